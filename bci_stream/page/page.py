"""What all open pages share: the headset, the people, the one who is playing and their sitting."""

import asyncio
from collections.abc import Callable
from typing import Any

from bci_stream.errors import InputError
from bci_stream.options import Serving
from bci_stream.page.guided_calibration import GuidedCalibration
from bci_stream.page.headset import Headset
from bci_stream.page.people import People
from bci_stream.page.player import Player
from bci_stream.service.service import Service


class Page(Headset):
    """The headset and its people. It adds nothing to the pipeline until a tab watches or records.

    Its methods take people's ids. Call them while holding `calibration.lock`.
    """

    def __init__(self, service: Service, serving: Serving) -> None:
        super().__init__(service)
        self.people = People(serving.data_dir)
        self.people.finish_deleting()
        self.player = Player(service, self.people, serving.person)
        self.calibration = GuidedCalibration(self, self.people, self.player)
        self.changes = 0  # rises whenever the list of people is out of date

    def describe_player(self) -> dict[str, Any] | None:
        person, last = self.player.person, self.calibration.last
        if person is None:
            return None
        return {
            "id": person.id,
            "name": person.name,
            "last": last and last.began.isoformat(),
            "simulated": last is not None and last.simulated,
            "problem": self.player.problem,
        }

    async def add(self, name: str, sitting: str = "") -> None:
        """Add a person. They are given the sitting if there is one, and otherwise begin to play."""
        self.calibration.check_idle()
        person = await asyncio.to_thread(self.people.add, name)
        self.changes += 1
        await (self.give(person.id, sitting) if sitting else self.pick(person.id))

    async def pick(self, person_id: str) -> None:
        """Let a person play, or a guest if no id is given."""
        self.calibration.check_idle()
        if person_id or self.player.person:
            await self.player.pick(person_id)
            await self.begin()

    async def begin(self) -> None:
        """Take up the player's sittings, and give an open board their electrode names."""
        await self.calibration.take_up()
        self.label_board()

    def label_board(self) -> None:
        """Publish the board again with the player's names, if it has labels that would overrule them.

        A board with built-in electrodes takes only names that were given for a board of its kind.
        """
        board, person = self.service.acquisition.board, self.player.person
        names = self.service.pipeline.reading.channel_names
        if not (board and person and person.channel_names) or names == board.names:
            return
        layout = board.driver.layout
        theirs = person.board == board.driver.name if any(layout.labels) else bool(board.names)
        if theirs and len(names) <= len(layout.eeg_rows):
            self.boards.relabel(list(names))

    async def rename(self, person_id: str, name: str) -> None:
        await self._change(self.people.rename, person_id, name)
        if self._is_playing(person_id):
            self.player.person = await asyncio.to_thread(self.people.get, person_id)

    async def delete(self, person_id: str, confirmation: str) -> None:
        """`confirmation` must repeat the name that the user saw and agreed to."""
        if confirmation != (await asyncio.to_thread(self.people.get, person_id)).name:
            raise InputError("Nothing was deleted, because the confirmation did not name this person.")
        if self._is_playing(person_id):
            await self.pick("")
        await self._change(self.people.delete, person_id)

    async def give(self, person_id: str, sitting: str) -> None:
        await self._move(self.people.give, person_id, sitting)

    async def take_back(self, person_id: str, sitting: str) -> None:
        await self._move(self.people.take_back, person_id, sitting)

    async def use(self, person_id: str, model: str) -> None:
        """Make one of a person's models their current one, or the population model if none is given."""
        if self._is_playing(person_id):
            self.calibration.check_idle()
        await self._change(self.people.choose_model, person_id, model or None)
        if self._is_playing(person_id):
            await self.pick(person_id)

    async def _move(self, move: Callable[[str, str], None], person_id: str, sitting: str) -> None:
        self.calibration.check_idle()
        await self._change(move, person_id, sitting)
        if self._is_playing(person_id):
            await self.pick(person_id)
        elif self.calibration.sitting and self.calibration.sitting.id == sitting:  # it was the guest's
            await self.player.pick(None)
            await self.calibration.take_up()

    async def _change(self, change: Callable[..., None], *arguments: str | None) -> None:
        try:
            await asyncio.to_thread(change, *arguments)
        finally:
            self.changes += 1

    def _is_playing(self, person_id: str) -> bool:
        return self.player.person is not None and self.player.person.id == person_id
