"""What is kept from one master problem to the next equals what is computed afresh."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from nsopt._master.data import walls_only
from nsopt._master.dual.factor import Factor
from nsopt._master.dual.gram import Directions, Gram
from nsopt._master.dual.images import Aggregate, Image
from nsopt._master.problem import Effort, Workspace


def test_the_gram_cache_follows_rows_and_weights():
    rng, gram = np.random.default_rng(0), Gram()
    slopes, weight = rng.normal(size=(60, 30)), np.ones(30)
    for size in range(2, 60):
        weight = np.where(rng.random(30) < 0.1, rng.integers(0, 3, 30), weight)
        slopes[0] = rng.normal(size=30)
        gram.forget(np.array([0]))
        rows = slopes[:size]
        assert_allclose(
            gram.current(rows, weight)[:size, :size], rows * weight @ rows.T, atol=1e-11
        )


def _directions(slopes, owner, members, pieces):
    """Each member against the first of its piece. Walls belong to `pieces`."""
    firsts = [members[owner[members] == piece][0] for piece in range(pieces)]
    rows = np.setdiff1d(members, firsts)
    return Directions(slopes, rows, np.append(firsts, -1)[owner[rows]])


@pytest.mark.parametrize(("pieces", "owners"), [(1, 1), (3, 3), (3, 4)])
def test_a_hessian_from_the_cache_is_that_of_the_directions(pieces, owners):
    rng, gram = np.random.default_rng(0), Gram()
    slopes, weight = rng.normal(size=(60, 300)), rng.uniform(0.5, 2, 300)
    owner = np.arange(60) % owners
    for _ in range(4):
        directions = _directions(slopes, owner, rng.permutation(60)[:40], pieces)
        padded = np.vstack([slopes, np.zeros(300)])
        vectors = padded[directions.rows] - padded[directions.partners]
        hessian, _ = gram.hessian(directions, weight)
        assert_allclose(hessian, vectors * weight @ vectors.T, atol=1e-10)


def _built(directions, weight, precisely=False):
    factor, vectors = Factor(), directions.vectors()
    ridge = np.zeros(len(vectors))
    if precisely:
        factor.build_precisely(directions, weight, ridge)
    else:
        assert factor.build(directions, vectors * weight @ vectors.T, ridge)
    factor.keep_for(weight)
    return factor


@pytest.mark.parametrize("precisely", [False, True])
@pytest.mark.parametrize(("pieces", "owners"), [(1, 1), (3, 3), (3, 4)])
def test_the_updated_factor_is_a_fresh_inverse(pieces, owners, precisely):
    rng = np.random.default_rng(0)
    slopes, weight = rng.normal(size=(100, 120)), rng.uniform(0.5, 2, 120)
    owner, members = np.arange(100) % owners, np.arange(60)
    factor = _built(_directions(slopes, owner, members, pieces), weight, precisely)
    for _ in range(5):
        entering = rng.choice(np.setdiff1d(np.arange(100), members), 3, replace=False)
        members = np.append(rng.permutation(members)[3:], entering)
        slopes[members[5]] = rng.normal(size=120)
        factor.forget(members[5:6])
        directions = _directions(slopes, owner, members, pieces)
        assert factor.update(directions, owner, weight, np.zeros(len(directions.rows)))
        assert sorted(factor.members) == sorted(members)

        moves = null_space(1.0 * (owner[factor.members] == np.arange(pieces)[:, None]))
        vectors = moves.T @ slopes[factor.members]
        inverse = moves @ np.linalg.inv(vectors * weight @ vectors.T) @ moves.T
        assert_allclose(factor.root.T @ factor.root, inverse, atol=1e-10)


def test_a_factor_is_not_updated_in_another_metric():
    slopes, owner = np.random.default_rng(0).normal(size=(60, 80)), np.zeros(60, dtype=int)
    directions = _directions(slopes, owner, np.arange(60), 1)
    factor = _built(directions, np.ones(80))
    assert factor.update(directions, owner, np.ones(80), np.zeros(59))
    assert not factor.update(directions, owner, np.full(80, 2.0), np.zeros(59))


def test_an_image_follows_rows_and_multiples_of_its_vector():
    rng, image = np.random.default_rng(0), Image()
    slopes, vector = rng.normal(size=(40, 5000)), rng.normal(size=5000)
    for size in range(25, 40):
        slopes[3] = rng.normal(size=5000)
        image.forget(np.array([3]))
        vector = 2 * vector + (size % 4 == 0) * 1e-6 * np.roll(vector, 1)
        rows = slopes[:size]
        assert_allclose(image.of(rows, vector, slack=1e-10), rows @ vector, rtol=1e-9)
        assert_allclose(image.of(rows, vector), rows @ vector, rtol=1e-9)


def test_an_aggregate_follows_its_weights_and_the_rows_that_have_any():
    rng, aggregate = np.random.default_rng(0), Aggregate()
    slopes, weights = rng.normal(size=(60, 5000)), np.zeros(60)
    weights[:20:2] = 0.1
    for size in range(25, 60):
        replaced = rng.integers(20, size=1)
        slopes[replaced] = rng.normal(size=5000)
        aggregate.forget(replaced)
        weights[size - 1] = size % 5 == 0
        rows = walls_only(slopes[:size], np.zeros(size))
        assert_allclose(aggregate.of(rows, weights[:size].copy()), weights @ slopes)


def test_products_on_and_off_the_last_step_are_those_of_the_rows():
    rng, workspace = np.random.default_rng(0), Workspace(Effort())
    slopes, (centre, step, other) = rng.normal(size=(40, 5000)), rng.normal(size=(3, 5000))
    workspace.at_centre.of(slopes[:30], centre)
    workspace.along_step.of(slopes[:30], step)
    slopes[3] = 1.0
    workspace.forget(np.array([3]))
    for x in centre, centre + 0.3 * step, other:
        assert_allclose(workspace.products(slopes, x), slopes @ x, atol=1e-9)
    assert workspace.along_step.vector is step


def test_a_shape_that_barely_changes_is_kept():
    gram, shape = Gram(), np.linspace(1, 2, 10)

    def steadied(shape):
        return gram.steadied(SimpleNamespace(ridged=True, shape=shape, size=1.0), 10**6)

    steadied(shape)
    kept, factor = steadied(3 * shape**1.1)
    assert kept is shape and factor == pytest.approx(3, rel=0.1)
    assert steadied(shape**2)[0] is not shape
