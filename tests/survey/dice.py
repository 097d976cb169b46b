"""The random choices, materials and grids that the generators of problems share."""

from typing import Any, NamedTuple

import numpy as np

# Conductivity and capacity, in SI units.
MATERIALS = dict(
    copper=(400, 3.45e6),
    air=(0.026, 1.2e3),
    aerogel=(0.013, 1.5e5),
    silicon=(148, 1.66e6),
    water=(0.6, 4.18e6),
    steel=(45, 3.8e6),
    concrete=(1.4, 2e6),
    diamond=(2000, 1.8e6),
)


class Dice:
    def __init__(self, seed: int) -> None:
        self.generator = np.random.default_rng(seed)

    def pick(self, *options: Any) -> Any:
        return options[self.generator.integers(len(options))]

    def chance(self, p: float) -> bool:
        return self.generator.random() < p

    def decades(self, low: float, high: float) -> float:
        return float(f"{10 ** self.generator.uniform(low, high):.3g}")


class Grid(NamedTuple):
    text: str
    domain: list[list[float]]
    # X, Y and Z, which run from 0 to 1.
    define: dict[str, Any]
    # The `where` of a thin segment, if there is one.
    film: str | None


def random_grid(dice: Dice, dim: int, coordinates: str, length: float, most: int) -> Grid:
    """It has about `most` cells on an axis at most."""
    domain, cells, film = [], [], None
    for axis in range(dim):
        size = float(f"{length * (dice.decades(-2, 0) if axis and dice.chance(0.4) else 1):.3g}")
        start = size * dice.pick(0, 0, 0.01, 10) if axis == 0 and coordinates != "cartesian" else 0
        if film is None and dice.chance(0.4):
            width, at = min(dice.decades(-6, -4), size / 20), start + size * dice.pick(0, 0.4)
            ends = sorted({start, at, at + width, start + size})
            film = f"{at!r} < {'xyz'[axis]} < {at + width!r}"
            cells.append([int(dice.generator.integers(2, most // 2 + 2)) for _ in ends[1:]])
        else:
            ends = [start, start + size]
            cells.append(int(dice.generator.integers(4, most + 2)))
        domain.append(ends)
    define = {"XYZ"[a]: f"({'xyz'[a]} - {e[0]!r}) / {e[-1] - e[0]!r}" for a, e in enumerate(domain)}
    grid = f'[grid]\ncoordinates = "{coordinates}"\ndomain = {domain}\ncells = {cells}\n'
    if dice.chance(0.3):
        grid += f'stretch = "{dice.pick("s^2", "s^3", "s^2*(3 - 2*s)", "(exp(8*s) - 1)/(exp(8) - 1)")}"\n'
    return Grid(grid, domain, define, film)
