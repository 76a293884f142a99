"""Which blocks share hours with which: the one primitive behind every constraint."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, ranges
from trajrun.temporal.blocks import Blocks


def shared_spans(rows: Blocks, columns: Blocks) -> tuple[Array, Array, Blocks]:
    """Each overlapping pair of one owner: its row, its column and the hours they share.

    The rows must be sorted and disjoint; the columns may be any spans.
    """
    first = np.searchsorted(rows.key + rows.hours, columns.key, side="right")
    last = np.searchsorted(rows.key, columns.key + columns.hours, side="left")
    column, rank = ranges(last - first)
    row = first[column] + rank
    start = np.maximum(rows.start[row], columns.start[column])
    stop = np.minimum(rows.stop[row], columns.stop[column])
    return row, column, Blocks(rows.timeline, rows.owner[row], start, stop)


def overlap(rows: Blocks, columns: Blocks, hourly: Array | None = None) -> sparse.csr_array:
    """The hours that each row shares with each column, weighted by an (owner, hour) array."""
    if not (len(rows) and len(columns)):
        return sparse.csr_array((len(rows), len(columns)))
    row, column, shared = shared_spans(rows, columns)
    hours = shared.hours.astype(float) if hourly is None else shared.total(hourly)
    return sparse.csr_array((hours, (row, column)), shape=(len(rows), len(columns)))


def averaging(rows: Blocks, columns: Blocks, hourly: Array | None = None) -> sparse.csr_array:
    """The matrix that turns a value for each column into its mean over each row."""
    return _per_hour(overlap(rows, columns, hourly), rows)


def started_within(blocks: Blocks, window: Array, wrap: bool) -> sparse.csr_array:
    """Entry (i, j) counts the starts of block j in the `window[i]` hours up to the start of i."""
    origin, spans = _placed(blocks, 1 - window, window, wrap)
    column, span, _ = shared_spans(replace(blocks, stop=blocks.start + 1), spans)
    return sparse.csr_array((np.ones(len(span)), (origin[span], column)), shape=(len(blocks),) * 2)


def pulse(
    rows: Blocks, events: Blocks, shape: Array, length: Array, lead: Array, wrap: bool
) -> sparse.csr_array:
    """The mean over each row of a pulse that begins `lead` hours before each event block.

    An owner's pulse is the first `length[owner]` values of `shape[owner]`, one for each hour.
    """
    event, step = ranges(length[events.owner])
    owner = events.owner[event]
    return at_hour(rows, events, event, step - lead[owner], shape[owner, step], wrap)


def at_hour(
    rows: Blocks, events: Blocks, event: Array, shift: Array, height: Array, wrap: bool
) -> sparse.csr_array:
    """The mean over each row of one-hour pulses, each `shift` hours after its `event` begins."""
    origin, spans = _placed(events[event], shift, np.ones_like(shift), wrap)
    row, span, _ = shared_spans(rows, spans)
    entries = height[origin[span]], (row, event[origin[span]])
    return _per_hour(sparse.csr_array(entries, shape=(len(rows), len(events))), rows)


def _per_hour(totals: sparse.csr_array, rows: Blocks) -> sparse.csr_array:
    totals.data = totals.data / np.repeat(rows.hours, np.diff(totals.indptr))
    return totals


def _placed(blocks: Blocks, shift: Array, length: Array, wrap: bool) -> tuple[Array, Blocks]:
    """Spans that begin `shift` hours after each block does, cut off or wrapped at period ends."""
    period_hours = blocks.timeline.lengths[blocks.period]
    begin = blocks.offset + shift
    if wrap:
        begin = begin % period_hours
        origin, lap = ranges((begin + length - 1) // period_hours + 1)
    else:
        origin, lap = np.arange(len(blocks)), np.zeros(len(blocks), dtype=int)
    begin = begin[origin] - lap * period_hours[origin]
    start = np.maximum(begin, 0)
    stop = np.minimum(begin + length[origin], period_hours[origin])
    base = blocks.timeline.starts[blocks.period[origin]]
    spans = Blocks(blocks.timeline, blocks.owner[origin], base + start, base + stop)
    return origin[start < stop], spans[start < stop]
