"""Which rule sets each control when, and the edits that lead from one such structure to another."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, TypeVar

from epidash.optimal.formulation.dates import Dates, Level

Rule = Level | Literal["free"] | int
"""A given level; "free" for a singular or interior arc; or the path limit that holds it."""

Mode = tuple[Rule, ...]
"""One rule for each control."""

BOUNDS: tuple[Rule, Rule] = ("min", "max")
GIVEN: tuple[Rule, ...] = (*BOUNDS, "idle")

_ROUNDING = 1e-9  # of the plan: a time this near to a date means that date
_NO_TIME = 1e-12  # of the plan; a pulse at a very wide bound is not much longer


_NO_DATES = Dates()


class Stretch(NamedTuple):
    rule: Rule
    start: float
    end: float


_Item = TypeVar("_Item")


def runs_of(items: Iterable[_Item]) -> Iterator[tuple[_Item, int, int]]:
    """Each run of equal items, with the place of its first and the place after its last."""
    first = 0
    for item, group in groupby(items):
        last = first + len(list(group))
        yield item, first, last
        first = last


def held_by(mode: Mode) -> list[int]:
    """The path constraints that are active in a mode."""
    return sorted({rule for rule in mode if isinstance(rule, int)})


def other_bound(rule: Rule) -> Rule:
    return "min" if rule == "max" else "max"


def _snapped(time: float, known: list[float]) -> float:
    place = bisect_left(known, time - _ROUNDING * (known[-1] - known[0]))
    nearest = known[min(place, len(known) - 1)]
    return nearest if abs(nearest - time) <= _ROUNDING * (known[-1] - known[0]) else time


def _allowed(rule: Rule, forced: Level | None) -> Rule:
    return forced or ("free" if rule == "idle" else rule)


@dataclass(frozen=True)
class Structure:
    """Phases between junction times, within each of which no control changes its rule.

    Every date that the plan passes is a junction, whose time is known. A plan whose end is not free
    ends at the horizon, or on a date.
    """

    modes: tuple[Mode, ...]
    times: tuple[float, ...]
    # By junction: a state limit that the path meets tangentially, or ~k where it crosses kink k.
    contacts: tuple[int | None, ...]
    binding: frozenset[int]  # the constraints that hold with equality at the final time
    free_end: bool  # whether the final time is unknown
    dates: Dates = _NO_DATES
    opening: frozenset[int] = frozenset()  # the limits that a free initial state starts on

    @classmethod
    def from_tracks(
        cls,
        tracks: Sequence[Sequence[Stretch]],
        contacts: Mapping[float, int],
        binding: frozenset[int],
        free_end: bool,
        dates: Dates = _NO_DATES,
        opening: frozenset[int] = frozenset(),
    ) -> "Structure":
        """Merge each control's own stretches. Equal times become one junction."""
        first, last = tracks[0][0].start, tracks[0][-1].end
        passed = {date for date in dates.times if first < date < last}
        if dates.forced:
            known = [first, *sorted(passed), last]
            tracks = [[s._replace(start=_snapped(s.start, known)) for s in t] for t in tracks]
            contacts = {_snapped(time, known): k for time, k in contacts.items()}
        starts = {stretch.start for track in tracks for stretch in track} | set(contacts) | passed
        modes: list[Mode] = []
        times: list[float] = []
        for time in sorted(start for start in starts if first <= start < last):
            mode = tuple([s.rule for s in track if s.start <= time][-1] for track in tracks)
            if dates.forced:
                forced = dates.forced[bisect_right(dates.times, time)]
                mode = tuple(map(_allowed, mode, forced))
            if not modes or mode != modes[-1] or time in contacts or time in passed:
                modes.append(mode)
                times.append(time)
        met = tuple(contacts.get(time) for time in times[1:])
        return cls(tuple(modes), (*times, last), met, binding, free_end, dates, opening)

    def dated(self, dates: Dates) -> "Structure":
        """The same arcs at the same times, in a problem that has these dates."""
        return self if dates == self.dates else replace(self, dates=dates).rebuilt()

    @property
    def pinned(self) -> list[bool]:
        """For each of `times`, whether it is a date."""
        dates = set(self.dates.times)
        return [
            False,
            *(t in dates for t in self.times[1:-1]),
            self.times[-1] in dates and not self.free_end,
        ]

    @property
    def signature(self) -> tuple[object, ...]:
        """Everything but the times."""
        return self.modes, self.contacts, self.binding, self.free_end, self.opening, *self.pinned

    @property
    def is_ordered(self) -> bool:
        shortest = _NO_TIME * abs(self.times[-1] - self.times[0])
        return all(end - start > shortest for start, end in pairwise(self.times))

    @property
    def contact_times(self) -> dict[float, int]:
        pairs = zip(self.times[1:-1], self.contacts, strict=True)
        return {time: constraint for time, constraint in pairs if constraint is not None}

    def mode_at(self, time: float) -> Mode:
        return self.modes[bisect_right(self.times[1:-1], time)]

    def runs(self, control: int) -> Iterator[tuple[Rule, int, int]]:
        """One control's arcs, each as its rule and the numbers of its first and last junction."""
        return runs_of(mode[control] for mode in self.modes)

    @property
    def tracks(self) -> list[list[Stretch]]:
        return [
            [
                Stretch(rule, self.times[first], self.times[last])
                for rule, first, last in self.runs(j)
            ]
            for j in range(len(self.modes[0]))
        ]

    def rebuilt(
        self,
        tracks: Sequence[Sequence[Stretch]] | None = None,
        contacts: Mapping[float, int] | None = None,
    ) -> "Structure":
        contacts = self.contact_times if contacts is None else contacts
        return self.from_tracks(
            tracks or self.tracks, contacts, self.binding, self.free_end, self.dates, self.opening
        )

    def painted(self, control: int, rule: Rule, start: float, end: float) -> "Structure":
        """A copy in which `control` follows `rule` from `start` to `end`."""
        start, end = max(start, self.times[0]), min(end, self.times[-1])
        tracks = self.tracks
        old = tracks[control]
        tracks[control] = [
            *(s._replace(end=min(s.end, start)) for s in old if s.start < start),
            Stretch(rule, start, end),
            *(s._replace(start=max(s.start, end)) for s in old if s.end > end),
        ]
        kept = {time: k for time, k in self.contact_times.items() if not start <= time <= end}
        return self.rebuilt(tracks, kept)

    def within(self, start: float, end: float, least_share: float = _NO_TIME) -> "Structure":
        """A copy cut or stretched to new ends, without the arcs that have shrunk to nothing.

        A junction that has passed a date, or nearly reached one, is put on it.
        """
        shortest = least_share * (end - start)
        times = [start, *(min(max(time, start), end) for time in self.times[1:-1]), end]
        dates = [n for n, is_date in enumerate(self.pinned[:-1]) if is_date]
        for first, last in pairwise([0, *dates, len(times) - 1]) if dates else ():
            low, high = times[first], times[last]
            for n in range(first + 1, last):
                if first and times[n] < low + shortest:
                    times[n] = low
                elif last in dates and times[n] > high - shortest:
                    times[n] = high
        fixed = [start, end, *(times[n] for n in dates)]
        arcs = [run[1:] for j in range(len(self.modes[0])) for run in self.runs(j)]
        lost: set[int] = set()
        for first, last in arcs * 2:  # closing one arc may close its neighbour
            if times[last] - times[first] <= shortest:
                ends = {times[first], times[last]}
                meeting = next((time for time in fixed if time in ends), sum(ends) / len(ends))
                times = [meeting if time in ends else time for time in times]
                lost |= {first, last}
        contacts = tuple(None if i in lost else k for i, k in enumerate(self.contacts, 1))
        moved = replace(self, times=tuple(times), contacts=contacts)
        tracks = [[s for s in track if s.end > s.start] for track in moved.tracks]
        return moved.rebuilt([sorted(track, key=lambda s: s.start) for track in tracks])

    def without(self, control: int, stretch: Stretch) -> "Structure":
        """A copy in which an arc's neighbours share its time."""
        if stretch.start == self.times[0]:
            meeting = stretch.start
        elif stretch.end == self.times[-1] or stretch.end in self.dates.times:
            meeting = stretch.end
        elif stretch.start in self.dates.times:
            meeting = stretch.start
        else:
            meeting = (stretch.start + stretch.end) / 2
        track = self.tracks[control]
        place = track.index(stretch)
        edited = self
        if place > 0:
            edited = edited.painted(control, track[place - 1].rule, track[place - 1].start, meeting)
        if place + 1 < len(track):
            edited = edited.painted(control, track[place + 1].rule, meeting, track[place + 1].end)
        return edited
