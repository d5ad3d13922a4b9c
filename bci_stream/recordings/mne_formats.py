"""GDF, BrainVision, EEGLAB and FIF, read by MNE; and MNE's own Raw and Epochs."""

import logging
import os
import re
import warnings
from bisect import bisect_left
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.seal import Seal, sealed
from bci_stream.recordings.structure import check_fif, check_gdf, check_matlab
from bci_stream.sources.contents import Contents
from bci_stream.sources.epochs import join_epochs
from bci_stream.sources.lazy import Samples
from bci_stream.sources.markers import decode_label
from bci_stream.sources.recording import Marker
from bci_stream.sources.roles import is_marker_name

log = logging.getLogger(__name__)

_READERS = {
    ".gdf": (check_gdf, "read_raw_gdf"),
    ".vhdr": (None, "read_raw_brainvision"),
    ".set": (check_matlab, "read_raw_eeglab"),
    ".fif": (check_fif, "read_raw_fif"),
}
_READ_WHOLE = (".gz", ".set", ".gdf")  # packed, or with channels that MNE may resample
_SIGNS_OF_A_CUT = re.compile(r"invalid tag|truncated|does not match the file size", re.IGNORECASE)


def read_with_mne(path: Path, reading: Reading) -> Contents:
    # MNE's warnings are mostly about naming conventions and sensor positions, which do not matter here.
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        logging.getLogger("mne").addFilter(_silence)
        try:
            raw = _open(path)
            if isinstance(raw, mne.BaseEpochs):
                return _epochs_contents(raw)
            samples = _samples(raw, _readable_count(raw))
            markers = _brainvision_markers(path, raw.info["sfreq"]) if path.suffix == ".vhdr" else []
        finally:
            logging.getLogger("mne").removeFilter(_silence)
    if not len(samples):
        raise InputError(f"{path} is cut off after its header and holds no samples. Copy the file again.")
    notes = [str(warning.message) for warning in caught]
    contents = _raw_contents(raw, samples)
    early = [Marker(0.0, value) for time, value in markers if time < 0]
    contents.markers += [marker for marker in early if marker not in contents.markers]
    seconds = len(samples) / contents.rate
    marked_later = any(time > seconds + 1 / contents.rate for time, _ in markers)
    if len(samples) < raw.n_times or marked_later or any(map(_SIGNS_OF_A_CUT.search, notes)):
        log.warning("%s seems to be cut off; reading its first %g s.", path, seconds)
    for note in notes:
        if note.startswith("MarkerFile"):
            log.warning("%s: %s", path, note)
    return contents


def mne_contents(given: Any) -> Contents:
    """What an `mne.io.Raw` or `mne.Epochs` holds. The object is not changed."""
    with mne.use_log_level("ERROR"):
        if isinstance(given, mne.BaseEpochs):
            return _epochs_contents(given if given.preload else given.copy())  # loading drops bad epochs
        if isinstance(given, mne.io.BaseRaw):
            return _raw_contents(given, _samples(given if given.preload else given.copy(), given.n_times))
    raise InputError(f"An MNE {type(given).__name__} holds no single trials. Give a Raw or Epochs.")


def mne_name(given: Any) -> str:
    """The name of an MNE object's file, or else its description or its class."""
    files = [*getattr(given, "filenames", ()), getattr(given, "filename", None)]
    return str(next(filter(None, files), None) or given.info["description"] or type(given).__name__)


def _epochs_contents(epochs: Any) -> Contents:
    """The epochs joined end to end. Each one's event is its cue, by its name in `event_id`."""
    data, rate, types = epochs.get_data(copy=False), float(epochs.info["sfreq"]), epochs.get_channel_types()
    if not len(data):
        raise InputError("The epochs are empty: all of them were dropped. Check the rejection limits.")
    kept = [index for index, kind in enumerate(types) if kind != "stim"]  # or each cue would come twice
    samples, cues = join_epochs(data[:, kept], rate, float(epochs.tmin))
    samples *= _to_microvolts(Samples.of(samples), [epochs.info["chs"][index] for index in kept])
    names = {code: name for name, code in epochs.event_id.items()}
    return Contents(
        Samples.of(samples),
        [epochs.ch_names[index] for index in kept],
        rate,
        markers=[
            Marker(float(cue), names[code]) for cue, code in zip(cues, epochs.events[:, 2], strict=True)
        ],
        types=[types[index] for index in kept],
        bads=epochs.info["bads"],
        markers_final=True,
        epoch=(float(epochs.tmin), float(epochs.tmax) + 1 / rate),
    )


def _samples(raw: Any, count: int) -> Samples:
    """The first `count` samples of an `mne.io.Raw` in µV. They stay on disk if MNE can read parts of it."""
    channels, files = raw.info["chs"], [Path(file) for file in raw.filenames if file]

    def fetch(start: int, stop: int, columns: Ints) -> Floats:
        return raw.get_data(columns, start, stop, verbose="error").T

    if not count:
        return Samples.of(np.empty((0, 0)))
    if raw.preload or not files or any(file.suffix.lower() in _READ_WHOLE for file in files):
        whole = fetch(0, count, np.arange(len(channels)))
        whole *= _to_microvolts(Samples.of(whole), channels)
        return Samples.of(whole)
    stored = Samples(int(count), len(channels), sealed(fetch, map(Seal, files)), files[0].name)
    if stored.is_short:
        stored.whole()
    gains = _to_microvolts(stored, channels)

    def scaled(start: int, stop: int, columns: Ints) -> Floats:
        return stored.read(slice(start, stop), columns) * gains[columns]

    return Samples(len(stored), len(channels), scaled, stored.name)


def _raw_contents(raw: Any, samples: Samples) -> Contents:
    types = raw.get_channel_types()
    annotations = zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True)
    markers = [Marker(float(onset), str(text)) for onset, text in annotations]
    bad_spans = [
        (marker.time, marker.time + float(duration))
        for marker, duration in zip(markers, raw.annotations.duration, strict=True)
        if marker.value.lower().startswith("bad")  # MNE's convention
    ]
    date = raw.info["meas_date"]
    began = (date.timestamp() if date else 0.0) + raw.first_time
    return Contents(
        samples,
        raw.ch_names,
        float(raw.info["sfreq"]),
        None,
        markers,
        types,
        raw.info["bads"],
        began,
        bad_spans=bad_spans,
    )


def _brainvision_markers(header: Path, rate: float) -> list[Marker]:
    """Every marker in the marker file. MNE's Raw omits those at position 0 and those past the last sample."""
    named = re.search(rb"^MarkerFile=(.+)", header.read_bytes(), re.MULTILINE)
    files = [header.parent / decode_label(named[1])] if named else []
    for file in filter(os.path.isfile, [*files, header.with_suffix(".vmrk")]):
        if file.suffix == ".vmrk":
            marked = mne.read_annotations(file, sfreq=rate)
            return [
                Marker(float(onset), str(text))
                for onset, text in zip(marked.onset, marked.description, strict=True)
            ]
    return []


def _silence(record: logging.LogRecord) -> bool:
    return False  # MNE logs to stdout, which is for results


def _to_microvolts(samples: Samples, channels: list[dict[str, Any]]) -> Floats:
    """Each channel's factor. MNE also says volts where it does not know the unit, so large values get 1."""
    fiff = mne.io.constants.FIFF
    in_volts = [
        i
        for i, channel in enumerate(channels)
        if channel["unit"] == fiff.FIFF_UNIT_V
        and channel["kind"] != fiff.FIFFV_STIM_CH
        and not (is_marker_name(channel["ch_name"]) and _reaches_one(samples, i))
    ]
    some, gains = samples.probe(1000)[:, in_volts], np.ones(len(channels))
    if (np.abs(some) >= 1).sum() <= some.size / 2:
        gains[in_volts] = 1e6
    return gains


def _reaches_one(samples: Samples, channel: int) -> bool:
    return any((np.abs(samples.read(rows, [channel])) >= 1).any() for rows in samples.blocks())


def _open(path: Path) -> Any:
    check, reader = _READERS.get(path.suffix.lower(), _READERS[".fif"])  # or .fif.gz
    if path.suffix.lower() == ".vhdr" != path.suffix:
        raise InputError(f"{path}: a BrainVision header needs its suffix in lower case. Rename it to .vhdr.")
    if check:
        check(path)
    try:
        return getattr(mne.io, reader)(path)
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise InputError(
            f"{path} needs a file that is missing: {missing}. Put it in the same folder, under that name."
        ) from error
    except Exception as error:
        if "number of trials is" in str(error):
            return mne.read_epochs_eeglab(path)
        if "No raw data in" not in str(error):
            raise
    if mne.what(path) != "epochs":
        raise InputError(f"{path} holds averages or other results. Give the continuous recording, or epochs.")
    return mne.read_epochs(path)


def _readable_count(raw: Any) -> int:
    """The number of samples before the place where the file is cut off, if it is."""

    def fails(stop: int) -> bool:
        try:
            raw.get_data(start=stop - 1, stop=stop)
        except (ValueError, RuntimeError, AssertionError, AttributeError, OSError):
            return True
        return False

    count = int(raw.n_times)
    if count and fails(count):
        count = bisect_left(range(1, count), True, key=fails)
    return count
