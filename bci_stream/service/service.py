"""The running service's parts, wired together."""

import asyncio
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bci_stream.decoding.model import Model
from bci_stream.engine.engine import Engine
from bci_stream.lsl.boards.acquisition import BoardAcquisition
from bci_stream.options import Decoding, Reading
from bci_stream.service.fairness import CueAllowance
from bci_stream.service.hub import Hub
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Cue, CueRequest, Status
from bci_stream.service.metrics import Metrics
from bci_stream.service.pipeline import Pipeline
from bci_stream.service.simulation import CueFollower

if TYPE_CHECKING:
    from bci_stream.lsl.amplifier import SimulatedAmplifier

Result = TypeVar("Result")


class Service:
    """Its methods are for the event loop.

    simulator: the simulated amplifier, if that is the source.
    warm: if false, calling `warm_up` is left to the caller, from any thread.
    """

    def __init__(
        self,
        model: Model | None,
        reading: Reading,
        decoding: Decoding,
        simulator: "SimulatedAmplifier | None" = None,
        warm: bool = True,
    ) -> None:
        self.pipeline, self.hub, self.simulator = Pipeline(model, reading, decoding), Hub(), simulator
        self.metrics = Metrics(self.pipeline, self.hub)
        self.acquisition = BoardAcquisition(self.pipeline, reading)
        self.listen(self.hub, self.metrics)
        if simulator:
            self.listen(CueFollower(self.pipeline, simulator))
        self._allowance = CueAllowance()
        self.warm_up = _rehearsal(self.pipeline.model, decoding.confidence)
        if warm:
            self.warm_up()

    def listen(self, *listeners: Listener) -> None:
        """Add outputs, before `start`."""
        self.pipeline.listeners += listeners

    def start(self) -> None:
        self.hub.loop = asyncio.get_running_loop()
        self.acquisition.start()

    def stop(self) -> None:
        """Answer the waiting cues and close every output. This blocks."""
        self.acquisition.stop()
        for listener in self.pipeline.listeners:
            listener.close()

    @property
    def status(self) -> Status:
        return self.pipeline.status.model_copy(update={"time": self.pipeline.clock(), "seq": self.hub.seq})

    def call(self, function: Callable[[], Result]) -> asyncio.Future[Result]:
        """Run a function on the acquisition thread, the only one that may change the pipeline."""
        return asyncio.wrap_future(self.acquisition.call(function))

    def cue(self, request: CueRequest, client: Hashable = None) -> asyncio.Future[Cue]:
        """Start a trial, stamped now unless the request gives a time. Each `client` has its own limits."""
        now = self.pipeline.clock()
        self._allowance.spend(client, now)
        if self.simulator:
            self.simulator.hold()
        time = now if request.time is None else request.time
        return self.call(lambda: self.pipeline.cue(time, request.target, request.request_id, client))


def warm_up(model: Model) -> None:
    """Decode a trial of resampled noise, so that no kernel is compiled or loaded for the first cue."""
    _rehearsal(model, None)()


def _rehearsal(model: Model, confidence: float | None) -> Callable[[], object]:
    """Refuses at once options that do not fit the model, and returns the slow part of `warm_up`."""
    rate = 2 * model.signal.rate
    engine = Engine(model, rate=rate, progress=True, confidence=confidence, any_signal=True)
    engine.cue(1.0)
    shape = round((model.signal.window[1] + 2) * rate), len(model.signal.channels)
    return lambda: engine.push(np.random.default_rng(0).standard_normal(shape))
