"""Empirical Bayes for geometric noise: what the server can infer from many noisy reports together.

One report says little, but all of them show which true values are common. `denoise` fits that prior by
expectation maximisation and gives each report's posterior. It is post-processing, so it costs no privacy.

Equal reports share a posterior, so all but two passes over the reports work on their histogram. Nothing
here uses BLAS or a vectorised `exp`, whose last bits differ between machines.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ldp_sim.arrays import Array, Floats, Ints, pieces

# Both in units of the noise's width, 1 / scale: how finely true values are told apart, and how far a
# true value may lie from its report.
RESOLUTION = 0.25
REACH = 12
# So many values no longer fit in the processor's cache.
_MANY = 1 << 17


@dataclass(frozen=True, eq=False)
class Posterior:
    """Report `i` came from `values[rows[i], j]` with probability `weights[rows[i], j]`. Rows increase."""

    rows: Ints
    values: Ints
    weights: Floats

    def mean(self) -> Floats:
        means: Floats = (self.weights * self.values).sum(axis=1)
        return means[self.rows]

    def variance(self) -> Floats:
        means = (self.weights * self.values).sum(axis=1, keepdims=True)
        variances: Floats = (self.weights * (self.values - means) ** 2).sum(axis=1)
        return variances[self.rows]

    def quantile(self, share: float) -> Ints:
        """The least value that the truth is at or under with probability `share`."""
        mass = np.cumsum(self.weights, axis=1)
        columns = (mass < share * mass[:, -1:]).sum(axis=1)
        quantiles: Ints = self.values[np.arange(len(columns)), columns]
        return quantiles[self.rows]

    def median(self) -> Ints:
        """The estimate with the least expected absolute error."""
        return self.quantile(0.5)


def denoise(reports: Ints, scale: float, high: int, low: int = 0, steps: int = 60) -> Posterior:
    """The posteriors of whole numbers from `low` to `high`, each reported with Geom(scale) added.

    The fit starts from a flat prior, and fewer `steps` leave it smoother.
    """
    spacing = max(1, min(int(RESOLUTION / scale), (high - low) // 16))
    reports, last = np.asarray(reports), (high - low + spacing // 2) // spacing
    # A report beyond a bound has the same likelihood, up to a factor, as one on the bound.
    seen, counts, rows = tally(
        lambda part: (reports[part].clip(low, high) - low + spacing // 2) // spacing, len(reports), last
    )
    reach = min(int(REACH / (scale * spacing)), last)
    shifts = np.arange(-reach, reach + 1)
    points = seen[:, None] + shifts
    likelihood = decay(scale * spacing, reach + 1)[np.abs(shifts)] * ((points >= 0) & (points <= last))
    slots = histogram(np.clip(points, 0, last).ravel())[2].reshape(points.shape)

    weights = likelihood / likelihood.sum(axis=1, keepdims=True)
    for _ in range(steps):
        prior = np.bincount(slots.ravel(), (weights * counts[:, None]).ravel())
        weights = likelihood * prior[slots]
        weights /= weights.sum(axis=1, keepdims=True)
    return Posterior(rows, np.clip(low + points * spacing, low, high), weights)


def histogram(values: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct values, none negative, in order; their counts; and each value's place among them."""
    if len(values) and values.max() > 4 * len(values):
        seen, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        return seen, counts, places
    counts = np.bincount(values)
    seen = np.flatnonzero(counts)
    return seen, counts[seen], (np.cumsum(counts > 0, dtype=np.int32) - 1)[values]


def tally(keys: Callable[[slice], Ints], length: int, most: int) -> tuple[Ints, Ints, Ints]:
    """The `histogram` of `length` values from 0 to `most`, which `keys` gives for one slice at a time.

    Fresh memory costs more than arithmetic, so the result is the only array that is as long as the values.
    """
    if length < _MANY or most >= 2**31:
        return histogram(keys(slice(0, length)))
    rows = np.empty(length, np.int32)
    for part in pieces(length):
        rows[part] = keys(part)
    if (top := int(rows.max())) > 4 * length:
        return histogram(rows.astype(np.int64))
    counts = np.zeros(top + 1, np.int64)
    for part in pieces(length):
        np.add.at(counts, rows[part].astype(np.intp), 1)
    is_seen = counts > 0
    seen = np.flatnonzero(is_seen)
    return seen, counts[seen], looked_up(np.cumsum(is_seen, dtype=np.int32) - 1, rows, rows)


def looked_up(table: Array, rows: Ints, out: Array | None = None) -> Array:
    """`table[rows]`, with no long temporary array."""
    out = np.empty((len(rows), *table.shape[1:]), table.dtype) if out is None else out
    for part in pieces(len(rows)):
        out[part] = table.take(rows[part].astype(np.intp), axis=0)
    return out


def sums(keys: Ints, weights: Floats | Ints, length: int = 0) -> Floats:
    """For each key from 0, the sum of its weights."""
    return np.bincount(keys, weights, length).astype(np.float64, copy=False)


def decay(scale: float, length: int) -> Floats:
    """exp(-scale * k) for k in `range(length)`."""
    factors = np.full(length, math.exp(-scale))
    factors[:1] = 1
    return np.cumprod(factors)


_FALLOFF_STEPS = 32
_FALLOFF = decay(1 / _FALLOFF_STEPS, 40 * _FALLOFF_STEPS)


def falloff(distance: Floats) -> Floats:
    """About exp(-distance), for distances that are not negative. It is never 0."""
    return _FALLOFF[np.minimum(distance * _FALLOFF_STEPS + 0.5, len(_FALLOFF) - 1).astype(np.intp)]
