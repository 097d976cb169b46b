"""Write the arrays that tests/reference/*.toml read, and each file's direct solution.

A solution keeps every k-th frame and the last, with k = ceil(steps / 16).
"""

from pathlib import Path

import numpy as np
from reference import Problem

FOLDER = Path(__file__).parent.parent / "reference"


def write_arrays():
    random = np.random.default_rng(2025)
    arrays = {
        "fortran-f4": np.asfortranarray(random.uniform(1, 4, (7, 5)).astype("<f4")),
        "big-endian-f8": random.normal(size=(7, 5)).astype(">f8"),
        "bool": random.uniform(size=(7, 5)) < 0.5,
        "times-f2": random.normal(size=(6, 7, 5)).astype("<f2"),
        "times-fortran-i2": np.asfortranarray(random.integers(-3, 4, (6, 7, 5)).astype(">i2")),
        "materials-u1": random.integers(1, 9, (4, 3, 5)).astype("u1"),
        "fortran-i8": np.asfortranarray(random.integers(-9, 9, (5, 4, 6))),
    }
    for name, array in arrays.items():
        np.save(FOLDER / "arrays" / f"{name}.npy", array)


if __name__ == "__main__":
    write_arrays()
    for path in sorted(FOLDER.glob("*.toml")):
        problem = Problem(path)
        frames = [*range(0, problem.steps, -(-problem.steps // 16)), problem.steps]
        np.save(path.with_suffix(".npy"), problem.solve()[frames])
