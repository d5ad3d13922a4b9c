"""Who is playing, and which of their models is live."""

import asyncio
import shlex
from collections.abc import Callable
from pathlib import Path

from bci_stream.decoding.model import Model, load_model
from bci_stream.errors import InputError
from bci_stream.options import Serving
from bci_stream.page.people import People, Person
from bci_stream.page.sitting import file_id
from bci_stream.service.service import Service, warm_up


class Player:
    """Keeps the pipeline's model and electrode names those of the person who is playing.

    With nobody chosen, a guest plays, with the model that the service was started with.
    """

    def __init__(self, service: Service, people: People, name: str | None = None) -> None:
        self._service, self._pipeline, self._people = service, service.pipeline, people
        self._guest_model, self._flag_names = self._pipeline.given, self._pipeline.reading.channel_names
        self.person: Person | None = None
        self.model_file: Path | None = None  # of the live model, if the page loaded it
        self.problem: str | None = None
        if name is not None:  # the service has not started, so this thread may change the pipeline
            self.person = people.named(name)
            self.model_file = self._current_file(self.person)
            self._switch(_open(self.model_file))()

    @property
    def command(self) -> str | None:
        """The command that starts the service as it is now, where there is one."""
        if not self.person:
            return shlex.join(["bci-stream", "serve", str(self.model_file)]) if self.model_file else None
        words = ["bci-stream", "serve", "--person", self.person.name]
        usual = self._people.root == Serving().data_dir.absolute()
        return shlex.join(words if usual else [*words, "--data-dir", str(self._people.root)])

    async def pick(self, person_id: str | None) -> None:
        """Let a person play with their current model, or for None a guest. Nothing adapted carries over."""
        person = await asyncio.to_thread(self._people.get, person_id) if person_id else None
        file, model, problem = None, self._guest_model and self._guest_model.model_copy(), None
        if person:
            try:
                file = await asyncio.to_thread(self._current_file, person)
                model = await asyncio.to_thread(_open, file)
            except InputError as error:  # they must still be able to practise, or to choose another model
                file, model, problem = None, None, f"{error} The population model is deciding."
        self.person, self.model_file, self.problem = person, file, problem
        await self._service.call(self._switch(model))

    async def use(self, file: Path) -> None:
        """Make a model live, and the person's current one."""
        model = await asyncio.to_thread(_open, file)
        await self._note(lambda person: setattr(person, "model", file_id(file)))
        await self._service.call(lambda: self._pipeline.use_model(model))
        self.model_file, self.problem = file, None

    async def remember(self, names: tuple[str, ...], sitting_id: str | None = None) -> None:
        """Save the electrode names in use, if any, as the person's, and a sitting if one is given."""
        board = self._service.acquisition.board
        if names and names != self._flag_names:  # the page has overruled --channel-names
            self._flag_names = ()

        def change(person: Person) -> None:
            if names:
                person.channel_names, person.board = names, board.driver.name if board else ""
            if sitting_id and sitting_id not in person.sittings:
                person.sittings.append(sitting_id)

        await self._note(change)

    async def _note(self, change: Callable[[Person], None]) -> None:
        def save(person_id: str) -> Person:
            with self._people.changing(person_id) as person:
                change(person)
            return person

        if self.person:
            self.person = await asyncio.to_thread(save, self.person.id)

    def _current_file(self, person: Person) -> Path | None:
        models = self._people.models(person)
        if person.model and person.model not in models:
            raise InputError(
                f"The current model of {person.name}, {self._people.root / person.model}, is gone."
            )
        return models.get(person.model or "")

    def _switch(self, model: Model | None) -> Callable[[], None]:
        """The change to the pipeline. Someone with no electrode names keeps those of the last player."""
        names = self._flag_names or (self.person.channel_names if self.person else ())

        def switch() -> None:
            if names:
                self._pipeline.name_channels(names)
            self._pipeline.use_model(model)

        return switch


def _open(file: Path | None) -> Model | None:
    if file is None:
        return None
    warm_up(model := load_model(file))
    return model
