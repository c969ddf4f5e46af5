"""What each case of cases.yaml gives, as lines of text, and how two such records differ.

After a change that is meant to move a result, record it anew, and read the diff:

    python tests/pins/record.py [CASE ...] [--only LINE ...]

Both are shell patterns, as in `record.py 'drift-*' --only 'results *.error' 'table *'`.
A line that still agrees is kept as it stands.
"""

import argparse
import contextlib
import difflib
import io
import json
import re
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import yaml

import mpikmc
from mpikmc.cli import main

HERE = Path(__file__).parent
CASES = yaml.safe_load((HERE / "cases.yaml").read_text())
TEXTS = ("warnings", "table", "theory-table", "exact-table")  # their lines have no keys
OF_THE_MACHINE = {"mpi", "hdf5", "h5py", "writes", "numba", "instructions"}
OF_THE_CLOCK = {"seconds", "timings", "hops_per_second"}
RELATIVE = 1e-6
# The fit of a barrier is flat at its minimum: from CPU to CPU its results move by up to 3e-6.
FITTED, OF_A_FIT = re.compile("surface_resistance|permeability|with_barrier"), 1e-4
ROUNDING = 1e-9  # of the largest number in an array, or of the value beside an error
LONGEST = 9  # numbers in an array that is written out
NUMBER = re.compile(r"((?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


def command(*words):
    """What it prints. Only `exact` may refuse a case, and then prints nothing."""
    out, said = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(said):
        status = main([*map(str, words)])
    assert status == 0 or (words[0], status) == ("exact", 2), said.getvalue()
    return out.getvalue()


def observe(name, folder):
    """{"part key": text}. The key of a line of text is its number."""
    source, output = folder / "in.yaml", folder / "out.h5"
    source.write_text(yaml.safe_dump(CASES[name], sort_keys=False))

    alone, shared = (
        dict(leaves(json.loads(command("check", source, "--json", "-n", ranks)), OF_THE_MACHINE))
        for ranks in (1, 4)
    )
    parts = {"plan": alone, "plan-on-4": {k: v for k, v in shared.items() if alone.get(k) != v}}
    with contextlib.redirect_stderr(io.StringIO()) as said:
        mpikmc.run(source, output, overwrite=True, progress=False)
    results = dict(leaves(json.loads(command("analyze", output, "--json")), OF_THE_CLOCK))
    parts["digest"] = {key: results.pop(key) for key in list(results) if key.endswith("digest")}
    parts |= {"warnings": lines(said.getvalue()), "results": results}
    parts["table"] = lines(command("analyze", output))
    for each in ("theory", "exact"):
        if text := command(each, source, "--json"):
            parts[each] = dict(leaves(json.loads(text), OF_THE_CLOCK))
            parts[f"{each}-table"] = lines(command(each, source))
    # These two repeat what theory says of a point. Only what they add or alter is kept.
    for part in {"results", "exact"} & parts.keys():
        own = {k: v for k, v in parts[part].items() if parts["theory"].get(k) != v}
        parts[part] = own | {k: "absent" for k in parts["theory"] if k not in parts[part]}
    return {f"{part} {key}": text for part, found in parts.items() for key, text in found.items()}


def lines(text):
    """Less the speed, in the last column of the last table."""
    before, heading, rows = text.partition("hops/s")
    text = before + heading + re.sub(r" +[\d.e+]+(?=( \*)?$)", "", rows, flags=re.MULTILINE)
    return dict(enumerate(filter(None, map(str.rstrip, text.splitlines()))))


def leaves(tree, without, path=""):
    if isinstance(tree, list) and any(isinstance(item, dict) for item in tree):
        tree = dict(enumerate(tree))
    if isinstance(tree, dict) and tree:
        for key, branch in tree.items():
            if key not in without:
                yield from leaves(branch, without, f"{path}.{key}" if path else key)
    else:
        yield path.removeprefix("points."), written(tree)


def written(value):
    if isinstance(value, float):
        return f"{value:.9g}"
    if not isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    with contextlib.suppress(ValueError):  # words, or rows of several lengths
        if (array := np.array(value, float)).size > LONGEST:
            return abridged(array)
    return f"[{', '.join(map(written, value))}]"


def abridged(array):
    """Its ends, and two means that move if any element does, or if two change places.

    Its counts are joined into one word, which must agree to the letter.
    """
    known = np.nan_to_num(array.ravel())
    weights = np.linspace(0, 2, known.size)
    numbers = known[0], known[-1], np.abs(known).mean(), (weights * known).mean()
    return "array_{}_nulls_{}: first {:.9g}, last {:.9g}, size {:.9g}, moment {:.9g}".format(
        "x".join(map(str, array.shape)), np.isnan(array).sum(), *numbers
    )


def numbers_in(text):
    return [float(word.replace(",", "")) for word in NUMBER.findall(text)]


def last_place(word):
    digits, _, power = word.partition("e")
    return 10.0 ** (int(power or 0) - len(digits.partition(".")[2])) if "." in digits else 0


def agree(key, old, new, scale=0.0):
    """A number in a sentence or table is rounded already, so its last digit may differ by one."""
    if old == new or key.startswith("digest"):
        return old == new
    words = [re.sub(r"[ ─]", "", NUMBER.sub("#", text)) for text in (old, new)]
    is_prose = key.startswith(TEXTS) or '"' in old
    floor = 0 if is_prose else ROUNDING * max(map(abs, [scale, *numbers_in(old)]))
    relative = OF_A_FIT if FITTED.search(key) else RELATIVE
    return words[0] == words[1] and all(
        abs(a - b) <= max(relative * abs(a), floor, 1.01 * is_prose * last_place(word))
        for word, a, b in zip(NUMBER.findall(old), numbers_in(old), numbers_in(new), strict=True)
    )


def settled(old, new):
    """The new record, in the old one's words wherever they agree."""
    record = {}
    for key, text in new.items():
        value = old.get(re.sub(r"\.error$", ".value", key), "")
        scale = max(map(abs, numbers_in(value)), default=float(key.endswith("chi_squared")))
        record[key] = old[key] if key in old and agree(key, old[key], text, scale) else text
    return record


def differences(old, new):
    """Lines as in a diff: - is what was recorded, and + what is found now."""
    new, found = settled(old, new), []
    for key in old | new:
        if old.get(key) != new.get(key) and not key.startswith(TEXTS):
            found += [f"{s} {key} = {r[key]}" for s, r in (("-", old), ("+", new)) if key in r]
    for part in TEXTS:
        texts = ([r[key] for key in r if key.split()[0] == part] for r in (old, new))
        changes = list(difflib.unified_diff(*texts, n=0))[2:]
        found += [f"{line[0]} {part}: {line[1:]}" for line in changes if line[0] != "@"]
    return found


def recorded(name):
    record, path = {}, HERE / "recorded" / f"{name}.txt"
    for section in path.read_text("utf-8").split("\n\n") if path.exists() else ():
        heading, *rows = section.splitlines()
        part = heading.strip("[]")
        pairs = enumerate(rows) if part in TEXTS else (row.split(" = ", 1) for row in rows)
        record |= {f"{part} {key}": text for key, text in pairs}
    return record


def save(name, record):
    sections = {}
    for line, text in record.items():
        part, key = line.split(" ", 1)
        rows = sections.setdefault(part, [f"[{part}]"])
        rows.append(text if part in TEXTS else f"{key} = {text}")
    text = "\n\n".join("\n".join(rows) for rows in sections.values())
    (HERE / "recorded" / f"{name}.txt").write_text(text + "\n", "utf-8")


def record_anew(name, patterns):
    def is_chosen(key):
        return any(fnmatchcase(key, pattern) for pattern in patterns)

    with tempfile.TemporaryDirectory() as folder:
        old = recorded(name)
        new = settled(old, observe(name, Path(folder)))
    sources = {key: new if is_chosen(key) else old for key in new | old}
    record = {key: source[key] for key, source in sources.items() if key in source}
    save(name, record)
    moved, left = len(differences(old, record)), len(differences(record, new))
    print(f"{name}: {moved} lines of diff recorded" + f", {left} NOT recorded" * bool(left))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", metavar="CASE", nargs="*", default=["*"])
    parser.add_argument("--only", metavar="LINE", nargs="+", default=["*"])
    args = parser.parse_args()
    names = [name for name in CASES if any(fnmatchcase(name, each) for each in args.cases)]
    for name in names or parser.error("no case has such a name"):
        record_anew(name, args.only)
