"""Dicts, files, options and every kind of field."""

import functools
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import xarray
from plates import KNOWN, TIMES, X, Y, assert_close, exact, known_plate, plate
from scipy import interpolate

import parasine


@pytest.mark.filterwarnings("ignore::parasine.SolverWarning")
@pytest.mark.parametrize("name", parasine.examples())
def test_python_and_the_command_give_the_same_bits(name, command, tmp_path):
    printed = command("solve", "--example", name, "--backend=cpu", "--cells=12", "--json", "-o", tmp_path / "u.npy")
    result = parasine.solve(example=name, backend="cpu", cells=12)
    assert result.u.tobytes() == np.load(tmp_path / "u.npy").tobytes()
    # JSON has null for the NaN of a probe in a void.
    report = json.loads(json.dumps(result.report), parse_constant=lambda _: None)
    differing = {"seconds": None, "warnings": None}
    assert report | differing == json.loads(printed.stdout) | differing


def test_the_bits_agree_on_a_gpu(gpu, command, tmp_path):
    command("solve", "--example=heat-2", "--backend=gpu", "--cells=24", "--steps=8", "-o", tmp_path / "u.npy")
    result = parasine.solve(example="heat-2", backend="gpu", cells=24, steps=8)
    assert result.report["backend"] == "gpu"
    assert result.u.tobytes() == np.load(tmp_path / "u.npy").tobytes()


def test_formulas_functions_and_arrays_give_the_known_solution(backend):
    functions = plate(source=lambda x: 3 + x, initial=lambda y, x: exact(x, y, 0), boundary=exact, exact=exact)
    arrays = plate(source=3 + X, initial=KNOWN[0].tolist(), boundary=KNOWN)
    for problem in known_plate(), functions, arrays:
        assert_close(parasine.solve(problem, backend=backend).u, KNOWN)
    assert parasine.solve(functions, backend=backend).report["max_error"] < 1e-6


@pytest.mark.parametrize("kind", ["?", "u1", "i2", ">i4", "i8", "f2", "f4", ">f8", np.longdouble])
def test_arrays_of_any_type_and_order(kind):
    values = np.random.default_rng(1).integers(0, 100, X.shape).astype(kind)
    backwards = values[::-1].copy()[::-1]
    for array in values, np.asfortranarray(values), backwards, np.repeat(values, 2, axis=1)[:, ::2]:
        first = parasine.solve(plate(initial=array, diffusivity=0.01)).u[0]
        np.testing.assert_array_equal(first[1:-1, 1:-1], values[1:-1, 1:-1].astype(float))


def test_the_axes_of_a_data_array_go_by_their_names():
    known = xarray.DataArray(KNOWN, coords={"time": TIMES, "x": X[:, 0], "Y": Y[0]})
    from_the_top = known.isel(Y=slice(None, None, -1))
    unnamed = xarray.DataArray(KNOWN)
    for boundary in known.transpose("Y", "time", "x"), from_the_top, known.T.variable, known.rename(Y="z").T, unnamed:
        assert_close(parasine.solve(known_plate(), initial=known[:1].T, boundary=boundary).u, KNOWN)
    with pytest.warns(parasine.SolverWarning, match="equation.initial: the axis `depth`"):
        assert_close(parasine.solve(known_plate(), initial=known[0].rename(Y="depth")).u, KNOWN)


def test_an_axis_is_not_read_as_another_variable():
    def along(*names):
        return xarray.DataArray(np.ones([4] * len(names)), dims=names)

    square = plate() | {"grid": {"domain": [[0, 1], [0, 1]], "cells": 4}}
    for data, message in [
        ({"source": along("x", "t")}, "`t` stands where x"),
        ({"boundary": {"x_min": {"flux": along("t")}}}, "`t` stands where y"),
        ({"boundary": {"x_min": {"flux": along("x")}}}, "`x` stands where y"),
    ]:
        with pytest.raises(ValueError, match=message):
            parasine.solve(square, **data)


def test_a_bare_interpolant_is_not_taken_for_a_function_of_x_in_silence():
    points = np.arange(4.0), 3 + np.arange(4.0)
    spline = interpolate.CubicSpline(*points)
    others = (
        interpolate.interp1d(*points),
        interpolate.make_interp_spline(*points),
        interpolate.UnivariateSpline(*points),
    )
    for source in spline, spline.__call__, functools.partial(spline, nu=0), *others:
        with pytest.warns(parasine.SolverWarning, match=r"equation.source: .*position x.*lambda u") as caught:
            assert_close(parasine.solve(known_plate(), source=source).u, KNOWN)
        assert [warning.filename for warning in caught] == [__file__]
    assert_close(parasine.solve(known_plate(), source=lambda x: spline(x)).u, KNOWN)


def test_tuples_numpy_scalars_and_paths(tmp_path):
    np.save(tmp_path / "first.npy", KNOWN[0])
    problem = {
        "define": {"k": np.float32(7)},
        "grid": {"domain": np.array([(0, 1), (0, 2)]), "cells": (np.int8(2), np.array(2))},
        "time": {"end": Fraction(3, 2), "steps": np.uint64(1), "steady": np.False_, "order": None},
        "equation": known_plate()["equation"] | {"diffusivity": "k"},
        "probes": {"middle": (np.float64(0.5), 1)},
    }
    options = {"cells": np.array([8, 4]), "steps": np.int32(6), "verify": np.True_, "tol": np.float32(1e-9)}
    for initial in tmp_path / "first.npy", {"file": tmp_path / "first.npy"}:
        result = parasine.solve(problem, initial=initial, set={"k": np.ones(1)}, output=tmp_path / "u.npy", **options)
        assert_close(result.u, KNOWN)
        assert_close(result.probes["middle"], exact(0.5, 1, TIMES))
        assert result.report["verify_difference"] < 1e-6
        np.testing.assert_array_equal(np.load(tmp_path / "u.npy"), result.u)


def test_a_file_finds_its_arrays_after_the_working_directory_changes(tmp_path, monkeypatch):
    np.save(tmp_path / "first.npy", KNOWN[0])
    (tmp_path / "plate.toml").write_text("""
        grid = { domain = [[0, 1], [0, 2]], cells = [8, 4] }
        time = { end = 1.5, steps = 6 }
        equation = { diffusivity = 1, source = "3 + x", initial = { file = "first.npy" } }
    """)
    monkeypatch.chdir(tmp_path)
    solvers = [parasine.Solver(path, boundary=exact) for path in ("plate.toml", Path("plate.toml"))]
    monkeypatch.chdir("..")
    for solver in solvers:
        assert_close(solver.solve().u, KNOWN)


@pytest.mark.filterwarnings("ignore:Crank")
def test_a_function_gets_whole_arrays():
    calls = []
    parasine.solve(plate(source=lambda t, y: calls.append((t, y)) or 1), cells=64)
    # A few for each step, since the check of the resolution samples too.
    assert len(calls) < 5 * len(TIMES)
    assert all(isinstance(t, float) for t, _ in calls)
    assert max(y.size for _, y in calls) >= 63 * 63


def test_every_kind_of_callable():
    class Ramp:
        def __call__(self, x, /, offset=3):
            return offset + x

    def scaled(x, t, **others):
        return x + t

    def changes_its_argument(x):
        x += 3
        return x

    listed = lambda *, x: list(x + 3)  # noqa: E731
    for source in Ramp(), Ramp().__call__, functools.partial(scaled, t=3), changes_its_argument, listed:
        assert_close(parasine.solve(known_plate(), source=source).u, KNOWN)


@pytest.mark.filterwarnings("ignore::parasine.SolverWarning")
def test_functions_serve_wherever_formulas_do(backend, tmp_path):
    def body(stretch, solid, conductivity, capacity, flux, transfer, held, value, decay, source):
        return {
            "grid": {"domain": [[0, 1], [0, 2]], "cells": [8, 6], "stretch": stretch},
            "time": {"end": 0.5, "steps": 5, "theta": 1},
            "material": [{"where": solid, "conductivity": conductivity, "capacity": capacity}],
            "boundary": {"x_min": {"flux": flux}, "rest": {"transfer": transfer, "ambient": 1}},
            "hold": [{"where": held, "value": value}],
            "equation": {"decay": decay, "source": source},
        }

    formulas = ["s^2", "x + y < 2.2", "1 + u^2 + x", "2 + u", "y*t", "1 + u^2", "y == 0", "t", "x", "sin(u) + t"]
    functions = [
        lambda s: s**2,
        lambda x, y: x + y < 2.2,
        lambda u, x: 1 + u**2 + x,
        lambda u: 2 + u,
        lambda y, t: y * t,
        lambda u: 1 + u**2,
        lambda y: y == 0,
        lambda t: t,
        lambda x: x,
        lambda u, t: np.sin(u) + t,
    ]
    expected, found = (parasine.solve(body(*fields), backend=backend) for fields in (formulas, functions))
    assert np.isnan(expected.u).any()
    assert_close(found.u, expected.u)
    # Files are written when the functions can no longer be called.
    expected.u[:] = found.u
    for name, result in {"expected": expected, "found": found}.items():
        result.save(tmp_path / f"{name}.gif")
    assert (tmp_path / "found.gif").read_bytes() == (tmp_path / "expected.gif").read_bytes()


def test_a_function_on_a_grid_of_real_size():
    problem = {"grid": {"domain": [[0, 1]], "cells": 20_000}, "time": {"steady": True}, "equation": {"diffusivity": 1}}
    result = parasine.solve(problem, source=lambda x: 6 * x)
    assert_close(result.u[0], result.x - result.x**3)


def contains_itself():
    problem = plate()
    problem["equation"]["source"] = problem
    return problem


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (plate(sorce=1), "sorce.*did you mean `source`"),
        (plate(source="1 +"), "equation.source"),
        (plate(source=np.ones((5, 9))), r"equation.source.*\[5, 9\]"),
        (plate(source=np.ones(X.shape, complex)), "equation.source must hold real numbers"),
        (plate(source=np.ma.masked_less(Y, 1)), "masked"),
        (plate(source=np.full(X.shape, np.nan)), "equation.source.*NaN"),
        (plate(source=np.empty((0, 3))), "equation.source"),
        (plate(source=[[1, 2], [3]]), "equation.source"),
        (plate(source={1, 2}), "equation.source cannot be of type set"),
        (plate(source=10**400), "equation.source does not fit"),
        (plate(source=float("inf")), "equation.source"),
        (plate(source=np.poly1d([1, 2])), "parameter `val`"),
        (plate(source=lambda r: r), "parameter `r`"),
        (plate(source=lambda *point: 1), "no named parameters"),
        (plate(source=lambda z: z), "equation.source.*z"),
        (plate(source=lambda x: None), "must hold real numbers, not NoneType"),
        (plate(source=lambda x: x[:, None]), "has the shape"),
        (plate(source=lambda x: x[:1]), "has the shape"),
        (plate(source=lambda x: x * np.nan), "equation.source.*NaN"),
        (plate(initial=lambda u: u), "equation.initial"),
        (plate(diffusivity=lambda x: -x), "positive"),
        (plate() | {"time": {"end": lambda x: x, "steps": 2}}, "time.end"),
        (contains_itself(), "nested"),
        ({}, "grid"),
        (7, "give one problem"),
        (None, "give one problem"),
        ("absent.toml", "absent.toml"),
    ],
)
def test_a_bad_problem_is_a_value_error(problem, message):
    with pytest.raises(ValueError, match=message):
        parasine.solve(problem)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_iteration": 3}, "did you mean `max_iterations`"),
        ({"backend": "cuda"}, "`backend` cannot be `cuda`"),
        ({"steps": -1}, "`steps` cannot be `-1`"),
        ({"steps": 2.5}, "`steps` cannot be `2.5`"),
        ({"steps": [1, 2]}, "one value"),
        ({"tol": "small"}, "write a number"),
        ({"tol": 1e-30}, "^tol=1e-30 .* use about tol=1e-14"),
        ({"verify": "yes"}, "True or False"),
        ({"set": {"k": 1}}, "`k`"),
        ({"set": {"k": np.ones(3)}}, "number or a formula"),
        ({"backend": "cpu", "adapter": 0}, 'backend="cpu" uses no adapter; leave out `adapter`'),
        ({"output": "u.xyz"}, "u.xyz"),
        ({"progress": 3}, "`progress`"),
        ({"example": "wall"}, "give one problem"),
    ],
)
def test_a_bad_option_is_named_as_the_caller_spells_it(options, message):
    with pytest.raises(ValueError, match=message) as raised:
        parasine.solve(plate(), **options)
    assert "--" not in str(raised.value)
