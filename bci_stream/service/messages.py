"""The messages of /v1/events, beside the engine's own."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci_stream.engine.events import Event
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import State
from bci_stream.sources.markers import Label


class EegStream(BaseModel):
    name: str
    host: str
    rate: float = Field(description="Nominal, in Hz.")
    channels: tuple[str, ...] = Field(description="Labels as the source spells them.")


class Status(Event):
    """Sent whenever anything in it changes, other than `time`, `effective_rate` and `lost_share`."""

    type: Literal["status"] = "status"
    state: State = Field(description="Cues are decoded only while streaming.")
    reason: str | None = Field(None, description="Why it is not streaming.")
    time: float = Field(description="Now, on the service's clock.")
    eeg: EegStream | None = None
    markers: str | None = Field(None, description="The marker stream's name.")
    effective_rate: float | None = Field(None, description="The EEG's true rate in Hz, by its stamps.")
    lost_share: float | None = Field(
        None, description="Of the last 30 s of samples, the share that never came."
    )
    bad_channels: dict[str, str] = Field({}, description="What is wrong with each.")
    warnings: tuple[str, ...] = ()
    calibrated: bool = Field(False, description="False while the population model decides.")
    window: tuple[float, float] | None = Field(None, description="The seconds after a cue that are decoded.")
    imagine: dict[Label, str] = Field(
        {"left": "left hand", "right": "right hand"},
        description="What the person must imagine for each answer: left hand, right hand or rest.",
    )
    simulated: bool = Field(False, description="True if the EEG is the simulated person's.")


class Hello(Status):
    """The first message: the status, and the `seq` after which events follow."""

    type: Literal["hello"] = "hello"  # type: ignore[assignment]
    instance: str = Field(description="Changes when the service restarts, and `seq` with it.")


class Heartbeat(Event):
    """Sent twice a second. Stop any device when these stop, or when `state` is not streaming."""

    type: Literal["heartbeat"] = "heartbeat"
    state: State
    time: float
    simulated: bool = False


class Cue(Event):
    """A trial began."""

    type: Literal["cue"] = "cue"
    cue_id: int
    cue_time: float
    target: Label | None = Field(
        description="The answer that was asked for, if known. The decoder never sees it."
    )
    request_id: str | None = Field(None, description="That of the request, if it had one.")


class Gap(Event):
    """Some decisions after `since` are gone, and cannot be replayed."""

    type: Literal["gap"] = "gap"
    since: int
    reason: str


class Error(Event):
    """A message from this subscriber was refused."""

    type: Literal["error"] = "error"
    reason: str
    request_id: str | None = Field(None, description="That of the refused request, if it had one.")


class CueRequest(BaseModel):
    """Start a trial: a message to /v1/events, or the optional body of POST /v1/cues."""

    model_config = ConfigDict(allow_inf_nan=False, strict=True)

    type: Literal["cue"] = "cue"
    time: float | None = Field(
        None, description="When the cue was shown, on the service's clock. Default: now."
    )
    target: Label | None = Field(None, description="The answer that is asked for, for scores and --learn.")
    request_id: str | None = Field(
        None,
        max_length=64,
        description="Any text. The `cue` or `error` that answers this request repeats it.",
    )


class _Named(BaseModel):
    request_id: str = Field(max_length=64)


def request_id_in(text: str | bytes) -> str | None:
    """The `request_id` of a message, even if the rest of it is wrong."""
    try:
        return _Named.model_validate_json(text).request_id
    except ValidationError:
        return None


def parse_request(text: str | bytes, typed: bool = True) -> CueRequest:
    """With `typed`, the message must state its type."""
    try:
        request = CueRequest.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{part}: " for part in problem["loc"][:1])
        raise InputError(f'{where}{problem["msg"]}. Send {{"type": "cue"}}.') from None
    if typed and "type" not in request.model_fields_set:
        raise InputError('The message has no type. Send {"type": "cue"}.')
    return request
