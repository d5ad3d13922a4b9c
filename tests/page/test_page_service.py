"""The page's routes and socket, with no browser."""

import json
import os
import random
import shutil
import signal
from pathlib import Path

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import PATIENCE, run, serving, unique, wait_until
from websockets.exceptions import InvalidStatus

from bci_stream.calibration.recipe_file import load_recipe
from bci_stream.cli.running import playing
from bci_stream.decoding.model import load_model
from bci_stream.lsl.amplifier import SimulatedAmplifier
from bci_stream.options import Serving
from bci_stream.page.guided_calibration import MARKER_STREAM
from bci_stream.page.people import People
from bci_stream.page.run import IMAGERY_SECONDS
from bci_stream.page.sitting import Sitting, cue_sequence
from bci_stream.recordings.read import read_recording
from bci_stream.recordings.recorder import Recorder
from bci_stream.service.recording import RecordingListener
from bci_stream.service.status import SIMULATED
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson

SPEED = 20


def start(tab, trials=0):
    tab.send("view", text="calibrate")
    tab.until("state", lambda state: state["flowing"])
    assert tab.send("record", trials=trials) is None


def trial(tab):
    """Show the next cue to its end. Returns its hand and time."""
    cue = tab.calibration["next"], pylsl.local_clock()
    assert tab.send("show", time=cue[1]) is None
    assert tab.send("keep") is None
    return cue


@given(st.integers(1, 100), st.integers())
def test_cues_are_balanced_wherever_one_stops(pairs, seed):
    cues = cue_sequence(2 * pairs, random.Random(seed))
    assert cues.count("left") == cues.count("right") == pairs
    assert all(abs(2 * cues[:count].count("left") - count) <= 3 for count in range(len(cues)))


def test_cues_cannot_be_foreseen():
    assert len({tuple(cue_sequence(80)) for _ in range(5)}) == 5


def test_a_cue_outlasts_the_default_window():
    assert load_recipe("default", {}).window[1] < IMAGERY_SECONDS


def test_no_folder_or_file_is_used_twice(tmp_path):
    sittings = [Sitting.create(tmp_path, (), False) for _ in range(3)]
    assert len({sitting.folder for sitting in sittings}) == 3
    sittings[0].new_file("model", ".bci").touch()
    assert sittings[0].new_file("model", ".bci").name == "model-02.bci"


def test_only_the_page_s_own_files_are_served_and_only_with_the_token(serve, visit):
    site = "http://127.0.0.1:5173"
    with serve(access=Serving(token="secret", allow_origin=(site,))) as served:
        for path in ("/", "/?token=wrong", "/bci-stream.js", "/page/main.js"):
            response = served.request("GET", path)
            assert (response.status_code, response.cookies) == (401, {})
        index = served.request("GET", "/?token=secret")
        assert "default-src 'none'" in index.headers["content-security-policy"]
        assert "unsafe" not in index.headers["content-security-policy"]
        assert "HttpOnly" in index.headers["set-cookie"]
        cookie = {"Cookie": index.headers["set-cookie"].partition(";")[0]}
        assert "export class Client" in served.request("GET", "/bci-stream.js", headers=cookie).text
        for path in ("/page/absent.js", "/page/..%2Fapp.py"):
            assert served.request("GET", path, headers=cookie).status_code == 404
        with visit(served, additional_headers=cookie) as tab:
            assert tab.calibration["phase"] == "new"
            tab.send("add", text='É/"\\')
            archive = f"/page/people/{tab.until('state')['player']['id']}.zip"
        offered = served.request("GET", archive, headers=cookie).headers["content-disposition"]
        assert offered == "attachment; filename*=UTF-8''bci-stream%20%C3%89___.zip"
        for path in (archive, "/page/trained/report"):
            assert served.request("GET", path).status_code == 401
            for header in ({"Origin": site}, {"Host": "elsewhere.test"}):
                assert served.request("GET", path, headers=cookie | header).status_code == 403
        for options in ({}, {"additional_headers": cookie, "origin": site}):
            with pytest.raises(InvalidStatus), visit(served, **options):
                pass


def test_bad_commands_are_refused_in_words(serve, visit, tmp_path):
    with serve() as served, visit(served) as tab:
        assert "No EEG" in tab.send("record", trials=20)
        assert "multiple of 2" in tab.send("record", trials=3)
        assert "not running" in tab.send("keep")
        assert "No trials" in tab.send("train")
        assert "has gone" in tab.send("choose", text="absent")
        assert "No EEG" in tab.send("name", names=["C3", "C4"])
        assert "no longer in the list" in tab.send("pick", person="../elsewhere")
        assert "Type a name" in tab.send("add", text=" ")
        assert "clearly better" in tab.send("train", pair="rest-right")
        assert "should be" in tab.send("dance")
        assert tab.calibration["phase"] == "new"
    assert not list(tmp_path.iterdir())


def test_a_page_adds_to_the_pipeline_only_while_it_watches(serve, visit):
    with serve(speed=SPEED) as served:
        pipeline = served.service.pipeline
        idle = pipeline.listeners
        assert not [each for each in idle if type(each).__module__.startswith("bci_stream.page")]
        with visit(served) as tab:
            for leave in (lambda: tab.send("view", text="play"), tab.socket.close):
                tab.send("view", text="connect")
                wait_until(lambda: pipeline.listeners != idle)
                leave()
                wait_until(lambda: pipeline.listeners == idle)


def test_finished_trials_survive_a_reload_and_a_restart(serve, visit, tmp_path):
    whole = RecordingListener(tmp_path / "whole.xdf")
    with serve(speed=SPEED, listeners=[whole]) as served:
        with visit(served) as tab, visit(served) as other:
            start(tab, 6)
            query = f"name='{MARKER_STREAM}' and source_id='bci-stream-output:calibration:{os.getpid()}'"
            inlet = pylsl.StreamInlet(pylsl.resolve_bypred(query, 1, PATIENCE)[0])
            inlet.open_stream(PATIENCE)
            cues = [trial(tab), trial(tab)]
            assert "under way" in other.send("record", trials=2)
            assert "not running" in other.send("show", time=pylsl.local_clock())
            assert "fell behind" in tab.send("show", time=pylsl.local_clock() - 60)
            unfinished = tab.calibration["next"]
            tab.send("show", time=pylsl.local_clock())
        published = [inlet.pull_sample(PATIENCE) for _ in range(4)]
        inlet.close_stream()
        assert [(value, time) for (value,), time in published[:2]] == cues
        assert [value for (value,), _ in published[2:]] == [unfinished, "interrupted"]
        with visit(served) as tab:
            paused = tab.until("state", lambda state: state["calibration"]["phase"] == "paused")[
                "calibration"
            ]
            assert (paused["done"], paused["total"], paused["next"]) == (2, 6, unfinished)

    first = Path(paused["folder"]) / "simulated-run-01.xdf"
    saved, markers = first.read_bytes(), read_recording(first).markers
    assert [marker.value for marker in markers] == [hand for hand, _ in cues]
    assert markers[1].time - markers[0].time == pytest.approx(SPEED * (cues[1][1] - cues[0][1]), abs=1e-3)
    assert [marker.value for marker in read_recording(whole.recorder.path).markers][-2:] == [
        h for h, _ in cues
    ]

    with serve() as served, visit(served) as tab:
        tab.send("restore", sitting=paused["id"])
        assert tab.calibration["phase"] == "new", "simulated trials are not a real person's"
    with serve(speed=SPEED) as served, visit(served) as tab:
        tab.send("restore", sitting=paused["id"])
        start(tab)
        assert trial(tab)[0] == unfinished
        assert not tab.calibration["trainable"]
        assert "Too few trials" in tab.send("train")
        assert (tab.calibration["phase"], tab.calibration["done"]) == ("paused", 3)
    assert first.read_bytes() == saved
    assert json.loads(first.with_name("progress.json").read_text())["runs"][1] == "simulated-run-02.xdf"


def test_a_failed_training_says_why_and_keeps_the_trials(serve, visit, tmp_path):
    sitting = Sitting.create(tmp_path, (), True)
    sitting.done, sitting.runs = ["left", "right"] * 5, ["run-01.xdf"]  # which is not there
    sitting.save()
    with serve(speed=SPEED) as served, visit(served) as tab:
        tab.send("restore", sitting=sitting.folder.name)
        assert tab.send("train") is None
        failed = tab.until("state", lambda state: state["calibration"]["phase"] == "paused")["calibration"]
    assert "run-01.xdf" in failed["problem"]
    assert failed["done"] == 10


def test_named_channels_are_recorded_until_the_eeg_stops(serve, visit, board):
    with serve(board.name) as served, visit(served) as tab:
        tab.until("state", lambda state: state["flowing"])
        tab.send("add", text="Ada")
        ada = tab.until("state")["player"]["id"]
        assert "named twice" in tab.send("name", names=["C3", "c3"])
        assert "has 5 channels" in tab.send("name", names=["C3"] * 6)
        assert "at least two" in tab.send("name", names=["one", "two"])
        assert tab.send("name", names=["c3", "", " C4"]) is None
        served.wait_for("streaming")
        start(tab, 4)
        trial(tab)
        tab.send("pause")
        tab.send("name", names=["C3", "Cz", "C4"])
        assert "Name them C3, , C4 as before" in tab.send("record")
        tab.send("name", names=["C3", "", "C4"])
        tab.send("add", text="Bo")
        tab.send("name", names=["C4", "C3"])
        tab.send("pick", person=ada)  # which brings back her names, and her unfinished sitting
        start(tab)
        assert "under way" in tab.send("delete", person=ada, text="Ada")
        assert "confirmation" in tab.send("delete", person=ada)
        board.stop()
        paused = tab.until("state", lambda state: state["calibration"]["phase"] == "paused")["calibration"]
    assert "The EEG stopped" in paused["problem"]
    (file,) = Path(paused["folder"]).glob("*.xdf")  # a run with no trial leaves none
    recording = read_recording(file)
    assert recording.channels == ("C3", "other2", "C4", "other4", "other5")
    assert len(recording.markers) == paused["done"] == 1


def test_the_simulated_person_of_another_service_is_recorded_as_simulated(serve, visit):
    amplifier = SimulatedAmplifier(SIMULATED + unique(), speed=SPEED, cues=False)
    with playing(amplifier), serve(amplifier.name) as served, visit(served) as tab:
        start(tab, 2)
        trial(tab)
        assert Sitting.load(Path(tab.calibration["folder"])).runs == ["simulated-run-01.xdf"]


def test_a_replay_shows_its_quality_and_a_bad_data_dir_is_named(data, visit, tmp_path):
    (blocked := tmp_path / "a-file").touch()
    arguments = "--replay", data / "openbci" / "rec17.xdf", "--data-dir", blocked
    with serving("serve", *arguments) as served, visit(served) as tab:
        tab.send("view", text="connect")
        assert tab.until("quality")["channels"] == ["good"] * 11 + ["railed"] * 5
        assert tab.until("state")["replayed"]
        assert f"Cannot save in {blocked}" in tab.send("record", trials=20)


def test_serve_starts_with_a_person_s_model_and_kill_9_loses_no_counted_trial(visit, tmp_path):
    (released,) = (Path(__file__).parents[1] / "released" / "1" / "page").iterdir()
    shutil.copytree(released, tmp_path / released.name)
    people = People(tmp_path)
    people.give(people.add("Zoë/李").id, released.name)
    refused = run("serve", "--port", 0, "--data-dir", tmp_path, "--person", "Zoe")
    assert refused.returncode == 2 and "is called 'Zoe'. There are: 'Zoë/李'" in refused.stderr
    arguments = "--simulate", "--speed", SPEED, "--data-dir", tmp_path, "--person", "zoë/李"
    with serving("serve", *arguments) as served, visit(served) as tab:
        model = load_model(released / "simulated-model-01.bci")
        assert served.request("GET", "/v1/model").json() == model.describe()
        tab.send("forget")
        start(tab, 4)
        cues = [trial(tab)[0], trial(tab)[0]]
        served.process.finish(signal.SIGKILL)
    _, sitting = people.sittings(people.named("Zoë/李"))
    assert [marker.value for marker in read_recording(*sitting.recordings).markers] == sitting.done == cues
    assert sum(score.trials for score in sitting.scores.values()) == 2


def one_handed_sitting(root):
    """The sitting of someone whose hands look alike, though both differ from rest."""
    channels = ("C3", "C4", "CP3", "CP4")
    sitting, person = Sitting.create(root, channels, True), SimulatedPerson()
    sitting.done = cue_sequence(28, random.Random(0), ("left", "right", "rest"))
    sitting.runs, chunks = ["simulated-run-01.xdf"], [person.read(round(5 * RATE))]
    with Recorder(*sitting.recordings) as recorder:
        for task in sitting.done:
            recorder.marker(5 * len(chunks), task)
            person.imagine(None if task == "rest" else "right")
            chunks.append(person.read(round(5 * RATE)))
        samples = np.concatenate(chunks)[:, list(map(CHANNELS.index, channels))]
        recorder.begin_eeg("simulated", RATE, channels)
        recorder.eeg(samples, np.arange(len(samples)) / RATE)
    sitting.save()
    return sitting


def test_rest_is_offered_and_then_cued_until_the_person_goes_back(serve, visit, tmp_path, quick_training):
    def train(**fields):
        assert tab.send("train", **fields) is None
        done = tab.until("state", lambda state: state["calibration"]["phase"] != "training")["calibration"]
        assert done["phase"] == "done", done["problem"]
        return done

    people, sitting = People(tmp_path), one_handed_sitting(tmp_path)
    with serve(speed=SPEED) as served, visit(served) as tab:
        pipeline = served.service.pipeline
        tab.send("add", text="Ada", sitting=sitting.id)
        tab.send("pick", person=(ada := people.named("Ada").id))
        offer = train()["offer"]
        assert offer["accuracy"] > offer["against"] + 0.2 and pipeline.model.pair == "left-right"
        tab.send("pick", person=ada)
        assert tab.calibration["offer"] == offer, "it is still there on another day"
        assert train(pair=offer["pair"])["offer"] is None
        assert pipeline.model.pair == offer["pair"]

        live, current = pipeline.given, people.get(ada).model
        outcome = train()["outcome"]  # with no new trial, nothing shows that it is not worse
        assert (outcome["live"], outcome["comparison"]["trials"]) == (False, 0)
        assert pipeline.given is live and people.get(ada).model == current
        assert served.request("GET", "/page/trained/report").status_code == 200

        tab.send("forget")
        start(tab, 2)
        cued = sorted((tab.calibration["answer"], trial(tab)[0]) for _ in range(2))
        assert cued == list(zip(("left", "right"), offer["pair"].split("-"), strict=True))
        assert tab.calibration["score"]["trials"] == 2
        tab.send("pause")
        assert tab.send("use", person=ada, text=f"{sitting.id}/simulated-model-01.bci") is None
        assert pipeline.model.describe() == load_model(sitting.models[0]).describe()

        sitting.models[0].write_bytes(b"damaged")
        tab.send("pick", person=ada)
        assert "simulated-model-01.bci is not" in tab.until("state")["player"]["problem"]
        assert pipeline.given is None
