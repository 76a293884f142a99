"""N−1 security: after the loss of one circuit of line k, each line l stays within its limits.

    least_l ≤ f_l + F_lk·f_k ≤ most_l

F are the line outage distribution factors (LODF). There is a constraint for each pair of lines and
each hour, of which few bind. So the model holds none, but notes the quantities that they are in.
"""

from dataclasses import dataclass
from functools import cached_property

import linopy
import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.model.builder import Builder
from trajrun.model.circuits import Angles
from trajrun.model.cycles import cycle_basis
from trajrun.model.data import Data
from trajrun.model.flows import Flows, transport_limits
from trajrun.model.investment import Stock
from trajrun.model.keys import column_positions, key_arrays
from trajrun.model.linear import Linear
from trajrun.temporal.blocks import Blocks

OF_A_LINE = 4  # its flow, its most and its least, and its circuits
NEGLIGIBLE = 1e-9  # a factor


def spans_of(data: Data) -> Blocks:
    """In which no line's flow changes."""
    lines = ~np.isnan(data.flows.reactance)
    return Blocks.from_marks(data.timeline, np.atleast_2d(data.flow_block_start[lines].any(axis=0)))


def note_security(builder: Builder, flows: Flows, stock: Stock, angles: Angles) -> None:
    data = builder.data
    lines = np.flatnonzero(~np.isnan(data.flows.reactance))
    spans = spans_of(data)
    keys = (lines * data.timeline.total + spans.start[:, None]).ravel()
    own, of_angles = (
        np.searchsorted(blocks.key, keys, side="right") - 1
        for blocks in (flows.blocks, angles.blocks)
    )
    blocks = flows.blocks[own]
    most, least = transport_limits(data, blocks, stock)
    endless = np.where(data.limited[blocks.owner], 0, np.inf)
    span, bit = ranges(np.full(len(spans), len(angles.bits)))
    bits = angles.bits[bit] * (angles.year_of_bit[bit] == data.year_of(spans)[span])
    parts = [flows.power[own], most + endless, least - endless, angles.circuits[of_angles], bits]
    span = np.concatenate([np.arange(len(spans)).repeat(len(p) // len(spans)) for p in parts])
    quantities = Linear.stack(parts)[np.argsort(span, kind="stable")]
    terms = quantities.terms.tocoo()
    builder.keys["security"] = {"constant": quantities.constant}
    builder.keys["security_term"] = {"entry": terms.row, "label": terms.col, "factor": terms.data}
    builder.keys["security_line"] = {"most_flow": angles.most_flow[lines]}


@dataclass(frozen=True, eq=False)
class Overloads:
    """Of a line in a span, by the contingency that loads it most."""

    span: Indices
    line: Indices
    lost: Indices
    factor: Array
    way: Array  # 1 forward, and -1 in reverse


class Security:
    def __init__(self, data: Data, model: linopy.Model) -> None:
        self.lines = lines = np.flatnonzero(~np.isnan(data.flows.reactance))
        self.source = data.source[lines]
        self.target = data.target[lines]
        self.nodes = len(data.asset)
        self.reactance = data.flows.reactance[lines]
        self.is_contingency = data.contingency[lines]
        self.spans = spans_of(data)
        self.model = model
        self.most_flow = key_arrays(model, "security_line")["most_flow"]
        self._factors: dict[bytes, tuple[Array, Mask]] = {}

    @cached_property
    def constant(self) -> Array:
        """For each span and quantity."""
        return key_arrays(self.model, "security")["constant"].reshape(len(self.spans), -1)

    def terms(self, columns: int) -> sparse.csr_array:
        given = key_arrays(self.model, "security_term")
        entries = given["factor"], (given["entry"], column_positions(self.model, given["label"]))
        terms = sparse.csr_array(entries, shape=(self.constant.size, columns))
        terms.eliminate_zeros()
        return terms

    def factors(self, circuits: Array) -> tuple[Array, Mask]:
        """F for each line and contingency; and the contingencies that would split the grid.

        With C the cycles and X the reactances, an angle across k drives the flows −G·k, where
        G = Cᵀ(C X Cᵀ)⁻¹C. Losing one of n circuits raises x/n to x/(n − 1), which is such an angle.
        """
        if (known := self._factors.get(circuits.tobytes())) is not None:
            return known
        closed = np.flatnonzero(circuits > 0)
        count = circuits[closed]
        reactance = self.reactance[closed] / (abs(self.reactance).max() or 1)
        cycles = cycle_basis(self.source[closed], self.target[closed], self.nodes)[1].toarray()
        inverse = np.linalg.pinv((cycles * (reactance / count)) @ cycles.T, hermitian=True)
        driven = cycles.T @ inverse @ cycles
        splits = (count == 1) & ~cycles.any(axis=0) & self.is_contingency[closed]
        is_lost = self.is_contingency[closed] & ~splits
        divisor = driven.diagonal() + count * (count - 1) / np.where(is_lost, reactance, 1)
        own = -np.divide(driven, divisor, out=np.zeros_like(driven), where=is_lost)
        # The circuits that are left of line k have a smaller limit together.
        left = count / np.maximum(count - 1, 1) * (1 + own.diagonal()) - 1
        np.fill_diagonal(own, left * (is_lost & (count > 1)))
        factors = np.zeros((len(circuits), len(circuits)))
        factors[np.ix_(closed, closed)] = own * (abs(own) > NEGLIGIBLE)
        found = factors, np.isin(np.arange(len(circuits)), closed[splits])
        self._factors[circuits.tobytes()] = found
        return found

    def _of_lines(self, quantities: Array) -> list[Array]:
        return np.split(quantities[:, : OF_A_LINE * len(self.lines)], OF_A_LINE, axis=1)

    def topologies(self, quantities: Array) -> list[tuple[Array, Indices]]:
        """The circuits of each line, and the spans that have those."""
        circuits = self._of_lines(quantities)[-1].round() + 0.0
        changes = np.flatnonzero((circuits[1:] != circuits[:-1]).any(axis=1)) + 1
        runs = np.split(np.arange(len(circuits)), changes)
        return [(circuits[spans[0]], spans) for spans in runs if spans.size]

    def overloads(self, quantities: Array, margin: float, tolerance: float) -> Overloads:
        """With the lines that come within this share of their limit."""
        flow, most, least, _ = self._of_lines(quantities)
        none = np.zeros(0, dtype=int)
        found = [(none, none, none, none * 1.0, none)]
        for circuits, spans in self.topologies(quantities):
            factors = self.factors(circuits)[0]
            own = flow[spans]
            reach = (abs(factors) * abs(own).max(axis=0)).max(axis=1)
            for way, limit in ((1, most[spans]), (-1, -least[spans])):
                room = limit * (1 - margin) + tolerance - way * own
                for line in np.flatnonzero((room.min(axis=0) < reach) & (reach > 0)):
                    lost = np.flatnonzero(factors[line])
                    added = way * own[:, lost] * factors[line, lost]
                    over = np.flatnonzero(added.max(axis=1) > room[:, line].clip(tolerance))
                    worst = lost[added[over].argmax(axis=1)]
                    same = np.ones(len(over), dtype=int)
                    found.append(
                        (spans[over], line * same, worst, factors[line, worst], way * same)
                    )
        return Overloads(*map(np.concatenate, zip(*found, strict=True)))

    def constraints(
        self, quantities: Array, margin: float, tolerance: float
    ) -> tuple[sparse.csr_array, Array]:
        """±(f_l + F·f_k − limit_l) ≤ M·(the bits that differ from these), and M = |F|·most of f_k

        F holds for these circuits alone, so a plan with others is not held to it.
        """
        count = len(self.lines)
        width = quantities.shape[1]
        bits = quantities[:, OF_A_LINE * count :]
        over = self.overloads(quantities, margin, tolerance)
        is_set = bits[over.span].round() > 0
        big = abs(over.factor) * self.most_flow[over.lost]
        limit = over.line + count * np.where(over.way > 0, 1, 2)
        places = np.column_stack([over.line, over.lost, limit])
        weights = np.column_stack([over.way, over.way * over.factor, -over.way])
        places = np.hstack([places, OF_A_LINE * count + np.indices(is_set.shape)[1]])
        weights = np.hstack([weights, big[:, None] * np.where(is_set, 1, -1)])
        most = big * is_set.sum(axis=1)
        # Bits in fractions may keep a constraint that the flows alone would break.
        sums = (weights * quantities[over.span[:, None], places]).sum(axis=1)
        slack = margin * abs(quantities[over.span, limit])
        kept = np.flatnonzero(sums - most > tolerance - slack)
        columns = (width * over.span[:, None] + places)[kept]
        entries = weights[kept].ravel(), (np.indices(columns.shape)[0].ravel(), columns.ravel())
        return sparse.csr_array(entries, shape=(len(kept), quantities.size)), most[kept]
