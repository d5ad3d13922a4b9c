import socket
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import running, wait_until
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import OscMessageBuilder

from bci_stream.errors import InputError
from bci_stream.limits import MAX_CUES_PER_SECOND, MAX_MESSAGE_BYTES
from bci_stream.options import Serving
from bci_stream.service.osc_cues import open_osc_port, read_cues


def message(*arguments, address="/bci/cue"):
    builder = OscMessageBuilder(address)
    for argument in arguments:
        builder.add_arg(argument)
    return builder.build()


def bundle(*contents):
    builder = OscBundleBuilder(IMMEDIATELY)
    for content in contents:
        builder.add_content(content)
    return builder.build()


@pytest.mark.parametrize(
    ("packet", "targets"),
    [
        (message(), [None]),
        (message("right"), ["right"]),
        (message(1.0), [None]),
        (message(0), []),
        (message(address="/fader"), []),
        (bundle(message("left"), bundle(message(), message("right"))), ["left", None, "right"]),
    ],
)
def test_what_counts_as_a_cue(packet, targets):
    assert [request.target for request in read_cues(packet.dgram)] == targets


@pytest.mark.parametrize(
    ("packet", "reason"),
    [
        (message("up").dgram, "left or right"),
        (message("left", 7).dgram, "left or right"),  # our own output, so --osc cannot feed --osc-in
        (message("x" * MAX_MESSAGE_BYTES).dgram, "bytes"),
        (b"cue", "not valid"),
        (bundle().dgram + struct.pack(">i", -4), "not valid"),
    ],
    ids=["target", "echo", "size", "text", "bundle"],
)
def test_a_wrong_message_is_refused(packet, reason):
    with pytest.raises(InputError, match=reason):
        list(read_cues(packet))


@given(st.integers(0, 40), st.binary(max_size=12))
def test_a_damaged_packet_is_a_cue_or_a_refusal(cut, noise):
    whole = bundle(message("left")).dgram
    with suppress(InputError):
        assert len(list(read_cues(whole[:cut] + noise + whole[cut + len(noise) :]))) <= 1


def test_it_listens_on_loopback_and_refuses_a_port_in_use():
    with open_osc_port("0") as first:
        host, port = first.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(InputError, match="Cannot listen for OSC"):
            open_osc_port(f"127.0.0.1:{port}")


def test_a_flood_is_limited_and_leaves_others_their_cues(simulated_model):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        address = udp.getsockname()
    with (
        running(simulated_model, access=Serving(osc_in=str(address[1]))) as served,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.sendto(bundle(*[message()] * 400).dgram, address)
        wait_until(lambda: any("cues a second" in warning for warning in served.health()["warnings"]))
        assert MAX_CUES_PER_SECOND < served.request("POST", "/v1/cues").json()["cue_id"] < 200
