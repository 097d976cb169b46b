"""The problems in accuracy/ as ordinary differential equations, their solution, and SciPy's BDF on them.

Each is a uniform square with one condition on all faces. With v = u - the faces' level, on the free nodes,

    v' = -A v + growth · v (1 - v) + load, while the load is on.
"""

import tomllib
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from reference import NAMES, Array, Scope
from scipy.integrate import solve_ivp


class Square:
    def __init__(self, path: Path, cells: int) -> None:
        self.text, self.cells = path.read_text(encoding="utf-8"), cells
        file = tomllib.loads(self.text)
        self.define, (material,), face = file.get("define", {}), file["material"], file["boundary"]["rest"]
        self.times = np.linspace(0, file["time"]["end"], file["time"]["steps"] + 1)
        self.growth, self.level = self.define.get("growth", 0), face.get("value", face.get("ambient"))
        self.free = slice(1, -1) if "value" in face else slice(None)
        low, high = file["grid"]["domain"][0]
        x, spacing = np.linspace(low, high, cells + 1), (high - low) / cells

        differences = np.diff(np.eye(cells + 1), axis=0)
        stiffness = material["conductivity"] / spacing * differences.T @ differences
        stiffness[[0, -1], [0, -1]] += face.get("transfer", 0)
        self.masses = material["capacity"] * spacing * np.r_[0.5, np.ones(cells - 1), 0.5][self.free]
        # A is this along each axis.
        self.line = stiffness[self.free, self.free] / self.masses[:, None]
        self.matrix = sp.kronsum(sp.csr_array(self.line), sp.csr_array(self.line), format="csr")

        scope = Scope(NAMES | {"x": x[self.free, None], "y": x[self.free]}, self.define)
        everywhere = np.ones(self.line.shape)
        self.initial = scope.run(file["equation"]["initial"]) * everywhere - self.level
        self.load = scope.run(self.define.get("load", 0)) * everywhere / material["capacity"]

    def pieces(self) -> list[tuple[Array, bool]]:
        """The times of the frames from each jump of the load to the next, and whether it is on. Jumps are at frames."""
        middles = (self.times[1:] + self.times[:-1]) / 2
        is_on = middles % self.define.get("period", np.inf) < self.define.get("width", 0)
        jumps = [0, *np.flatnonzero(np.diff(is_on)) + 1, len(middles)]
        return [(self.times[first : last + 1], bool(is_on[first])) for first, last in pairwise(jumps)]

    def derivative(self, is_on: bool, _: float, v: Array) -> Any:
        rate = self.load.ravel() - self.matrix @ v if is_on else -(self.matrix @ v)
        return rate + self.growth * v * (1 - v) if self.growth else rate

    def jacobian(self, _: float, v: Array) -> Any:
        return sp.diags_array(self.growth * (1 - 2 * v)) - self.matrix

    def integrate(self, **options: Any) -> Array:
        """It starts anew at each jump."""
        frames = [self.initial.ravel()]
        for times, is_on in self.pieces():
            found = solve_ivp(partial(self.derivative, is_on), times[[0, -1]], frames[-1], t_eval=times[1:], **options)
            assert found.success, found.message
            frames.extend(found.y.T)
        return np.reshape(frames, (-1, *self.initial.shape))

    def bdf(self, tolerance: float, scale: float) -> Array:
        if self.growth:
            # The tiny values ahead of a front set its speed, so a small absolute tolerance is the faster way.
            return self.integrate(method="BDF", jac=self.jacobian, rtol=tolerance, atol=1e-4 * tolerance * scale)
        return self.integrate(method="BDF", jac=-self.matrix, rtol=tolerance, atol=tolerance * scale)

    def solution(self) -> Array:
        """In closed form for each mode, or with growth by an explicit method of order 8."""
        if self.growth:
            return self.integrate(method="DOP853", rtol=1e-12, atol=1e-14)
        roots = np.sqrt(self.masses)
        rates, vectors = np.linalg.eigh(roots[:, None] * self.line / roots)
        forward, back = vectors.T * roots, vectors / roots[:, None]
        rates = np.add.outer(rates, rates)
        modes = [forward @ self.initial @ forward.T]
        for times, is_on in self.pieces():
            first, steady = modes[-1], is_on * forward @ self.load @ forward.T / rates
            modes += [steady + (first - steady) * np.exp(-rates * (t - times[0])) for t in times[1:]]
        return np.asarray(back @ modes @ back.T)
