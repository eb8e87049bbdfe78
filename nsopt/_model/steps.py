"""Posing master problems on the model."""

import numpy as np

from .._geometry.geometry import Geometry
from .._master.basis import Basis
from .._master.data import Accuracy, Rows, Step
from .._master.dual.shortcut import shortcut
from .._master.level import Level, level_step
from .._master.problem import Master, Workspace
from .._master.solve import MAX_PASSES, solve_in_basis, solve_master
from .._types import Array
from .elastic import follow_multipliers, raised_against
from .locality import Locality
from .model import Model
from .point import Point
from .standings import Standings

_LEVEL_ACCURACY = 2e-4
_MAX_RAISES = 2  # of the penalty parameter, for one step


class StepSolver:
    """Each step of a method starts from the multipliers of the last, and leaves its own."""

    def __init__(
        self,
        model: Model,
        standings: Standings,
        geometry: Geometry,
        locality: Locality | None,
    ) -> None:
        self.locality = locality
        self._last = model.cuts.rows(), model.workspace
        self._model, self._standings, self._geometry = model, standings, geometry
        self.euclidean = np.ones(len(standings.best.x))
        self.last_metric: Array | Basis = self.euclidean

    @property
    def metric(self) -> Array | Basis:
        """The geometry's, unless a foreign prox allows none."""
        return self.euclidean if self._model.known.foreign else self._geometry.metric

    def overreach(self, step: Step) -> float:
        """Above 1 if a local `step` is so long that it may end in another basin."""
        return self.locality.overreach(step.x) if self.locality and step.feasible else 0.0

    def centre_on(self, centre: Point, distrusted: Array | None = None) -> None:
        """Say which point a local model is to hold near, as in `Locality.move_to`."""
        if self.locality is not None:
            self.locality.move_to(centre, distrusted)
            self._model.cuts.keep_cuts_from(centre.x)
            self._model.cuts.keep_cuts_from(self._standings.incumbent.x)

    def begin_step(self, centre: Point) -> None:
        """The same, for a method's next step, with a penalty parameter to suit the last."""
        self.centre_on(centre)
        if self._model.cuts.elastic:
            follow_multipliers(self._model.cuts, self._standings)

    def true_rows(self) -> Rows:
        """The rows with the function's own slopes, to which the multipliers refer."""
        return self._rows_for(1.0, self.euclidean, strict=True)

    def cut_error(self, step: Step, centre: Point) -> float:
        """The error at `centre` of the oracle's cuts, combined as in the last `step`."""
        own = self._model.cuts.rows(), self._model.workspace
        rows, workspace = self._last if self.locality else own
        values = rows.offsets + workspace.at_centre.of(rows.slopes, centre.x)
        weights = step.weights * (rows.owner < self._model.cuts.groups)
        return centre.loss - float(weights.dot(values))

    def prox(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis | None = None,
        accuracy: float = 1e-4,
    ) -> Step:
        """Minimise the model plus ``|x - centre|^2 / (2 t)``."""
        step, f_lower = self._step(centre, t, metric, accuracy), self._model.f_lower
        if step.model < f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            step = self.level_step(centre, Level(f_lower, 1e-12 * t, t), t, metric)
        return self._cover_multipliers(step, t)

    def level_step(
        self, centre: Array, level: Level, t: float, metric: Array | Basis | None = None
    ) -> Step:
        """Project on ``model <= level``, searching from the step size `t`."""
        model, f_best = self._model, self._standings.f_best
        asked = t = min(max(t, level.t_min), level.t_max)
        if model.known.foreign is None and model.at(centre) <= level.value:
            t = level.t_min
        step = None
        if metric is None and not model.fixed.costly and model.known.bands is None:
            goal = Accuracy(_LEVEL_ACCURACY, f_best)
            master = Master(model.cuts.rows(), model.known, self.euclidean, centre, t, goal)
            weights = model.cuts.starting_weights()
            step, _ = shortcut(master, weights, model.workspace, level)
        if step is None:
            allowed = _LEVEL_ACCURACY * abs(f_best - level.value)
            step = level_step(
                lambda t: self._step(centre, t, metric, 1e-4), level, t, allowed
            )
        model.cuts.keep_weights(step.weights, step.pulls)
        return self._cover_multipliers(step, asked)

    def explore(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis,
        accuracy: float,
        weights: Array,
        passes: int = MAX_PASSES,
        strict: bool = False,
    ) -> Step:
        """A proximal step from these `weights`, which leaves the model as it is."""
        model = self._model
        diagonal = metric if isinstance(metric, np.ndarray) else self.euclidean
        goal = Accuracy(accuracy, self._standings.f_best)
        rows = self._rows_for(t, metric, strict)
        # Tilted rows are new each time, so nothing is kept of them.
        workspace = Workspace(model.workspace.effort) if self.locality else model.workspace
        master = Master(rows, model.known, diagonal, centre, t, goal)
        self._last = rows, workspace
        if isinstance(metric, np.ndarray):
            return solve_master(master, weights, workspace, passes)
        return solve_in_basis(master, metric, weights, workspace, passes)

    def _rows_for(self, t: float, metric: Array | Basis, strict: bool) -> Rows:
        cuts, penalty_parameter = self._model.cuts, self._standings.penalty_parameter
        if self.locality is None:
            return cuts.rows()
        return self.locality.rows(cuts, t, metric, penalty_parameter, strict)

    def _step(
        self, centre: Array, t: float, metric: Array | Basis | None, accuracy: float
    ) -> Step:
        cuts = self._model.cuts
        metric = self.last_metric = self.euclidean if metric is None else metric
        step = self.explore(centre, t, metric, accuracy, cuts.starting_weights())
        for _ in range(_MAX_RAISES * cuts.elastic):
            assert self.locality is not None
            distance = self.locality.centre.distance
            if not raised_against(step, self._last[0], cuts, self._standings, distance):
                break
            step = self.explore(centre, t, metric, accuracy, step.weights)
        cuts.keep_weights(step.weights, step.pulls)
        return step

    def _cover_multipliers(self, step: Step, asked: float) -> Step:
        # Multipliers grow as 1 / t, and mean nothing once a level has let t collapse.
        if self._standings.strayed and self.locality is None and step.t > 0.1 * asked:
            walls = self._model.cuts.learnt_walls()
            self._standings.cover(float(step.weights[walls].sum()))
        return step
