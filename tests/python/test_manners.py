"""The GIL, Ctrl-C, exceptions and warnings."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from plates import plate

import parasine

# Only so that a fault fails the test instead of hanging it.
PATIENCE = 120
# It would run for hours.
ENDLESS = {"example": "heat-2", "cells": 128, "steps": 10**7, "save": "final", "backend": "cpu"}


class Enough(Exception):
    pass


def test_other_threads_run_during_a_solve():
    """With so long an interval, a thread runs only when the other gives up the GIL."""
    interval = sys.getswitchinterval()
    solving, noticed = threading.Event(), threading.Event()

    def progress(done, steps):
        solving.set()
        if noticed.is_set():
            raise Enough

    sys.setswitchinterval(PATIENCE)
    try:
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(parasine.solve, progress=progress, **ENDLESS)
            assert solving.wait(PATIENCE) and future.running()
            noticed.set()
            assert isinstance(future.exception(PATIENCE), Enough)
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGINT to send")
def test_ctrl_c_ends_a_solve_and_keeps_what_it_had(tmp_path):
    script = f"""
import os, parasine, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
solver = parasine.Solver(**{ENDLESS})
interrupt = threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT])
try:
    solver.solve(output="u.npy", progress=lambda done, steps: interrupt.ident or interrupt.start())
except KeyboardInterrupt as error:
    print(error.partial.u.shape, error.partial.t[-1] > 0, solver.solve(steps=2).u.shape)
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=PATIENCE)
    assert (run.stdout, run.stderr, run.returncode) == (b"(1, 129, 129) True (1, 129, 129)\n", b"", 0)
    assert [path.name for path in tmp_path.iterdir()] == ["u.partial.npy"]


def test_python_exits_with_frames_left_open():
    script = f"import parasine; frames = parasine.Solver(**{ENDLESS}).frames(save=1); next(frames)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert (run.stderr, run.returncode) == (b"", 0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_child_that_was_forked_during_a_solve_exits_and_leaves_it_running():
    """A thread that waits for its solve holds a lock, which in the child nobody would release."""
    script = f"""
import os, parasine, signal, sys, threading, time
solver = parasine.Solver(**{ENDLESS})
frames = solver.frames(save=1, cells=8)
next(frames)
solving = threading.Event()
threading.Thread(target=solver.solve, kwargs=dict(progress=lambda *_: solving.set()), daemon=True).start()
solving.wait()
time.sleep(0.01)
if os.fork() == 0:
    signal.alarm({PATIENCE // 2})
    try:
        list(frames)
    except RuntimeError as error:
        sys.exit(7 if "forked" in str(error) else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]), next(frames)[0] > 0, flush=True)
os._exit(0)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert run.stdout == b"7 True\n", run.stderr


@pytest.mark.parametrize("error", [Enough("mine"), KeyboardInterrupt(), SystemExit(3), StopIteration()])
@pytest.mark.parametrize("place", ["diffusivity", "initial", "source", "exact", "progress"])
def test_an_exception_in_a_callback_comes_out_as_itself(error, place, tmp_path):
    def fail(x=None, steps=None):
        raise error

    problem, progress = (plate(), fail) if place == "progress" else (plate(**{place: fail}), None)
    with pytest.raises(type(error)) as raised:
        parasine.solve(problem, progress=progress, output=tmp_path / "u.npy")
    assert raised.value is error
    # Only progress comes after a step has been solved.
    assert [path.name for path in tmp_path.iterdir()] == ["u.partial.npy"] * (place == "progress")


def test_callbacks_run_on_the_calling_thread():
    seen = []
    source = lambda t: seen.append(threading.get_ident()) or 1  # noqa: E731
    steps = []
    parasine.solve(plate(source=source, diffusivity=0.01), window=2, progress=lambda *counts: steps.append(counts))
    assert set(seen) == {threading.get_ident()}
    assert steps == [(2, 6), (4, 6), (6, 6)]


def test_a_failure_to_converge_has_its_report(backend):
    with pytest.raises(parasine.ConvergenceError, match="`max_iterations`") as raised:
        parasine.solve(example="heat-2", cells=16, steps=8, max_iterations=2, backend=backend)
    for error in raised.value, pickle.loads(pickle.dumps(raised.value)):
        assert not error.report["converged"] and error.report["iterations"] == 2


def test_a_missing_adapter():
    with pytest.raises(parasine.DeviceError):
        parasine.solve(plate(), backend="gpu", adapter="no such card")


def test_warnings_point_at_the_caller_and_nothing_is_printed(capfd):
    ringing = plate(initial=1)
    solver = parasine.Solver(ringing)
    for run in lambda: parasine.solve(ringing), lambda: solver.solve(), lambda: list(solver.frames()):
        with pytest.warns(parasine.SolverWarning, match="smoothing_steps") as caught:
            run()
        assert [warning.filename for warning in caught] == [__file__]
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::parasine.SolverWarning")
def test_any_value_under_any_key_is_solved_or_refused():
    values = [0, -1, 2, 1e308, np.nan, "", "x", "\0", "\udc80", True, [], [[]], {}, {"file": 3}, {3: 4}, b"x", len]
    values += [np.ones(0), np.ones((2, 2)), np.ones((1,) * 9), lambda: 1, lambda u: u, [lambda s: s], [None], object()]
    keys = {
        "grid": ["domain", "cells", "stretch", "coordinates"],
        "time": ["start", "end", "steps", "theta", "order", "steady"],
        "equation": ["diffusivity", "riesz", "decay", "source", "initial", "boundary", "exact"],
        "boundary": ["x", "rest", "void"],
        "probes": ["a"],
        "define": ["k"],
    }
    outcomes = set()
    cases = [(table, key, value) for table in keys for key in keys[table] for value in values]
    for table, key, value in cases:
        problem = plate(source=1)
        problem.setdefault(table, {})[key] = value
        try:
            outcomes.add(parasine.solve(problem).report["converged"])
        except (ValueError, MemoryError, parasine.ConvergenceError):
            outcomes.add(False)
    assert outcomes == {True, False}


def test_the_installed_command():
    def run(*arguments):
        return subprocess.run([sys.executable, "-m", "parasine", *arguments], capture_output=True, timeout=PATIENCE)

    assert json.loads(run("solve", "--example=wall", "--json").stdout)["converged"]
    assert run("--version").stdout.decode() == f"parasine {parasine.__version__}\n"
    assert run("solve", "--example=absent").returncode == 2


@pytest.mark.parametrize(("rank", "size", "warns"), [(0, 4, True), (1, 4, False), (0, 1, False)])
def test_a_command_without_mpi_warns_once_under_mpirun(rank, size, warns):
    launched = {**os.environ, "OMPI_COMM_WORLD_RANK": str(rank), "OMPI_COMM_WORLD_SIZE": str(size)}
    command = [sys.executable, "-m", "parasine", "solve", "--example=wall", "--json"]
    run = subprocess.run(command, env=launched, capture_output=True, check=True, timeout=PATIENCE)
    assert json.loads(run.stdout)["ranks"] == 1
    assert (b"--features mpi" in run.stderr) == warns


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGINT to send")
def test_ctrl_c_ends_the_installed_command_quietly(tmp_path):
    arguments = ["solve", "--example=heat-2", "--steps=1e7", "--save=final", "--backend=cpu", "-o", "u.npy"]
    with subprocess.Popen([sys.executable, "-m", "parasine", *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as run:
        while run.poll() is None and not list(tmp_path.iterdir()):
            threading.Event().wait(0.01)
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE) == 130
        assert b"Traceback" not in run.stderr.read()
    assert {path.name for path in tmp_path.iterdir()} <= {"u.partial.npy"}
