"""Block series of Gaussian walkers with a known MSD: runs of any length at no cost."""

import numpy as np

from mpikmc.inputs import make_job
from mpikmc.theory import describe
from mpikmc_analysis.estimators import evaluate
from mpikmc_analysis.files.records import Measurement

LEVELS = 20


def lattice_of(shape, nmax=2):
    lattice = {"shape": list(shape), "boundary": "periodic"}
    job = make_job({"model": {"nmax": nmax}, "lattice": lattice, "loading": nmax / 2})
    return describe(job.points[0])


class Walk:
    """`msd(t)` is along one axis, with t in samples."""

    def __init__(self, point, msd, seed, replicas=1):
        self.point, self.replicas = point, replicas
        self.particles = round(point.loading * np.prod(point.shape))
        self.hop_rate = len(point.shape) * msd(1e-9) / 1e-9
        self.msd, self.rng = msd(2.0 ** np.arange(LEVELS)), np.random.default_rng(seed)
        self.block, self.blocks = 1, self._draw(0, 1)

    def _draw(self, before, block):
        """The 256 - before blocks of this length that follow, and the windows that end in them."""
        count, axes, terms = 256 - before, len(self.point.shape), self.particles * self.replicas
        squares, products = np.zeros((2, count, LEVELS, axes))
        windows = np.zeros((count, LEVELS), int)
        for level, msd in enumerate(self.msd):
            step = max(2**level // block, 1)
            if step > 32:
                break
            ends, n = np.s_[step - 1 :: step, level], terms * max(block // 2**level, 1)
            windows[ends], noise = n, n**0.5 * self.rng.standard_normal((count // step, axes))
            if level == 0:
                squares[ends] = msd * (n + 2**0.5 * noise)
                continue
            half = self.msd[level - 1]
            products[ends] = n * (msd / 2 - half) + half * noise
            halves = squares[:, level - 1].reshape(-1, step, axes).sum(axis=1)
            squares[ends] = halves + 2 * products[ends]
        return {"squares": squares, "products": products, "windows": windows}

    def double(self):
        """Merge the blocks, and go on to 256 again."""
        self.block *= 2
        later = self._draw(128, self.block)
        for name, series in self.blocks.items():
            self.blocks[name] = np.concatenate([series[::2] + series[1::2], later[name]])

    def outcome(self, count=256, precision=None):
        hops = self.rng.poisson(self.hop_rate * self.block * self.particles * self.replicas, count)
        ones = np.ones((count, 1))
        blocks = {name: series[:count] for name, series in self.blocks.items()}
        blocks |= {"hops": hops, "pairs": ones, "repeats": ones, "neighbours": ones[..., None]}
        constants = {"window_times": 2.0 ** np.arange(LEVELS), "particles": self.particles}
        constants |= {"tagged": self.particles, "units": np.ones(len(self.point.shape))}
        facts = ("tracer", "event", self.replicas, (), 1, 1, precision, 0.0, self.block, 0.0, "")
        return evaluate(self.point, Measurement(*facts, True, {}, constants, blocks))

    def run(self, precision, looks=(176, 256)):
        """Under the precision rule."""
        while self.block < 2**20:
            for count in looks:
                outcome = self.outcome(count, precision)
                if outcome.converged and outcome.relative_error <= precision:
                    return outcome
            self.double()
        raise AssertionError("the run does not end")


def on_lattice(point, ds, amplitude, fast=0.1):
    """An MSD with a brief memory, and a tail from modes that decay with ds + 0.8 Dt."""
    waves = (2 - 2 * np.cos(2 * np.pi * np.arange(n) / n) for n in point.shape)
    rates = (ds + 0.8 * point.mean_field["Dt"]) * sum(np.ix_(*waves)).ravel()[1:]

    def msd(t):
        tail = -np.expm1(-np.multiply.outer(t, rates)) @ (1 / rates) / (len(rates) + 1)
        return 2 * (ds * t - fast * np.expm1(-t) + amplitude * tail)

    return msd
