"""XDF, as LabRecorder writes it."""

import logging
from pathlib import Path

import numpy as np
import pyxdf

from bci_stream.recordings.recording import Marker
from bci_stream.recordings.source import Options, Source


def read_xdf(path: Path, options: Options) -> Source:
    logging.getLogger("pyxdf.pyxdf").setLevel(logging.CRITICAL)
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    eeg = next(s for s in streams if float(s["info"]["nominal_srate"][0]) > 0)
    markers = [
        Marker(float(time), str(value[0]))
        for stream in streams
        if stream is not eeg
        for time, value in zip(stream["time_stamps"], stream["time_series"], strict=True)
    ]
    samples = np.asarray(eeg["time_series"], float)
    rate = float(eeg["info"]["nominal_srate"][0])
    return Source(samples, [""] * samples.shape[1], rate, eeg["time_stamps"], markers)
