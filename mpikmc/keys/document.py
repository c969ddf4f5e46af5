"""YAML as people save it, to a tree of sections, lists and uninterpreted text.

No scalar gets a type here, so YAML's own guesses (12:00:00 in base 60, 010 in base 8, 1e8 as a
string, no as false) never apply. The key that a value belongs to decides how it is read.
"""

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mpikmc.errors import InputError
from mpikmc_analysis.texts import decode

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 16
MAX_VALUES = 300_000

_TOO_DEEP = f"the input nests more than {MAX_DEPTH} deep. Flatten it."
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a", "")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
)
_FAULTS = {
    "[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]": (
        "this is not plain text. Save the input as UTF-8 text."
    ),
    r"(?m)^ *\t[ \t]*[^\s#]": "a tab indents this line. Indent with two spaces.",
}


class Entry(NamedTuple):
    """One `name: value`; `where` is its file and line, or whatever else it came from."""

    name: str
    value: Any
    where: str


class Section(tuple[Entry, ...]):
    """A mapping, as it was written."""


class CommaList(list[Any]):
    """A list like [2, 6,5] whose spacing suggests decimal commas."""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file or a pipe, however an editor saved it."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot read the input: {getattr(error, 'strerror', error)}. "
            "Check the path, or start from `mpikmc example`."
        ) from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: this is a results file, not an input. Try `mpikmc analyze`.")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of 4 MiB for an input. Is it the right file?")
    return decode(data)


def parse(text: str, source: str, numbered: bool = True) -> Any:
    """The tree of a YAML text. `source` names it in messages, with the line if `numbered`."""
    return _Reader(text, source, numbered).document()


def from_python(value: Any, depth: int = 0) -> Any:
    """The same tree from dicts, sequences, arrays and numbers."""
    if depth > MAX_DEPTH:
        raise InputError(f"the input nests more than {MAX_DEPTH} deep. Does it contain itself?")
    if isinstance(value, Mapping):
        return Section(Entry(str(k), from_python(v, depth + 1), "") for k, v in value.items())
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = list(itertools.islice(value, MAX_VALUES + 1))
        if len(items) > MAX_VALUES:
            raise InputError(f"a list has over {MAX_VALUES:,} values. Shorten it.")
        return [from_python(item, depth + 1) for item in items]
    return None if value is None else str(value)


class _Reader:
    """Builds the tree from YAML's events, so that the limits hold before anything is expanded."""

    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        # Text pasted from a web page may keep its Markdown fence.
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text.translate(_TYPOGRAPHY))
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        for pattern, message in _FAULTS.items():
            if match := re.search(pattern, text):
                raise self.error(text.count("\n", 0, match.start()), message)
        self.lines = text.split("\n")
        self.events: Iterator[Any] = yaml.parse(text.replace("\t", " "), _LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def where(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.numbered else self.source

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.where(line)}: {message}")

    def document(self) -> Any:
        tree = None
        try:
            for event in self.events:
                line = event.start_mark.line
                if isinstance(event, yaml.DocumentStartEvent):
                    found = self.node(next(self.events), 0)
                    if tree and found:
                        raise self.error(line, "a second document starts here. Remove the `---`.")
                    tree = tree if found in (None, "") else found
        except yaml.MarkedYAMLError as error:
            raise self.syntax_error(error) from None
        return tree

    def syntax_error(self, error: Any) -> InputError:
        last = min(error.problem_mark.line, len(self.lines) - 1)
        start = error.context_mark.line if error.context_mark else last
        if "depth" in error.problem:
            return self.error(start, _TOO_DEEP)
        if "flow" in (error.context or "") or "quoted" in (error.context or ""):
            return self.error(start, "a bracket or a quote is not closed properly. Close it.")
        for number, line in enumerate(self.lines[: last + 1]):
            if match := re.match(r"\s*([A-Za-z_][\w.]*)(?::(?=\S)|\s*=)\s*([^#]{0,40})", line):
                return self.error(number, f"write `{match[1]}: {match[2].strip()}`.")
        if re.search(r":\s+[-*&@%`|>?]", self.lines[last]):
            return self.error(last, "YAML trips over the first sign of the value. Quote the value.")
        return self.error(
            start if "simple key" in (error.context or "") else last,
            f"this is not valid YAML ({error.problem}). Write each setting as `key: value` on its "
            "own line, and indent those of one section alike.",
        )

    def node(self, event: Any, depth: int) -> Any:
        line, before = event.start_mark.line, self.values
        if depth > MAX_DEPTH:
            raise self.error(line, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(line, f"*{event.anchor} has no anchor above. Write the value out.")
            value, size = self.anchors[event.anchor]
            self.count(size, line)
            return value
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise self.error(line, f"the YAML tag {event.tag!r} is not allowed. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            if "\ufffd" in event.value:
                raise self.error(line, "a character here is not UTF-8. Save the file as UTF-8.")
            self.count(1 + len(event.value) // 32, line)
            value = None if event.value.lower() in ("~", "null") else event.value.strip()
        else:
            self.count(1, line)
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append((child, self.node(child, depth + 1)))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self.listing(children) if is_list else self.section(children)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def count(self, values: int, line: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.error(
                line, f"the input has over {MAX_VALUES:,} values, aliases expanded. Shorten it."
            )

    def listing(self, children: list[tuple[Any, Any]]) -> list[Any]:
        values = [value for _, value in children]
        if not all(isinstance(value, str) and value and "." not in value for value in values):
            return values
        tight = [
            b.start_mark.index - a.end_mark.index == 1 and x[-1].isdigit() and y[0].isdigit()
            for (a, x), (b, y) in itertools.pairwise(children)
        ]
        spaced = any(
            b.start_mark.index - a.end_mark.index > 1
            for (a, _), (b, _) in itertools.pairwise(children)
        )
        padded = any(re.match("0[0-9]", value) for value in values[1:])
        return CommaList(values) if any(tight) and (spaced or padded) else values

    def section(self, children: list[tuple[Any, Any]]) -> Section:
        own: list[Entry] = []
        merged: list[Entry] = []
        for (event, name), (_, value) in zip(children[::2], children[1::2], strict=True):
            if not isinstance(name, str):
                raise self.error(event.start_mark.line, "a key is missing. Write `key: value`.")
            if name == "<<" and isinstance(value, Section):
                merged += value
            else:
                own.append(Entry(name, value, self.where(event.start_mark.line)))
        names = {entry.name for entry in own}
        return Section([entry for entry in merged if entry.name not in names] + own)
