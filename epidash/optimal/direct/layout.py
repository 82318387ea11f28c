"""Where a grid's unknowns and constraints lie in the nonlinear program.

The unknowns are, for each interval, its first states, its controls and the states at its inner
stages; then the last states, the duration, one breach for each constraint, and the knots' moves.
The rows are, for each interval, its defects, path limits, controls' slopes and strain; then the
final limits, the equalities among them with the other sign, and the limits on a free start.
"""

from dataclasses import dataclass

import numpy as np

from epidash.optimal.formulation.system import System
from epidash.optimal.numerics.batch import Array

START, MIDDLE, END = range(3)
_STRAINS = (-0.6, 1.0)  # the least and most by which an interval's length may change in one solve


@dataclass(frozen=True)
class Method:
    """How a grid stands for the problem, and how IPOPT sets about it.

    The knots of an `elastic` grid are unknowns too, held back by a small cost on each interval's
    strain. So a knot can settle on a switch, and a sharp turn can slide to where it belongs, taking
    its short intervals with it. On a fixed mesh it is caught by the ripples of the mesh's error.
    """

    sloped: bool = False  # controls may vary within an interval
    warm: bool = False  # with almost no barrier, to stay near a guess that is nearly right
    stages: int = 0  # of Radau's scheme, or none for Hermite-Simpson
    elastic: bool = False
    iterations: int | None = None  # fewer than usual, for a mesh that will soon be out of date


PLAIN = Method()


class Layout:
    def __init__(self, system: System, intervals: int, method: Method) -> None:
        self.system, self.intervals, self.method = system, intervals, method
        self.inner = inner = max(method.stages - 1, 0)
        nx, nc, levels = system.nx, system.nc, system.nu * (1 + method.sloped)
        starts = np.arange(intervals + 1)[:, None] * (nx + levels + inner * nx)
        self.states = starts + np.arange(nx)
        self.shares = starts[:-1] + nx + np.arange(levels)
        self.stages = starts[:-1] + nx + levels + np.arange(inner * nx)
        self.duration = int(starts[-1, 0]) + nx
        self.breaches = self.duration + 1 + np.arange(nc)
        self.moves = self.duration + 1 + nc + np.arange((intervals + 1) * method.elastic)
        self.size = self.duration + 1 + nc + len(self.moves)

        self.defects = nx * (1 + inner)
        self.path_rows = [(at, k) for k in range(nc) for at in self._enforced_at(k)]
        self.final_rows: list[int] = np.flatnonzero(~system.on_path).tolist()
        self.equalities: list[int] = np.flatnonzero(system.is_equality).tolist()
        self.opening_rows: list[int] = np.flatnonzero(
            system.on_free_states & system.at_end
        ).tolist()

    def _enforced_at(self, k: int) -> tuple[int, ...]:
        if self.system.kinds[k] == "final":
            return ()
        if self.system.kinds[k] == "mixed":
            return (START, END) if self.method.sloped else (MIDDLE,)
        # With the ends alone, the control would zigzag along a limit of higher order.
        return (END,) if self.system.reach[k][0] == 1 else (MIDDLE, END)

    def row_bounds(self, steepest: Array, is_exact: bool) -> tuple[Array, Array]:
        """`steepest` is (intervals, controls), or has no columns if none is sloped.

        An equality is two rows while its breach is free, and one if it `is_exact`.
        """
        defects = np.zeros((self.intervals, self.defects))
        paths = np.zeros((self.intervals, len(self.path_rows)))
        strains = np.ones((self.intervals, int(self.method.elastic)))
        exact = self.system.is_equality & is_exact
        lower = [
            np.hstack([defects, paths - np.inf, -steepest, _STRAINS[0] * strains]).ravel(),
            np.where(exact[self.final_rows], 0, -np.inf),
            np.full(len(self.equalities) + len(self.opening_rows), -np.inf),
        ]
        upper = [
            np.hstack([defects, paths, steepest, _STRAINS[1] * strains]).ravel(),
            np.zeros(len(self.final_rows)),
            np.where(exact[self.equalities], np.inf, 0),
            np.zeros(len(self.opening_rows)),
        ]
        return np.concatenate(lower), np.concatenate(upper)

    def split(self, rows: Array, absent: float) -> tuple[Array, Array, Array]:
        """The limits' rows by interval, position and constraint; the equalities'; the opening."""
        tail = [len(self.final_rows), len(self.equalities), len(self.opening_rows)]
        along, final, equalities, opening = np.split(
            rows, np.cumsum([-sum(tail), *tail])[:-1] + len(rows)
        )
        table = np.full((self.intervals, 3, self.system.nc), absent, dtype=float)
        by_interval = along.reshape(self.intervals, -1)
        for place, (position, k) in enumerate(self.path_rows, self.defects):
            table[:, position, k] = by_interval[:, place]
        table[-1, END, self.final_rows] = final
        return table, equalities, opening
