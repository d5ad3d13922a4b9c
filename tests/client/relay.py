"""relay.py sync|async URL OPTIONS: prints a client's events as JSON, and sends a cue for each line read.

A line with `decide` takes a turn, whose end is printed as `decided` or `failed`.
"""

import asyncio
import json
import sys
import threading
from contextlib import contextmanager

from bci_stream import AsyncClient, Client


def show(client, event):
    line = json.dumps({**event, "now": client.now(), "steering": client.steering})
    print(line + "\n", end="", flush=True)  # in one piece, since two threads print


@contextmanager
def showing_failure(client):
    try:
        yield
    except (OSError, ValueError) as error:
        show(client, {"type": "failed", "name": type(error).__name__, "reason": str(error)})


def on_lines(act):
    threading.Thread(target=lambda: [act(json.loads(line)) for line in sys.stdin], daemon=True).start()


def relay(url, options):
    def send(cue):
        with showing_failure(client):
            if cue.pop("decide", False):
                show(client, client.decide(**cue) | {"type": "decided"})
            elif not client.cue(**cue):
                show(client, {"type": "unsent"})

    with Client(url, **options) as client:
        on_lines(send)
        for event in client:
            show(client, event)


async def relay_async(url, options):
    async def send(cue):
        with showing_failure(client):
            if cue.pop("decide", False):
                show(client, await client.decide(**cue) | {"type": "decided"})
            elif not await client.cue(**cue):
                show(client, {"type": "unsent"})

    async with AsyncClient(url, **options) as client:
        loop = asyncio.get_running_loop()
        on_lines(lambda cue: asyncio.run_coroutine_threadsafe(send(cue), loop))
        async for event in client:
            show(client, event)


kind, *arguments = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
try:
    relay(*arguments) if kind == "sync" else asyncio.run(relay_async(*arguments))
except PermissionError as error:
    print(json.dumps({"type": "refused", "reason": str(error)}), flush=True)
    threading.Event().wait()
