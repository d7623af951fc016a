"""Milliseconds per Adam step in JAX. Usage: step_jax.py {pinn,nodal,gemm} {f32,f64}

`pinn` carries the value, gradient and Laplacian forward by hand, which is the fastest form found.
`nodal` is the network's part of a PINN-DG step, without the jumps.
`gemm` prints instead the rate of a large matrix product in NumPy, in GFLOP/s.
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
import optax

Layers = list[tuple[jax.Array, jax.Array]]

WORKLOAD, PRECISION = sys.argv[1:3]
DTYPE = {"f32": np.float32, "f64": np.float64}[PRECISION]
jax.config.update("jax_enable_x64", PRECISION == "f64")
random = np.random.default_rng(0)


def exact(x: jax.Array) -> jax.Array:
    return jnp.prod(jnp.sin(jnp.pi * x), axis=-1)


def pinn_loss(layers: Layers, x: jax.Array) -> jax.Array:
    weights, biases = layers[0]
    value, dx, dy, laplacian = x @ weights + biases, weights[0], weights[1], jnp.zeros((), DTYPE)
    for weights, biases in layers[1:]:
        active = jnp.tanh(value)
        slope = 1 - active * active
        laplacian = (slope * laplacian - 2 * active * slope * (dx * dx + dy * dy)) @ weights
        value, dx, dy = active @ weights + biases, (slope * dx) @ weights, (slope * dy) @ weights
    # The solution is the network times p(x) q(y), which is zero on the boundary.
    (p, q), (dp, dq) = (x * (1 - x)).T, (1 - 2 * x).T
    total = p * q * laplacian[:, 0] + 2 * (dp * q * dx[:, 0] + p * dq * dy[:, 0]) - 2 * (p + q) * value[:, 0]
    return jnp.mean((total + 2 * jnp.pi**2 * exact(x)) ** 2)


def nodal_loss(layers: Layers, x: jax.Array) -> jax.Array:
    def affine(index: int, inputs: jax.Array) -> jax.Array:
        return inputs @ layers[index][0] + layers[index][1]

    hidden = jnp.tanh(affine(0, x))
    for first in range(1, len(layers) - 1, 2):
        hidden = jnp.tanh(affine(first + 1, jnp.tanh(affine(first, hidden))) + hidden)
    return jnp.mean((affine(-1, hidden)[:, 0] - exact(x)) ** 2)


def median_seconds(run: Callable[[], object], repeats: int) -> float:
    """Without the first quarter of the runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return statistics.median(times[repeats // 4 :])


def step_seconds(loss: Callable[[Layers, jax.Array], jax.Array], widths: list[int], count: int) -> float:
    layers = [
        (jnp.asarray(random.normal(size=(a, b)) * (2 / (a + b)) ** 0.5, DTYPE), jnp.zeros(b, DTYPE))
        for a, b in itertools.pairwise(widths)
    ]
    points, adam = jnp.asarray(random.random((count, 2)), DTYPE), optax.adam(1e-3)
    state = (layers, adam.init(layers))

    @jax.jit
    def step(layers: Layers, moments: Any, x: jax.Array) -> Any:
        updates, moments = adam.update(jax.grad(loss)(layers, x), moments)
        return optax.apply_updates(layers, updates), moments

    def advance() -> None:
        nonlocal state
        state = jax.block_until_ready(step(*state, points))

    return median_seconds(advance, 120)


if WORKLOAD == "gemm":
    matrix = random.normal(size=(2048, 2048)).astype(DTYPE)
    print(f"{2 * 2048**3 / median_seconds(lambda: matrix @ matrix, 12) / 1e9:.0f}")
elif WORKLOAD == "pinn":
    print(f"{1e3 * step_seconds(pinn_loss, [2, 64, 64, 64, 1], 4096):.2f}")
else:
    print(f"{1e3 * step_seconds(nodal_loss, [2, 64, 64, 64, 64, 64, 1], 161 * 161):.2f}")
