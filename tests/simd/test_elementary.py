import numpy as np

from skimpulse._simd import elementary
from skimpulse._simd.jit import kernel
from skimpulse._simd.lanes import LANES, load, store


@kernel
def evaluate(x, out):
    for i in range(0, len(x), LANES):
        value = load(x, (i,))
        store(out, (0, i), elementary.exp2(value * 40.0 - 30.0))
        store(out, (1, i), elementary.log2(value * 1000.0 + 2.0))
        store(out, (2, i), elementary.power(value, 0.3))
        store(out, (3, i), elementary.arctan2(value, 1.0 - value))
        store(out, (4, i), elementary.arc(value * 2.0) * 0.5)


def test_elementary_functions():
    x, out = np.arange(4096) / 4096, np.empty((5, 4096), np.float32)
    evaluate(x.astype(np.float32), out)
    exact = [2 ** (40 * x - 30), np.log2(1000 * x + 2), x**0.3, np.arctan2(x, 1 - x), np.arcsin(x)]
    np.testing.assert_allclose(out, exact, rtol=1e-6)
