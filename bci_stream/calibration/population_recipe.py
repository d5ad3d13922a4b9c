"""What the recipes that draw on other people's trials have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator

from bci_stream.calibration.recipe import Recipe
from bci_stream.calibration.trials import Trials
from bci_stream.decoding.default.population import Population, load_population, near_motor_cortex


class PopulationRecipe(Recipe):
    """A recipe with the key `population`, which `evaluate --leave-out` replaces for each person."""

    population: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)] = "shipped"

    @cached_property
    def population_file(self) -> Population | None:
        """What the key `population` names."""
        if self.population == "none":
            return None
        return load_population(None if self.population == "shipped" else Path(self.population).expanduser())

    @abstractmethod
    def stepped_aside(self, trials: Trials) -> str | None:
        """Why the population cannot serve these trials, in a sentence; None if it can."""

    def warnings(self, trials: Trials) -> list[str]:
        if self.population_file is None:
            return []
        if reason := self.stepped_aside(trials):
            return [reason]
        if not (known := self._known(trials)):
            return []
        return [
            f"The population model was trained on {', '.join(known)}. This model uses it, but the accuracy "
            "was cross-validated without it. `bci-stream evaluate --leave-out` scores such people fairly."
        ]

    def blind_to(self, trials: Trials) -> Self:
        if not self._known(trials):
            return self
        return self.model_validate(self.model_dump() | {"population": "none"})

    def central(self, names: Sequence[str]) -> tuple[str, ...]:
        return near_motor_cortex(names)

    def _known(self, trials: Trials) -> list[str]:
        """The recordings that the population was trained on."""
        population = self.population_file
        return [each.name for each in trials.recordings if population and population.includes(each)]
