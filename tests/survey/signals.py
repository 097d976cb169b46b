"""Seeded functions of t between 0 and 1 that jump or bend, written in the ways that users write them."""

from typing import NamedTuple

import numpy as np
from dice import Dice


class Signal(NamedTuple):
    formula: str
    # Between these times it is smooth, and a polynomial of low degree follows it.
    knots: list[float]
    # The rows of the table that the formula calls as ROWS.
    rows: list[list[float]] | None = None


class Signals:
    def __init__(self, dice: Dice, end: float, most_pulses: int, may_meet_frames: bool) -> None:
        self.dice, self.end, self.most_pulses, self.may_meet_frames = dice, end, most_pulses, may_meet_frames

    def any(self) -> Signal:
        kinds = self.step, self.pulse, self.train, self.train, self.stairs, self.ramp, self.table, self.gaussian
        return self.dice.pick(*kinds, self.half_sines, self.sawtooth)()

    def moment(self) -> float:
        if self.may_meet_frames and self.dice.chance(0.3):
            return float(f"{self.end * self.dice.pick(0.1, 0.25, 0.5):.9g}")
        share = self.dice.generator.uniform(0.02, 0.8) * self.dice.pick(1, 1, 1, 0.01)
        return float(f"{self.end * share:.9g}")

    def duration(self, low: float, high: float) -> float:
        return float(f"{self.end * 10 ** self.dice.generator.uniform(low, high):.9g}")

    def periods(self, count: int | None = None) -> tuple[float, np.ndarray]:
        """A period, and its multiples up to the end."""
        count = count or int(self.dice.generator.integers(2, self.most_pulses + 1))
        is_whole = self.may_meet_frames and self.dice.chance(0.4)
        period = float(f"{self.end / (count - (0 if is_whole else self.dice.generator.random() / 2)):.9g}")
        return period, period * np.arange(count + 1)

    def step(self) -> Signal:
        at = self.moment()
        return Signal(self.dice.pick(f"(t > {at})", f"heaviside(t - {at})", f"if(t < {at}, 1, 0)"), [at])

    def pulse(self) -> Signal:
        on = self.moment()
        off = on + self.duration(-4, -0.7)
        return Signal(f"({on} <= t < {off})", [on, off])

    def train(self) -> Signal:
        period, starts = self.periods()
        if self.dice.chance(0.25):
            return Signal(f"(sin(2*pi*t/{period}) > 0.5)", [*(starts + period / 12), *(starts + period * 5 / 12)])
        width = float(f"{period * self.dice.decades(-2.5, -0.1):.9g}")
        return Signal(f"(mod(t, {period}) < {width})", [*starts, *(starts + width)])

    def stairs(self) -> Signal:
        period, starts = self.periods()
        return Signal(f"floor(t/{period})/{len(starts)}", [*starts])

    def sawtooth(self) -> Signal:
        period, starts = self.periods()
        return Signal(f"mod(t, {period})/{period}", [*starts])

    def ramp(self) -> Signal:
        start, length = self.dice.pick(0, self.moment()), self.duration(-3, -0.2)
        return Signal(f"min(max((t - {start})/{length}, 0), 1)", [start, start + length])

    def table(self) -> Signal:
        times = sorted({0, self.end, *(self.moment() for _ in range(self.most_pulses + 1))})
        return Signal("ROWS(t)", times, [[t, round(self.dice.generator.random(), 3)] for t in times])

    def half_sines(self, count: int | None = None) -> Signal:
        period, starts = self.periods(count)
        formula = self.dice.pick(f"max(sin(2*pi*t/{period}), 0)", f"abs(sin(2*pi*t/{period}))")
        return Signal(formula, [*starts, *(starts + period / 2)])

    def gaussian(self) -> Signal:
        centre, width = self.moment(), self.duration(-3.5, -1.3)
        # It falls by e^3 at most from one knot to the next, and at the last is below the rounding of its peak.
        offsets = width * np.sqrt(np.r_[0, 1, 3:43:3])
        return Signal(f"exp(-((t - {centre})/{width})^2)", [*(centre - offsets), *(centre + offsets)])
