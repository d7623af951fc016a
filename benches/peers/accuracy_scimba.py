"""Seconds and relative L2 error for 300 steps of Scimba's natural gradient, with its defaults."""

import time
from typing import Any

import torch
from scimba_torch.approximation_space.nn_space import NNxSpace
from scimba_torch.domain.meshless_domain.domain_2d import Square2D
from scimba_torch.integration.monte_carlo import DomainSampler, TensorizedSampler
from scimba_torch.integration.monte_carlo_parameters import UniformParametricSampler
from scimba_torch.neural_nets.coordinates_based_nets.mlp import GenericMLP
from scimba_torch.numerical_solvers.elliptic_pde.pinns import NaturalGradientPinnsElliptic
from scimba_torch.physical_models.elliptic_pde.laplacians import Laplacian2DDirichletStrongForm


def exact(points: Any) -> torch.Tensor:
    return torch.sin(torch.pi * points.x).prod(1, keepdim=True)


torch.manual_seed(0)
square = Square2D([(0.0, 1.0), (0.0, 1.0)], is_main_domain=True)
# The built-in Laplacian takes its coefficient as a parameter, which is held at one.
sampler = TensorizedSampler([DomainSampler(square), UniformParametricSampler([(1.0, 1.0 + 1e-12)])])
space = NNxSpace(
    1,
    1,
    GenericMLP,
    square,
    sampler,
    layer_sizes=[20, 20],
    post_processing=lambda u, x, mu: 16 * (x.x * (1 - x.x)).prod(1, keepdim=True) * u,
)
solver = NaturalGradientPinnsElliptic(
    Laplacian2DDirichletStrongForm(space, f=lambda x, mu: 2 * torch.pi**2 * exact(x)),
    bc_type="strong",
    functional_post_processing=lambda u, x, mu, theta: 16 * (x * (1 - x)).prod() * u(x, mu, theta),
)
start = time.perf_counter()
solver.solve(epochs=300, n_collocation=1600, verbose=False)
seconds, (probes, parameters) = time.perf_counter() - start, sampler.sample(20000)
error = (space.evaluate(probes, parameters).w - exact(probes)).norm() / exact(probes).norm()
print(f"relative L2 error {error.item():.1e}\n{seconds:.1f}")
