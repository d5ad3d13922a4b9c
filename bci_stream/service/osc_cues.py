"""Cues that come in over OSC. docs/games.md describes the message."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import Iterator
from time import monotonic
from typing import Any, Self

from pythonosc import osc_message

from bci_stream.errors import InputError
from bci_stream.limits import MAX_MESSAGE_BYTES
from bci_stream.service.listener import Listener
from bci_stream.service.messages import CueRequest
from bci_stream.service.service import Service

log = logging.getLogger(__name__)

WARNING_SECONDS = 10.0
_BUNDLE, _BUNDLE_HEADER_BYTES = b"#bundle\0", 16


class OscCues(Listener, asyncio.DatagramProtocol):
    """Starts a trial for each cue message. UDP has no reply, so a refusal is a warning in the status."""

    _transport: asyncio.BaseTransport

    def __init__(self, service: Service) -> None:
        self._service, self._loop = service, asyncio.get_running_loop()
        self._refusal, self._until = "", 0.0

    @classmethod
    async def start(cls, service: Service, port: socket.socket) -> Self:
        cues, (host, number) = cls(service), port.getsockname()[:2]
        cues._transport, _ = await cues._loop.create_datagram_endpoint(lambda: cues, sock=port)
        log.info("Taking OSC cues on %s:%d.", host, number)
        if not ipaddress.ip_address(host).is_loopback:
            log.warning("OSC has no token, so anyone on the network can send cues.")
        return cues

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._transport.close)

    @property
    def warning(self) -> str | None:
        return f"An OSC message was ignored. {self._refusal}" if monotonic() < self._until else None

    def datagram_received(self, data: bytes, address: Any) -> None:
        try:
            for request in read_cues(data):
                self._service.cue(request, ("osc", address[0]))  # some senders use a new port each time
        except InputError as error:
            self._refusal, self._until = str(error), monotonic() + WARNING_SECONDS


def read_cues(packet: bytes) -> Iterator[CueRequest]:
    """The cues in a message or bundle. Messages for addresses outside /bci/ are meant for other programs."""
    if len(packet) > MAX_MESSAGE_BYTES:
        raise InputError(f"It is over {MAX_MESSAGE_BYTES} bytes.")
    for message in _messages(packet):
        match message.address, message.params:
            case "/bci/cue", ["left" | "right" as target]:
                yield CueRequest(target=target)
            case "/bci/cue", [] | ["none"]:
                yield CueRequest()
            case "/bci/cue", [int(pressed) | float(pressed)]:  # a button sends 1, and 0 on its release
                yield from [CueRequest()] * bool(pressed)
            case address, _ if address.startswith("/bci/"):
                raise InputError("Send /bci/cue, alone or with one string: left or right.")


def _messages(packet: bytes) -> Iterator[osc_message.OscMessage]:
    """Bundles are opened here, since python-osc never returns from one that states a negative size."""
    unread = [packet]
    while unread:
        if (element := unread.pop()).startswith(_BUNDLE):
            parts, start = [], _BUNDLE_HEADER_BYTES
            while start < len(element):
                stop = start + 4 + int.from_bytes(element[start : start + 4])
                parts.append(element[start + 4 : stop] if stop <= len(element) else b"")
                start = stop
            unread += reversed(parts)
            continue
        try:
            if not element.startswith(b"/"):
                raise osc_message.ParseError
            yield osc_message.OscMessage(element)
        except (osc_message.ParseError, ValueError) as error:
            raise InputError("It is not valid OSC.") from error


def open_osc_port(place: str) -> socket.socket:
    """A UDP socket on PORT of the loopback address, or on HOST:PORT."""
    host, _, port = place.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InputError(f"--osc-in needs PORT or HOST:PORT, such as 9001, not {place!r}.")
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((host, int(port)))
    except (OSError, TypeError) as error:
        udp.close()
        raise InputError(
            f"Cannot listen for OSC on {place}: {error}. Choose another with --osc-in."
        ) from error
    return udp
