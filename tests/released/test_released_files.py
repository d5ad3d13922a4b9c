"""The files that a release saved must open whole in every later one, and give the same values.

Everything in 1/ was made from simulated EEG by commit 3565cc3, and 1/values.json holds what that commit
read from them. Never save them again: add a folder.
"""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from live import Events, run, serving
from websockets.sync.client import connect

from bci_stream import calibrate, load_model, population_model, predict, read_recording

RELEASE = Path(__file__).with_name("1")
RECORDING, POPULATION = RELEASE / "simulated.xdf", RELEASE / "population" / "simulated.bci"
(SITTING,) = (RELEASE / "page").iterdir()
RUN, PAGE_MODEL = SITTING / "simulated-run-01.xdf", SITTING / "simulated-model-01.bci"


def contents(path):
    recording = read_recording(path)
    count = len(recording.samples)
    weights = np.random.RandomState(0).standard_normal(count)  # so that each sample and its place count
    return {
        "channels": list(recording.channels),
        "rate": recording.rate,
        "samples": count,
        "weighted sums": (weights @ recording.samples).tolist(),
        "stamps": recording.stamps[:: count // 8].tolist(),
        "markers": [list(marker) for marker in recording.markers],
    }


def decisions(model):
    """Each cue's hand, its decision and the log odds, which still differ where a probability is nearly 1."""
    return [
        [truth, decision.label, math.log(decision.probabilities.left / decision.probabilities.right)]
        for _, decision, truth in predict(model, RECORDING)
    ]


def self_paced_events():
    result = run("predict", RELEASE / "self-paced.bci", RECORDING, "--self-paced", "--json")
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in result.stdout.splitlines()]
    controls = [event for event in events if event["type"] == "control"]
    return {"controls": controls[::20], "commands": [event for event in events if event["type"] == "command"]}


def from_recipe():
    model = calibrate(RUN, RELEASE / "recipe.toml")
    return {"recipe": model.describe()["recipe"], "decisions": decisions(model)}


READINGS = {
    "recording": lambda: contents(RECORDING),
    "page run": lambda: contents(RUN),
    "page model": lambda: decisions(load_model(PAGE_MODEL)),
    "page model's description": lambda: (
        load_model(PAGE_MODEL).describe() | {"notes": None}
    ),  # prose may change
    "population": lambda: decisions(population_model(read_recording(RECORDING).channels, POPULATION)),
    "recipe": from_recipe,
    "self-paced model, with cues": lambda: decisions(load_model(RELEASE / "self-paced.bci")),
    "self-paced model, without cues": self_paced_events,
}


def assert_holds(released, today, where):
    """Today's value equals the released one, though its dictionaries may have gained keys."""
    if isinstance(released, dict):
        assert released.keys() <= today.keys(), where
        for key, value in released.items():
            assert_holds(value, today[key], f"{where}/{key}")
    elif isinstance(released, list):
        assert len(today) == len(released), where
        for index, value in enumerate(released):
            assert_holds(value, today[index], f"{where}/{index}")
    else:
        assert today == pytest.approx(released, abs=1e-3), where


@pytest.mark.parametrize("name", READINGS)
def test_a_released_file_gives_the_values_that_it_did(name):
    assert_holds(json.loads((RELEASE / "values.json").read_text())[name], READINGS[name](), name)


def test_a_released_population_can_be_calibrated_from():
    def log_odds(population):
        model = calibrate(RUN, settings={"population": population, "folds": 2})
        return [odds for *_, odds in decisions(model)]

    assert log_odds(str(POPULATION)) != pytest.approx(log_odds("none"), abs=1e-3)


def test_the_page_takes_up_a_released_data_folder_and_trains_on_it(tmp_path):
    folder = shutil.copytree(SITTING, tmp_path / SITTING.name)
    with (
        serving("demo", "--data-dir", tmp_path) as served,
        connect(served.ws_url.replace("/v1/events", "/page/socket"), proxy=None, max_queue=None) as socket,
    ):
        page = Events(socket)
        page.send(type="restore", sitting=SITTING.name)
        assert page.next("reply")["error"] is None
        state = [each for each in page.seen if each["type"] == "state"][-1]["calibration"]
        upcoming = json.loads((SITTING / "progress.json").read_text())["plan"][0]
        expected = {"phase": "paused", "done": 12, "total": 14, "next": upcoming, "trainable": True}
        assert_holds(expected, state, "calibration")
        page.send(type="train")
        page.next("state", calibration=lambda state: state["phase"] == "training")
        state = page.next("state", calibration=lambda state: state["phase"] != "training")["calibration"]
        assert state["phase"] == "done", state["problem"]
    trained = load_model(folder / "simulated-model-02.bci").describe()
    assert trained["calibration"]["trials"] == load_model(PAGE_MODEL).describe()["calibration"]["trials"]
    for file in (RUN, PAGE_MODEL):
        assert (folder / file.name).read_bytes() == file.read_bytes()
