"""Leave-one-person-out populations, so that nobody is scored with a population that was trained on them."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from bci_stream.analysis.evaluation.protocol import Protocol, cause
from bci_stream.calibration.default.population import FEWEST_PEOPLE, Member, pool, study
from bci_stream.calibration.recipe import Recipe
from bci_stream.decoding.default.population import Population
from bci_stream.errors import InputError
from bci_stream.options import HANDS
from bci_stream.progress import Progress
from bci_stream.recordings.read import RecordingOrPath

log = logging.getLogger(__name__)


def uses_population(recipe: Recipe) -> bool:
    return getattr(recipe, "population", "none") != "none"


def populations_without(
    people: Mapping[str, Sequence[RecordingOrPath]],
    protocol: Protocol,
    run: Callable[[Sequence[Callable[[], Member | str]]], Iterator[Member | str]],
    progress: Progress,
) -> dict[str, Population]:
    """For each person, the population of all the others."""
    _check_size(len(people))
    members: dict[str, Member] = {}
    studied = run([partial(_study, protocol, sources) for sources in people.values()])
    for done, (person, member) in enumerate(zip(people, studied, strict=True), 1):
        progress(f"Measured {person} for the populations", 0.7 * done / len(people))
        if isinstance(member, str):
            log.warning("%s is in no one's population: %s", person, member)
        else:
            members[person] = member
    _check_size(len(members))
    populations = {}
    for done, person in enumerate(people):
        progress(f"Training the population without {person}", 0.7 + 0.3 * done / len(people))
        populations[person] = pool([member for name, member in members.items() if name != person])
    return populations


def _check_size(people: int) -> None:
    if people <= FEWEST_PEOPLE:
        raise InputError(
            f"--leave-out trains on the other people given, so it needs usable recordings of "
            f"{FEWEST_PEOPLE + 1} people or more, not {people}. Add some, or use --set population=none."
        )


def _study(protocol: Protocol, sources: Sequence[RecordingOrPath]) -> Member | str:
    """Measure a person for the populations. If that fails, return the reason."""
    try:
        return study(protocol.open(sources), replace(protocol.reading, pair=HANDS))
    except Exception as error:  # they are still scored, and fail there if they must
        return cause(error)
