"""Designs of a filter, a trajectory, a coating and a wind farm."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..problem import Array, Fit, Problem
from .forms import black_box, values_only, with_slopes


def iir_lowpass(rng: Generator) -> Problem:
    """The gain and three biquads of a minimax filter, whose poles must stay stable."""
    passed, stopped = np.linspace(0, 0.3, 80), np.linspace(0.36, 1, 120)
    delays = np.exp(-1j * np.outer(np.pi * np.append(passed, stopped), [1, 2]))
    wanted = np.repeat([1.0, 0.0], [len(passed), len(stopped)])
    powers = np.repeat([1, -1], 3)  # three numerators, and then three denominators

    def response(x: Array) -> tuple[Array, Array]:
        factors = 1 + delays @ x[1:].reshape(6, 2).T
        return np.abs(factors**powers).prod(axis=1), factors

    def jacobian(x: Array) -> Array:
        size, factors = response(x)
        rates = powers[:, None] * (delays[:, None] / factors[:, :, None]).real
        return np.column_stack([size, x[0] * size[:, None] * rates.reshape(-1, 12)])

    triangles = np.kron(np.eye(3), [[0, 1], [1, -1], [-1, -1]])
    stable = LinearConstraint(np.pad(triangles, [(0, 0), (7, 0)]), ub=0.99)
    guess = [1.5, 0.9, 0.5, 0.9, -0.5, 0.9, -1, 0.3, -1, 0.5, -1, 0.8]
    x0 = np.append(0.01, guess + rng.normal(0, 0.01, 12))
    fit = Fit(lambda x: x[0] * response(x)[0] - wanted, jacobian, "linf")
    return with_slopes(fit, x0, constraints=[stable])


def rendezvous(rng: Generator, burns: int = 30) -> Problem:
    """The least fuel to pass a keep-out sphere in orbit, in metres and seconds."""
    rate, dynamics = 1.13e-3, np.eye(6, k=3)
    dynamics[[3, 3, 4, 5], [0, 4, 3, 2]] = 3 * rate**2, 2 * rate, -2 * rate, -(rate**2)
    minute = expm(60 * dynamics)
    # The state is affine in the burns: the drift without any, plus their effect.
    drift = np.append(rng.normal([-30, -600, 20], 5), np.zeros(3))
    effect = np.zeros((6, 3 * burns))
    places, shifts = np.empty((burns, 3)), np.empty((burns, 3, 3 * burns))
    for k in range(burns):
        effect[3:, 3 * k : 3 * k + 3] += np.eye(3)
        drift, effect = minute @ drift, minute @ effect
        places[k], shifts[k] = drift[:3], effect[:3]
    needed = [0, 350, 0, 0, 0, 0] - drift
    outside = NonlinearConstraint(
        lambda u: ((places + shifts @ u) ** 2).sum(axis=1),
        300.0**2,
        np.inf,
        jac=lambda u: 2 * ((places + shifts @ u)[:, :, None] * shifts).sum(axis=1),
    )
    return with_slopes(
        lambda u: (np.abs(u).sum(), np.sign(u)),
        np.zeros(3 * burns),
        bounds=Bounds(np.full(3 * burns, -0.2), 0.2),
        constraints=[LinearConstraint(effect, needed, needed), outside],
    )


def coating(rng: Generator) -> Problem:
    """The worst reflectance of six layers on glass, in percent, by their nanometres."""
    wavelengths, indices = np.linspace(420, 680, 40), np.tile([1.38, 2.1], 3)

    def reflectances(thicknesses: Array) -> Array:
        electric, magnetic = np.ones(40, complex), np.full(40, 1.52, complex)
        for index, thickness in zip(indices[::-1], thicknesses[::-1], strict=True):
            phase = 2 * np.pi * index * thickness / wavelengths
            kept, swapped = np.cos(phase), 1j * np.sin(phase)
            electric, magnetic = (
                kept * electric + swapped * magnetic / index,
                swapped * index * electric + kept * magnetic,
            )
        return 100 * np.abs((electric - magnetic) / (electric + magnetic)) ** 2

    x0 = rng.uniform(0.9, 1.1, 6) * [100, 100, 30, 30, 30, 10]
    return values_only(black_box(reflectances, "max"), x0, bounds=Bounds(np.zeros(6), 300))


def coating_printed(rng: Generator) -> Problem:
    """The same through a program that prints six digits."""
    problem = coating(rng)
    return replace(
        problem,
        oracle=lambda x: float(f"{problem.oracle(x):.6g}"),
        fit=None,
        noiseless=problem.oracle,
    ).given(options={"noise": 5e-6})


def wind_farm(rng: Generator) -> Problem:
    """The yearly MWh, negated, of nine turbines at UTM coordinates with Gaussian wakes."""
    directions = np.arange(16) * np.pi / 8
    frequencies = (1 + 0.7 * np.cos(directions - 4.2)) / 16
    cosine, sine = (f(directions)[:, None, None] for f in (np.cos, np.sin))
    diameter, thrust, megawatts = 130, 8 / 9, 3.35

    def separations(x: Array) -> Array:
        places = x.reshape(2, 9)
        return places[:, :, None] - places[:, None]

    def negated_yield(x: Array) -> float:
        east, north = separations(x)
        along, across = cosine * east + sine * north, cosine * north - sine * east
        width = 0.0325 * np.maximum(along, 0) + diameter / np.sqrt(8)
        depth = 1 - np.sqrt(1 - thrust / (8 * width**2 / diameter**2))
        deficits = (along > 0) * depth * np.exp(-((across / width) ** 2) / 2)
        speeds = 10.3 * (1 - np.linalg.norm(deficits, axis=2))
        loads = np.clip((speeds - 4) / 5.8, 0, 1) ** 3
        return -8760 * megawatts * frequencies @ loads.sum(axis=1)

    pairs = np.triu_indices(9, 1)
    apart = NonlinearConstraint(lambda x: np.hypot(*separations(x))[pairs], 260, np.inf)
    corner, grid = np.repeat([512_000.0, 6_120_000.0], 9), [100, 500, 900]
    x0 = corner + np.append(np.tile(grid, 3), np.repeat(grid, 3)) + rng.normal(0, 30, 18)
    return values_only(
        negated_yield,
        x0,
        bounds=Bounds(corner, corner + 1000),
        constraints=[apart],
        penalty_weight=1e4,  # a metre gains far less than a third of a turbine's yield
    )
