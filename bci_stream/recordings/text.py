"""The one place where bytes become text."""

import codecs
import logging
import os
import re
from pathlib import Path

from bci_stream.errors import InputError

log = logging.getLogger(__name__)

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
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: str | Path) -> str:
    """A text file however it was saved, with "\\n" ending its lines and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Any other byte is read as Windows-1252, with a warning.
    """
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error
    if raw.startswith(_DOCUMENTS):
        raise InputError(
            f"{path} is a workbook, document or archive. Save it as plain text (a table as CSV)."
        )
    if encoding := _marked_encoding(raw):
        text = codecs.getincrementaldecoder(encoding)("replace").decode(raw)  # drops a cut-off last character
    else:
        try:
            text = raw.decode()
        except UnicodeDecodeError as error:
            text = raw.decode(errors="surrogateescape").translate(_STRAY_BYTES)
            log.warning(
                "%s is not UTF-8 (line %d); read as Windows-1252. If names look wrong, save it as UTF-8.",
                path,
                raw.count(b"\n", 0, error.start) + 1,
            )
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # what a power cut, or DOS, leaves at the end
    if "\0" in text and "\0" in (text := _CELL_PADDING.sub("", text)):
        raise InputError(f"{path} holds binary data, not text. Check that it is the right file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: str | Path, error: OSError) -> InputError:
    """The message for a file that the system would not open."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the path.")
    if os.path.isdir(path):
        return InputError(f"{path} is a folder. Name a file in it.")
    return InputError(
        f"{path} cannot be read: {error.strerror or error}. Check the path and its permissions."
    )


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII UTF-16 shows as a zero in every second byte.
    head = raw[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
