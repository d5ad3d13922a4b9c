"""The simulated person as the service's player."""

from typing import TYPE_CHECKING

from bci_stream.engine.events import Event
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Cue
from bci_stream.service.pipeline import Pipeline

if TYPE_CHECKING:
    from bci_stream.lsl.amplifier import SimulatedAmplifier


class CueFollower(Listener):
    """Has the simulated person imagine each cue's target, whichever way the cue came in."""

    def __init__(self, pipeline: Pipeline, simulator: "SimulatedAmplifier") -> None:
        self._pipeline, self._simulator = pipeline, simulator

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Cue) and event.target:
            resting = self._pipeline.model.imagine[event.target] == "rest"
            self._simulator.follow(None if resting else event.target, event.cue_time)
