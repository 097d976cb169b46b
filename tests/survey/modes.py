"""Solves linear equations of any order in time, by their eigenvectors and Duhamel's principle.

A mode's response to a unit step is a Mittag-Leffler function, and its response to a signal is a sum of such responses.
"""

import copy

import numpy as np
from lines import Equations
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg.lapack import dgejsv

# Each of these leaves an error of about 1e-10 or less.
TALBOT_POINTS = 28
SIGNAL_DEGREE = 13
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(10)
# Lags as shares of the run, at which step responses are tabulated. Shorter ones are the rounding of a time.
LAGS = np.geomspace(1e-15, 1, 700)
# Step responses are singular at a lag of zero, so the panels of the quadrature shrink towards it.
GRADING = 3.0 ** -np.arange(25)


def step_responses(lags: np.ndarray, rates: np.ndarray, order: float) -> np.ndarray:
    """The inverse Laplace transform of 1 / (s (s^order + rate)), for each lag and rate."""
    if order == 1:
        rates = np.maximum(rates, 1e-100)
        return -np.expm1(-np.outer(lags, rates)) / rates
    # Talbot's contour, with Weideman's parameters. Its lower half mirrors the upper.
    angles = np.pi * np.arange(1, TALBOT_POINTS, 2) / TALBOT_POINTS
    turn = 0.6407 * angles
    z = TALBOT_POINTS * (0.5017 * angles / np.tan(turn) - 0.6122 + 0.2645j * angles)
    slope = 0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j
    powers = (z / lags[:, None, None]) ** order
    return 2 * (np.exp(z) * slope / z / (powers + rates[:, None])).imag.sum(axis=-1)


class Pieces:
    """A signal as a polynomial between each two knots."""

    def __init__(self, equations: Equations, name: str, knots: np.ndarray) -> None:
        self.knots, self.lengths = knots, np.diff(knots)
        points = chebyshev.chebpts1(SIGNAL_DEGREE + 1)
        times = knots[:-1] + np.outer(points + 1, self.lengths / 2)
        series = chebyshev.chebfit(points, 1.0 * equations.body.evaluate(name, t=times), SIGNAL_DEGREE)
        self.jumps = chebyshev.chebval(-1, series) - np.r_[0, chebyshev.chebval(1, series)[:-1]]
        self.slopes = chebyshev.chebder(series) * 2 / self.lengths

    def steps(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        """The lags and heights of steps that act at time t as the signal does."""
        lags = t - self.knots[self.knots < t]
        cuts = np.unique(np.r_[0, lags, t * GRADING])
        middles, halves = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
        piece = len(lags) - 1 - np.searchsorted(lags[::-1], cuts[:-1], "right")
        points = middles + np.outer(GAUSS_POINTS, halves)
        local = 2 * (lags[piece] - points) / self.lengths[piece] - 1
        slopes = chebyshev.chebval(local, self.slopes[:, piece], tensor=False)
        heights = slopes * np.outer(GAUSS_WEIGHTS, halves)
        return np.r_[lags, points.ravel()], np.r_[self.jumps[: len(lags)], heights.ravel()]


class Modes:
    def __init__(self, equations: Equations, knots: np.ndarray) -> None:
        self.equations, self.end = equations, knots[-1]
        self.names = [name for name in ("g0", "g1") if name in equations.body.define]
        self.signals = [Pieces(equations, name, knots) for name in self.names]
        self.rates, self.vectors = self.decompose()
        responses = step_responses(self.end * LAGS, self.rates, equations.order)
        self.responses = make_interp_spline(np.log(LAGS), responses, k=7)

    def decompose(self) -> tuple[np.ndarray, np.ndarray]:
        """Jacobi's SVD of a factor of the stiffness keeps the small eigenvalues accurate, whatever the contrast."""
        equations, body = self.equations, self.equations.body
        unit = np.eye(body.size)
        rows = [np.sqrt(conductances)[:, None] * (unit[a] - unit[b]) for a, b, conductances, *_ in body.edges]
        rows.append(np.diag(np.sqrt(-equations.slopes(equations.initial, 0))))
        roots = np.sqrt(equations.masses)
        factor = np.vstack(rows)[:, equations.free] / roots
        values, _, vectors, scales, _, status = dgejsv(factor, joba=2, jobu=3, jobv=0, jobr=0, jobp=0)
        assert status == 0
        return (values * scales[0] / scales[1]) ** 2, vectors / roots[:, None]

    def load(self, level: float, active: str | None) -> np.ndarray:
        """What drives each mode where u is `level`, one signal is 1 and the others are 0."""
        equations = copy.copy(self.equations)
        equations.body = body = copy.copy(equations.body)
        body.define = body.define | {name: int(name == active) for name in self.names}
        return equations.rates(np.full(len(equations.masses), level), 0) @ self.vectors

    def response(self, lags: np.ndarray, heights: np.ndarray) -> np.ndarray:
        felt = lags > LAGS[0] * self.end
        if not felt.any():
            return np.zeros_like(self.rates)
        spline = self.responses
        basis = BSpline.design_matrix(np.log(lags[felt] / self.end), spline.t, spline.k, extrapolate=True)
        return heights[felt] @ basis @ spline.c

    def solve(self, times: np.ndarray) -> np.ndarray:
        """The free nodes at those times."""
        initial = self.equations.initial[self.equations.free]
        level = initial.min()
        constant = self.load(level, None)
        loads = [self.load(level, name) - constant for name in self.names]
        constant -= self.rates * ((self.equations.masses * (initial - level)) @ self.vectors)
        changes = np.zeros((len(times), len(initial)))
        later = times > 0
        changes[later] = constant * step_responses(times[later], self.rates, self.equations.order)
        for signal, load in zip(self.signals, loads, strict=True):
            changes[later] += [load * self.response(*signal.steps(t)) for t in times[later]]
        return initial + changes @ self.vectors.T
