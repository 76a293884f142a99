"""Which blocks share time with which: the one primitive behind every constraint."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.temporal.blocks import Blocks


def shared_spans(rows: Blocks, columns: Blocks) -> tuple[Indices, Indices, Blocks]:
    """Each overlapping pair of one owner: its row, its column and the steps they share.

    The rows must be sorted and disjoint; the columns may be any spans.
    """
    first = np.searchsorted(rows.key + rows.steps, columns.key, side="right")
    last = np.searchsorted(rows.key, columns.key + columns.steps, side="left")
    column, rank = ranges(last - first)
    row = first[column] + rank
    start = np.maximum(rows.start[row], columns.start[column])
    stop = np.minimum(rows.stop[row], columns.stop[column])
    return row, column, Blocks(rows.timeline, rows.owner[row], start, stop)


def overlap(
    rows: Blocks, columns: Blocks, profiles: Array | None = None, whose: Indices | None = None
) -> sparse.csr_array:
    """The steps that each row shares with each column, weighted by an (owner, step) array.

    `whose` picks a profile for each column, where that is not its owner's.
    """
    if not (len(rows) and len(columns)):
        return sparse.csr_array((len(rows), len(columns)))
    row, column, shared = shared_spans(rows, columns)
    shared = shared if whose is None else replace(shared, owner=whose[column])
    steps = shared.steps.astype(float) if profiles is None else shared.total(profiles)
    return sparse.csr_array((steps, (row, column)), shape=(len(rows), len(columns)))


def averaging(
    rows: Blocks, columns: Blocks, profiles: Array | None = None, whose: Indices | None = None
) -> sparse.csr_array:
    """The matrix that turns a value for each column into its mean over each row."""
    return _per_step(overlap(rows, columns, profiles, whose), rows)


def started_within(blocks: Blocks, window: Array) -> sparse.csr_array:
    """Entry (i, j) counts the starts of block j in the `window[i]` steps up to the start of i."""
    origin, spans = _placed(blocks, 1 - window, window)
    column, span, _ = shared_spans(replace(blocks, stop=blocks.start + 1), spans)
    return sparse.csr_array((np.ones(len(span)), (origin[span], column)), shape=(len(blocks),) * 2)


def pulse(
    rows: Blocks, events: Blocks, shape: Array, length: Array, lead: Array
) -> sparse.csr_array:
    """The mean over each row of a pulse that begins `lead` steps before each event block.

    An owner's pulse is the first `length[owner]` values of `shape[owner]`, one for each step.
    """
    event, step = ranges(length[events.owner])
    owner = events.owner[event]
    return at_step(rows, events, event, step - lead[owner], shape[owner, step])


def at_step(
    rows: Blocks, events: Blocks, event: Indices, shift: Array, height: Array
) -> sparse.csr_array:
    """The mean over each row of one-step pulses, each `shift` steps after its `event` begins."""
    origin, spans = _placed(events[event], shift, np.ones_like(shift))
    row, span, _ = shared_spans(rows, spans)
    entries = height[origin[span]], (row, event[origin[span]])
    return _per_step(sparse.csr_array(entries, shape=(len(rows), len(events))), rows)


def _per_step(totals: sparse.csr_array, rows: Blocks) -> sparse.csr_array:
    totals.data = totals.data / np.repeat(rows.steps, np.diff(totals.indptr))
    return totals


def _placed(blocks: Blocks, shift: Array, length: Array) -> tuple[Indices, Blocks]:
    """Spans that begin `shift` steps after each block does, cut off or wrapped at period ends."""
    period_steps = blocks.timeline.lengths[blocks.period]
    begin = np.where(blocks.wraps, (blocks.offset + shift) % period_steps, blocks.offset + shift)
    origin, lap = ranges(np.where(blocks.wraps, (begin + length - 1) // period_steps + 1, 1))
    begin = begin[origin] - lap * period_steps[origin]
    start = np.maximum(begin, 0)
    stop = np.minimum(begin + length[origin], period_steps[origin])
    base = blocks.timeline.starts[blocks.period[origin]]
    spans = Blocks(blocks.timeline, blocks.owner[origin], base + start, base + stop)
    return origin[start < stop], spans[start < stop]


def steps_since(marks: Mask, blocks: Blocks) -> Array:
    """From the last (owner, step) mark of its period to each block's start; else infinity."""
    keys = np.append(-1, np.flatnonzero(marks))
    opening, length = blocks.key - blocks.offset, blocks.timeline.lengths[blocks.period]

    def latest(limit: Array) -> Array:
        found = keys[np.searchsorted(keys, limit, side="right") - 1]
        return np.where(found >= opening, found, -np.inf)

    a_lap_ago = np.where(blocks.wraps, latest(opening + length - 1) - length, -np.inf)
    return blocks.key - np.maximum(latest(blocks.key), a_lap_ago)


def steps_until(marks: Mask, blocks: Blocks) -> Array:
    """Likewise from each block's start to the next mark."""
    keys = np.append(np.flatnonzero(marks), marks.size)
    opening, length = blocks.key - blocks.offset, blocks.timeline.lengths[blocks.period]

    def earliest(limit: Array) -> Array:
        found = keys[np.searchsorted(keys, limit)]
        return np.where(found < opening + length, found, np.inf)

    a_lap_on = np.where(blocks.wraps, earliest(opening) + length, np.inf)
    return np.minimum(earliest(blocks.key), a_lap_on) - blocks.key
