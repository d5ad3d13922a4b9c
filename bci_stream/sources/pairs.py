"""Pairs of tasks: what a person imagines for the answers `left` and `right`, and which markers cue that."""

from collections import Counter
from collections.abc import Iterable, Mapping

from bci_stream.errors import InputError
from bci_stream.options import HANDS, Pair, Reading
from bci_stream.sources.markers import (
    LABELS,
    USUAL,
    MarkerMap,
    MarkerValue,
    asked_for,
    choose_markers,
    list_markers,
    normalise,
)

REST = "rest"  # the task, and its usual marker
TaskMarkers = Mapping[str, tuple[str, ...]]  # for left, right and rest; empty where a task has no cues


def tasks_of(pair: Pair) -> tuple[str, str]:
    """The tasks that give the answers `left` and `right`."""
    first, second = pair.split("-")
    return first, second


def task_in_words(task: str) -> str:
    return task if task == REST else f"{task} hand"


def pair_in_words(pair: Pair) -> str:
    return " against ".join(map(task_in_words, tasks_of(pair)))


def find_tasks(found: Iterable[MarkerValue], reading: Reading) -> TaskMarkers:
    """The cues of each task among the markers `found`: those asked for, or else the usual ones.

    Both tasks of `reading.pair` must have some.
    """
    counts = Counter(map(normalise, found))
    try:
        both = choose_markers(counts.elements(), reading.left, reading.right)
        tasks = {"left": both.left, "right": both.right}
    except InputError:
        if reading.pair == HANDS or not counts:
            raise
        tasks = {hand: _one_hand(hand, counts, reading) for hand in LABELS}
    hands = {*tasks["left"], *tasks["right"]}
    tasks[REST] = asked_for(reading.rest, counts) or (REST,) * (REST in counts and REST not in hands)
    if shared := hands & set(tasks[REST]):
        raise InputError(f"--rest names {min(shared)!r}, which cues a hand. Give rest its own marker.")
    for task in dict.fromkeys((*tasks_of(reading.pair), REST)):
        if missing := [marker for marker in tasks[task] if marker not in counts]:
            raise InputError(
                f"No marker is {missing[0]!r}. Give --{task} one of those found: {list_markers(counts)}."
            )
        if not tasks[task] and task in tasks_of(reading.pair):
            raise InputError(
                f"The pair {reading.pair} needs {task_in_words(task)} trials. Name their marker with "
                f"--{task}. Markers found: {list_markers(counts)}."
            )
    return tasks


def answers(tasks: TaskMarkers, pair: Pair) -> MarkerMap:
    """The markers that cue each answer of a pair. The third task's marker is no cue."""
    first, second = tasks_of(pair)
    return MarkerMap(tasks[first], tasks[second], pair)


def usual_answers(pair: Pair) -> MarkerMap:
    """The markers that cue each answer of a pair, in every usual convention."""
    usual = {"left": USUAL.left, "right": USUAL.right, REST: (REST,)}
    return USUAL if pair == HANDS else answers(usual, pair)


def renamed(own: MarkerMap, reading: Reading, found: Iterable[MarkerValue] = ()) -> MarkerMap:
    """A model's cues, with those replaced that `--left`, `--right` and `--rest` name.

    The flags name tasks, not answers, so they are the same as at calibration. Commas in a flag separate
    markers, unless its whole value is among those `found`.
    """
    tasks = dict(zip(tasks_of(own.pair), (own.left, own.right), strict=True))
    counts = Counter(map(normalise, found))
    asked = {task: asked_for(getattr(reading, task), counts) for task in tasks}
    if not any(asked.values()):
        return own
    if own.pair == HANDS and not all(asked.values()):
        raise InputError("Give both --left and --right.")
    markers = answers({task: asked[task] or tasks[task] for task in tasks}, own.pair)
    if both := set(markers.left) & set(markers.right):
        raise InputError("--{} and --{} both name {!r}. Give each its own marker.".format(*tasks, min(both)))
    return markers


def _one_hand(hand: str, counts: Counter[str], reading: Reading) -> tuple[str, ...]:
    """A hand's cues in a recording that may lack the other hand. Of several usual ones, none is guessed."""
    usual = tuple(marker for marker in counts if USUAL.label(marker) == hand)
    return asked_for(getattr(reading, hand), counts) or usual * (len(usual) == 1)
