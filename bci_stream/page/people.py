"""The people of a data folder.

A person is one note, people/ID.json, which lists the sittings that are theirs. The sittings' folders lie
beside people/ and never move. Each change replaces or renames one file in one step, so a crash at any moment
leaves every person as they were before it or after it. A name is only ever text inside the note.
"""

import contextlib
import logging
import os
import secrets
import shutil
import unicodedata
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from pydantic import BaseModel, Field, ValidationError

from bci_stream.decoding.model import load_model
from bci_stream.errors import InputError
from bci_stream.limits import MAX_NAME_LENGTH
from bci_stream.page.sitting import NOTE, Sitting, file_id, make_private_folder
from bci_stream.recordings.saving import save_bytes

log = logging.getLogger(__name__)

_DELETED = ".deleted"  # the suffix of a note whose sittings are still being removed


class Person(BaseModel):
    id: str = Field("", exclude=True)
    name: str
    channel_names: tuple[str, ...] = ()  # for a source that has no labels
    board: str = ""  # the board, if any, whose own labels those names replace
    sittings: list[str] = []  # the names of their folders
    model: str | None = None  # the `file_id` of the current one; None is the population model


class People:
    """Reads the disk on every call, so that it also sees what the user or another service put there."""

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self._notes = self.root / "people"

    def all(self) -> list[Person]:
        people = filter(None, map(_read, self._note_files(".json")))
        return sorted(people, key=lambda person: (_key(person.name), person.id))

    def get(self, person_id: str) -> Person:
        for person in self.all():
            if person.id == person_id:
                return person
        raise InputError("That person is no longer in the list.")

    def named(self, name: str) -> Person:
        people = self.all()
        for person in people:
            if _key(person.name) == _key(name):
                return person
        known = f" There are: {', '.join(repr(person.name) for person in people)}." * bool(people)
        raise InputError(
            f"Nobody in {self.root} is called {name!r}.{known} Add them on the page, or check --data-dir."
        )

    def sittings(self, person: Person | None) -> list[Sitting]:
        """A person's sittings, oldest first. For None, those that belong to nobody."""
        sittings = filter(None, map(Sitting.load, self._folders(person)))
        return sorted(sittings, key=lambda sitting: (sitting.began, len(sitting.id), sitting.id))

    def models(self, person: Person) -> dict[str, Path]:
        """A person's model files by their `file_id`, oldest first."""
        return {file_id(path): path for sitting in self.sittings(person) for path in sitting.models}

    def damaged(self) -> list[Path]:
        """The notes that cannot be read. They are left as they are."""
        notes = [note for note in self._note_files(".json") if not _read(note)]
        unread = [folder / NOTE for folder in _entries(self.root) if not Sitting.load(folder)]
        return notes + list(filter(os.path.isfile, unread))

    def add(self, name: str) -> Person:
        person = Person(id=secrets.token_hex(8), name=self._free_name(name))
        make_private_folder(self._notes)
        self._save(person)
        return person

    @contextlib.contextmanager
    def changing(self, person_id: str) -> Iterator[Person]:
        """Give the person as the disk has them now, and save them when the block succeeds."""
        yield (person := self.get(person_id))
        self._save(person)

    def rename(self, person_id: str, name: str) -> None:
        with self.changing(person_id) as person:
            person.name = self._free_name(name, person_id)

    def choose_model(self, person_id: str, model: str | None) -> None:
        """Make one of a person's models their current one, if it opens. None is the population model."""
        with self.changing(person_id) as person:
            if model and model not in (models := self.models(person)):
                raise InputError(f"That is not one of the models of {person.name}.")
            if model:
                load_model(models[model])
            person.model = model

    def give(self, person_id: str, sitting_id: str) -> None:
        """Give a person a sitting that is nobody's. If they have no model, they get its last that passed."""
        sitting = next((each for each in self.sittings(None) if each.id == sitting_id), None)
        if sitting is None:
            raise InputError("That sitting has gone, or belongs to someone already.")
        with self.changing(person_id) as person:
            self.check_kind(person, sitting.simulated)
            if sitting.passed_models and not self.models(person):
                person.model = file_id(sitting.passed_models[-1])
            person.sittings.append(sitting.id)
            person.channel_names = person.channel_names or sitting.given

    def take_back(self, person_id: str, sitting_id: str) -> None:
        """Make one of a person's sittings nobody's. Its files stay."""
        with self.changing(person_id) as person:
            person.sittings = [each for each in person.sittings if each != sitting_id]
            if person.model and person.model not in self.models(person):
                passed = [path for sitting in self.sittings(person) for path in sitting.passed_models]
                person.model = file_id(passed[-1]) if passed else None

    def check_kind(self, person: Person, simulated: bool) -> None:
        """Refuse to mix simulated and real EEG in one person's models and chart."""
        if any(sitting.simulated != simulated for sitting in self.sittings(person)):
            theirs, this = ("real", "simulated") if simulated else ("simulated", "real")
            raise InputError(
                f"The sittings of {person.name} are of {theirs} EEG, and this is {this}. "
                "Add another person for it."
            )

    def export(self, person: Person, file: IO[bytes]) -> None:
        """Write a ZIP archive of all that is theirs. Unpacked in a data folder, it brings them back."""
        paths = [path for folder in self._folders(person) for path in sorted(folder.rglob("*"))]
        paths += [self._notes / ".gitignore", self._note(person)]  # last, so that unpacking is safe too
        with zipfile.ZipFile(
            file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as zip:
            for path in paths:
                if path.is_file() and path.suffix != ".part":
                    zip.write(path, path.relative_to(self.root))

    def delete(self, person_id: str) -> None:
        """Remove a person with their recordings and models."""
        note = self._note(self.get(person_id))
        try:
            self._purge(note.replace(note.with_suffix(_DELETED)))
        except OSError as error:
            raise InputError(f"Cannot delete {error.filename}: {error.strerror}.") from error

    def finish_deleting(self) -> None:
        """Remove what is left of anyone whose deletion was cut short."""
        for note in self._note_files(_DELETED):
            try:
                self._purge(note)
            except OSError as error:
                log.warning("Cannot delete %s: %s.", error.filename, error.strerror)

    def _purge(self, note: Path) -> None:
        if person := _read(note):
            shared = {name for other in self.all() for name in other.sittings}
            for folder in self._folders(person):
                if folder.name not in shared:
                    folder.unlink() if folder.is_symlink() else shutil.rmtree(folder)
        note.unlink()

    def _folders(self, person: Person | None) -> list[Path]:
        # Names are matched with what the folder holds, so that no note can lead outside it.
        folders = [entry for entry in _entries(self.root) if entry != self._notes and os.path.isdir(entry)]
        if person:
            return [folder for folder in folders if folder.name in person.sittings]
        owners = filter(None, map(_read, self._note_files(".json", _DELETED)))
        owned = {name for owner in owners for name in owner.sittings}
        return [folder for folder in folders if folder.name not in owned]

    def _free_name(self, text: str, person_id: str = "") -> str:
        name = " ".join(unicodedata.normalize("NFC", text).split())
        kinds = {unicodedata.category(character) for character in name}
        if kinds <= {"Cf", "Zs"}:
            raise InputError("Type a name.")
        if kinds & {"Cc", "Cs"}:
            raise InputError("A name cannot hold control characters. Type it again.")
        if len(name) > MAX_NAME_LENGTH:
            raise InputError(f"A name has at most {MAX_NAME_LENGTH} characters, and this has {len(name)}.")
        for other in self.all():
            if _key(other.name) == _key(name) and other.id != person_id:
                raise InputError(f"There is already someone called {other.name}. Choose another name.")
        return name

    def _note_files(self, *suffixes: str) -> list[Path]:
        return [note for note in _entries(self._notes) if note.suffix in suffixes and note.name[0] != "."]

    def _note(self, person: Person) -> Path:
        return self._notes / f"{person.id}.json"

    def _save(self, person: Person) -> None:
        save_bytes(self._note(person), person.model_dump_json(indent=1).encode(), overwrite=True)


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:  # it is made when something is first saved
        return []


def _read(note: Path) -> Person | None:
    try:
        text = note.read_text("utf-8-sig")
        return Person.model_validate_json(text).model_copy(update={"id": note.stem})
    except (OSError, UnicodeError, ValidationError):
        return None


def _key(name: str) -> str:
    """Names are the same if they differ only in case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).split())
