"""Seconds for NGSolve's space, assembly and direct solve: Taylor-Hood flow in a duct, grid 150 or 15.

Usage: stokes_ngsolve.py {2,3}
"""

import sys
import time

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

DIMENSION = int(sys.argv[1])
# Its Cholesky factors need a pivot on every diagonal.
COMPRESSIBILITY = 1e-9

profile = 4 * ng.y * (1 - ng.y)
if DIMENSION == 2:
    mesh = MakeStructured2DMesh(quads=False, nx=150, ny=150)
    inlet, held = "left", "left|bottom|top"
else:
    mesh = MakeStructured3DMesh(hexes=False, nx=15, ny=15, nz=15)
    inlet, held = "back", "back|left|right|bottom|top"
    profile = profile * 4 * ng.z * (1 - ng.z)

with ng.TaskManager():
    start = time.perf_counter()
    space = ng.VectorH1(mesh, order=2, dirichlet=held) * ng.H1(mesh, order=1)
    (v, p), (w, q) = space.TnT()
    viscous = ng.InnerProduct(ng.grad(v), ng.grad(w))
    form = ng.BilinearForm((viscous - p * ng.div(w) - q * ng.div(v) - COMPRESSIBILITY * p * q) * ng.dx, symmetric=True)
    form.Assemble()
    solution = ng.GridFunction(space)
    velocity, pressure = solution.components
    velocity.Set(ng.CF((profile, *[0] * (DIMENSION - 1))), definedon=mesh.Boundaries(inlet))
    residual = (form.mat * solution.vec).Evaluate()
    solution.vec.data -= form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
    seconds = time.perf_counter() - start
print(f"{space.ndof} unknowns; the pressure at the centre is {pressure(mesh(*[0.5] * DIMENSION))}\n{seconds:.2f}")
