"""What an exception carries of a solve that ended early."""

import pickle
import zipfile

import numpy as np
import pytest
from plates import KNOWN, TIMES, assert_close, known_plate

import parasine

# An insulated lump, in which u = 1 / (1 - t).
BLOW_UP = {
    "grid": {"domain": [[0, 1]], "cells": 4},
    "time": {"end": 2, "steps": 400},
    "equation": {"diffusivity": 1, "initial": 1, "source": "u^2"},
    "boundary": {"rest": {"flux": 0}},
    "probes": {"middle": [0.5]},
}


def test_a_blow_up_carries_the_frames_before_it(backend, tmp_path):
    with pytest.raises(parasine.ConvergenceError) as raised:
        parasine.solve(BLOW_UP, backend=backend, save=100, output=tmp_path / "u.npz")
    partial = raised.value.partial
    assert 0.97 < partial.t[-1] == partial.step_times[-1] == raised.value.report["end_time"] < 1
    np.testing.assert_allclose(partial.u[:2, 2], [1, 2], rtol=1e-4)
    assert partial.u[-1, 2] == partial.probes["middle"][-1]
    assert "u.partial.npz" in raised.value.__notes__[0]
    assert np.array_equal(pickle.loads(pickle.dumps(raised.value)).partial.u, partial.u)

    partial.save(tmp_path / "saved.npz")
    partial.save(tmp_path / "saved.gif")
    for name in ["u.partial.npz", "saved.npz"]:
        assert zipfile.ZipFile(tmp_path / name).testzip() is None
        assert np.array_equal(np.load(tmp_path / name)["u"], partial.u)


def test_a_solve_goes_on_from_where_the_callers_exception_ended_it():
    def enough(done, steps):
        raise TimeoutError

    with pytest.raises(TimeoutError) as raised:
        parasine.solve(known_plate(), window=2, save="final", progress=enough)
    partial = raised.value.partial
    assert list(partial.t) == [TIMES[2]]
    rest = known_plate() | {"time": {"start": partial.t[-1], "end": 1.5, "steps": 6 - partial.report["steps_taken"]}}
    assert_close(parasine.solve(rest, initial=partial.u[-1]).u, KNOWN[2:])


def test_there_is_none_before_the_first_step():
    with pytest.raises(parasine.ConvergenceError) as raised:
        parasine.solve(example="heat-2", cells=16, steps=4, max_iterations=1)
    assert raised.value.partial is None
