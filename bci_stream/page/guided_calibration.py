"""Practice, and the training that follows it. The state lives here, so that a reload loses nothing."""

import asyncio
import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, cast, get_args

from bci_stream.errors import InputError
from bci_stream.limits import FEWEST_TRIALS
from bci_stream.lsl.discovery import OUTPUT_SOURCE
from bci_stream.lsl.outlets import text_outlet
from bci_stream.options import Pair, Reading
from bci_stream.page.feedback import Feedback
from bci_stream.page.headset import Headset
from bci_stream.page.job import Job, trainable_together, unseen_by
from bci_stream.page.people import People
from bci_stream.page.player import Player
from bci_stream.page.roster import offer_in
from bci_stream.page.run import IMAGERY_SECONDS, Run, answer_to
from bci_stream.page.sitting import Score, Sitting, Task, cue_sequence
from bci_stream.page.training import Training
from bci_stream.page.trial_recorder import TrialRecorder
from bci_stream.sources.pairs import tasks_of

MARKER_STREAM = "bci-stream-calibration"


class GuidedCalibration:
    """Leads the player's sitting from its first cue to a new model.

    Call its methods on the event loop, and only while holding `lock`.
    """

    def __init__(self, headset: Headset, people: People, player: Player) -> None:
        self._headset, self._people, self._player = headset, people, player
        self._pipeline = headset.service.pipeline
        self.lock = asyncio.Lock()
        self.owner: object = None  # the tab that shows the cues
        self.sitting: Sitting | None = None
        self.feedback: Feedback | None = None  # lasts through pauses, until the live model changes
        self.last: Sitting | None = None  # the player's latest sitting when they came
        self.trained: Path | None = None  # the model last trained for this player, live or not
        self._earlier: list[Sitting] = []  # the player's other sittings
        self._restored = False  # whether the sitting began before the service did
        self._run: Run | None = None
        self._training: Training | None = None
        self._task: asyncio.Task[None] | None = None
        self._outcome: dict[str, Any] | None = None  # of training on all that is recorded
        self._offer: dict[str, Any] | None = None
        self._problem: str | None = None
        self._outlet: Any = None

    @property
    def offer(self) -> dict[str, Any] | None:
        """Another pair of tasks, where the latest training found it clearly better than the live model's."""
        return self._offer if self._offer and self._offer["pair"] != self._pipeline.model.pair else None

    def describe(self) -> dict[str, Any]:
        sitting, training = self.sitting, self._training
        earlier = sum(len(each.done) for each in self._usable() if each is not sitting)
        always = {"earlier": earlier, "offer": self.offer}
        if sitting is None:
            return always | {"phase": "new"}
        idle = "done" if self._outcome else "paused"
        upcoming = next(iter(sitting.plan), None)
        return always | {
            "phase": "recording" if self._run else "training" if training else idle,
            "id": sitting.id,
            "folder": str(sitting.folder),
            "done": len(sitting.done),
            "total": len(sitting.done) + len(sitting.plan),
            "next": upcoming,
            "answer": answer_to(upcoming, self._pipeline.model.pair),
            "seconds": IMAGERY_SECONDS,
            "decoded": self.feedback is not None,
            "score": Score.total(sitting.scores.values())._asdict(),
            "progress": training and (training.stage, training.done),
            "trainable": self._trainable(self._pipeline.model.pair),
            "outcome": self._outcome,
            "command": self._outcome and self._player.command,
            "problem": self._problem,
        }

    def announce(self) -> None:
        """Open the marker stream ahead of the first cue, so that other recorders can find it."""
        source_id = f"{OUTPUT_SOURCE}:calibration:{os.getpid()}"
        self._outlet = self._outlet or text_outlet(MARKER_STREAM, "Markers", source_id)

    async def record(self, owner: object, trials: int, rest: bool = False) -> None:
        """Plan this many more trials of the live model's two tasks, and begin a run.

        With `rest`, the third task gets as many as each of those.
        """
        self.check_idle()
        source = self._headset.source
        if source is None or not self._headset.flowing:
            raise InputError("No EEG is coming in. Go back to Connect, and check the amplifier.")
        names, simulated = self._headset.names(source), self._headset.simulated
        channels = tuple(sorted(filter(None, names)))
        if not trials and not (self.sitting and self.sitting.plan):
            raise InputError("No trials are left to record. Train, or record more.")
        if person := self._player.person:
            await asyncio.to_thread(self._people.check_kind, person, simulated)
            old = self.sitting
            if old and not old.plan and (old.began.date(), old.channels) != (date.today(), channels):
                await self.forget()
        sitting = self.sitting or Sitting.create(self._people.root, channels, simulated)
        if sitting.done and (sitting.channels, sitting.simulated) != (channels, simulated):
            before = f"Name them {', '.join(sitting.given)}" if sitting.given else "Connect"
            raise InputError(
                f"These are not the channels of this sitting. {before} as before, or begin a new one."
            )
        await self._player.remember(self._headset.given, sitting.id)
        self.announce()
        if self.feedback and (self.feedback.source, sitting.channels) == (source, channels):
            self.feedback.resume()
        else:
            self.feedback = await asyncio.to_thread(Feedback.start, self._pipeline, source, names)
        recorder = TrialRecorder(sitting.new_file("run", ".xdf"), source, names)
        run = Run(self._headset, sitting, recorder, self.feedback, self._outlet)
        await run.start()
        sitting.channels, sitting.simulated = channels, simulated
        sitting.given = self._headset.given
        tasks = get_args(Task) if rest else tasks_of(self._pipeline.model.pair)
        sitting.plan += cue_sequence(trials, tasks=cast(Sequence[Task], tasks))
        self.sitting, self._run, self.owner = sitting, run, owner
        self._outcome = self._problem = None

    def run_of(self, owner: object) -> Run:
        """The run whose cues this tab shows."""
        if not (self.sitting and self.sitting.plan and self._run and owner is self.owner):
            raise InputError(self._problem or "Practice is not running.")
        return self._run

    async def tick(self) -> None:
        """Keep the feedback up to date, or pause if the run cannot go on."""
        if self._run and (trouble := self._run.trouble):
            await self.pause(self.owner, trouble)
        if self._run:
            await self._run.advance()

    async def pause(self, owner: object, reason: str | None = None) -> None:
        """End this tab's run. A trial under way is left out, and asked for again."""
        if self._run and owner is self.owner:
            self._problem = await self._run.close() or reason
            self._run = self.owner = None

    async def train(self, owner: object, pair: Pair | None = None) -> None:
        """Train on all the player's sittings. The model goes live if it is not worse than the present one.

        One for another `pair` of tasks goes live anyway, since the two are not scored on the same trials.
        """
        await self.pause(owner)
        self.check_idle()
        if pair and not (self.offer and self.offer["pair"] == pair):
            raise InputError(
                "That pair of tasks has not done clearly better. Practise with rest trials first."
            )
        if not (recorded := self._recorded()):
            raise InputError("No trials are recorded yet.")
        present, live = self._pipeline.given, self._pipeline.model.pair
        if not self._trainable(pair := pair or live):
            raise InputError(f"Too few trials: training needs {FEWEST_TRIALS} of each task. Record more.")
        sitting = recorded[-1]
        sittings, channels = trainable_together(recorded)
        # The user may have cleared old recordings away, but this sitting's must be there.
        files = [file for each in sittings for file in each.recordings if each is sitting or file.exists()]
        file = self._player.model_file
        home = file.parent if file else sitting.folder if self._restored else None
        offset = self._pipeline.reading.marker_offset
        reading = Reading(channel_names=sitting.given, marker_offset=offset, pair=pair)
        unseen = unseen_by(present, home, files) if pair == live else None
        output = sitting.new_file("model", ".bci")
        job = Job(tuple(files), channels, reading, output, present, unseen)
        left_out = [each.id for each in recorded if not set(each.recordings) <= set(files)]
        self._earlier, self.sitting, self._training = recorded[:-1], sitting, Training(job)
        self._outcome = self._problem = None
        self._task = asyncio.create_task(self._adopt(self._training, job, sitting, left_out))

    async def take_up(self) -> None:
        """Begin with a new player, at their last sitting if it is unfinished."""
        await self.forget()
        self.trained = None
        models = [file for each in self._earlier for file in each.models]
        self._offer = await asyncio.to_thread(offer_in, models[-1]) if models else None
        self.last = last = self._earlier[-1] if self._earlier else None
        if last and (not last.models or (last.plan and last.began.date() == date.today())):
            self.sitting = self._earlier.pop()

    async def restore(self, name: str) -> None:
        """Take up a guest's sitting that a restart of the service cut short."""
        if self.sitting or self._player.person:
            return
        simulated = self._headset.service.simulator is not None
        for sitting in await asyncio.to_thread(self._people.sittings, None):
            if (sitting.id, sitting.simulated) == (name, simulated):
                self.sitting, self._restored = sitting, True
                self._problem = "The service restarted. Your trials were kept."

    async def forget(self) -> None:
        """Let the next trial begin a new sitting. The files stay."""
        self.check_idle()
        person = self._player.person
        self._earlier = await asyncio.to_thread(self._people.sittings, person) if person else []
        self.sitting = self.feedback = self._outcome = self._problem = None
        self._restored = False

    def check_idle(self) -> None:
        if self._run or self._training:
            raise InputError("Practice or training is under way. Wait for it, or pause it in its own tab.")

    def close(self) -> None:
        if training := self._training:
            training.stop()
        self._outlet = None

    async def _adopt(self, training: Training, job: Job, sitting: Sitting, left_out: list[str]) -> None:
        try:
            comparison = await asyncio.to_thread(training.wait)
            self._offer = await asyncio.to_thread(offer_in, job.output)
            async with self.lock:
                if comparison:
                    sitting.comparisons[job.output.name] = comparison
                    await asyncio.to_thread(sitting.save)
                if live := comparison is None or comparison.passed:
                    await self._player.use(job.output)
                    self.feedback = None
            self.trained = job.output
            self._outcome = {
                "file": str(job.output),
                "live": live,
                "comparison": comparison and {**comparison.model_dump(), "enough": comparison.enough},
                "population": job.present is None,
                "new_pair": job.unseen is None,
                "left_out": left_out,
            }
        except InputError as error:
            self._problem = str(error)
        finally:
            self._training = None

    def _recorded(self) -> list[Sitting]:
        """The player's sittings that hold a trial, oldest first."""
        return [each for each in (*self._earlier, self.sitting) if each and each.runs]

    def _usable(self) -> list[Sitting]:
        """The sittings that a training would use now."""
        return trainable_together(recorded)[0] if (recorded := self._recorded()) else []

    def _trainable(self, pair: Pair) -> bool:
        done: list[str] = [task for each in self._usable() for task in each.done]
        return min(map(done.count, tasks_of(pair))) >= FEWEST_TRIALS
