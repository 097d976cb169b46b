"""Chosen steps against solutions that have no error in time, and those references against one another."""

import accuracy
import driven
import numpy as np
import pytest
from lines import Lines
from modes import step_responses
from scipy.special import erfcx
from truth import Truth
from volterra import Volterra


def test_driven_problems_on_the_cpu(program):
    assert accuracy.has_passed(accuracy.survey([program, "--backend", "cpu", "--threads", "1"], range(12)))


def test_driven_problems_on_the_gpu(program, gpu):
    assert accuracy.has_passed(accuracy.survey([program, "--backend", "gpu"], [6, 12, 21], [1e-3]))


@pytest.mark.parametrize("asked, used", [(1e-5, 1e-2), (1e-2, 1e-5)], ids=["careless", "wasteful"])
def test_the_survey_does_not_pass_a_solver_that_works_to_another_accuracy(program, tmp_path, asked, used):
    wrong = tmp_path / "wrong"
    wrong.write_text(f'#!/bin/sh\nshift 4\nexec "{program}" solve - --accuracy {used} "$@"\n')
    wrong.chmod(0o755)
    runs = accuracy.survey([wrong, "--backend", "cpu"], [12], [asked])
    assert not runs[0].failure and not accuracy.has_passed(runs)


def test_the_survey_does_not_pass_a_solver_that_fails():
    assert not accuracy.has_passed(accuracy.survey(["false"], [12]))


def test_the_step_response_of_order_one_half_is_the_closed_form():
    lags, rates = np.geomspace(1e-6, 1e6, 13), np.array([0.1, 1, 1e6])
    expected = (1 - erfcx(np.outer(np.sqrt(lags), rates))) / rates
    np.testing.assert_allclose(step_responses(lags, rates, 0.5), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", [24, 65], ids=["radau", "collocation"])
def test_the_references_for_nonlinear_problems_agree_with_the_modes_of_a_linear_one(seed):
    truth = Truth(driven.problem(seed))
    equations, rise = truth.equations, truth.problem.rise
    if equations.order == 1:
        values = Lines(equations, truth.knots, rise).solve(truth.times, truth.values[0])
    else:
        values = Volterra(equations, truth.knots, rise).solve(truth.times)
    assert abs(values - truth.values).max() < 1e-7 * np.ptp(truth.values)
