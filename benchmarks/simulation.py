"""Running a plan with SciPy's LSODA. Of epidash it uses only the model file's formulas."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline

from epidash.model import symbolic
from epidash.optimal import Result
from epidash.scenario import Scenario

Array = NDArray[np.float64]
Piece = tuple[float, float, Callable[[Any], Array]]
"""From, to, and the controls at a time or at a row of times. They are smooth within it."""

_SAMPLES = 4000  # times over the horizon at which path limits are tested
_MOST_EVALUATIONS = 300_000


class Unfollowable(Exception):
    """The equations blow up under this plan."""


@dataclass(frozen=True)
class Run:
    time: Array
    states: Array  # by time
    objective: float
    excess: Array  # each limit's worst
    scales: Array  # each limit's bound, or the largest value of its other side if that is zero

    @property
    def breach(self) -> float:
        return float((self.excess / self.scales).max(initial=0))


class Equations:
    """A scenario's formulas. An equality counts as two limits."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.values = scenario, scenario.parameter_vector()
        self.time_weight = {"fixed-time": 0, "min-time": 1}.get(scenario.problem, scenario.weight)
        model = symbolic(scenario.model)
        unbounded = not all(control.has_max for control in scenario.model.controls.values())
        if unbounded or model.bounds_vary or scenario.model.maximise or scenario.model.switches:
            raise ValueError("only a minimised cost, smooth in time within fixed bounds, is judged")
        signs = {"<=": [1], ">=": [-1], "==": [1, -1]}
        limits = [
            (model.constraints[name], sign)
            for name in scenario.constraints
            for sign in signs[scenario.model.constraints[name].sense]
        ]
        self.kinds = np.array([limit.kind for limit, _ in limits], dtype=str)

        def function(*outputs: Any) -> Any:
            numeric = [ca.densify(ca.substitute(ca.SX(o), model.p, self.values)) for o in outputs]
            return ca.Function("f", [model.t, model.x, model.u], numeric)

        def column(entries: list[Any]) -> Any:
            return ca.vertcat(ca.SX(0, 1), *entries)

        self.rates = function(ca.vertcat(model.dynamics, model.running_cost))
        self.jacobian = function(ca.jacobian(model.dynamics, model.x))
        self.final_cost = function(model.final_cost)
        self.excess = function(column([sign * (c.left - c.right) for c, sign in limits]))
        self._sides = function(
            *map(column, ([c.left for c, _ in limits], [c.right for c, _ in limits]))
        )
        given = function(model.initial, model.lower, model.upper, model.idle)(0, 0, 0)
        self.initial, self.lower, self.upper, idle = (part.full().ravel() for part in given)
        self.idle = idle.clip(self.lower, self.upper)

    def objective(self, cost: Any, final_time: Any) -> Any:
        return (1 - self.time_weight) * cost + self.time_weight * final_time

    def run(self, plan: Sequence[Piece], tolerance: float = 1e-10) -> Run:
        """A wild plan cannot widen the scale of a limit, and so hide a breach."""
        run = self._run(plan, tolerance)
        return replace(run, scales=np.minimum(run.scales, self._idle_scales))

    @cached_property
    def _idle_scales(self) -> Array | float:
        try:
            return self._run(
                [straight(0, self.scenario.horizon, self.idle, self.idle)], 1e-6
            ).scales
        except Unfollowable:
            return np.inf

    def _run(self, plan: Sequence[Piece], tolerance: float) -> Run:
        """The integrator starts afresh on each piece, so that it never steps over a jump."""
        rates, point = self._rates(), np.append(self.initial, 0)
        floor = 1e-10 * tolerance * (np.abs(self.initial).max() or 1)
        times, points, controls = [np.zeros(1)], [point[:, None]], [self.idle[:, None]]
        for start, end, levels in plan:
            stops = np.linspace(start, end, 3 + int(_SAMPLES * (end - start) / plan[-1][1]))
            with warnings.catch_warnings(action="ignore"):
                found = solve_ivp(
                    rates, (start, end), point, "LSODA", stops,
                    args=(levels,), rtol=tolerance, atol=floor,
                )  # fmt: skip
            if not found.success or not np.isfinite(found.y).all():
                raise Unfollowable
            point = found.y[:, -1]
            times.append(stops)
            points.append(found.y)
            controls.append(levels(stops).T)
        time, states, u = (np.hstack(parts[bool(plan) :]) for parts in (times, points, controls))
        along = (time[None], states[:-1], u)
        excess = self.excess.map(len(time))(*along).full()
        left, right = (np.abs(s.full()).max(axis=1) for s in self._sides.map(len(time))(*along))
        cost = point[-1] + float(self.final_cost(time[-1], point[:-1], u[:, -1]))
        return Run(
            time,
            states[:-1].T,
            self.objective(cost, time[-1]),
            np.where(self.kinds == "final", excess[:, -1], excess.max(axis=1)),
            np.where(right > 0, right, np.where(left > 0, left, 1)),
        )

    def _rates(self) -> Callable[..., Array]:
        """Through buffers, since an ordinary CasADi call would cost ten times as much."""
        buffer, evaluate = self.rates.buffer()
        t, x, u, rates = (
            np.zeros(n) for n in (*map(self.rates.nnz_in, range(3)), self.rates.nnz_out(0))
        )
        for place, array in enumerate((t, x, u)):
            buffer.set_arg(place, array.data)
        buffer.set_res(0, rates.data)
        allowance = iter(range(_MOST_EVALUATIONS))

        def call(time: float, point: Array, levels: Any, _keep: Any = buffer) -> Array:
            if next(allowance, None) is None:
                raise Unfollowable
            t[0], x[:], u[:] = time, point[:-1], levels(time)
            evaluate()
            return rates.copy()

        return call


def straight(start: float, end: float, first: Array, last: Array) -> Piece:
    slope = (last - first) / (end - start)
    return start, end, lambda time: first + np.multiply.outer(time - start, slope)


def published_plan(result: Result) -> list[Piece]:
    """Splines through a result's controls, which list a time twice where they jump."""
    time, controls = np.array(result.time), np.array(list(result.controls.values())).T
    jumps = np.flatnonzero(np.diff(time) <= 1e-12 * time[-1]) + 1
    plan: list[Piece] = []
    for first, last in pairwise([0, *jumps, len(time)]):
        if last - first > 1:
            degree = min(3, last - first - 1)
            spline = make_interp_spline(time[first:last], controls[first:last], degree)
            plan.append((time[first], time[last - 1], spline))
    return plan
