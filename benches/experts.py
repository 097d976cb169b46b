"""Time the parasine binary beside the rivals of rivals.py, in turns, and print Markdown.

A rival's time is that of its solve alone, on one thread. parasine's is that of the whole process, which saves the last
frame. Differences and errors are the largest in the last frame, as a share of the range of u in that frame.

Where both take the same steps, the exit status is 1 if they differ by more than 1e-5. The Legendre rival is another
scheme, so there parasine gets the loosest accuracy at which its true error in time is at most the rival's.

Needs `pip install numpy scipy`, `cargo build --release`, and Debian's libhypre-dev, libsuitesparse-dev and
libopenblas0-pthread.
"""

import argparse
import hashlib
import itertools
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

# BLAS and OpenMP read these when they are loaded.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "python"))

import numpy as np
import rivals
import timing
from assembly import Box, System
from reference import Array

AGREEMENT = 1e-5
LADDER = [0.1, *(float(f"{digit}e-{power}") for power in range(2, 7) for digit in [7, 5, 3, 2, 1])]
# A contestant that has used so many seconds is not run again.
BUDGET = 10
# The reference's steps are so many times as short as the rival's.
REFINEMENT = 32
# The most by which doubling the reference's steps may change it, as a share of the rival's error.
REFERENCE_SHARE = 0.01

Rival = Callable[[Any], Array]


@dataclass
class Workload:
    assemble: Callable[[Path], System | Box]
    # The fastest that is known comes first.
    rivals: dict[str, Rival]
    # When the source jumps.
    switches: tuple[float, ...] = ()
    # So many of the first rivals are too close to call, and are always timed.
    contenders: int = 1


def laser_switches() -> tuple[float, ...]:
    """The roots of sin(40 t) = -0.3 before t = 1."""
    angle = math.asin(0.3)
    roots = [(k * math.pi + (angle if k % 2 else -angle)) / 40 for k in range(1, 14)]
    return tuple(t for t in roots if t < 1)


CHOLMOD: dict[str, Rival] = {"CHOLMOD": partial(rivals.stepping, method=rivals.cholmod)}
PFMG: dict[str, Rival] = {"PFMG": partial(rivals.stepping, method=rivals.pfmg)}
BOOMERAMG: dict[str, Rival] = {"BoomerAMG": partial(rivals.stepping, method=rivals.boomeramg)}
AGGRESSIVE: dict[str, Rival] = {"BoomerAMG": partial(rivals.stepping, method=partial(rivals.boomeramg, aggressive=1))}
LEGENDRE: dict[str, Rival] = {"Legendre": rivals.legendre}


def reduction(method: rivals.Method, rounds: int) -> dict[str, Rival]:
    return {"reduction": partial(rivals.reduction, method=method, shifts=4, rounds=rounds)}


WORKLOADS = {
    "scan": Workload(System, PFMG | AGGRESSIVE),
    "rock-2d": Workload(System, CHOLMOD | PFMG),
    "rock-3d": Workload(System, PFMG | BOOMERAMG, contenders=2),
    "year": Workload(System, reduction(rivals.cholmod, rounds=7) | CHOLMOD),
    "package": Workload(System, reduction(rivals.boomeramg, rounds=6) | CHOLMOD),
    "laser": Workload(partial(Box, cells=256, steps=256), LEGENDRE, laser_switches()),
    "front": Workload(partial(Box, cells=512, steps=256, growth=12), LEGENDRE),
}


@dataclass
class Result:
    seconds: float
    # On the free nodes.
    last: Array
    method: str = ""


def distance(found: Array, expected: Array) -> float:
    return float(abs(found - expected).max() / np.ptp(expected))


def run_rival(rival: Rival, system: System | Box) -> Result:
    start = time.perf_counter()
    last = rival(system)
    return Result(time.perf_counter() - start, last)


def run_parasine(command: list[str], threads: int, free: Array) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        output = f"{folder}/last.npy"
        seconds, report = timing.run([*command, f"--threads={threads}", "--save=final", f"--output={output}"])
        return Result(seconds, np.load(output)[-1][free], report["method"])


def best_in_turns(contestants: list[Callable[[], Result]], runs: int) -> list[Result]:
    """The contestants take turns, so that drift meets them all."""
    results: list[list[Result]] = [[] for _ in contestants]
    for _ in range(runs):
        for run, own in zip(contestants, results, strict=True):
            if sum(result.seconds for result in own) < BUDGET:
                own.append(run())
    return [min(own, key=lambda result: result.seconds) for own in results]


def short_steps(path: Path, box: Box, switches: tuple[float, ...], steps: int) -> Array:
    """The last frame after about so many Legendre steps. A step across a switch would make them of first order."""
    sources = [path, rivals.SOURCE, Path(rivals.__file__), timing.BENCHES / "assembly.py"]
    settings = repr((box.free.shape, box.growth, switches, steps)).encode()
    key = hashlib.sha256(b"".join(source.read_bytes() for source in sources) + settings).hexdigest()
    cached = timing.TARGET / "benches" / f"{path.stem}-{key[:16]}.npy"
    if not cached.exists():
        u = box.initial.copy()
        for start, end in itertools.pairwise([0, *switches, box.problem.end]):
            count = math.ceil(steps * (end - start) / box.problem.end)
            dt = (end - start) / count
            rivals.legendre_steps(box, u, dt, (box.source(start + (m + 0.5) * dt) for m in range(count)))
        cached.parent.mkdir(parents=True, exist_ok=True)
        np.save(cached, u.ravel())
    return np.asarray(np.load(cached))


def true_frame(path: Path, box: Box, switches: tuple[float, ...]) -> tuple[Array, float]:
    """A reference that is shown to have converged, and the rival's error against it."""
    steps = REFINEMENT * box.problem.steps
    truth = short_steps(path, box, switches, steps)
    doubt = distance(short_steps(path, box, switches, steps // 2), truth)
    error = distance(rivals.legendre(box), truth)
    print(f"{path.stem}: steps twice as long change the reference by {doubt:.1e}", file=sys.stderr)
    if not doubt <= REFERENCE_SHARE * error:
        sys.exit(f"{path.stem}: the reference has not converged far below the rival's error of {error:.1e}")
    return truth, error


def loosest_accuracy(command: list[str], free: Array, truth: Array, error: float) -> float:
    """The first on the ladder that gives at most that error, or else the last."""
    for accuracy in LADDER:
        if distance(run_parasine([*command, f"--accuracy={accuracy}"], 1, free).last, truth) <= error:
            break
    return accuracy


def compare(name: str, binary: str, variant: str, runs: int, all_rivals: bool) -> bool:
    """Prints the workload's row, and returns whether parasine's answer is good enough."""
    workload = WORKLOADS[name]
    path = timing.BENCHES / f"{name}.toml"
    system = workload.assemble(path)
    command = [binary, "solve", str(path), "--backend=cpu", *shlex.split(variant)]
    if isinstance(system, Box):
        command += [f"--cells={system.problem.cells[0]}", f"--steps={system.problem.steps}"]
        truth, rival_error = true_frame(path, system, workload.switches)
        accuracy = loosest_accuracy(command, system.free, truth, rival_error)
        command.append(f"--accuracy={accuracy}")

    names = list(workload.rivals)[: None if all_rivals else workload.contenders]
    contestants: list[Callable[[], Result]] = [partial(run_rival, workload.rivals[rival], system) for rival in names]
    contestants += [partial(run_parasine, command, threads, system.free) for threads in [1, 2]]
    *theirs, one, two = best_in_turns(contestants, runs)
    results = dict(zip(names, theirs, strict=True))
    fastest = min(results, key=lambda rival: results[rival].seconds)
    best = results[fastest]
    if all_rivals:
        print(f"{name}:", ", ".join(f"{rival} {r.seconds:.3f} s" for rival, r in results.items()), file=sys.stderr)

    # NumPy's max keeps a NaN, which then fails the comparisons.
    difference = np.max([distance(ours.last, rival.last) for ours in [one, two] for rival in theirs])
    passed = difference <= AGREEMENT
    errors = ["", "", ""]
    if isinstance(system, Box):
        error = np.max([distance(ours.last, truth) for ours in [one, two]])
        passed = error <= rival_error
        errors = [f"{rival_error:.2e}", f"{error:.2e}", f"{accuracy:g}"]
    seconds = [f"{result.seconds:.3f}" for result in [best, one, two]]
    speeds = [f"{best.seconds / ours.seconds:.2f}" for ours in [one, two]]
    method = one.method if one.method == two.method else f"{one.method}, {two.method}"
    timing.print_row(name, fastest, *seconds, *speeds, method, f"{difference:.1e}", *errors)
    return bool(passed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", default=WORKLOADS, help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--binary", default=timing.BINARY)
    parser.add_argument("--variant", default="", help="more options for parasine, as in --variant='--method windows'")
    parser.add_argument("--runs", type=int, default=3, help=f"the best of so many counts, or of those in {BUDGET} s")
    parser.add_argument("--all-rivals", action="store_true", help="time the slower rivals too, which takes minutes")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.workloads if name not in WORKLOADS]:
        parser.error(f"unknown workload {unknown[0]}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")

    # Compiling is no part of a rival's time.
    rivals.compiled()
    times = ["rival, s", "parasine, 1 thread, s", "2 threads, s", "× rival, 1 thread", "× rival, 2 threads"]
    errors = ["difference", "rival's error", "parasine's error", "accuracy"]
    timing.print_heading("workload", "best rival", *times, "method", *errors)
    settings = (arguments.binary, arguments.variant, arguments.runs, arguments.all_rivals)
    failed = [name for name in arguments.workloads if not compare(name, *settings)]
    if failed:
        sys.exit(f"parasine's last frame is not close enough on {', '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(timing.explain(failure))
