"""A stateful causal filter bank."""

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.design import Bands, design
from bci_stream.dsp.kernels import kernel


@kernel
def _filter(samples: Floats, sections: Floats, state: Floats, out: Floats) -> None:
    count, channels = samples.shape
    for n in range(count):
        for band in range(len(sections)):
            row = out[n, band]
            for c in range(channels):
                row[c] = samples[n, c]
            for s in range(sections.shape[1]):
                k = sections[band, s]
                b0, b1, b2, a1, a2 = k[0], k[1], k[2], k[4], k[5]
                near, far = state[band, s, 0], state[band, s, 1]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + near[c]
                    near[c] = b1 * x - a1 * y + far[c]
                    far[c] = b2 * x - a2 * y
                    row[c] = y


class FilterBank:
    """Band-passes each channel. The output is the same however the input is cut into chunks."""

    def __init__(self, bands: Bands, rate: float, order: int, channels: int) -> None:
        self._sections = design(bands, rate, order)
        self._state = np.zeros((*self._sections.shape[:2], 2, channels))

    def __call__(self, samples: Floats) -> Floats:
        """(samples, channels) to (samples, bands, channels)."""
        out = np.empty((len(samples), len(self._sections), samples.shape[1]))
        _filter(samples, self._sections, self._state, out)
        return out
