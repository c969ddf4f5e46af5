"""The tree and the `--set` overrides, as values under dotted keys, each with its origin."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mpikmc.errors import InputError
from mpikmc.inputs import schema
from mpikmc.keys import species
from mpikmc.keys.document import Entry, Section, parse
from mpikmc.keys.values import Several, key_name, show, word

SWEEP = "sweep."


def locate(error: InputError, origins: Mapping[str, str]) -> InputError:
    """The error with the place where its key was set, or its section, or else the file."""
    if error.key is None:
        return error
    if error.where:
        return InputError(f"{error.where}: {error}")
    key = error.key
    while key and key not in origins:
        key = key.rpartition(".")[0]
    return InputError(f"{origins[key]}: {error}") if origins.get(key) else error


@dataclass
class Settings:
    """`given` has one branch of the tree per key; the keys of the sweep start with "sweep."."""

    source: str
    given: dict[str, Entry] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_tree(cls, tree: Any, source: str) -> "Settings":
        if not isinstance(tree, Section):
            found = "is empty" if tree is None else f"holds {show(tree)}"
            raise InputError(
                f"{source or 'the input'} {found}, but an input has `key: value` lines for "
                "model, lattice and loading. Start from `mpikmc example`."
            )
        settings, seen = cls(source), dict[str, Entry]()
        for entry in _flatten(tree, ""):
            if entry.name in seen:
                first = re.search(r"line \d+$", seen[entry.name].where)
                also = f", first on {first[0]}" if first else ""
                raise _error(entry, f"given twice{also}. Keep one, or merge them.")
            seen[entry.name] = entry
            if _is_section(entry.name):
                settings.sections[entry.name] = entry.where
            elif entry.value == "" or (entry.value is None and entry.name.startswith(SWEEP)):
                raise _error(entry, "the value is missing. Give one, or remove the line.")
            elif entry.value is not None:
                settings.given[entry.name] = entry
        return settings

    def override(self, text: str) -> None:
        """Apply one KEY=VALUE. An empty value, or null, restores the default."""
        name, equals, value = text.partition("=")
        where = f"--set {show(text)}"
        if not equals or not name.strip():
            raise InputError(f"{where}: write KEY=VALUE, as --set run.seed=2.")
        key, tree = species.species_last(_name(name)), parse(value, where, numbered=False)
        parent, _, part = key.rpartition(".")
        if parent in self.given and isinstance(span := self.given[parent].value, Section):
            # One part of a range, as loading.steps.
            kept = [entry for entry in span if word(entry.name) != part]
            key, tree = parent, Section([*kept, Entry(part, tree, where)])
        for entry in _flatten(Section([Entry(key, tree, where)]), ""):
            if entry.value is None:
                self._drop(entry.name)
            elif not _is_section(entry.name):
                self._drop_rivals(entry.name.removeprefix(SWEEP))
                self._drop(entry.name)
                self.given[entry.name] = entry

    def _under(self, key: str) -> list[str]:
        """The given keys, swept or not, that are this key or lie in this section."""
        return [k for k in self.given if f"{k}.".startswith((f"{key}.", f"{SWEEP}{key}."))]

    def _drop(self, key: str) -> None:
        for name in self._under(key):
            del self.given[name]
        self.sections = {
            k: v for k, v in self.sections.items() if not f"{k}.".startswith(f"{key}.")
        }

    def _drop_rivals(self, key: str) -> None:
        for group in (schema.SCALES, schema.STOPS, schema.FILLINGS):
            own = [rival for rival in group if f"{key}.".startswith(f"{rival}.")]
            # A file that has both stopping rules means to have both.
            if own and not self._under(own[0]):
                for name in (name for rival in group for name in self._under(rival)):
                    if not self.given[name].where.startswith("--set"):
                        del self.given[name]

    @property
    def origins(self) -> dict[str, str]:
        """Where each key was set; the sweep outranks the rest."""
        entries = sorted(self.given.values(), key=lambda entry: entry.name.startswith(SWEEP))
        places = {entry.name.removeprefix(SWEEP): entry.where for entry in entries}
        return {"": self.source} | self.sections | places

    def read(self) -> tuple[dict[str, Any], dict[str, list[Any]]]:
        """The values of the fixed keys, and those of the swept ones."""
        fixed, sweep = {}, {}
        for name, entry in self.given.items():
            key = name.removeprefix(SWEEP)
            try:
                if name == key:
                    fixed[key] = schema.read_value(key, entry.value)
                elif key in (*schema.JOB_KEYS, species.NAMES):
                    raise InputError("it holds for the whole job. Move it out of the sweep.")
                else:
                    sweep[key] = Several(partial(schema.read_value, key))(entry.value)
            except InputError as error:
                at_fault = entry._replace(where=error.where or entry.where)
                raise _error(at_fault, error.message) from None
        for key in [key for key in sweep if schema.pattern(key) in schema.FILLINGS[:2]]:
            fixed[key] = [each for some in sweep.pop(key) for each in some]
        settle = partial(species.settled, names=fixed.get(species.NAMES, []))
        sweep = {key: [settle(key, each) for each in some] for key, some in sweep.items()}
        fixed = species.with_parts({key: settle(key, each) for key, each in fixed.items()})
        _check_required(fixed | sweep, schema.named(fixed | sweep | self.sections, "model.types"))
        return {key: value for key, value in fixed.items() if key not in sweep}, sweep


def _check_required(given: Mapping[str, Any], types: list[str]) -> None:
    fillings = [key for key in schema.FILLINGS if key in given]
    if len(fillings) > 1:
        raise InputError(f"it takes the place of {fillings[0]}. Keep one of the two.", fillings[1])
    sizes = {f"model.types.{name}.nmax": "4" for name in types} or {"model.nmax": "13"}
    required = sizes | {"lattice.shape": "[15, 6, 6]"} | ({} if fillings else {"loading": "2"})
    for key, example in required.items():
        if key not in given:
            section, _, name = key.rpartition(".")
            place = f" under `{section}:`" if section else ""
            raise InputError(f"missing. Add a line like `{name}: {example}`{place}.", key)


def _name(text: str) -> str:
    return re.sub(r"\bn_max$", "nmax", key_name(text))


def _is_section(key: str) -> bool:
    return key == "sweep" or schema.pattern(key.removeprefix(SWEEP)) in schema.SECTIONS


def _error(entry: Entry, message: str) -> InputError:
    key = entry.name if entry.name.isprintable() else repr(entry.name)
    return locate(InputError(message, key), {key: entry.where})


def _flatten(section: Section, prefix: str) -> Iterator[Entry]:
    """Every key and section, under its full dotted name."""
    for name, value, where in section:
        entry = Entry(species.species_last(prefix + _name(name)), value, where)
        key = entry.name.removeprefix(SWEEP)
        if schema.pattern(key) in schema.KEYS:
            yield entry
        elif key.startswith("model.transition_state.") and isinstance(value, Section):
            yield from _flatten(value, f"{entry.name}.")  # that of one species
        elif not _is_section(entry.name):
            raise _error(entry, schema.unknown_key(key))
        elif value in (None, "") or isinstance(value, Section):
            yield entry
            yield from _flatten(value or Section(), f"{entry.name}.")
        else:
            start = f"{schema.pattern(key)}."
            inside = next((k for k in schema.KEYS if k.startswith(start)), "model.c")
            inside = inside.removeprefix(start).replace("*", "NAME")
            raise _error(
                entry,
                f"this is a section, but it holds {show(value)}. Indent lines like "
                f"`{inside}: ...` under it, with a space after the colon.",
            )
