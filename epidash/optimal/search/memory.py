"""What was solved lately, from which a nearby problem can be followed instead of searched."""

import gc
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epidash.optimal.formulation.problem import Problem, positive_or_one
from epidash.optimal.formulation.reversal import Reversal
from epidash.optimal.formulation.system import SYSTEMS_KEPT
from epidash.optimal.indirect.mesh import lay_out
from epidash.optimal.indirect.settle import Candidate, checked
from epidash.optimal.numerics.batch import Array
from epidash.optimal.search.feasibility import Attempt

_LONGEST_STEP = 0.6  # a factor of 4 in one parameter; from further off a search is quicker
_TRUSTED_DISTANCE = 0.25
_WARY_DISTANCE = 0.005
_TRUSTED_RATIO = 1.5
_ENTRIES_KEPT = 200
_VALUES_KEPT = 1_500_000  # at plans' nodes; all that goes with them takes ten times the room


@dataclass(frozen=True)
class Answer:
    """Local optima with the best first, or the closest attempt at the limits, or neither."""

    branches: list[Candidate] = field(default_factory=list)
    attempt: Attempt | None = None
    starts_at_target: bool = False
    has_failed_starts: bool = False  # whether a start of the search failed to converge
    drained: str = ""  # an infected state that the best coarse solution takes below zero
    left_out: Reversal | None = None  # the search kept short of it
    searched: bool = False  # from several starts, with no use of earlier solutions

    @property
    def best(self) -> Candidate | None:
        return self.branches[0] if self.branches else None


@dataclass(frozen=True, eq=False)
class Anchor:
    """A full search. Near it, its local optima are taken to be the only ones that count."""

    position: Array
    objective_size: float | None  # None if no plan met the limits
    has_failed_starts: bool  # a start that led nowhere may lead to a better plan close by

    @property
    def reach(self) -> float:
        return _WARY_DISTANCE if self.has_failed_starts else _TRUSTED_DISTANCE

    def vouches_for(self, best: Candidate | None) -> bool:
        """Not if the objective has moved far, however little the parameters have."""
        if best is None or self.objective_size is None:
            return True
        return 1 / _TRUSTED_RATIO < best.plan.objective_size / self.objective_size < _TRUSTED_RATIO


@dataclass(frozen=True, eq=False)
class Entry:
    problem: Problem
    answer: Answer
    anchor: Anchor  # the last on the way here

    @cached_property
    def places(self) -> Array:
        return np.array([self.problem.position, self.anchor.position])

    @cached_property
    def size(self) -> int:
        found = [*self.answer.branches, self.answer.attempt]
        return sum(one.plan.values.size for one in found if one)


class Memory:
    """Solutions to follow. A study keeps its own, so its answers do not depend on earlier work.

    A `wary` one offers them only near a full search, for a study that nothing will search again.
    """

    def __init__(self, wary: bool = True) -> None:
        self.wary = wary
        self._entries: deque[Entry] = deque(maxlen=_ENTRIES_KEPT)

    def remember(self, entry: Entry) -> None:
        answer = entry.answer
        if not (answer.attempt or answer.best):
            return
        self._entries.append(entry)
        while len(self._entries) > 2 and sum(kept.size for kept in self._entries) > _VALUES_KEPT:
            self._entries.popleft()
        # Entries keep their compiled system alive, so those of a long-unused one are let go.
        systems = list(dict.fromkeys(kept.problem.system for kept in reversed(self._entries)))
        if len(systems) > SYSTEMS_KEPT:
            for stale in [kept for kept in self._entries if kept.problem.system is systems[-1]]:
                self._entries.remove(stale)
            gc.collect()  # systems hold cycles, and look too small for the collector to hurry

    def forget(self) -> None:
        self._entries.clear()

    def search_of(self, problem: Problem) -> Entry | None:
        """An earlier search of exactly this problem, which another would only repeat."""
        for entry in (entry for entry in self._alike(problem) if entry.answer.searched):
            earlier = entry.problem
            same = earlier.start == problem.start and _same_numbers(earlier, problem)
            if same and earlier.horizon == problem.horizon:
                return entry
        return None

    def nearest(self, problem: Problem, with_plan: bool = False) -> Entry | None:
        """The remembered problem of the same kind that is best followed to this one."""
        alike = [entry for entry in self._alike(problem) if entry.answer.best or not with_plan]
        if not alike:
            return None
        places = np.array([entry.places for entry in alike])
        own, anchors = distance(places, problem.position).T
        usable = anchors < [e.anchor.reach for e in alike] if self.wary else own < _LONGEST_STEP
        nearest = int(np.argmin(np.where(usable, own, np.inf)))
        return alike[nearest] if usable[nearest] else None

    def rest_of_plan(self, problem: Problem) -> Candidate | None:
        """What is left of a remembered plan on which `problem` starts: it is still the best one.

        Solving afresh may fail here, because a budget that is spent to plan leaves no choice.
        """
        for entry in reversed(self._entries):
            earlier, now, best = entry.problem, problem.start_time, entry.answer.best
            same = earlier.system is problem.system and _same_numbers(earlier, problem)
            if not (same and best and earlier.horizon == problem.horizon):
                continue
            plan, states = best.plan, problem.system.states
            gap = (plan.at(np.array([now]))[0, states] - problem.initial) / plan.peaks[states]
            if earlier.start_time < now < plan.final_time and np.abs(gap).max() < 1e-6:
                return checked(lay_out(problem, best.structure.within(now, plan.final_time), plan))
        return None

    def _alike(self, problem: Problem) -> list[Entry]:
        """The entries with the same equations and kind of plan, the latest first."""
        return [
            entry
            for entry in reversed(self._entries)
            if entry.problem.system is problem.system
            and entry.problem.free_time == problem.free_time
            and bool(entry.problem.review) == bool(problem.review)
        ]


RECENT = Memory(wary=False)
"""This process's searches and slider steps."""


def forget() -> None:
    """Make the next solve start from nothing."""
    RECENT.forget()


def _same_numbers(one: Problem, other: Problem) -> bool:
    timing = (one.delay, one.review) == (other.delay, other.review)
    return timing and np.array_equal(one.data, other.data)


def distance(one: Array, other: Array) -> Array:
    """The norm of the relative differences, each of which is 1 between zero and anything else."""
    gaps = (one - other) / positive_or_one(np.abs(one) + np.abs(other))
    return np.sqrt((gaps**2).sum(axis=-1))
