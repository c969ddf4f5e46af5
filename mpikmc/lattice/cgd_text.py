"""The text of a .cgd file, as entries of lines sorted by their keyword."""

import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np

from mpikmc.errors import InputError

_KEYWORDS = {
    **dict.fromkeys(("name", "id"), "name"),
    **dict.fromkeys(("group", "spacegroup", "space_group"), "group"),
    **dict.fromkeys(("node", "nodes", "vertex", "vertices", "vertexes", "atom", "atoms"), "node"),
    **dict.fromkeys(("edge", "edges", "bond", "bonds"), "edge"),
    "cell": "cell",
}
_UNUSED = re.compile(r"edge_?cent(er|re)s?|coordination_?sequences?|cs|comment|desc|ref")
_NUMBER = re.compile(
    r"[-+]?(\d{1,6}/[1-9]\d{0,5}|(\d{1,6}\.?\d{0,30}|\.\d{1,30})(e[-+]?0{0,2}\d|e-\d\d)?)", re.A
)


class Line(NamedTuple):
    where: str
    words: list[str]

    def refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.where}: {message}", "lattice.net")

    def numbers(self, words: list[str]) -> np.ndarray:
        for word in words:
            if not _NUMBER.fullmatch(word.lower()):
                self.refuse(f"{word[:30]!r} is no number. Write numbers as 0.25 or 1/3.")
        return np.array([float(Fraction(word)) for word in words])


class CgdEntry(NamedTuple):
    head: Line
    lines: dict[str, list[Line]]

    @property
    def name(self) -> str:
        return " ".join(word for line in self.lines["name"][:1] for word in line.words).strip('"')


def read_entries(text: str, source: str) -> Iterator[CgdEntry]:
    """A line that starts with a number goes on with the keyword before."""
    entry, key = None, ""
    for number, raw in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not (words := raw.partition("#")[0].split()):
            continue
        line, first = Line(f"{source}, line {number}", words), words[0].lower()
        if entry is None:
            if not re.fullmatch("[a-z_]+", first) or first in _KEYWORDS or len(words) > 1:
                line.refuse("a net must start here, with CRYSTAL. Is it a .cgd file of Systre?")
            entry, key = CgdEntry(line, defaultdict(list)), "unknown"
        elif first == "end":
            yield entry
            entry = None
        elif first in _KEYWORDS or _UNUSED.fullmatch(first):
            key = _KEYWORDS.get(first, "unused")
            entry.lines[key] += [line._replace(words=words[1:])] if words[1:] else []
        else:
            goes_on = not first[0].isalpha() or (key in ("node", "edge") and not first.isalpha())
            entry.lines[key if goes_on else "unknown"].append(line)
    if entry:
        entry.head.refuse("this net has no END. Is the file cut short?")
