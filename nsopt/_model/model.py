"""The cutting-plane model: the cuts, plus what is known exactly."""

import math

import numpy as np

from .._master.data import Box
from .._master.problem import Effort, Workspace
from .._master.projection import CONSISTENT, Projection, Region, nearest, project
from .._types import EPS, Array
from .cuts import CutStore
from .fixed import FixedPart
from .point import Cuts, Walls
from .sizing import Sizing

# The cuts' errors are assessed anew when the best point's size changes this much.
_REASSESS_FACTOR = 4.0
_FEW_PASSES = 20


class Model:
    """`single` says for each group of pieces whether it computes in float32."""

    def __init__(
        self, fixed: FixedPart, sizing: Sizing, f_lower: float, x: Array, effort: Effort
    ) -> None:
        self.fixed, self.known, self.sizing = fixed, fixed.known, sizing
        self.f_lower, self.workspace = f_lower, Workspace(effort)
        rows, weights = fixed.rows(sizing.groups, x)
        term = fixed.known.separable
        slope = 0.0 if term is None else float(np.linalg.norm(term.slope_range(x)))
        self.cuts = CutStore(rows, weights, sizing, self.workspace, slope, fixed.elastic)
        box = fixed.region.box
        self.boxed = box is not None and bool(np.isfinite(box).all())
        self.single = [False] * sizing.groups
        self.fenced = False
        self._assessed = math.nan

    def assess(self, best: Array, size: float, single: list[bool]) -> None:
        """Keep the cuts' margins right for the `best` point, which has this `size`."""
        near = (
            self._assessed / _REASSESS_FACTOR <= size <= self._assessed * _REASSESS_FACTOR
        )
        if single != self.single or not near:
            self._assessed, self.single = size, single
            self.cuts.reassess(best, single)

    def add_cuts(self, x: Array, cuts: Cuts, of_constraints: Cuts) -> None:
        self.cuts.next_call()
        self.cuts.add_tangents(x, cuts)
        if count := min(len(of_constraints.values), self.sizing.walls_per_call):
            values, slopes, _, sources = of_constraints
            owners = [self.cuts.pieces - 1] * count
            self.cuts.add_tangents(
                x, Cuts(values[:count], slopes[:count], owners, sources[:count])
            )

    def add_walls(self, walls: Walls) -> None:
        if walls.sources:
            self.fenced = True
            self.cuts.add_walls(walls)

    def at(self, x: Array) -> float:
        """The model's value, without `f_lower`."""
        return self.of_rows(x) + self.known.value(x)

    def of_rows(self, x: Array) -> float:
        """The same, without the `known` terms."""
        rows = self.cuts.rows()
        return float(rows.total(rows.offsets + self.workspace.products(rows.slopes, x)))

    def region(self) -> Region:
        return self.fixed.region._replace(walls=self.cuts.rows().walls())

    def project(self, x: Array) -> Projection:
        """The nearest point within the rows, which give way to rounding."""
        if (kept := self._keeping_kinks(x)) is not None:
            return Projection(kept)
        projection = project(self.region(), x, self.workspace.effort, slack=1e3 * EPS)
        self.cuts.widen(projection.give)
        return projection

    def _keeping_kinks(self, x: Array) -> Array | None:
        """A step that misses the walls by a hair should not lose its exact zeros."""
        term = self.known.separable
        if term is None or not (on := (x == term.kinks).any(axis=0)).any():
            return None
        region = self.region()
        plain = region.bands is None and region.units is None
        if not (plain and 0 < region.violation(x) < CONSISTENT * np.abs(x).max()):
            return None
        box = Box(*np.where(on, x, term.ends[[0, -1]]))
        step = nearest(region._replace(box=box), x, self.workspace.effort, _FEW_PASSES)
        return step.x if step.feasible else None
