import errno
import os

import pytest

from bci_stream.errors import InputError
from bci_stream.recordings.saving import save_bytes


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "a"
    save_bytes(path, b"first", overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        save_bytes(path, b"second", overwrite=False)
    assert path.read_bytes() == b"first"
    save_bytes(path, b"third", overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"third"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "a").write_bytes(b"theirs"))
    with pytest.raises(InputError, match="already exists"):
        save_bytes(tmp_path / "a", b"ours", overwrite=False)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"theirs"]


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    save_bytes(tmp_path / "a", b"old", overwrite=False)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_bytes(tmp_path / "a", b"new", overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a folder"), ("no/a", "does not exist"), ("a" * 300, "too long")]
)
def test_an_impossible_path_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        save_bytes(tmp_path / name, b"", overwrite=True)
