"""The WebSocket of one browser tab. Commands come in; the state, traces and signal quality go out."""

import asyncio
import contextlib
import json
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.websockets import WebSocket, WebSocketDisconnect

from bci_stream.errors import InputError
from bci_stream.options import Pair
from bci_stream.page.monitor import Monitor
from bci_stream.page.page import Page
from bci_stream.page.roster import describe_people
from bci_stream.page.signal_check import SignalCheck
from bci_stream.sources.markers import Label

TICK_SECONDS = 0.1
MOST_TRIALS = 400  # added at a time
WISH_SECONDS = 30.0  # for which the simulated person obeys an arrow key; play.js renews it


class Command(BaseModel):
    """A message from the tab. Each gets a reply, in order, after the state that it led to."""

    model_config = ConfigDict(allow_inf_nan=False)

    type: Literal[
        "view", "choose", "name", "imagine", "record", "show", "keep", "pause", "train", "restore", "forget",
        "add", "pick", "rename", "delete", "give", "take back", "use", "board", "release",
    ]  # fmt: skip
    text: str = Field("", max_length=400)  # a step, a stream's uid, a name, a model or the reason for a pause
    names: list[str] = []
    label: Label | None = None
    trials: int = Field(0, ge=0, le=MOST_TRIALS, multiple_of=2)
    rest: bool = False
    pair: Pair | None = None
    time: float = 0.0
    sitting: str = ""
    person: str = ""  # an id
    port: str = ""  # a board's serial port


class BrowserTab:
    """Serves one tab until it closes."""

    def __init__(self, page: Page, socket: WebSocket) -> None:
        self._page, self._socket, self._calibration = page, socket, page.calibration
        self._step = self._about = ""  # what the tab shows, and about whom
        self._monitor: Monitor | None = None
        self._check: SignalCheck | None = None
        # What the last messages about the source, the people and the feedback were made from.
        self._watched: object = None
        self._listed: object = None
        self._fed_back: object = None
        self._sent: dict[str, Any] = {}
        self._telling = asyncio.Lock()

    async def serve(self) -> None:
        ticking = asyncio.create_task(self._tick())
        try:
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # it has gone
                while (message := await self._socket.receive())["type"] == "websocket.receive":
                    error = await self._answer(message.get("text") or "")
                    await self._tell()
                    await self._socket.send_json({"type": "reply", "error": error})
        finally:
            async with self._calibration.lock:
                ticking.cancel()
                self._unwatch()
                await self._calibration.pause(self, "The page was closed or reloaded.")

    async def _answer(self, text: str) -> str | None:
        """Why the command was refused, if it was."""
        try:
            command = Command.model_validate_json(text)
        except ValidationError as error:
            return error.errors()[0]["msg"]
        try:
            async with self._calibration.lock:
                await self._obey(command)
        except InputError as error:
            return str(error)
        return None

    async def _obey(self, command: Command) -> None:
        page, calibration = self._page, self._calibration
        match command.type:
            case "view":
                self._step, self._about = command.text, command.person
                if self._step == "calibrate":
                    calibration.announce()
            case "choose":
                page.choose(command.text)
            case "board":
                page.boards.open(command.text, command.port)
                page.label_board()
            case "release":
                page.boards.release()
            case "name":
                await page.name(command.names)
                await page.player.remember(page.given)
            case "imagine" if simulator := page.simulator:
                simulator.imagine(command.label, WISH_SECONDS)
            case "record":
                await calibration.record(self, command.trials, command.rest)
            case "show":
                calibration.run_of(self).show(command.time)
            case "keep":
                await calibration.run_of(self).keep()
            case "pause":
                await calibration.pause(self, command.text or None)
            case "train":
                await calibration.train(self, command.pair)
            case "restore":
                await calibration.restore(command.sitting)
            case "forget":
                await calibration.forget()
            case "add":
                await page.add(command.text, command.sitting)
            case "pick":
                await page.pick(command.person)
            case "rename":
                await page.rename(command.person, command.text)
            case "delete":
                await page.delete(command.person, command.text)
            case "give":
                await page.give(command.person, command.sitting)
            case "take back":
                await page.take_back(command.person, command.sitting)
            case "use":
                await page.use(command.person, command.text)

    async def _tick(self) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            while True:
                if self._step in ("calibrate", "play") and (simulator := self._page.simulator):
                    simulator.hold()
                async with self._calibration.lock:
                    await self._calibration.tick()
                await self._tell()
                await asyncio.sleep(TICK_SECONDS)

    async def _tell(self) -> None:
        """Send what has changed."""
        async with self._telling:
            await self._tell_source()
            if (state := self._state()) != self._sent:
                self._sent = state
                await self._socket.send_text(json.dumps(state))  # escaped: a path may not be valid Unicode
            if self._monitor:
                traces, quality = await asyncio.to_thread(self._monitor.read)
                if traces:
                    await self._socket.send_bytes(traces)
                if quality:
                    await self._socket.send_json(quality)
            if self._check and (check := await asyncio.to_thread(self._check.read)):
                await self._socket.send_json(check)
            await self._tell_feedback()
            await self._tell_people()

    async def _tell_source(self) -> None:
        """Describe the source if it has changed, and watch its signal while the tab shows Connect."""
        page, source, model = self._page, self._page.source, self._page.service.pipeline.model
        watching, last = self._step == "connect", self._calibration.last
        names = page.names(source) if source else ()
        watched = source and (
            source,
            names,
            watching,
            model.channel_names,
            model.signal.channels,
            last and last.id,
        )
        if watched == self._watched and self._sent:
            return
        self._unwatch()
        self._watched, message = watched, source and page.describe_source(source)
        picks = [index for index, name in enumerate(names) if name]
        if source and message and picks and watching:
            self._monitor = Monitor(source, picks)
            message["trace_rate"] = self._monitor.trace_rate
            await page.attach(self._monitor)
            if last:
                self._check = SignalCheck(source, names, last)
                await page.attach(self._check)
        await self._socket.send_json({"type": "source", "source": message})

    async def _tell_feedback(self) -> None:
        feedback = self._calibration.feedback if self._calibration.owner is self else None
        if (latest := feedback and feedback.describe()) != self._fed_back:
            self._fed_back = latest
            await self._socket.send_json({"type": "feedback", "trial": latest})

    async def _tell_people(self) -> None:
        listed = self._step, self._about, self._page.changes, self._sent["calibration"]["phase"]
        before, self._listed = self._listed, listed
        if listed != before and self._step in ("people", "person"):
            people = await asyncio.to_thread(describe_people, self._page.people, self._about)
            await self._socket.send_text(json.dumps(people))

    def _state(self) -> dict[str, Any]:
        return {
            "type": "state",
            "streams": self._page.describe_streams(),
            "boards": self._page.boards.describe() if self._step == "connect" else None,
            "flowing": self._page.flowing,
            "simulated": self._page.simulator is not None,
            "replayed": self._page.replayed,
            "model": id(self._page.service.pipeline.model),
            "player": self._page.describe_player(),
            "calibration": self._calibration.describe() | {"mine": self._calibration.owner is self},
        }

    def _unwatch(self) -> None:
        for listener in filter(None, (self._monitor, self._check)):
            self._page.detach(listener)
        self._monitor = self._check = None
