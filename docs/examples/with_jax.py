"""Subgradients from JAX, for a robust fit with sparse coefficients."""

import jax
import jax.numpy as jnp
import numpy as np

from nsopt import minimize_nonsmooth

jax.config.update("jax_enable_x64", True)

rng = np.random.default_rng(0)
design = rng.normal(size=(200, 6))
y = design @ [2, 0, 0, -1, 0, 0] + 0.1 * rng.standard_cauchy(200)


def loss(beta):
    return jnp.abs(y - design @ beta).sum() + 30 * jnp.abs(beta).sum()


result = minimize_nonsmooth(jax.jit(jax.value_and_grad(loss)), np.zeros(6))
print(result.x.round(2))
