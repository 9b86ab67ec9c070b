"""The one place where the bytes of a user's file become text."""

import codecs
from os import PathLike
from pathlib import Path

from ccg_safe_gym.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: None, 0x200B: None, 0x1A: None}


def read_text(path: str | PathLike[str], max_bytes: int, error: type[InputError] = InputError) -> str:
    """Read a file of at most ``max_bytes``, in whichever encoding it marks, with line feeds for line ends."""
    return decode_file(path, max_bytes, error)[0]


def decode_file(path: str | PathLike[str], max_bytes: int, error: type[InputError]) -> tuple[str, bool]:
    """The same, and whether it is not Unicode and was taken for Windows-1252.

    Keys and numbers are ASCII, so a wrong code page can change only comments and names.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as failure:
        raise error(f"{path}: cannot be read: {getattr(failure, 'strerror', failure)}") from None
    if len(data) > max_bytes:
        raise error(f"{path}: is larger than the limit of {max_bytes // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:64].count(0) > len(data[:64]) // 4:  # UTF-16 without a mark.
        encoding = "utf-16-be" if data[0:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise error(f"{path}: is not valid {encoding} text; it may be cut short, or not text") from None
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    if "\0" in (text := text.rstrip("\0")):
        raise error(f"{path}: is not a text file; save it as plain text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES), guessed
