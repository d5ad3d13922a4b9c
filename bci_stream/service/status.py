"""Putting the service's state into one message."""

import logging
from collections.abc import Sequence

from bci_stream.decoding.model import Model
from bci_stream.engine.engine import Engine
from bci_stream.lsl.acquisition import Link, Source
from bci_stream.service.messages import EegStream, Status

log = logging.getLogger(__name__)

SIMULATED = "simulated-"  # begins the name of the simulated person's stream, so that every reader can tell
_ALWAYS_CHANGING = {"seq", "time", "effective_rate", "lost_share"}


def compose_status(
    link: Link,
    source: Source | None,
    model: Model,
    engine: Engine | None,
    warnings: Sequence[str],
    time: float,
) -> Status:
    if engine and link.state == "streaming" and (unusable := engine.unusable):
        warnings = [*warnings, f"Nothing can be decoded, as {unusable}."]
    return Status(
        state=link.state,
        reason=link.reason,
        time=time,
        eeg=source
        and EegStream(name=source.name, host=source.host, rate=source.rate, channels=source.labels),
        markers=link.markers,
        effective_rate=engine.effective_rate if engine else None,
        lost_share=link.lost_share,
        bad_channels=engine.bad_channels if engine else {},
        warnings=(*link.warnings, *warnings),
        calibrated=model.calibration is not None,
        window=model.signal.window,
        imagine=model.imagine,
    )


def is_news(before: Status, after: Status) -> bool:
    return before.model_dump(exclude=_ALWAYS_CHANGING) != after.model_dump(exclude=_ALWAYS_CHANGING)


def log_news(before: Status, after: Status) -> None:
    if (
        after.state == "streaming"
        and after.eeg
        and (before.state, before.markers) != (after.state, after.markers)
    ):
        cues = f"markers from {after.markers!r}" if after.markers else "no marker stream"
        log.info(
            "Streaming %r (%d channels, %g Hz); %s.",
            after.eeg.name,
            len(after.eeg.channels),
            after.eeg.rate,
            cues,
        )
    elif after.reason and after.reason != before.reason:
        log.info("%s: %s", after.state.capitalize(), after.reason)
    for warning in after.warnings:
        if warning not in before.warnings:
            log.warning("%s", warning)
    if faults := [
        f"{name} {fault}" for name, fault in after.bad_channels.items() if name not in before.bad_channels
    ]:
        log.warning("Channel %s%s.", "; ".join(faults[:3]), f"; {len(faults) - 3} more" * (len(faults) > 3))
