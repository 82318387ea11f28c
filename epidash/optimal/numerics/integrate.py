"""Adaptive integration that never steps across a knot, where its inputs or its rates may jump.

The method is Dormand-Prince 5(4). Whole passes run inside CasADi: steps that miss the tolerance are
split and the pass is repeated, so there is no Python in the inner loop. Equations too stiff for
that go to CVODES, one element at a time.

The tableau is from Dormand and Prince (1980). Only each step's own error is controlled, so the
error of an unstable run can be much larger, and a pulse in the rates that falls between the stages
of a step is missed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from epidash.optimal.numerics import lobatto
from epidash.optimal.numerics.batch import Array, Indices
from epidash.optimal.numerics.buffered import Buffered
from epidash.optimal.numerics.hoisting import Hoisted

STAGE_POSITIONS = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1])
_STAGE_WEIGHTS = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR_WEIGHTS = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)

_STEPS_PER_CALL = 32
_MOST_EXTRA_STEPS = 20_000
_MOST_PASSES = 12
_NEGLIGIBLE_STEP = 1e-8  # of the run
_CLEARANCE = 1e-10  # of the latest time
_LARGEST_SPLIT, _BLIND_SPLIT = 6, 3
_CVODES_OPTIONS: dict[str, Any] = {
    "reltol": 1e-9,
    "abstol": 1e-12,
    "max_num_steps": 20_000,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


class IntegrationError(ArithmeticError):
    """The solution blows up, is undefined, or changes too fast to follow."""


@dataclass(frozen=True)
class Steps:
    """An integration's start, then its values after each accepted step."""

    time: Array
    values: Array
    at_stops: Array  # by element, then by stop


class Integrator:
    """Integrates y' = rate(t, y, inputs, data), with inputs that are polynomial on each element.

    A `rough` rate may jump at unknown times. Steps close in on those until they are negligible.
    """

    def __init__(
        self, t: ca.SX, y: ca.SX, inputs: ca.SX, data: ca.SX, rate: ca.SX, rough: bool = False
    ) -> None:
        self._rough = rough
        self._hoisted = hoisted = Hoisted([rate], data)
        self._rate = ca.Function(
            "rate", [t, y, inputs, hoisted.symbols], hoisted.expressions, {"cse": True}
        )
        self._size = y.numel()
        self._stiff_by_stops: dict[bytes, ca.Function] = {}

    @cached_property
    def _advance(self) -> Buffered:
        _, y, _, data = self._rate.sx_in()
        t, h, jump = ca.SX.sym("t"), ca.SX.sym("h"), ca.SX.sym("jump", self._size)
        inputs = ca.SX.sym("inputs", self._rate.numel_in(2), len(STAGE_POSITIONS))
        window = ca.SX.sym("window", 2)

        def rate(stage: int, point: ca.SX) -> ca.SX:
            time = _within(t + STAGE_POSITIONS[stage] * h, window)
            return self._rate(time, point, inputs[:, stage], data)

        point, error = dormand_prince(rate, y + jump, h)
        row = ca.vertcat(t, h, window, jump, ca.vec(inputs), data)
        step = ca.Function("step", [y, row], [ca.densify(point), ca.densify(error)])
        return Buffered(step.mapaccum(_STEPS_PER_CALL, {"base": -1}))

    def run(
        self,
        start: Array,
        knots: Array,
        inputs: Array,
        data: Array,
        stops: Array,
        tolerance: float = 1e-6,
        jumps: Array | None = None,
        floor: Array | None = None,
    ) -> Steps:
        """Integrate from the first knot to the last, in either direction.

        `inputs` holds each element's values at the Lobatto nodes, and `stops` the positions from
        0 to 1 at which every element is reported. `jumps` is added as each element starts.
        Errors are relative to a value's own size, but never to less than `floor`.

        With E elements, `knots` is (E + 1,), `inputs` (E, 7, inputs), `jumps` (E, size), and the
        result's `at_stops` (E, stops, size). CVODES keeps its own tolerance, of 1e-9.
        """
        count, lengths, data = len(knots) - 1, knots[1:] - knots[:-1], self._hoisted(data)
        element, left, width, first_basis = _first_steps(count, tuple(stops.tolist()))
        ends_at_stop = np.ones(len(element), dtype=bool)
        if jumps is None:
            jumps = np.zeros((count, self._size))
        changes = inputs - inputs[:, :1]  # so that a constant stays exact
        varies, levels = changes.any(), inputs[:, :1].repeat(len(STAGE_POSITIONS), axis=1)
        # A row for each element, as `_advance` takes one for each step.
        parts = (
            knots[:-1, None],
            lengths[:, None],
            _windows(knots),
            jumps,
            levels.reshape(count, -1),
        )
        rows = np.concatenate([*parts, data[None].repeat(count, axis=0)], axis=1)
        jump, staged = slice(4, 4 + self._size), slice(4 + self._size, rows.shape[1] - len(data))
        values, errors = start[None], jumps[:0]  # of the steps that need no repeating
        for attempt in range(_MOST_PASSES * (1 + self._rough)):
            steps = rows[element]
            time, h = steps[:, 0], steps[:, 1]
            time += left * h
            h *= width
            steps[left > 0, jump] = 0
            if varies and attempt:
                basis = lobatto.basis(left[:, None] + width[:, None] * STAGE_POSITIONS)
                steps[:, staged] += (basis @ changes[element]).reshape(len(h), -1)
            elif varies:
                steps[:, staged] += (first_basis @ changes).reshape(len(h), -1)
            later, later_errors = self._sweep(values[-1], steps[len(errors) :])
            values = np.concatenate([values[:-1], later]) if len(errors) else later
            errors = np.concatenate([errors, later_errors]) if len(errors) else later_errors
            pieces = pieces_needed(values, errors, tolerance, floor)
            if self._rough and np.isfinite(values).all():
                pieces[np.abs(h) < _NEGLIGIBLE_STEP * abs(knots[-1] - knots[0])] = 1
            if pieces.max() == 1:
                ends = values[1:][ends_at_stop].reshape(count, len(stops) - 1, self._size)
                starts = np.vstack([start, ends[:-1, -1]]) + jumps
                at_stops = np.concatenate([starts[:, None], ends], axis=1)
                return Steps(np.append(time, knots[-1]), values, at_stops)
            # The estimates after an unstable step say nothing.
            if not np.isfinite(values[-1]).all():
                pieces = pieces.clip(max=_BLIND_SPLIT)
            first = int(np.argmax(pieces > 1))
            values, errors = values[: first + 1], errors[:first]
            if pieces.sum() > _MOST_EXTRA_STEPS + count * len(stops):
                break
            parent, place = subdivide(pieces)
            element, width = element[parent], (width / pieces)[parent]
            left = left[parent] + place * width
            ends_at_stop = ends_at_stop[parent] & (place == pieces[parent] - 1)
        return self._run_stiff(start, knots, inputs, data, stops, jumps)

    def _run_stiff(
        self, start: Array, knots: Array, inputs: Array, data: Array, stops: Array, jumps: Array
    ) -> Steps:
        if stops.tobytes() not in self._stiff_by_stops:
            self._stiff_by_stops[stops.tobytes()] = self._cvodes(stops)
        across, lengths = self._stiff_by_stops[stops.tobytes()], np.diff(knots)
        at_stops, value = np.empty((len(lengths), len(stops), self._size)), start
        for element, (length, window) in enumerate(zip(lengths, _windows(knots), strict=True)):
            at_stops[element, 0] = value = value + jumps[element]
            # Each value is scaled by itself or, at zero, by how far it is about to move.
            time = np.clip(knots[element], *window)
            rate = self._rate(time, value, inputs[element, 0], data).full().ravel()
            units = np.where(value != 0, np.abs(value), np.abs(rate * length))
            units = np.where(units > 1e-200, units, 1e-6 * (units.max() or 1))
            frame = np.array([knots[element], length, *window])
            given = [frame, units, lobatto.powers(inputs[element]).ravel(), data]
            try:
                scaled = across(x0=value / units, p=np.concatenate(given))["xf"].full()
            except RuntimeError:
                scaled = np.full((self._size, 1), np.nan)
            if not np.isfinite(scaled).all():
                raise IntegrationError("the equations blow up or are undefined")
            at_stops[element, 1:] = scaled.T * units
            value = at_stops[element, -1]
        time = np.append(knots[:-1, None] + lengths[:, None] * stops[:-1], knots[-1])
        return Steps(time, np.vstack([start, at_stops[:, 1:].reshape(-1, self._size)]), at_stops)

    def _cvodes(self, stops: Array) -> ca.Function:
        _, y, _, data = self._rate.sx_in()
        position, start, length = ca.SX.sym("position"), ca.SX.sym("start"), ca.SX.sym("length")
        units, window = ca.SX.sym("units", self._size), ca.SX.sym("window", 2)
        powers = ca.SX.sym("powers", self._rate.numel_in(2), lobatto.NODE_COUNT)
        inputs = powers @ ca.vertcat(*((2 * position - 1) ** n for n in range(lobatto.NODE_COUNT)))
        time = _within(start + length * position, window)
        rate = length * self._rate(time, y * units, inputs, data) / units
        given = ca.vertcat(start, length, window, units, ca.vec(powers), data)
        equations = {"t": position, "x": y, "p": given, "ode": rate}
        return ca.integrator("stiff", "cvodes", equations, 0, stops[1:].tolist(), _CVODES_OPTIONS)

    def _sweep(self, start: Array, steps: Array) -> tuple[Array, Array]:
        count = len(steps)
        padded = -(-count // _STEPS_PER_CALL) * _STEPS_PER_CALL
        rows = np.concatenate([steps, steps[-1:].repeat(padded - count, axis=0)])
        values, errors = np.empty((padded + 1, self._size)), np.empty((padded, self._size))
        values[0] = start
        for first in range(0, padded, _STEPS_PER_CALL):
            last = first + _STEPS_PER_CALL
            value, error = self._advance(values[first], rows[first:last])
            values[first + 1 : last + 1] = value.reshape(-1, self._size)
            errors[first:last] = error.reshape(-1, self._size)
        return values[: count + 1], errors[:count]


@lru_cache(maxsize=32)
def _first_steps(count: int, stops: tuple[float, ...]) -> tuple[Indices, Array, Array, Array]:
    """From stop to stop: each step's element, start and width, and one element's stage weights."""
    left, width = np.array(stops[:-1]), np.diff(stops)
    basis = lobatto.basis((left[:, None] + width[:, None] * STAGE_POSITIONS).ravel())
    return np.arange(count).repeat(len(left)), np.tile(left, count), np.tile(width, count), basis


def _windows(knots: Array) -> Array:
    """Each element's earliest and latest time, just clear of any jump in the rates at a knot."""
    early, late = np.minimum(knots[:-1], knots[1:]), np.maximum(knots[:-1], knots[1:])
    margins = np.minimum(_CLEARANCE * np.abs(knots).max(), (late - early) / 2)
    return np.array([early + margins, late - margins]).T


def _within(time: ca.SX, window: ca.SX) -> ca.SX:
    return ca.fmin(ca.fmax(time, window[0]), window[1])


def dormand_prince(
    rate: Callable[[int, ca.SX], ca.SX], start: ca.SX, h: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """One step and its error estimate. `rate` takes an index into `STAGE_POSITIONS` and a point."""
    point, slopes = start, [rate(0, start)]
    for number, weights in enumerate(_STAGE_WEIGHTS, 1):
        point = start + h * sum(w * k for w, k in zip(weights, slopes, strict=True))
        slopes.append(rate(min(number, len(STAGE_POSITIONS) - 1), point))
    return point, h * sum(w * k for w, k in zip(_ERROR_WEIGHTS, slopes, strict=True))


def subdivide(pieces: Indices) -> tuple[Indices, Indices]:
    """For intervals cut into `pieces`, each piece's interval and its place within it."""
    parent = np.repeat(np.arange(len(pieces)), pieces)
    return parent, np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]


def pieces_needed(values: Array, errors: Array, tolerance: float, floor: Array | None) -> Indices:
    size = np.abs(values)
    peak = np.where(np.isfinite(size), size, 0).max(axis=0)
    if floor is None:
        # An infection that starts positive can dwindle and return, so it keeps its relative
        # accuracy. A value that starts at zero has none to keep.
        floor = np.where(values[0] == 0, 1e-3 * peak, 0)
    allowed = tolerance * (np.maximum(size[:-1], size[1:]) + floor + 1e-250)
    ratio = (np.abs(errors) / allowed).max(axis=1)
    pieces = np.where(ratio <= 1, 1, np.fmin(np.ceil(1.3 * ratio**0.2), _LARGEST_SPLIT))
    return pieces.astype(np.intp)
