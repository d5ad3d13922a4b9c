"""One session in every format, written from each format's specification without the readers' code."""

import struct
from dataclasses import dataclass

import h5py
import mne
import numpy as np
from scipy.io import savemat

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
UNIX = 1_700_000_000.0


@dataclass
class Session:
    samples: np.ndarray  # (samples, channels): whole µV, which every format stores exactly
    channels: list[str]
    rate: int
    cues: list[tuple[int, int]]  # (sample, 769 or 770)

    @property
    def times(self):
        return np.arange(len(self.samples)) / self.rate

    @property
    def markers(self):
        return [(sample / self.rate, str(code)) for sample, code in self.cues]

    def pulses(self, length=1):
        codes = np.zeros(len(self.samples), int)
        for sample, code in self.cues:
            codes[sample : sample + length] = code
        return codes

    def with_channel(self, name, values):
        """With one more channel in place of the cues."""
        return Session(np.c_[self.samples, values], [*self.channels, name], self.rate, [])


def simulated(channels=("C3", "Cz", "C4"), rate=125, seconds=4):
    """Noise, with a cue in each second."""
    samples = np.random.default_rng(0).integers(-200, 200, (rate * seconds, len(channels))).astype(float)
    cues = [(rate * second + rate // 5, (769, 770, 770, 769)[second % 4]) for second in range(seconds)]
    return Session(samples, list(channels), rate, cues)


def _fields(values, width):
    return b"".join(str(value).encode("latin-1").ljust(width) for value in values)


def edf(path, session, unit="uV", starts=None):
    """EDF+, or BDF+ by the suffix, in records of a second. `starts` makes it discontinuous."""
    width = 3 if path.suffix == ".bdf" else 2
    kind, top, count = "B" if width == 3 else "E", 2 ** (8 * width - 1), len(session.channels) + 1
    records = session.samples.reshape(-1, session.rate, count - 1).transpose(0, 2, 1)
    data = (b"\xffBIOSEMI" if width == 3 else b"0".ljust(8)) + _fields(["X X X X", "Startdate X X X X"], 80)
    data += b"01.01.2400.00.00" + _fields([256 * (count + 1)], 8)
    data += _fields([f"{kind}DF+{'D' if starts else 'C'}"], 44) + _fields([len(records), 1], 8)
    data += _fields([count], 4) + _fields([*session.channels, f"{kind}DF Annotations"], 16)
    for value, size in [("", 80), (unit, 8), (-top, 8), (top - 1, 8), (-top, 8), (top - 1, 8), ("", 80)]:
        data += _fields([value] * count, size)
    data += _fields([session.rate] * (count - 1) + [30], 8) + _fields([""] * count, 32)
    for second, record in enumerate(records):
        start = starts[second] if starts else second
        notes = [f"+{start + t % 1:.6f}\x14{code}\x14\0" for t, code in session.markers if int(t) == second]
        data += record.astype("<i4").ravel().view("u1").reshape(-1, 4)[:, :width].tobytes()
        data += "".join([f"+{start}\x14\x14\0", *notes]).encode().ljust(30 * width, b"\0")
    path.write_bytes(data)
    return path


def gdf(path, session):
    """GDF 1.25, with a table of events."""
    count = len(session.channels)
    records = session.samples.reshape(-1, session.rate, count).transpose(0, 2, 1)
    data = b"GDF 1.25" + _fields(["X X", "X"], 80) + b"2024010100000000"
    data += struct.pack("<q44xq3I", 256 * (count + 1), len(records), 1, 1, count)
    data += _fields(session.channels, 16) + _fields([""] * count, 80) + _fields(["uV"] * count, 8)
    data += b"".join(struct.pack(f"<{kind}", limit) * count for kind in "dq" for limit in (-32768, 32767))
    data += _fields([""] * count, 80) + struct.pack("<i", session.rate) * count
    data += struct.pack("<i", 3) * count + bytes(32 * count) + records.astype("<i2").tobytes()
    data += b"\x01" + session.rate.to_bytes(3, "little") + struct.pack("<I", len(session.cues))
    data += b"".join(struct.pack("<I", sample + 1) for sample, _ in session.cues)
    path.write_bytes(data + b"".join(struct.pack("<H", code) for _, code in session.cues))
    return path


def brainvision(path, session):
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(session.channels)}\n"
        f"SamplingInterval={1e6 / session.rate}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{i}={name},,0.5,µV\n" for i, name in enumerate(session.channels, 1)),
        "utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{i}=Stimulus,S{code:3},{n + 1},1,0\n" for i, (n, code) in enumerate(session.cues, 1))
    )
    (session.samples * 2).astype("<i2").tofile(path.with_suffix(".eeg"))
    return path


def eeglab(path, session, fdt=False, trials=1):
    if fdt:
        session.samples.astype("<f4").tofile(path.with_suffix(".fdt"))
    events = [(float(code), sample + 1.0) for sample, code in session.cues]
    fields = {
        "data": f"{path.stem}.fdt" if fdt else session.samples.T.astype("f4"),
        "nbchan": float(len(session.channels)),
        "pnts": float(len(session.samples) // trials),
        "trials": float(trials),
        "srate": float(session.rate),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in session.channels], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object)]),
    }
    savemat(path, {"EEG": fields}, appendmat=False)
    return path


def eeglab_7_3(path, session):
    """In MATLAB's 7.3 format, which is HDF5."""

    def put(group, name, value):
        is_text = isinstance(value, str)
        data = group.create_dataset(
            name, data=np.array([[*map(ord, value)]], "u2").T if is_text else np.atleast_2d(value)
        )
        data.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return data.ref

    def put_records(name, **fields):
        (group := eeg.create_group(name)).attrs["MATLAB_class"] = np.bytes_("struct")
        for field, items in fields.items():
            places = [[put(pool, f"{name}{field}{number}", item)] for number, item in enumerate(items)]
            group.create_dataset(field, data=places, dtype=h5py.ref_dtype)

    with h5py.File(path, "w", userblock_size=512) as file:
        pool, eeg = file.create_group("#refs#"), file.create_group("EEG")
        eeg.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, value in {
            "data": session.samples,
            "nbchan": float(len(session.channels)),
            "pnts": float(len(session.samples)),
            "trials": 1.0,
            "srate": float(session.rate),
            "xmin": 0.0,
        }.items():
            put(eeg, name, value)
        put_records("chanlocs", labels=session.channels)
        put_records(
            "event",
            type=[str(code) for _, code in session.cues],
            latency=[row + 1.0 for row, _ in session.cues],
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + struct.pack("<H", 0x200) + b"IM")
    return path


def fif(path, session, first_sample=0, date=None, volts=1e-6):
    """Written by MNE. A channel named STI... is a stim channel."""
    kinds = ["stim" if name.startswith("STI") else "eeg" for name in session.channels]
    values = session.samples * [1 if kind == "stim" else volts for kind in kinds]
    with mne.use_log_level("ERROR"):
        raw = mne.io.RawArray(values.T, mne.create_info(session.channels, session.rate, kinds), first_sample)
        raw.set_meas_date(date)
        markers = session.markers
        raw.set_annotations(mne.Annotations([time for time, _ in markers], 0, [code for _, code in markers]))
        raw.save(path)
    return path


def xdf_chunk(tag, content, stream=None):
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    return struct.pack("<BI", 4, len(body)) + body


def xdf_header(stream, name, kind, rate=0, labels=("",), value_format="string", unit="", offset=0.0):
    channels = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels)
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{value_format}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    return xdf_chunk(2, xml.encode(), stream) + xdf_chunk(4, struct.pack("<dd", 0, offset), stream)


def xdf_samples(stream, stamps, rows, dtype=None):
    """`rows` are arrays to store as `dtype`, or else byte strings."""
    content = struct.pack("<BI", 4, len(rows))
    for stamp, row in zip(stamps, rows, strict=True):
        content += struct.pack("<Bd", 8, stamp)
        content += np.asarray(row, dtype).tobytes() if dtype else bytes([1, len(row)]) + row
    return xdf_chunk(3, content, stream)


def xdf_file(path, *chunks):
    path.write_bytes(b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>") + b"".join(chunks))
    return path


def xdf(path, session, *more, eeg_clock=lambda t: t + 100, marker_clock=lambda t: t + 100, offset=0.0):
    """Streams 1 (EEG) and 2 (markers) as they would arrive, ten samples at a time, and then `more` chunks."""
    chunks = [
        xdf_header(1, "amp", "EEG", session.rate, session.channels, "float32", "microvolts"),
        xdf_header(2, "cues", "Markers", offset=offset),
    ]
    stamps = eeg_clock(session.times)
    for start in range(0, len(stamps), 10):
        chunks += [
            xdf_samples(2, [marker_clock(sample / session.rate)], [str(code).encode()])
            for sample, code in session.cues
            if start <= sample < start + 10
        ]
        chunks.append(xdf_samples(1, stamps[start : start + 10], session.samples[start : start + 10], "<f4"))
        chunks.append(xdf_chunk(5, BOUNDARY))
    return xdf_file(path, *chunks, *more)


def table(path, columns, separator=",", above="", headed=True):
    """`columns` maps headings to values."""
    rows = [list(columns)] * headed + list(zip(*columns.values(), strict=True))
    path.write_text(above + "".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


def signals(session):
    return dict(zip(session.channels, session.samples.T, strict=True))


def csv(path, session):
    markers = [code or "" for code in session.pulses()]
    columns = {"time": session.times, **signals(session), "marker": markers}
    return table(path, columns, "\t" if path.suffix == ".tsv" else ",")


def muse_lsl(path, session):
    stamps = [f"{UNIX + time:.3f}" for time in session.times]
    return table(path, {"timestamps": stamps, **signals(session), "Marker0": session.pulses()})


def openbci_gui(path, session):
    """Version 6."""
    rows = np.arange(len(session.samples))
    columns = {
        "Sample Index": rows % 256,
        **{f"EXG Channel {i}": values for i, values in enumerate(session.samples.T)},
        **{f"Accel Channel {i}": np.sin(rows + i).round(3) for i in range(3)},
        "Timestamp": UNIX + session.times,
        "Marker Channel": session.pulses().astype(float),
        "Timestamp (Formatted)": [f"2023-11-14 22:{t // 60:02.0f}:{t % 60:06.3f}" for t in session.times],
    }
    above = f"%OpenBCI Raw EXG Data\n%Number of channels = {len(session.channels)}\n"
    return table(path, columns, ", ", f"{above}%Sample Rate = {session.rate} Hz\n")


def brainflow(path, session, other_sensors=0):
    rows = np.arange(len(session.samples))
    others = np.zeros((len(rows), other_sensors))
    np.savetxt(
        path, np.c_[rows % 256, session.samples, others, UNIX + session.times, session.pulses()], "%f", "\t"
    )
    return path


BINARY = {
    "a.edf": edf,
    "a.bdf": edf,
    "a.gdf": gdf,
    "a.vhdr": brainvision,
    "a.set": eeglab,
    "a.fif": fif,
    "a.xdf": xdf,
}
TEXT = {
    "a.csv": csv,
    "a.tsv": csv,
    "muse.csv": muse_lsl,
    "openbci.txt": openbci_gui,
    "brainflow.csv": brainflow,
}
WRITERS = BINARY | TEXT
UNLABELLED = ("openbci.txt", "brainflow.csv")


def write(folder, name, session):
    return WRITERS[name](folder / name, session)
