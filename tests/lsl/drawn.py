"""Sources drawn at random, and the two ways of reading one: as live streams and as an XDF file."""

import struct
from collections import deque
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pylsl
from recordings.writers import UNIX, xdf_chunk, xdf_file, xdf_samples

from bci_stream.lsl import inlet
from bci_stream.lsl.acquisition import Acquisition
from bci_stream.lsl.discovery import Stream
from bci_stream.lsl.finder import Found
from bci_stream.options import Decoding, Reading
from bci_stream.service.listener import Listener
from bci_stream.service.pipeline import Pipeline
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

PERSON = simulate(5, seed=5)
BEGAN = 1000.0  # the first sample's time on the reader's clock
ONE_TWO = {"left": "1", "right": "2"}


@dataclass
class Wire:
    """One stream as its outlet sends it. `offset` is what LSL measures between its computer and ours."""

    name: str
    type: str
    rate: float
    labels: list[str]
    types: list[str]
    numeric: bool = True
    offset: float = 0.0
    chunks: list = field(default_factory=list)  # (arrival, rows, stamps)

    @property
    def info(self):
        kind = "double64" if self.numeric else "string"
        info = pylsl.StreamInfo(self.name, self.type, len(self.labels), self.rate, kind, self.name)
        channels = info.desc().append_child("channels")
        for label, kind in zip(self.labels, self.types, strict=True):
            channels.append_child("channel").append_child_value("label", label).append_child_value(
                "type", kind
            )
        return info


@dataclass
class Drawn:
    eeg: Wire = field(repr=False)
    markers: Wire | None = field(repr=False)
    reading: Reading
    places: list[int]  # where each of the person's channels is among the stream's
    exact: bool  # its stamps are on an LSL clock, so nothing has to be estimated


def code(hand):
    return 1 + (hand == "right")


# For each way of sending markers in a stream: its type, nominal rate, labels, a cue's row, and the flags.
STREAMS = {
    "text": ("Markers", 0, [""], lambda hand, trial: [hand], {}),
    "text with a rate": ("Marker", 10, [""], lambda hand, trial: [f"imagine {hand}"], {}),
    "numbers with a rate": ("Markers", 10, [""], lambda hand, trial: [768 + code(hand)], {}),
    "zero and one": ("Events", 0, [""], lambda hand, trial: [code(hand) - 1], {"left": "0", "right": "1"}),
    "two texts": ("Markers", 0, ["", ""], lambda hand, trial: [f"trial {trial}", hand], {}),
    "trial and code": ("Markers", 0, ["", ""], lambda hand, trial: [trial, code(hand)], ONE_TWO),
    "code and trial": ("Markers", 0, ["", ""], lambda hand, trial: [code(hand), trial], ONE_TWO),
    "response first": ("Markers", 0, ["response", "side"], lambda hand, trial: ["left", hand], {}),
    "times around": (
        *("Markers", 0, ["MarkerTime", "MarkerValue", "CurrentTime"]),
        *(lambda hand, trial: [UNIX + trial, code(hand), UNIX + trial], ONE_TWO),
    ),
    "chosen column": (
        *("Markers", 0, ["a", "b"], lambda hand, trial: [3 - code(hand), code(hand)]),
        ONE_TWO | {"marker_column": "b"},
    ),
    "one-hot": (
        *("annotations", 0, ["T0", "T1", "T2"]),
        *(lambda hand, trial: [0, 4.1 * (hand == "left"), 4.1 * (hand == "right")], {}),
    ),
    "one-hot, no labels": ("Markers", 0, ["", ""], lambda hand, trial: np.eye(2)[code(hand) - 1], ONE_TWO),
    "commas": (
        *("LSL_Marker_Strings", 0, [""], lambda hand, trial: [f"mi,2,{code(hand)},4.00"]),
        {"left": "mi,2,1,4.00", "right": "mi,2,2,4.00"},
    ),
    "several codes": (
        "Markers",
        0,
        [""],
        lambda hand, trial: [code(hand) + trial % 2 * 2],
        {"left": "1,3", "right": "2,4"},
    ),
}
IN_EEG = ["labelled", "typed", "biosemi", "beside an idle one", "unlabelled", "named", "numbered", "lines"]


def pulses(length):
    codes = np.zeros(len(PERSON.stamps))
    for time, hand in PERSON.markers:
        codes[round(time * RATE) :][:length] = code(hand)
    return codes


def trigger_columns(kind, length):
    """The (label, type, values) of the channels that follow the EEG, and the flags for them."""
    codes = pulses(length)
    return {
        "labelled": ([("STI 014", "", 768 * (codes > 0) + codes)], {}),
        "typed": ([("DIN", "stim", codes)], ONE_TWO),
        "biosemi": ([("Status", "", codes + 0x10FF00)], ONE_TWO),
        "beside an idle one": ([("HardwareMarker", "", 0 * codes), ("Markers", "", codes)], ONE_TWO),
        "lines": ([("left", "", codes == 1), ("right", "", codes == 2)], {}),
    }.get(kind, ([("", "", codes)], ONE_TWO))


def draw_source(random, cues):
    """A source whose markers come in the way that `cues` names."""
    rows = np.arange(len(PERSON.stamps))
    labelled = cues != "named" and random.random() < 0.5
    order = random.sample(range(len(CHANNELS)), len(CHANNELS))
    spelling = random.choice(["{name}", "EEG {name}-REF"] if labelled else ["", "Ch{number}"])
    columns = [
        (spelling.format(name=CHANNELS[index], number=number), "", PERSON.samples[:, index])
        for number, index in enumerate(order, 1)
    ]
    signals = list(columns)
    others = {
        "counter": ("Counter", "", rows % 256),
        "unlabelled counter": ("", "", rows % 200),
        "unlabelled time": ("", "", UNIX + PERSON.stamps),
        "accelerometer": ("AccX", "", np.sin(rows)),
        "typed eye lead": ("E1", "EOG", 50 * np.cos(rows)),
        "battery": ("Battery", "", 0 * rows + 93.0),
    }
    for name in random.sample(list(others), random.randint(0, 3)):
        columns.insert(random.choice([0, 3, len(columns)]), others[name])
    names = () if labelled else tuple(CHANNELS[index] for index in order)
    if cues in STREAMS:
        flags = STREAMS[cues][4]
    else:
        triggers, flags = trigger_columns(cues, random.choice([1, 20, round(2 * RATE)]))
        columns += triggers
        names += ("Marker",) * (cues == "named")
        flags = flags | {"marker_column": str(len(columns))} if cues == "numbered" else flags

    burst = random.choice([4, 13, 32])
    kept = np.ones(len(rows), bool)
    for _ in range(random.randint(0, 2)):
        trial, after, length = random.randrange(4), random.choice([2.5, 4.4]), random.choice([2, 8, 60])
        kept[round((PERSON.markers[trial].time + after) * RATE) :][:length] = False
    clock = random.choice(["ours", "another computer's", "Unix", "its own"])
    shift = {"ours": 0.0, "another computer's": -300.0, "Unix": UNIX, "its own": 3600.0}[clock]
    by_burst = random.random() < 0.5
    labels, types, values = map(list, zip(*columns, strict=True))
    eeg = Wire("amp", "EEG", RATE, labels, types, offset=300.0 * (shift == -300))
    samples = np.column_stack(values).astype(float)
    for sent in np.array_split(rows[kept], kept.sum() // burst):
        times = BEGAN + PERSON.stamps[sent]
        eeg.chunks.append(
            (times[-1] + 0.002, samples[sent], shift + (np.full(len(sent), times[-1]) if by_burst else times))
        )

    markers = None
    if cues in STREAMS:
        kind, rate, labels, row_of, _ = STREAMS[cues]
        numeric, offset = not isinstance(row_of("left", 1)[0], str), random.choice([0.0, -5000.0])
        markers = Wire("cues", kind, rate, labels, [""] * len(labels), numeric, offset)
        for trial, (time, hand) in enumerate(PERSON.markers, 1):
            row = (
                np.array([row_of(hand, trial)], float)
                if numeric
                else np.array([[*map(str.encode, row_of(hand, trial))]], object)
            )
            markers.chunks.append((BEGAN + time + 0.002, row, np.array([BEGAN + time - offset])))
    place = {id(column): index for index, column in enumerate(columns)}
    places = [place[id(signals[order.index(index)])] for index in range(len(CHANNELS))]
    return Drawn(eeg, markers, Reading(channel_names=names, **flags), places, abs(shift) <= 300)


def arrivals(source):
    """Each chunk as (arrival, its stream's number, rows, stamps), in order of arrival."""
    wires = enumerate(filter(None, (source.eeg, source.markers)), 1)
    return sorted(
        ((at, n, rows, stamps) for n, wire in wires for at, rows, stamps in wire.chunks),
        key=lambda each: each[:2],
    )


def save(source, path):
    """Write what LabRecorder would."""
    chunks = []
    for number, wire in enumerate(filter(None, (source.eeg, source.markers)), 1):
        chunks.append(xdf_chunk(2, wire.info.as_xml().encode(), number))
        chunks.append(xdf_chunk(4, struct.pack("<dd", BEGAN - wire.offset, wire.offset), number))
    for _, number, rows, stamps in arrivals(source):
        if rows.dtype == object:
            cells = b"".join(bytes([1, len(cell)]) + cell for cell in rows[0])
            chunks.append(xdf_chunk(3, struct.pack("<BIBd", 4, 1, 8, stamps[0]) + cells, number))
        else:
            chunks.append(xdf_samples(number, stamps, rows, "<f8"))
    return xdf_file(path, *chunks)


class _Socket:
    """Stands in for liblsl's inlet, and gives the chunk that a test has put in `due`."""

    def __init__(self, wire, *_, **__):
        self._wire, self.due = wire, deque()

    def info(self, timeout):
        return self._wire.info

    def open_stream(self, timeout):
        pass

    def time_correction(self, timeout):
        return self._wire.offset

    def pull_chunk(self, *_, **__):
        return self.due.popleft()


class _Heard(Listener):
    def __init__(self):
        self.events = []

    def event(self, event, text):
        self.events.append(event)


def serve(source, model):
    """Run the service's own inlets, acquisition and pipeline in simulated time, and return what it sent."""

    def opened(kind, wire):
        return kind(
            Stream(
                wire.name, wire.type, "lab", wire.name, len(wire.labels), wire.rate, wire.numeric, info=wire
            )
        )

    time = [BEGAN]
    with (
        mock.patch.multiple(pylsl, local_clock=lambda: time[0], StreamInlet=_Socket),
        mock.patch.object(inlet, "_wait_for_markers"),
    ):
        pipeline = Pipeline(model, source.reading, Decoding())
        pipeline.listeners = (heard := _Heard(),)
        acquisition, eeg = Acquisition(pipeline, source.reading), opened(inlet.EegInlet, source.eeg)
        markers = source.markers and opened(inlet.MarkerInlet, source.markers)
        acquisition.finder.found = Found(eeg, markers, None)
        for time[0], number, rows, stamps in arrivals(source):
            if number == 1:
                eeg._inlet.due.append((rows, stamps))
                acquisition._step()
            else:
                markers._arrivals.put((rows, stamps, time[0]))
    return pipeline, heard.events
