"""Measure the true error in time against the CPU time taken: with `accuracy`, with equal steps, and by SciPy's BDF.

    python benches/accuracy.py --plot docs/accuracy.svg

Each contestant has one thread. Results are kept in the cache, so `--again accuracy` measures that one alone.
Needs `pip install numpy scipy matplotlib` and `cargo build --release`.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "python"))
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import matplotlib.pyplot as plt  # noqa: E402
import numpy as np  # noqa: E402
from reference import Array  # noqa: E402
from squares import Square  # noqa: E402

ERRORS = (1e-3, 1e-5)
# For each problem, SciPy's tolerances that give errors on both sides of those.
TOLERANCES = {"quench": (1e-2, 1e-3, 1e-5, 1e-6), "pulses": (1e-3, 1e-4, 1e-5, 5e-7), "front": (2e-3, 1e-4, 1e-5, 1e-6)}
SCHEMES = ["theta = 0.5", "smoothing_steps = 2", "theta = 1"]
MOST_DOUBLINGS = 9


class Point(NamedTuple):
    error: float
    seconds: float
    setting: str


class Contest:
    def __init__(self, name: str, cells: int, binary: str, runs: int) -> None:
        self.name, self.binary, self.runs = name, binary, runs
        self.square = Square(ROOT / "benches" / "accuracy" / f"{name}.toml", cells)
        self.solution = self.square.solution()
        # The faces' level is a value of u only where they are held.
        held = [0] if self.square.free.start else []
        highest, lowest = ([pick([pick(v), *held]) for v in self.solution] for pick in (np.max, np.min))
        self.ranges = (np.maximum.accumulate(highest) - np.minimum.accumulate(lowest))[1:]

    def error(self, frames: Array) -> float:
        """The largest of any frame, over the range of u up to that frame."""
        return float((abs(frames - self.solution)[1:].max(axis=(1, 2)) / self.ranges).max())

    def parasine(self, setting: str, scheme: str, *options: str) -> Point:
        """The time is the least of the runs, and is that of the whole process, which writes its frames to a file."""
        square, seconds = self.square, []
        text = square.text.replace("[time]", f"[time]\n{scheme}").encode()
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "u.npy")
            command = [self.binary, "solve", "-", "--backend", "cpu", "--threads", "1", "--cells", str(square.cells)]
            command += ["--method", "windows"]
            for _ in range(self.runs):
                before = seconds_of_children()
                subprocess.run([*command, *options, "-o", str(output)], input=text, check=True, capture_output=True)
                seconds.append(seconds_of_children() - before)
            frames = np.load(output)[:, square.free, square.free] - square.level
        return Point(self.error(frames), min(seconds), setting)

    def chosen_steps(self) -> list[Point]:
        points: list[Point] = []
        for accuracy in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            points.append(self.parasine(f"accuracy = {accuracy:g}", f"accuracy = {accuracy}"))
            if points[-1].error < min(ERRORS):
                break
        return points

    def equal_steps(self) -> list[Point]:
        """The best scheme for each number of steps. One that falls far behind is not tried again."""
        points, schemes = [], SCHEMES
        for every in 2 ** np.arange(MOST_DOUBLINGS):
            steps = every * (len(self.square.times) - 1)
            options = "--steps", str(steps), "--save", str(every)
            tried = [self.parasine(f"{steps} steps, {scheme}", scheme, *options) for scheme in schemes]
            points.append(min(tried))
            schemes = [s for s, point in zip(schemes, tried, strict=True) if point.error < 100 * points[-1].error]
            if points[-1].error < min(ERRORS):
                break
        return points

    def scipy(self) -> list[Point]:
        points = []
        for tolerance in TOLERANCES[self.name]:
            start = time.process_time()
            frames = self.square.bdf(tolerance, self.ranges[0])
            seconds = time.process_time() - start
            points.append(Point(self.error(frames), seconds, f"rtol = {tolerance:g}"))
        return points


CONTESTANTS: dict[str, tuple[str, Callable[[Contest], list[Point]]]] = {
    "accuracy": ("parasine with accuracy", Contest.chosen_steps),
    "equal": ("parasine with equal steps", Contest.equal_steps),
    "scipy": ("SciPy's BDF", Contest.scipy),
}
# For each problem and contestant.
Results = dict[str, dict[str, list[Point]]]


def seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(contest: Contest, contestant: str, cache: Path, again: bool) -> list[Point]:
    path = cache / f"{contest.name}-{contest.square.cells}-{contestant}.json"
    if again or not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(CONTESTANTS[contestant][1](contest)))
    points = [Point(*point) for point in json.loads(path.read_text())]
    for error, seconds, setting in points:
        print(f"{contest.name}, {contestant}, {setting}: {error:.2e} in {seconds:.3g} s", file=sys.stderr)
    return points


def seconds_at(error: float, points: list[Point]) -> float:
    """Interpolated in logarithms, among the points that no other beats in both. NaN if none is so accurate."""
    best = sorted(p for p in points if not any(q.error < p.error and q.seconds < p.seconds for q in points))
    errors, seconds = np.log([point[:2] for point in best]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds, left=np.nan)))


def print_table(results: Results) -> None:
    for_all = list(next(iter(results.values())))
    first, *others = (CONTESTANTS[contestant][0] for contestant in for_all)
    headings = ["Problem", "Error", f"{first}, s", *(f"{label}, s (ratio)" for label in others)]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for name, curves in results.items():
        for error in ERRORS:
            ours, *theirs = (seconds_at(error, points) for points in curves.values())
            cells = [name, f"{error:.0e}", f"{ours:.2g}", *(f"{s:.3g} ({s / ours:.1f})" for s in theirs)]
            print(f"| {' | '.join(cells)} |")


def plot(results: Results, path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "parasine", "font.size": 9})
    figure, axes = plt.subplots(1, len(results), figsize=(9, 3.3), sharey=True, squeeze=False, layout="constrained")
    for panel, (name, curves) in zip(axes[0], results.items(), strict=True):
        for (contestant, points), marker in zip(curves.items(), "os^", strict=False):
            errors, seconds, _ = zip(*points, strict=True)
            panel.loglog(seconds, errors, marker=marker, markersize=4, label=CONTESTANTS[contestant][0])
        for error in ERRORS:
            panel.axhline(error, color="0.8", linewidth=0.8, zorder=0)
        panel.set(title=name, xlabel="CPU time, s")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.minorticks_off()
    axes[0, 0].set_ylabel("Error in time, over the range of u")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", default=str(ROOT / "target" / "release" / "parasine"))
    parser.add_argument("--problems", nargs="+", default=list(TOLERANCES), choices=TOLERANCES)
    parser.add_argument("--contestants", nargs="+", default=list(CONTESTANTS), choices=CONTESTANTS)
    parser.add_argument("--again", nargs="+", default=[], choices=CONTESTANTS, help="measure these even if cached")
    parser.add_argument("--cache", type=Path, default=ROOT / "target" / "accuracy")
    parser.add_argument("--cells", type=int, default=256)
    parser.add_argument("--runs", type=int, default=1, help="of parasine, of which the fastest counts")
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    results: Results = {}
    for name in given.problems:
        contest = Contest(name, given.cells, given.binary, given.runs)
        results[name] = {who: measure(contest, who, given.cache, who in given.again) for who in given.contestants}
    print_table(results)
    if given.plot:
        plot(results, given.plot)


if __name__ == "__main__":
    main()
