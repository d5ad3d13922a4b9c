from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import LinearModel
from sklearn.linear_model import LinearRegression

from bci_stream import calibrate
from bci_stream.analysis.report.pattern import pattern_card
from bci_stream.calibration.checks.pattern import forward_pattern
from bci_stream.decoding.summary import Pattern
from bci_stream.sources.simulation import CHANNELS, simulate

HANDS = {"left": "left hand", "right": "right hand"}


def card_of(values):
    pattern = Pattern(channels=tuple(values), band=(8, 30), decibels=tuple(values.values()))
    return ElementTree.fromstring(pattern_card(pattern, HANDS))


def test_it_is_mne_s_pattern_and_not_the_weights():
    signal, noise = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    features = np.column_stack([signal + noise, noise])  # the second channel only cancels noise
    model = LinearModel(LinearRegression()).fit(features, signal)
    found = forward_pattern(features, model.predict(features), np.zeros(500, int))
    np.testing.assert_allclose(found / found[0], model.patterns_ / model.patterns_[0], atol=1e-9)
    assert abs(model.filters_[1]) > 0.9 and abs(found[1]) < 0.1 * found[0]


@given(st.floats(-50, 50), st.floats(0.01, 100))
def test_a_recording_s_level_and_the_score_s_scale_change_nothing(shift, scale):
    values, groups = np.random.default_rng(1).standard_normal((40, 4)), np.arange(40) // 20
    moved = forward_pattern(values[:, :3] + shift * groups[:, None], scale * values[:, 3], groups)
    np.testing.assert_allclose(moved, forward_pattern(values[:, :3], values[:, 3], groups), atol=1e-9)


@pytest.mark.parametrize("recipe", ["default", "csp"])
def test_it_finds_the_planted_sources_even_where_the_decoder_does_not_read(recipe):
    recording = simulate(40, rest=0.5)
    recording = replace(recording, samples=recording.samples * (np.array(CHANNELS) != "F7"))
    model = calibrate(recording, recipe, settings={"folds": 0}, channels=["C5", "C1", "Cz", "C2", "C6"])
    values = dict(zip(model.calibration.pattern.channels, model.calibration.pattern.decibels, strict=True))
    assert values["C3"] < 0.8 * min(values.values()) < 0 < 0.8 * max(values.values()) < values["C4"]
    assert abs(values["Fp1"]) < 0.5 * values["C4"]
    assert set(values) == set(CHANNELS) - {"F7"}


def test_the_card_colours_each_side_and_says_where_the_pattern_sits():
    card = card_of({"C3": -2.0, "C4": 2.0, "Cz": 0.0, "O1": 0.1})
    patches = sorted(card.find(".//g[@class='patches']"), key=lambda each: float(each.get("cx")))
    assert (patches[0].get("fill"), patches[-1].get("fill")) == ("#c8560a", "#1f6fd0")
    assert "C3, C4, mostly over the motor cortex" in "".join(card.itertext())
    assert "mostly away" in "".join(card_of({"C3": -0.5, "C4": 0.5, "Cz": 0, "O1": 2}).itertext())
    assert "would not show" in "".join(card_of({"C3": 0.0}).itertext())


def test_unlabelled_channels_get_bars_and_their_names_stay_text():
    card = card_of({"Ch1": -1.0, "<b>&": 0.5})
    assert len(card.findall(".//rect")) == 2 and "<b>&" in [each.text for each in card.iter("text")]
