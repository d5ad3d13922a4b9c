"""The inner products of two signals at every lag, for 16 trials side by side, by overlap-save.

Each channel is cut into blocks and Fourier transformed once. A pair then needs a cross-spectrum, summed over
the blocks, and one inverse transform: about a fifth of the multiplications of the plain sums. The transforms
are short, so they are matrix products. Their frequencies lie halfway between the usual ones, which makes 0 Hz
and the Nyquist frequency no special cases.
"""

from typing import NamedTuple

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import kernel
from bci_stream.measures.simd import full, load, store

LONGEST_LAG = 256  # beyond this the matrices outgrow the cache


class Plan(NamedTuple):
    """A spectrum is `size` rows: the real and the imaginary part of each frequency in turn."""

    blocks: int
    step: int  # from block to block
    forward: Floats  # (size, size): a block, with max_lag samples either side, to its spectrum
    inverse: Floats  # (lags and up to 3 more, size): a cross-spectrum to products from -max_lag


def make_plan(max_lag: int, samples: int) -> Plan:
    size = 4 * max(max_lag, 4)
    step, frequencies = size - 2 * max_lag, 2 * np.pi * (np.arange(size // 2) + 0.5) / size

    def waves(times: int) -> Floats:
        return np.exp(-1j * np.outer(np.arange(times), frequencies)).astype(np.complex64).view(np.float32)

    return Plan(-(-samples // step), step, waves(size).T.copy(), waves(max_lag // 2 * 4 + 4) * (2 / size))


@kernel
def _multiply(matrix: Floats, vectors: Floats, out: Floats) -> None:
    """out = matrix[:, : len(vectors)] @ vectors, four rows at a time."""
    for row in range(0, len(matrix), 4):
        a = b = c = d = full(0)
        for n in range(len(vectors)):
            v = load(vectors, n)
            a, b = a + matrix[row, n] * v, b + matrix[row + 1, n] * v
            c, d = c + matrix[row + 2, n] * v, d + matrix[row + 3, n] * v
        store(out, row, a)
        store(out, row + 1, b)
        store(out, row + 2, c)
        store(out, row + 3, d)


@kernel
def transform(plan: Plan, signal: Floats, spectra: Floats) -> None:
    """Fill spectra (2, blocks, size, 16) from a signal with max_lag zeros before it and any number after.

    spectra[0] is of the bare blocks, for the first of a pair; spectra[1] includes their margins.
    """
    size = len(plan.forward)
    margin = (size - plan.step) // 2
    for block in range(plan.blocks):
        wide = signal[block * plan.step : block * plan.step + size]
        _multiply(plan.forward, wide[margin : margin + plan.step], spectra[0, block])
        _multiply(plan.forward, wide, spectra[1, block])


@kernel
def correlate(plan: Plan, x: Floats, y: Floats, cross: Floats, products: Floats) -> None:
    """products[max_lag + lag] = Σ x[t] y[t + lag], from two channels' spectra. `cross` is scratch."""
    for row in range(len(cross)):
        store(cross, row, full(0))
    for block in range(plan.blocks):
        first, second = x[0, block], y[1, block]
        for row in range(0, len(cross), 2):
            a, b, c, d = load(first, row), load(first, row + 1), load(second, row), load(second, row + 1)
            store(cross, row, load(cross, row) + a * c + b * d)
            store(cross, row + 1, load(cross, row + 1) + a * d - b * c)
    _multiply(plan.inverse, cross, products)
