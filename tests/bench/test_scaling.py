"""The analysis of a scaling study, on runs whose timings are made up."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mpikmc.cli import main
from mpikmc.inputs import make_job
from mpikmc.theory import describe
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.files.records import Measurement
from mpikmc_analysis.plots.scaling import plot_study
from mpikmc_analysis.reports.scaling import Network, read_network, study, table_lines

NETWORK = Network(1e-5, 1e8)


def run(
    ranks, seconds, length=64, waiting=0.0, loading=0.5, slabs=None, replicas=1, engine="vector"
):
    """Λ = 1, tiles of 8³, 16 lanes, and 10 blocks of time 100."""
    lattice = {"shape": [length, 32, 32], "boundary": "periodic"}
    point = describe(
        make_job({"model": {"nmax": 1}, "lattice": lattice, "loading": loading}).points[0]
    )
    timings = {"compute": seconds - waiting, "waiting": waiting, "sampling": 0.0, "output": seconds}
    done = Measurement(
        name="occupancy",
        engine=engine,
        replicas=replicas,
        tile=(8, 8, 8),
        slabs=slabs or ranks,
        ranks=ranks,
        precision=None,
        warmup=0.0,
        block_time=100.0,
        seconds=seconds,
        digest="",
        finished=True,
        timings=timings,
        constants={},
        blocks={"hops": np.full(10, 1000 * length * replicas)},
    )
    return replace(point, measurements={"occupancy": done})


def values(entries, key):
    return [entry[key] for entry in entries]


def test_runs_are_sorted_into_strong_and_weak():
    stranger = run(8, 1.0, loading=0.25)
    strong, weak = study([run(4, 4.0), run(2, 12.5, 128), stranger, run(1, 10.0), run(2, 5.0)])[
        "scaling"
    ]
    assert (strong["kind"], weak["kind"]) == ("strong", "weak")
    assert values(strong["runs"], "speed_up") == pytest.approx([1, 2, 2.5])
    assert values(strong["runs"], "efficiency") == pytest.approx([1, 1, 0.625])
    assert values(weak["runs"], "efficiency") == pytest.approx([1, 0.8])
    assert "prediction" not in strong


def test_a_study_may_start_above_one_rank_and_takes_the_median_of_repeats():
    (series,) = study([run(4, 8.0), run(8, 50.0), run(8, 5.0), run(8, 4.0)], NETWORK)["scaling"]
    assert values(series["runs"], "efficiency") == pytest.approx([1, 0.8])
    assert values(series["runs"], "repeats") == [1, 3]
    assert series["runs"][0]["model_efficiency"] == pytest.approx(1)


def by_hand(planes, ranks):
    """The seconds of a rank of the event engine, where 64 planes take 10 s alone."""
    exchanges = 64 * 1000 * (1e-5 + 16 / 1e8)
    return 10 / 64 * (planes + 2 / 3) + exchanges + 10 * math.ceil(math.log2(ranks)) * 1e-5


def test_the_model_follows_its_formula():
    timed = (1, 10.0), (3, by_hand(22, 3)), (2, by_hand(64, 2), 128)
    strong, weak = study([run(*each, engine="event") for each in timed], NETWORK)["scaling"]
    for series in (strong, weak):
        assert series["model_miss"] == pytest.approx(0, abs=1e-12) and series["model_fits"]
    assert values(strong["prediction"], "ranks") == [4, 16, 64]  # down to a plane each
    assert strong["prediction"][-1]["speed_up"] == pytest.approx(10 / by_hand(1, 64))
    last = weak["prediction"][-1]
    assert (last["ranks"], last["shape"]) == (16384, (64 * 16384, 32, 32))
    assert last["efficiency"] == pytest.approx(10 / by_hand(64, 16384))


def test_batches_of_replicas_exchange_nothing():
    runs = [run(1, 10.0, replicas=8), run(2, 5.0, replicas=8, slabs=1)]
    ticks = 3 * 8**3 * 1000 * 25e-9  # each rank draws them all
    found = study(runs, NETWORK)["scaling"][0]["runs"][1]["model_efficiency"]
    assert found == pytest.approx(10 / (10 + ticks))


def test_table_and_plot_label_the_prediction_and_own_up_to_a_misfit(tmp_path):
    tree = study([run(1, 10.0, engine="event"), run(2, 10.0, waiting=4.0, engine="event")], NETWORK)
    text = " ".join(" ".join(table_lines(tree)).split())
    assert "1.00 0.50 0.87 30 % 20 % 0 % 50 %" in text
    assert "Prediction by the model, not measured" in text and "do not trust" in text

    _, efficiency, split = plot_study(tree, tmp_path / "scaling.svg").axes
    lines = {line.get_label(): line.get_xydata().tolist() for line in efficiency.lines}
    assert lines["measured"] == [[1, 1], [2, 0.5]]
    assert {"prediction, not measured", "model, which does not fit"} <= set(lines)
    assert [bar.get_height() for bar in split.patches[1::2]] == pytest.approx([30, 20, 0, 50])


def test_unrelated_runs_are_refused():
    with pytest.raises(AnalysisError, match="No two of these runs"):
        study([run(1, 10.0), run(2, 5.0, length=96)])


@pytest.mark.parametrize(
    "text",
    [None, "", "[]", '{"cases": {}}', '{"exchange": {"latency": 1e-6, "bandwidth": 0}}'],
)
def test_a_bad_network_file_names_the_cure(tmp_path, text):
    path = tmp_path / "network.json"
    if text is not None:
        path.write_text(text)
    with pytest.raises(AnalysisError, match="mpikmc bench --only exchange"):
        read_network(path)


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("analyze a.h5 b.h5", "add --scaling"),
        ("analyze a.h5 --network n.json", "Add --scaling"),
        ("analyze a.h5 --scaling --csv", "--csv does not go"),
        ("plot a.h5 --scaling --figures msd", "--figures does not go"),
    ],
)
def test_options_that_do_not_go_together_are_refused(capsys, command, cure):
    assert main(command.split()) == 2
    assert cure in capsys.readouterr().err


@pytest.mark.extended
@pytest.mark.launcher
def test_the_model_counts_what_the_engine_sends(mpiexec):
    done = mpiexec(2, Path(__file__).with_name("count_exchanges.py"))
    assert done.returncode == 0, done.stderr
    cases = json.loads(done.stdout)
    assert len(cases) == 8
    for name, (counted, expected, firings) in cases.items():
        assert counted == pytest.approx(expected, rel=0.3), name  # its laws are fits
        assert counted[0] < firings / 4, name
