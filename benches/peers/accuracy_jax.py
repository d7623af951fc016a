"""Seconds for Levenberg-Marquardt with geodesic acceleration in JAX to reach a relative L2 error of 1e-8.

Compilation and the checks of the error are not counted.
"""

import itertools
import time

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy import linalg

jax.config.update("jax_enable_x64", True)
random = np.random.default_rng(0)
START, unravel = ravel_pytree(
    [
        (random.normal(size=(a, b)) * (2 / (a + b)) ** 0.5, 0.1 * random.normal(size=b))
        for a, b in itertools.pairwise([2, 20, 20, 1])
    ]
)
NODES = (np.polynomial.legendre.leggauss(40)[0] + 1) / 2
POINTS = jnp.asarray(np.stack(np.meshgrid(NODES, NODES), -1).reshape(-1, 2))
PROBES = jnp.asarray(random.random((20000, 2)))


def solution(theta: Array, x: Array) -> Array:
    *hidden, (last_weights, last_biases) = unravel(theta)
    active = 2 * x - 1
    for weights, biases in hidden:
        active = jnp.tanh(active @ weights + biases)
    return 16 * jnp.prod(x * (1 - x)) * (active @ last_weights + last_biases)[0]


def residual_at(theta: Array, x: Array) -> Array:
    def second(axis: Array) -> Array:
        return jax.jvp(lambda y: jax.jvp(lambda z: solution(theta, z), (y,), (axis,))[1], (x,), (axis,))[1]

    return sum(second(axis) for axis in jnp.eye(2)) + 2 * jnp.pi**2 * jnp.prod(jnp.sin(jnp.pi * x))


def residuals(theta: Array) -> Array:
    return jax.vmap(residual_at, (None, 0))(theta, POINTS)


@jax.jit
def linearise(theta: Array) -> tuple[Array, Array, Array]:
    values, jacobian = jax.vmap(jax.value_and_grad(residual_at), (None, 0))(theta, POINTS)
    return values, jacobian, jacobian.T @ jacobian


@jax.jit
def attempt(theta: Array, values: Array, jacobian: Array, gram: Array, damping: float) -> tuple[Array, Array]:
    factor = linalg.cho_factor(gram + damping * jnp.eye(len(theta)))
    step = -linalg.cho_solve(factor, jacobian.T @ values)
    bend = 20 * ((residuals(theta + 0.1 * step) - values) / 0.1 - jacobian @ step)
    trial = theta + step - 0.5 * linalg.cho_solve(factor, jacobian.T @ bend)
    return trial, jnp.sum(residuals(trial) ** 2) < values @ values


def relative_error(theta: Array) -> float:
    exact = jnp.sin(jnp.pi * PROBES).prod(1)
    return float(jnp.linalg.norm(jax.vmap(solution, (None, 0))(theta, PROBES) - exact) / jnp.linalg.norm(exact))


def main() -> None:
    theta, damping, seconds = START, 1.0, 0.0
    attempt(theta, *linearise(theta), damping)[0].block_until_ready()
    for iteration in range(1, 1001):
        start = time.perf_counter()
        model = linearise(theta)
        for _ in range(25):
            trial, is_better = attempt(theta, *model, damping)
            if is_better:
                theta, damping = trial, damping / 3
                break
            damping *= 2
        seconds += time.perf_counter() - start
        if iteration % 10 == 0 and relative_error(theta) <= 1e-8:
            break
    print(f"{iteration} iterations, relative L2 error {relative_error(theta):.1e}\n{seconds:.2f}")


main()
