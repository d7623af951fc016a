"""Seconds for NGSolve's space, assembly and solve: Poisson, degree 2, grid 500.

Usage: fem_ngsolve.py {direct,bddc-h1amg,multigrid}

Plain `h1amg` is left out: at degree 2 it had not finished after seven minutes.
"""

import sys
import time

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

SOLVER = sys.argv[1]
PRECONDITIONERS = {
    "bddc-h1amg": ("bddc", {"coarsetype": "h1amg"}),
    # Block smoothing at degree 2, over a direct solve at degree 1.
    "multigrid": ("multigrid", {"inverse": "sparsecholesky"}),
}

mesh = MakeStructured2DMesh(quads=False, nx=500, ny=500)
exact = ng.sin(ng.pi * ng.x) * ng.sin(ng.pi * ng.y)
with ng.TaskManager():
    start = time.perf_counter()
    space = ng.H1(mesh, order=2, dirichlet=".*")
    u, v = space.TnT()
    stiffness = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True)
    if SOLVER == "direct":
        inverse = stiffness.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    else:
        name, options = PRECONDITIONERS[SOLVER]
        preconditioner = ng.Preconditioner(stiffness, name, **options)
        inverse = ng.CGSolver(stiffness.Assemble().mat, preconditioner.mat, tol=1e-9, maxsteps=500)
    solution = ng.GridFunction(space)
    solution.vec.data = inverse * ng.LinearForm(2 * ng.pi**2 * exact * v * ng.dx).Assemble().vec
    seconds = time.perf_counter() - start
    error = ng.Integrate((solution - exact) ** 2, mesh, order=8) ** 0.5
print(f"{space.ndof} unknowns, L2 error {error:.2e}\n{seconds:.2f}")
sys.exit(0 if error < 3e-9 else "the L2 error is not under 3e-9")
