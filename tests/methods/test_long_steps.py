"""The long last steps, on runs that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from nsopt._methods.long_steps import LongSteps

N = 400


class _Run:
    """The tolerance is 1, and each step takes one pass."""

    def __init__(self, active, capacity=500):
        self.active, self.effort = active, SimpleNamespace(passes=1000)
        model = SimpleNamespace(
            sizing=SimpleNamespace(capacity=capacity),
            workspace=SimpleNamespace(effort=self.effort),
        )
        state = SimpleNamespace(
            model=model,
            standings=SimpleNamespace(incumbent=SimpleNamespace(feasible=True)),
            yardstick=SimpleNamespace(tolerance=1.0, rounding=0.0, awaits_settling=False),
        )
        self.steps = LongSteps(state)
        self.step(promised=5.0)

    def step(self, promised, t=1.0, serious=False):
        """Whether it is taken whole, and the factor on t."""
        self.effort.passes += 1
        step = SimpleNamespace(t=t, proximal=0.4 * promised, slope=np.ones(N))
        forecast = SimpleNamespace(step=step, below_best=promised)
        whole = self.steps.takes_whole(forecast)
        outcome = SimpleNamespace(
            point=SimpleNamespace(x=np.zeros(N), jac=np.ones(N)),
            taken=1.0 if whole else 0.1,
            promised=promised,
            active=self.active,
            serious=serious,
        )
        self.steps.observe(forecast, outcome, many_variables=True)
        return whole, self.steps.factor(forecast, outcome)


@pytest.mark.parametrize(
    ("active", "capacity", "whole"), [(10, 500, 3), (200, 500, 6), (200, 300, 3)]
)
def test_short_strides_alternate_unless_a_roomy_bundle_is_among_kinks(
    active, capacity, whole
):
    run = _Run(active, capacity)
    assert sum(run.step(0.1)[0] for _ in range(6)) == whole


def test_t_leaps_among_few_kinks_and_is_steered_among_many():
    few, many = _Run(10), _Run(200)
    assert few.step(0.1)[1] > many.step(0.1)[1]
    assert few.step(0.8)[1] == 2 and 1 < many.step(0.8)[1] < 1.1
    assert 0.9 < many.step(1.0)[1] < 1


def test_a_descent_among_kinks_hands_t_back_to_the_stride():
    run = _Run(200)
    run.step(0.1)
    assert run.step(0.9, serious=True)[1] is None and not run.steps.begun


@pytest.mark.parametrize(("growth", "rests"), [(1.0, True), (1.01, False)])
def test_long_steps_rest_for_a_while_if_they_stop_growing(growth, rests):
    run = _Run(200)
    whole = [run.step(0.1, t=growth**k)[0] for k in range(800)]
    assert whole[0] and whole[-1] and (not any(whole[400:600])) == rests
