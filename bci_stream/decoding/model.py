"""A person's calibrated model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, JsonValue, NonNegativeInt, PositiveFloat

from bci_stream.decoding.decoder import BLOCK_SECONDS, Decoder, Learned
from bci_stream.decoding.model_file import damaged, read_part, write_part
from bci_stream.decoding.parts import FloatArray, Part, plain
from bci_stream.decoding.self_paced import SelfPaced
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.summary import Summary
from bci_stream.errors import InputError
from bci_stream.options import HANDS, Pair
from bci_stream.sources.markers import LABELS, Label, MarkerMap
from bci_stream.sources.pairs import task_in_words, tasks_of, usual_answers


class Model(Part):
    """Everything needed to turn one person's EEG into decisions."""

    kind = "model"

    signal: Signal
    decoder: Decoder
    scale: PositiveFloat = 1.0  # turns the decoder's scores into calibrated log odds
    left: tuple[str, ...] = ()  # the markers that cue each answer; none means the usual ones
    right: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()  # for a source that has no labels
    recipe: dict[str, JsonValue] = Field(default_factory=dict)
    calibration: Summary | None = None  # None for the population model
    self_paced: SelfPaced | None = None  # None if the recordings had too little rest
    pair: Pair = HANDS  # the tasks that give the answers left and right
    taught: NonNegativeInt = 0  # how many labelled trials it has learned from since `calibration`
    taught_files: tuple[str, ...] = ()  # the recordings that held them, where known
    covariance: FloatArray | None = None  # (bands, channels, channels) before any reference, to rebuild one

    @property
    def markers(self) -> MarkerMap:
        return MarkerMap(self.left, self.right, self.pair) if self.left else usual_answers(self.pair)

    @property
    def imagine(self) -> dict[Label, str]:
        """What to imagine for each answer: "left hand", "right hand" or "rest"."""
        return dict(zip(LABELS, map(task_in_words, tasks_of(self.pair)), strict=True))

    @property
    def learned(self) -> Learned:
        return self.decoder.describe(self.signal)

    def named(self, channel_names: Sequence[str]) -> "Model":
        """This model for a source with no labels whose first channels have these names, if any are given."""
        return self.model_copy(update={"channel_names": tuple(channel_names)}) if channel_names else self

    def check_learns(self) -> None:
        if not self.decoder.learns:
            raise InputError(
                f"A model of the `{self.recipe.get('method')}` recipe cannot learn from more trials. "
                "Calibrate with the `default` recipe."
            )

    def describe(self) -> dict[str, Any]:
        """What was learned, as plain JSON values."""
        return {
            "recipe": self.recipe,
            "channels": list(self.signal.channels),
            "channel_names": list(self.channel_names),
            "rate": self.signal.rate,
            "bands": plain(self.signal.bands),
            "window": list(self.signal.window),
            "markers": self.markers.spelt(),
            "pair": self.pair,
            "imagine": self.imagine,
            "calibration": plain(self.calibration),
            "taught": self.taught,
            "self_paced": self.self_paced and self.self_paced.describe(),
            **self.learned.model_dump(mode="json"),
        }

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the model file, whole or not at all."""
        write_part(self, Path(path), overwrite)

    def rehearse(self) -> None:
        """Decode noise once. This warms every kernel, and fails if the parts do not fit together."""
        epoch = np.random.default_rng(0).standard_normal(self.signal.shape, dtype=np.float32)
        block = np.random.default_rng(1).standard_normal(
            (*epoch.shape[:2], round(BLOCK_SECONDS * self.signal.rate)), dtype=np.float32
        )
        session = self.decoder.start(self.signal)
        session.restart()
        session.observe(block)
        trial = session.open(session.snapshot())
        for filled in range(self.signal.step, epoch.shape[-1], self.signal.step):
            trial.advance(epoch, filled)
        if not np.isfinite(trial.finish(epoch)):
            raise ValueError("its score is not a number")
        if self.covariance is not None:
            if self.covariance.shape != (*epoch.shape[:2], epoch.shape[1]):
                raise ValueError("its covariance does not match its channels")
            np.linalg.cholesky(self.covariance)
        if self.self_paced:
            self.self_paced.rehearse()


def load_model(path: str | Path) -> Model:
    """Open a model file written by this release or any earlier one."""
    model = read_part(Path(path), Model)
    try:
        with np.errstate(all="ignore"):
            model.rehearse()
            model.describe()
    except Exception as error:  # any mismatch between its arrays
        raise damaged(Path(path), error) from error
    return model
