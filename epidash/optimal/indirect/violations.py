"""Where a solved structure breaks an inequality, and the structures that might mend it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epidash.optimal.checks import slope_beyond
from epidash.optimal.formulation.classification import classify
from epidash.optimal.formulation.problem import positive_or_one
from epidash.optimal.formulation.structure import (
    BOUNDS,
    GIVEN,
    Rule,
    Stretch,
    Structure,
    held_by,
    other_bound,
)
from epidash.optimal.formulation.trajectory import between_samples
from epidash.optimal.indirect.mesh import Extremal
from epidash.optimal.numerics.batch import Array

_NOISE = 2e-6
LONG_FADE = 0.05
"""A control that ends faintly off a bound for more than this share of a plan is put on it."""

IMMATERIAL = 1e-13
"""A control that cannot move the objective by this share is not held to its switching function."""

# Crowded towards the ends, because new arcs are born at junctions.
_POSITIONS = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
_CLOSER = between_samples(_POSITIONS)


@dataclass(frozen=True)
class _Span:
    """The worst unbroken stretch on which an inequality fails."""

    start: float
    worst: float
    end: float

    def narrowed(self, share: float) -> tuple[float, float]:
        return (
            self.worst - share * (self.worst - self.start),
            self.worst + share * (self.end - self.worst),
        )


def remedies(extremal: Extremal) -> list[Structure] | None:
    """Structures to try next, the likeliest first, or None when nothing is wrong."""
    inspection = _Inspection(extremal)
    violations = [
        *inspection.at_the_end(),
        *inspection.beyond_bounds(),
        *inspection.broken_limits(),
        *inspection.negative_prices(),
        *inspection.wrong_bounds(),
    ]
    return [structure for options in violations for structure in options] if violations else None


class _Inspection:
    """Each method yields one list of remedies for each violation that it finds."""

    def __init__(self, extremal: Extremal) -> None:
        self.extremal, self.structure, self.plan = extremal, extremal.structure, extremal.plan
        self.problem, self.system = self.plan.problem, self.plan.problem.system
        self.shapes = classify(self.problem).shapes
        self.reach = self.plan.control_ranges
        knots = self.plan.knots
        self.time = knots[:-1, None] * (1 - _POSITIONS) + knots[1:, None] * _POSITIONS

    def _arcs(self) -> Iterator[tuple[int, Stretch, slice]]:
        times, elements = self.structure.times, self.extremal.first_elements
        for j in np.flatnonzero(self.reach > 0).tolist():
            for rule, first, last in self.structure.runs(j):
                yield (
                    j,
                    Stretch(rule, times[first], times[last]),
                    slice(elements[first], elements[last]),
                )

    def _span(
        self,
        wrongness: Array,
        elements: slice,
        counts: NDArray[np.bool_] | None = None,
        smooth: bool = True,
    ) -> _Span | None:
        """Where `wrongness`, given at the samples of `elements`, is above zero."""
        closer = wrongness @ _CLOSER.T if smooth else wrongness
        values = (closer if counts is None else closer * counts[:, None]).ravel()
        top = int(np.argmax(values))
        if not values[top] > _NOISE:
            return None
        time = (self.time if smooth else self.plan.sample_time)[elements].ravel()
        fine = np.flatnonzero(values <= 0)
        start, end = fine[fine < top].max(initial=0), fine[fine > top].min(initial=len(time) - 1)
        return _Span(float(time[start]), float(time[top]), float(time[end]))

    def at_the_end(self) -> Iterator[list[Structure]]:
        structure, plan, problem = self.structure, self.plan, self.problem
        if structure.free_end and plan.final_time > problem.horizon:
            yield [replace(structure, free_end=False).within(problem.start_time, problem.horizon)]
        elif structure.free_end and (passed := self._date_passed()):
            ending = replace(structure, free_end=False).within(problem.start_time, passed)
            yield [structure.rebuilt(), ending]
        elif problem.free_time and not structure.free_end:
            slope = self.system.transversality(plan.end_point, problem.data)[1][0]
            if slope * plan.duration > 1e-8 * plan.objective_size:
                yield [replace(structure, free_end=True)]
            elif slope_beyond(plan) * plan.duration < -1e-8 * plan.objective_size:
                later = plan.final_time + 1e-3 * (problem.horizon - plan.final_time)
                yield [replace(structure, free_end=True).within(problem.start_time, later)]
        for k in np.flatnonzero(self.system.on_free_states & self.system.at_end).tolist():
            if plan.masses[0, k] * plan.limit_scales[k] < -1e-10 * plan.objective_size:
                yield [replace(structure, opening=structure.opening - {k})]
            elif plan.outcomes[2][0, 0, k] > 1e-8 * plan.limit_scales[k]:
                yield [replace(structure, opening=structure.opening | {k})]
        excess = plan.outcomes[2][-1, -1] / plan.limit_scales
        prices = plan.masses[-1] * plan.limit_scales / plan.objective_size
        riding = held_by(structure.modes[-1])
        for k in np.flatnonzero(self.system.at_end).tolist():
            if self.system.is_equality[k]:
                if k not in structure.binding and abs(excess[k]) > 1e-8:
                    yield [replace(structure, binding=structure.binding | {k})]
            elif prices[k] < -1e-10:
                yield (
                    [replace(structure, binding=structure.binding - {k})] if k not in riding else []
                )
            elif excess[k] > 1e-8 and k not in riding:
                yield [replace(structure, binding=structure.binding | {k})]

    def _date_passed(self) -> float | None:
        """The first date that the final time has moved beyond."""
        unmet = self.structure.dates.times[sum(self.structure.pinned) :]
        return unmet[0] if unmet and unmet[0] < self.plan.final_time else None

    def beyond_bounds(self) -> Iterator[list[Structure]]:
        structure, controls = self.structure, self.plan.sampled(self.system.controls)
        for j, arc, elements in self._arcs():
            if arc.rule in GIVEN:
                continue
            levels = controls[elements, :, j]
            lower, upper = (bound[elements, :, j] for bound in self.plan.bounds)
            overshoots = (lower - levels, levels - upper)
            for bound, overshoot in zip(BOUNDS, overshoots, strict=True):
                span = self._span(overshoot / self.reach[j], elements)
                if arc.rule == "free" and self.shapes[j] == "curved":
                    span = self._fade(j, overshoot, elements) or span
                if span is None:
                    continue
                options = [structure.painted(j, bound, span.start, span.end)]
                if isinstance(arc.rule, int) and self.system.holders[arc.rule].get(j) == 1:
                    junction = span.start if span.end == arc.end else span.end
                    contacts = {**options[0].contact_times, junction: arc.rule}
                    options.insert(0, options[0].rebuilt(contacts=contacts))
                elif isinstance(arc.rule, int):
                    heir = self._next_in_line(j, arc.rule, other_bound(bound), span.worst)
                    options[:0] = [
                        options[0].painted(i, arc.rule, span.start, span.end) for i in heir
                    ]
                elif arc.rule == "free" and self.shapes[j] != "curved":
                    # A singular arc is left before it saturates, or gives way to a bang arc.
                    start, end = span.narrowed(1.6)
                    start, end = max(start, arc.start), min(end, arc.end)
                    options.append(structure.painted(j, bound, start, end))
                    options.append(structure.painted(j, bound, arc.start, arc.end))
                    options.append(structure.without(j, arc))
                yield options

    def _next_in_line(self, j: int, k: int, bound: Rule, time: float) -> list[int]:
        """Of the others at `bound` that share supply k with j, the nearest to leaving it."""
        system, mode = self.system, self.structure.mode_at(time)
        point = np.append(time, self.plan.at(np.array([time])))
        slopes, uses = system.control_slopes(point, self.problem.data)
        worth = (
            slopes / np.abs(uses.reshape(system.nc, system.nu)[k]) * (1 if bound == "min" else -1)
        )
        sharing = [i for i in system.reach[k][1] if i != j and mode[i] == bound]
        return sorted((i for i in sharing if np.isfinite(worth[i])), key=lambda i: -worth[i])[:1]

    def _fade(self, j: int, overshoot: Array, elements: slice) -> _Span | None:
        faint = self.plan.faint_levels[j]
        span = (
            self._span(np.tanh(overshoot / faint) + 0.5, elements, smooth=False) if faint else None
        )
        return span if span and span.end - span.start > LONG_FADE * self.plan.duration else None

    def broken_limits(self) -> Iterator[list[Structure]]:
        structure, excess = self.structure, self.plan.outcomes[2] / self.plan.limit_scales
        for k in np.flatnonzero(self.system.on_path).tolist():
            span = self._span(excess[..., k], slice(None))
            if span is None:
                continue
            order, controls = self.system.reach[k]
            ends = [(span.start, span.worst if order == 1 else span.end)]
            if order == 1:
                ends.append(span.narrowed(0.1))
            options = [
                structure.painted(j, k, start, end)
                for start, end in ends
                for j in controls
                if self.reach[j] > 0 and start < end
            ]
            if order > 0 and span.worst in structure.dates.times:
                options.insert(
                    0, structure.rebuilt(contacts={**structure.contact_times, span.worst: k})
                )
            elif order > 0 and span.worst < self.plan.final_time:
                touching = structure.rebuilt(contacts={**structure.contact_times, span.worst: k})
                options.insert(0 if order > 1 else len(options), touching)
            yield options

    def negative_prices(self) -> Iterator[list[Structure]]:
        structure, plan = self.structure, self.plan
        units = plan.limit_scales / plan.objective_size
        for junction, knot in enumerate(self.extremal.first_elements[1:-1], 1):
            if (plan.masses[knot] * units < -1e-10).any():
                contacts = structure.contact_times
                was_contact = contacts.pop(structure.times[junction], None) is not None
                yield [structure.rebuilt(contacts=contacts)] if was_contact else []
        for j, arc, elements in self._arcs():
            if not isinstance(arc.rule, int):
                continue
            prices = plan.sampled(self.system.multipliers)[elements, :, arc.rule]
            span = self._span(-prices * units[arc.rule] * plan.duration, elements)
            if span is not None:
                options = [structure.painted(j, "free", span.start, span.end)]
                if self.shapes[j] != "curved":
                    options += [
                        structure.painted(j, bound, *span.narrowed(0.3)) for bound in BOUNDS
                    ]
                yield options

    def wrong_bounds(self) -> Iterator[list[Structure]]:
        survey, plan = self.plan.survey, self.plan
        sizes = survey.switching_size.max(axis=1)
        matters = sizes * self.reach * plan.duration > IMMATERIAL * plan.objective_size
        matters &= plan.has_choice
        # A costate that is zero until a limit makes it jump holds only rounding before then.
        matters &= sizes > 1e-12 * np.maximum.accumulate(sizes[::-1])[::-1]
        sizes = positive_or_one(sizes)[:, None]
        for j, arc, elements in self._arcs():
            if not matters[:, j].any():
                idle = idle_rule(self.problem.idle[j], self.problem.lower[j], self.problem.upper[j])
                if arc.rule != idle and plan.has_choice[elements, j].any():
                    yield [self.structure.painted(j, idle, -np.inf, np.inf)]
            elif arc.rule in BOUNDS:
                counts = matters[elements, j]
                ends_briefly = arc.start > plan.final_time - LONG_FADE * plan.duration
                if self.shapes[j] == "curved":
                    offsets = survey.best_controls - plan.sampled(self.system.controls)
                    offsets = np.abs(offsets[elements, :, j])
                    if ends_briefly and arc.end == plan.final_time and offsets[:, :-1].all():
                        yield [self.structure.painted(j, "free", arc.start, arc.end)]
                    counts = counts & (offsets.max(axis=1) > 3 * plan.faint_levels[j])
                inward = survey.stationarity[elements, :, j] * (1 if arc.rule == "min" else -1)
                span = self._span(inward / sizes[elements, :, j], elements, counts)
                if span is None and self.shapes[j] != "linear":
                    # A distant level may beat a bound that is a local maximum of the Hamiltonian.
                    gains = survey.gains[elements, :, j] / (sizes[elements, :, j] * self.reach[j])
                    span = self._span(gains, elements, counts, smooth=False)
                if span is not None:
                    yield self._inserted(j, arc, span)

    def _inserted(self, j: int, arc: Stretch, span: _Span) -> list[Structure]:
        """New arcs for a span on which control j should leave its bound."""
        structure, opposite = self.structure, other_bound(arc.rule)
        limits = [
            k for k in np.flatnonzero(self.system.on_path).tolist() if self.system.reach[k][0] == 0
        ]
        away: list[Rule] = [opposite, *(k for k in limits if j in self.system.reach[k][1])]
        if self.shapes[j] == "curved":
            return [structure.painted(j, rule, span.start, span.end) for rule in ("free", opposite)]
        return [*self._overtaking(j, arc, span), *self._jumps(j, arc, span, away)]

    def _overtaking(self, j: int, arc: Stretch, span: _Span) -> list[Structure]:
        """Control j takes a supply over from the one that holds it, which takes j's bound."""
        holders = [
            (i, k)
            for i, k in enumerate(self.structure.mode_at(span.worst))
            if isinstance(k, int) and self.system.reach[k][0] == 0 and j in self.system.reach[k][1]
        ]
        ends = span.start, span.end
        return [
            self.structure.painted(j, k, *ends).painted(i, arc.rule, *ends) for i, k in holders[:1]
        ]

    def _jumps(self, j: int, arc: Stretch, span: _Span, away: list[Rule]) -> list[Structure]:
        structure, opposite = self.structure, other_bound(arc.rule)
        width = span.end - span.start
        for edge, inner in ((span.start, span.end), (span.end, span.start)):
            if edge not in (arc.start, arc.end, *structure.dates.times):
                continue
            if edge in (structure.times[0], structure.times[-1], *structure.dates.times):
                reaches = [sorted((edge, edge + share * (inner - edge))) for share in (0.5, 0.1)]
                return [structure.painted(j, rule, *ends) for ends in reaches for rule in away]
            # A switching function that crosses zero the wrong way hides a singular arc.
            return [
                structure.painted(j, "free", edge - share * width, edge + share * width)
                for share in (0.7, 0.25)
            ] + [structure.painted(j, opposite, *span.narrowed(0.3))]
        return [
            structure.painted(j, rule, *span.narrowed(share))
            for share in (0.25, 0.8)
            for rule in (*away, "free")
        ]


def idle_rule(idle: float, lower: float, upper: float) -> Rule:
    """The bound that a control with no effect is left at."""
    return "min" if idle - lower <= upper - idle else "max"
