"""Seeded problems with stable dynamics, whose sources, fluxes, values and ambients jump in time.

The entries g0 and g1 of [define] are the only functions of t. Where the capacities depend on u, they share the factor
`shape`, and `enthalpy` is its antiderivative, which only the reference uses.
"""

from typing import NamedTuple

import numpy as np
from dice import MATERIALS, Dice, random_grid
from signals import Signals

LINEAR = ["linear", "linear", "linear", "linear", "insulated", "caputo", "caputo"]
FAMILIES = [*LINEAR, "conductivity", "capacity", "radiation", "absorbing", "nonlinear caputo"]
# The lowest u, the highest, and the conductivity's factor.
LAWS = [
    (30, 300, "(u/300)^1.6"),
    (100, 300, "(u/300)^3"),
    (200, 1500, "(300/u)^1.6"),
    (300, 1300, "exp((u - 300)/300)"),
    (300, 1300, "exp((300 - u)/300)"),
]


class Problem(NamedTuple):
    family: str
    # It leaves the accuracy to the command line.
    text: str
    # The start, the end, and all times between at which the data are not smooth.
    knots: np.ndarray
    # The times of the frames, with the start.
    times: np.ndarray
    # The size of the changes of u that the data are scaled for.
    rise: float


def problem(seed: int) -> Problem:
    return Draft(seed).problem()


class Draft:
    def __init__(self, seed: int) -> None:
        self.seed, self.family = seed, FAMILIES[seed % len(FAMILIES)]
        self.dice = dice = Dice(seed)
        self.is_linear = self.family in LINEAR
        self.order = dice.pick(0.1, 0.3, 0.5, 0.7, 0.85, 0.95) if "caputo" in self.family else 1
        self.dim = 1 if self.family == "nonlinear caputo" else dice.pick(*[1] * 14, *[2] * 5, 3)
        self.coordinates = dice.pick(*["cartesian", "cartesian", "cylindrical", "spherical"][: 5 - self.dim])
        self.length = dice.decades(-3, 0.5)
        most = ((60, 10, 4) if self.is_linear else (14, 4, 3))[self.dim - 1]
        self.grid = random_grid(dice, self.dim, self.coordinates, self.length, most)
        self.define = dict(self.grid.define)
        self.names = [dice.pick(*MATERIALS) for _ in range(dice.pick(1, 2, 2, 3))]
        self.conductivity, capacity = MATERIALS[self.names[0]]
        self.end = float(f"{self.length**2 * capacity / self.conductivity * dice.decades(-2.5, 1.5):.3g}")
        self.has_void = self.dim > 1 and dice.chance(0.35)
        self.choose_laws()
        self.choose_signals()

    def choose_laws(self) -> None:
        dice = self.dice
        self.cold, self.rise = dice.pick(293.15, 293.15, 0, 77), dice.decades(-2, 3)
        kinds = "conductivity", "radiation", "absorbing"
        self.kind = dice.pick(*kinds) if self.family == "nonlinear caputo" else self.family
        self.factor = ""
        if self.kind == "conductivity":
            self.cold, hot, law = dice.pick(*LAWS)
            self.rise, self.factor = hot - self.cold, f" * {law}"
        elif self.kind == "radiation":
            self.cold, self.rise = dice.pick((77, 900), (293.15, 300), (293.15, 1500))
        elif self.kind == "capacity":
            self.cold, self.rise = dice.pick((253.15, 60), (293.15, 1000), (-10, 30))
            self.define["shape"], self.define["enthalpy"] = self.capacity_law()

    def capacity_law(self) -> tuple[str, str]:
        width, heat = (f"{self.rise * self.dice.decades(*span):.3g}" for span in ((-3, -1), (-0.7, 0.7)))
        melt = round(self.cold + self.rise * self.dice.generator.uniform(0.05, 0.6), 2)
        z, s = f"((u - {melt})/{width})", f"((u - {self.cold})/{self.rise})"
        return self.dice.pick(
            (f"1 + if(abs({z}) < 1, {heat}/(2*{width}), 0)", f"u + {heat}/2 * max(-1, min(1, {z}))"),
            (f"1 + {heat}/(2*{width}) * (1 - tanh({z})^2)", f"u + {heat}/2 * tanh({z})"),
            (f"1 + 3 * {s}^2", f"u + {self.rise} * {s}^3"),
        )

    def choose_signals(self) -> None:
        # Under a Caputo derivative u moves like t^order after a jump, so one rounding of a frame's time would show.
        signals = Signals(self.dice, self.end, 12 if self.is_linear else 3, may_meet_frames=self.order == 1)
        chosen = [signals.any() for _ in range(self.dice.pick(1, 2) if self.is_linear else 1)]
        if self.family == "insulated" and self.dice.chance(0.5):
            chosen = [signals.half_sines(100)]
        for number, signal in enumerate(chosen):
            self.define[f"g{number}"] = signal.formula.replace("ROWS", f"rows{number}")
            if signal.rows:
                self.define[f"rows{number}"] = signal.rows
        self.signals = [f"g{number}" for number in range(len(chosen))]
        knots = np.concatenate([[0, self.end], *(signal.knots for signal in chosen)])
        self.knots = np.unique(knots.clip(0, self.end))

    def signal(self) -> str:
        return self.dice.pick(*self.signals)

    def level(self) -> str:
        return f"{self.cold} + {self.rise} * {self.signal()}"

    def heating(self, power: int) -> str:
        """A flux for the power 1, and a source for 2."""
        return f"{self.conductivity * self.rise / self.length**power * self.dice.decades(-0.5, 1):.3g}"

    def condition(self, is_driven: bool) -> str:
        dice = self.dice
        level = self.level() if is_driven else self.cold
        transfer = f"{self.conductivity / self.length * dice.decades(-1, 2):.3g}"
        if is_driven and self.family in ("radiation", "absorbing") and dice.chance(0.3):
            transfer += f" * (0.1 + {self.signal()})"
        flux = f'flux = "{self.heating(1)} * {self.signal()}"' if is_driven else "flux = 0"
        if self.family == "insulated":
            return flux
        anchors = f'value = "{level}"', f'transfer = "{transfer}"\nambient = "{level}"'
        # A flux could drive u out of the range in which the conductivity is tame.
        return dice.pick(*anchors) if is_driven and self.factor else dice.pick(*anchors, flux)

    def faces(self) -> str:
        dice, faces = self.dice, {}
        for axis in "xyz"[: self.dim]:
            if axis != "x" and dice.chance(0.25):
                faces[axis] = "periodic = true"
                continue
            faces[f"{axis}_max"] = self.condition(axis == "x" or dice.chance(0.3))
            if axis != "x" or self.coordinates == "cartesian" or self.grid.domain[0][0] > 0:
                faces[f"{axis}_min"] = self.condition(dice.chance(0.3))
        if self.kind == "radiation":
            faces["x_max"] = f'flux = "{dice.pick(0.3, 0.9)} * 5.67e-8 * (({self.level()})^4 - u^4)"'
        if self.has_void:
            faces["void"] = self.condition(dice.chance(0.5))
        text = "".join(f"[boundary.{name}]\n{keys}\n" for name, keys in faces.items())
        if self.family != "insulated" and dice.chance(0.12):
            text += f'[[hold]]\nwhere = "abs(X - 0.31371) < 0.13"\nvalue = "{dice.pick(self.cold, self.level())}"\n'
        return text

    def material(self, number: int) -> str:
        dice, name = self.dice, self.names[number]
        conductivity, capacity = MATERIALS[name]
        text = f"[[material]]  # {name}\n"
        if number == 1 and self.grid.film:
            text += f'where = "{self.grid.film}"\n'
        elif number:
            text += f'where = "{dice.pick(*"XYZ"[: self.dim])} > {dice.generator.uniform(0.3, 0.8):.7f}"\n'
        elif self.has_void:
            text += 'where = "abs(X - 0.41371) + abs(Y - 0.52913) > 0.3"\n'
        text += f'conductivity = "{conductivity}{self.factor}"\n'
        # The factor keeps the depth that heat reaches by the end, whatever the order.
        shape = " * shape" if "shape" in self.define else ""
        text += f'capacity = "{capacity * self.end ** (self.order - 1):.4g}{shape}"\n'
        terms = [f"{self.heating(2)} * {self.signal()}"] if not self.factor and dice.chance(0.35) else []
        if self.kind == "absorbing":
            s = f"((u - {self.cold})/{self.rise})"
            terms.append(f"- 10 * {self.heating(2)} * {dice.pick(f'{s}^3', f'tanh(5 * {s})', f'({s} + {s}^5)')}")
        return text + (f'source = "{" ".join(terms)}"\n' if terms else "")

    def initial(self) -> str:
        cold, rise = self.cold, self.rise
        rough = cold + rise, f"{cold} + {rise} * X", f"{cold} + {rise} * (X < 0.30137)"
        return self.dice.pick(*rough) if self.dice.chance(0.4) else cold

    def frames(self) -> tuple[str, np.ndarray]:
        dice, end = self.dice, self.end
        kind = dice.pick("default", "steps", "list", "logarithmic")
        if kind == "default":
            return "", np.linspace(0, end, 101)
        if kind == "steps":
            steps = dice.pick(1, 4, 10, 37)
            return f"steps = {steps}\n", np.linspace(0, end, steps + 1)
        if kind == "list":
            times = sorted({float(f"{end * share:.4g}") for share in dice.generator.uniform(0.01, 1, 6)})
            return f"times = {times}\n", np.r_[0, times]
        first, count = float(f"{end * dice.decades(-6, -2):.3g}"), dice.pick(7, 25)
        return f"times = {{ first = {first}, count = {count} }}\n", np.r_[0, np.geomspace(first, end, count)]

    def stop(self) -> str:
        if self.has_void or self.family == "nonlinear caputo" or not self.dice.chance(0.2):
            return ""
        point = [ends[0] + (ends[-1] - ends[0]) * self.dice.generator.uniform(0.7, 0.98) for ends in self.grid.domain]
        threshold = self.cold + self.rise * self.dice.decades(-1.7, -0.3)
        return f'stop = "core >= {threshold!r}"\n[probes]\ncore = {point}\n'

    def problem(self) -> Problem:
        entries = "".join(
            f"{name} = {{ table = {entry} }}\n" if isinstance(entry, list) else f'{name} = "{entry}"\n'
            for name, entry in self.define.items()
        )
        frames, times = self.frames()
        order = f"order = {self.order}\n" if self.order < 1 else ""
        initial = self.initial()
        stop = self.stop() if initial == self.cold else ""
        # A run that may stop has a frame at its end.
        times = np.union1d(times, self.end) if stop else times
        text = (
            f"# {self.family}, seed {self.seed}\n[define]\n{entries}{self.grid.text}"
            f'[time]\nend = {self.end}\n{order}{frames}{stop}[equation]\ninitial = "{initial}"\n'
            f"{''.join(map(self.material, range(len(self.names))))}{self.faces()}"
        )
        return Problem(self.family, text, self.knots, times, self.rise)
