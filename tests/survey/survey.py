"""Solves harsh problems with the command, and compares each with a direct solver.

    python tests/survey/survey.py target/release/parasine --seeds 5000
    python tests/survey/survey.py target/release/parasine --seeds 100 --backend gpu

It ends with status 1 if any answer is wrong with status 0, or if 1% of the problems that have a solution fail.
"""

import argparse
import collections
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import direct
import harsh
import numpy as np
from body import Body

# What status 0 promises at the default tolerance, and the rounding of f64 that a few hundred steps add up to.
PROMISE = 1e-6
ROUNDING = 100 * np.finfo(float).eps
MOST_FAILURES = 0.01
# A step of these can have several roots, so the reference finds its own by following the dynamics.
SEVERAL_ROOTS = ("arrhenius", "boiling")


def run(program, text, backend):
    """The frames and the warnings, or None and the error."""
    with tempfile.TemporaryDirectory() as folder:
        problem, frames = Path(folder, "problem.toml"), Path(folder, "u.npy")
        problem.write_text(text)
        arguments = ["solve", problem, "--backend", backend, "--threads", "1", "--save", "all", "--json"]
        try:
            done = subprocess.run(
                [program, *arguments, "--output", frames], capture_output=True, text=True, timeout=120
            )
        except subprocess.TimeoutExpired:
            return None, "it did not end"
        if done.returncode:
            return None, f"status {done.returncode}: {done.stderr.partition('error: ')[2].splitlines()[:1]}"
        return np.load(frames), " ".join(json.loads(done.stdout)["warnings"])


def judge(program, backend, seed):
    """A verdict, the error over the promised one, and what was said."""
    text = harsh.problem(seed)
    body = Body(text)
    if not body.exists.any():
        return "no solution", 0, "all is void"
    found, said = run(program, text, backend)
    # Where a region's border runs through the centre of a cell, rounding decides, and either side is right.
    ties = [other for nudge in (-1e-14, 1e-14) if ((other := Body(text, nudge)).owner != body.owner).any()]
    verdicts = [compare(own, harsh.FAMILIES[seed % 10] in SEVERAL_ROOTS, found, said) for own in [body, *ties]]
    return min(verdicts, key=lambda verdict: verdict[0] != "right")


def compare(body, has_several_roots, found, said):
    if found is None and not has_several_roots:
        return "failed", 0, said
    known = body.initial() if found is None else found
    size = min(np.nanmax(abs(known)), np.nanmax(known) - np.nanmin(known))
    allowed = PROMISE * size + ROUNDING * np.nanmax(abs(known))
    try:
        with np.errstate(all="ignore"):
            tolerance = max(allowed / 100, ROUNDING / 10 * np.nanmax(abs(known))) if found is not None else 1e-6
            expected = direct.solve(body, None if has_several_roots else found, tolerance)
    except direct.RunsAway:
        is_told = found is None or "blow up" in said or "unstable" in said or np.nanmax(found) > direct.RUNAWAY
        return "no solution" if is_told else "wrong", 0, f"it runs away; {said}"
    except direct.Unsolved:
        return "unchecked", 0, said
    if found is None:
        return "failed", 0, said
    found = found.reshape(expected.shape)
    error = np.nanmax(abs(found - expected)) / max(allowed, 1e-300)
    is_right = error <= 1 and (np.isnan(found) == np.isnan(expected)).all()
    return "right" if is_right else "wrong", error, said


def survey(program, backend, seeds, workers=1):
    """Prints each case that is not right. Returns whether the survey has passed."""
    counts, worst = collections.Counter(), 0
    with ProcessPoolExecutor(workers) as pool:
        for seed, (verdict, error, said) in zip(seeds, pool.map(partial(judge, program, backend), seeds), strict=True):
            counts[verdict] += 1
            worst = max(worst, error if verdict == "right" else 0)
            if verdict not in ("right", "no solution"):
                print(f"{seed} {harsh.FAMILIES[seed % 10]}: {verdict}, {error:.1e} of the promise. {said}", flush=True)
    print(f"{dict(counts)}; the largest error of a right answer is {worst:.2f} of the promise")
    solvable = counts.total() - counts["no solution"]
    return counts["wrong"] == 0 and counts["failed"] + counts["unchecked"] < MOST_FAILURES * solvable


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--seeds", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--families", nargs="+", default=harsh.FAMILIES, choices=harsh.FAMILIES)
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.seeds)
    chosen = [seed for seed in seeds if harsh.FAMILIES[seed % 10] in given.families]
    sys.exit(not survey(given.program, given.backend, chosen, given.workers))
