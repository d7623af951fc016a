"""DeepXDE on PyTorch. Usage: deepxde_torch.py {pinn f32,pinn f64,accuracy}

`pinn` prints milliseconds per Adam step. `accuracy` runs the usual Adam and then L-BFGS, and prints seconds and the
error, which stays far above 1e-8.
"""

import importlib
import os
import sys
import time
from typing import Any

import numpy as np
import torch

os.environ["DDE_BACKEND"] = "pytorch"
dde = importlib.import_module("deepxde")
dde.config.set_default_float("float32" if "f32" in sys.argv else "float64")
dde.config.set_random_seed(0)


def residual(x: torch.Tensor, u: torch.Tensor) -> torch.Tensor:
    load = 2 * torch.pi**2 * torch.sin(torch.pi * x).prod(1, keepdim=True)
    return dde.grad.hessian(u, x, i=0, j=0) + dde.grad.hessian(u, x, i=1, j=1) + load


def model_with_adam(widths: list[int], points: int) -> Any:
    network = dde.nn.FNN(widths, "tanh", "Glorot normal")
    network.apply_feature_transform(lambda x: 2 * x - 1)
    network.apply_output_transform(lambda x, u: 16 * (x * (1 - x)).prod(1, keepdim=True) * u)
    model = dde.Model(dde.data.PDE(dde.geometry.Rectangle([0, 0], [1, 1]), residual, [], num_domain=points), network)
    model.compile("adam", lr=1e-3, verbose=0)
    return model


if sys.argv[1] == "pinn":
    model = model_with_adam([2, 64, 64, 64, 1], 4096)
    model.train(iterations=10, verbose=0)
    start = time.perf_counter()
    model.train(iterations=100, verbose=0)
    print(f"{10 * (time.perf_counter() - start):.2f}")
else:
    model, start = model_with_adam([2, 20, 20, 1], 1600), time.perf_counter()
    model.train(iterations=3000, verbose=0)
    dde.optimizers.set_LBFGS_options(maxiter=5000, gtol=0)
    model.compile("L-BFGS", verbose=0)
    model.train(verbose=0)
    seconds, probes = time.perf_counter() - start, np.random.default_rng(1).random((20000, 2))
    exact = np.sin(np.pi * probes).prod(1)
    print(f"relative L2 error {np.linalg.norm(model.predict(probes)[:, 0] - exact) / np.linalg.norm(exact):.1e}")
    print(f"{seconds:.1f}")
