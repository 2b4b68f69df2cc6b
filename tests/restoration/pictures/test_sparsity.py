import numpy as np
import pytest

from skimpulse.restoration._pictures.sparsity import shrink

from ... import images
from ...naive import network as naive


@pytest.mark.parametrize("side", [16, 32])
def test_shrinkage_equals_naive(side):
    plane, corners = np.float32(images.grey(102, 91) / 255), np.array([(0, 0), (5, 15)])
    expected = naive.shrink(plane, side, corners, 0.05)
    shrink(plane, side, corners, 0.05)
    np.testing.assert_allclose(plane[side:-side, side:-side], expected, atol=1e-5)
