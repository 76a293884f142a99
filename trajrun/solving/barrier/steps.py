"""The predictor and corrector of Mehrotra (1992), with the further ones of Gondzio (1996).

With slacks s and duals y and z, the optimum has

    A·x = b,   G·x − s = h,   Aᵀy + Gᵀz = c,   s·z = 0,   s, z ≥ 0.

Each step is Newton's toward s·z = μ, for a smaller μ than the one before.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.barrier.arithmetic import Lengths, lengths_of
from trajrun.solving.barrier.form import Form
from trajrun.solving.barrier.newton import PROXIMAL, Factors, Newton
from trajrun.solving.settings import Settings

ACCURATE = 1e-7  # a direction that misses an equation by more is refined
EARLY_MISS = 1e-3  # times the relative gap: what a refined one may still miss a row by
LAST_MISS = 1e-10  # the least of that; a row of small terms is verified in MW, not in demands


@dataclass(frozen=True, eq=False)
class Vectors:
    x: Array
    s: Array
    y: Array
    z: Array


@dataclass(frozen=True, eq=False)
class Iterate:
    at: Vectors
    cost: float
    dual_cost: float
    primal_residual: float
    dual_residual: float

    @property
    def distance(self) -> float:
        return abs(self.cost - self.dual_cost)

    @property
    def errors(self) -> Array:
        return np.array([self.distance, self.primal_residual, self.dual_residual])


def iterates(form: Form, newton: Newton, factors: Factors, settings: Settings) -> Iterator[Iterate]:
    """From the least-squares solutions of the equations. It ends only if a factorisation fails."""
    if not newton.factorise(np.ones(len(form.h)), factors):
        return
    x = newton.solve(factors, form.g.T @ form.h, form.b)[0]
    z, y = newton.solve(factors, form.c, np.zeros(len(form.b)))
    s = (form.g @ x - form.h).clip(0) + settings.barrier_first_slack
    at = Vectors(x, s, -y, (form.g @ z).clip(0) + 1)
    while True:
        step = _Step(form, newton, factors, at, settings)
        yield step.start()
        if not newton.factorise(step.w, factors):
            return
        at = step.taken()


class _Step:
    def __init__(
        self, form: Form, newton: Newton, factors: Factors, at: Vectors, settings: Settings
    ) -> None:
        self.form = form
        self.newton = newton
        self.factors = factors
        self.at = at
        self.settings = settings
        self.w = at.z / at.s
        self.arithmetic = arithmetic = factors.arithmetic
        self.missed_a = arithmetic.product(form.a, -at.x, form.b)
        self.missed_g = arithmetic.product(form.g, at.x, -form.h - at.s)
        self.missed_c = self._plus_rows(-form.c, at)
        self.side = arithmetic.transposed_product(form.g, -self.w * self.missed_g, self.missed_c)

    def _plus_rows(self, plus: Array, duals: Vectors) -> Array:
        """plus + Aᵀy + Gᵀz"""
        plus = self.arithmetic.transposed_product(self.form.a, duals.y, plus)
        return self.arithmetic.transposed_product(self.form.g, duals.z, plus)

    def start(self) -> Iterate:
        form, at = self.form, self.at
        dual_cost, missed = form.b @ at.y + form.h @ at.z, _most(self.missed_a, self.missed_g)
        return Iterate(at, float(form.c @ at.x), dual_cost, missed, _most(self.missed_c))

    def taken(self) -> Vectors:
        x, s, y, z = self.at.x, self.at.s, self.at.y, self.at.z
        move, (primal, dual) = self._direction(-z)
        now = s @ z
        predicted = now + primal * (move.s @ z) + dual * (s @ move.z + primal * (move.s @ move.z))
        mu = np.clip((predicted / now) ** 3, *self.settings.barrier_centring) * now / len(s)
        curvature = move.s * move.z * min(1, 4 * primal * dual)  # a short step says little of it
        move = self._refined(self._corrected((mu - curvature) / s - z, mu))
        lengths = lengths_of((move.s, move.z), (s, z))
        primal, dual = (self.settings.barrier_to_boundary * length for length in lengths)
        return Vectors(
            x + primal * move.x, s + primal * move.s, y + dual * move.y, z + dual * move.z
        )

    def _corrected(self, pull: Array, mu: float) -> Vectors:
        """Each corrector hopes for a longer step, and mends the products that stand in its way."""
        at = self.at.s, self.at.z
        move, lengths = self._direction(pull)
        width = self.settings.barrier_centred
        for _ in range(self.settings.barrier_correctors):
            if min(lengths) > self.settings.barrier_long_step:
                break
            primal, dual = (min(1.3 * length + 0.15, 1) for length in lengths)
            pull = self.arithmetic.centred(
                pull, at, (move.s, move.z), (primal, dual), mu / width, mu * width
            )
            before = lengths
            corrected, lengths = self._direction(pull)
            move = corrected if sum(lengths) > sum(before) else move
            if sum(lengths) < 1.02 * sum(before):
                break
        return move

    def _direction(self, pull: Array) -> tuple[Vectors, Lengths]:
        """It meets all three equations, and has  dz + (z / s)·ds = pull."""
        arithmetic = self.arithmetic
        side = arithmetic.transposed_product(self.form.g, pull, self.side)
        dx, dy = self.newton.solve(self.factors, side, self.missed_a)
        ds = arithmetic.product(self.form.g, dx, self.missed_g)
        dz, lengths = arithmetic.dual_move(pull, ds, (self.at.s, self.at.z))
        return Vectors(dx, ds, dy, dz), lengths

    def _refined(self, move: Vectors) -> Vectors:
        r_y = self.arithmetic.product(self.form.a, -move.x, self.missed_a)
        r_x = self._plus_rows(self.missed_c - PROXIMAL * move.x, move)
        gap = self.at.s @ self.at.z / (abs(self.form.c @ self.at.x) + 1)
        due = max(EARLY_MISS * gap, LAST_MISS)
        if _most(r_x) <= ACCURATE and _most(r_y) <= min(due, ACCURATE):
            return move
        allowed = max(due, _most(self.missed_a) / 10)
        dx, dy = self.newton.solve_within(allowed, self.factors, self.w, r_x, r_y)
        ds = self.form.g @ dx
        return Vectors(move.x + dx, move.s + ds, move.y + dy, move.z - self.w * ds)


def _most(*vectors: Array) -> float:
    return float(np.max([abs(vector).max(initial=0) for vector in vectors]))
