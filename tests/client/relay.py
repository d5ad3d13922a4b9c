"""relay.py sync|async URL OPTIONS: prints a client's events as JSON, and sends a cue for each line read."""

import asyncio
import json
import sys
import threading

from bci_stream import AsyncClient, Client


def show(client, event):
    print(json.dumps({**event, "now": client.now()}), flush=True)


def on_lines(act):
    threading.Thread(target=lambda: [act(json.loads(line)) for line in sys.stdin], daemon=True).start()


def relay(url, options):
    with Client(url, **options) as client:
        on_lines(lambda cue: client.cue(**cue) or show(client, {"type": "unsent"}))
        for event in client:
            show(client, event)


async def relay_async(url, options):
    async def send(cue):
        if not await client.cue(**cue):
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
