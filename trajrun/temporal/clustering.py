"""Representative periods of a long series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, ward
from scipy.spatial.distance import cdist

from trajrun.arrays import Array

TOTAL_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Clusters:
    values: Array  # (representative, step, profile)
    sequence: Array  # the representative of each original period, counted from 0

    def errors(self, series: Array) -> Array:
        """Each profile's root-mean-square error, as a share of its largest value."""
        rebuilt = self.values[self.sequence].reshape(series.shape)
        peak = np.abs(series).max(axis=0)
        return np.sqrt(((rebuilt - series) ** 2).mean(axis=0)) / np.where(peak > 0, peak, 1)


def cluster(series: Array, steps: int, count: int, keep: Sequence[int]) -> Clusters:
    """`count` periods for a (step, profile) array; those in `keep` stand for themselves.

    Ward's hierarchical clustering draws no random numbers, so the result is repeatable.
    """
    periods = series.reshape(-1, steps, series.shape[1])
    rest = np.setdiff1d(np.arange(len(periods)), keep)
    group = np.zeros(1, dtype=int)
    if len(rest) > 1:
        points = _as_shares(periods[rest]).reshape(len(rest), -1)
        group = cut_tree(ward(points), count - len(keep)).ravel()
    values = np.concatenate([representatives(periods[rest], group), periods[list(keep)]])
    sequence = np.empty(len(periods), dtype=int)
    sequence[rest] = group
    sequence[list(keep)] = np.arange(len(values) - len(keep), len(values))
    by_first_use = pd.unique(sequence)
    return Clusters(values[by_first_use], pd.Index(by_first_use).get_indexer(sequence))


def representatives(periods: Array, group: Array) -> Array:
    """Each group's medoid, scaled so that together they keep each profile's total."""
    shares = _as_shares(periods)
    points = shares.reshape(len(periods), -1)
    medoids = [_medoid(points, np.flatnonzero(group == label)) for label in range(group.max() + 1)]
    typical = _with_totals(shares[medoids], np.bincount(group), shares.sum(axis=(0, 1)))
    return periods.min(axis=(0, 1)) + np.ptp(periods, axis=(0, 1)) * typical


def subdivided(periods: Array, group: Array, added: int) -> Array:
    """Into so many more groups, or into single periods. Each lies within one of the old."""
    points = _as_shares(periods).reshape(len(periods), -1)
    apart = group[:, None] * float(points.size)  # further than Ward's method joins within one
    count = min(len(np.unique(group)) + added, len(periods))
    return cut_tree(ward(np.hstack([points, apart])), count).ravel()


def _as_shares(periods: Array) -> Array:
    """Of each profile's range."""
    span = np.ptp(periods, axis=(0, 1))
    return (periods - periods.min(axis=(0, 1))) / np.where(span > 0, span, 1)


def _medoid(points: Array, members: Array) -> int:
    """The first of those that are nearest to all others."""
    return int(members[cdist(points[members], points[members]).sum(axis=0).round(10).argmin()])


def _with_totals(shares: Array, counts: Array, totals: Array) -> Array:
    """Each profile is scaled to its total. What that would put above 1 fills the room below it."""

    def total_of(values: Array) -> Array:
        return counts @ values.sum(axis=1)

    present = total_of(shares)
    scaled = np.minimum(
        shares * np.divide(totals, present, out=np.ones(len(totals)), where=present > 0), 1
    )
    lacking = totals - total_of(scaled)
    matters = lacking > TOTAL_TOLERANCE * np.maximum(totals, 1)
    filled = np.divide(lacking, total_of(1 - scaled), out=np.zeros(len(totals)), where=matters)
    return scaled + filled * (1 - scaled)
