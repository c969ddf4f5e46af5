"""However people write an input, it gives the clean file's job, or a message."""

import codecs
import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpikmc.errors import InputError
from mpikmc.inputs import read_job
from mpikmc.inputs.schema import KEYS
from mpikmc.keys.units import duration

seeded = settings(derandomize=True, deadline=None, max_examples=300)


def meaning(job):
    return job.walltime, [(point.identity, point.measures, point.run) for point in job.points]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: f"# Größe\n{text}".replace("*n**2", "·n²").encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace(": ", ":\t").replace("\n", "\t\n\t\n"),
        lambda text: f"---\n{text}...\n",
        lambda text: f"```yaml\n{text}```\n",
        str.upper,
        str.title,
    ],
)
def test_ways_to_save_a_file(read, clean, save):
    assert meaning(read(save(clean))) == meaning(read(clean))


@pytest.mark.parametrize(
    ("old", "spellings"),
    [
        ("100000000", ["1e8", "1.0E+08", "100_000_000", "10^8", "1×10⁸", "1d8", "'1e8'"]),
        ("-0.2*n**2", ["-0.2n^2", "−0.2·n²", "“-0.2 n^2”", "-n^2/5 * ln(e)"]),
        ("[15, 6, 6]", ["15x6x6", "15 × 6 × 6", "15X6X6", "(15, 6, 6)", "15 6 6", "[15,6, 6]"]),
        (
            "[2, 6.5]",
            ["2, 6.5", "2,6.5", "[2,6.5]", "{from: 2, to: 6.5, steps: 2}", "\n- 2\n- 13/2"],
        ),
        ("[self, occupancy]", ["self, occupancy", "Self Occupancy", "[self, occupancy, self]"]),
        ("43200", ["12:00:00", '"12:00:00"', "0-12:00:00", "12h", "720 min", "11h60m", "0.5 days"]),
        ("nmax: 13", ["nmax: 013", "N_max: 13.0", "<<: {nmax: 13, f: 1}", "nmax: 13\n  c: ~"]),
        ("lattice:\n  shape", ["lattice.shape", "transport:\nlattice:\n    shape"]),
    ],
)
def test_ways_to_write_a_value(read, clean, old, spellings):
    assert old in clean
    for new in spellings:
        assert meaning(read(clean.replace(old, new))) == meaning(read(clean)), new


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nmax", "nmx", "line 2: model.nmx: .*Did you mean nmax"),
        ("lattice", "latice", "line 4: latice: .*Did you mean lattice"),
        ("  time", "time", "line 10: .*not valid YAML"),
        ("  walltime", "walltime", "line 10: walltime: .*indented under `run:`"),
        ("loading", "  loading", "line 6: lattice.loading: .*top level"),
        ("  f:", "  NMAX: 2\n  f:", "line 3: model.nmax: given twice, first on line 2"),
        ("run:", "model.f: 0\nrun:", "line 8: model.f: given twice"),
        ("run:", "model:\n  c: 1\nrun:", "line 8: model: given twice"),
        ("  f:", "\tf:", "line 3: a tab.*spaces"),
        ("nmax: 13", "nmax:13", "line 2: write `nmax: 13`"),
        ("nmax: 13", "nmax = 13", "line 2: write `nmax: 13`"),
        ("  nmax: 13\n", "", "line 1: model.nmax: missing"),
        ("13", "13.5", "line 2: model.nmax: '13.5'.*whole number from 1 to 255"),
        ("13", "yes", "line 2: model.nmax: 'yes'"),
        ("13", "[13]", "line 2: model.nmax: a list"),
        ("13", "256", "line 2: model.nmax: .*255"),
        ("13", "!!python/name:os.getcwd ''", "line 2: the YAML tag"),
        (" -0.2*n**2", "", "line 3: model.f: the value is missing"),
        ("-0.2*n**2", "- 0.2*n**2", "line 3: .*Quote"),
        ("-0.2", "-0,2", "line 3: model.f: .*decimals with a point"),
        ("-0.2*n**2", "9**9**9", "line 3: model.f: .*1e308"),
        ("[2, 6.5]", "6,5", "line 6: loading: .*'6.5'"),
        ("[2, 6.5]", "[2, 6,5]", "line 6: loading: .*decimal commas"),
        ("[2, 6.5]", "[1,05]", "line 6: loading: .*decimal commas"),
        ("[2, 6.5]", "{from: 1,5, to: 2, steps: 3}", "line 6: loading: .*point in decimals"),
        ("[2, 6.5]", "12-1", "line 6: loading: '12-1'"),
        ("[2, 6.5]", ".nan", "line 6: loading: '.nan'"),
        ("[2, 6.5]", "[]", "line 6: loading: .*empty"),
        ("[2, 6.5]", "[2, 6.5", "line 6: a bracket"),
        ("[15, 6, 6]", "1,024", "line 5: lattice.shape: .*one number or several"),
        ("[2, 6.5]", "1.000,5", "line 6: loading: '1.000,5'"),
        ("[15, 6, 6]", "[1,024]", "line 5: lattice.shape: .*no separator"),
        ("[15, 6, 6]", "1.000", "line 5: lattice.shape: .*ambiguous"),
        ("[15, 6, 6]", "[1, 2, 3, 4]", "line 5: lattice.shape: .*three extents"),
        ("[15, 6, 6]", "[15, 0]", "line 5: lattice.shape: '0'"),
        ("  shape: [15, 6, 6]", "  - 15", "line 4: lattice: this is a section"),
        ("self,", "slef,", "line 7: measure: .*Did you mean self"),
        ("43200", "12:00", "line 10: run.walltime: .*12:00:00 for hours"),
        ("run:", "---\nrun:", "line 8: a second document"),
        ("13", "[" * 10_000 + "]" * 10_000, "line 2: .*16 deep"),
        ("13", "&a [*a]", "line 2: .*no anchor"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_line(read, clean, old, new, message):
    with pytest.raises(InputError, match=f"in.yaml, {message}") as caught:
        read(clean.replace(old, new))
    assert str(caught.value).isprintable()


def test_an_alias_bomb_is_refused_unexpanded(read):
    lines = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 30)]
    with pytest.raises(InputError, match=r"line 7: .*300,000 values"):
        read("\n".join(["a0: &a0 x", *lines]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# nothing\n", "is empty"),
        (b"[1, 2]", "holds a list"),
        (b"\x89HDF\r\n\x1a\n", "results file"),
        (bytes(range(256)), "not plain text"),
        (b"#" * (4 * 2**20 + 1), "4 MiB"),
    ],
    ids=range(5),
)
def test_files_that_are_no_input(read, content, message):
    with pytest.raises(InputError, match=f"in.yaml.*{message}"):
        read(content)


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(InputError, match="cannot read the input"):
            read_job(path)


@pytest.mark.parametrize(
    "text", ["1:30", "1-12", "1-12:30", "1h30", "12.00.00", "1:00:00:00", "12:75:00", "1,5h", "1d5"]
)
def test_unclear_durations_are_refused(text):
    with pytest.raises(InputError):
        duration(text)


@seeded
@given(st.integers(0, 30), st.integers(0, 23), st.integers(0, 59), st.integers(0, 59))
def test_every_spelling_of_a_duration_agrees(d, h, m, s):
    total = 86400 * d + 3600 * h + 60 * m + s
    for text in (
        f"{d}-{h}:{m:02}:{s:02}",
        f"{24 * d + h:02}:{m:02}:{s:02}",
        f"{d}d {h}H{m}min {s} s",
    ):
        assert duration(text) == duration(f"{total:07}") == total


WORDS = "0 1 2 -1 0.5 255 1e-50 1e50 1e300 .inf auto null n m n^2 -n^2 1nm 1/s uptake periodic x"
ATOMS = st.sampled_from(WORDS.split())
VALUES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda x: f"[{', '.join(x)}]")
        | st.tuples(inner, inner).map(lambda x: "{{from: {}, to: {}, steps: 2}}".format(*x))
    ),
    max_leaves=4,
)


@pytest.mark.extended
@seeded
@given(
    st.lists(
        st.tuples(st.sampled_from(["", "", "sweep."]), st.sampled_from(list(KEYS)), ATOMS | VALUES),
        min_size=1,
        max_size=2,
    )
)
@pytest.mark.filterwarnings("error")
def test_any_setting_gives_a_message_or_a_job_that_reads_back(read, clean, changes):
    try:
        job = read(clean, "measure=transport", *("{}{}={}".format(*change) for change in changes))
    except InputError as error:
        assert "in.yaml" in str(error) or "--set" in str(error)
    else:
        assert meaning(read(job.text)) == meaning(job)


@pytest.mark.extended
@seeded
@given(
    st.integers(0, 140),
    st.integers(0, 4),
    st.text(":-[]{},#&*!|>'\"%\n\t 0a", max_size=3) | st.text(max_size=2),
)
def test_a_slip_of_the_hand_gives_a_job_or_a_message(read, clean, at, deleted, typed):
    with contextlib.suppress(InputError):
        assert read(clean[:at] + typed + clean[at + deleted :]).points
