import mne
import numpy as np
import pytest

from bci_stream import InputError
from bci_stream.sources import montage


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *[(label, "C3") for label in ("c3..", "EEG C3-REF", " C3 ", "C3-A2", "EEG_C3", "C3 (uV)")],
        ("Fcz.", "FCz"),
        ("T3", "T7"),
        ("EEG T5-LE", "P7"),
        ("C3-C4", "C3-C4"),
        ("AccX", "AccX"),
    ],
)
def test_labels_get_one_spelling(label, name):
    assert montage.canonical(label) == name


def test_places_and_mirrors_agree_with_mne():
    standard = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    for name, (x, y, z) in standard.items():
        outward = np.arctan2(np.hypot(x, y), z) / np.radians(92) / max(np.hypot(x, y), 1e-9)
        assert montage.position(name) == pytest.approx((x * outward, y * outward), abs=0.13), name
        assert standard[montage.mirror(name)] == pytest.approx((-x, y, z), abs=1e-3)


def test_a_missing_or_repeated_channel_is_named():
    with pytest.raises(InputError, match="Missing channel: C4"):
        montage.find_channels(["C3", "C4"], ["C3", "Cz"])
    with pytest.raises(InputError, match="Several channels are called C3"):
        montage.find_channels(["C3"], ["C3", "c3."])


def test_given_names_label_the_first_channels_of_an_unlabelled_source_only():
    assert montage.name_channels(["", "", ""], ["c3", "C4"]) == ("C3", "C4", "")
    assert montage.name_channels(["C4", "C3"], ["C3", "C4"]) == ("C4", "C3")
    with pytest.raises(InputError, match="only 1 channels"):
        montage.name_channels([""], ["C3", "C4"])
