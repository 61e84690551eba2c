"""The one place that turns a file into bytes, and bytes into text."""

import codecs
import re
import stat
from pathlib import Path

from eedsim.errors import InputError

UNDECODED = "\N{REPLACEMENT CHARACTER}"
SAVE_AS_UTF8 = "Save the file as UTF-8 (in Excel: 'CSV UTF-8')."

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"

# What other scripts look like when they are decoded as Windows-1252.
_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽž"
_NOT_WESTERN = re.compile(
    rf"""
      [^\x00-\x7f{_ACCENTED}\xa0€£§©®°²³µ·×ºª«»„‘’“”–—…]               # a rare sign
    | [{_ACCENTED}]{{3}}                                              # a run of accents
    | (?<![^\W\d_]) (?![àèé]\s) [{_ACCENTED}]+ (?![^\W\d_])           # a word of accents alone
    | [£³][a-z{_ACCENTED}] | [a-z][„”…][a-z]                          # a sign in a letter's place
    """,
    re.VERBOSE,
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, if it is evidently Western, Windows-1252."""
    text = decode(read_bytes(path, max_bytes), path.name)
    if UNDECODED in text:
        line = text.count("\n", 0, text.index(UNDECODED)) + 1
        raise InputError(f"{path.name}, line {line}: some characters are in an unknown encoding. {SAVE_AS_UTF8}")
    return text


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}. Name a file.")
        if status.st_size > max_bytes:
            raise InputError(f"{path}: the file has {status.st_size:,} bytes, and the limit is {max_bytes:,}.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None


def decode(raw: bytes, label: str) -> str:
    """Text with \\n line ends, and with UNDECODED wherever a character would be a guess."""
    text = decode_leniently(raw)
    if _BINARY.search(text):
        raise InputError(f"{label}: this is not a text file. Save it as plain text in UTF-8.")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def decode_leniently(raw: bytes) -> str:
    """Refuses nothing. That suits networks: all that matters to a load flow is ASCII."""
    encoding = _unicode_encoding(raw)
    text = raw.decode(encoding, "replace") if encoding else _decode_unmarked(raw)
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)


def _unicode_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        western = raw.decode("cp1252", "replace")
        # Every Windows code page agrees with ASCII on digits, signs and separators.
        return raw.decode("ascii", "replace") if _NOT_WESTERN.search(western) else western
