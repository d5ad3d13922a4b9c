"""Open any supported file as a Recording."""

from pathlib import Path

import numpy as np

from bci_stream.recordings.edf import read_edf
from bci_stream.recordings.recording import Marker, Recording
from bci_stream.recordings.source import Options
from bci_stream.recordings.xdf import read_xdf

SUFFIXES = frozenset({".edf", ".bdf", ".xdf"})


def read_recording(
    path: str | Path,
    *,
    rate: float | None = None,
    events: str | Path | None = None,
    marker_column: str | None = None,
    stream: str | None = None,
) -> Recording:
    path = Path(path)
    source = (read_xdf if path.suffix.lower() == ".xdf" else read_edf)(path, Options(rate))
    assert source.stamps is not None
    start = float(source.stamps[0])
    markers = sorted((Marker(time - start, value) for time, value in source.markers), key=lambda m: m.time)
    samples = np.ascontiguousarray(source.samples)
    return Recording(
        path.name, samples, source.stamps - start, source.rate, tuple(source.channels), tuple(markers)
    )
