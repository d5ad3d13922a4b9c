"""Causal polyphase resampling."""

from fractions import Fraction

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.kernels import kernel

REACH = 6  # samples of the slower rate to each side of the filter's centre
KAISER_BETA = 6.0


@kernel
def _resample(
    samples: Floats, phases: Floats, history: Floats, taken: int, made: int, up: int, down: int, out: Floats
) -> None:
    count, channels = samples.shape
    m = 0
    for n in range(taken, taken + count):
        for c in range(channels):
            history[n % len(history), c] = samples[n - taken, c]
        while m < len(out) and (made + m) * down // up == n:
            row, phase = out[m], (made + m) * down % up
            for age in range(len(history)):
                weight, past = phases[phase, age], history[(n - age) % len(history)]
                for c in range(channels):
                    row[c] += weight * past[c]
            m += 1


class Resampler:
    """Changes the rate by a ratio of integers. The output is the same however the input is cut."""

    def __init__(self, source_rate: float, rate: float, channels: int) -> None:
        ratio = Fraction(rate / source_rate).limit_denominator(1000)
        self.up, self.down = ratio.numerator, ratio.denominator
        half = 0 if ratio == 1 else REACH * max(self.up, self.down)
        self.delay = half / self.up  # in source samples
        taps = np.sinc(np.arange(-half, half + 1) / max(self.up, self.down))
        taps *= np.kaiser(len(taps), KAISER_BETA)
        phases = np.pad(taps, (0, -len(taps) % self.up)).reshape(-1, self.up).T
        # Unit gain in every phase: otherwise a large offset would come out as a tone.
        self._phases = np.ascontiguousarray(phases / phases.sum(axis=1, keepdims=True))
        self._history = np.zeros((self._phases.shape[1], channels))
        self._taken = self._made = 0

    def __call__(self, samples: Floats) -> Floats:
        """(samples, channels) at the source's rate to the same at the new one."""
        if self.up == self.down:
            return samples
        due = ((self._taken + len(samples)) * self.up + self.down - 1) // self.down
        out = np.zeros((due - self._made, samples.shape[1]))
        _resample(samples, self._phases, self._history, self._taken, self._made, self.up, self.down, out)
        self._taken += len(samples)
        self._made += len(out)
        return out

    def output_at(self, source_sample: float) -> int:
        """The output sample that shows this source sample, the filter's delay included."""
        return round((source_sample + self.delay) * self.up / self.down)

    def source_of(self, output: int) -> int:
        """The last source sample that an output sample needs. Before the first, both are -1."""
        return max(output * self.down // self.up, -1)

    def made_by(self, source_count: int) -> int:
        """How many output samples need no more than so many source samples."""
        return (source_count - 1) * self.up // self.down + 1
