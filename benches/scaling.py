"""Time how the parasine binary's cost changes with the size, a prime size and the window, and print Markdown.

Times are those of the whole process. Needs `cargo build --release`.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# An example, its cells and its steps.
Size = tuple[str, int, int]
WORKLOADS: list[Size] = [("heat-1", 256, 128), ("heat-1", 64, 2048), ("riesz", 256, 64), ("subdiffusion", 32, 8192)]
# These have 10.0, 9.8, 10.0 and 9.8 times the cells of the workloads.
WIDER_CELLS = [810, 200, 810, 100]
PRIMES = {67: 64, 251: 256, 257: 256, 509: 512, 1021: 1024}
WINDOWS = ["1", "auto", "all"]


class Timer:
    def __init__(self, command: list[str], runs: int) -> None:
        self.command, self.runs = command, runs

    def nanoseconds_per_unknown(self, cases: list[tuple[Size, str]]) -> list[float]:
        """The best time of each size and window. The cases take turns, so that drift meets them all."""
        rounds = [[self.once(size, window) for size, window in cases] for _ in range(self.runs)]
        return [min(times) for times in zip(*rounds, strict=True)]

    def once(self, size: Size, window: str) -> float:
        example, cells, steps = size
        problem = [f"--example={example}", f"--cells={cells}", f"--steps={steps}", f"--window={window}"]
        start = time.perf_counter()
        report = subprocess.run(self.command + problem, check=True, capture_output=True).stdout
        return 1e9 * (time.perf_counter() - start) / int(json.loads(report)["unknowns"])


def header(*columns: str) -> None:
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def name(size: Size) -> str:
    return "`{}`, {}² × {}".format(*size)


def growth(timer: Timer) -> None:
    header("", "ns per unknown", "ten times the steps", "ten times the cells")
    for size, wider in zip(WORKLOADS, WIDER_CELLS, strict=True):
        example, cells, steps = size
        sizes = [size, (example, cells, 10 * steps), (example, wider, steps)]
        base, longer, finer = timer.nanoseconds_per_unknown([(each, "auto") for each in sizes])
        print(f"| {name(size)} | {base:.1f} | × {longer / base:.2f} | × {finer / base:.2f} at {wider}² |")


def primes(timer: Timer) -> None:
    header("prime cells", "power of two", "`heat-1`", "`riesz`")
    for pair in PRIMES.items():
        cases = [((example, cells, 64), "auto") for example in ("heat-1", "riesz") for cells in pair]
        times = timer.nanoseconds_per_unknown(cases)
        print(f"| {pair[0]} | {pair[1]} | × {times[0] / times[1]:.1f} | × {times[2] / times[3]:.1f} |")


def windows(timer: Timer) -> None:
    header("ns per unknown", *(f"`--window {window}`" for window in WINDOWS))
    for size in [*WORKLOADS, ("heat-1", 16, 32768)]:
        times = timer.nanoseconds_per_unknown([(size, window) for window in WINDOWS])
        print(f"| {name(size)} |", *(f"{each:.1f} |" for each in times))


TABLES = {"growth": growth, "primes": primes, "windows": windows}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=TABLES, help="only this table; repeatable")
    parser.add_argument("--binary", default=str(ROOT / "target" / "release" / "parasine"))
    parser.add_argument("--backend", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--runs", type=int, default=5, help="the best of so many counts")
    arguments = parser.parse_args()
    solve = [arguments.binary, "solve", "--json", "--method=windows", f"--backend={arguments.backend}"]
    for table in arguments.table or TABLES:
        TABLES[table](Timer(solve, arguments.runs))
