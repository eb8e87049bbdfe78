"""Projection on the bounds, walls and bands, and the proof that they are empty."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import EPS, TINY, Array
from .data import Accuracy, Bands, Box, Rows, Step, walls_only
from .dual_bound import Minorant, least_value, minorant
from .problem import Effort, Known, Master, Workspace
from .solve import MAX_PASSES, solve_master
from .solvers.highs import least_worst_row
from .solvers.quadprog import nonnegative_fit
from .terms.foreign import Foreign
from .terms.separable import Separable

# Rows that disagree by less, relative to their terms, were meant to agree.
CONSISTENT = 1e-9
_REFINEMENTS = 3
# What is left of a slope that should cancel, against its own terms and the largest.
_FLAT = 1e-11
_FLAT_BESIDE_OTHERS = 1e-13
_OUTLOOK = 100.0  # in units of the point's size
_MAX_CONFLICT_ENTRIES = 200_000  # bounds the time of one least-squares fit
_DOMAIN_ONLY = 1e-12  # a step size at which a prox is the projection on its domain
_MAX_TANGENTS = 30
_CLEARLY_OUTSIDE = 1e-4  # of the point's size: more than an iterative prox is off


class Region(NamedTuple):
    """The feasible set. Walls and bands have rows of length 1, or else 0;
    bands in their own units.

    The domain of a `foreign` penalty is known only through its prox. With `units` for the
    variables, distances are measured in those.
    """

    box: Box | None
    walls: Rows
    bands: Bands | None = None
    foreign: Foreign | None = None
    units: Array | None = None

    def widened(self, give: float) -> "Region":
        walls, bands = self.walls._replace(offsets=self.walls.offsets - give), self.bands
        if bands is not None:
            bands = bands._replace(lower=bands.lower - give, upper=bands.upper + give)
        return self._replace(walls=walls, bands=bands)

    def with_walls(self, normals: Array, offsets: Array) -> "Region":
        walls = self.walls
        joined = np.concatenate([walls.slopes, normals]), np.append(walls.offsets, offsets)
        return self._replace(walls=walls_only(*joined))

    def in_units(self, units: Array) -> "Region":
        """The set of ``x / units``. They are powers of two, so the bounds stay exact."""
        box, walls, bands = self[:3]
        normals = walls.slopes * units
        lengths = np.linalg.norm(normals, axis=1) + TINY
        return Region(
            box and Box(box.lower / units, box.upper / units),
            walls_only(normals / lengths[:, None], walls.offsets / lengths),
            bands and bands._replace(matrix=bands.matrix @ sparse.diags(units), units=None),
        )

    def violation(self, x: Array) -> float:
        worst = (self.walls.offsets + self.walls.slopes.dot(x)).max(initial=0.0)
        return float(
            worst if self.bands is None else self.bands.outside(x).max(initial=worst)
        )


class Projection(NamedTuple):
    """The nearest feasible point, and how far the rows must `give` way to admit it.

    If none was found, `x` misses the rows by `miss`, and they may be proven `empty`.
    If not, `outlook` is a point in the direction that the proof leaves open.
    """

    x: Array
    give: float = 0.0
    miss: float = 0.0
    empty: bool = False
    outlook: Array | None = None


def project(
    region: Region, x: Array, effort: Effort, slack: float = CONSISTENT
) -> Projection:
    """The rows give way by at most `slack`, relative to their terms."""
    inside = x if region.box is None else region.box.clip(x)
    if region.foreign is not None:
        inside = region.foreign.inside(x)
    violation = region.violation(inside)
    if violation <= 0:
        return Projection(inside)
    if (units := region.units) is not None:
        found = project(region.in_units(units), x / units, effort, slack)
        outlook = None if found.outlook is None else found.outlook * units
        # Bands have length 1 in those units, but walls in the user's.
        give = found.give * (1.0 if region.bands else units.min())
        return found._replace(x=found.x * units, give=give, outlook=outlook)
    step = nearest(region, x, effort)
    # Far enough out, rounding would make any rows look satisfied.
    span = max(violation, np.abs(x - inside).max())
    if step.feasible and np.abs(step.x - inside).max() <= 1e4 * span:
        again = shrank(x, step.x) and np.abs(x).max() > 1.0
        return project(region, step.x, effort, slack) if again else Projection(step.x)
    found = _least_violation(region, inside, slack, effort)
    if found.miss:
        return Projection(step.x) if step.feasible and not found.empty else found
    step = nearest(region.widened(found.give), x, effort)
    if step.feasible:
        return found._replace(x=step.x)
    return found if region.foreign is None else _beside_domain(region, step.x, effort)


def _beside_domain(region: Region, x: Array, effort: Effort) -> Projection:
    """The walls seem to miss the domain of the penalty. Its tangents may prove that."""
    outer, foreign = region._replace(foreign=None), region.foreign
    assert foreign is not None
    for _ in range(_MAX_TANGENTS):
        found = project(outer, x, effort)
        if found.miss:
            break
        x = foreign.prox(found.x, _DOMAIN_ONLY)[0]
        depth = float(np.linalg.norm(found.x - x))
        if not depth > _CLEARLY_OUTSIDE * (1 + np.linalg.norm(x)):
            break
        normal = (found.x - x) / depth
        # The tangent keeps its distance, as the prox may be inexact.
        outer = outer.with_walls(normal[None], np.array([-normal.dot(x) - depth / 10]))
    return Projection(x, miss=region.violation(x), empty=found.empty)


def shrank(before: Array, after: Array) -> bool:
    """Whether a step from `before` leaves rounding that is coarse for the point `after`."""
    return bool(np.abs(after).max() < 1e-2 * np.abs(before).max())


def nearest(
    region: Region,
    x: Array,
    effort: Effort,
    passes: int = MAX_PASSES,
    metric: Array | None = None,
) -> Step:
    """One attempt at the projection. A `foreign` domain allows only the Euclidean one."""
    box, walls, bands, foreign, _ = region
    known = Known(box and Separable(len(x), box), foreign, bands)
    t = 1.0 if foreign is None else _DOMAIN_ONLY
    metric = np.ones(len(x)) if metric is None or foreign else metric / metric.min()
    master = Master(walls, known, metric, x, t, Accuracy(1e-7))
    return solve_master(master, np.zeros(len(walls.offsets)), Workspace(effort), passes)


def _least_violation(region: Region, x: Array, slack: float, effort: Effort) -> Projection:
    """Minimise the worst violation with HiGHS, whose answers are checked.

    Its tolerances are absolute, so each round is scaled to the violation left.
    """
    box, walls, bands = region[:3]
    matrix, offsets = sparse.csr_array(walls.slopes), walls.offsets
    if bands is not None:
        above, below = (
            np.flatnonzero(bands.upper < np.inf),
            np.flatnonzero(bands.lower > -np.inf),
        )
        matrix = sparse.vstack(
            [matrix, bands.matrix[above, :], -bands.matrix[below, :]], "csr"
        )
        offsets = np.concatenate([offsets, -bands.upper[above], bands.lower[below]])
    lower, upper = box or (np.full(len(x), -np.inf), np.full(len(x), np.inf))
    weights = None
    for rounds_left in range(_REFINEMENTS, -1, -1):
        values = offsets + matrix @ x
        worst = max(values.max(), 0.0)
        size = (np.abs(offsets) + abs(matrix) @ np.abs(x))[values >= worst / 2].max(
            initial=0
        )
        if worst <= 64 * EPS * size or not rounds_left:
            break
        room = Box((lower - x) / worst, (upper - x) / worst)
        answer = least_worst_row(matrix, values / worst, room, effort)
        if answer is None:
            break
        x, weights = np.clip(x + worst * answer[0], lower, upper), answer[1]
    if worst <= slack * size:
        return Projection(x, give=2 * worst)
    if weights is None:
        return Projection(x, miss=worst)
    weights, sides = np.split(weights, [len(walls.offsets)])
    pulls = None
    if bands is not None:
        pulls = np.zeros(len(bands.lower))
        pulls[above] += sides[: len(above)]
        pulls[below] -= sides[len(above) :]
    line = minorant(walls, weights, x, bands, pulls)
    if not _positive(line, box) and bands is None:
        # HiGHS cancels slopes only to its tolerance.
        line = minorant(walls, _conflict(walls, box, x, weights), x)
    if _positive(line, box):
        return Projection(x, miss=worst, empty=True)
    slope = Separable(len(x), box).residual(line.slope, x)
    length = np.linalg.norm(slope)
    distance = min(2 * abs(line.value) / length, _OUTLOOK * (1 + np.linalg.norm(x)))
    return Projection(
        x, miss=worst, outlook=x - distance / length * slope if length else None
    )


def _positive(line: Minorant, box: Box | None) -> bool:
    """Whether these combined rows are violated everywhere."""
    flat = _FLAT * line.terms + _FLAT_BESIDE_OTHERS * line.terms.max()
    return least_value(line, Separable(len(line.x), box), flat) > 8 * EPS * line.size


def _conflict(walls: Rows, box: Box | None, x: Array, fallback: Array) -> Array:
    """Multipliers whose slopes cancel best for a violation of 1, by least squares."""
    count, n = walls.slopes.shape
    slopes, values = walls.slopes, walls.offsets + walls.slopes.dot(x)
    if (count + 2 * n) * n > _MAX_CONFLICT_ENTRIES:
        return fallback
    worst = values.max()
    if box is not None:
        room = np.concatenate([x - box.upper, box.lower - x])
        sides = np.vstack([np.eye(n), -np.eye(n)])[np.isfinite(room)]
        slopes, values = (
            np.vstack([slopes, sides]),
            np.append(values, room[np.isfinite(room)]),
        )
    system = np.vstack([slopes.T, values / worst])
    lengths = np.linalg.norm(system, axis=0) + TINY
    found = nonnegative_fit(system / lengths)
    return fallback if found is None else (found / lengths)[:count]
