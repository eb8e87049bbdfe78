"""Small functions with known minima, shared by the tests."""

from dataclasses import dataclass

import numpy as np

from benchmarks.problems.classic import paper_problems

PAPER = {problem.name: problem for problem in paper_problems()}


@dataclass
class Distance:
    """The weighted 1-norm distance to `centre`, plus a constant."""

    centre: object
    weights: object = 1.0
    constant: float = 0.0

    def __call__(self, x):
        offset = x - np.asarray(self.centre, dtype=float)
        weights = np.asarray(self.weights, dtype=float)
        value = (weights * np.abs(offset)).sum() + self.constant
        return value, weights * np.where(offset >= 0, 1.0, -1.0)


def valley(wall, n=2):
    """Steep across the diagonal, and falling gently along it to 0 where all are 100."""

    def oracle(x):
        across = np.where(x[:-1] >= x[1:], wall, -wall)
        slope = np.append(across, 0) - np.append(0, across) + np.sign(x.sum() - 100 * n)
        return wall * np.abs(np.diff(x)).sum() + abs(x.sum() - 100 * n), slope

    return oracle


def norm_from(centre):
    """The 1-norm distance with the subgradient that users write: 0 at a kink."""
    return lambda x: (np.abs(x - centre).sum(), np.sign(x - centre))


class Recorder:
    def __init__(self, oracle):
        self.oracle, self.points, self.values = oracle, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        answer = self.oracle(x, *args)
        self.values.append(answer[0])
        return answer


def never_called(x):
    raise AssertionError("the oracle was called")


def assert_unfinished(result, least):
    """It names a limit or a stall, and its gap does not understate the error."""
    assert result.status in (1, 4), result.message
    assert result.gap >= 0.1 * (result.fun - least)


def assert_right_or_unfinished(result, least, allowed):
    """Only for runs that lack the calls or the means to converge."""
    if result.success:
        assert result.fun - least <= allowed
    else:
        assert_unfinished(result, least)


def geometric_mean(values):
    return np.exp(np.log(values).mean())
