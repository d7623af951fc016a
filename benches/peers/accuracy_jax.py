"""Seconds for Levenberg-Marquardt in JAX to reach a relative L2 error of 1e-8; the median of 5 seeds.

Usage: accuracy_jax.py {chord,geodesic}. The first corrects its steps as residuum does; the second by geodesic
acceleration, which is the usual way.
Compilation and the checks of the error are not counted.
"""

import itertools
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy import linalg

jax.config.update("jax_enable_x64", True)


def start(seed: int) -> tuple[Array, Callable[[Array], Any]]:
    random = np.random.default_rng(seed)
    sizes = itertools.pairwise([2, 20, 20, 1])
    layers = [(random.normal(size=(a, b)) * (2 / (a + b)) ** 0.5, 0.1 * random.normal(size=b)) for a, b in sizes]
    return ravel_pytree(layers)


unravel = start(0)[1]
NODES = (np.polynomial.legendre.leggauss(40)[0] + 1) / 2
POINTS = jnp.asarray(np.stack(np.meshgrid(NODES, NODES), -1).reshape(-1, 2))
PROBES = jnp.asarray(np.random.default_rng(0).random((20000, 2)))


def solution(theta: Array, x: Array) -> Array:
    *hidden, (last_weights, last_biases) = unravel(theta)
    active = 2 * x - 1
    for weights, biases in hidden:
        active = jnp.tanh(active @ weights + biases)
    return 16 * jnp.prod(x * (1 - x)) * (active @ last_weights + last_biases)[0]


def residual_at(theta: Array, x: Array) -> Array:
    """Carries the value, the gradient and the Laplacian forward by hand, which is the fastest form found."""
    (weights, biases), *layers = unravel(theta)
    value, dx, dy, laplacian = (2 * x - 1) @ weights + biases, 2 * weights[0], 2 * weights[1], jnp.zeros(())
    for weights, biases in layers:
        active = jnp.tanh(value)
        slope = 1 - active * active
        bend = slope * (laplacian - 2 * active * (dx * dx + dy * dy))
        value, dx, dy, laplacian = jnp.stack([active, slope * dx, slope * dy, bend]) @ weights
        value += biases
    (p, q), (dp, dq) = x * (1 - x), 1 - 2 * x
    total = p * q * laplacian + 2 * (dp * q * dx + p * dq * dy) - 2 * (p + q) * value
    return 16 * total[0] + 2 * jnp.pi**2 * jnp.prod(jnp.sin(jnp.pi * x))


def residuals(theta: Array) -> Array:
    return jax.vmap(residual_at, (None, 0))(theta, POINTS)


@jax.jit
def linearise(theta: Array) -> tuple[Array, Array, Array]:
    values, jacobian = jax.vmap(jax.value_and_grad(residual_at), (None, 0))(theta, POINTS)
    return values, jacobian, jacobian.T @ jacobian


@jax.jit
def geodesic(theta: Array, values: Array, jacobian: Array, gram: Array, damping: float) -> tuple[Array, Array]:
    factor = linalg.cho_factor(gram + damping * jnp.eye(len(theta)))
    step = -linalg.cho_solve(factor, jacobian.T @ values)
    bend = 20 * ((residuals(theta + 0.1 * step) - values) / 0.1 - jacobian @ step)
    trial = theta + step - 0.5 * linalg.cho_solve(factor, jacobian.T @ bend)
    return trial, jnp.sum(residuals(trial) ** 2) < values @ values


@jax.jit
def chord(theta: Array, values: Array, jacobian: Array, gram: Array, damping: float) -> tuple[Array, Array]:
    factor, loss = linalg.cho_factor(gram + damping * jnp.eye(len(theta))), values @ values

    def correct(state: Any) -> Any:
        count, step, there, _ = state
        further = step - linalg.cho_solve(factor, there @ jacobian + damping * step)
        new = residuals(theta + further)
        gain = there @ there - new @ new
        goes_on = (count < 7) & (gain > 0.1 * jnp.minimum(new @ new, abs(loss - new @ new)))
        return count + 1, jnp.where(gain > 0, further, step), jnp.where(gain > 0, new, there), goes_on

    step = -linalg.cho_solve(factor, values @ jacobian)
    _, step, there, _ = jax.lax.while_loop(lambda state: state[3], correct, (0, step, residuals(theta + step), True))
    return theta + step, there @ there < loss


def relative_error(theta: Array) -> float:
    exact = jnp.sin(jnp.pi * PROBES).prod(1)
    return float(jnp.linalg.norm(jax.vmap(solution, (None, 0))(theta, PROBES) - exact) / jnp.linalg.norm(exact))


def train(theta: Array) -> float:
    attempt, model, seconds = {"chord": chord, "geodesic": geodesic}[sys.argv[1]], linearise(theta), 0.0
    damping = 1e-4 * float(jnp.trace(model[2])) if attempt is chord else 1.0
    attempt(theta, *model, damping)[0].block_until_ready()
    history = []
    for iteration in range(1, 1001):
        before = time.perf_counter()
        model = linearise(theta)
        for _ in range(25):
            trial, is_better = attempt(theta, *model, damping)
            if is_better:
                theta, damping = trial, damping / 3
                break
            damping *= 2
        seconds += time.perf_counter() - before
        history.append((iteration, seconds, theta))
        if iteration % 10 == 0 and relative_error(theta) <= 1e-8:
            break
    # A check slows the step after it, so the first iteration that was accurate is found afterwards.
    iteration, seconds, theta = next((past for past in history if relative_error(past[2]) <= 1e-8), history[-1])
    print(f"{seconds:.2f} s, {iteration} iterations, relative L2 error {relative_error(theta):.1e}")
    return seconds


print(f"{statistics.median([train(start(seed)[0]) for seed in range(5)]):.2f}")
