"""A recipe: the settings of one method, and the code that fits it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from bci_stream.calibration.trials import Trials
from bci_stream.decoding.decoder import Decoder
from bci_stream.decoding.signal import Reference, Signal
from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.measures.search_cost import Search
from bci_stream.progress import Progress
from bci_stream.sources import montage

STEP_COPIES = 10  # of one band's epochs, while channels are cleaned or selected

Refit = Callable[[Ints, Ints], Floats]  # fits to the first trials, given by index, and scores the second


class Recipe(BaseModel, ABC):
    """The keys that every method has. docs/research.md explains them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    calibrated_scores: ClassVar[bool] = False  # whether the decoder's scores are log odds as they stand
    epoch_copies: ClassVar[float] = 3  # the memory of a fit, in units of its single-precision epochs

    method: str
    channels: Literal["all", "sensorimotor"] | tuple[str, ...] = "all"
    bands: tuple[tuple[float, float], ...] = ((8.0, 30.0),)
    window: tuple[float, float] = (0.5, 4.0)
    order: int = 4
    reference: Reference = "average"
    rate: float | None = None
    folds: Annotated[int, Field(ge=0, le=100)] = 5
    clean: Literal["kmar", "maxar"] | None = None
    select: Literal["gccs", "ccs"] | None = None
    keep: Annotated[int, Field(ge=2)] = 8

    @field_validator("channels", mode="before")
    @classmethod
    def _split_channels(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = [name.strip() for name in value.split(",") if name.strip()]
        if not value:
            raise ValueError("give all, sensorimotor or the channels' names")
        if isinstance(value, list | tuple) and len(value) == 1:
            word = str(value[0]).lower()
            return word if word in ("all", "sensorimotor") else value
        return value

    @field_validator("bands", mode="before")
    @classmethod
    def _one_band(cls, value: Any) -> Any:
        return (
            [value]
            if isinstance(value, list | tuple) and value and isinstance(value[0], int | float)
            else value
        )

    @field_validator("clean", "select", mode="before")
    @classmethod
    def _none(cls, value: Any) -> Any:
        return None if value == "none" else value

    @field_validator("folds")
    @classmethod
    def _several_folds(cls, value: int) -> int:
        if value == 1:
            raise ValueError("cross-validation needs 2 folds or more; 0 skips it")
        return value

    @model_validator(mode="after")
    def _keep_needs_select(self) -> Self:
        if self.select is None and self.keep != Recipe.model_fields["keep"].default:
            raise ValueError("keep needs select = gccs or ccs, to choose the channels")
        return self

    def central(self, names: Sequence[str]) -> tuple[str, ...]:
        """The channels that "sensorimotor" stands for."""
        return montage.sensorimotor(names)

    def plan(self, signal: Signal) -> Signal:
        """A method's chance to change the signal that its keys describe, before trials are cut."""
        return signal

    def memory(self, signal: Signal, trials: int) -> float:
        """About how many bytes a calibration on so many trials holds at once, apart from `search_on`."""
        copies = self.epoch_copies + STEP_COPIES * bool(self.clean or self.select) / len(signal.bands)
        return 4 * copies * trials * math.prod(signal.shape)

    def search_on(self, signal: Signal) -> Search | None:
        """The search over channel pairs that a fit makes in each trial and band, if its size is a setting."""
        return None

    def warnings(self, trials: Trials) -> list[str]:
        """What the user should know about fitting this recipe to these trials."""
        return []

    def blind_to(self, trials: Trials) -> Self:
        """This recipe for cross-validation: without any earlier knowledge of these trials."""
        return self

    def refit(self, trials: Trials) -> Refit | None:
        """A way to cross-validate that filters and measures the trials only once, if the method has one."""
        return None

    @abstractmethod
    def fit(self, trials: Trials, progress: Progress) -> Decoder:
        """Learn from these trials and nothing else."""
