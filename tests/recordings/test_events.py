import pytest
from recordings import writers

from bci_stream.errors import InputError
from bci_stream.recordings.read import read_recording

SESSION = writers.simulated()
BIDS = "onset\tduration\ttrial_type\tvalue\n0.4\t4\tleft_hand\t1\n1\tn/a\tn/a\t9\n2.4\t4\tright_hand\t2\n"


def markers(path, **options):
    return [(round(time, 3), value) for time, value in read_recording(path, **options).markers]


@pytest.mark.parametrize("name", writers.WRITERS)
def test_a_bids_table_beside_a_recording_replaces_its_markers(tmp_path, name):
    path = writers.WRITERS[name](tmp_path / f"sub-1_task-mi_eeg.{name.split('.')[1]}", SESSION)
    (tmp_path / "sub-1_task-mi_events.tsv").write_text(BIDS)
    assert markers(path) == [(0.4, "left_hand"), (2.4, "right_hand")]
    assert markers(path, marker_column="value") == [(0.4, "1"), (1, "9"), (2.4, "2")]
    assert read_recording(path).samples.shape == SESSION.samples.shape


@pytest.mark.parametrize(
    "text",
    [
        "Onset;Trial type\r\n0,4;769\r\n2,4;770,0\r\n",
        "onset (ms),value\n2400,770\n400,769\n",
        "sample,marker\n50,769\n300,770\n",
        "timestamp,label\n100.4,769\n102.4,770\n",  # on the recording's own clock
        "onset,trial_type,code\n0.4,cue,769\n2.4,cue,770\nn/a,cue,769\n",
    ],
)
def test_other_tables_of_events(tmp_path, text):
    (tmp_path / "cues.csv").write_text(text)
    path = writers.xdf(tmp_path / "a.xdf", SESSION)
    assert markers(path, events=tmp_path / "cues.csv") == [(0.4, "769"), (2.4, "770")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "does not exist"),
        ("", "no rows"),
        ("start,value\n1,769\n", "no 'onset' column"),
        ("onset,duration\n1,4\n", "no filled 'trial_type' or 'value' column"),
        ("onset,value\n1,769\nsoon,770\n3,769\n", "line 3, column onset: 'soon'"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, text, message):
    if text is not None:
        (tmp_path / "cues.csv").write_text(text)
    with pytest.raises(InputError, match=rf"cues\.csv.*{message}"):
        read_recording(writers.edf(tmp_path / "a.edf", SESSION), events=tmp_path / "cues.csv")


@pytest.mark.parametrize("onsets", [(400, 2400), (0, 2400, 3000)])
def test_onsets_in_the_wrong_unit_are_warned_of(tmp_path, caplog, onsets):
    (tmp_path / "a_events.tsv").write_text("onset\tvalue\n" + "".join(f"{onset}\t769\n" for onset in onsets))
    read_recording(writers.edf(tmp_path / "a.edf", SESSION))
    assert "Check their clock and unit" in caplog.text
