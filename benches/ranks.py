"""Time one rank against two, and print a model of many more, as Markdown.

Needs Open MPI, GNU time, and `cargo build --release --features mpi`.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
# The arguments, and the steps.
WORKLOADS = {"heat-wide": (["--example=heat-1", "--cells=256"], 128), "laser": ([f"{ROOT}/benches/laser.toml"], 256)}
FRAME = 256 * 256
# The latency of InfiniBand, and of handing each message to the thread that calls MPI.
LATENCY = 30e-6
# A link of 100 Gbit/s, and three copies of each message at 10 GB/s.
BYTES_PER_SECOND = 2.5e9
MODELLED_STEPS = 8192
MODELLED_RANKS = [16, 128, 1024]


class Run(NamedTuple):
    seconds: float
    # Of the rank that takes most.
    mebibytes: float
    report: dict[str, Any]

    def solver_seconds(self) -> float:
        return float(sum(self.report["seconds"].values()))


def run(binary: str, ranks: int, arguments: list[str]) -> Run:
    with tempfile.NamedTemporaryFile("r") as peaks:
        measured = ["time", "--append", f"--output={peaks.name}", "--format=%M"]
        solve = [binary, "solve", *arguments, "--backend=cpu", "--method=windows", "--threads=1", "--json"]
        start = time.perf_counter()
        output = subprocess.run(["mpirun", "-n", str(ranks), *measured, *solve], check=True, capture_output=True)
        return Run(time.perf_counter() - start, max(map(int, peaks)) / 1024, json.loads(output.stdout))


def modelled_seconds(alone: Run, ranks: int) -> float:
    """One window of MODELLED_STEPS, with the iterations and the cost of a step that `alone` had."""
    iterations, residuals = int(alone.report["iterations"]), int(alone.report["rounds"]) + 1
    rounds = math.ceil(math.log2(ranks))
    scan = (1 + math.ceil(math.log2(ranks - 1))) * (LATENCY + 4 * FRAME / BYTES_PER_SECOND)
    of_iteration = scan + 2 * rounds * LATENCY
    of_residual = scan + rounds * LATENCY + LATENCY + 8 * FRAME / BYTES_PER_SECOND
    work = alone.solver_seconds() / int(alone.report["window_steps"]) * MODELLED_STEPS / ranks
    return work + iterations * of_iteration + residuals * of_residual


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def print_head(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def best_of(tried: tuple[Run, ...]) -> Run:
    return min(tried, key=Run.solver_seconds)._replace(seconds=min(each.seconds for each in tried))


def compare(name: str, binary: str, runs: int) -> Run:
    """Returns the run of one rank with one window."""
    arguments, steps = WORKLOADS[name]
    cases = [(1, "all"), (2, "all"), (1, "auto"), (2, "auto")]
    turns = [
        [run(binary, ranks, [*arguments, f"--steps={steps}", f"--window={window}"]) for ranks, window in cases]
        for _ in range(runs)
    ]
    best = [best_of(tried) for tried in zip(*turns, strict=True)]
    print_head(name, "Solver, s", "Whole job, s", "MiB each", "Iterations", "Messages", "MiB sent")
    for (ranks, window), each in zip(cases, best, strict=True):
        costs = f"{each.solver_seconds():.2f}", f"{each.seconds:.2f}", f"{each.mebibytes:.0f}"
        counts = each.report["total_iterations"], each.report["messages_sent"], each.report["bytes_sent"] >> 20
        print_row(f"{ranks}, `--window {window}`", *costs, *counts)
    return best[0]


def print_model(name: str, binary: str, alone: Run) -> None:
    # Shorter steps are cheaper when taken one by one, so this is measured in full.
    stepping = run(binary, 1, [*WORKLOADS[name][0], f"--steps={MODELLED_STEPS}"]).solver_seconds()
    print_head(f"Model of {MODELLED_STEPS} steps", "Seconds", f"Speed over one core's {stepping:.1f} s")
    for ranks in MODELLED_RANKS:
        seconds = modelled_seconds(alone, ranks)
        print_row(f"{ranks} ranks", f"{seconds:.3f}", f"{stepping / seconds:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=str(ROOT / "target" / "release" / "parasine"))
    parser.add_argument("--runs", type=int, default=5, help="the best of so many counts")
    options = parser.parse_args()
    for workload in WORKLOADS:
        print_model(workload, options.binary, compare(workload, options.binary, options.runs))
