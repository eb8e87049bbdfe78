"""Problems from learning, control and location.

Unless a comment says otherwise, the optimum is where several solvers agree from the start.
"""

import numpy as np

from ..problem import Array, Problem
from .forms import columns, local_problem, maximum, stacked, summed_absolute


def applied_problems() -> list[Problem]:
    return [
        _relu_net(),
        _clustering(),
        _spectral_radius(),
        _hinf_feedback(),
        _rosenbrock_constrained(),
        _facility_keep_out(),
    ]


def _relu_net() -> Problem:
    """Other local values are 0.038342, 0.038763, 0.106503 and 0.169410."""
    rng = np.random.default_rng(10)
    inputs = columns(*rng.uniform(-2, 2, (60, 2)).T, 1)
    targets = abs(inputs[:, 0]) + np.maximum(inputs[:, 1] - 0.5, 0)
    targets += 0.05 * rng.normal(size=60)

    def mean_error(x: Array) -> tuple[float, Array]:
        inner, outer, bias = x[:12].reshape(3, 4), x[12:16], x[16]
        hidden = np.maximum(inputs @ inner, 0)
        errors = hidden @ outer + bias - targets
        signs = np.sign(errors) / len(errors)
        by_inner = inputs.T @ (np.outer(signs, outer) * (hidden > 0))
        return signs @ errors, np.hstack([by_inner.ravel(), signs @ hidden, signs.sum()])

    return local_problem("relu_net", mean_error, 0.5 * rng.normal(size=17), 0.0386792054)


def _clustering() -> Problem:
    rng = np.random.default_rng(11)
    points = rng.uniform(0, 100, (4, 2)).repeat(30, axis=0) + 7 * rng.normal(size=(120, 2))

    def distance_to_centres(x: Array) -> tuple[float, Array]:
        offsets = x.reshape(4, 1, 2) - points
        distances = np.linalg.norm(offsets, axis=2)
        assigned = np.arange(4)[:, None] == distances.argmin(axis=0)
        pulls = np.einsum("cp,cpd->cd", assigned / np.maximum(distances, 1e-300), offsets)
        return distances.min(axis=0).sum(), pulls.ravel()

    x0 = points[::30] + 12 * rng.normal(size=(4, 2))
    return local_problem("clustering", distance_to_centres, x0.ravel(), 979.6121430966)


def _linear_system(seed: int, states: int, inputs: int, outputs: int) -> list[Array]:
    rng = np.random.default_rng(seed)
    shapes = [(states, states), (states, inputs), (outputs, states)]
    return [rng.normal(size=shape) for shape in shapes]


def _spectral_radius() -> Problem:
    """Not Lipschitz. The optimum is one solver's, and 1.0598 lies further off."""
    dynamics, actuators, sensors = _linear_system(12, states=8, inputs=2, outputs=2)

    def radius(x: Array) -> tuple[float, Array]:
        values, right = np.linalg.eig(dynamics / 2 + actuators @ x.reshape(2, 2) @ sensors)
        top = np.abs(values).argmax()
        left = np.linalg.inv(right)[top] * np.exp(-1j * np.angle(values[top]))
        slope = np.outer(left @ actuators, sensors @ right[:, top])
        return abs(values[top]), slope.real.ravel()

    return local_problem("spectral_radius", radius, np.zeros(4), 1.092487203)


def _hinf_feedback() -> Problem:
    """The largest gain on a grid of frequencies. Another local value is 1.359808."""
    dynamics, actuators, sensors = _linear_system(13, states=5, inputs=2, outputs=3)
    identity = np.eye(5)
    stable = dynamics - (np.linalg.eigvals(dynamics).real.max() + 0.3) * identity
    frequencies = np.append(0, np.geomspace(0.05, 20, 40))
    open_loop = 1j * frequencies[:, None, None] * identity - stable

    def peak_gain(x: Array) -> tuple[float, Array]:
        feedback = x.reshape(2, 3) @ sensors
        states = np.linalg.inv(open_loop - actuators @ feedback)
        responses = np.vstack([identity, feedback]) @ states
        left, gains, right = np.linalg.svd(responses, full_matrices=False)
        peak = gains[:, 0].argmax()
        output, disturbance = left[peak, :, 0].conj(), right[peak, 0].conj()
        by_control = output @ responses[peak] @ actuators + output[5:]
        slope = np.outer(by_control, sensors @ states[peak] @ disturbance)
        return gains[peak, 0], slope.real.ravel()

    return local_problem("hinf_feedback", peak_gain, np.zeros(6), 1.2707725793)


def _rosenbrock_constrained() -> Problem:
    """Curtis and Overton's example, whose minimiser is the corner of the feasible set."""
    corner, signs = np.array([np.sqrt(0.5), 0.5]), np.array([8, -8])

    def parts(x: Array) -> tuple[Array, Array]:
        a, b = x
        slopes = columns(2 * signs * a + 2 * (a - 1), -signs)
        return signs * (a * a - b) + (a - 1) ** 2, slopes

    return local_problem(
        "rosenbrock_constrained",
        maximum(parts),
        [-1.2, 1],
        (1 - corner[0]) ** 2,
        inequalities=stacked(lambda x: (1 - x / corner, np.diag(-1 / corner))),
        penalty_weight=10.0,
    )


def _facility_keep_out() -> Problem:
    """The least city-block distance to 25 customers, from outside three discs."""
    customers = np.random.default_rng(14).uniform(0, 10, (25, 2))
    discs, slopes = np.array([[5, 5], [7, 7], [4, 8]]), np.tile(np.eye(2), (25, 1))

    def clearances(x: Array) -> tuple[Array, Array]:
        return ((x - discs) ** 2).sum(axis=1) - 2.5**2, 2 * (x - discs)

    return local_problem(
        "facility_keep_out",
        summed_absolute(lambda x: ((x - customers).ravel(), slopes)),
        [9, 1],
        121.38262587,
        inequalities=stacked(clearances),
        penalty_weight=20.0,
    )
