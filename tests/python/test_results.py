"""The result's arrays, files and pictures."""

import pickle

import numpy as np
import pytest
from plates import KNOWN, TIMES, X, Y, assert_close, exact, known_plate

import parasine

PROBED = known_plate() | {"probes": {"middle": [0.5, 1]}}


def test_axes_and_series():
    result = parasine.solve(PROBED, save=4)
    assert_close(result.u, KNOWN[[0, 4, 6]])
    assert (list(result.t), list(result.step_times)) == ([0, 1, 1.5], list(TIMES))
    assert (list(result.x), list(result.y), result.z) == (list(X[:, 0]), list(Y[0]), None)
    assert_close(result.probes["middle"], exact(0.5, 1, TIMES))
    assert result.report["converged"] and result.report["probes"] == {"middle": result.probes["middle"][-1]}
    # The source adds 3.5 on average, over an area of 2.
    assert_close(np.diff(result.content) / np.diff(TIMES), sum(result.flows.values())[1:] + 7)


def test_a_steady_state_has_one_frame():
    rod = {"grid": {"domain": [[0, 2]], "cells": 4}, "time": {"steady": True}}
    result = parasine.solve(rod | {"equation": {"diffusivity": 3, "boundary": "5*x"}})
    assert_close(result.u, 5 * result.x[None])
    assert_close(result.flows["x_max"], np.array([15.0]))


def test_u_is_the_memory_that_the_solver_filled():
    result = parasine.solve(PROBED)
    owner = result.u
    while isinstance(owner, np.ndarray):
        assert not owner.flags.owndata
        owner = owner.base
    assert np.shares_memory(result.to_xarray().u.values, result.u)
    u = result.u
    del result, owner
    assert u.flags.writeable and u.flags.c_contiguous
    assert_close(u, KNOWN)


def test_xarray_selects_by_coordinates():
    data = parasine.solve(PROBED, save=2).to_xarray()
    assert data.u.dims == ("t", "x", "y")
    assert data.u.sel(t=1, x=0.25, y=1.5) == pytest.approx(exact(0.25, 1.5, 1))
    assert data.probe_middle.sel(step_time=0.25) == pytest.approx(exact(0.5, 1, 0.25))


@pytest.mark.parametrize("extension", ["npy", "npz", "mat", "csv", "pvd", "png", "svg", "gif", "history.csv"])
def test_saving_afterwards_writes_what_the_option_does(extension, tmp_path):
    during, after = (tmp_path / folder / f"u.{extension}" for folder in ("during", "after"))
    during.parent.mkdir()
    after.parent.mkdir()
    option = {"png": "plot", "svg": "plot", "gif": "plot", "history.csv": "history"}.get(extension, "output")
    result = parasine.solve(PROBED, **{option: during})
    (result.save_history if option == "history" else result.save)(str(after))
    during, after = ({file.name: file.read_bytes() for file in path.parent.iterdir()} for path in (during, after))
    assert during and during == after


def test_a_notebook_gets_a_picture_and_a_short_text():
    result = parasine.solve(PROBED, save="final")
    assert result._repr_png_().startswith(b"\x89PNG")
    assert repr(result) == "<parasine.Result: u of shape (1, 9, 5), t from 1.5 to 1.5, probes middle>"


def test_bad_places_to_save(tmp_path):
    result = parasine.solve(PROBED)
    with pytest.raises(ValueError, match="npz"):
        result.save(tmp_path / "u.xyz")
    with pytest.raises(FileNotFoundError):
        result.save(tmp_path / "absent" / "u.npy")
    assert not list(tmp_path.iterdir())


def test_a_pickled_result_keeps_its_arrays(tmp_path):
    result = pickle.loads(pickle.dumps(parasine.solve(PROBED, source=lambda x: 3 + x)))
    assert_close(result.u, KNOWN)
    with pytest.raises(ValueError, match="unpickled"):
        result.save(tmp_path / "u.npy")
