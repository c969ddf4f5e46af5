"""jobs/scaling.py and benchmarks/targets.py, with durations too short to mean anything."""

import json
import os

import pytest

from support import MPIEXEC, ROOT, mpikmc

STUDY, TARGETS = ROOT / "jobs/scaling.py", ROOT / "benchmarks/targets.py"
TINY = "--set", "lattice.shape=[16,16,16]", "run.time=1", "run.tile=[8,8,8]"


def executable(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


@pytest.mark.extended
@pytest.mark.launcher
def test_one_command_runs_and_reports_a_study(mpiexec, tmp_path):
    folder = tmp_path / "my $study"
    done = mpiexec(0, STUDY, 1, 2, "-o", folder, "--launcher", MPIEXEC, *TINY)
    assert done.returncode == 0, done.stderr
    assert done.stdout == (folder / "scaling.txt").read_text()
    assert "Prediction" in done.stdout and (folder / "scaling.png").stat().st_size

    tree = json.loads(mpikmc(0, "analyze", "--scaling", "--json", *folder.glob("*.h5")).stdout)
    found = [[(r["slabs"], r["shape"][0]) for r in each["runs"]] for each in tree["scaling"]]
    assert found == [[(1, 16), (2, 16)], [(1, 16), (2, 32)]]


def test_slurm_gets_a_job_for_each_size_and_then_the_report(mpiexec, tmp_path):
    executable(
        tmp_path / "sbatch", 'n=$(ls | wc -l); { echo "$@"; cat; } > $((n)); echo "7$((n));a"'
    )
    folder, env = tmp_path / "study", {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    options = "--slurm", "--sbatch=-p short", "-o", folder, *TINY, "model.f=n*(1 - n)"
    done = mpiexec(0, STUDY, 4, 2, *options, env=env)
    assert done.returncode == 0, done.stderr
    two, four, report = ((folder / name).read_text() for name in "012")
    assert "-p short --ntasks=2" in two and two.count("srun -n 2") == 1
    assert "--ntasks=4" in four and four.count("srun -n 4") == 3
    assert "'lattice.shape=[32, 16, 16]'" in four and "'model.f=n*(1 - n)'" in four
    assert "--dependency=afterany:70:71" in report


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["2"], "two numbers of ranks"), (["1", "32"], "--only weak"), (["3", "6"], "do not divide")],
)
def test_an_impossible_study_is_refused_before_it_starts(mpiexec, tmp_path, arguments, cause):
    done = mpiexec(0, STUDY, *arguments, "-o", tmp_path / "study", *TINY)
    assert done.returncode == 2 and cause in done.stderr
    assert not (tmp_path / "study").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "verdict"), [(1e-3, "met"), (1e15, "**missed**")])
def test_targets_divide_by_the_baseline(mpiexec, tmp_path, speed, verdict):
    answer = json.dumps({"hops_per_second": speed})
    baseline = executable(tmp_path / "baseline", f"""echo "$@" > "$0.called"; echo '{answer}'""")
    done = mpiexec(0, TARGETS, baseline, "--rows", "event-40", "--repeats", 1, "--scale", 0.01)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "baseline.called").read_text() == "40 -0.2 0.5 20.0 32 32 32 0.01\n"
    cells = done.stdout.splitlines()[2].strip("| ").split(" | ")
    ratio = float(cells[3].rstrip("×").replace(",", ""))
    assert ratio == pytest.approx(float(cells[1]) / speed, rel=0.02)
    assert cells[-1] == verdict


@pytest.mark.extended
def test_the_calibration_scores_each_measure_of_a_model(mpiexec):
    done = mpiexec(0, ROOT / "benchmarks/calibration.py", "--models", 1, "--seeds", 3)
    assert done.returncode == 0, done.stderr
    rows = [line.split("|")[1:6] for line in done.stdout.splitlines() if "`" in line]
    assert [row[0].strip(" `") for row in rows] == ["collective", "drift", "tracer"]
    assert all(int(count) == 3 and float(largest) < 5 for _, count, _, _, largest in rows)
