"""The one place where bytes become text."""

import codecs
import logging
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from bci_stream.errors import InputError
from bci_stream.progress import logged

log = logging.getLogger(__name__)

BLOCK_BYTES = 2**21
_HEAD_BYTES = 1024

_BYTE_ORDER_MARKS = (  # UTF-32's begins like UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")
_CELL_PADDING = re.compile(r'(?<!\0)\0++(?=[\t,;|"\r\n])')  # of fixed-width exports
# What "surrogateescape" makes of each byte that is not UTF-8, and that byte in Windows-1252.
_STRAY = re.compile("[\udc80-\udcff]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: str | Path) -> str:
    """A text file however it was saved, with "\\n" ending its lines and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Any other byte is read as Windows-1252, with a warning.
    """
    return "\n".join(read_lines(path))


def read_lines(path: str | Path) -> Iterator[str]:
    """The lines of `read_text`, read a block at a time."""
    rest = ""
    for text in _decoded(Path(path)):
        rest += text.replace("\ufeff", "")
        end = (rest.rfind("\n") + 1) or (rest.rstrip("\r").rfind("\r") + 1)
        yield from _lines(path, rest[:end])[:-1]
        rest = rest[end:]
    yield from _lines(path, rest.rstrip("\0\x1a"))  # what a power cut, or DOS, leaves at the end


def _lines(path: str | Path, text: str) -> list[str]:
    if "\0" in text and "\0" in (text := _CELL_PADDING.sub("", text)):
        raise InputError(f"{path} holds binary data, not text. Check that it is the right file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decoded(path: Path) -> Iterator[str]:
    blocks = _blocks(path)
    head = next(blocks)
    if head.startswith(_DOCUMENTS):
        raise InputError(
            f"{path} is a workbook, document or archive. Save it as plain text (a table as CSV)."
        )
    if encoding := _marked_encoding(head):  # a last character that is cut off is dropped
        yield from map(codecs.getincrementaldecoder(encoding)("replace").decode, chain([head], blocks))
        return
    line, warned = 1, False
    for text in codecs.iterdecode(chain([head], blocks), "utf-8", "surrogateescape"):
        stray = None if text.isascii() else _STRAY.search(text)
        if stray and not warned:
            log.warning(
                "%s is not UTF-8 (line %d); read as Windows-1252. If names look wrong, save it as UTF-8.",
                *(path, line + text.count("\n", 0, stray.start())),
            )
        line, warned = line + text.count("\n"), warned or bool(stray)
        yield text.translate(_STRAY_BYTES) if stray else text


def _blocks(path: Path) -> Iterator[bytes]:
    """The bytes that show the encoding, and then the rest."""
    try:
        with path.open("rb") as file:
            size, done, report = os.fstat(file.fileno()).st_size, 0, logged()
            yield file.read(_HEAD_BYTES)
            while block := file.read(BLOCK_BYTES):
                report(f"Reading {path.name}", done / max(size, done, 1))
                done += len(block)
                yield block
    except OSError as error:
        raise unreadable(path, error) from error


def unreadable(path: str | Path, error: OSError) -> InputError:
    """The message for a file that the system would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the path.")
    if os.path.isdir(path):
        return InputError(f"{path} is a folder. Name a file in it.")
    return InputError(
        f"{path} cannot be read: {error.strerror or error}. Check the path and its permissions."
    )


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII UTF-16 shows as a zero in every second byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
