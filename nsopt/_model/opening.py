"""What a run starts from: its geometry before the first call, and its state after it."""

import numpy as np

from .._geometry.frame import Frame
from .._geometry.geometry import Geometry
from .._inputs.options import Options
from .._sizes import (
    MAX_DILATED,
    MAX_DILATED_WITH_TERMS,
    MAX_FOR_A_VERTEX,
    MAX_FRAMED_WITH_TERMS,
)
from .._types import TINY, Array
from .fixed import FixedPart
from .locality import Locality
from .model import Model
from .point import Point
from .standings import Standings
from .state import State
from .steps import StepSolver
from .yardstick import Yardstick

_DUST = 1e-10  # of f: a variable that adds less to it says nothing by its size


def first_geometry(x0: Array, fixed: FixedPart, options: Options, learns: bool) -> Geometry:
    """Only a method that `learns` its scaling has a use for dilation."""
    plain, n = fixed.known.separable is None, len(x0)
    turns = fixed.known.allows_basis and 1 < n <= (
        MAX_FOR_A_VERTEX if plain else MAX_FRAMED_WITH_TERMS
    )
    dilates = learns and turns and n <= (MAX_DILATED if plain else MAX_DILATED_WITH_TERMS)
    if options.x_scale is not None:
        lengths = options.x_scale
    elif options.convex:
        lengths = np.ones(n) if fixed.units is None else fixed.units
    else:
        lengths = _sizes(np.abs(x0), 1.0, fixed)
    return Geometry(Frame(lengths, x0), turns, dilates, not options.convex)


def first_state(
    model: Model, geometry: Geometry, options: Options, origin: Point, first: Point
) -> State:
    """The `origin` is the `first` point, or that of the run which this one resumes."""
    steepness = np.abs(origin.jac) + model.fixed.steepness(origin)
    lengths = geometry.lengths
    if options.convex and (lengths != 1).any():
        # The first step is then what it would be for x / lengths.
        t = _first_t(origin.x / lengths, steepness * lengths)
        lengths = lengths * (t / _first_t(origin.x, origin.jac)) ** 0.5
    elif not options.convex and options.x_scale is None:
        x, slope = np.abs(origin.x), np.abs(origin.jac)
        x[(slope > 0) & (x * slope < _DUST * abs(origin.fun))] = 0.0
        at_most_1 = min(abs(origin.fun) / (np.linalg.norm(slope) + TINY), 1.0) or 1.0
        lengths = _sizes(x, at_most_1, model.fixed)
    geometry.adopt(Frame(lengths, first.x))
    geometry.begin(origin.jac, steepness)

    yardstick = Yardstick(options, origin, steepness, geometry)
    locality, penalty_parameter = None, yardstick.first_slope
    if not options.convex:
        # What f varies over the sizes of x, as the constraints are scaled to vary by 1.
        varies = np.abs(first.jac).dot(np.maximum(lengths, np.abs(first.x)))
        locality = Locality(yardstick, geometry, first)
        penalty_parameter = float(varies) or abs(first.fun) or 1.0
    standings = Standings(first, penalty_parameter)
    solver = StepSolver(model, standings, geometry, locality)
    return State(model, standings, yardstick, solver, geometry)


def _first_t(x: Array, slope: Array) -> float:
    return max(1.0, float(np.linalg.norm(x))) / (float(np.linalg.norm(slope)) or 1.0)


def _sizes(x: Array, default: float, fixed: FixedPart) -> Array:
    """A first guess at the units. A variable at 0 is taken to be like the others."""
    sizes = np.where(x > 0, x, np.median(x[x > 0]) if x.any() else default)
    if (box := fixed.region.box) is None:
        return sizes
    return np.where(box.upper > box.lower, np.minimum(sizes, box.upper - box.lower), sizes)
