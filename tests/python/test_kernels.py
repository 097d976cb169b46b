"""The batched kernels against SciPy and dense matrices."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg

import parasine


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_kernels_match_dense_products(backend, axis):
    random = np.random.default_rng(3)
    kind, tolerance = (np.float64, 1e-12) if backend == "cpu" else (np.float32, 1e-4)
    values = np.asfortranarray(random.normal(size=(6, 1023, 13)).astype(kind))
    untouched = values.copy()
    column = random.uniform(size=values.shape[axis]) / (1 + np.arange(values.shape[axis])) ** 2
    column[0] += 2
    symmetric = scipy.linalg.toeplitz(column)
    lower = np.tril(symmetric)
    scales = random.uniform(1, 2, values.sum(axis, keepdims=True).shape)

    def product(matrix):
        return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)

    columns = scales * np.moveaxis(column[:, None, None], 0, axis)
    for found, expected in [
        (parasine.dst(values, axis, backend=backend), scipy.fft.dst(values, 1, axis=axis, norm="ortho")),
        (parasine.toeplitz(column, values, axis, backend=backend), product(symmetric)),
        (parasine.triangular(column, values, axis, backend=backend), product(lower)),
        (parasine.triangular(columns, values, axis, backend=backend), scales * product(lower)),
        (parasine.triangular(column, values, axis, inverse=True, backend=backend), product(np.linalg.inv(lower))),
    ]:
        assert found.dtype == kind
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(values, untouched)


def test_lists_of_integers():
    np.testing.assert_allclose(parasine.triangular([1, 1, 1], (1, 2, 3)), [1, 3, 6])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parasine.dst([1j]), "real"),
        (lambda: parasine.dst(1.0), "`axis`"),
        (lambda: parasine.dst([1, 2], axis=1), "`axis`"),
        (lambda: parasine.dst([]), "shape"),
        (lambda: parasine.dst([1, 2], backend="gpu"), "float32"),
        (lambda: parasine.toeplitz([1], [1, 2]), "needs 2"),
        (lambda: parasine.triangular([1], [1, 2]), "`columns`"),
        (lambda: parasine.triangular([0, 1], [1, 2], inverse=True), "no inverse"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
