"""The matrices and loads that the rivals start from, by finite volumes on the nodes.

This reads only what the workloads of experts.py use. Their files are trusted: formulas go through Python's eval.
"""

import ast
import tomllib
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from reference import NAMES, Array, Problem, Scope, halves


class Elementwise(ast.NodeTransformer):
    """Makes `and`, `or` and chained comparisons work on arrays."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda a, b: ast.BinOp(a, operator, b), node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        comparisons: list[ast.expr] = [ast.Compare(a, [operator], [b]) for a, operator, b in links]
        return reduce(lambda a, b: ast.BinOp(a, ast.BitAnd(), b), comparisons)


class LogicalScope(Scope):
    """Formulas that may also hold `&&`, `||` and `a < x < b`."""

    def run(self, text: Any) -> Any:
        python = str(text).replace("if(", "where(").replace("^", "**").replace("&&", "and").replace("||", "or")
        return super().run(ast.unparse(Elementwise().visit(ast.parse(python, mode="eval"))))


def to_nodes(values: Array, but: int | None = None) -> Array:
    """Each cell hands half of its value to either end, along all axes but one."""
    for axis in range(values.ndim):
        if axis != but:
            padding = [(int(i == axis), int(i == axis)) for i in range(values.ndim)]
            values = np.add(*halves(np.pad(values, padding), axis)) / 2
    return values


class Body:
    """A linear problem on a Cartesian grid in segments, over all its nodes."""

    def __init__(self, path: Path) -> None:
        self.file = tomllib.loads(path.read_text(encoding="utf-8"))
        self.equation = self.file.get("equation", {})
        domain = self.file["grid"]["domain"]
        cells = self.file["grid"]["cells"]
        self.axes: list[Array] = []
        for axis, ends in enumerate(domain):
            counts = cells[axis] if isinstance(cells, list) else [cells]
            segments = zip(ends[:-1], ends[1:], counts, strict=True)
            self.axes.append(np.concatenate([*(a + (b - a) * (np.arange(n) / n) for a, b, n in segments), ends[-1:]]))
        self.shape = tuple(len(x) for x in self.axes)
        self.centres = [(x[1:] + x[:-1]) / 2 for x in self.axes]
        self.lengths = np.meshgrid(*map(np.diff, self.axes), indexing="ij", sparse=True)
        self.materials = self.file.get("material", [{}])
        self.owner = np.full([len(x) for x in self.centres], -1)
        for number, material in enumerate(self.materials):
            self.owner[self.sample(material.get("where", 1), self.centres) != 0] = number
        self.volumes: Array = reduce(np.multiply, self.lengths) * (self.owner >= 0)

    def evaluate(self, formula: Any, **variables: Any) -> Any:
        return LogicalScope(NAMES | variables, self.file.get("define", {})).run(formula)

    def sample(self, formula: Any, axes: list[Array], **variables: Any) -> Array:
        grid = dict(zip("xyz", np.meshgrid(*axes, indexing="ij", sparse=True), strict=False))
        return np.asarray(self.evaluate(formula, **grid, **variables) + np.zeros([len(x) for x in axes]))

    def integral(self, key: str, default: float, **variables: Any) -> Array:
        """A property of the materials, times each cell's volume."""
        values = np.zeros(self.owner.shape)
        for number, material in enumerate(self.materials):
            own = self.sample(material.get(key, default), self.centres, **variables)
            values = np.where(self.owner == number, own, values)
        return np.asarray(values * self.volumes)

    def conduction(self) -> Any:
        index = np.arange(np.prod(self.shape)).reshape(self.shape)
        total = sp.csr_matrix((index.size, index.size))
        for axis, length in enumerate(self.lengths):
            if "diffusivity" in self.equation:
                edges = [self.centres[i] if i == axis else x for i, x in enumerate(self.axes)]
                weights = self.sample(self.equation["diffusivity"], edges) * to_nodes(self.volumes, but=axis)
            else:
                weights = to_nodes(self.integral("conductivity", 0), but=axis)
            g = (weights / length**2).ravel()
            low, high = (ends.ravel() for ends in halves(index, axis))
            places = (np.r_[low, high, low, high], np.r_[low, high, high, low])
            total += sp.csr_matrix((np.r_[g, g, -g, -g], places), total.shape)
        return total

    def faces(self) -> list[tuple[dict[str, Any], int, tuple[slice, ...]]]:
        """For each face of the box: its condition, its axis, and the slices of the layer next to it."""
        given = self.file.get("boundary", {})
        rest = given.get("rest", {"value": self.equation.get("boundary", 0)})
        faces = []
        for axis, letter in enumerate("xyz"[: len(self.axes)]):
            for side, end in [("min", slice(0, 1)), ("max", slice(-1, None))]:
                layer = tuple(end if i == axis else slice(None) for i in range(len(self.axes)))
                faces.append((given.get(f"{letter}_{side}", rest), axis, layer))
        return faces

    def held(self) -> Array:
        """The values of held nodes, and NaN elsewhere."""
        values = np.full(self.shape, np.nan)
        for condition, _, layer in self.faces():
            if "value" in condition:
                values[layer] = self.sample(condition["value"], self.axes)[layer]
        return values.ravel()

    def exchange(self, signal: float) -> tuple[Array, Array]:
        """Other than by conduction, `load - transfer * u` enters each node. Returns the load and the transfer."""
        load = to_nodes(self.integral("source", 0, signal=signal))
        transfer = np.zeros(self.shape)
        for condition, axis, layer in self.faces():
            centres = [self.axes[i][layer[i]] if i == axis else x for i, x in enumerate(self.centres)]
            area = self.volumes[layer] / self.lengths[axis][layer]
            flux, coefficient, ambient = (
                self.sample(condition.get(key, 0), centres, signal=signal) for key in ["flux", "transfer", "ambient"]
            )
            load[layer] += to_nodes(area * (flux + coefficient * ambient), but=axis)
            transfer[layer] += to_nodes(area * coefficient, but=axis)
        return load.ravel(), transfer.ravel()


class System:
    """M u' + K u = base + signal(t) * swing on the free nodes, from a file whose only function of t is `signal`."""

    def __init__(self, path: Path) -> None:
        body = Body(path)
        time = body.file["time"]
        steady = time.get("steady", False)
        steps = time.get("steps", 1)
        self.dt: float = body.evaluate(time.get("end", 1)) / steps
        self.theta: float = 1 if steady else time.get("theta", 0.5)
        formula = body.file.get("define", {}).get("signal", 0)
        self.signal: Array = body.evaluate(formula, t=(np.arange(steps) + self.theta) * self.dt) + np.zeros(steps)

        held = body.held()
        free = (to_nodes(body.volumes).ravel() > 0) & np.isnan(held)
        conduction = body.conduction()
        load, transfer = body.exchange(signal=0)
        self.free: Array = free.reshape(body.shape)
        self.k = (conduction + sp.diags(transfer))[free][:, free].tocsr()
        # A steady state is one backward Euler step without mass.
        self.mass: Array = to_nodes(body.integral("capacity", 1)).ravel()[free] * (not steady)
        self.base: Array = (load - conduction @ np.nan_to_num(held))[free]
        self.swing: Array = (body.exchange(signal=1)[0] - load)[free]
        self.initial: Array = body.sample(body.equation.get("initial", 0), body.axes).ravel()[free]

    def shifted(self, rate: float) -> Any:
        return (self.k + sp.diags(rate * self.mass)).tocsr()


class Box:
    """A square with zero on its rim, for the explicit method. `growth` is the rate of a logistic source."""

    def __init__(self, path: Path, cells: int, steps: int, growth: float = 0) -> None:
        p = Problem(path, cells, steps)
        # The kernel adds the part of the source that depends on u.
        p.define["u"] = 0
        self.problem = p
        self.growth = growth
        self.free: Array = np.ones(p.shape, bool)
        self.gx, self.gy, self.initial = np.zeros((3, *p.shape))
        self.gx[:-1] = p.edge_diffusivity(0) / p.h[0] ** 2
        self.gy[:, :-1] = p.edge_diffusivity(1) / p.h[1] ** 2
        self.initial[p.inside] = p.field("initial")[p.inside]
        self.still = p.field("source") if growth else None
        self.sources = [self.source((m + 0.5) * p.dt) for m in range(steps)]

    def source(self, t: float) -> Array:
        # A logistic source has no t in it, and one array for all steps stays in the cache.
        return self.problem.field("source", t) if self.still is None else self.still
