"""Between a problem's own units and those of a grid's program, in which everything is about one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.reversal import Reversal
from epidash.optimal.numerics.batch import Array

_FARTHEST = 1e3  # times the largest state that a simple policy reaches


@dataclass(frozen=True)
class Scales:
    """Typical sizes, none of them zero."""

    states: Array
    limits: Array
    objective: float
    largest_objective: float
    logarithmic: NDArray[np.bool_]  # besides those that grow in proportion to themselves
    controls: Array | None = None  # their ranges, if not given
    stiff: bool = False
    shifts: Array | float = 0.0  # added to a state before its logarithm is taken
    reversal: Reversal | None = None  # if given, the controls keep within its bounds


class StateUnits:
    """States that stay positive are held as logarithms, so an infection of 1e-30 stays accurate."""

    def __init__(self, problem: Problem, scales: Scales, proportional: NDArray[np.bool_]) -> None:
        self._live, self._sizes = ~classify(problem).dormant, scales.states
        self.log = proportional | scales.logarithmic
        self.shift = scales.shifts * (self.log & self._live & ~proportional)
        self.unit = np.where(self.log, problem.initial + self.shift, scales.states) * self._live
        self.pace = np.where(self.log, 1, 1 / scales.states) * self._live

    def scaled(self, states: Array) -> Array:
        y = (states + self.shift) / np.where(self.unit == 0, 1, self.unit)
        return np.asarray(np.where(self.log, np.log(np.maximum(y, 1e-300)), y) * self._live)

    def states(self, y: Array) -> Array:
        return np.asarray(np.where(self.log, np.exp(y), y) * self.unit - self.shift)

    def bounds(self) -> tuple[Array, Array]:
        """Far from any real path, but they keep a wild iterate from overflowing."""
        highest = np.log(_FARTHEST * self._sizes / positive_or_one(np.abs(self.unit)))
        return (
            np.where(self.log, -np.inf, -_FARTHEST),
            np.where(self.log & self._live, highest, _FARTHEST),
        )


class ControlUnits:
    """A control is held in units of its typical size, which a very wide bound does not change."""

    def __init__(self, problem: Problem, scales: Scales) -> None:
        ranges = problem.upper - problem.lower
        self.stride = ranges if scales.controls is None else np.minimum(scales.controls, ranges)
        self.origin = np.maximum(problem.lower, problem.idle - self.stride)
        self._lowest = (problem.lower - self.origin) / positive_or_one(self.stride)
        self._span = ranges / positive_or_one(self.stride)
        self.bounds = self.scaled(0), self.scaled(1)
        if within := scales.reversal:
            lower, upper = ([within.lower, within.upper] - self.origin) / positive_or_one(
                self.stride
            )
            self.bounds = lower, upper

    def scaled(self, shares: Array | float) -> Array:
        return self._lowest + self._span * shares

    def shares(self, scaled: Array) -> Array:
        """IPOPT stops just short of a bound, so a level that near is put on it."""
        levels, span = scaled - self._lowest, self._span
        levels = np.where(levels < 1e-7, 0, np.where(levels > span - 1e-7, span, levels))
        return levels / positive_or_one(span)
