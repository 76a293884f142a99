"""Rows are handed to linopy as a matrix, and must be what linopy makes of an expression."""

import linopy
import numpy as np
import pytest
from scipy import sparse

from trajrun.model.linear import Linear, add_rows, add_variable, strict_semantics, weighted_sum

WEIGHTS = sparse.csr_array([[0.0, 2, -1], [3, 0, 0], [0.5, 0, 4]])


def with_rows(add):
    with strict_semantics():
        model = linopy.Model(sparse=True)
        add_variable(model, "first", np.zeros(1), np.ones(1), False)
        labels = add_variable(model, "x", np.zeros(3), np.ones(3), False)
        add(model, weighted_sum(Linear.of_labels(labels[::-1]), WEIGHTS))
        model.add_variables(name="later")
    return model


@pytest.mark.parametrize("sign", ["<=", "=", "==", ">="])
def test_a_matrix_gives_the_rows_of_an_expression(sign):
    ours = with_rows(lambda model, rows: add_rows(model, "r", rows - 7.0, sign))
    theirs = with_rows(
        lambda model, rows: model.add_constraints(rows.to_linopy(model, "r_index"), sign, 7, "r")
    )
    assert ours.matrices.A.toarray()[:, 1:4].tolist() == [[-1, 2, 0], [0, 0, 3], [4, 0, 0.5]]
    assert ours.matrices.A.indices.tolist() == theirs.matrices.A.indices.tolist()
    assert ours.constraints["r"].data.identical(theirs.constraints["r"].data)


def test_a_side_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        with_rows(lambda model, rows: add_rows(model, "r", rows + np.array([0, np.nan, 0]), "<="))


def test_a_factor_that_is_no_number_is_left_out():
    def add(model, rows):
        rows.terms.data[rows.terms.data == 2] = np.nan
        add_rows(model, "r", rows - 7.0, "<=")

    arrays = with_rows(add).matrices
    assert (arrays.A.toarray()[0].tolist(), arrays.b.tolist()) == ([0, -1, 0, 0, 0], [7, 7, 7])


def test_a_row_without_terms_is_not_dropped_in_silence():
    def add(model, rows):
        add_rows(model, "r", Linear.stack([rows, Linear.of_constant(np.ones(1))]), "<=")

    with pytest.raises(ValueError, match="r_index"):
        with_rows(add)


def test_terms_are_stored_in_order_and_each_once():
    def add(model, rows):
        terms = sparse.csr_array(([1.0, 2, 4], [3, 1, 3], [0, 3]), rows.terms[:1].shape)
        add_rows(model, "r", Linear(terms, np.zeros(1)), "<=")

    matrix = with_rows(add).matrices.A
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([1, 3], [2, 5])
