"""Checks of a live set-up, in the order in which one depends on another."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.dsp.faults import Fault
from bci_stream.dsp.survey import Survey
from bci_stream.engine.coverage import Coverage
from bci_stream.engine.engine import Engine
from bci_stream.engine.frontend import NO_BRAIN
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import Stream, choose_eeg, choose_markers, discover, marker_choice
from bci_stream.lsl.inlet import EegInlet, Lost, MarkerInlet
from bci_stream.lsl.library import now, pylsl
from bci_stream.options import Reading
from bci_stream.sources.channels import Channels, Header
from bci_stream.sources.clocks import LATE_SECONDS, late_eeg
from bci_stream.sources.columns import for_model
from bci_stream.sources.live import Chunk, LiveReading
from bci_stream.sources.montage import bears_names, far_from_hands, is_electrode, land_names, name_channels
from bci_stream.sources.pace import RATE_TOLERANCE, Pace, measure_pace

PATIENCE_SECONDS = 6.0
SETTLING_SECONDS = 20.0  # the longest that it listens in order to tell jitter from lost samples
BAD_SHARE = 0.3  # of the time for which a channel must have a fault to be named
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
        markers, finding = _marker_stream(streams, reading.markers, inlet)
        if finding:
            yield finding
        topic = "rate"
        declared = reading.rate or inlet.stream.rate
        samples, stamps, age = _listen(inlet, seconds, declared)
        if (pace := measure_pace(stamps * inlet.speed, declared)) is None:
            raise InputError(
                f"The stamps of {inlet.stream.name!r} stand still. Stamp with LSL's local_clock()."
            )
        yield _rate(inlet.stream.name, pace, declared)
        yield _clock(inlet, age)
        topic = "channels"
        labels, given = inlet.header.labels, reading.channel_names
        if given and any(map(is_electrode, labels)) and not bears_names(labels, given):
            yield Finding(
                "warning", topic, "The stream has electrode labels, so --channel-names is not applied."
            )
        reading = for_model(reading, model.markers, model.channel_names) if model else reading
        live = _read(inlet, (samples, stamps), markers, reading)
        yield from (Finding("warning", "clock", text) for text in (markers.clock.warnings if markers else ()))
        yield from _cues(inlet.header, live, finding is not None)
        channels = live.channels
        yield from _names(channels, reading.channel_names)
        usable = [name for name in channels.names if name not in channels.left_out]
        model = (model or population_model(usable)).named(reading.channel_names)
        wanted, rate = model.signal.channels, declared or pace.rate
        Engine(model, channels.labels, rate)
        picks = Coverage(wanted).find(name_channels(channels.labels, model.channel_names))
        if model.calibration is None and (warning := far_from_hands(model.signal.channels)):
            yield Finding("warning", topic, warning)
        if absent := [name for name, pick in zip(wanted, picks, strict=True) if pick is None]:
            yield Finding("warning", topic, f"The stream lacks {', '.join(absent)}, which will be rebuilt.")
        else:
            yield Finding("ok", topic, f"The model's {len(wanted)} channels are all there.")
        survey = Survey(len(wanted))
        survey.add(samples, picks, rate)
        yield _signal(survey, wanted)
    except (InputError, Lost) as error:
        yield Finding("problem", topic, str(error))


def _marker_stream(
    streams: Sequence[Stream], wanted: str | None, eeg: EegInlet
) -> tuple[MarkerInlet | None, Finding | None]:
    try:
        if (stream := choose_markers(streams, wanted, eeg.stream.name)) is None:
            return None, None
        inlet = MarkerInlet(stream)
    except (InputError, Lost) as error:
        return None, Finding("problem", "markers", str(error))
    inlet.synchronise()
    warnings = [*inlet.warnings, *filter(None, [marker_choice(streams, wanted, eeg.stream.name, stream)])]
    text = " ".join([f"From {stream}; its clock is {-inlet.clock.correction:+.3f} s from ours.", *warnings])
    return inlet, Finding("warning" if warnings else "ok", "markers", text)


def _read(eeg: EegInlet, chunk: Chunk, markers: MarkerInlet | None, reading: Reading) -> LiveReading:
    """Read what has come as the service would."""
    live = LiveReading(reading)
    live.connect(replace(eeg.header, rate=eeg.meter.rate or 0.0))
    live.connect_markers((markers.stream.name, markers.header) if markers else None)
    if looked := live.look(*chunk):
        live.triggers(*looked)
    with suppress(Lost):
        while markers and (rows := markers.pull(eeg)):
            live.markers(*rows)
    return live


def _cues(header: Header, live: LiveReading, has_stream: bool) -> Iterator[Finding]:
    channels = live.channels
    if coded := [repr(header.title(index)) for index in (*channels.triggers, *channels.lines)]:
        yield Finding("ok", "markers", f"From the EEG's stim channel: {', '.join(coded)}.")
    elif not has_stream:
        spare = ", or from codes in the EEG's last channel" * bool(channels.spare)
        yield Finding(
            "warning", "markers", f"No marker stream. Cues must come from the page or the API{spare}."
        )
    yield from (Finding("warning", "markers", note) for note in live.notes)


def _names(channels: Channels, given: Sequence[str]) -> Iterator[Finding]:
    if land_names(channels.labels, given):
        landed = ", ".join(f"{index + 1} = {channels.names[index]}" for index in channels.signals)
        yield Finding("ok", "channels", f"Named by number: {landed}.")
    if listed := ", ".join(f"{name} ({reason})" for name, reason in channels.left_out.items()):
        yield Finding("ok", "channels", f"Not taken for EEG: {listed}.")


def _listen(inlet: EegInlet, seconds: float, declared: float) -> tuple[Floats, Floats, float]:
    """Samples, their stamps, and the least time that one took to arrive.

    It listens a second longer at a time while the rate looks wrong by no more than jitter could explain.
    """
    inlet.synchronise()
    chunks: list[tuple[Floats, Floats]] = []
    ages, end = [], now() + PATIENCE_SECONDS
    while now() < end:
        if chunk := inlet.pull(0.1):
            end = end if chunks else now() + seconds
            chunks.append(chunk)
            ages.append(now() - chunk[1][-1])
        if chunks and now() >= end and seconds < SETTLING_SECONDS:
            so_far = np.concatenate([stamps for _, stamps in chunks])
            if _unsettled(so_far * inlet.speed, declared):
                end, seconds = now() + 1, seconds + 1
    if len(chunks) < 2:
        raise InputError(
            f"{inlet.stream.name!r} sends no samples. Start acquisition in the amplifier's program."
        )
    samples, stamps = map(np.concatenate, zip(*chunks, strict=True))
    return samples, stamps, min(ages)


def _unsettled(stamps: Floats, declared: float) -> bool:
    if not declared or (pace := measure_pace(stamps, declared)) is None:
        return False
    return bool(pace.warning(declared)) and pace.may_be_jitter(declared, float(np.ptp(stamps)))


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


def _signal(survey: Survey, names: Sequence[str]) -> Finding:
    if what := survey.brainless():
        fix = "Put the headset on, and switch any test signal off."
        return Finding("problem", "signal", f"{NO_BRAIN.capitalize()}: {what}. {fix}")
    faulty = np.flatnonzero(survey.share(Fault.MAINS) > BAD_SHARE).tolist()
    if not faulty and survey.seconds < 2:
        return Finding("warning", "signal", "Too little came to judge it. Listen for longer, with --seconds.")
    if not faulty:
        return Finding("ok", "signal", "Every channel looks good.")
    listed = "; ".join(f"{names[c]} {survey.commonest(c, Fault.MAINS).phrase}" for c in faulty)
    bad = survey.share() > BAD_SHARE
    outlook = (
        f"Nothing can be decoded, as {lack}" if (lack := Coverage(names).lacks(bad)) else "Decoding can go on"
    )
    text = f"{listed}. {outlook}. Check those electrodes, and the reference."
    return Finding("problem" if bad.any() else "warning", "signal", text)
