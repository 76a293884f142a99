"""Representative periods of a long hourly series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajrun.arrays import Array


@dataclass(frozen=True)
class Clusters:
    values: Array  # (representative, hour, profile)
    sequence: Array  # the representative of each original period, counted from 0

    def errors(self, series: Array) -> Array:
        """Each profile's root-mean-square error, as a share of its largest value."""
        rebuilt = self.values[self.sequence].reshape(series.shape)
        peak = np.abs(series).max(axis=0)
        return np.sqrt(((rebuilt - series) ** 2).mean(axis=0)) / np.where(peak > 0, peak, 1)


def cluster(series: Array, hours: int, count: int, keep: Sequence[int]) -> Clusters:
    """`count` periods for an (hour, profile) array; those in `keep` stand for themselves.

    Ward's hierarchical clustering draws no random numbers, so the result is repeatable.
    """
    import tsam

    periods = series.reshape(-1, hours, series.shape[1])
    rest = np.setdiff1d(np.arange(len(periods)), keep)
    frame = pd.DataFrame(periods[rest].reshape(-1, series.shape[1]))
    frame.columns = [f"{number:06}" for number in frame.columns]
    frame.index = pd.date_range("2001-01-01", periods=len(frame), freq="h")
    found = tsam.aggregate(
        frame,
        count - len(keep),
        period_duration=hours,
        cluster=tsam.ClusterConfig(method="hierarchical", representation="medoid"),
        numerical_tolerance=1e-6,
    )
    typical = found.cluster_representatives[frame.columns].sort_index().to_numpy()
    values = np.concatenate([typical.reshape(-1, *periods.shape[1:]), periods[list(keep)]])
    sequence = np.empty(len(periods), dtype=int)
    sequence[rest] = found.cluster_assignments
    sequence[list(keep)] = np.arange(len(values) - len(keep), len(values))
    by_first_use = pd.unique(sequence)
    return Clusters(values[by_first_use], pd.Index(by_first_use).get_indexer(sequence))
