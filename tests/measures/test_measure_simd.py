import numpy as np
import pytest
from numba import njit

from bci_stream.measures import simd


@njit
def every_operation(numbers, out):
    a, b = simd.load(numbers, 0), simd.load(numbers, 3)
    simd.store(out, 0, (a + b) * (a - 2) / (1 + simd.absolute(b)))
    simd.store(out, 1, simd.copysign(simd.sqrt(simd.maximum(a, 0.5)), simd.minimum(a, b)))
    simd.store(out, 2, simd.less(a, b) + simd.full(1))
    return simd.lane_sum(a), simd.lane_product(b * 1e5)


def test_operations_agree_with_numpy():
    numbers, out = np.random.default_rng(0).normal(size=19).astype("f4"), np.empty((3, 16), "f4")
    reductions = every_operation(numbers, out)
    a, b = numbers[:16].astype(float), numbers[3:].astype(float)
    expected = (
        (a + b) * (a - 2) / (1 + abs(b)),
        np.copysign(a.clip(0.5) ** 0.5, np.minimum(a, b)),
        (a < b) + 1,
    )
    np.testing.assert_allclose(out, expected, rtol=1e-5)
    assert reductions == pytest.approx((a.sum(), (b * 1e5).prod()), rel=1e-5)  # a product beyond float32
