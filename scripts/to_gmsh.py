"""Converts a mesh to Gmsh's format with its groups: `python to_gmsh.py FILE NEW.msh`.

It needs `pip install gmsh meshio h5py`. The extension tells the format. Named sets of elements keep their names, and
numbered markers their numbers. Sets of nodes and Abaqus's surfaces are not kept.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import abaqus
import gmsh
import meshio
import numpy as np

READ_BY_GMSH = {".unv", ".med", ".mesh", ".bdf", ".nas"}


def open_in_gmsh(source: Path) -> None:
    gmsh.open(str(source))
    groups = gmsh.model.getPhysicalGroups()
    for dimension, tag in groups:
        # MED pads its names with spaces.
        name = gmsh.model.getPhysicalName(dimension, tag)
        gmsh.model.removePhysicalName(name)
        gmsh.model.setPhysicalName(dimension, tag, name.strip())
    if not groups:
        # The markers of Medit and Nastran have become entities.
        for dimension, tag in gmsh.model.getEntities():
            gmsh.model.addPhysicalGroup(dimension, [tag], tag if tag > 0 else -1)


def labels(mesh: meshio.Mesh, block: int) -> Iterator[tuple[str | int, Any]]:
    """The name or the number of each group, with its elements in one block."""
    for name, members in mesh.cell_sets.items():
        if not name.startswith("gmsh:") and block < len(members) and members[block] is not None:
            yield name, np.asarray(members[block], dtype=int)
    for markers in markers_of(mesh)[:1]:
        own = mesh.cell_data[markers][block].ravel()
        for number in np.unique(own):
            # Gmsh's numbers start at one, so any other becomes a name.
            yield int(number) if number > 0 else str(number), np.flatnonzero(own == number)


def markers_of(mesh: meshio.Mesh) -> list[str]:
    """The cell data that are whole numbers, with those first that may stand for groups."""
    names = [
        name for name, data in mesh.cell_data.items() if data[0].dtype.kind in "iu" and data[0].size == len(data[0])
    ]
    return sorted(names, key=lambda name: "geometrical" in name)


def open_in_meshio(source: Path) -> None:
    mesh = abaqus.read(source) if source.suffix.lower() == ".inp" else meshio.read(source)
    for left_out in [*mesh.point_sets, *markers_of(mesh)[1:]]:
        print(f"not kept: {left_out}", file=sys.stderr)
    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
    gmsh.model.mesh.addNodes(0, gmsh.model.addDiscreteEntity(0), np.arange(len(points)) + 1, points.ravel())
    entities: dict[tuple[int, str | int], list[int]] = {}
    for place, block in enumerate(mesh.cells):
        nodes = meshio.gmsh.common._meshio_to_gmsh_order(block.type, block.data) + 1
        # An entity holds the elements that are in the same groups.
        groups_of: list[tuple[str | int, ...]] = [()] * len(nodes)
        for label, members in labels(mesh, place):
            for element in members:
                groups_of[element] += (label,)
        alike: dict[tuple[str | int, ...], list[int]] = {}
        for element, groups in enumerate(groups_of):
            alike.setdefault(groups, []).append(element)
        for groups, elements in alike.items():
            entity = gmsh.model.addDiscreteEntity(block.dim)
            kind = meshio.gmsh.meshio_to_gmsh_type[block.type]
            gmsh.model.mesh.addElementsByType(entity, kind, [], nodes[elements].ravel())
            for label in groups:
                entities.setdefault((block.dim, label), []).append(entity)
    # Numbers go first, so that no name takes one of them.
    for (dimension, label), own in sorted(entities.items(), key=lambda item: isinstance(item[0][1], str)):
        if isinstance(label, str):
            gmsh.model.addPhysicalGroup(dimension, own, name=label)
        else:
            gmsh.model.addPhysicalGroup(dimension, own, label)


def convert(source: Path, target: Path) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    if source.suffix.lower() in READ_BY_GMSH:
        open_in_gmsh(source)
    else:
        open_in_meshio(source)
    # Cells that are in no group are part of the domain too. Of the versions, only 4.1 then keeps the groups.
    gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.write(str(target))
    gmsh.finalize()


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[2].endswith(".msh") or not Path(sys.argv[1]).is_file():
        sys.exit(__doc__)
    try:
        convert(Path(sys.argv[1]), Path(sys.argv[2]))
    except (KeyError, ValueError) as error:
        sys.exit(f"{sys.argv[1]} cannot be converted: {error}")
