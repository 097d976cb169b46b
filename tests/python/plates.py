"""Small problems that differ along every axis, so that a transposed array shows."""

import numpy as np

X, Y = np.meshgrid(np.arange(9) / 8, np.arange(5) / 2, indexing="ij")
TIMES = np.arange(7) / 4


def plate(**equation):
    return {
        "grid": {"domain": [[0, 1], [0, 2]], "cells": [8, 4]},
        "time": {"end": 1.5, "steps": 6},
        "equation": {"diffusivity": 1} | equation,
    }


def exact(x, y, t):
    return x**2 + 3 * y + t * (5 + x)


def known_plate():
    """The scheme has no error for `exact`, which is quadratic in space and linear in time."""
    return plate(source="3 + x", initial="x^2 + 3*y", boundary="x^2 + 3*y + t*(5 + x)")


KNOWN = exact(X, Y, TIMES[:, None, None])


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.nanmax(abs(expected)))
