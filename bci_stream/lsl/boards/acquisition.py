"""Acquisition that can also open the board that it reads."""

from bci_stream.lsl.acquisition import Acquisition, Link
from bci_stream.lsl.boards.publisher import BoardPublisher


class BoardAcquisition(Acquisition):
    """Reads a board's stream like any other, but gives the board's own reason when no samples come."""

    _board: BoardPublisher | None = None

    @property
    def board(self) -> BoardPublisher | None:
        """The board in use, if any."""
        board = self._board
        return None if board is None or board.stopped else board

    def use_board(self, board: BoardPublisher) -> None:
        """Open a board and read its stream, in place of the present one. This does not block."""
        if self._board:
            self._board.stop(wait=False)
        board.start(after=self._board)
        self._board = board
        self.finder.choose(board.stream)

    def stop(self) -> None:
        try:
            super().stop()
        finally:
            if self._board:
                self._board.stop()

    def _link(self) -> Link:
        link, board = super()._link(), self._board
        if board is None:
            return link
        if board.stopped:  # its stream is still the one looked for, unless another was chosen since
            awaited = repr(board.stream) in (link.reason or "")
            return (
                link._replace(reason="The board was released. Choose a board or a stream.")
                if awaited
                else link
            )
        reason = link.reason if link.state == "streaming" else board.problem or link.reason
        return link._replace(reason=reason, warnings=(*link.warnings, *board.warnings))
