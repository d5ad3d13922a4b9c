"""A run is one unbroken stretch of a sitting's trials, from Start or Resume to the next pause."""

import asyncio
from typing import Any

from bci_stream.errors import InputError
from bci_stream.options import Pair
from bci_stream.page.feedback import Feedback
from bci_stream.page.headset import Headset
from bci_stream.page.sitting import Sitting, Task
from bci_stream.page.trial_recorder import TrialRecorder
from bci_stream.sources.markers import LABELS, Label
from bci_stream.sources.pairs import tasks_of
from bci_stream.sources.recording import Marker

IMAGERY_SECONDS = 4.2  # the default recipe's window, and a little more
LATE_SECONDS = 3.0  # the most that a cue's stamp, or its EEG, may lag
_POLL_SECONDS = 0.02


def answer_to(task: Task | None, pair: Pair) -> Label | None:
    """What a model of this pair should decide for a task. None if the task is not one of its two."""
    return dict(zip(tasks_of(pair), LABELS, strict=True)).get(task or "")


class Run:
    """Takes the cues of a sitting's plan, one by one, from the screen to the disk.

    outlet: the LSL outlet that tells other recorders of each cue.
    """

    def __init__(
        self,
        headset: Headset,
        sitting: Sitting,
        recorder: TrialRecorder,
        feedback: Feedback | None,
        outlet: Any,
    ) -> None:
        self._headset, self._pipeline, self._sitting = headset, headset.service.pipeline, sitting
        self._recorder, self._feedback, self._outlet = recorder, feedback, outlet
        self._shown: Marker | None = None  # the cue of the trial under way

    async def start(self) -> None:
        for listener in filter(None, (self._recorder, self._feedback)):
            await self._headset.attach(listener)

    def show(self, time: float) -> None:
        """Note that the next cue reached the screen at this time, on the service's clock."""
        if abs(time - self._pipeline.clock()) > LATE_SECONDS:
            raise InputError("The page fell behind the service. Close other busy programs, then resume.")
        self._shown = Marker(time, task := self._sitting.plan[0])
        self._outlet.push_sample([task], time)
        if self._feedback:
            self._feedback.cue(time if answer_to(task, self._pipeline.model.pair) else None)
        if simulator := self._headset.simulator:
            simulator.hold()
            simulator.follow(None if task == "rest" else task, time)

    async def keep(self) -> None:
        """Count the trial whose cue was just shown to its end, as soon as all its EEG has arrived."""
        sitting, recorder = self._sitting, self._recorder
        if (cue := self._shown) is None:
            raise InputError("No cue was shown.")
        await self._wait_for_end(cue)
        if trouble := self.trouble:
            raise InputError(trouble)
        await asyncio.to_thread(recorder.keep, cue)
        if recorder.warning:
            raise InputError(recorder.warning)
        self._shown = None
        self._headset.mark(cue)
        if self._feedback and (answer := answer_to(sitting.plan[0], self._pipeline.model.pair)):
            sitting.count(await asyncio.to_thread(self._feedback.score, answer))
        sitting.done.append(sitting.plan.pop(0))
        if (name := recorder.recorder.path.name) not in sitting.runs:
            sitting.runs.append(name)
        await asyncio.to_thread(sitting.save)

    async def advance(self) -> None:
        """Decode the EEG that has come for the feedback."""
        if self._feedback:
            await asyncio.to_thread(self._feedback.advance)

    @property
    def trouble(self) -> str | None:
        """Why the run cannot go on, if it cannot."""
        headset, recorder = self._headset, self._recorder
        if not headset.flowing:
            return "The EEG stopped. Check the amplifier, then resume."
        if headset.source != recorder.source or headset.names(recorder.source) != recorder.names:
            return "The EEG stream changed."
        return recorder.warning

    async def close(self) -> str | None:
        """End the recording, and remove it if it holds no trial. Returns its warning, if it has one."""
        if self._shown:
            self._outlet.push_sample(["interrupted"])
        for listener in filter(None, (self._recorder, self._feedback)):
            self._headset.detach(listener)
        await asyncio.to_thread(self._recorder.close)
        if (path := self._recorder.recorder.path).name not in self._sitting.runs:
            path.unlink(missing_ok=True)
        return self._recorder.warning

    async def _wait_for_end(self, cue: Marker) -> None:
        """Wait for the trial's last sample, and then for the feedback's decision."""
        pipeline = self._pipeline
        end = cue.time + (IMAGERY_SECONDS + pipeline.reading.marker_offset) / self._recorder.source.speed
        while (pipeline.latest or 0) < end:
            if pipeline.clock() > end + LATE_SECONDS:
                raise InputError("The EEG is arriving late or not at all. Check the amplifier, then resume.")
            await asyncio.sleep(_POLL_SECONDS)
        await self.advance()
        while self._feedback and self._feedback.waiting and pipeline.clock() < end + LATE_SECONDS:
            await asyncio.sleep(_POLL_SECONDS)
            await self.advance()
