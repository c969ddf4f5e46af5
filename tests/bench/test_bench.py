"""`mpikmc bench`: what it counts and how it reports. No test asks for a speed."""

import json
import sys

import numpy as np
import pytest

from mpikmc.bench import timing
from mpikmc.bench.cases import CASES, BenchCase, measure_case
from mpikmc.bench.exchange import SIZES, fit_line
from mpikmc.bench.table import table_lines
from mpikmc.cli import bench, main
from support import mpikmc


def test_the_command_offers_every_case():
    assert (*CASES, "exchange") == bench.NAMES


def test_a_rate_leaves_out_the_first_call_and_a_stall(monkeypatch):
    now, calls = 0.0, 0

    def work(count):
        nonlocal now, calls
        calls += 1
        now += 1e-4 * count + {1: 30, 7: 5}.get(calls, 0)
        return 3 * count

    monkeypatch.setattr(timing, "perf_counter", lambda: now)
    assert timing.rate(work, 1.0) == pytest.approx(3e4)
    assert calls > 7 and 0.5 < now - 35 < 1.5


def test_the_fit_gives_back_latency_and_bandwidth():
    sizes = np.array(SIZES)
    assert fit_line(sizes, 2e-6 + sizes / 5e9) == pytest.approx((2e-6, 5e9))
    assert fit_line(sizes, 1e-3 - sizes / 5e9)[1] is None


@pytest.mark.extended
@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
def test_a_large_lattice_takes_one_byte_a_cavity():
    case = BenchCase(1, "0", 0.5, (512, 256, 256), engines=("vector",))
    assert 0.99 < measure_case(case, 0.01, 1e9)["vector"]["bytes_per_cavity"] < 1.25


@pytest.mark.extended
@pytest.mark.launcher
def test_two_ranks_report_engines_limits_and_exchange():
    done = mpikmc(2, "bench", "--json", "--seconds", 0.05, "--only", "small", "exchange")
    assert done.returncode == 0, done.stderr
    tree = json.loads(done.stdout)
    case = tree["cases"]["small"]
    vector, event = case["vector"], case["event"]
    # Hops are counted; attempts follow from the clock. A million attempts leave an error of 0.3 %.
    share = vector["hops_per_second"] / vector["attempts_per_second"]
    assert share == pytest.approx(case["hop_fraction"], rel=0.05)
    assert case["break_even"] == event["hops_per_second"] / vector["attempts_per_second"]
    assert vector["limits"]["random"] == tree["limits"]["random_bytes_per_second"] / 2
    assert case["auto"] == "vector" and case["hop_fraction"] > case["event_threshold"]
    assert tree["exchange"]["ranks"] == 2 and min(tree["exchange"]["seconds"]) > 0

    text = "\n".join(table_lines(tree))
    assert tree["instructions"] in text and "ring of 2 ranks" in text
    assert f"{vector['hops_per_second']:.2e}" in text


def test_bad_options_are_refused(capsys):
    assert main(["bench", "--seconds", "nan"]) == 2
    assert "--seconds" in capsys.readouterr().err
    done = mpikmc(0, "bench", "--only", "exchange")
    assert done.returncode == 2 and "mpiexec -n 2" in done.stderr
