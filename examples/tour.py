"""A tour of parasine. Editors such as VS Code and Spyder run each `# %%` part as a notebook's cell."""

# %% A steel plate with a copper insert, under a torch that crosses it in a minute. SI units.
import numpy as np
from numpy.typing import NDArray

import parasine

Array = NDArray[np.float64]


def torch(x: Array, y: Array, t: float) -> Array:
    return 5e7 * np.exp(-((x - t / 300) ** 2 + (y - 0.04) ** 2) / 0.01**2)


plate = {
    "define": {"h": 25},
    "grid": {"domain": [(0, 0.2), (0, 0.1)], "cells": (96, 48)},
    "time": {"end": 60, "accuracy": 1e-3},
    "material": [
        {"conductivity": 45, "capacity": 3.8e6},
        {"where": lambda x, y: np.hypot(x - 0.1, y - 0.06) < 0.02, "conductivity": 380, "capacity": 3.45e6},
    ],
    "equation": {"initial": 20, "source": torch},
    "boundary": {"rest": {"transfer": "h", "ambient": 20}},
    "probes": {"insert": (0.1, 0.06)},
}
result = parasine.solve(plate)
result  # noqa: B018 (a notebook shows a picture)

# %% Arrays are indexed [t, x, y].
print(f"u has the shape {result.u.shape}, and peaks at {result.u.max():.1f} °C")
print(f"the insert is hottest at {result.step_times[result.probes['insert'].argmax()]:.1f} s")
print(f"{result.report['total_iterations']} iterations on the {result.report['backend']}")

# %% Files for NumPy, MATLAB and people.
for name in "plate.npz", "plate.mat", "plate.png":
    result.save(name)

# %% A sweep on one solver.
solver = parasine.Solver(plate, save="final")
for h in 25, 250, 2500:
    print(f"h = {h}: the insert ends at {solver.solve(set={'h': h}).probes['insert'][-1]:.2f} °C")

# %% Let it cool from where it ended, one frame at a time, until it can be touched.
for t, u in solver.frames(initial=result.u[-1], source=0, save="all"):
    if u.max() < 60:
        print(f"below 60 °C after {t} s")
        break
