"""When the batch scripts go back into the queue, with stand-ins for the scheduler's commands."""

import os
import subprocess

import pytest

from support import ROOT


def commands_of(script, folder, status, arguments=("my in.yaml", "my out.h5"), **env):
    """The exit status of a script whose run ends with `status`, and what it called."""
    endings = {"srun": f"exit {status}", "mpiexec": f"exit {status}", "squeue": "echo $STATE"}
    for name in ("srun", "mpiexec", "squeue", "scontrol", "qsub", "mpikmc"):
        log = f'printf "%s|" {name} "$@" >>calls; echo >>calls'
        (folder / name).write_text(f"#!/bin/sh\n{log}\n{endings.get(name, '')}\n")
        (folder / name).chmod(0o755)
    env = {"PATH": f"{folder}:{os.defpath}", "SLURM_JOB_ID": "7", "STATE": "RUNNING"} | env
    command = ["bash", ROOT / "jobs" / script, *arguments]
    done = subprocess.run(command, cwd=folder, env=env, timeout=30)
    return done.returncode, (folder / "calls").read_text().splitlines()


@pytest.mark.parametrize(
    ("status", "env", "again"),
    [
        (75, {}, True),
        (0, {}, False),
        (1, {}, False),
        (2, {}, False),
        (75, {"STATE": "COMPLETING"}, False),
        (75, {"SLURM_RESTART_COUNT": "100"}, False),
    ],
)
def test_slurm_requeues_only_a_stopped_run(tmp_path, status, env, again):
    code, calls = commands_of("large.slurm", tmp_path, status, **env)
    assert code == status
    assert calls[0].endswith("|mpikmc|run|my in.yaml|-o|my out.h5|--resume|")
    assert ("scontrol|requeue|7|" in calls) == again


@pytest.mark.parametrize(
    ("status", "rounds", "again"), [(75, 0, True), (0, 0, False), (1, 0, False), (75, 100, False)]
)
def test_pbs_submits_again_only_a_stopped_run(tmp_path, status, rounds, again):
    env = {"INPUT": "in.yaml", "OUTPUT": "out.h5", "PBS_O_WORKDIR": ".", "ROUND": str(rounds)}
    code, calls = commands_of("large.pbs", tmp_path, status, **env)
    assert (code, calls[-1].startswith("qsub|")) == (status, again)


@pytest.mark.parametrize("status", [0, 75])
def test_only_a_finished_sweep_gets_a_table(tmp_path, status):
    assert commands_of("sweep.slurm", tmp_path, status)[0] == status
    assert (tmp_path / "my out.csv").exists() == (status == 0)


def test_the_crystal_is_checked_and_then_run_as_a_large_job(tmp_path):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    code, calls = commands_of("crystal.slurm", tmp_path, 75, ("out.h5",), SLURM_NTASKS="224")
    size = "--set|lattice.shape=896x896x896|"
    assert calls[0] == f"mpikmc|check|input/crystal.yaml|{size}--ranks|224|"
    assert calls[1].endswith(f"|run|input/crystal.yaml|-o|out.h5|--resume|{size}")
    assert (code, calls[-1]) == (75, "scontrol|requeue|7|")
