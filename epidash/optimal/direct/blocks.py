"""The formulas of a grid's program: a block each for an interval, the end and the start."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from epidash.optimal.direct.assembly import Block
from epidash.optimal.direct.calendar import CALENDAR_SIZE
from epidash.optimal.direct.growth import growth_rate
from epidash.optimal.direct.layout import END, Layout
from epidash.optimal.direct.schemes import Crossing, hermite_simpson, radau
from epidash.optimal.numerics.batch import Array, column
from epidash.optimal.numerics.kinks import rounded


class Blocks:
    """States are held as y, where a state is `unit`·y - `shift`, with exp(y) for y if `log`.

    A control is `origin` + `stride`·share, moved in proportion where its bounds vary from `least`
    and `range`. `pace` turns a rate into that of y. `limit` scales each constraint, and `breach`
    weighs its breach. `weights` are those of the objective, of lingering breaches and of the mesh's
    strain, and `spacing` is the unit in which knots move. `chord` marks a concave cost, and `width`
    says how much each kink is rounded.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, system = layout, layout.system
        nx, nu, nc = system.nx, system.nu, system.nc
        sizes = {"unit": nx, "pace": nx, "log": nx, "shift": nx, "limit": nc, "breach": nc}
        sizes |= {"chord": nu, "least": nu, "range": nu, "origin": nu, "stride": nu}
        sizes |= {"weights": 3, "spacing": 1, "width": system.kinks.numel()}
        self._given = given = {name: ca.SX.sym(name, size) for name, size in sizes.items()}
        self._system = system.without_kinks(lambda k, a, b: rounded(a, b, given["width"][k]))
        self._growth = [
            growth_rate(self._system.symbols.dynamics[i], system.x[i]) for i in range(nx)
        ]
        self.proportional = np.array([rate is not None for rate in self._growth])
        self.proportional[system.free_states] = False

        self._shared, calendar = (
            ca.vertcat(system.data, *given.values()),
            ca.SX.sym("calendar", CALENDAR_SIZE),
        )
        self._parameters = ca.vertcat(self._shared, calendar)
        self._duration, self._breach = ca.SX.sym("duration"), ca.SX.sym("breach", nc)
        self._first, self._last = ca.SX.sym("first", nx), ca.SX.sym("last", nx)
        self._edges = calendar[:2] + calendar[2:4] * self._duration
        self._earliest, self._latest, self._portion, self._waiting, self._ends_on_jump = (
            ca.vertsplit(calendar[4:])
        )
        shared, count = self._shared.numel(), layout.intervals
        own = shared + np.arange(count * CALENDAR_SIZE).reshape(count, -1)
        self._parameter_places = np.hstack([np.tile(np.arange(shared), (count, 1)), own])
        self._everywhere = np.append(layout.duration, layout.breaches)

    def parameters(self, data: Array, calendar: Array, **given: ArrayLike) -> Array:
        named = (np.asarray(given[name], dtype=float) for name in self._given)
        return np.concatenate([data, *named, calendar.ravel()])

    def built(self) -> list[Block]:
        opening = [self._opening()] if self._layout.opening_rows else []
        return [self._interval(), self._terminal(), *opening]

    def _interval(self) -> Block:
        layout, system, edges = self._layout, self._system, self._edges
        shares = ca.SX.sym("shares", system.nu, 1 + layout.method.sloped)
        inner, moves = (
            ca.SX.sym("inner", system.nx, layout.inner),
            ca.SX.sym("moves", 2 * layout.method.elastic),
        )
        strains = []
        if layout.method.elastic:
            shift = moves * self._given["spacing"]
            strains, edges = [(shift[1] - shift[0]) / (edges[1] - edges[0])], edges + shift
        h = edges[1] - edges[0]

        def at(position: float, y: ca.SX) -> Any:
            def between(start: ca.SX, end: ca.SX) -> ca.SX:
                return (1 - position) * start + position * end

            share = between(shares[:, 0], shares[:, 1]) if layout.method.sloped else shares
            return self._at(between(edges[0], edges[1]), y, share)

        crossing = (
            radau(at, h, self._first, ca.horzcat(inner, self._last))
            if layout.inner
            else hermite_simpson(at, h, self._first, self._last)
        )
        excesses, limits = self._path_excesses(crossing), [k for _, k in layout.path_rows]
        path_rows = [excess - self._breach[k] for excess, k in zip(excesses, limits, strict=True)]
        slopes = [shares[:, 1] - shares[:, 0]] if layout.method.sloped else []
        objective_weight, lingering, stiffness = ca.vertsplit(self._given["weights"])
        overshoot = ca.sumsqr(ca.fmax(column(excesses), 0)) * self._portion
        places = [layout.states[:-1], layout.shares, layout.stages, layout.states[1:]]
        if layout.method.elastic:
            places += [layout.moves[:-1, None], layout.moves[1:, None]]
        return Block(
            ca.veccat(self._first, shares, inner, self._last, moves, self._duration, self._breach),
            self._parameters,
            objective_weight * crossing.cost
            + lingering * overshoot
            + stiffness * ca.sumsqr(column(strains)) * self._portion,
            column([crossing.defects, *path_rows, *slopes, *strains]),
            np.hstack([*places, np.tile(self._everywhere, (layout.intervals, 1))]),
            self._parameter_places,
        )

    def _path_excesses(self, crossing: Crossing) -> list[ca.SX]:
        """A limit on the states holds on both sides of a jump."""
        system, rows = self._system, self._layout.path_rows
        excesses = [crossing.excesses[position][k] for position, k in rows]
        if system.model.switches:
            after, states = 2 * self._edges[1] - self._latest, self._states(self._last)
            beyond = self._pointwise(after, states, ca.SX.zeros(system.nu), self._shared)[2]
            for row, (position, k) in enumerate(rows):
                if position == END and system.at_end[k]:
                    tighter = ca.logic_and(self._ends_on_jump, beyond[k] > excesses[row])
                    excesses[row] = ca.if_else(tighter, beyond[k], excesses[row])
        return excesses

    def _terminal(self) -> Block:
        layout, system, end, breach = self._layout, self._system, self._edges[1], self._breach
        final = ca.substitute(
            system.cost_weight * system.symbols.final_cost,
            ca.vertcat(system.t, system.x),
            ca.vertcat(self._own_side(end), self._states(self._last)),
        )
        weight, excess = (
            self._given["weights"][0],
            self._at(end, self._last, ca.SX.zeros(system.nu))[2],
        )
        return Block(
            ca.vertcat(self._last, self._duration, breach),
            self._parameters,
            weight * (final + system.time_weight * end) + ca.dot(self._given["breach"], breach),
            column([
                *(excess[k] - breach[k] for k in layout.final_rows),
                *(-excess[k] - breach[k] for k in layout.equalities),
            ]),
            np.append(layout.states[-1], self._everywhere)[None],
            self._parameter_places[-1:],
        )  # fmt: skip

    def _opening(self) -> Block:
        layout, idle = self._layout, ca.SX.zeros(self._system.nu)
        return Block(
            ca.vertcat(self._first, self._duration),
            self._parameters,
            ca.SX(0),
            self._at(self._edges[0], self._first, idle)[2][layout.opening_rows],
            np.append(layout.states[0], layout.duration)[None],
            self._parameter_places[:1],
        )

    def _states(self, y: ca.SX) -> ca.SX:
        given = self._given
        return ca.if_else(given["log"], ca.exp(y), y) * given["unit"] - given["shift"]

    def _own_side(self, time: ca.SX) -> ca.SX:
        # Not fmin and fmax, which would halve the slope of a final time at its bound.
        earliest, latest = self._earliest, self._latest
        inside = ca.if_else(time < earliest, earliest, ca.if_else(time > latest, latest, time))
        return inside if self._system.model.switches else time

    def _at(self, time: ca.SX, y: ca.SX, share: ca.SX) -> Any:
        system, symbols, given = self._system, self._system.symbols, self._given
        time, controls = self._own_side(time), given["origin"] + given["stride"] * share
        if symbols.bounds_vary:
            lower, upper, idle = ca.substitute(
                [symbols.lower, symbols.upper, symbols.idle], [system.t], [time]
            )
            controls = lower + (upper - lower) * (controls - given["least"]) / given["range"]
            controls = ca.if_else(self._waiting, ca.fmin(ca.fmax(idle, lower), upper), controls)
        return self._pointwise(time, self._states(y), controls, self._shared)

    @cached_property
    def _pointwise(self) -> ca.Function:
        """The rates of y, the running cost, and the limits' scaled excesses."""
        system, given = self._system, self._given
        divided = system.symbols.dynamics / ca.if_else(given["log"], system.x + given["shift"], 1)
        rates = column(
            [divided[i] if rate is None else rate for i, rate in enumerate(self._growth)]
        )
        outputs = [
            rates * given["pace"],
            self._relaxed_cost(),
            system.scaled_excess(given["limit"]),
        ]
        return ca.Function("pointwise", [system.t, system.x, system.u, self._shared], outputs)

    def _relaxed_cost(self) -> ca.SX:
        """The running cost, optionally with a control's concave part replaced by its chord.

        The two agree at the bounds, where such a control ends up, but the chord has none of the
        local minima that the concave cost puts in every interval.
        """
        system, cost = self._system, self._system.running
        for j in range(system.nu):
            control, lower, upper = system.u[j], system.symbols.lower[j], system.symbols.upper[j]
            if ca.depends_on(ca.gradient(cost, control), control):
                low, high = (ca.substitute(cost, control, bound) for bound in (lower, upper))
                share = (control - lower) / ca.if_else(upper > lower, upper - lower, 1)
                cost = ca.if_else(self._given["chord"][j], low + share * (high - low), cost)
        return cost
