"""A whole recording as filtered segments, by the same signal path as a model's trials."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_stream.decoding.signal import Signal
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.feed import through_frontend
from bci_stream.engine.mending import Mending
from bci_stream.engine.tally import loss_in_words
from bci_stream.errors import InputError
from bci_stream.sources import montage
from bci_stream.sources.channels import eeg_names
from bci_stream.sources.recording import Recording

log = logging.getLogger(__name__)

SETTLE_SECONDS = 1.0  # for the filters
# A rebuilt channel would be in synchrony with its neighbours.
UNMENDED = Mending(strict=True, any_signal=True)


def live_channels(recording: Recording, wanted: Sequence[str]) -> tuple[str, ...]:
    """The wanted channels, or else all EEG channels, less those that carry no signal."""
    names = [name for name in recording.channels if name]
    if not wanted:
        wanted, warnings = eeg_names([recording])
        for warning in warnings:
            log.warning("%s", warning)
    kept, flat = list[str](), list[str]()
    indices = list(dict.fromkeys(montage.find_channels(wanted, recording.channels)))
    probed = recording.lazy_samples.every(round(recording.rate / 4), indices)
    for index, probes in zip(indices, probed.T, strict=True):
        still = (probes[1:] == probes[:-1]) | ~np.isfinite(probes[1:])
        (flat if still.sum() > len(still) / 2 else kept).append(recording.channels[index])
    if flat:
        log.warning("Left out because they are mostly flat, railed or NaN: %s.", ", ".join(flat))
    if len(kept) < 2:
        raise InputError(
            f"Connectivity needs two channels with a signal, and has {', '.join(kept) or 'none'}. "
            f"Pick more with --channels, from {', '.join(names)}."
        )
    return tuple(kept)


def cut_segments(recording: Recording, signal: Signal) -> Floats:
    """(channels, segments, samples): one after another, without those that hold a fault or a gap.

    Each channel is scaled to an RMS of 1, so no measure depends on the file's unit.
    """
    length = signal.shape[2]
    segments, skipped, start = [], Counter[str](), 0
    for frontend, is_new in through_frontend(recording, signal, UNMENDED):
        start = round(SETTLE_SECONDS * signal.rate) if is_new else start
        while (stop := start + length) <= frontend.filtered.count:
            stretch, lost = frontend.read(start, stop), frontend.lost(start, stop)
            if reason := stretch.reason or (loss_in_words(lost) if lost else None):
                skipped[reason.partition(" (")[0]] += 1
            else:
                segments.append(stretch.signal[0].copy())
            start = stop
    why = "; ".join(f"{reason} ({count})" for reason, count in skipped.most_common(3))
    if not segments:
        raise InputError(
            f"No segment is usable: {why}. Leave bad channels out with --channels."
            if skipped
            else f"Its {recording.duration:.1f} s hold no segment of {signal.window[1]:g} s after the first "
            f"{SETTLE_SECONDS:g} s. Use a shorter --segment, or a longer recording."
        )
    if skipped:
        log.warning("Left out %d of %d segments: %s.", skipped.total(), skipped.total() + len(segments), why)
    cut = np.empty((len(signal.channels), len(segments), length), np.float32)
    for index in reversed(range(len(segments))):
        cut[:, index] = segments.pop()
    for channel in cut:
        channel /= np.sqrt(np.square(channel, dtype=np.float64).mean()) or 1
    return cut
