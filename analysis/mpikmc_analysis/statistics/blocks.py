"""The mean of a series of blocks, with an error that allows for correlation of either sign.

The cosine transform turns a stationary series into nearly independent amplitudes. The first is the
mean; its variance is the low-frequency limit of the variance of the others. That limit is inferred
by weighing a family of spectra, each white noise plus or minus one relaxation, by how well they
explain the amplitudes. The squared error is the posterior mean, so doubt about the spectrum, as
with few blocks, widens it.

Anticorrelation narrows the error, so it is believed only up to a `memory`, in blocks, that the
physics allows. A slower one would be chance, and a run that stops once precise would stop on it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

MIN_BLOCKS = 8  # with fewer, nothing has converged
SIGNIFICANT = 3.0  # standard errors: chance goes that far one way once in 740 times
TOLERATED_BIAS = 0.3  # standard errors: such a bias adds under 5 % to the root mean square error
_AGREEMENT = 5.0  # standard errors: of a thousand checks in a sweep, none should fail by chance
MIN_FOR_ERROR = 4  # with fewer, the posterior mean of a variance is infinite
_MODES = 96  # faster cosines say little about the mean
_MIN_RELAXATIONS = 12  # correlation times that a trustworthy series spans
_MAX_DOUBT = 0.4  # the posterior probability that it spans fewer
_DRIFT_SIGMAS = 3.6
_LOG_RATIOS = np.r_[np.arange(-4.5, 4, 0.5), np.arange(4, 13)]  # of slow power to fast


class Estimate(NamedTuple):
    """A value and its standard error: numbers, or arrays for a curve. NaN where undefined."""

    value: Any
    error: Any

    def scaled(self, factor: Any) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))

    @property
    def relative_error(self) -> float:
        """Infinite if it is not known. Of an array, the largest."""
        if np.ndim(self.value):
            return max(Estimate(*each).relative_error for each in zip(*self, strict=True))
        known = self.value != 0 and math.isfinite(self.value) and math.isfinite(self.error)
        return abs(self.error / self.value) if known else math.inf


class Mean(NamedTuple):
    """An estimate, and whether its error can be trusted."""

    value: float
    error: float
    converged: bool

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.error)


UNKNOWN = Estimate(math.nan, math.nan)


def mean_of_blocks(series: np.ndarray, memory: float = 0) -> Mean:
    """The mean of series[block].

    It has not converged if the blocks are too few, hardly ever differ, drift, or span too few
    correlation times.
    """
    series = np.asarray(series, dtype=float)
    count = len(series)
    if count < MIN_FOR_ERROR:
        return Mean(float(series.mean()) if count else math.nan, math.nan, False)
    variance, doubt = _variance_of_mean(series, memory)
    events = np.count_nonzero(series != np.sort(series)[count // 2])
    converged = (
        count >= MIN_BLOCKS
        and events >= min(count // 2, 2 * MIN_BLOCKS)
        and math.isfinite(variance)
        and doubt < _MAX_DOUBT
        and not _drifts(series)
    )
    return Mean(float(series.mean()), math.sqrt(variance), bool(converged))


def mean_of_curves(series: np.ndarray, memory: float = 0) -> Estimate:
    """The mean of series[block, ...], each element with its own error."""
    series = np.asarray(series, dtype=float)
    if len(series) < MIN_FOR_ERROR or not series.size:
        return mean_of_repeats(series)
    variance, _ = _variance_of_mean(series.reshape(len(series), -1).T, memory)
    return Estimate(series.mean(axis=0), np.sqrt(variance).reshape(series.shape[1:]))


def mean_of_repeats(series: np.ndarray) -> Estimate:
    """The mean of independent series[repeat, ...], with Student's allowance for few repeats."""
    count = len(series)
    unknown = np.full(series.shape[1:], math.nan)[()]
    if count < MIN_FOR_ERROR:
        return Estimate(series.mean(axis=0) if count else unknown, unknown)
    return Estimate(series.mean(axis=0), series.std(axis=0) / math.sqrt(count - 3))


def best_combination(first: np.ndarray, second: np.ndarray, memory: float = 0) -> Mean:
    """The least noisy weighted mean of two series[block] that have the same expectation.

    The weight comes from the slowest cosines: the covariance of single blocks is not that of the
    means when blocks are correlated. Series that contradict each other have not converged.
    """
    count = len(first)
    if count < MIN_BLOCKS:
        return mean_of_blocks(first, memory)
    gap = first - second
    modes, power = len(slow := slow_waves(gap)), slow @ slow
    mean = mean_of_blocks(second + gap * weight_of_first(first, second), memory)
    penalty = math.sqrt((modes - 1) / (modes - 2))  # the noise that a fitted weight adds
    is_sure = mean.converged and agree(gap.mean(), math.sqrt(power / modes / count), modes)
    return Mean(mean.value, mean.error * penalty, is_sure)


def agree(gap: float, error: float, freedom: int) -> bool:
    """Whether two estimates of one result could lie that far apart by chance. `freedom` is about
    the number of blocks that the error of their gap rests on."""
    return bool(abs(gap) <= _student(_AGREEMENT, max(freedom, MIN_BLOCKS)) * error)


def slow_waves(series: np.ndarray) -> np.ndarray:
    """The amplitudes [..., mode] of the slowest cosines in series [..., block]."""
    count = series.shape[-1]
    return (series - series[..., :1]) @ _cosines(count)[1 : max(16, count // 8) + 1].T


def weight_of_first(first: np.ndarray, second: np.ndarray) -> float:
    """In `best_combination`."""
    if len(first) < MIN_BLOCKS:
        return 1.0
    slow_gap, slow_second = slow_waves(np.array([first - second, second]))
    power = slow_gap @ slow_gap
    return float(-(slow_gap @ slow_second) / power) if power else 1.0


def covariance_of(noises: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Of estimates with these errors, that are correlated as their noises [estimate, draw] are."""
    norms = np.linalg.norm(noises, axis=1, keepdims=True)
    units = noises / np.where(norms > 0, norms, 1)
    correlations = units @ units.T
    np.fill_diagonal(correlations, 1)
    return correlations * np.outer(errors, errors)


def chi_squared_tail(chi_squared: float, freedom: int) -> float:
    """The probability of a χ² at least this large."""
    from scipy.special import chdtrc  # slow to import, and only fits need it

    return float(chdtrc(freedom, max(chi_squared, 0)))


def _student(sigmas: float, freedom: float) -> float:
    """About the Student's t that is as rare as `sigmas` is for a normal variable. Every
    analysis needs it, and SciPy takes longer to import than most take to run."""
    return math.sqrt(freedom * math.expm1(sigmas**2 * (freedom - 1.5) / (freedom - 1) ** 2))


def _drifts(series: np.ndarray) -> bool:
    """Whether the start of the series differs from the rest by more than the rest's own noise."""
    count = len(series)
    for cut in {max(1, count // 32), count // 8, count // 3}:
        start, rest = series[:cut], series[cut:]
        # A short stretch of anticorrelated blocks scatters more than the long-run variance says.
        noise = max(_variance_of_mean(rest)[0] * len(rest), rest.var(ddof=1))
        limit = _student(_DRIFT_SIGMAS, min(len(rest) - 1, 30))
        if abs(start.mean() - rest.mean()) > limit * math.sqrt(noise * (1 / cut + 1 / len(rest))):
            return True
    return False


def _variance_of_mean(series: np.ndarray, memory: float = 0) -> tuple[Any, Any]:
    """For series[..., block]: the variance of the mean, and the chance that it is too short."""
    count = series.shape[-1]
    spectra = _spectra(count)
    log_prior = _log_prior(count, int(np.count_nonzero(_times(count) <= max(memory, 1))))
    power = ((series - series[..., :1]) @ _cosines(count)[1:].T) ** 2
    modes = power.shape[-1]
    # The overall scale of each spectrum is integrated out, with a prior uniform in its logarithm.
    scale = power @ spectra.inverse
    fit = spectra.log_norm - modes / 2 * np.log(np.maximum(scale, np.finfo(float).tiny))
    evidence = log_prior + fit
    posterior = np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    posterior /= posterior.sum(axis=-1, keepdims=True)
    return (posterior * scale).sum(axis=-1) / ((modes - 2) * count), posterior @ spectra.too_slow


@lru_cache(maxsize=64)
def _cosines(count: int) -> np.ndarray:
    """The slowest orthonormal cosines[mode, block], the constant first."""
    modes = np.arange(min(count, _MODES + 1))[:, None]
    return np.sqrt((2 - (modes == 0)) / count) * np.cos(
        np.pi * modes * (np.arange(count) + 0.5) / count
    )


def _times(count: int) -> np.ndarray:
    """Of the relaxations, in blocks."""
    return np.geomspace(0.5, count, 13)


class _Spectra(NamedTuple):
    inverse: np.ndarray  # [mode, spectrum]: the variance of the constant mode over this mode's
    log_norm: np.ndarray  # of the likelihood
    too_slow: np.ndarray  # whether the series would hold too few independent blocks


@lru_cache(maxsize=64)
def _spectra(count: int) -> _Spectra:
    """White noise whose power changes by a ratio below the frequency 1 / time, on a grid."""
    times = _times(count)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(_cosines(count), 2 * count)) ** 2)[:, :count]
    overlap[:, 1:] *= 2
    # A relaxation is one exponential, or the odd modes of diffusion out of a sheet.
    orders = np.arange(1, 24, 2)
    rates = (orders[:, None] ** 2 / times)[..., None]
    # [order, time, lag], cut off above the denormal numbers, which are slow
    covariance = np.tanh(rates / 2) * np.exp(-np.minimum(rates * np.arange(count), 100))
    shares = np.array([orders == 1, 8 / (np.pi * orders) ** 2])
    relaxations = np.tensordot(shares, covariance, 1) @ overlap.T  # [shape, time, mode]
    relaxations[1] += 1 - shares[1].sum()
    variances = 1 + np.expm1(_LOG_RATIOS)[:, None, None] * relaxations[:, None]
    variances = variances.reshape(-1, variances.shape[-1])
    inverse = variances[:, :1] / variances[:, 1:]
    too_slow = (_LOG_RATIOS[:, None] > 1) & (times * _MIN_RELAXATIONS > count)
    log_norm = np.log(inverse).sum(axis=1) / 2
    return _Spectra(inverse.T.copy(), log_norm, np.tile(too_slow.ravel(), 2).astype(float))


@lru_cache(maxsize=256)
def _log_prior(count: int, expected: int) -> np.ndarray:
    """Of each spectrum. Only the first `expected` times lie within the memory."""
    # Strong and slow relaxations are believed only on evidence: on suspicion alone they would
    # inflate the error of every series.
    white, falling = _LOG_RATIOS == 0, _LOG_RATIOS < 0
    prior = np.gradient(_LOG_RATIOS) / (2 + np.abs(_LOG_RATIOS))
    prior[white] *= 2 + 96 / count  # few blocks are long ones
    prior[falling] /= 2  # an error that is too small does more harm than one too large
    prior = prior[:, None] / (1 + (_times(count) * _MIN_RELAXATIONS / count) ** 1.5)
    prior[white, expected:] += prior[falling, expected:].sum(axis=0)
    prior[falling, expected:] = 0
    prior[_LOG_RATIOS > 0, expected:] /= 2
    with np.errstate(divide="ignore"):
        return np.tile(np.log(prior).ravel(), 2)
