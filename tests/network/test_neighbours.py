import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skimpulse._network import neighbours

from ..naive.network import windows

RING = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


@given(st.integers(1, 9), st.integers(1, 40), st.integers(1, 4))
def test_statistics_equal_naive(rows, columns, step):
    rng = np.random.default_rng(rows * columns)
    plane = np.float32(rng.integers(9, size=(rows, columns)))
    spaced, ring = windows(plane, step), np.delete(windows(plane, 1), 4, axis=0)
    binomial = np.outer([1, 2, 1], [1, 2, 1]).reshape(9, 1, 1) / 16
    np.testing.assert_array_equal(neighbours.blur(plane, step), (binomial * spaced).sum(axis=0))
    np.testing.assert_array_equal(neighbours.median(plane, step), np.median(spaced, axis=0))
    np.testing.assert_array_equal(neighbours.ring_median(plane), np.median(ring, axis=0))
    np.testing.assert_array_equal(neighbours.gaps(plane), np.sort(np.abs(ring - plane), 0)[[0, 2]])
    np.testing.assert_array_equal(neighbours.shifted(plane, RING), ring)

    weights, start = np.float32(rng.random((8, 1, rows, columns))), plane[None, ::-1]
    pull = neighbours.weighted_pull(plane[None], RING, weights, start)
    np.testing.assert_allclose(pull, (weights * (ring[:, None] - start)).sum(axis=0), atol=1e-4)
