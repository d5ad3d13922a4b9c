import pytest

from bci_stream.analysis.evaluation.people import find_people
from bci_stream.errors import InputError


def make(folder, names):
    paths = [folder / name for name in names.split()]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"0" * (40_000 if "eeg" in path.stem else 10))
    return paths


def grouped(paths, **options):
    return {
        name: " ".join(f.stem for f in files) for name, files in find_people(paths, **options).people.items()
    }


@pytest.mark.parametrize(
    ("names", "expected", "rule"),
    [
        ("S010R04.edf S002R12.edf S002R04.edf", {"S002": "S002R04 S002R12", "S010": "S010R04"}, "code"),
        ("S001/S001R04.edf S002/S002R04.edf", {"S001": "S001R04", "S002": "S002R04"}, "code"),
        ("A01T.gdf B0102T.gdf B0101T.gdf", {"A01": "A01T", "B01": "B0101T B0102T"}, "code"),
        ("p10_a.xdf P9_b.xdf p9_a.xdf", {"P9": "p9_a P9_b", "P10": "p10_a"}, "code"),
        ("test/S1_a.edf train/S1_b.edf train/S2_b.edf", {"S1": "S1_b S1_a", "S2": "S2_b"}, "code"),
        (
            "sub-a/ses-10/x.vhdr sub-a/ses-10/x.eeg sub-a/ses-2/y.vhdr sub-b/z.set sub-b/z_events.tsv "
            "participants.tsv derivatives/sub-a/clean.fif .cache/old.edf",
            {"sub-a": "y x", "sub-b": "z"},
            "BIDS",
        ),
        ("ann/s1.edf ann/s2.edf bob/s1.edf scores.csv", {"ann": "s1 s2", "bob": "s1"}, "sub-folder"),
        ("01/eeg.csv 02/day1/eeg.txt 02/notes.txt", {"01": "eeg", "02": "eeg"}, "sub-folder"),
        ("rec10.xdf rec2.xdf rec1.xdf", {"me": "rec1 rec2 rec10"}, "one person"),
        ("test.edf train.edf", {"me": "train test"}, "one person"),
        ("day10/a.edf day2/b.edf", {"me": "b a"}, "one person"),
        ("2024-05-02/a.edf 2024-04-30/b.edf", {"me": "b a"}, "one person"),
    ],
)
def test_a_folder_is_grouped_and_ordered(tmp_path, names, expected, rule):
    make(tmp_path / "me", names)
    assert list(grouped(tmp_path / "me").items()) == list(expected.items())
    assert rule in find_people(tmp_path / "me").grouping


def test_numbered_files_are_sorted_and_others_keep_their_order(tmp_path):
    assert list(grouped(make(tmp_path, "run10.edf run9.edf run9.edf")).values()) == ["run9 run10"]
    assert list(grouped(make(tmp_path, "morning.edf evening.edf")).values()) == ["morning evening"]


@pytest.mark.parametrize("names", ["S1R1.edf S2R1.edf stray.edf", "ann/a.edf bob/a.edf stray.edf"])
def test_people_are_not_merged_by_guesswork(tmp_path, names):
    make(tmp_path, names)
    with pytest.raises(InputError, match=r"whose stray\.edf is"):
        find_people(tmp_path)
    assert len(grouped(tmp_path, one_person=True)) == 1


@pytest.mark.parametrize(("name", "message"), [("", "holds no recording"), ("gone", "does not exist")])
def test_nothing_to_find(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        find_people(tmp_path / name)


def test_a_link_that_loops_is_followed_once(tmp_path):
    make(tmp_path, "S1R1.edf")
    (tmp_path / "again").symlink_to(tmp_path)
    assert grouped(tmp_path) == {"S1": "S1R1"}
