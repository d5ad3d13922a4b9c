"""The default recipe on the simulated person, always through the engine."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from bci_stream import InputError, Marker, Recording, calibrate, load_model, predict
from bci_stream.calibration.default.measured import measure
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.decoding.centring import Centre
from bci_stream.decoding.covariance import inverse_root
from bci_stream.decoding.default.decoder import MOST_CHANNELS
from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.default.slots import by_span
from bci_stream.decoding.default.timings import MOST_TIMINGS, Lags
from bci_stream.engine.mending import Mending
from bci_stream.options import Reading
from bci_stream.sources.simulation import CHANNELS, PLANTED, RATE, SimulatedPerson, simulate

C3 = CHANNELS.index("C3")


@pytest.fixture(scope="module")
def later():
    return simulate(20, seed=1)


def log_odds(model, recording, **options):
    """For each cue, in favour of the hand that it asked for; NaN if it was refused."""
    odds = []
    for _, decision, truth in predict(model, recording, **options):
        chances = decision.probabilities
        odds.append(
            np.log(chances.right / chances.left) * (1 if truth == "right" else -1) if chances else np.nan
        )
    return np.array(odds)


def imagined(hands):
    person, chunks = SimulatedPerson(4), []
    for hand in (None, *hands):
        person.imagine(hand)
        chunks.append(person.read(round(5 * RATE)))
    samples, markers = np.concatenate(chunks), tuple(Marker(5.0 * n, hand) for n, hand in enumerate(hands, 1))
    return Recording("simulated", samples, np.arange(len(samples)) / RATE, RATE, CHANNELS, markers)


def swapped(recording):
    other = {"left": "right", "right": "left"}
    return replace(recording, markers=tuple(Marker(time, other[hand]) for time, hand in recording.markers))


def with_decoder(model, **fields):
    return model.model_copy(update={"decoder": model.decoder.model_copy(update=fields)})


def test_the_planted_lags_are_the_strongest(simulated_model):
    found = {(*each.channels, each.lag) for each in simulated_model.learned.lags[:6]}
    assert found == {(each.leader, each.follower, each.lag) for each in PLANTED.values()}


@pytest.mark.parametrize("planted", PLANTED.values(), ids=PLANTED)
def test_the_planted_windows_are_found(simulated_model, planted):
    windows = simulated_model.learned.windows
    assert {each.channels for each in windows} == {("C3",), ("C4",)}
    own = [(each.start, each.start + each.duration) for each in windows if each.channels == (planted.quiet,)]
    assert np.median(own, axis=0) == pytest.approx(planted.window, abs=0.5)  # one slot


@pytest.mark.parametrize("source", ["covariance", "lags", "entropy"])
def test_each_source_alone_can_carry_the_decisions(source, later):
    model = calibrate(simulate(16), settings={"folds": 0, "population": "none", "use": source})
    assert model.learned.weights == {source: 1}
    assert model.decoder.weights.any() == (source == "covariance")
    assert np.mean(log_odds(model, later) > 0) >= 0.9


def test_the_live_score_is_the_sum_of_what_calibration_measures(simulated_model, later, monkeypatch):
    decoder = simulated_model.decoder
    whitener = inverse_root(decoder.reference)
    monkeypatch.setattr(Centre, "moved", lambda centre, _: centre._replace(whitener=whitener))
    measured = measure(prepare([later], load_recipe("default"), Reading()).trials, decoder.picks)
    assert decoder.all_weights.keys() == measured.features.keys()
    parts = (
        *(
            np.tensordot(measured.features[name], each, each.ndim)
            for name, each in decoder.all_weights.items()
        ),
        decoder.lags.score(measured.lags),
        decoder.windows.score(by_span(measured.entropies)),
    )
    assert all(part.std() > 1e-3 for part in parts)
    expected = (sum(parts) + decoder.biases.sum()) * (2 * measured.labels - 1)
    assert log_odds(simulated_model, later, adapt=False) == pytest.approx(expected, abs=1e-4)


def test_adaptation_recovers_from_a_change_of_contact(simulated_model, later):
    samples = later.samples.copy()
    samples[round(10 * RATE) :, C3] *= 4
    drifted = replace(later, samples=samples)
    assert np.mean(log_odds(simulated_model, drifted, adapt=False)[6:] > 0) < 0.7
    assert np.all(log_odds(simulated_model, drifted)[6:] > 0)


@pytest.mark.parametrize("hands", [("left", "right"), ("right", "left")])
def test_adaptation_survives_ten_cues_of_one_hand(simulated_model, hands):
    recording = imagined([*10 * hands[:1], *2 * hands[::-1]])
    adapted, frozen = (log_odds(simulated_model, recording, adapt=adapt) for adapt in (True, False))
    assert np.all(adapted > 0)
    assert adapted[7:10].mean() > frozen[7:10].mean() / 3


@pytest.mark.parametrize("size", [15, 3000], ids=["decoded", "refused"])
def test_adaptation_survives_an_artefact(simulated_model, later, size):
    samples, burst = later.samples.copy(), slice(round(27 * RATE), round(30 * RATE))  # in the fifth trial
    samples[burst, C3] += size * samples.std() * np.random.default_rng(0).standard_normal(round(3 * RATE))
    recordings = later, replace(later, samples=samples)
    clean, spoilt = (log_odds(simulated_model, each, strict=True) for each in recordings)  # nothing is mended
    assert np.isnan(spoilt[4]) == (size == 3000)
    assert spoilt[5:] == pytest.approx(clean[5:], rel=0.25)


def test_labels_are_learned_from_only_when_asked(later):
    model = population_model(CHANNELS)
    plain = log_odds(model, later)
    assert log_odds(model, swapped(later)) == pytest.approx(-plain)
    taught = log_odds(model, swapped(later), learn=True)
    assert taught[0] == pytest.approx(-plain[0])  # a label comes after its own decision
    assert np.all(plain[-10:] > 0) and np.all(taught[-10:] > 0)


def test_shuffled_labels_are_reported_as_unusable():
    recording = simulate(40, seed=2, rest=1)
    hands = np.random.default_rng(0).permutation([hand for _, hand in recording.markers]).tolist()
    markers = tuple(Marker(time, hand) for (time, _), hand in zip(recording.markers, hands, strict=True))
    summary = calibrate(replace(recording, markers=markers), channels=["C3", "Cz", "C4", "FC3"]).calibration
    assert summary.accuracy < summary.chance_threshold
    assert "not usable" in summary.advice


def test_of_many_unlabelled_channels_the_telling_ones_are_decoded(later):
    def widened(recording, seed):
        noise = 20 * np.random.default_rng(seed).standard_normal((len(recording.stamps), 40))
        return replace(recording, samples=np.hstack([noise, recording.samples]), channels=("",) * 65)

    model = calibrate(widened(simulate(16), 0), settings={"folds": 0})
    assert len(model.decoder.picks) == MOST_CHANNELS and 40 + C3 in model.decoder.picks
    assert np.mean(log_odds(model, widened(later, 1), any_signal=True) > 0) >= 0.9


def test_one_channel_is_refused():
    with pytest.raises(InputError, match="C3 is the only one"):
        calibrate(simulate(10), channels=["C3"])


def test_a_saved_model_adapts_and_learns_the_same(simulated_model, simulated_model_file, later):
    loaded = load_model(simulated_model_file)
    assert np.array_equal(log_odds(loaded, later, learn=True), log_odds(simulated_model, later, learn=True))


@pytest.mark.parametrize(("rows", "columns"), [(MOST_TIMINGS + 1, 4), (2, 10**5)])
def test_a_table_of_timings_is_bounded(rows, columns):
    with pytest.raises(ValidationError, match="timing"):
        Lags(cells=np.zeros((rows, columns), int), weights=np.ones(rows), centres=np.ones(rows))


@pytest.mark.parametrize("field", ["focus", "mirror", "emphasis"])
def test_a_damaged_prior_is_refused_before_it_is_needed(simulated_model, tmp_path, field):
    prior = simulated_model.decoder.prior
    damaged = with_decoder(simulated_model, prior=prior.model_copy(update={field: getattr(prior, field)[1:]}))
    damaged.save(tmp_path / "a.bci")
    with pytest.raises(InputError, match="is damaged"):
        load_model(tmp_path / "a.bci")


def test_a_mended_trial_is_measured_as_the_live_decoder_sees_it():
    recording = simulate(14)
    samples, rate = recording.samples.copy(), round(recording.rate)
    samples[:, recording.channels.index("C4")] *= np.where(recording.stamps < 55, 1, 1.8)  # the centre moves
    start = round(recording.markers[12].time * rate)
    samples[start + round(3.6 * rate) : start + round(3.8 * rate)] *= 40  # which spoils a part of this trial
    trials = prepare([replace(recording, samples=samples)], load_recipe("default"), Reading()).trials
    picks, seen = np.arange(len(trials.signal.channels)), []
    unmended = replace(trials, mending=Mending(strict=True, any_signal=True)).with_epochs(trials.epochs)
    for each in (trials, unmended):
        seen.append(measure(each, picks, ["tangents"]).tangents[12].ravel())
    assert predict(population_model(CHANNELS), trials.recordings)[12].decision.mended
    assert len(trials) == 14 and np.corrcoef(seen)[0, 1] > 0.999
