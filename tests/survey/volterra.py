"""Solves nonlinear Caputo equations in their integral form, by collocation at Radau's points on graded panels.

u = u(0) + I[rates / masses], where I is the fractional integral. The whole past is summed for each panel.
"""

import math
from itertools import pairwise

import numpy as np
from lines import BESIDE, Equations
from numpy.polynomial import legendre
from scipy.linalg import block_diag, lu_factor, lu_solve
from scipy.special import roots_jacobi

STAGES = 8
# Panels double in length after each knot, from this share of the distance to the next.
SHORTEST = 1e-9
POINTS = np.r_[roots_jacobi(STAGES - 1, 1, 0)[0], 1]
TO_SERIES = np.linalg.inv(legendre.legvander(POINTS, STAGES - 1))
FAR_POINTS, FAR_WEIGHTS = legendre.leggauss(2 * STAGES)
# From this far on, with a panel as [-1, 1], the kernel is smooth enough on it for Gauss's rule.
FAR = 1.5
MOST_ITERATIONS = 60


def lagrange(x: np.ndarray) -> np.ndarray:
    return legendre.legvander(x, STAGES - 1) @ TO_SERIES


class Volterra:
    def __init__(self, equations: Equations, knots: np.ndarray, rise: float) -> None:
        self.equations, self.knots, self.order = equations, knots, equations.order
        self.tolerance = 1e-12 * (rise + abs(equations.initial).max())
        self.jacobi = roots_jacobi(STAGES, self.order - 1, 0)
        self.far_basis = FAR_WEIGHTS[:, None] * lagrange(FAR_POINTS)

    def integrals(self, start: float, x: np.ndarray) -> np.ndarray:
        """Of Lagrange's polynomials times (x - s)^(order - 1), from `start` to each x."""
        points, weights = self.jacobi
        halves = (x[:, None] - start) / 2
        return halves**self.order * (weights @ lagrange(start + halves * (points + 1)))

    def memory(self, cuts: np.ndarray, lags: np.ndarray, past: np.ndarray) -> np.ndarray:
        """The integral over the panels between the cuts, at those lags after the last cut."""
        halves = np.diff(cuts)[:, None] / 2
        x = 1 + (cuts[-1] - cuts[1:, None] + lags) / halves
        weights = (x[..., None] - FAR_POINTS) ** (self.order - 1) @ self.far_basis
        near = x < FAR
        weights[near] = self.integrals(-1, x[near]) - self.integrals(1, x[near])
        return np.einsum("pij,pjn->in", weights * halves[..., None] ** self.order, past) / math.gamma(self.order)

    def stages(self, known: np.ndarray, weights: np.ndarray, times: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Solves u = known + weights · rates(u) / masses, by Newton's method in moves of bounded size."""
        equations, u, inverse = self.equations, np.tile(guess, (STAGES, 1)), np.linalg.inv(weights)
        storage, size = np.kron(inverse, np.diag(equations.masses)), np.inf
        for iteration in range(MOST_ITERATIONS):
            if iteration != 1 or size > 1e9 * self.tolerance:
                factors = lu_factor(storage - block_diag(*map(equations.jacobian, u, times)))
            residual = np.array([*map(equations.rates, u, times)]) - inverse @ (u - known) * equations.masses
            change = lu_solve(factors, residual.ravel()).reshape(u.shape)
            size = abs(change).max()
            u += change * min(1, 1e11 * self.tolerance / max(size, self.tolerance))
            if size < 100 * self.tolerance:
                return u
        raise ArithmeticError("Newton's method does not converge")

    def solve(self, times: np.ndarray) -> np.ndarray:
        """The free nodes at those times, which include the start."""
        grading = 0.5 ** np.arange(1, -math.log2(SHORTEST))
        graded = [start + (end - start) * grading for start, end in pairwise(self.knots)]
        cuts = np.unique(np.concatenate([times, self.knots, self.knots[1] * SHORTEST * grading[:12], *graded]))
        initial = self.equations.initial[self.equations.free]
        values, past = [initial], np.zeros((len(cuts), STAGES, len(initial)))
        own = self.integrals(-1, POINTS) / math.gamma(self.order)
        for panel, (start, end) in enumerate(pairwise(cuts)):
            half = (end - start) / 2
            lags, weights = half * (POINTS + 1), own * half**self.order
            known = initial + self.memory(cuts[: panel + 1], lags, past[:panel])
            u = self.stages(known, weights, np.minimum(start + lags, end - min(BESIDE * end, half)), values[-1])
            past[panel] = np.linalg.solve(weights, u - known)
            values.append(u[-1])
        return np.array(values)[np.searchsorted(cuts, times)]
