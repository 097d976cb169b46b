""".mat files, to and from SciPy and Octave."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from plates import KNOWN, TIMES, X, Y, assert_close, known_plate, plate

import parasine

MANUAL = Path(__file__).parents[2] / "docs" / "results.md"


def first_frame(initial):
    return parasine.solve(plate(diffusivity=1e-3, initial=initial)).u[0, 1:-1, 1:-1]


@pytest.mark.parametrize("cells", [[5], [5, 3], [5, 3, 4], [70, 41, 9]])
@pytest.mark.parametrize("save", ["all", "final"])
def test_scipy_loads_what_numpy_does(cells, save, tmp_path):
    axes = "xyz"[: len(cells)]
    field = " + ".join(f"{weight}*{axis}" for weight, axis in enumerate(axes, 1)) + " + 7*t"
    problem = plate(initial=field, boundary=field, source=7) | {"grid": {"domain": [[0, 1]] * len(axes)}}
    parasine.solve(problem, cells=cells, save=save, output=[tmp_path / "u.mat", tmp_path / "u.npz"])
    found, expected = scipy.io.loadmat(tmp_path / "u.mat"), np.load(tmp_path / "u.npz")
    np.testing.assert_array_equal(found["u"], expected["u"], strict=True)
    for name in "t", *axes:
        np.testing.assert_array_equal(found[name], expected[name][:, None], strict=True)


def test_octave_loads_the_known_solution(octave, tmp_path):
    parasine.solve(known_plate(), output=tmp_path / "u.mat")
    octave("""
        load u.mat
        [T, X, Y] = ndgrid(t, x, y);
        assert(size(u), [7, 9, 5]);
        assert([t(end), x(end), y(end)], [1.5, 1, 2]);
        assert(u, X.^2 + 3*Y + T.*(5 + X), 1e-5);
    """)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "?"])
def test_fields_from_scipy(kind, compressed, tmp_path):
    values = np.random.default_rng(2).integers(0, 100, X.shape).astype(kind)
    others = {"note": "text", "settings": {"a": 1}, "cells": np.array([1, "a"], object)}
    scipy.io.savemat(tmp_path / "one.mat", {"first": values}, do_compression=compressed)
    scipy.io.savemat(tmp_path / "many.mat", others | {"first": values, "t": TIMES}, do_compression=compressed)
    for initial in tmp_path / "one.mat", {"file": tmp_path / "many.mat", "array": "first"}:
        np.testing.assert_array_equal(first_frame(initial), values[1:-1, 1:-1])


@pytest.mark.parametrize("version", ["-v6", "-v7"])
def test_fields_from_octave(version, octave, tmp_path):
    octave(f"""
        [T, X, Y] = ndgrid((0:6)/4, (0:8)/8, (0:4)/2);
        edge = X.^2 + 3*Y + T.*(5 + X);
        first = squeeze(edge(1, :, :));
        heat = single(3 + squeeze(X(1, :, :)));
        note = "text";
        save {version} data.mat note edge first heat
    """)
    names = {"boundary": "edge", "initial": "first", "source": "heat"}
    fields = {key: {"file": tmp_path / "data.mat", "array": name} for key, name in names.items()}
    assert_close(parasine.solve(plate(**fields)).u, KNOWN)


def test_a_run_carries_on_from_its_own_file(tmp_path):
    parasine.solve(known_plate(), save="final", output=tmp_path / "u.mat")
    assert_close(first_frame({"file": tmp_path / "u.mat", "array": "u"}), KNOWN[-1, 1:-1, 1:-1])


def test_what_cannot_be_read_says_what_to_do(octave, tmp_path):
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    (tmp_path / "new.mat").write_bytes(header.ljust(512, b"\0") + b"\x89HDF\r\n\x1a\n")
    scipy.io.savemat(tmp_path / "two.mat", {"a": X, "b": Y})
    scipy.io.savemat(tmp_path / "complex.mat", {"a": X + 1j})
    scipy.io.savemat(tmp_path / "sparse.mat", {"a": scipy.sparse.csc_matrix(X)})
    (tmp_path / "cut.mat").write_bytes((tmp_path / "complex.mat").read_bytes()[:200])
    octave("a = ones(9, 5); save -text text.mat a")
    cures = {"new": "-v7", "text": "-v7", "two": "a.*b", "complex": "complex", "sparse": "full", "cut": "cut.mat"}
    for name, cure in cures.items():
        with pytest.raises(ValueError, match=cure):
            first_frame(tmp_path / f"{name}.mat")


def test_the_manuals_lines_run_in_octave(octave, tmp_path):
    parasine.solve(known_plate(), output=tmp_path / "plate.mat")
    reading, writing = re.findall("```matlab\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    octave(f"{reading}\nassert(size(last), [9, 5]);\n{writing}")
    assert_close(first_frame(tmp_path / "initial.mat"), (20 + 100 * X * Y)[1:-1, 1:-1])
