"""The data folder as the page shows it: everyone in brief, and one person in full."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from bci_stream.decoding.model import Model
from bci_stream.decoding.model_file import read_part
from bci_stream.errors import InputError
from bci_stream.page.people import People, Person
from bci_stream.page.sitting import Score, Sitting, file_id


def describe_people(people: People, about: str | None) -> dict[str, Any]:
    """`about` is the id of the person to describe in full. This reads the disk."""
    everyone = [(person, people.sittings(person)) for person in people.all()]
    return {
        "type": "people",
        "folder": str(people.root),
        "people": [_in_brief(*each) for each in everyone],
        "unowned": list(map(_sitting, people.sittings(None))),
        "damaged": list(map(str, people.damaged())),
        "person": next((_in_full(*each) for each in everyone if each[0].id == about), None),
    }


def days(sittings: Sequence[Sitting]) -> list[dict[str, Any]]:
    """Each day's practice score with its 95% Wilson interval, in order."""
    from bci_stream.analysis.evaluation.statistics import wilson_interval  # imports much of SciPy

    scores: dict[date, list[Score]] = defaultdict(list)
    for sitting in sittings:
        for day, score in sitting.scores.items():
            scores[day].append(score)
    totals = {day: Score.total(scores[day]) for day in sorted(scores)}
    return [
        {"day": day.isoformat(), **score._asdict(), "interval": wilson_interval(*score)}
        for day, score in totals.items()
        if score.trials
    ]


def offer_in(file: Path) -> dict[str, Any] | None:
    """The pair of tasks that a model's calibration recommends, with its accuracy and the model's own."""
    try:
        model = read_part(file, Model)
    except InputError:
        return None
    if not (summary := model.calibration) or not (pair := summary.recommended_pair):
        return None
    accuracies = {each.pair: each.accuracy for each in summary.pairs}
    return {"pair": pair, "accuracy": accuracies[pair], "against": accuracies[model.pair]}


def _in_brief(person: Person, sittings: Sequence[Sitting]) -> dict[str, Any]:
    return {
        "id": person.id,
        "name": person.name,
        "simulated": any(sitting.simulated for sitting in sittings),
        "trials": sum(len(sitting.done) for sitting in sittings),
        "last": sittings[-1].began.isoformat() if sittings else None,
    }


def _in_full(person: Person, sittings: Sequence[Sitting]) -> dict[str, Any]:
    return _in_brief(person, sittings) | {
        "channel_names": person.channel_names,
        "current": person.model,
        "days": days(sittings),
        "sittings": list(map(_sitting, sittings)),
        "models": [_model(sitting, file) for sitting in sittings for file in sitting.models],
    }


def _sitting(sitting: Sitting) -> dict[str, Any]:
    return {
        "id": sitting.id,
        "began": sitting.began.isoformat(),
        "simulated": sitting.simulated,
        "trials": len(sitting.done),
        "channels": len(sitting.channels),
        "models": len(sitting.models),
        "score": Score.total(sitting.scores.values())._asdict(),
    }


def _model(sitting: Sitting, file: Path) -> dict[str, Any]:
    comparison = sitting.comparisons.get(file.name)
    described = {
        "id": file_id(file),
        "began": sitting.began.isoformat(),
        "comparison": comparison and comparison.enough and comparison.model_dump(),
    }
    try:
        return described | _facts(file, file.stat().st_mtime_ns)
    except (InputError, OSError) as error:
        return described | {"problem": str(error)}


@lru_cache(maxsize=1024)
def _facts(file: Path, changed: int) -> dict[str, Any]:
    model = read_part(file, Model)
    summary = model.calibration
    return {
        "pair": model.pair,
        "trials": summary and sum(summary.trials),
        "accuracy": summary and summary.accuracy,
    }
