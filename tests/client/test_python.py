"""What only the Python clients have."""

import asyncio
import shutil
import ssl
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from live import PATIENCE, running, wait_until

import bci_stream
from bci_stream import client as module
from bci_stream.options import Serving


def test_subscribe_gives_decisions_alone(streaming):
    async def first_async():
        decisions = bci_stream.subscribe_async(streaming.url, timeout=PATIENCE)
        decision = await anext(decisions)
        await decisions.aclose()
        return decision

    decisions = bci_stream.subscribe(streaming.url, timeout=PATIENCE)
    with ThreadPoolExecutor() as pool:
        firsts = [pool.submit(next, decisions), pool.submit(asyncio.run, first_async())]
        wait_until(lambda: len(streaming.service.hub.subscribers) == 2)
        cue = streaming.request("POST", "/v1/cues").json()
        one, other = (first.result(PATIENCE) for first in firsts)
    decisions.close()
    assert one == other
    assert one.cue_id == one["cue_id"] == cue["cue_id"]
    assert one.probabilities.left + one.probabilities.right == pytest.approx(1)
    wait_until(lambda: not streaming.service.hub.subscribers)


def test_a_cue_may_be_sent_at_once_and_polled_for(model, monkeypatch):
    monkeypatch.setenv("BCI_STREAM_TOKEN", "secret")
    with (
        running(model, access=Serving(token="secret")) as served,
        bci_stream.Client(served.url, timeout=PATIENCE) as client,
    ):
        assert client.cue()
        (refusal,) = wait_until(lambda: [event for event in client.poll() if event.type == "decision"])
        assert (refusal.label, client.live, client.status.state) == (None, False, "waiting")
    assert (client.cue(), client.poll(), list(client)) == (False, [], [])


def test_a_loop_of_turns_outlasts_a_lost_connection(streaming):
    async def play():
        hub, failures = streaming.service.hub, 0
        async with bci_stream.AsyncClient(streaming.url, timeout=PATIENCE) as client:
            await anext(event async for event in client if event.type == "live")
            hub.loop.call_soon_threadsafe(
                lambda: [setattr(each, "dropped", True) for each in hub.subscribers]
            )
            await anext(event async for event in client if event.type == "stop")
            while failures < 1000:
                try:
                    return failures, await client.decide(timeout=PATIENCE)
                except ConnectionError:
                    failures += 1
        return failures, None

    failures, decision = asyncio.run(play())
    assert failures and decision.label


def test_closing_ends_another_threads_iteration(reserved):
    client = bci_stream.Client(f"127.0.0.1:{reserved.getsockname()[1]}")
    assert next(client).type == "stop"
    reader = threading.Thread(target=list, args=(client,))
    reader.start()
    client.close()
    reader.join(PATIENCE)
    assert not reader.is_alive()


def test_a_refusal_reaches_a_game_that_polls(model):
    with (
        running(model, access=Serving(token="secret")) as served,
        bci_stream.Client(served.url) as client,
        pytest.raises(PermissionError, match="BCI_STREAM_TOKEN"),
    ):
        wait_until(lambda: client.poll() and False)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_certificate_must_be_trusted(model, tmp_path, monkeypatch):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    with running(model, access=Serving(tls_cert=cert, tls_key=key)) as served:
        with pytest.raises(PermissionError, match="certificate is not trusted"):
            next(bci_stream.subscribe(served.url))
        with bci_stream.Client(served.url, ssl=ssl.create_default_context(cafile=cert)) as client:
            assert next(event for event in client if event.type == "hello").state == "waiting"


def test_a_copy_of_the_file_works_alone_and_lets_the_program_end(model, tmp_path):
    with open(module.__file__, encoding="utf-8") as source:
        (tmp_path / "pasted.py").write_text(source.read(), encoding="utf-8")
    script = (
        "import sys, pasted; client = pasted.Client(sys.argv[1], timeout=90); client.cue();"
        "print(next(e.cue_id for e in client if e.type == 'decision'),"
        "{'bci_stream', 'numpy'} & {*sys.modules})"
    )
    with running(model) as served:
        command = [sys.executable, "-c", script, served.url]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, "1 set()\n")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("address", "events"),
    [
        ("localhost:81", "ws://localhost:81/v1/events"),
        ("HTTP://[::1]:81/#play", "ws://[::1]:81/v1/events"),
        ("https://me:secret@lab.example/bci/?token=secret", "wss://lab.example/bci/v1/events"),
        ("ws://127.0.0.1:81/v1/events/", "ws://127.0.0.1:81/v1/events"),
    ],
)
def test_addresses(address, events):
    assert module._destination(address, None, None)[0] == events


@pytest.mark.parametrize("address", ["", "ftp://a?token=secret", "a:secret", "ws://[", "a?token=secret%0Ab"])
def test_a_bad_address_or_token_is_refused_unshown(address):
    with pytest.raises(ValueError, match=r"address|token") as refusal:
        module._destination(address, None, None)
    assert "secret" not in str(refusal.value)
