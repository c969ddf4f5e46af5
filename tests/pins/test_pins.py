"""Fresh runs of each measure, engine and boundary give what they gave: record.py says how."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

pins = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record.py"))))
SHOWN = 60  # lines of a difference


@pytest.mark.parametrize("name", pins.CASES)
def test_it_gives_what_was_recorded(name, tmp_path):
    if found := pins.differences(pins.recorded(name), pins.observe(name, tmp_path)):
        lead = f"{len(found)} lines differ (- recorded, + now). If that is meant, run"
        cure = f"python tests/pins/record.py {name}"
        pytest.fail("\n".join([f"{lead} {cure}", *found[:SHOWN]]), pytrace=False)


def test_every_record_has_a_case():
    assert {path.stem for path in (pins.HERE / "recorded").iterdir()} == set(pins.CASES)


@pytest.mark.parametrize(
    ("key", "old", "same", "other"),
    [
        ("results 0.self.Ds.value", "1.3e-21", "1.3000001e-21", "1.30001e-21"),
        ("results 0.p", "[0.5, 1e-17]", "[0.5, -2e-17]", "[0.5, 1e-07]"),
        ("results 0.self.hops", "1200", "1200", "1201"),
        ("digest 0.self.digest", '"12345678901"', '"12345678901"', '"12345678902"'),
        ("table 3", "Ds  0.412 ± 0.013", "Ds 0.413 ± 0.013", "Ds  0.414 ± 0.013"),
        ("table 3", "Ds  0.412", "Ds  0.412", "Dt  0.412"),
    ],
)
def test_only_rounding_is_forgiven(key, old, same, other):
    assert not pins.differences({key: old}, {key: same})
    assert len(pins.differences({key: old}, {key: other})) == 2
    assert len(pins.differences({key: old}, {})) == len(pins.differences({}, {key: old})) == 1


def test_a_long_array_is_pinned_in_each_element():
    values = [1e-20 * i * i for i in range(50)]
    swapped = [*values[:20], values[21], values[20], *values[22:]]
    assert pins.differences(
        {"results x": pins.written(values)}, {"results x": pins.written(swapped)}
    )
