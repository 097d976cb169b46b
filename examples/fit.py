"""Fit a brick wall's conductivity to a thermocouple's readings, with scipy.optimize. SI units."""

import numpy as np
import scipy.optimize
import scipy.special
from numpy.typing import NDArray

import parasine

CAPACITY = 1.5e6
DEPTH = 0.03
FLUX = 500
TRUE_CONDUCTIVITY = 0.72

# In place of measurements: the exact rise in a thick wall under a constant flux, with 0.05 K of noise.
times = np.arange(60, 3601, 60)
reach = 2 * np.sqrt(TRUE_CONDUCTIVITY / CAPACITY * times)
shape = np.exp(-((DEPTH / reach) ** 2)) / np.sqrt(np.pi) - DEPTH / reach * scipy.special.erfc(DEPTH / reach)
measured = 20 + FLUX / TRUE_CONDUCTIVITY * reach * shape + np.random.default_rng(1).normal(0, 0.05, len(times))

wall = {
    "define": {"k": 1},
    "grid": {"domain": [[0, 0.3]], "cells": 300},
    "time": {"end": 3600, "steps": 360, "smoothing_steps": 2},
    "material": [{"conductivity": "k", "capacity": CAPACITY}],
    "equation": {"initial": 20},
    "boundary": {"x_min": {"flux": FLUX}, "x_max": {"flux": 0}},
    "probes": {"thermocouple": [DEPTH]},
}
solver = parasine.Solver(wall, save="final")


def misfit(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
    result = solver.solve(set={"k": parameters[0]})
    return np.asarray(np.interp(times, result.step_times, result.probes["thermocouple"]) - measured)


# Difference quotients need a step well above the solver's 1e-6.
fit = scipy.optimize.least_squares(misfit, x0=[2.0], bounds=(0.01, 10), diff_step=1e-3)
conductivity = fit.x[0]
print(f"k = {conductivity:.4f} W/(m K) after {fit.nfev + fit.njev} solves; the readings came from {TRUE_CONDUCTIVITY}")
