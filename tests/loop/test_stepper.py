"""How the method and the stopping test share the calls."""

import numpy as np

from benchmarks.problems.dependent import dependent_fit
from nsopt import minimize_nonsmooth
from nsopt._certificate.convex import ConvexTest
from nsopt._methods import METHODS


def test_a_probe_that_descends_becomes_the_methods_step(monkeypatch, probes):
    adaptive, heard = METHODS["adaptive"], []

    def listening(*arguments):
        steps, point = adaptive.generate(*arguments), None
        while True:
            point = yield steps.send(point)
            heard.append(point.fun)

    monkeypatch.setitem(METHODS, "adaptive", adaptive._replace(generate=listening))
    result = dependent_fit("squares", 10, 5, 1e-7).solve()
    history, steps = result.history, np.setdiff1d(np.arange(1, result.nit + 1), probes)
    found = set(history.fun[probes]) & set(history.best[steps - 1])
    assert result.success and found and found <= set(heard)


def test_the_method_is_not_interrupted_while_it_gains_cheap_digits(monkeypatch, probes):
    curvatures = np.geomspace(1, 10, 30)

    def error_at_the_first_probe():
        probes.clear()
        result = minimize_nonsmooth(
            lambda x: (curvatures @ x**2 / 2, curvatures * x), np.ones(30)
        )
        assert result.success
        return result.history.best[min(probes, default=result.nfev) - 1]

    left_alone = error_at_the_first_probe()
    monkeypatch.setattr(ConvexTest, "_gaining", lambda *_: False)
    assert left_alone < 1e-6 * error_at_the_first_probe()
