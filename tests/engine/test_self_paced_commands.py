"""Smoothing, dwell and hysteresis, and the scoring of commands, against plain references."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bci_stream import InputError
from bci_stream.decoding.self_paced import SelfPacedScore
from bci_stream.engine.self_paced import Command, Trigger
from bci_stream.engine.self_paced_scoring import Period, score_commands
from bci_stream.options import Tuning

STEP = 0.05
HANDS = ("left", "right")
LEFT, REST = (0.9, 0.05, 0.05), (0.05, 0.05, 0.9)

tunings = st.builds(
    Tuning,
    threshold=st.floats(0.35, 0.9),
    dwell=st.integers(0, 8).map(lambda steps: steps * STEP),
    hysteresis=st.floats(0, 0.3),
    smoothing=st.sampled_from([0, 0.05, 0.25]),
)


def wandering(seed):
    """Probabilities that stay put for up to a second, then jump."""
    random = np.random.default_rng(seed)
    return np.repeat(random.dirichlet([0.4] * 3, 40), random.integers(1, 20, 40), axis=0)


def drive(tuning, rows):
    """The smoothed probabilities, states and commands at each step."""
    trigger = Trigger(tuning, STEP)
    steps = [(trigger.advance(np.array(row)), trigger.state, trigger.smoothed) for row in rows]
    commands, states, smoothed = zip(*steps, strict=True)
    return np.array(smoothed), list(states), list(commands)


def plain_states(tuning, smoothed):
    """Looks back over the whole history at each step, with no counter."""
    states, looks = ["rest"], round(tuning.dwell / STEP) + 1
    for stop in range(1, len(smoothed) + 1):
        recent, state = smoothed[max(stop - looks, 0) : stop], states[-1]
        if state in HANDS and recent[-1, HANDS.index(state)] < tuning.threshold - tuning.hysteresis:
            state = "rest"
        for index, hand in enumerate(HANDS):
            strong = (recent[:, index] >= tuning.threshold) & (recent[:, index] > recent[:, 1 - index])
            if strong.sum() == looks:
                state = hand
        states.append(state)
    return states[1:]


@settings(max_examples=60)
@given(tunings, st.integers(0, 10_000))
def test_the_trigger_follows_its_definition(tuning, seed):
    smoothed, states, commands = drive(tuning, rows := wandering(seed))
    keep = np.exp(-STEP / tuning.smoothing) if tuning.smoothing else 0
    expected, _ = lfilter([1 - keep], [1, -keep], rows, axis=0, zi=[[0, 0, keep]])
    np.testing.assert_allclose(smoothed, expected, atol=1e-12)
    assert states == plain_states(tuning, smoothed)
    changes = zip(["rest", *states], states, strict=False)
    assert commands == [now if now not in (before, "rest") else None for before, now in changes]


def test_a_spike_shorter_than_the_dwell_is_no_command():
    tuning = Tuning(dwell=0.25, smoothing=0)
    assert not any(drive(tuning, ([LEFT] * 5 + [REST]) * 10)[2])
    assert drive(tuning, [LEFT] * 7)[2] == [None] * 5 + ["left", None]


def test_hysteresis_makes_one_command_of_a_wobble():
    tuning, wobble = Tuning(dwell=0, smoothing=0), [(0.65, 0, 0.35), (0.55, 0, 0.45)] * 10
    assert drive(tuning, wobble)[2].count("left") == 1
    assert drive(replace(tuning, hysteresis=0), wobble)[2].count("left") == 10


@pytest.mark.parametrize(
    ("name", "value"),
    [("threshold", 0.3), ("threshold", 1), ("hysteresis", 0.6), ("dwell", -1), ("smoothing", np.nan)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=f"--{name}"):
        Tuning(**{name: value})


def commands_at(times, labels):
    return [Command(time=time, label=label, probability=1) for time, label in zip(times, labels, strict=True)]


def test_a_worked_score():
    periods = [Period(10 * n, 10 * n + 4, hand) for n, hand in enumerate([*HANDS, "left", None], 1)]
    given = {
        10.2: "left",  # false: too soon to answer the cue
        12.0: "left",  # a hit
        13.0: "right",  # a repeat
        21.0: "left",  # wrong, though the next puts it right
        24.4: "right",  # a repeat
        34.6: "left",  # false, and its trial is missed
        42.0: "left",  # not scored
    }
    score = score_commands(commands_at(given, given.values()), periods, 0, 76)
    expected = {"trials": 3, "hits": 1, "wrong": 1, "missed": 1, "repeats": 2, "median_delay": 2}
    expected |= {"rest_seconds": 60, "false_per_minute": 2}
    assert score.describe().items() >= expected.items()
    assert SelfPacedScore.total([score, score]).describe()["hits"] == 2


def test_commands_that_ignore_the_cues_score_as_chance_says():
    random, count = np.random.default_rng(0), 400
    periods = [Period(8 * n, 8 * n + 4, hand) for n, hand in enumerate(random.choice(HANDS, count).tolist())]
    times = np.sort(random.uniform(0, 8 * count, 2 * count))  # 15 a minute: one to a trial, on average
    commands = commands_at(times, random.choice(HANDS, len(times)).tolist())
    figures = score_commands(commands, periods, 0, 8 * count).describe()
    assert figures["chance_hits"] / count == pytest.approx((1 - np.exp(-1)) / 2, abs=0.02)
    assert figures["hits"] == pytest.approx(figures["chance_hits"], rel=0.2)
    assert figures["chance_false_per_minute"] == pytest.approx(15, rel=0.05)
