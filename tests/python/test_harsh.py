"""Harsh nonlinear problems against a direct solver, and functions of u that have values only near the solution."""

import numpy as np
import pytest
import survey
from scipy.interpolate import CubicSpline, interp1d

import parasine

# They were once wrong: by a latent peak in the preconditioner, a flat boiling curve, or a guess on its far side.
ONCE_WRONG = [429, 436, 489, 519, 1219, 2027, 2109, 2409, 3749]


def test_harsh_problems_on_the_cpu(program):
    assert survey.survey(program, "cpu", [*range(120), *ONCE_WRONG])


def test_harsh_problems_on_the_gpu(program, gpu):
    assert survey.survey(program, "gpu", range(14, 20))


def test_the_survey_does_not_pass_a_solver_that_fails():
    assert not survey.survey("false", "cpu", range(4, 8))


@pytest.mark.parametrize("time", [dict(steady=True), dict(end=2e4, steps=30, theta=1)])
def test_a_bounded_interpolant_is_not_asked_far_outside_the_solution(time):
    points = np.linspace(250, 1200, 20)
    conductivity = interp1d(points, 2 * np.exp((points - 300) / 200))
    capacity = CubicSpline(points, 2e6 + 1e3 * points, extrapolate=False)
    radiation = interp1d(points, 5.67e-8 * (1100.0**4 - points**4))
    wall = dict(
        grid=dict(domain=[[0, 0.05]], cells=50),
        time=time,
        equation=dict(initial=300),
        material=[dict(conductivity=lambda u: conductivity(u), capacity=lambda u: capacity(u))],
        boundary=dict(x_min=dict(value=300), x_max=dict(flux=lambda u: radiation(u))),
    )
    solution = parasine.solve(wall)
    last = solution.u.reshape(-1, 51)[-1]
    assert last.min() == 300 and last.max() < 1100
    # It has settled, so the heat that enters is the conductivity's integral over the thickness.
    between = np.linspace(300, last[-1], 100_001)
    assert np.trapezoid(conductivity(between), between) / 0.05 == pytest.approx(float(radiation(last[-1])), rel=1e-5)
    assert np.isfinite(solution.content).all()
