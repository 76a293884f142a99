"""Where cutting a block in two would show most of what its means hide."""

import heapq

import numpy as np

from trajrun.arrays import Array, Mask


def best_cut(prices: Array, loads: Array) -> tuple[float, int]:
    """For one block's (series, step) arrays: the best score, and the steps before that cut.

    The score is the covariance of price and load that lies between the two halves.
    """
    steps = prices.shape[1]
    before = np.arange(1, steps)
    of_price, of_load = (
        np.cumsum(v - v.mean(axis=1, keepdims=True), axis=1)[:, :-1] for v in (prices, loads)
    )
    scores = abs(of_price * of_load).sum(axis=0) * steps / (before * (steps - before))
    # Where nothing varies, the longest block is halved.
    scores += 1e-12 * before * (steps - before)
    return float(scores.max()), int(scores.argmax()) + 1


def with_more_cuts(begins: Mask, prices: Array, loads: Array, count: int) -> Mask:
    """The steps at which blocks begin, with the best cuts made until there are `count`."""
    begins = begins.copy()
    waiting: list[tuple[float, int, int, int]] = []

    def offer(start: int, stop: int) -> None:
        if stop - start > 1:
            score, before = best_cut(prices[:, start:stop], loads[:, start:stop])
            heapq.heappush(waiting, (-score, start, start + before, stop))

    starts = np.flatnonzero(begins).tolist()
    for start, stop in zip(starts, [*starts[1:], len(begins)], strict=True):
        offer(start, stop)
    for _ in range(min(count, len(begins)) - len(starts)):
        _, start, cut, stop = heapq.heappop(waiting)
        begins[cut] = True
        offer(start, cut)
        offer(cut, stop)
    return begins
