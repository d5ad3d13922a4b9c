import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream import calibrate
from bci_stream.calibration.report.head import lag_card
from bci_stream.calibration.report.page import render_report
from bci_stream.calibration.report.windows import window_card
from bci_stream.calibration.simulation import simulate
from bci_stream.decoding.decoder import Timing

MARKUP = "<script>\"'&</svg>"


@pytest.fixture(scope="module")
def recording():
    return simulate(24, seed=1)


@pytest.fixture(scope="module")
def model(recording):
    return calibrate(recording, "lag-sync")


def body_of(model):
    """Parsed strictly, so that an unescaped or unclosed tag fails."""
    page = render_report(model)
    assert not re.search(r"<script|src=|https?:|url\(|@import|\bnan\b|\binf\b", page)
    body = ElementTree.fromstring(re.search("<body>.*</body>", page, re.DOTALL)[0])
    assert all(picture.get("aria-label") for picture in body.iter("svg"))
    return body


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def changed(model, **fields):
    return model.model_copy(update={"calibration": model.calibration.model_copy(update=fields)})


def test_the_verdict_comes_first_and_the_figures_are_the_model_s(model):
    summary, body = model.calibration, body_of(model)
    assert words(body).startswith(f"Usable {summary.advice} {summary.accuracy:.0%}")
    assert "Simulated EEG" in words(body)
    assert "Simulated EEG" not in words(body_of(changed(model, simulated=False)))
    assert len(list(body.iter("svg"))) == 5
    counts = body_of(changed(model, confusion=((9, 3), (1, 11)))).findall(".//table[@class='confusion']//b")
    assert [count.text for count in counts] == ["9", "3", "1", "11"]


def test_the_planted_leaders_and_lags_are_listed(model):
    rows = [words(row) for row in body_of(model).findall(".//table[@class='list']/tr")]
    assert "FC4 → CP3 50 ms 8–30 Hz left" in rows
    assert "FC3 → CP4 75 ms 8–30 Hz right" in rows


def test_a_model_that_follows_the_eyes_gets_no_clean_verdict(model):
    eyes = model.calibration.eyes.model_copy(update={"predicts": True, "leans": True})
    assert "follows the eyes" in body_of(changed(model, eyes=eyes)).find(".//h1").text


def test_models_with_less_to_show(model, recording):
    untested = body_of(calibrate(recording, "entropic", channels=["C3", "C4"], settings={"folds": 0}))
    assert untested.find(".//h1").text == "Not tested"
    assert "Entropic windows" in words(untested)
    assert "Confusion" not in words(untested)
    assert "population model" in words(body_of(model.model_copy(update={"calibration": None})))
    assert "no eye check" in words(body_of(changed(model, eyes=None, desynchronisation=())))


def test_names_stay_text(recording):
    channels = tuple(f"{MARKUP}{n}" for n in range(25))
    body = body_of(calibrate(replace(recording, name=f"{MARKUP}\udcff", channels=channels), "lag-sync"))
    assert f"Recordings {MARKUP}?" in words(body)
    assert "stand in a ring" in words(body)


names = st.sampled_from(["Cz", "C3", "C4", "Iz", "T10", MARKUP])
timings = st.builds(
    Timing,
    measure=st.just(MARKUP),
    channels=st.tuples(names, names),
    band=st.just((8, 30)),
    label=st.sampled_from(["left", "right", None]),
    lag=st.none() | st.floats(-0.2, 0.2),
    start=st.floats(-0.5, 3),
    duration=st.floats(0, 1),
)


@given(st.lists(timings, min_size=1, max_size=20))
def test_any_timings_are_drawn_inside_the_picture(some):
    for card in (lag_card(some, ["Cz", "Ch1"]), window_card(some, 4)):
        picture = ElementTree.fromstring(card).find("svg")
        width, height = map(float, picture.get("viewBox").split()[2:])
        for shape in picture.iterfind("*[@x]"):
            assert 0 <= float(shape.get("x")) <= width - float(shape.get("width", 0)) + 0.1
            assert 0 <= float(shape.get("y")) <= height
