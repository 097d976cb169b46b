"""The solution of a driven problem's finite volumes with no error in time, and a run's distance from it."""

import hashlib
import os
from pathlib import Path

import numpy as np
from body import Body
from driven import LINEAR, Problem
from lines import BESIDE, Equations, Lines
from modes import Modes
from scipy.interpolate import RegularGridInterpolator
from survey import ROUNDING
from volterra import Volterra

# The range of u is taken at the frames, the knots, and this many equal intervals of the run and of each piece.
RUN_INTERVALS, PIECE_INTERVALS = 50, 3
SIDES = np.array([1 - BESIDE, 1 + BESIDE])


class Truth:
    def __init__(self, problem: Problem, cache: Path | None = None) -> None:
        self.problem, self.body = problem, Body(problem.text)
        self.equations = Equations(self.body)
        # A piece that rounding alone has made has no inside to sample.
        self.knots = problem.knots[np.r_[True, np.diff(problem.knots) > 100 * BESIDE * problem.knots[1:]]]
        self.knots[-1] = problem.knots[-1]
        pieces = np.linspace(self.knots[:-1], self.knots[1:], PIECE_INTERVALS + 1).ravel()
        self.times = np.unique(np.r_[problem.times, pieces, np.linspace(0, self.knots[-1], RUN_INTERVALS + 1)])
        self.values = self.cached(cache) if cache else self.solve()
        self.samples = np.array([*map(self.sides, self.values, self.times)])

    def cached(self, folder: Path) -> np.ndarray:
        path = folder / f"{hashlib.sha256(self.problem.text.encode() + self.times.tobytes()).hexdigest()[:20]}.npy"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{os.getpid()}.npy")
            np.save(unfinished, self.solve())
            unfinished.replace(path)
        return np.load(path)

    def solve(self) -> np.ndarray:
        equations, rise = self.equations, self.problem.rise
        if self.problem.family in LINEAR:
            return Modes(equations, self.knots).solve(self.times)
        if equations.order < 1:
            return Volterra(equations, self.knots, rise).solve(self.times)
        return Lines(equations, self.knots, rise).solve(self.times, equations.initial[equations.free])

    def sides(self, values: np.ndarray, t: float) -> np.ndarray:
        """The frames just before and just after t, from one row of free nodes or two. They differ across a jump."""
        rows = np.broadcast_to(values, (2, len(self.equations.masses)))
        frames = np.array([*map(self.equations.frame, rows, t * SIDES)])
        return np.where(self.body.exists, frames, np.nan)[:, self.body.twin]

    def at(self, t: float) -> np.ndarray:
        # With a low order, u can cross a threshold within the rounding of a jump's time.
        if self.problem.family in LINEAR and t not in self.problem.times:
            return self.sides(Modes(self.equations, self.knots).solve(t * SIDES), t)
        before = np.searchsorted(self.times, t * (1 + BESIDE), "right") - 1
        if t <= self.times[before] * (1 + BESIDE):
            return self.samples[before]
        lines = Lines(self.equations, self.knots, self.problem.rise)
        return self.sides(lines.solve(np.array([self.times[before], t]), self.values[before])[-1], t)

    def until(self, t: float) -> np.ndarray:
        """The frames up to t. The last two are its sides."""
        earlier = self.samples[self.times < t * (1 - BESIDE)]
        return np.concatenate([earlier.reshape(-1, *self.body.shape), self.at(t)])

    def relative(self, error: float, frames: np.ndarray) -> float:
        """What the rounding of f64 does not explain of an error, over the range of those frames."""
        beyond_rounding = max(error - ROUNDING * np.nanmax(abs(self.samples)), 0)
        return beyond_rounding and beyond_rounding / max(np.nanmax(frames) - np.nanmin(frames), 1e-300)

    def error(self, t: float, frame: np.ndarray) -> float:
        frames = self.until(t)
        if (np.isfinite(frame) != np.isfinite(frames[-1])).any():
            return np.inf
        low, high = frames[-2:].min(axis=0), frames[-2:].max(axis=0)
        return self.relative(np.nanmax(np.maximum(low - frame, frame - high)), frames)

    def stop_error(self, t: float, has_stopped: bool) -> float:
        """By how much the probe has passed its threshold before the run's end at t, or falls short at a stop."""
        if not (stop := self.body.file["time"].get("stop")):
            return np.inf if has_stopped else 0
        frames = self.until(t)
        interpolate = RegularGridInterpolator(self.body.axes, np.moveaxis(frames, 0, -1))
        excess = interpolate([self.body.file["probes"]["core"]])[0] - float(stop.partition(">=")[2])
        late = excess[:-1].max() if t > 0 else 0
        return self.relative(max(late, -excess[-2:].max() if has_stopped else 0), frames)
