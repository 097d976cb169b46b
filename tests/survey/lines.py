"""The ordinary differential equations of a Body's free nodes, and their solution by SciPy's Radau method."""

from itertools import pairwise

import numpy as np
from body import Body
from direct import COMPLEX_STEP
from scipy.integrate import Radau

# Radau's estimate is of order 3 and its result of order 5, so its error is far smaller still.
TOLERANCE = 3e-8
# That is not so at the edges of a latent peak.
LATENT_TOLERANCE = 1e-9
# Data are sampled this far from a knot, as a share of its time, to be on a known side of it.
BESIDE = 1e-14
# No error is asked to be smaller than this share of u, which is lost in the rounding of the rates.
NOISE = 1e-14


class Equations:
    """masses · (the derivative of u, or of the enthalpy) = rates(u, t)."""

    def __init__(self, body: Body) -> None:
        self.body = body
        self.free = body.exists & np.isnan(body.held(0))
        self.initial = body.initial()
        self.order = body.file["time"].get("order", 1)
        capacities = (float(material["capacity"].removesuffix(" * shape")) for material in body.materials)
        self.masses = sum(c * volume for c, volume in zip(capacities, body.volumes, strict=True))[self.free]
        self.holds = (body.exists & ~self.free).any()

    def frame(self, values: np.ndarray, t: float) -> np.ndarray:
        u = np.where(self.free | ~self.body.exists, self.initial, self.body.held(t) if self.holds else 0)
        u[self.free] = values
        return u

    def rates(self, values: np.ndarray, t: float) -> np.ndarray:
        u = self.frame(values, t)
        return (self.body.gains(u, t) - self.body.conduction(u)[0])[self.free]

    def slopes(self, u: np.ndarray, t: float) -> np.ndarray:
        """The derivative of each node's gains."""
        return np.imag(self.body.gains(u + COMPLEX_STEP * 1j, t)) / COMPLEX_STEP

    def jacobian(self, values: np.ndarray, t: float) -> np.ndarray:
        u = self.frame(values, t)
        matrix = np.diag(self.slopes(u, t))
        rows, columns, entries = self.body.conduction(u)[1]
        np.subtract.at(matrix, (rows, columns), entries)
        return matrix[np.ix_(self.free, self.free)]


class Enthalpy:
    """The variable that is integrated, in which no step can miss a latent peak. It is u at a constant capacity."""

    def __init__(self, body: Body, level: float, rise: float) -> None:
        self.body, self.varies = body, "enthalpy" in body.define
        self.points = level + rise * np.sinh(np.linspace(-8, 8, 200_001 if self.varies else 2))
        self.table = self.of(self.points)

    def of(self, u: np.ndarray) -> np.ndarray:
        return self.body.evaluate(self.body.define["enthalpy"], u=u) if self.varies else u

    def slope(self, u: np.ndarray) -> np.ndarray:
        return self.body.evaluate(self.body.define["shape"], u=u) if self.varies else np.ones_like(u)

    def inverse(self, enthalpy: np.ndarray) -> np.ndarray:
        if not self.varies:
            return enthalpy
        u = np.interp(enthalpy, self.table, self.points)
        above = np.searchsorted(self.table, enthalpy).clip(1, len(self.table) - 1)
        # Newton's method would leap over a narrow peak, unless it is kept between two rows.
        for _ in range(2):
            u = (u - (self.of(u) - enthalpy) / self.slope(u)).clip(self.points[above - 1], self.points[above])
        return u


class Lines:
    def __init__(self, equations: Equations, knots: np.ndarray, rise: float) -> None:
        self.equations, self.knots, self.rise = equations, knots, rise
        self.enthalpy = Enthalpy(equations.body, equations.initial.min(), rise)

    def solve(self, times: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The free nodes at rising times, from their values at the first."""
        inner = self.knots[(times[0] < self.knots) & (self.knots < times[-1])]
        self.level = self.enthalpy.of(first).min()
        state, self.extent = self.enthalpy.of(first) - self.level, np.ptp(first)
        states = [state]
        for start, end in pairwise([times[0], *inner, times[-1]]):
            wanted = times[(start < times) & (times <= end)] - start
            *found, state = self.advance(state, start, end, np.r_[wanted, end - start])
            states += found
        return self.values(np.array(states))

    def values(self, state: np.ndarray) -> np.ndarray:
        return self.enthalpy.inverse(state + self.level)

    def advance(self, state: np.ndarray, start: float, end: float, lags: np.ndarray) -> list[np.ndarray]:
        """Time counts from the knot, so that the first steps after a jump can be as short as they need."""
        equations = self.equations

        def time(lag: float) -> float:
            return min(max(start + lag, start + BESIDE * end), end - BESIDE * end)

        def derivative(lag: float, state: np.ndarray) -> np.ndarray:
            return equations.rates(self.values(state), time(lag)) / equations.masses

        def jacobian(lag: float, state: np.ndarray) -> np.ndarray:
            u = self.values(state)
            return equations.jacobian(u, time(lag)) / np.outer(equations.masses, self.enthalpy.slope(u))

        tolerance = LATENT_TOLERANCE if self.enthalpy.varies else TOLERANCE
        noise = NOISE * (abs(self.level) + self.rise)
        solver = Radau(derivative, 0, state, end - start, rtol=tolerance, atol=noise, jac=jacobian)
        found = []
        while solver.status == "running":
            # The promise is relative to the range so far, so the reference's tolerance must be too.
            self.extent = max(self.extent, abs(self.values(solver.y) - self.values(state)).max())
            solver.atol = tolerance * self.extent + noise
            solver.newton_tol = max(tolerance**0.5, 0.1 * noise / solver.atol)
            if message := solver.step():
                raise ArithmeticError(message)
            found += [*solver.dense_output()(lags[len(found) : np.searchsorted(lags, solver.t, "right")]).T]
        return found
