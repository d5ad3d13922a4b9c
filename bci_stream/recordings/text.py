"""The one place where bytes become text."""


def decode_label(raw: bytes) -> str:
    """A short text from a binary file: UTF-8, or else Windows-1252, without padding."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\0", " ").strip()
