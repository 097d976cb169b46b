"""Solves the steps of a Body by Newton's method with sparse elimination."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

# An imaginary step this small gives the slope of a gain, with no difference to round or to straddle a kink.
COMPLEX_STEP = 1e-30
# Following the dynamics, u moves by at most this share of itself at a time: about 8 K of a boiling curve.
LARGEST_MOVE = 0.02
BEYOND_ALL_FEATURES = 1500
MOST_MOVES = 3000
# A body that passes this temperature has run away.
RUNAWAY = 1e5


class RunsAway(Exception):
    pass


class Unsolved(Exception):
    pass


class Step:
    """The equations of one step, for the free nodes of the frame after it."""

    def __init__(self, body, free, before, held, t, theta, rate, past):
        self.body, self.free, self.before, self.held = body, free, before, held
        self.t, self.theta, self.rate, self.past = t, theta, rate, past
        self.numbers = np.cumsum(free) - 1

    def frame(self, values):
        u = self.held.copy()
        u[self.free] = values
        return u

    def residual(self, values):
        body, u = self.body, self.frame(values)
        mean = u + (1 - self.theta) * (self.before - u)
        losses, self.entries = body.conduction(mean)
        self.mean = mean
        return (body.gains(mean, self.t) - losses - self.rate * body.stored(self.before, u + self.past))[self.free]

    def masses(self, values):
        return self.body.of_materials("capacity", self.frame(values), self.t)[self.free]

    def factors(self, values, shift=0):
        """Of the Jacobian at the last residual."""
        slopes = np.imag(self.body.gains(self.mean + COMPLEX_STEP * 1j, self.t)) / COMPLEX_STEP
        diagonal = (self.rate + shift) * self.masses(values) - self.theta * slopes[self.free]
        rows, columns, entries = self.entries
        kept, own = self.free[rows] & self.free[columns], np.arange(len(values))
        indices = np.r_[self.numbers[rows[kept]], own], np.r_[self.numbers[columns[kept]], own]
        matrix = sp.csc_matrix((np.r_[self.theta * entries[kept], diagonal], indices))
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, options=dict(SymmetricMode=True))

    def settle(self, values, tolerance):
        """Newton's method, damped until the next correction is smaller."""
        residual = self.residual(values)
        for _ in range(200):
            factors = self.factors(values)
            change = factors.solve(residual)
            if abs(change).max() <= tolerance:
                return values + change
            for share in 0.5 ** np.arange(30):
                residual = self.residual(values + share * change)
                if np.linalg.norm(factors.solve(residual)) < np.linalg.norm(change):
                    break
            values = values + share * change
        raise Unsolved

    def follow(self, values):
        """Lets the body evolve towards a root, in linearly implicit steps that each move it little."""
        shift = 0
        for _ in range(MOST_MOVES):
            if abs(values).max() > RUNAWAY:
                raise RunsAway
            residual, masses = self.residual(values), self.masses(values)
            allowed = LARGEST_MOVE * abs(values) * np.where(values > BEYOND_ALL_FEATURES, 10, 1)
            while np.isfinite(shift):
                change, spread = self.factors(values, shift).solve(np.c_[residual, masses]).T
                move = abs(change / allowed).max()
                # A matrix whose inverse is not positive would step against the dynamics.
                if move <= 1 and spread.min() > 0:
                    break
                shift = 3 * shift or max(abs(residual / masses / allowed).max(), 1e-30)
            values = values + change
            if shift == 0 and move < 1e-3:
                return values
            # The step no longer depends on the shift once that is slower than the slowest mode.
            shift = 0 if shift * spread.max() < 0.1 else shift * np.clip(1.5 * move, 1e-3, 1)
        raise Unsolved


def solve(body, guesses, tolerance):
    """All frames. Each step starts from its guess, or without guesses follows the dynamics."""
    time = body.file["time"]
    is_steady, order, steps = time.get("steady", False), time.get("order", 1), time.get("steps", 1)
    dt = time.get("end", 0) / steps
    rate = 0 if is_steady else 1 / (dt**order * math.gamma(2 - order))
    free = body.exists & np.isnan(body.held(0))
    initial = body.initial()
    held = lambda t: np.where(np.isnan(values := body.held(t)), initial, values)  # noqa: E731
    frames, weights = [held(0)], np.diff(np.arange(1.0, steps + 1) ** (1 - order))
    for m in range(1, steps + 1):
        theta = 1 if is_steady or order < 1 or m <= time.get("smoothing_steps", 0) else time.get("theta", 0.5)
        past = weights[: m - 1][::-1] @ np.diff(frames, axis=0) if order < 1 else 0
        step = Step(body, free, frames[-1], held(m * dt), (m - 1 + theta) * dt, theta, rate, past)
        values = frames[-1][free]
        if free.any():
            values = step.settle(
                step.follow(values) if guesses is None else guesses[m - steps - 1].ravel()[free], tolerance
            )
        frames.append(step.frame(values))
    frames = np.where(body.exists, frames[is_steady:], np.nan)
    return frames[:, body.twin]
