import csv
import io
import json
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

from bci_stream import InputError, Marker, calibrate, evaluate, predict
from bci_stream.analysis.evaluation import parallel
from bci_stream.analysis.evaluation.export import to_csv
from bci_stream.analysis.evaluation.plot import to_picture
from bci_stream.analysis.evaluation.split import split_in_time
from bci_stream.calibration.default.population import pool, study
from bci_stream.cli.scores import say_evaluation
from bci_stream.options import Reading
from bci_stream.sources.markers import USUAL
from bci_stream.sources.simulation import simulate

QUICK = {"settings": {"folds": 0}, "jobs": 1}


@pytest.fixture(scope="module")
def cohort():
    return {name: [simulate(12, 2 * n + run, rest=1) for run in (0, 1)] for n, name in enumerate("abcd")}


@pytest.fixture(scope="module")
def baseline(cohort):
    return evaluate(cohort, "csp", **QUICK)


def probabilities(result):
    return [cue.right for cue in result.decisions]


def test_scores_are_those_of_calibrate_and_predict(cohort):
    first, *later = recordings = [*cohort["a"], cohort["b"][0]]
    (result,) = evaluate(recordings, "csp", train=1).people
    expected = predict(calibrate(first, "csp"), later)
    assert probabilities(result) == pytest.approx([each.decision.probabilities.right for each in expected])
    assert (result.correct, result.cues) == (sum(each.correct for each in expected), 24)
    assert (result.train, result.seconds_per_cue, result.simulated) == ((first.name,), 5, True)


def test_the_scored_labels_change_no_decision(cohort, baseline):
    train, test = cohort["a"]
    swapped = tuple(Marker(time, "left" if hand == "right" else "right") for time, hand in test.markers)
    (result,) = evaluate([train, replace(test, markers=swapped)], "csp", **QUICK).people
    assert probabilities(result) == pytest.approx(probabilities(baseline.people[0]))
    assert result.correct == 12 - baseline.people[0].correct


def test_a_single_recording_is_cut_before_the_first_scored_cue():
    whole = simulate(24, rest=0.25)
    (train,), (test,) = split_in_time([whole], USUAL, None)
    cut = whole.markers[16].time
    assert train.stamps.max() < cut
    onset = np.searchsorted(test.stamps, test.markers[0].time)
    np.testing.assert_array_equal(test.samples[onset:], whole.samples[whole.stamps >= cut])
    (result,) = evaluate(whole, "csp", **QUICK).people
    assert (len(train.markers), result.cues, result.refused) == (16, 8, 0)


def test_no_one_is_dropped_from_the_mean(cohort, baseline, tmp_path):
    train, test = cohort["a"]
    (tmp_path / "cut.edf").write_bytes(b"0       ")
    people = {
        "fine": [train, test],
        "few": [replace(train, markers=train.markers[:4]), test],
        "twice": [train, train],
        "damaged": [train, tmp_path / "cut.edf"],
    }
    result = evaluate(people, "csp", **QUICK)
    assert [(each.correct, each.cues) for each in result.people[1:]] == [(0, 12), (0, 12), (0, 0)]
    assert result.recipes[0].accuracy == baseline.people[0].accuracy / 4 > 0
    assert result.recipes[0].failures == 3
    for note, cause in zip(result.notes, ("Too few trials", "same EEG", "cut.edf"), strict=False):
        assert cause in note


def test_a_setting_goes_to_the_recipes_that_have_it(cohort, caplog):
    result = evaluate(cohort["a"], ["csp", "riemann"], settings={"filters": 1, "folds": 0}, jobs=1)
    assert [each.settings.get("filters") for each in result.recipes] == [1, None]
    assert "riemann runs without filters" in caplog.text
    assert [each.test for each in result.comparisons] == ["McNemar over cues"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 2}, "leaves none to score"),
        ({"train": 0}, "--train must be 1 or more"),
        ({"jobs": 0}, "--jobs must be 1 or more"),
        ({"settings": {"colour": 1}}, "no setting 'colour'"),
        ({"left": "7", "right": "8"}, "Nothing could be scored.*No marker is '7'"),
        ({"leave_out": True}, "4 people or more, not 1"),
    ],
)
def test_bad_requests_are_refused(cohort, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(cohort["a"], **options)


def test_a_population_s_own_people_are_flagged_unless_left_out(cohort, tmp_path):
    pool([study(cohort[name], Reading()) for name in "bcd"]).save(tmp_path / "bcd")
    options = {"settings": {"folds": 0, "population": tmp_path / "bcd"}, "jobs": 1}
    seen = evaluate({name: cohort[name] for name in "ab"}, **options)
    assert [each.in_population for each in seen.people] == [False, True]
    assert any("was trained on b," in note for note in seen.notes)
    unseen = evaluate(cohort, leave_out=True, **options)
    assert not any(each.in_population or each.error for each in unseen.people)
    assert probabilities(unseen.people[0]) == pytest.approx(probabilities(seen.people[0]))
    assert probabilities(unseen.people[1]) != pytest.approx(probabilities(seen.people[1]))


def test_a_dask_cluster_gives_the_same_result(cohort, baseline):
    options = {
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", **options
    ) as cluster:
        result = evaluate(cohort, "csp", scheduler=cluster.scheduler_address, **QUICK)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == len(cohort)
    assert result == baseline


def test_a_scheduler_that_does_not_answer(cohort, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours, pytest.raises(InputError, match="No Dask scheduler answers"):
        ours.bind(("127.0.0.1", 0))
        evaluate(cohort, "csp", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_names_stay_text_in_the_csv_and_the_plot(baseline):
    names = ["=1+1", '@x,\n"y"', r"$\oops{$", "李"]
    people = [
        each.model_copy(update={"person": name}) for each, name in zip(baseline.people, names, strict=True)
    ]
    result = baseline.model_copy(update={"people": people})
    rows = list(csv.DictReader(io.StringIO(to_csv(result).decode("utf-8-sig"))))
    assert [row["person"] for row in rows] == [f"'{names[0]}", f"'{names[1]}", *names[2:]]
    assert [int(row["correct"]) for row in rows] == [each.correct for each in people]
    assert rb"$\oops{$" in to_picture(result, "svg")


def command(*arguments):
    program = [sys.executable, "-c", "from bci_stream.cli.main import main; main()", "evaluate"]
    return subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True, check=False)


def test_the_command_scores_real_people_in_parallel(data, tmp_path):
    files = sorted((data / "physionet").glob("S00[27]R*"))
    outputs = "--csv", tmp_path / "scores.csv", "--plot", tmp_path / "scores.png"
    done = command(
        *files, "--recipe", "csp", "--set", "channels=sensorimotor", "--jobs", 2, "--json", *outputs
    )
    assert done.returncode == 0, done.stderr
    people = json.loads(done.stdout)["people"]
    assert [(each["person"], each["test"]) for each in people] == [
        (n, [f"{n}R12.edf"]) for n in ("S002", "S007")
    ]
    assert people[1]["correct"] >= 12
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")
    again = command(*files, *outputs)
    assert (again.returncode, again.stdout) == (2, "")
    assert "already exists" in again.stderr


def test_the_tables_show_everyone(baseline, capsys):
    say_evaluation(baseline)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    for each in baseline.people:
        assert [each.person, "csp", f"{each.correct}/12", f"{each.accuracy:.1%}"] in [row[:4] for row in rows]
    assert ["csp", "4", "0", "48", "0", f"{baseline.recipes[0].accuracy:.1%}"] in [row[:6] for row in rows]


def test_the_shipped_population_knows_its_people_under_any_name(data, tmp_path):
    for name, run in (("rec1", "04"), ("rec2", "12")):
        (tmp_path / f"{name}.edf").write_bytes((data / "physionet" / f"S007R{run}.edf").read_bytes())
    (result,) = evaluate(tmp_path, **QUICK).people
    assert (result.in_population, result.cues, result.error) == (True, 15, None)


def test_files_are_read_with_the_cues_that_are_asked_for(tmp_path):
    person = simulate(24, rest=0.5)
    codes = np.zeros((len(person.stamps), 2))
    for number, (time, hand) in enumerate(person.markers):
        codes[round(time * person.rate)] = 769 + number % 2, 7 + (hand == "right")
    header = ",".join(["time", "C3", "C4", "marker", "trigger"])
    signals = person.samples[:, [person.channels.index(name) for name in ("C3", "C4")]]
    rows = np.column_stack([person.stamps, signals, codes])
    np.savetxt(path := tmp_path / "a.csv", rows, "%.6f", ",", header=header, comments="")
    (result,) = evaluate(path, "default", left="7", right="8", **QUICK).people
    assert [cue.truth for cue in result.decisions] == [hand for _, hand in person.markers[16:]]


def test_a_cue_that_is_marked_in_two_ways_is_one_trial(cohort):
    def doubled(recording):
        echoes = [Marker(time + 0.02, "769" if hand == "left" else "770") for time, hand in recording.markers]
        return replace(recording, markers=tuple(sorted([*recording.markers, *echoes])))

    recordings, cues = list(map(doubled, cohort["a"])), {"left": "left,769", "right": "right,770"}
    assert calibrate(recordings[0], "csp", settings={"folds": 0}, **cues).calibration.trials == (6, 6)
    (result,) = evaluate(recordings, "csp", **cues, **QUICK).people
    assert (result.cues, result.seconds_per_cue) == (12, 5)
