"""Holds `to_gmsh.py` and the reader's messages against each other: `python test_to_gmsh.py PATH/TO/mesh_info`."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import gmsh
import meshio

# The name, the number and the measure of each group of two boxes side by side.
GROUPS = [("inlet", 11, 2.0), ("wall", 12, 6.0), ("steel", 21, 6.0), ("air", 22, 8.0)]
NAMED = ["unv", "med", "inp"]
NUMBERED = ["mesh", "bdf", "vtk", "vtu", "xdmf"]


def write_samples(folder: Path) -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.fragment(
        [(3, gmsh.model.occ.addBox(0, 0, 0, 3, 1, 2))], [(3, gmsh.model.occ.addBox(3, 0, 0, 4, 1, 2))]
    )
    gmsh.model.occ.synchronize()
    for (name, number, _), dimension, entity in zip(GROUPS, [2, 2, 3, 3], [1, 3, 1, 2], strict=True):
        gmsh.model.addPhysicalGroup(dimension, [entity], number, name)
    gmsh.model.mesh.generate(3)
    gmsh.option.setNumber("Mesh.SaveElementTagType", 2)
    for extension in ["unv", "med", "inp", "mesh", "bdf", "vtk", "su2"]:
        gmsh.write(str(folder / f"boxes.{extension}"))
    gmsh.finalize()
    for extension in ["vtu", "xdmf"]:
        meshio.read(folder / "boxes.vtk").write(folder / f"boxes.{extension}")


def convert(source: Path) -> subprocess.CompletedProcess[str]:
    script = Path(__file__).with_name("to_gmsh.py")
    return subprocess.run([sys.executable, script, source, source.with_name("new.msh")], capture_output=True, text=True)


def info(path: Path) -> str:
    result = subprocess.run([sys.argv[1], path], capture_output=True, text=True)
    return result.stdout + result.stderr


with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    write_samples(folder)
    for extension in [*NAMED, *NUMBERED, "su2"]:
        source = folder / f"boxes.{extension}"
        assert "scripts/to_gmsh.py" in info(source), info(source)
        convert(source).check_returncode()
        found = info(folder / "new.msh")
        assert abs(float(re.findall(r"^measure = (\S+)", found, re.MULTILINE)[0]) - 14.0) < 1e-4, (
            f"{extension}:\n{found}"
        )
        # SU2 has no regions, and meshio numbers its sides.
        sides = [("", 1, 2.0), ("", 2, 6.0)]
        for name, number, measure in sides if extension == "su2" else GROUPS:
            label = name if extension in NAMED else str(number)
            measures = re.findall(rf"^group {label} \(.*= (\S+)", found, re.MULTILINE)
            assert any(abs(float(own) - measure) < 1e-4 for own in measures), f"{extension}: no {label} in\n{found}"
        print(f"{extension}: the groups are kept")

    nodes = "*Node\n1,0,0\n2,1,0\n3,0,1\n7,2,2\n"
    plate = f"{nodes}*Element, type=DC2D3\n1,1,2,3\n*Element, type=CPS3, elset=far\n5,2,7,\n3\n"
    for text, words in [
        (
            f"{plate}*Elset, elset=both, generate\n1,5,4\n",
            ["group far (dimension 2) = 1.5", "both (dimension 2) = 2.0"],
        ),
        (f"*Part, name=a\n{plate}*End Part\n*Part, name=b\n{plate}", ["merge the parts"]),
    ]:
        (folder / "plate.inp").write_text(text)
        result = convert(folder / "plate.inp")
        found = result.stderr if result.returncode else info(folder / "new.msh")
        assert all(word in found for word in words), found
