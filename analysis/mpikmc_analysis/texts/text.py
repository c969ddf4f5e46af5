"""Text from files as editors and spreadsheets save them, and back to one safe line."""

import codecs
import re

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """The text of a file, with "\\n" for every line end and no byte-order mark. Never raises.

    UTF-8, UTF-16 and UTF-32 are read exactly. A byte that is not UTF-8 is read as Windows-1252: a
    legacy code page does not name itself, but all of them agree on digits and on Latin keys, so a
    wrong guess can garble only a label.
    """
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        text = re.sub("[\udc80-\udcff]", _legacy, data.decode("utf-8", "surrogateescape"))
    return re.sub("\r{1,2}\n|\r", "\n", text.lstrip("\ufeff"))


def one_line(text: str, limit: int = 120) -> str:
    """A user's text without line breaks or control codes, fit for a message or a comment."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= limit else line[: limit - 3] + "..."


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly Latin UTF-16 shows as a zero in every other byte.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(escaped: re.Match[str]) -> str:
    return escaped[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
