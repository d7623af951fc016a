"""Writes `membrane.msh`: `python generate.py`, with the `gmsh` package installed."""

from pathlib import Path

import gmsh

model, geo = gmsh.model, gmsh.model.geo

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
centre = geo.addPoint(0, 0, 0)
a, b, c, d = (geo.addPoint(x, y, 0, size) for x, y, size in [(0, 1, 0.4), (0, 2.75, 0.5), (3.25, 0, 0.4), (2, 0, 0.05)])
sides = {
    "ab": geo.addLine(a, b),
    "outer": geo.addEllipseArc(b, centre, c, c),
    "dc": geo.addLine(c, d),
    "inner": geo.addEllipseArc(d, centre, d, a),
}
surface = geo.addPlaneSurface([geo.addCurveLoop(list(sides.values()))])
geo.synchronize()
for name, curve in sides.items():
    model.addPhysicalGroup(1, [curve], name=name)
model.addPhysicalGroup(2, [surface], name="membrane")
model.mesh.generate(2)
model.mesh.setOrder(4)
gmsh.write(str(Path(__file__).with_name("membrane.msh")))
gmsh.finalize()
