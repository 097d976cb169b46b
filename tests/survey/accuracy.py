"""Solves seeded problems whose data jump at stated accuracies, and measures the true error in time.

    python tests/survey/accuracy.py target/release/parasine --cache target/survey
    python tests/survey/accuracy.py target/release/parasine --seeds 30 --options='--backend gpu'
    python tests/survey/accuracy.py --show 17

A run's ratio is the largest error of a frame, over the accuracy times the range of u up to that frame. The survey ends
with status 1 if a run fails, if a ratio is above 1, or if the median ratio at an accuracy is below 1/30.
"""

import argparse
import json
import math
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import driven
import numpy as np
from truth import Truth

ACCURACIES = (1e-2, 1e-3, 1e-5)
# A solver that is more accurate than this share of what was asked wastes work.
LEAST_MEDIAN = 1 / 30
PATIENCE = 120


@dataclass
class Run:
    seed: int
    family: str
    accuracy: float
    failure: str = ""
    ratio: float = math.nan
    # Where the ratio is largest.
    place: str = ""
    steps: int = 0
    rejected: int = 0
    stopped: bool = False
    # The report's `time_error`, over the accuracy.
    estimate: float = math.nan
    warnings: Sequence[str] = ()

    def __str__(self) -> str:
        outcome = f"{self.ratio:.3g} {self.place}, estimated {self.estimate:.3g}, {self.steps} steps"
        said = "".join(f"; {warning[:100]}" for warning in self.warnings)
        return f"{self.seed} {self.family} at {self.accuracy:g}: {self.failure or outcome}{said}"


class Failure(Exception):
    pass


def solve(command: Sequence[str], text: str, accuracy: float) -> tuple[dict, np.ndarray, np.ndarray]:
    """The report, and the times and values of the frames."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "u.npz")
        program, *options = command
        arguments = [program, "solve", "-", "--accuracy", str(accuracy), "--json", "--output", output, *options]
        try:
            done = subprocess.run(arguments, input=text, capture_output=True, text=True, timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            raise Failure("it did not end") from None
        if done.returncode:
            raise Failure(f"status {done.returncode}: {done.stderr.split('error: ')[-1][:300].strip()}")
        with np.load(output) as frames:
            return json.loads(done.stdout), frames["t"], frames["u"]


def largest_error(truth: Truth, report: dict, times: np.ndarray, frames: np.ndarray) -> tuple[float, str]:
    planned = truth.problem.times
    end = report["end_time"] if report["stopped"] else truth.knots[-1]
    if report["stopped"]:
        planned = np.r_[planned[planned < end * (1 - 1e-13)], end]
    # Logarithmic times are rounded to twelve digits.
    if len(times) != len(planned) or not np.allclose(times, planned, rtol=1e-11, atol=0):
        raise Failure("the frames are not at the times asked for")
    errors = [(truth.error(t, u), f"at t = {t:.6g}") for t, u in zip(planned, frames, strict=True)]
    return max([*errors, (truth.stop_error(end, report["stopped"]), "in the time of the stop")])


def judge(command: Sequence[str], accuracies: Sequence[float], cache: Path | None, seed: int) -> list[Run]:
    problem = driven.problem(seed)
    truth = Truth(problem, cache)
    runs = [Run(seed, problem.family, accuracy) for accuracy in accuracies]
    for run in runs:
        try:
            report, times, frames = solve(command, problem.text, run.accuracy)
            error, run.place = largest_error(truth, report, times, frames)
        except Failure as failure:
            run.failure = str(failure)
            continue
        run.ratio, run.estimate = error / run.accuracy, (report["time_error"] or 0) / run.accuracy
        run.steps, run.rejected = report["steps_taken"], report["steps_rejected"]
        run.stopped, run.warnings = report["stopped"], report["warnings"]
    return runs


def row(name: str, runs: list[Run]) -> str:
    solved = [run for run in runs if not run.failure]
    cells = [name, len(runs), len(runs) - len(solved)]
    if solved:
        ratios, steps = np.array([run.ratio for run in solved]), [run.steps for run in solved]
        estimates = [run.estimate / run.ratio for run in solved if run.ratio] or [math.nan]
        cells += [(ratios > 1).sum(), f"{ratios.max():.3g}", f"{np.median(ratios):.2g}"]
        cells += [sum(bool(run.warnings) for run in solved), f"{np.median(steps):.0f}, {max(steps)}"]
        cells += [f"{sum(run.rejected for run in solved) / max(sum(steps), 1):.0%}"]
        cells += [", ".join(f"{share:.2g}" for share in np.quantile(estimates, [0.05, 0.5, 0.95]))]
    return f"| {' | '.join(map(str, cells))} |"


def print_table(runs: list[Run]) -> None:
    print("| Problems | Runs | Failed | Above 1 | Worst | Median | Warned | Steps: median, most | Rejected ", end="")
    print("| Estimate over error: 5%, median, 95% |\n" + "|---" * 10 + "|")
    for accuracy in dict.fromkeys(run.accuracy for run in runs):
        own = [run for run in runs if run.accuracy == accuracy]
        for family in dict.fromkeys(run.family for run in own):
            print(row(f"{family}, {accuracy:g}", [run for run in own if run.family == family]))
        print(row(f"**all, {accuracy:g}**", own))
    print(f"{sum(run.stopped for run in runs)} runs ended by `stop`")


def has_passed(runs: list[Run]) -> bool:
    accuracies = {run.accuracy for run in runs}
    medians = [np.median([run.ratio for run in runs if run.accuracy == accuracy]) for accuracy in accuracies]
    return all(run.ratio <= 1 for run in runs) and min(medians) > LEAST_MEDIAN


def survey(
    command: Sequence[str],
    seeds: Sequence[int],
    accuracies: Sequence[float] = ACCURACIES,
    cache: Path | None = None,
    workers: int = 1,
    shown_above: float = 1,
) -> list[Run]:
    """`command` is the program and its options. Prints each run that misses, and a table."""
    runs = []
    with ProcessPoolExecutor(workers) as pool:
        for own in pool.map(partial(judge, command, accuracies, cache), seeds):
            runs += own
            for run in own:
                if not run.ratio <= shown_above:
                    print(run, flush=True)
    print_table(runs)
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", nargs="?", default="target/release/parasine")
    parser.add_argument("--options", default="--backend cpu", help="for `parasine solve`")
    parser.add_argument("--seeds", type=int, default=500, help="how many")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", metavar="SEED", help="in place of a range")
    parser.add_argument("--families", nargs="+", default=driven.FAMILIES, choices=sorted(set(driven.FAMILIES)))
    parser.add_argument("--accuracies", type=float, nargs="+", default=ACCURACIES)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the references")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--above", type=float, default=1, help="print the runs with a larger ratio")
    parser.add_argument("--show", type=int, metavar="SEED", help="print that problem file, and end")
    given = parser.parse_args()
    if given.show is not None:
        print(driven.problem(given.show).text, end="")
        return
    seeds = given.only or range(given.first, given.first + given.seeds)
    chosen = [seed for seed in seeds if driven.FAMILIES[seed % len(driven.FAMILIES)] in given.families]
    command = [given.program, "--threads", "1", *shlex.split(given.options)]
    sys.exit(not has_passed(survey(command, chosen, given.accuracies, given.cache, given.workers, given.above)))


if __name__ == "__main__":
    main()
