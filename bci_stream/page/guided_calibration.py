"""The guided calibration. A page shows the cues; its state lives here, so that a reload loses nothing."""

import asyncio
import os
import shlex
from pathlib import Path
from typing import Any

from bci_stream.decoding.model import load_model
from bci_stream.errors import InputError
from bci_stream.limits import FEWEST_TRIALS
from bci_stream.lsl.discovery import OUTPUT_SOURCE
from bci_stream.lsl.outlets import text_outlet
from bci_stream.page.headset import Headset
from bci_stream.page.sitting import Sitting, cue_sequence
from bci_stream.page.training import Training
from bci_stream.page.trial_recorder import TrialRecorder
from bci_stream.service.service import warm_up
from bci_stream.sources.recording import Marker

MARKER_STREAM = "bci-stream-calibration"
IMAGERY_SECONDS = 4.2  # the default recipe's window, and a little more
LATE_SECONDS = 3.0  # the most that a cue's stamp, or its EEG, may lag
_POLL_SECONDS = 0.02


class GuidedCalibration:
    """Leads one sitting from its first cue to a live model.

    Call its methods on the event loop, and only while holding `lock`.
    """

    def __init__(self, headset: Headset, root: Path) -> None:
        self._headset, self._service, self._root = headset, headset.service, root
        self._pipeline = headset.service.pipeline
        self.lock = asyncio.Lock()
        self.owner: object = None  # the page that shows the cues
        self._sitting: Sitting | None = None
        self._run: TrialRecorder | None = None
        self._training: Training | None = None
        self._task: asyncio.Task[None] | None = None
        self._model: Path | None = None  # trained on all that is recorded, and live
        self._problem: str | None = None
        self._outlet: Any = None

    def describe(self) -> dict[str, Any]:
        sitting, training = self._sitting, self._training
        if sitting is None:
            return {"phase": "new"}
        phase = "recording" if self._run else "training" if training else "done" if self._model else "paused"
        return {
            "phase": phase,
            "id": sitting.folder.name,
            "folder": str(sitting.folder),
            "done": len(sitting.done),
            "total": len(sitting.done) + len(sitting.plan),
            "next": next(iter(sitting.plan), None),
            "seconds": IMAGERY_SECONDS,
            "progress": training and (training.stage, training.done),
            "trainable": sitting.trainable,
            "command": self._model and f"bci-stream serve {shlex.quote(str(self._model))}",
            "problem": self._problem,
        }

    def announce(self) -> None:
        """Open the marker stream ahead of the first cue, so that other recorders can find it."""
        source_id = f"{OUTPUT_SOURCE}:calibration:{os.getpid()}"
        self._outlet = self._outlet or text_outlet(MARKER_STREAM, "Markers", source_id)

    async def record(self, owner: object, trials: int) -> None:
        """Add this many trials to those still to come, and begin a run."""
        self._check_idle()
        source = self._headset.source
        if source is None or not self._headset.flowing:
            raise InputError("No EEG is coming in. Go back to Connect, and check the amplifier.")
        names, simulated = self._headset.names(source), self._headset.simulator is not None
        channels = tuple(sorted(filter(None, names)))
        sitting = self._sitting or Sitting.create(self._root, channels, simulated)
        if sitting.done and (sitting.channels, sitting.simulated) != (channels, simulated):
            before = f"Name them {', '.join(sitting.given)}" if sitting.given else "Connect"
            raise InputError(
                f"The channels are not those of the trials so far. {before} as before, or start over."
            )
        if not sitting.plan and not trials:
            raise InputError("No trials are left to record. Train, or record more.")
        self.announce()
        run = TrialRecorder(sitting.new_file("run", ".xdf"), source, names)
        await self._headset.attach(run)
        sitting.channels, sitting.simulated = channels, simulated
        sitting.given = self._pipeline.model.channel_names
        sitting.plan += cue_sequence(trials)
        self._sitting, self._run, self.owner, self._model, self._problem = sitting, run, owner, None, None

    def show(self, owner: object, time: float) -> None:
        """Note that the next cue reached the screen at this time, on the service's clock."""
        sitting, run = self._recording(owner)
        if abs(time - self._pipeline.clock()) > LATE_SECONDS:
            raise InputError("The page fell behind the service. Close other busy programs, then resume.")
        run.shown = Marker(time, sitting.plan[0])
        self._outlet.push_sample([run.shown.value], time)
        if simulator := self._headset.simulator:
            simulator.imagine(sitting.plan[0])

    async def keep(self, owner: object) -> None:
        """Count the trial whose cue was just shown to its end, as soon as all its EEG has arrived."""
        sitting, run = self._recording(owner)
        if (cue := run.shown) is None:
            raise InputError("No cue was shown.")
        end = cue.time + (IMAGERY_SECONDS + self._pipeline.reading.marker_offset) / run.source.speed
        while (self._pipeline.latest or 0) < end:
            if self._pipeline.clock() > end + LATE_SECONDS:
                raise InputError("The EEG is arriving late or not at all. Check the amplifier, then resume.")
            await asyncio.sleep(_POLL_SECONDS)
        if trouble := self._trouble(run):
            raise InputError(trouble)
        run.keep(cue)
        run.shown = None
        self._headset.mark(cue)
        sitting.done.append(sitting.plan.pop(0))
        if (name := run.recorder.path.name) not in sitting.runs:
            sitting.runs.append(name)
        await asyncio.to_thread(sitting.save)

    async def check(self) -> None:
        """Pause if the run cannot go on."""
        if self._run and (trouble := self._trouble(self._run)):
            await self.pause(self.owner, trouble)

    async def pause(self, owner: object, reason: str | None = None) -> None:
        """End the run. A trial under way is left out, and asked for again."""
        run, sitting = self._run, self._sitting
        if run is None or sitting is None or owner is not self.owner:
            return
        if run.shown:
            self._outlet.push_sample(["interrupted"])
        self._headset.detach(run)
        await asyncio.to_thread(run.close)
        if run.recorder.path.name not in sitting.runs:
            run.recorder.path.unlink(missing_ok=True)
        self._run, self.owner, self._problem = None, None, run.warning or reason

    async def train(self, owner: object) -> None:
        """Train on every trial so far, and put the model live."""
        await self.pause(owner)
        self._check_idle()
        if (sitting := self._sitting) is None or not sitting.runs:
            raise InputError("No trials are recorded yet.")
        if not sitting.trainable:
            raise InputError(f"Too few trials: training needs {FEWEST_TRIALS} of each hand. Record more.")
        files, output = [sitting.folder / name for name in sitting.runs], sitting.new_file("model", ".bci")
        self._training = Training(files, output, sitting.given, self._pipeline.reading.marker_offset)
        self._model = self._problem = None
        self._task = asyncio.create_task(self._adopt(self._training, output))

    def restore(self, name: str) -> None:
        """Take up a calibration that a restart of the service cut short."""
        sitting = Sitting.load(self._root / name)
        if sitting and not self._sitting and sitting.simulated == (self._service.simulator is not None):
            self._sitting, self._problem = sitting, "The service restarted. Your trials were kept."

    def forget(self) -> None:
        """Begin afresh. The files stay."""
        self._check_idle()
        self._sitting = self._model = self._problem = None

    def close(self) -> None:
        if training := self._training:
            training.stop()
        self._outlet = None

    async def _adopt(self, training: Training, output: Path) -> None:
        try:
            await asyncio.to_thread(training.wait)
            model = await asyncio.to_thread(load_model, output)
            await asyncio.to_thread(warm_up, model)
            await self._service.call(lambda: self._pipeline.use_model(model))
            self._model = output
        except InputError as error:
            self._problem = str(error)
        finally:
            self._training = None

    def _trouble(self, run: TrialRecorder) -> str | None:
        if not self._headset.flowing:
            return "The EEG stopped. Check the amplifier, then resume."
        if self._headset.source != run.source or self._headset.names(run.source) != run.names:
            return "The EEG stream changed."
        return run.warning

    def _recording(self, owner: object) -> tuple[Sitting, TrialRecorder]:
        if not (self._sitting and self._sitting.plan and self._run and owner is self.owner):
            raise InputError(self._problem or "The calibration is not running.")
        return self._sitting, self._run

    def _check_idle(self) -> None:
        if self._run or self._training:
            raise InputError("A calibration is under way. Wait for it, or pause it in its own tab.")
