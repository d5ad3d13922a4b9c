"""Checks of a live set-up, in the order in which one depends on another."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.engine import Engine
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import Stream, choose_eeg, choose_markers, discover
from bci_stream.lsl.inlet import EegInlet, Lost, MarkerInlet
from bci_stream.lsl.library import now, pylsl
from bci_stream.options import Reading
from bci_stream.sources.clocks import LATE_SECONDS, late_eeg
from bci_stream.sources.montage import name_channels
from bci_stream.sources.pace import RATE_TOLERANCE, Pace, measure_pace
from bci_stream.sources.triggers import stim_reader

PATIENCE_SECONDS = 6.0
NOTHING_FOUND = (
    "No LSL stream is found. Start the amplifier's LSL output. If it runs on another computer, let UDP 16571 "
    "and TCP and UDP 16572-16604 through both firewalls, or list its address under KnownPeers in the [lab] "
    "section of a file that LSLAPICFG names. In Docker, use the host network or KnownPeers."
)


Level = Literal["ok", "warning", "problem"]


class Finding(NamedTuple):
    level: Level
    topic: str
    text: str


def examine(model: Model | None, reading: Reading, seconds: float) -> Iterator[Finding]:
    topic = "liblsl"
    try:
        yield Finding("ok", topic, "Version {}.{}.".format(*divmod(pylsl().library_version(), 100)))
        topic = "discovery"
        if (settings := os.environ.get("LSLAPICFG")) and not Path(settings).is_file():
            raise InputError(f"LSLAPICFG names {settings}, which does not exist. Correct it or unset it.")
        if not (streams := discover(1.5)):
            raise InputError(NOTHING_FOUND)
        inlet = EegInlet(choose_eeg(streams, reading.eeg), reading.rate)
        yield Finding("ok", topic, f"EEG from {inlet.stream}: {inlet.stream.channels} channels.")
        yield _markers(streams, reading.markers, inlet)
        topic = "rate"
        samples, stamps, age = _listen(inlet, seconds)
        declared = reading.rate or inlet.stream.rate
        if (pace := measure_pace(stamps * inlet.speed, declared)) is None:
            raise InputError(
                f"The stamps of {inlet.stream.name!r} stand still. Stamp with LSL's local_clock()."
            )
        yield _rate(inlet.stream.name, pace, declared)
        yield _clock(inlet, age)
        topic = "channels"
        given = reading.channel_names
        model = (model or population_model(name_channels(inlet.labels, given))).named(given)
        engine = Engine(model, inlet.labels, declared or pace.rate)
        yield Finding("ok", topic, f"The model's {len(model.signal.channels)} channels are all there.")
        engine.push(samples, stamps * inlet.speed)
        yield _signal(engine.bad_channels)
    except (InputError, Lost) as error:
        yield Finding("problem", topic, str(error))


def _markers(streams: Sequence[Stream], wanted: str | None, eeg: EegInlet) -> Finding:
    try:
        stream = choose_markers(streams, wanted, eeg.stream.name)
        inlet = MarkerInlet(stream) if stream else None
    except (InputError, Lost) as error:
        return Finding("problem", "markers", str(error))
    if inlet:
        inlet.synchronise()
        text = " ".join(
            [f"From {stream}; its clock is {-inlet.clock.correction:+.3f} s from ours.", *inlet.warnings]
        )
        return Finding("warning" if inlet.warnings else "ok", "markers", text)
    if stim_reader(eeg.labels, eeg.types):
        return Finding("ok", "markers", "From the EEG's stim channel.")
    return Finding("warning", "markers", "No marker stream. Cues must come from the page or the API.")


def _listen(inlet: EegInlet, seconds: float) -> tuple[Floats, Floats, float]:
    """Samples, their stamps, and the least time that one took to arrive."""
    inlet.synchronise()
    chunks: list[tuple[Floats, Floats]] = []
    ages, end = [], now() + PATIENCE_SECONDS
    while now() < end:
        if chunk := inlet.pull(0.1):
            end = end if chunks else now() + seconds
            chunks.append(chunk)
            ages.append(now() - chunk[1][-1])
    if len(chunks) < 2:
        raise InputError(
            f"{inlet.stream.name!r} sends no samples. Start acquisition in the amplifier's program."
        )
    samples, stamps = map(np.concatenate, zip(*chunks, strict=True))
    return samples, stamps, min(ages)


def _rate(name: str, pace: Pace, declared: float) -> Finding:
    stated = f"{declared:g} Hz" if declared else "none"
    text = f"{pace.rate * (1 - pace.lost * pace.inferred):.1f} Hz measured, {stated} declared; "
    text += f"{pace.lost:.1%} of samples lost."
    if warning := pace.warning(declared or pace.rate):
        wrong = declared and abs(pace.rate / declared - 1) > RATE_TOLERANCE
        level: Level = "problem" if wrong or pace.lost > RATE_TOLERANCE else "warning"
        return Finding(level, "rate", f"{text} {name!r} {warning}")
    return Finding("ok" if declared else "warning", "rate", text)


def _clock(inlet: EegInlet, age: float) -> Finding:
    if age > LATE_SECONDS:
        return Finding("problem", "clock", late_eeg(inlet.stream.name, age))
    if warnings := inlet.warnings:
        return Finding("warning", "clock", " ".join(warnings))
    offset = -inlet.clock.correction
    return Finding(
        "ok", "clock", f"{offset:+.3f} s from ours; samples arrive {age * 1000:.0f} ms after their stamps."
    )


def _signal(faults: dict[str, str]) -> Finding:
    if not faults:
        return Finding("ok", "signal", "No channel is flat, railed or NaN.")
    listed = "; ".join(f"{name} {fault}" for name, fault in faults.items())
    return Finding("problem", "signal", f"{listed}. Check those electrodes, and the reference.")
