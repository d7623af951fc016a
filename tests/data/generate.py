"""Writes the meshes in this folder: `python generate.py`, with the `gmsh` package installed."""

import math
from collections.abc import Callable
from pathlib import Path

import gmsh

model, geo = gmsh.model, gmsh.model.geo


def plate() -> None:
    """The rectangle [0, 2] x [0, 1]: triangles on the left, quadrilaterals on the right."""
    for x, y in [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]:
        geo.addPoint(x, y, 0, 0.7)
    for ends in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (2, 5)]:
        geo.addLine(*ends)
    geo.addPlaneSurface([geo.addCurveLoop([1, 7, 5, 6])])
    geo.addPlaneSurface([geo.addCurveLoop([7, -4, -3, -2])])  # clockwise
    geo.mesh.setRecombine(2, 2)
    geo.synchronize()
    model.addPhysicalGroup(0, [1], 1, "origin")
    model.addPhysicalGroup(1, [1, -2], 1, "lower edge")
    model.addPhysicalGroup(1, [7], 2, "Grenzfläche")
    model.addPhysicalGroup(1, [1, 2, 3, 4, 5, 6], 7)
    model.addPhysicalGroup(2, [1, 2], 1, "plate")
    model.addPhysicalGroup(2, [-2], 3, "steel")
    model.mesh.generate(2)


def block() -> None:
    """The box [0, 1] x [0, 2] x [0, 3]."""
    model.occ.addBox(0, 0, 0, 1, 2, 3)
    model.occ.synchronize()
    model.mesh.setSize(model.getEntities(0), 4)
    model.addPhysicalGroup(0, [1, 2], 1, "ends")
    model.addPhysicalGroup(1, [1], 2, "post")
    model.addPhysicalGroup(2, [1], 3, "wall")
    model.addPhysicalGroup(3, [1], 4, "block")
    model.mesh.generate(3)


def ring(quadrilaterals: bool) -> None:
    """The annulus between the radii 1 and 2."""
    model.occ.cut([(2, model.occ.addDisk(0, 0, 0, 2, 2))], [(2, model.occ.addDisk(0, 0, 0, 1, 1))])
    model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.55)
    gmsh.option.setNumber("Mesh.RecombineAll", quadrilaterals)
    inner, outer = sorted((tag for _, tag in model.getEntities(1)), key=lambda tag: model.occ.getMass(1, tag))
    model.addPhysicalGroup(1, [inner], 1, "inner")
    model.addPhysicalGroup(1, [outer], 2, "outer")
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)], 3, "ring")
    model.mesh.generate(2)


def octant() -> None:
    """An eighth of the unit ball."""
    model.occ.intersect([(3, model.occ.addSphere(0, 0, 0, 1))], [(3, model.occ.addBox(0, 0, 0, 2, 2, 2))])
    model.occ.synchronize()
    model.mesh.setSize(model.getEntities(0), 0.6)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
    model.addPhysicalGroup(1, [tag for _, tag in model.getEntities(1) if model.occ.getMass(1, tag) > 1.1], 1, "arcs")
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2) if model.occ.getMass(2, tag) > 1], 2, "shell")
    model.addPhysicalGroup(3, [1], 3, "octant")
    model.mesh.generate(3)


def mixed() -> None:
    """The box [0, 2] x [0, 1] x [0, 2]: hexahedra and prisms below, and above them pyramids and tetrahedra."""
    model.occ.fragment([(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addRectangle(1, 0, 0, 1, 1))])
    model.occ.extrude([(2, 1), (2, 2)], 0, 0, 1, [2], recombine=True)
    model.occ.extrude(model.occ.getEntitiesInBoundingBox(-1, -1, 0.9, 3, 2, 1.1, 2), 0, 0, 1)
    model.occ.synchronize()
    model.mesh.setRecombine(2, 1)
    model.mesh.setSize(model.getEntities(0), 0.6)
    volumes = model.getEntities(3)
    model.addPhysicalGroup(2, [tag for _, tag in model.getBoundary(volumes, oriented=False)], 1, "skin")
    model.addPhysicalGroup(
        2, [tag for _, tag in model.getEntitiesInBoundingBox(-1, -1, 0.9, 3, 2, 1.1, 2)], 2, "middle"
    )
    model.addPhysicalGroup(3, [tag for _, tag in volumes], 3, "box")
    model.mesh.generate(3)


def bend(quadrilaterals: bool) -> None:
    """The square [1, 2] x [0, 1], turned by a quarter around the y axis."""
    square = model.occ.addRectangle(1, 0, 0, 1, 1)
    model.occ.revolve([(2, square)], 0, 0, 0, 0, 1, 0, math.pi / 2, [4], recombine=True)
    model.occ.synchronize()
    model.mesh.setSize(model.getEntities(0), 0.9)
    if quadrilaterals:
        model.mesh.setRecombine(2, square)
    model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)], 1, "skin")
    model.addPhysicalGroup(3, [1], 2, "bend")
    model.mesh.generate(3)


def twist() -> None:
    """The unit square, turned by a quarter over a length of 2."""
    corners = [geo.addPoint(x, y, 0) for x, y in [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]]
    lines = [geo.addLine(corners[k - 1], corners[k]) for k in range(4)]
    square = geo.addPlaneSurface([geo.addCurveLoop(lines)])
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 3)
    geo.mesh.setTransfiniteSurface(square)
    geo.mesh.setRecombine(2, square)
    geo.twist([(2, square)], 0, 0, 0, 0, 0, 2, 0, 0, 1, math.pi / 2, [6], recombine=True)
    geo.synchronize()
    model.addPhysicalGroup(3, [1], 1, "bar")
    model.mesh.generate(3)


def write(
    name: str, build: Callable[[], None], version: float, order: int = 1, partitions: int = 0, **options: int
) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    for option, value in {"MshFileVersion": version, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    build()
    model.mesh.setOrder(order)
    if partitions:
        model.mesh.partition(partitions)
    gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
    gmsh.finalize()


for version in (2.2, 4.1):
    write(f"plate-{version}", plate, version)
    write(f"plate-{version}-binary-parametric", plate, version, Binary=1, SaveParametric=1)
    write(f"plate-{version}-partitioned", plate, version, partitions=3, PartitionCreateGhostCells=1)
write("plate-4.1-cubic", plate, 4.1, order=3, SecondOrderIncomplete=1, SaveAll=1)
write("block-2.2", block, 2.2)
write("block-4.1-binary-quadratic", block, 4.1, order=2, Binary=1)
write("ring-quadratic", lambda: ring(False), 2.2, order=2)
write("ring-quartic-quadrilaterals", lambda: ring(True), 4.1, order=4, Binary=1)
write("octant-quadratic", octant, 4.1, order=2)
write("octant-quintic", octant, 4.1, order=5, Binary=1)
write("mixed", mixed, 2.2, Binary=1)
write("mixed-quadratic", mixed, 4.1, order=2, Binary=1, SecondOrderIncomplete=1)
write("bend-hexahedra", lambda: bend(True), 4.1, order=2, Binary=1)
write("bend-prisms", lambda: bend(False), 4.1, order=3, Binary=1, SecondOrderIncomplete=1)
write("twist", twist, 4.1, order=2, Binary=1)
