"""A kept solver, its frames, and threads and processes that share it."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from plates import KNOWN, TIMES, X, assert_close, known_plate, plate

import parasine

SWEPT = plate(diffusivity="k", source="q", initial="x*y*(1 - x)*(2 - y)") | {"define": {"k": 0.1, "q": 1}}


@pytest.mark.filterwarnings("ignore:.*residuals are taken on the host")
def test_each_change_gives_the_bits_of_a_new_solver_and_is_then_forgotten(backend):
    solver = parasine.Solver(SWEPT, backend=backend, set={"q": 2})
    first = solver.solve().u
    for change in [
        {"initial": X * (1 - X) / 100},
        {"source": lambda x, t: x * t},
        {"source": "sin(x*t) * k"},
        {"source": lambda u: 1 - u},
        {"boundary": "t"},
        {"boundary": {"x_min": {"flux": 1}}},
        {"set": {"k": 0.2}},
        {"cells": 12},
        {"window": 2},
    ]:
        found = solver.solve(**change).u
        options = change | {"set": {"q": 2} | change.get("set", {})}
        np.testing.assert_array_equal(found, parasine.solve(SWEPT, backend=backend, **options).u)
        assert not np.array_equal(found, first) or "window" in change
        np.testing.assert_array_equal(solver.solve().u, first)


def test_another_problem_keeps_the_options():
    solver = parasine.Solver(SWEPT, save="final", source=100)
    assert_close(solver.solve(known_plate()).u, KNOWN[-1:])


def test_the_problem_is_checked_and_copied_at_once():
    with pytest.raises(ValueError, match="sorce"):
        parasine.Solver(plate(sorce=1))
    problem = known_plate()
    problem["equation"]["initial"] = KNOWN[0].copy()
    solver = parasine.Solver(problem)
    problem["equation"]["initial"][:] = 0
    problem["time"]["steps"] = 1
    assert_close(solver.solve().u, KNOWN)


def test_a_solver_outlives_its_failures():
    solver = parasine.Solver(known_plate())
    for error, change in [
        (ValueError, {"initial": np.ones(3)}),
        (ZeroDivisionError, {"source": lambda t: 1 / (t < 1)}),
        (parasine.ConvergenceError, {"preconditioner": "none", "max_iterations": 1}),
    ]:
        with pytest.raises(error):
            solver.solve(**change)
        assert_close(solver.solve().u, KNOWN)


def test_frames_come_with_their_times(backend):
    frames = parasine.Solver(known_plate(), backend=backend).frames(save=2)
    assert frames.report is None
    times, values = zip(*frames, strict=True)
    assert times == tuple(TIMES[::2])
    assert_close(np.array(values), KNOWN[::2])
    assert frames.report["converged"]


def test_frames_are_solved_as_they_are_taken_and_need_not_fit():
    solver = parasine.Solver(plate(source=1), cells=200, steps=10**8, backend="cpu")
    with pytest.raises(MemoryError, match="iterate"):
        solver.solve()
    frames = solver.frames()
    assert [next(frames)[1].shape for _ in range(3)] == [(201, 201)] * 3
    frames.close()
    assert list(frames) == []


def test_solves_may_nest_and_interleave():
    solver = parasine.Solver(known_plate(), window=1)
    for (_, one), (_, other), expected in zip(solver.frames(), solver.frames(), KNOWN, strict=True):
        assert_close(one, expected)
        assert_close(other, expected)
    assert_close(solver.solve(initial=lambda x, y: x**2 + y * solver.solve().u[0, 0, 2]).u, KNOWN)


def test_two_threads_get_their_own_answers(backend):
    solver = parasine.Solver(SWEPT, backend=backend)

    def both_ways(scale):
        options = {"source": lambda x, t: scale * x * t}
        return solver.solve(**options).u, parasine.solve(SWEPT, **options).u, parasine.dst(scale * X)

    expected = [both_ways(scale) for scale in range(8)]
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(list(pool.map(both_ways, range(8))), expected)


def test_a_solver_can_be_pickled():
    solver = parasine.Solver(known_plate())
    solver.solve()
    assert_close(pickle.loads(pickle.dumps(solver)).solve().u, KNOWN)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_solve():
    solver = parasine.Solver(known_plate(), cells=128, backend="cpu", source=lambda x: 3 + x)

    def work():
        result = solver.solve()
        return result.u, parasine.dst(result.u), result._repr_png_()

    expected = work()
    child = multiprocessing.get_context("fork").Process(target=lambda: np.testing.assert_equal(work(), expected))
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0
