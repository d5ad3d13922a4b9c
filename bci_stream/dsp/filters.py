"""A stateful causal filter bank."""

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.design import Bands, design
from bci_stream.dsp.kernels import compiled


@compiled()
def _filter(samples: Floats, mixing: Floats | None, sections: Floats, state: Floats) -> Floats:
    count, channels = samples.shape
    out = np.empty((count, len(sections), channels))
    mixed = np.empty(channels)
    for n in range(count):
        # Plain loops, not BLAS, whose rounding would depend on the chunk's size.
        for c in range(channels):
            mixed[c] = samples[n, c] if mixing is None else 0.0
        if mixing is not None:
            for source in range(channels):
                value, weights = samples[n, source], mixing[source]
                for c in range(channels):
                    mixed[c] += value * weights[c]
        for band in range(len(sections)):
            row = out[n, band]
            for c in range(channels):
                row[c] = mixed[c]
            for s in range(sections.shape[1]):
                b0, b1, b2, _, a1, a2 = sections[band, s]
                near, far = state[band, s, 0], state[band, s, 1]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + near[c]
                    near[c] = b1 * x - a1 * y + far[c]
                    far[c] = b2 * x - a2 * y
                    row[c] = y
    return out


class FilterBank:
    """Mixes channels and band-passes them. The output is the same however the input is cut into chunks."""

    def __init__(self, bands: Bands, rate: float, order: int, mixing: Floats) -> None:
        self._sections = design(bands, rate, order)
        self._mixing = None if np.array_equal(mixing, np.eye(len(mixing))) else np.ascontiguousarray(mixing.T)
        self._state = np.zeros((*self._sections.shape[:2], 2, len(mixing)))

    def __call__(self, samples: Floats) -> Floats:
        """(samples, channels) to (samples, bands, channels)."""
        return _filter(samples, self._mixing, self._sections, self._state)
