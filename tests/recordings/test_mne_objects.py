from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bci_stream import InputError, Marker, calibrate, evaluate, predict, read_recording
from bci_stream.sources.epochs import join_epochs
from bci_stream.sources.simulation import CHANNELS, RATE, simulate

QUICK = {"folds": 0}
FIRST, LATER = (simulate(20, seed) for seed in (0, 1))


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("ERROR"):
        yield


@pytest.fixture(scope="module")
def model():
    return calibrate(FIRST, settings=QUICK)


def cut(recording, start=-1.0, end=4.0, **options):
    raw = recording.to_raw()
    return mne.Epochs(raw, *mne.events_from_annotations(raw), start, end, baseline=None, **options)


def odds(model, source):
    return np.array([each.decision.probabilities.right for each in predict(model, source)])


def test_a_raw_gives_the_decisions_of_its_recording(model):
    raw = LATER.to_raw()
    before = raw.get_data()
    np.testing.assert_allclose(before.T, LATER.samples * 1e-6)
    from_raw = calibrate(FIRST.to_raw(), settings=QUICK)
    np.testing.assert_allclose(odds(from_raw, [raw]), odds(model, LATER), atol=1e-4)
    assert from_raw.calibration.simulated and np.array_equal(raw.get_data(), before)
    cues = [each.decision.cue_time for each in predict(model, raw.crop(tmin=7))]
    assert cues == pytest.approx([time - 7 for time, _ in LATER.markers[1:]])


def test_bad_channels_other_types_and_bad_spans_are_left_out_of_calibration():
    raw = FIRST.to_raw().set_channel_types({"C5": "emg", "FC5": "eog"})
    raw.info["bads"] = ["Cz"]
    raw.annotations.append([3.0, 0.0], [7.0, 1.0], "BAD_cough")  # over the first two trials, and over none
    model = calibrate(raw, settings=QUICK)
    assert set(CHANNELS[4:]) - set(model.signal.channels) == {"C5", "FC5", "Cz"}
    assert sum(model.calibration.trials) == 18 and model.calibration.skipped == {"it is annotated as bad": 2}
    again = read_recording(raw).to_raw()
    assert again.info["bads"] == ["Cz"] and again.get_channel_types() == raw.get_channel_types()


def test_what_a_bad_channel_holds_changes_no_decision(model):
    raw = LATER.to_raw()
    raw.info["bads"] = ["C3"]
    louder = raw.copy().apply_function(lambda values: 3 * values, picks="C3")
    assert np.array_equal(odds(model, raw), odds(model, louder))
    assert sum(each.correct and bool(each.decision.mended) for each in predict(model, raw)) >= 18


def test_a_marker_stays_with_its_sample_across_lost_ones():
    kept = (FIRST.stamps < 20.5) | (FIRST.stamps >= 22)
    raw = replace(FIRST, samples=FIRST.samples[kept], stamps=FIRST.stamps[kept]).to_raw()
    expected = [Marker(time - 1.5 * (time > 22), value) for time, value in FIRST.markers]
    times, values = zip(*sorted([*expected, Marker(20.5, "BAD_lost_samples")]), strict=True)
    assert tuple(raw.annotations.description) == values
    np.testing.assert_allclose(raw.annotations.onset, times, atol=1e-6)


@pytest.mark.parametrize("start", [-1.0, 0.0, 0.5])
def test_epochs_decide_as_the_continuous_recording_does(model, start):
    from_epochs = calibrate(cut(FIRST, start), settings=QUICK)
    assert from_epochs.calibration.trials == (10, 10)
    predictions = predict(from_epochs, cut(LATER, start))
    assert [each.truth for each in predictions] == [value for _, value in LATER.markers]
    assert np.corrcoef(odds(from_epochs, cut(LATER, start)), odds(model, LATER))[0, 1] > 0.95


def test_files_of_epochs_are_read_as_the_objects_are(tmp_path):
    epochs = cut(FIRST, preload=True)
    epochs.save(tmp_path / "a-epo.fif", fmt="double")
    trials, names = len(epochs), [value for _, value in FIRST.markers]
    events = [(name, n * len(epochs.times) + RATE + 1, n + 1.0) for n, name in enumerate(names)]
    eeglab = {
        "data": epochs.get_data().transpose(1, 2, 0) * 1e6,
        "nbchan": len(CHANNELS),
        "pnts": len(epochs.times),
        "trials": trials,
        "srate": RATE,
        "xmin": -1.0,
        "xmax": 4.0,
        "chanlocs": np.array([(name,) for name in CHANNELS], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("epoch", object)]),
        "epoch": np.array([(name,) for name in names], [("eventtype", object)]),
    }
    savemat(tmp_path / "a.set", {"EEG": eeglab}, appendmat=False)
    expected = read_recording(epochs)
    for name in ("a-epo.fif", "a.set"):
        found = read_recording(tmp_path / name)
        assert (found.markers, found.epoch) == (expected.markers, expected.epoch)
        np.testing.assert_allclose(found.samples, expected.samples, atol=1e-3)
    epochs.average().save(tmp_path / "a-ave.fif")
    for average in (epochs.average(), tmp_path / "a-ave.fif"):
        with pytest.raises(InputError, match=r"holds (no single trials|averages)"):
            calibrate(average)


def test_no_window_reaches_into_the_next_epoch(model):
    short = calibrate(cut(FIRST, 0, 3), settings=QUICK)
    assert short.signal.window == pytest.approx((0.5, 3), abs=0.01)
    assert any("epochs" in warning for warning in short.calibration.warnings)
    for use in (lambda epochs: predict(model, epochs), calibrate):
        with pytest.raises(InputError, match=r"cover -0\.2 to 0\.5"):
            use(cut(LATER, -0.2, 0.5))


def test_evaluate_takes_them_alone_in_lists_and_by_name():
    options = {"recipes": "riemann", "settings": QUICK, "jobs": 1}
    (expected,) = evaluate([FIRST, LATER], **options).people
    raws = [FIRST.to_raw(), LATER.to_raw()]
    result = evaluate({"raws": raws, "epochs": [cut(FIRST), cut(LATER)], "one": cut(FIRST)}, **options)
    people = result.people
    assert any(note.startswith("Bits per minute are too high for epochs, one:") for note in result.notes)
    assert [(each.cues, each.refused, each.error) for each in people] == [(n, 0, None) for n in (20, 20, 7)]
    assert people[0].correct == expected.correct and people[1].correct >= expected.correct - 1
    assert evaluate(raws[0], **options).people[0].cues == 7


@given(st.integers(1, 4), st.integers(2, 40), st.sampled_from([-0.5, 0.0, 0.2, 1.5]))
def test_joining_keeps_each_epoch_s_shape_at_its_cue(trials, length, start):
    epochs = (
        np.random.default_rng(length).standard_normal((trials, 2, length))
        + 100 * np.arange(trials)[:, None, None]
    )
    samples, cues = join_epochs(epochs, 10.0, start)
    assert cues.min() > 0 and np.abs(np.diff(samples, axis=0)).max() < 10
    for epoch, cue in zip(epochs, cues, strict=True):
        first = round((cue + start) * 10)
        np.testing.assert_allclose(np.diff(samples[first : first + length].T), np.diff(epoch), atol=1e-9)


def test_short_epochs_are_not_compared_with_a_model_that_needs_longer_ones():
    summary = calibrate(cut(FIRST, 0, 2), channels=["C3", "Cz", "C4"], settings={"folds": 2}).calibration
    assert summary.uncalibrated_accuracy is None and "too short for the population model" in summary.gain


def test_epochs_show_no_change_from_a_baseline_that_they_lack():
    found = [calibrate(cut(FIRST, start), "csp", settings=QUICK).calibration for start in (-1, 0)]
    assert [len(each.desynchronisation) for each in found] == [2, 0]
