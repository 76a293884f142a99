import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from trajrun.temporal.blocks import Blocks, Timeline, coarse, fine
from trajrun.temporal.overlap import overlap, pulse, started_within


def blocks(lengths, periods=None, **keys):
    timeline = Timeline(np.array(periods or [sum(lengths)]), **keys)
    return Blocks.from_keys(timeline, np.cumsum([0, *lengths[:-1]]))


def test_fine_cuts_wherever_a_partition_cuts():
    assert fine(blocks([2, 2, 2]), blocks([3, 3])).hours.tolist() == [2, 1, 1, 2]


def test_coarse_follows_the_latest_end():
    assert coarse(blocks([3, 3, 3, 3]), blocks([2, 5, 1, 3, 1])).hours.tolist() == [3, 4, 2, 3]


def test_the_worked_example_of_the_thesis():
    flows, commitment, three = blocks([2, 2, 2, 2]), blocks([4, 4]), np.array([3])
    rising = pulse(flows, commitment, np.array([[1.0, 3, 7]]), three, three)
    falling = pulse(flows, commitment, np.array([[8.0, 4, 2]]), three, 0 * three)
    assert rising.toarray()[:, 1].tolist() == [0.5, 5, 0, 0]
    assert falling.toarray()[:, 1].tolist() == [0, 0, 6, 1]  # the thesis prints 5 for the 1


def test_a_window_stays_in_its_period_or_wraps_round_it():
    table = blocks([2, 2, 2, 2], periods=[4, 4], wraps=np.array([False, True]))
    windows = started_within(table, np.full(4, 6)).toarray()
    assert windows[[0, 2]].tolist() == [[1, 0, 0, 0], [0, 0, 2, 1]]


marks = st.lists(st.booleans(), min_size=14, max_size=14)


@given(marks, marks)
def test_overlap_counts_the_shared_hours(row_marks, column_marks):
    timeline = Timeline(np.array([3, 4]))
    opens = np.isin(np.arange(7), timeline.starts)
    rows, columns = (
        Blocks.from_marks(timeline, np.reshape(m, (2, 7)) | opens)
        for m in (row_marks, column_marks)
    )

    def hours(table):
        return [
            {(o, h) for h in range(a, b)}
            for o, a, b in zip(table.owner, table.start, table.stop, strict=True)
        ]

    expected = [[len(row & column) for column in hours(columns)] for row in hours(rows)]
    assert overlap(rows, columns).toarray().tolist() == expected
