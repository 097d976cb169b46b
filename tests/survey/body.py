"""The finite volumes of a problem file, as sparse arrays. It shares no code with the crate.

It reads only what the generators here write, and takes each conductivity's antiderivative from a closed form.
"""

import ast
import itertools
import re
import tomllib
from functools import cache, reduce

import numpy as np
import scipy.sparse as sp

# An area is the factor times the radius to the power.
SURFACES = {"cartesian": (1, 0), "cylindrical": (2 * np.pi, 1), "spherical": (4 * np.pi, 2)}
FUNCTIONS = dict(sin=np.sin, exp=np.exp, tanh=np.tanh, abs=np.abs, min=np.minimum, max=np.maximum, where=np.where)
FUNCTIONS |= dict(mod=np.mod, floor=np.floor, heaviside=lambda a: np.heaviside(a, 0.5), pi=np.pi)
NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


class Chains(ast.NodeTransformer):
    """Makes a < x < b work on arrays."""

    def visit_Compare(self, node):
        pairs = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        return reduce(lambda a, b: ast.BinOp(a, ast.BitAnd(), b), [ast.Compare(a, [op], [b]) for a, op, b in pairs])


@cache
def compiled(formula):
    tree = ast.parse(str(formula).replace("^", "**").replace("if(", "where("), mode="eval")
    return compile(ast.fix_missing_locations(Chains().visit(tree)), "formula", "eval")


def table_integral(rows, u):
    x, y = np.transpose(rows)
    areas = np.r_[0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)]
    piece = np.clip(np.searchsorted(x, u) - 1, 0, len(x) - 1)
    return areas[piece] + (u - x[piece]) * (y[piece] + np.interp(u, x, y)) / 2


def log_cosh(z):
    return np.abs(z) + np.log1p(np.exp(-2 * np.abs(z)))


def kirchhoff(law, define):
    """The antiderivative of a conductivity's factor with u."""
    closed_forms = {
        r"\(u/300\)\^#": lambda u, p: 300 * (u / 300) ** (p + 1) / (p + 1),
        r"\(300/u\)\^#": lambda u, p: 300 * (u / 300) ** (1 - p) / (1 - p),
        r"exp\(\(u - 300\)/#\)": lambda u, w: w * np.exp((u - 300) / w),
        r"exp\(\(300 - u\)/#\)": lambda u, w: -w * np.exp((300 - u) / w),
        r"exp\(# \* \(u - 0.45\)\)": lambda u, a: np.exp(a * (u - 0.45)) / a,
        r"tab\(u\)": lambda u: table_integral(define["tab"]["table"], u),
        r"\(1 - 0.35\*\(1 \+ tanh\(\(u - #\)/#\)\)\)": lambda u, m, w: 0.65 * u - 0.35 * w * log_cosh((u - m) / w),
    }
    for pattern, form in closed_forms.items():
        if match := re.fullmatch(pattern.replace("#", NUMBER), law):
            return lambda u, form=form, match=match: form(u, *map(float, match.groups()))
    raise ValueError(f"no closed form for {law}")


class Body:
    """Each cell hands its corners their shares of volume, conductance and surface."""

    def __init__(self, text, nudge=0):
        """Regions are sampled at the cells' centres times 1 + `nudge`."""
        self.file = tomllib.loads(text)
        self.define, grid = self.file["define"], self.file["grid"]
        stretch = grid.get("stretch", "s")
        self.axes = [self.nodes(*axis, stretch) for axis in zip(grid["domain"], grid["cells"], strict=True)]
        self.centres = [(x[1:] + x[:-1]) / 2 for x in self.axes]
        self.dim, self.shape = len(self.axes), tuple(map(len, self.axes))
        self.surfaces = [SURFACES[grid["coordinates"]]] + [(1, 0)] * (self.dim - 1)
        self.corners = list(itertools.product((0, 1), repeat=self.dim))
        self.size = int(np.prod(self.shape))
        self.twin = np.arange(self.size).reshape(self.shape)
        for axis in filter(self.is_periodic, range(self.dim)):
            np.moveaxis(self.twin, axis, 0)[-1] = np.moveaxis(self.twin, axis, 0)[0]
        self.materials = self.file["material"]
        self.owner = np.full(np.subtract(self.shape, 1), -1)
        for number, material in enumerate(self.materials):
            self.owner[self.sample(material.get("where", 1), [x * (1 + nudge) for x in self.centres]) != 0] = number
        self.volumes = [self.gather(self.owner == number) for number in range(len(self.materials))]
        self.exists = sum(self.volumes) > 0
        self.edges = [edges for number in range(len(self.materials)) for edges in self.edges_of(number)]
        self.areas = self.surface_areas()

    def evaluate(self, formula, **variables):
        code = compiled(formula)
        for name in set(code.co_names) & set(self.define):
            entry = self.define[name]
            is_table = isinstance(entry, dict)
            variables[name] = self.table(entry["table"]) if is_table else self.evaluate(entry, **variables)
        return eval(code, FUNCTIONS, variables)

    @staticmethod
    def table(rows):
        """It carries a tiny imaginary part along, as the other functions do."""
        x, y = np.transpose(rows)
        slopes = np.r_[0, np.diff(y) / np.diff(x), 0]

        def look_up(at):
            value = np.interp(at.real, x, y)
            return value + 1j * at.imag * slopes[np.searchsorted(x, at.real, "right")] if np.iscomplexobj(at) else value

        return look_up

    def nodes(self, ends, cells, stretch):
        segments = zip(ends[:-1], ends[1:], np.broadcast_to(cells, len(ends) - 1), strict=True)
        parts = [a + (b - a) * self.evaluate(stretch, s=np.arange(n) / n) for a, b, n in segments]
        return np.concatenate([*parts, ends[-1:]])

    def sample(self, formula, axes, **variables):
        grid = dict(zip("xyz", np.meshgrid(*axes, indexing="ij", sparse=True), strict=False))
        return self.evaluate(formula, **grid, **variables) + np.zeros([len(x) for x in axes])

    def is_periodic(self, axis):
        return "xyz"[axis] in self.file["boundary"]

    def condition(self, name):
        return self.file["boundary"].get(name, {})

    def at(self, corner):
        """The node at that corner of every cell."""
        return self.twin[tuple(slice(c, n - 1 + c) for c, n in zip(corner, self.shape, strict=True))].ravel()

    def share(self, corner, across=None, position=None):
        """A corner's part of each cell's volume, or with `across` of its cross-section at `position`."""
        factors = []
        for axis, (factor, power) in enumerate(self.surfaces):
            end, middle = self.axes[axis][1:] if corner[axis] else self.axes[axis][:-1], self.centres[axis]
            mean = sum(end**k * middle ** (power - k) for k in range(power + 1)) / (power + 1)
            factors.append(factor * (position**power if axis == across else abs(end - middle) * mean))
        return reduce(np.multiply.outer, factors)

    def gather(self, cells):
        return sum(np.bincount(self.at(c), (self.share(c) * cells).ravel(), self.size) for c in self.corners)

    def edges_of(self, number):
        """For each axis: the ends and conductances of the edges, their factor with u, and its antiderivative."""
        for axis in range(self.dim):
            formula = self.materials[number]["conductivity"]
            formula = formula[axis] if isinstance(formula, list) else formula
            numbers, law = re.fullmatch(rf"((?:{NUMBER}(?: \* |$))+)(.*)", formula).group(1, 3)
            lengths = np.diff(self.axes[axis]).reshape([-1 if other == axis else 1 for other in range(self.dim)])
            per_area = self.evaluate(numbers.removesuffix(" * ")) * (self.owner == number) / lengths
            total = sp.coo_matrix((self.size, self.size))
            for corner in (corner for corner in self.corners if not corner[axis]):
                ends = self.at(corner), self.at([c or other == axis for other, c in enumerate(corner)])
                conductances = per_area * self.share(corner, axis, self.centres[axis])
                total += sp.coo_matrix((conductances.ravel(), ends), total.shape)
            total.eliminate_zeros()
            total = total.tocoo()
            yield total.row, total.col, total.data, law, law and kirchhoff(law, self.define)

    def surface_areas(self):
        """For each face and for the voids, the area that each node has."""
        areas, solid = {}, self.owner >= 0
        for axis, corner in itertools.product(range(self.dim), self.corners):
            side, x = corner[axis], self.axes[axis]
            outside = dict(mode="wrap") if self.is_periodic(axis) else dict(constant_values=2)
            padded = np.pad(solid.astype(int), [(int(other == axis),) * 2 for other in range(self.dim)], **outside)
            beyond = np.take(padded, np.arange(len(x) - 1) + 2 * side, axis)
            shares = self.share(corner, axis, x[1:] if side else x[:-1]) * solid
            for name, kind in (("xyz"[axis] + ("_min", "_max")[side], 2), ("void", 0)):
                own = np.bincount(self.at(corner), (shares * (beyond == kind)).ravel(), self.size)
                areas[name] = areas.get(name, 0) + own
        return areas

    def held(self, t):
        """The value of each held node, and NaN elsewhere. Faces that meet share a node equally."""
        total, count = np.zeros(self.size), np.zeros(self.size)
        for name, area in self.areas.items():
            if "value" in self.condition(name):
                total += (area > 0) * self.evaluate(self.condition(name)["value"], t=t)
                count += area > 0
        values = np.where(count > 0, total / np.maximum(count, 1), np.nan)
        for hold in self.file.get("hold", []):
            values[self.sample(hold["where"], self.axes).ravel() != 0] = self.evaluate(hold["value"], t=t)
        return values

    def initial(self):
        return self.sample(self.file["equation"]["initial"], self.axes).ravel()

    def of_materials(self, key, u, t):
        own = zip(self.materials, self.volumes, strict=True)
        return sum(volume * self.evaluate(material.get(key, 0), u=u, t=t) for material, volume in own)

    def stored(self, before, now):
        total = 0
        for number, (material, volume) in enumerate(zip(self.materials, self.volumes, strict=True)):
            if enthalpy := self.define.get(f"H{number}"):
                total += volume * (self.evaluate(enthalpy, u=now) - self.evaluate(enthalpy, u=before))
            else:
                total += volume * self.evaluate(material["capacity"]) * (now - before)
        return total

    def gains(self, u, t):
        """What enters each node other than by conduction."""
        total = self.of_materials("source", u, t)
        for name, area in self.areas.items():
            keys = ("flux", "transfer", "ambient")
            flux, transfer, ambient = (self.evaluate(self.condition(name).get(key, 0), u=u, t=t) for key in keys)
            total = total + area * (flux + transfer * (ambient - u))
        return total

    def conduction(self, u):
        """What each node loses along its edges, and the rows, columns and values of that loss's derivatives."""
        losses, entries = np.zeros(self.size), []
        for a, b, conductances, law, antiderivative in self.edges:
            flows = conductances * (antiderivative(u[a]) - antiderivative(u[b]) if law else u[a] - u[b])
            losses += np.bincount(a, flows, self.size) - np.bincount(b, flows, self.size)
            of_a, of_b = (conductances * self.evaluate(law or 1, u=u[end]) for end in (a, b))
            entries += [(a, a, of_a), (b, a, -of_a), (b, b, of_b), (a, b, -of_b)]
        return losses, [np.concatenate(part) for part in zip(*entries, strict=True)]
