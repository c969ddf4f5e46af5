"""Series and measurements whose true values are known, made without the simulator."""

import math
from dataclasses import replace

import numpy as np

from mpikmc.inputs import make_job
from mpikmc.theory import describe
from mpikmc_analysis.files.records import Measurement


def autoregressive(rng, shape, correlation=0.0):
    """Stationary AR(1) series of unit variance along the last axis."""
    series = rng.normal(size=shape)
    for i in range(1, series.shape[-1]):
        fresh = math.sqrt(1 - correlation**2) * series[..., i]
        series[..., i] = correlation * series[..., i - 1] + fresh
    return series


def points(loading=1.0, shape=(10,), model=None, lattice=None, **more):
    model = {"nmax": 2} | (model or {})
    lattice = {"shape": list(shape)} | (lattice or {})
    job = make_job({"model": model, "lattice": lattice, "loading": loading, **more})
    return [describe(point) for point in job.points]


def measurement(name, constants, replicas=4, block_time=2.0, finished=True, **blocks):
    count = len(next(iter(blocks.values())))
    blocks = {"hops": np.full(count, 1000), "samples": np.full(count, 5), **blocks}
    return Measurement(
        name=name,
        engine="vector",
        replicas=replicas,
        tile=(11,),
        slabs=1,
        ranks=1,
        precision=None,
        warmup=1.0,
        block_time=block_time,
        seconds=0.5,
        digest="00",
        finished=finished,
        timings={},
        constants=constants,
        blocks=blocks,
    )


def flux(rng, point, name, value, error=0.01, count=128, finished=True):
    """A `self` or `transport` measurement of D = value, with that relative error of the count."""
    replicas, block_time, drop, length = 4000, 50.0, 0.5, point.shape[0]
    plane = math.prod(point.shape[1:])
    mean = value * drop * block_time * replicas * plane / point.spacing**2
    flow, expected = mean * (1 + error * math.sqrt(count) * rng.normal(size=(2, count)))
    x = np.arange(1, length + 1)
    constants = {"drop": drop, "delta": drop / 2, "profile_x": x, "relaxation_time": 1.0}
    constants |= {"profile_cavities": np.full(length, plane), "gauge": 1.0, "step": 1}
    profile = rng.poisson(5 * replicas * plane * drop * (1 - x / (length + 1)), (count, length))
    series = {"flow": flow.round().astype(int), "expected_flow": expected, "profile": profile}
    return measurement(name, constants, replicas, block_time, finished, **series)


def measured(point, *measurements):
    return replace(point, measurements={each.name: each for each in measurements})


def collective(rng, point, dms, memory, steps=2048, replicas=64, count=128):
    """Gaussian Q with Var Q ≈ 2 dms ⟨n⟩ B (t + Σ a τ (1 - exp(-t/τ))), for (a, τ) in memory."""
    bonds = point.shape[0] + 1
    frequencies = 2 * np.sin(np.pi * np.fft.rfftfreq(steps))
    power = 1 + sum(a * (1 - 1 / (1 + (frequencies * time) ** 2)) for a, time in memory)
    noise = np.fft.rfft(rng.normal(size=(replicas, steps)))
    hops = np.fft.irfft(noise * np.sqrt(2 * dms * point.loading * bonds * power))
    levels = int(math.log2(steps))
    squares, windows = np.zeros((2, count, levels))
    for level in range(levels):
        block = (np.arange(1, hops.shape[1] + 1) * 2**level - 1) * count // steps
        np.add.at(squares[:, level], block, (hops**2).sum(axis=0))
        np.add.at(windows[:, level], block, replicas)
        hops = hops[:, ::2] + hops[:, 1::2]
    constants = {"window_times": 2.0 ** np.arange(levels), "bonds": bonds}
    constants["particles_per_cavity"] = point.loading
    series = {"squares": squares, "windows": windows}
    return measurement("collective", constants, replicas, steps / count, **series)
