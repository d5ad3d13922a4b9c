"""Outputs beside the WebSocket: LSL and OSC. docs/games.md describes what they send."""

import socket
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from pythonosc.osc_message_builder import OscMessageBuilder

from bci_stream.engine.events import Decision, Event, Progress
from bci_stream.engine.self_paced import Command, Control
from bci_stream.engine.steering import Steering
from bci_stream.errors import InputError
from bci_stream.lsl.discovery import OUTPUT_SOURCE
from bci_stream.lsl.outlets import text_outlet
from bci_stream.options import Serving
from bci_stream.recordings.xdf_chunks import DECISIONS_TYPE
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Cue, Heartbeat, Status
from bci_stream.service.recording import RecordingListener


class LslOutput(Listener):
    """Publishes each event's JSON, stamped as it is sent, so that the stamps never run backward."""

    def __init__(self, name: str) -> None:
        if not name.strip():
            raise InputError("--lsl-out needs a name for the stream, such as --lsl-out decisions.")
        # Inlets find a restarted service by this id, and must not take another computer's for it.
        self._outlet = text_outlet(name, DECISIONS_TYPE, f"{OUTPUT_SOURCE}:{name}@{socket.gethostname()}")

    def event(self, event: Event, text: str) -> None:
        self._outlet.push_sample([text])

    def close(self) -> None:
        self._outlet = None


class OscOutput(Listener):
    """Sends OSC over UDP. What cannot be sent at once is dropped, with a warning in the status."""

    def __init__(self, destination: str) -> None:
        self._destination = destination
        family, self._address = _resolve(destination)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._failure: str | None = None

    @property
    def warning(self) -> str | None:
        return self._failure and f"OSC cannot be sent to {self._destination}: {self._failure}."

    def event(self, event: Event, text: str) -> None:
        if fields := _osc_fields(event):
            self._send(*fields)
        if isinstance(event, Heartbeat) and event.simulated:
            self._send("/bci/simulated", 1)

    def close(self) -> None:
        self._socket.close()

    def _send(self, address: str, *arguments: Any) -> None:
        message = OscMessageBuilder(address)
        for argument in arguments:
            message.add_arg(argument)
        try:
            self._socket.sendto(message.build().dgram, self._address)
            self._failure = None
        except OSError as error:
            self._failure = error.strerror or str(error)


def _osc_fields(event: Event) -> tuple[Any, ...]:
    """An address and its arguments: only strings, ints and floats, which every receiver reads."""
    match event:
        case Heartbeat(state=state) | Status(state=state):  # a stall must not wait for the next beat
            return "/bci/heartbeat", int(state == "streaming"), state
        case Cue():
            return "/bci/cue", event.target or "none", event.cue_id
        case Progress(probabilities=odds):
            return "/bci/progress", odds.left, odds.right, event.cue_id
        case Decision(label=label, probabilities=odds):
            left, right = (odds.left, odds.right) if odds else (0.0, 0.0)
            return "/bci/decision", label or "none", left, right, event.cue_id
        case Control(probabilities=three):
            shares = (three.left, three.right, three.rest) if three else (0.0, 0.0, 0.0)
            return "/bci/control", event.state, *shares
        case Command():
            return "/bci/command", event.label, event.probability
        case Steering(value=value):
            return "/bci/steering", value or 0.0, int(value is not None)
    return ()


def _resolve(destination: str) -> tuple[socket.AddressFamily, Any]:
    """Done once, since a look-up can take seconds."""
    try:
        parts = urlsplit(f"//{destination}")
        if not (parts.hostname and parts.port) or parts.netloc != destination:
            raise ValueError
        found = socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM)
    except ValueError:
        raise InputError(f"--osc needs HOST:PORT, such as 127.0.0.1:9000, not {destination!r}.") from None
    except OSError as error:
        raise InputError(f"--osc {destination}: that host is not found. Give its IP address.") from error
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)  # most receivers are IPv4
    return family, address


def open_outputs(serving: Serving) -> Iterator[Listener]:
    """The outputs that the user asked for."""
    yield from map(OscOutput, serving.osc)
    if serving.lsl_out is not None:
        yield LslOutput(serving.lsl_out)
    if serving.record:
        yield RecordingListener(serving.record, serving.overwrite)
