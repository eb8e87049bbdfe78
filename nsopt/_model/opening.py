"""What a run starts from: its geometry before the first call, and its state after it."""

import numpy as np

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


def first_geometry(x0: Array, fixed: FixedPart, learns: bool, local: bool) -> Geometry:
    """Only a method that `learns` its scaling has a use for dilation."""
    plain, n = fixed.known.separable is None, len(x0)
    turns = fixed.known.allows_basis and 1 < n <= (
        MAX_FOR_A_VERTEX if plain else MAX_FRAMED_WITH_TERMS
    )
    dilates = learns and turns and n <= (MAX_DILATED if plain else MAX_DILATED_WITH_TERMS)
    lengths = _sizes(np.abs(x0), 1.0) if local else fixed.units
    return Geometry(np.ones(len(x0)) if lengths is None else lengths, turns, dilates, local)


def first_state(
    model: Model, geometry: Geometry, options: Options, origin: Point, first: Point
) -> State:
    """The `origin` is the `first` point, or that of the run which this one resumes."""
    steepness = np.abs(origin.jac) + model.fixed.steepness(origin)
    yardstick = Yardstick(options.tol, origin, steepness, geometry, not options.convex)
    locality, penalty_parameter = None, yardstick.first_slope
    if options.convex:
        lengths = geometry.lengths
        if model.fixed.units is not None:
            # The first step is then what it would be for x / lengths.
            radius = max(1.0, float(np.linalg.norm(origin.x / lengths)))
            t = radius / (float(np.linalg.norm(steepness * lengths)) or 1.0)
            lengths = lengths * (t * yardstick.first_slope / yardstick.first_radius) ** 0.5
    else:
        x, slope = np.abs(origin.x), np.abs(origin.jac)
        x[(slope > 0) & (x * slope < _DUST * abs(origin.fun))] = 0.0
        lengths = _sizes(
            x, min(abs(origin.fun) / (np.linalg.norm(slope) + TINY), 1.0) or 1.0
        )
        locality = Locality(yardstick, options.noise, first, lengths)
        penalty_parameter = locality.first_penalty_parameter()
    geometry.begin(lengths, origin.jac, steepness)
    standings = Standings(first, penalty_parameter)
    solver = StepSolver(model, standings, geometry, locality)
    return State(model, standings, yardstick, solver, geometry)


def _sizes(x: Array, default: float) -> Array:
    """A variable at 0 is taken to be like the others."""
    return np.where(x > 0, x, np.median(x[x > 0]) if x.any() else default)
