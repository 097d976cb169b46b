"""Chosen steps, frames at stated times, and runs that stop."""

import numpy as np
import pytest
import scipy.io

import parasine

# The rod's core is exactly exp(-RATE * t) on its grid.
RATE = (16 * np.sin(np.pi / 16)) ** 2
HALF_LIFE = np.log(2) / RATE


def rod(**time):
    return {
        "grid": {"domain": [(0, 1)], "cells": 8},
        "time": {"end": 1} | time,
        "equation": {"diffusivity": 1, "initial": "sin(pi*x)"},
        "probes": {"core": [0.5]},
    }


@pytest.mark.parametrize("times", [np.linspace(0, 1, 4), np.logspace(-4, 0, 5), (0.25, 0.5), np.array([0.5])])
def test_frames_and_steps_have_their_own_times(times):
    result = parasine.solve(rod(times=times), accuracy=1e-5)
    assert list(result.t) == sorted({0, *times})
    assert result.u[:, 4] == pytest.approx(np.exp(-RATE * result.t), abs=1e-5)
    assert len(result.step_times) == result.report["steps_taken"] + 1 and result.step_times[-1] == 1
    assert result.probes["core"] == pytest.approx(np.exp(-RATE * result.step_times), abs=1e-5)
    assert dict(result.to_xarray().sizes) == {"t": len(result.t), "x": 9, "step_time": len(result.step_times)}


def test_an_array_in_time_keeps_its_equal_intervals():
    problem = rod(steps=2, accuracy=1e-5, times=[0.1, 0.6, 0.7, 1]) | {"boundary": {"rest": {"flux": 0}}}
    result = parasine.solve(problem, initial=0, source=np.outer([0, 1, 0], np.ones(9)))
    assert result.u[:, 4] == pytest.approx([0, 0.01, 0.34, 0.41, 0.5], abs=1e-5)


@pytest.mark.parametrize("time", [{"accuracy": 1e-5}, {"steps": 2000, "times": np.arange(1, 101) / 100}])
def test_files_and_frames_end_at_the_stop(time, tmp_path):
    solver = parasine.Solver(rod(**time), stop="core <= 0.5", save=2)
    result = solver.solve(output=[tmp_path / "u.npz", tmp_path / "u.mat"], plot=tmp_path / "u.gif")
    assert result.t == pytest.approx([0, 0.02, 0.04, 0.06, HALF_LIFE], abs=1e-5)
    assert result.report["stopped"] and result.report["end_time"] == result.t[-1] == result.step_times[-1]
    result.save(tmp_path / "later.npz")
    for stored in np.load(tmp_path / "u.npz"), np.load(tmp_path / "later.npz"), scipy.io.loadmat(tmp_path / "u.mat"):
        assert np.array_equal(stored["u"], result.u) and np.array_equal(stored["t"].ravel(), result.t)
    assert [t for t, _ in solver.frames()] == list(result.t)
    assert result._repr_png_().startswith(b"\x89PNG")


def test_a_run_that_ends_before_its_first_frame_keeps_its_steps():
    def source(t):
        if t > 0.001234:
            raise ZeroDivisionError
        return 0

    with pytest.raises(ZeroDivisionError) as caught:
        parasine.solve(rod(max_step=1e-5), source=source, window=4)
    partial = caught.value.partial
    assert len(partial.t) == 2 and 0 < partial.t[1] == partial.step_times[-1] <= 0.001234
    assert partial.u[:, 4] == pytest.approx(np.exp(-RATE * partial.t), abs=1e-3)


def test_refusals_name_the_keywords():
    with pytest.raises(ValueError, match='time.accuracy: 1e-5 is finer than f32.*precision="mixed"'):
        parasine.solve(rod(), accuracy=1e-5, precision="single")
    with pytest.raises(ValueError, match="did you mean `core`"):
        parasine.Solver(rod(), stop="cor > 1")
