"""Users' text on its way in (bytes of unknown encoding) and on its way out (terminals and logs)."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class TextError(ValueError):
    """A text cannot be read. The message gives the line and the column, where they are known."""

    def __init__(self, reason: str, line: int | None = None, column: int | None = None) -> None:
        place = f"Line {line}, column {column}: " if column else f"Line {line}: " if line else ""
        super().__init__(place + reason)
        self.reason, self.line, self.column = reason, line, column


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text in the encoding that the bytes mark, or else in `encoding`, or else in UTF-8.

    A legacy code page is never guessed, since the wrong one misspells names in silence.
    """
    chosen = _marked(data) or encoding or "utf-8"
    try:
        return data.decode(chosen).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        reason = (
            f"The text is not {chosen.upper()} (byte 0x{data[error.start]:02X}). "
            "Save it as UTF-8, or name its encoding, such as cp1252."
        )
        raise TextError(reason, data.count(b"\n", 0, error.start) + 1) from None
    except (LookupError, ValueError):
        raise TextError(f"Unknown encoding {chosen[:40]!r}; try utf-8 or cp1252.") from None


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of an opening ASCII character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def printable(text: str) -> str:
    """One line that cannot steer a terminal: control characters are spelt out, as in `\\x1b`."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """As in `1 train` and `1,112 trains`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
