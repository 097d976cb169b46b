"""Time each `--method` on the workloads and the built-in examples, and print as Markdown how well auto chooses.

Times are those of the whole process, in seconds. A dash marks a method that does not suit the problem, and `>` one that
was stopped for taking several times as long as auto. Needs `cargo build --release`.
"""

import argparse
import subprocess
import sys

import timing

METHODS = ["windows", "reduced", "explicit"]
BAD_INPUT = 2
# A method is stopped at so many times auto's time, but not so early that a hiccup could stop it.
PATIENCE = 4
SHORTEST_LIMIT = 0.5


def problems(binary: str) -> dict[str, str]:
    """The argument of `parasine solve` for each name."""
    listing = subprocess.run([binary, "example"], check=True, capture_output=True).stdout.decode()
    examples = [line.split()[0] for line in listing.splitlines()]
    workloads = {path.stem: str(path) for path in sorted(timing.BENCHES.glob("*.toml"))}
    return workloads | {name: f"--example={name}" for name in examples}


def compare(name: str, command: list[str], runs: int) -> bool:
    """Prints the problem's row, and returns whether every method that suits it ran without an error."""
    times: dict[str, list[float]] = {method: [] for method in ["auto", *METHODS]}
    # What is shown for a method that gave no time, and so is not tried again.
    marks: dict[str, str] = {}
    # The methods take turns, so that drift meets them all.
    for _ in range(runs):
        seconds, report = timing.run([*command, "--method=auto"])
        times["auto"].append(seconds)
        limit = max(PATIENCE * min(times["auto"]), SHORTEST_LIMIT)
        for method in [method for method in METHODS if method not in marks]:
            try:
                times[method].append(timing.run([*command, f"--method={method}"], limit)[0])
            except subprocess.TimeoutExpired:
                if not times[method]:
                    marks[method] = f"> {limit:.3f}"
            except subprocess.CalledProcessError as error:
                if error.returncode == BAD_INPUT:
                    marks[method] = "–"
                else:
                    marks[method] = "failed"
                    print(timing.explain(error), file=sys.stderr)

    best = {method: min(seconds) for method, seconds in times.items() if seconds}
    shown = [marks.get(method) or f"{best[method]:.3f}" for method in times]
    timing.print_row(name, *shown, report["method"], f"{best['auto'] / min(best.values()):.2f}")
    return "failed" not in marks.values()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="workloads in benches/ or built-in examples; all if none is given")
    parser.add_argument("--binary", default=timing.BINARY)
    parser.add_argument("--runs", type=int, default=3, help="the best of so many counts")
    arguments = parser.parse_args()
    known = problems(arguments.binary)
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"unknown name {unknown[0]}; there are {', '.join(known)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")

    timing.print_heading("problem", "auto", *METHODS, "auto's choice", "auto over the best")
    solve = [arguments.binary, "solve"]
    failed = [name for name in arguments.names or known if not compare(name, [*solve, known[name]], arguments.runs)]
    if failed:
        sys.exit(f"a method failed on {', '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(timing.explain(failure))
