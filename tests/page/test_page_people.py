"""The people on the disk."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
import unicodedata
import zipfile
from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from bci_stream.errors import InputError
from bci_stream.page.people import People
from bci_stream.page.roster import describe_people
from bci_stream.page.sitting import Comparison, Score, Sitting

(RELEASED,) = (Path(__file__).parents[1] / "released" / "1" / "page").iterdir()
MODEL = f"{RELEASED.name}/simulated-model-01.bci"
NAMES = ["../../up", "C:\\con", "a/b", ".", "李雷", "عائشة", "👩‍🔬", "O'Neil; <b>", "people", "x" * 100]


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def people(tmp_path):
    """A data folder as release 3565cc3 left it."""
    shutil.copytree(RELEASED, tmp_path / "data" / RELEASED.name)
    return People(tmp_path / "data")


@pytest.fixture
def ada(people):
    people.give((person := people.add("Ada")).id, RELEASED.name)
    return people.get(person.id)


def test_a_name_is_kept_as_text_and_never_becomes_a_path(tmp_path):
    people = People(tmp_path / "a" / "b")
    ids = [people.add(name).id for name in NAMES]
    assert [people.get(each).name for each in ids] == NAMES
    assert [people.named(name).id for name in NAMES] == ids
    assert set(files(tmp_path)) == {"a/b/people/.gitignore", *(f"a/b/people/{each}.json" for each in ids)}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text(st.characters(), max_size=30))
def test_any_text_is_a_name_or_is_refused_in_words(tmp_path_factory, text):
    people = People(tmp_path_factory.mktemp("names"))
    try:
        person = people.add(text)
    except InputError as error:
        assert "name" in str(error) and not people.all()
    else:
        assert people.all() == [person] == [people.named(unicodedata.normalize("NFD", text))]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        (" ZOE\u0308  ", "already someone called Zoë"),
        (" \u200b", "Type a name"),
        ("a\0", "control characters"),
        ("x" * 101, "at most 100"),
    ],
)
def test_a_bad_name_changes_nothing(tmp_path, name, reason):
    people = People(tmp_path)
    zoe, other = people.add("Zoë"), people.add("Other")
    for attempt in (people.add, lambda text: people.rename(other.id, text)):
        with pytest.raises(InputError, match=reason):
            attempt(name)
    assert people.all() == [other, zoe]
    people.rename(zoe.id, "ZOË")
    assert people.get(zoe.id).name == "ZOË"


def test_a_released_folder_is_listed_and_can_be_given_and_taken_back_untouched(people):
    (listed,) = describe_people(people, None)["unowned"]
    assert (listed["id"], listed["trials"], listed["models"]) == (RELEASED.name, 12, 1)
    ada, bo = people.add("Ada"), people.add("Bo")
    people.give(ada.id, RELEASED.name)
    described = describe_people(people, ada.id)
    assert (described["unowned"], described["person"]["current"]) == ([], MODEL)
    assert [model["trials"] for model in described["person"]["models"]] == [12]
    with pytest.raises(InputError, match="belongs to someone"):
        people.give(bo.id, RELEASED.name)
    with pytest.raises(InputError, match="not one of the models of Bo"):
        people.choose_model(bo.id, MODEL)
    people.take_back(ada.id, RELEASED.name)
    assert (people.get(ada.id), describe_people(people, None)["unowned"]) == (ada, [listed])
    assert files(people.root / RELEASED.name) == files(RELEASED)


def test_a_model_that_failed_its_comparison_becomes_current_only_by_choice(people, ada):
    sitting = Sitting.create(people.root, ("C3", "C4"), simulated=True)
    (failed := sitting.new_file("model", ".bci")).touch()
    sitting.comparisons[failed.name] = Comparison(trials=20, new=10, present=15)
    sitting.save()
    people.give((bo := people.add("Bo")).id, sitting.id)
    assert people.get(bo.id).model is None
    people.take_back(bo.id, sitting.id)
    people.give(ada.id, sitting.id)
    people.take_back(ada.id, RELEASED.name)
    assert (ada.model, people.get(ada.id).model) == (MODEL, None)


def test_a_folder_that_its_user_renamed_is_still_a_sitting(people):
    (people.root / RELEASED.name).rename(people.root / "Ada, Monday")
    people.give((ada := people.add("Ada")).id, "Ada, Monday")
    assert people.get(ada.id).model == "Ada, Monday/simulated-model-01.bci"


def test_real_and_simulated_sittings_are_not_mixed(people, ada):
    (real := Sitting.create(people.root, ("C3", "C4"), simulated=False)).save()
    with pytest.raises(InputError, match="are of simulated EEG, and this is real"):
        people.give(ada.id, real.id)


def test_an_export_unpacked_elsewhere_is_the_whole_person_and_nobody_else(people, ada, tmp_path):
    theirs = files(people.root)
    people.add("Bo")
    Sitting.create(people.root, (), True).save()
    people.export(ada, archive := io.BytesIO())
    zipfile.ZipFile(archive).extractall(tmp_path / "elsewhere")
    assert files(tmp_path / "elsewhere") == theirs
    assert People(tmp_path / "elsewhere").all() == [ada]


def test_deleting_removes_only_their_own_whatever_their_note_says(people, tmp_path):
    (tmp_path / "outside").mkdir()
    (tmp_path / "outside" / "kept").touch()
    people.add("Bo")
    before = files(tmp_path)
    (sitting := Sitting.create(people.root, (), True)).save()
    with people.changing((ada := people.add("Ada")).id) as person:
        person.sittings = [sitting.id, "..", "../outside", str(tmp_path / "outside"), "people", ".", ""]
    people.delete(ada.id)
    assert files(tmp_path) == before


def test_a_damaged_note_is_named_and_costs_no_sitting(people, ada):
    note = people.root / "people" / f"{ada.id}.json"
    note.write_text(note.read_text(), "utf-8-sig")  # as Notepad may save it
    assert people.all() == [ada]
    note.write_text("{")
    described = describe_people(people, None)
    assert (described["people"], described["damaged"]) == ([], [str(note)])
    assert [sitting["id"] for sitting in described["unowned"]] == [RELEASED.name]


def test_the_chart_pools_each_day_with_its_wilson_interval(people, ada):
    first, second = date(2026, 5, 1), date(2026, 5, 3)
    for scores in ({second: Score(9, 10), first: Score(5, 8)}, {second: Score(16, 20)}):
        (sitting := Sitting.create(people.root, (), True)).scores = scores
        sitting.save()
        people.give(ada.id, sitting.id)
    days = describe_people(people, ada.id)["person"]["days"]
    assert [(day["day"], day["correct"], day["trials"]) for day in days] == [
        ("2026-05-01", 5, 8),
        ("2026-05-03", 25, 30),
    ]
    for day in days:
        reference = binomtest(day["correct"], day["trials"]).proportion_ci(method="wilson")
        assert day["interval"] == pytest.approx(tuple(reference))


def snapshot(root):
    """Everyone as the next start of the service finds them, with the bytes of their recordings and models."""
    (people := People(root)).finish_deleting()
    assert not people.damaged()

    def held(person):
        sittings = people.sittings(person)
        saved = [len(file.read_bytes()) for each in sittings for file in (*each.recordings, *each.models)]
        return [[len(each.done) for each in sittings], saved]

    return [held(None), *([person.name, person.model, held(person)] for person in people.all())]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_kill_9_before_any_step_on_the_disk_leaves_everyone_whole(people, tmp_path):
    people.add("Bo")
    script = Path(__file__).with_name("killed_changes.py")
    result = subprocess.run([sys.executable, script, people.root, MODEL], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    *killed, finished = json.loads(result.stdout)
    assert (set(killed), finished) == ({-signal.SIGKILL}, 0)
    whole = [snapshot(folder) for folder in sorted(tmp_path.glob("whole-*"))]
    found = [whole.index(snapshot(folder)) for folder in sorted(tmp_path.glob("killed-*"))]
    assert found == sorted(found) and set(found) == set(range(len(whole)))
    assert whole[-1] == [[[], []], ["Bo", None, [[], []]]]
    for folder in tmp_path.glob("killed-*"):
        assert snapshot(folder) != whole[-1] or not list(folder.rglob("*.xdf"))
