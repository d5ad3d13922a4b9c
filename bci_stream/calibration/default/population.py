"""Training a population model. Each person is measured once; any group of them can then be pooled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_stream.calibration.default.fusion import Belief, fuse, shares_of
from bci_stream.calibration.default.measured import Measured, half_difference, measure, spread_within
from bci_stream.calibration.methods.pooled_riemann import centred_tangents
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.covariance import covariance, spectral, typical
from bci_stream.decoding.default.contrast import Contrast, whitened_mixing
from bci_stream.decoding.default.population import Population, fingerprint, nearest_hands
from bci_stream.decoding.default.prior import mirror_order, mirrored
from bci_stream.decoding.default.slots import by_span
from bci_stream.decoding.default.timings import Lags, Windows
from bci_stream.decoding.signal import Signal
from bci_stream.decoding.tangent_pool import POOL_BANDS, TangentPool
from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.sources import montage
from bci_stream.sources.recording import Recording

FEWEST_PEOPLE = 3
FOLDS = 5
RATE = 160.0  # every person is resampled to this


@dataclass(frozen=True, eq=False)
class Member:
    """One person of a cohort."""

    signal: Signal  # with all their electrodes
    covariance: Floats  # (bands, electrodes, electrodes)
    motor: tuple[str, ...]
    measured: Measured  # on the motor electrodes
    contrast: Contrast
    lag_spread: Floats
    window_spread: Floats
    fingerprints: tuple[str, ...]
    tangent_pool: TangentPool  # on the motor electrodes


def study(recordings: Sequence[Recording], reading: Reading) -> Member:
    """Measure one person's recordings, so that they can be pooled with other people's."""
    trials = prepare(recordings, load_recipe("default", {"channels": "all", "rate": RATE}), reading).trials
    names = trials.signal.channels
    motor = _motor(names)
    measured = measure(trials, np.array([names.index(name) for name in motor]), ["tangents"])
    contrast = Contrast(
        tangents=half_difference(measured.tangents, trials.labels),
        lags=half_difference(measured.lags, trials.labels),
        entropies=half_difference(measured.entropies, trials.labels),
    )
    broadband = trials.with_signal(trials.signal.changed(channels=motor, bands=POOL_BANDS))
    return Member(
        signal=trials.signal,
        covariance=typical(np.array([covariance(epoch) for epoch in trials.epochs])),
        motor=motor,
        measured=measured,
        contrast=contrast,
        lag_spread=spread_within(Lags, measured.lags, trials.labels),
        window_spread=spread_within(Windows, by_span(measured.entropies), trials.labels),
        fingerprints=tuple(fingerprint(each, each.channels.index(motor[0])) for each in trials.recordings),
        tangent_pool=TangentPool.of(centred_tangents(broadband)[0], trials.labels),
    )


def check_size(people: int) -> None:
    if people < FEWEST_PEOPLE:
        raise InputError(f"A population needs {FEWEST_PEOPLE} people or more, not {people}. Add recordings.")


def pool(members: Sequence[Member]) -> Population:
    """The population of these people. Its gains and accuracy come from holding some out in turn."""
    check_size(len(members))
    shared = [name for name in members[0].signal.channels if all(name in m.signal.channels for m in members)]
    motor = _motor(shared)
    signal = members[0].signal.changed(channels=_paired(shared))
    parts = [_on_montage(member, signal.channels, motor) for member in members]
    scores, labels = [], []
    for fold in range(folds := min(FOLDS, len(members))):
        others = [index for index in range(len(members)) if index % folds != fold]
        population = _average(signal, motor, [members[n] for n in others], [parts[n] for n in others])
        for member in members[fold::folds]:
            scores.append(_scores(population, member))
            labels.append(member.measured.labels)
    held_out, truth = np.concatenate(scores), np.concatenate(labels)
    gains = fuse(held_out, truth, [Belief(1.0, 0.5), Belief(0.06, 0.1), Belief(0.06, 0.1)])
    fitted = {
        "gains": tuple(gains.tolist()),
        "shares": shares_of(dict(zip(("population", "lags", "entropy"), (held_out * gains).T, strict=True))),
        "accuracy": float(np.mean((held_out @ gains > 0) == truth)),
        "tangent_pool": TangentPool.joined([_pool_on(member, motor) for member in members]),
    }
    return _average(signal, motor, members, parts).model_copy(update=fitted)


def _paired(channels: Sequence[str]) -> tuple[str, ...]:
    """The electrodes whose mirror image is among the channels too."""
    return tuple(name for name in channels if montage.is_electrode(name) and montage.mirror(name) in channels)


def _motor(channels: Sequence[str]) -> tuple[str, ...]:
    """The sensorimotor electrodes that have a mirror image; of very many, those nearest C3 and C4."""
    motor = montage.sensorimotor(_paired(channels))
    if all(montage.mirror(name) == name for name in motor):
        raise InputError(
            "A population needs a left and a right sensorimotor electrode, such as C3 and C4, in every "
            "recording. Check the labels, or give them with --channel-names."
        )
    return _paired(nearest_hands(motor))


def _on_montage(member: Member, channels: Sequence[str], motor: Sequence[str]) -> tuple[Floats, Contrast]:
    """A person's log covariance and class contrast, carried over to the electrodes that everyone has."""
    every, targets, sources = (
        [member.signal.channels.index(name) for name in names] for names in (channels, motor, member.motor)
    )
    logs = spectral(np.log, member.covariance[:, every][:, :, every])
    return logs, member.contrast.seen_through(whitened_mixing(member.covariance, targets, sources))


def _pool_on(member: Member, motor: Sequence[str]) -> TangentPool:
    """A person's tangent pool, carried over to the electrodes that everyone has."""
    targets, sources = (
        [member.signal.channels.index(name) for name in names] for names in (motor, member.motor)
    )
    mixing = whitened_mixing(member.covariance.mean(axis=0, keepdims=True), targets, sources)
    return member.tangent_pool.seen_through(mixing[0])


def _average(
    signal: Signal,
    motor: tuple[str, ...],
    members: Sequence[Member],
    parts: Sequence[tuple[Floats, Contrast]],
) -> Population:
    """Average people into a population, with the same weight for each person.

    The average is mirror-augmented: each person also counts with the hemispheres swapped and the hands
    swapped, which makes the pattern antisymmetric and halves its noise.
    """
    logs, order = np.mean([logs for logs, _ in parts], axis=0), mirror_order(motor)
    tangents, lags, entropies = (
        np.mean([getattr(contrast, name) for _, contrast in parts], axis=0) for name in Contrast.model_fields
    )
    return Population(
        signal=signal,
        covariance=spectral(np.exp, (logs + mirrored(logs, mirror_order(signal.channels))) / 2),
        motor=motor,
        contrast=Contrast(
            tangents=(tangents - mirrored(tangents, order)) / 2,
            lags=(lags - mirrored(lags, order)) / 2,
            entropies=(entropies - entropies[..., order]) / 2,
        ),
        lag_spread=np.mean([member.lag_spread for member in members], axis=0),
        window_spread=np.mean([member.window_spread for member in members], axis=0),
        people=len(members),
        trials=sum(len(member.measured.labels) for member in members),
        fingerprints=tuple(sorted(each for member in members for each in member.fingerprints)),
    )


def _scores(population: Population, member: Member) -> Floats:
    """(trials, 3) scores of a person's tangents, lags and windows, before any calibration."""
    measured, contrast = member.measured, population.view(member.signal.changed(channels=member.motor))
    lags, windows = population.timings(contrast)
    tangents = np.tensordot(measured.tangents, contrast.detector().astype(np.float32), 4)
    return np.column_stack([tangents, lags.score(measured.lags), windows.score(by_span(measured.entropies))])
