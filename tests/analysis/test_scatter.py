"""Real runs scatter as their errors say, even where they end before the slowest relaxation."""

import subprocess
import sys

import pytest
import yaml

from mpikmc_analysis import columns

CLUSTERS = {"nmax": 13, "f": "-0.2*n**2"}
PAIRS = {"nmax": 2, "f": [0, 0, -3], "c": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "length", "loading", "key", "exact"),
    [(CLUSTERS, 2, 10.4, "self.Ds", 0.1912606), (PAIRS, 10, 1, "collective.Dt", 0.08544682)],
)
def test_scores_over_seeds(tmp_path, model, length, loading, key, exact):
    """Over 200 seeds the mean score is known to 0.07 and its deviation to 0.05."""
    job = {
        "model": model,
        "lattice": {"shape": [length]},
        "loading": loading,
        "measure": [key.partition(".")[0]],
        "run": {"precision": 0.04},
        "sweep": {"run.seed": list(range(1000, 1200))},
    }
    (tmp_path / "in.yaml").write_text(yaml.safe_dump(job))
    command = [sys.executable, "-m", "mpikmc", "run", "in.yaml", "-o", "out.h5"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=550, capture_output=True)
    table = columns(tmp_path / "out.h5")
    scores = (table[key] - exact) / table[f"{key}_error"]
    print(f"mean {scores.mean():.2f}, deviation {scores.std():.2f}")
    assert abs(scores.mean()) < 0.25
    assert 0.85 < scores.std() < 1.2
