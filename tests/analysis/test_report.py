import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_stream import calibrate
from bci_stream.analysis.report.document import render_report
from bci_stream.analysis.report.head import lag_card
from bci_stream.analysis.report.windows import window_card
from bci_stream.decoding.decoder import Timing
from bci_stream.sources.simulation import simulate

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
    assert len(list(body.iter("svg"))) == 6
    counts = body_of(changed(model, confusion=((9, 3), (1, 11)))).findall(".//table[@class='confusion']//b")
    assert [count.text for count in counts] == ["9", "3", "1", "11"]


def test_the_planted_leaders_and_lags_are_listed(model):
    rows = [words(row) for row in body_of(model).findall(".//table[@class='list']/tr")]
    assert "FC4 → CP3 50 ms 8–30 Hz left" in rows
    assert "FC3 → CP4 75 ms 8–30 Hz right" in rows


def test_a_model_that_follows_the_eyes_gets_no_clean_verdict(model):
    eyes = model.calibration.eyes.model_copy(update={"predicts": True, "leans": True})
    assert "follows the eyes" in body_of(changed(model, eyes=eyes)).find(".//h1").text


def test_an_eye_test_that_finds_nothing_is_neutral_and_marks_its_spans(model):
    eyes = model.calibration.eyes.model_copy(update={"predicts": False, "leans": False})
    card = body_of(changed(model, eyes=eyes)).find(".//section[h2='Eye check']")
    assert card.find("p").get("class") == "status"
    assert "can miss" in words(card)
    assert len(card.findall("svg/rect[@class='span']")) == 2


def test_backticks_become_escaped_code(model):
    body = body_of(changed(model, warnings=(f"Run `a --b {MARKUP}` on it`s own.",)))
    assert [code.text for code in body.iter("code")] == [f"a --b {MARKUP}"]
    assert "on it`s own." in words(body)


def lag(first, second):
    return Timing(measure="m", channels=(first, second), band=(8, 30), lag=0.02, start=0, duration=1)


def test_lags_of_no_weight_are_not_called_strong():
    lags = [lag("C3", "C4")] * 12
    assert "do not count" in lag_card(lags, [], 0.0)
    assert "hardly count" in lag_card(lags, [], 0.004)
    assert "strongest" not in lag_card(lags, [], 0.0)
    assert "strongest 8 of 12" in lag_card(lags, [], 0.05)


def test_arrows_in_a_dense_montage_keep_clear_of_the_electrodes():
    pairs = ("FC5 C1", "FC3 CP1", "C1 C3", "C3 FCz", "FC2 CP6", "FC4 CP4", "C4 CP4", "CP6 C4")
    picture = ElementTree.fromstring(lag_card([lag(*pair.split()) for pair in pairs], [])).find("svg")
    shafts = [shaft.get("points").split() for shaft in picture.iter("polyline")]
    points = [tuple(map(float, point.split(","))) for shaft in shafts for point in shaft]
    assert len(shafts) == len(pairs)
    for electrode in picture.iterfind("circle[@class='electrode']"):
        x, y, radius = (float(electrode.get(key)) for key in ("cx", "cy", "r"))
        assert min(math.dist(point, (x, y)) for point in points) > radius - 0.2


def test_the_windows_chart_and_table_agree_in_order():
    order = ["C4", "C3", "CP4", "Cz"]
    windows = [lag(name, name).model_copy(update={"channels": (name,)}) for name in order]
    card = ElementTree.fromstring(window_card(windows, 4))
    assert [name.text for name in card.iterfind("svg/text[@class='start strong']")] == order
    assert [cell.text for cell in card.iterfind("table/tr/td[1]")] == order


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
