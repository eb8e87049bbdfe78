"""adaptive: a proximal bundle method that learns its step size and its geometry."""

from .._inputs.options import Options
from .._model.state import State
from .curvature import Curvature
from .forecast import Forecast
from .protocol import Memory, Steps, Trial
from .prox_gradient import ProxGradient
from .step_rule import StepRule


def adaptive(state: State, options: Options, memory: Memory) -> Steps:
    centre, descents = state.standings.incumbent, 0
    rule = StepRule(state, options, memory)
    by_prox = state.model.known.foreign is not None
    curvature = (
        ProxGradient(state, options, memory) if by_prox else Curvature(state, memory)
    )
    while True:
        # 1. Solve the master problem: a quasi-Newton step where f is smooth.
        state.solver.begin_step(centre)
        curved = curvature.step(centre)
        forecast = Forecast(state, centre, curved or rule.step(centre), curved is not None)

        # 2. Call at the step's end, or short of it.
        taken, step = rule.share_to_take(forecast), forecast.step
        y = yield Trial(step, 1 / step.t, 1.0, descents, forecast.short_point(taken))
        if y is None:
            continue

        # 3. Learn from what f did, against what the model promised.
        outcome = forecast.outcome(y, taken)
        curvature.observe(forecast, outcome)
        rule.follow(forecast, outcome)
        slope = state.standings.slope(y)
        state.geometry.learn(
            slope, outcome.promised, outcome.missed, forecast.curved, outcome.active
        )
        if outcome.among_kinks and state.geometry.valleys_are_due:
            state.stretch_valleys()

        # 4. Move the centre if f fell by enough. Otherwise it is a null step.
        if outcome.serious:
            centre, descents = y, descents + 1
