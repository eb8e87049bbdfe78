"""Sparse QPs. The only module that calls PIQP, which is the extra ``sparse``."""

import math
import re
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array
from ..problem import Effort, OutOfTime

_OLDEST = (0, 6)  # the first with rows that have two limits
_MAX_ITERATIONS = 120
# Below this many entries a whole solve takes well under the slack that maxtime has.
_TIMED_FROM_ENTRIES = 10_000


class Program(NamedTuple):
    """Minimise ``cost @ z + z @ (diagonal * z) / 2``, with unknowns of size about 1."""

    diagonal: Array
    cost: Array
    equations: Any
    constants: Array
    inequalities: Any
    row_limits: tuple[Array, Array]
    bounds: tuple[Array, Array]


class Solution(NamedTuple):
    """The multipliers are positive at an upper limit. Nothing here is checked yet."""

    z: Array
    of_equations: Array
    of_inequalities: Array


def installed() -> bool:
    """Whether a PIQP that we can use is there."""
    try:
        import piqp
    except ImportError:
        return False
    version = re.findall(r"\d+", getattr(piqp, "__version__", ""))
    return tuple(map(int, version[:2])) >= _OLDEST


def solve_program(program: Program, accuracy: float, effort: Effort) -> Solution:
    import piqp

    effort.spend()
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 100
    equations, inequalities = program.equations, program.inequalities
    size = len(program.cost)
    places = np.arange(size + 1)
    solver.setup(
        sparse.csc_matrix((program.diagonal, places[:-1], places), shape=(size, size)),
        program.cost,
        sparse.csc_matrix(equations),
        program.constants,
        sparse.csc_matrix(inequalities),
        *program.row_limits,
        *program.bounds,
    )
    entries = size + equations.nnz + inequalities.nnz
    if effort.deadline < math.inf and entries > _TIMED_FROM_ENTRIES:
        _solve_in_time(solver, entries, effort)
    else:
        settings.max_iter = _MAX_ITERATIONS
        solver.solve()
    found = solver.result
    return Solution(np.array(found.x), np.array(found.y), found.z_u - found.z_l)


def _solve_in_time(solver: Any, entries: int, effort: Effort) -> None:
    """PIQP has no time limit and cannot be interrupted, so its iterations are rationed."""

    def run(iterations: int) -> bool:
        solver.settings.max_iter, started = iterations, time.perf_counter()
        solver.solve()
        done = solver.result.info.iter
        effort.note_pace((time.perf_counter() - started) / (done + 1) / entries)
        return bool(done < iterations)

    # The cost per entry varies with the factor's fill, so it is measured anew when tight.
    if not 0 < 4 * _MAX_ITERATIONS * effort.pace * entries < effort.seconds_left():
        run(1)
    affordable = int(effort.seconds_left() / (effort.pace * entries))
    if not run(min(max(affordable, 1), _MAX_ITERATIONS)) and affordable < _MAX_ITERATIONS:
        raise OutOfTime
