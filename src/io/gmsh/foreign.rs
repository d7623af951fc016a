//! Files that are taken for Gmsh meshes, and are something else.

use super::GmshError;

const CONVERT: &str =
    "convert it with `python scripts/to_gmsh.py FILE NEW.msh` from residuum's source, which keeps the groups";
const EXPORT: &str = "save it again from its program, as Gmsh, UNV or MED";

/// Why a file that has no `$MeshFormat` is refused.
pub(super) fn explain(bytes: &[u8]) -> GmshError {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]).to_lowercase();
    let starts = |start: &str| head.trim_start().starts_with(start);
    let has_line = |start: &str| head.lines().any(|line| line.trim_start().starts_with(start));
    let is_section =
        |line: &str| line.strip_prefix('(').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));

    let (format, remedy) = if is_section(head.trim_start()) && head.contains("meshio") {
        let remedy = "meshio writes that for `.msh`, without the groups, so convert the original with \
                      `python scripts/to_gmsh.py FILE NEW.msh` from residuum's source";
        ("an ANSYS Fluent mesh", remedy)
    } else if is_section(head.trim_start()) {
        ("an ANSYS Fluent mesh", EXPORT)
    } else if starts("# vtk datafile") || head.contains("<vtkfile") {
        ("a VTK file", CONVERT)
    } else if head.contains("<xdmf") {
        ("an XDMF file", CONVERT)
    } else if has_line("*node") || has_line("*heading") {
        ("an Abaqus input file", CONVERT)
    } else if has_line("meshversionformatted") {
        ("a Medit mesh", CONVERT)
    } else if head.lines().next().is_some_and(|line| line == "    -1") {
        ("an I-deas universal file", CONVERT)
    } else if has_line("ndime=") {
        ("an SU2 mesh", CONVERT)
    } else if has_line("begin bulk") || has_line("grid ") || has_line("grid*") || has_line("grid,") {
        ("a Nastran deck", CONVERT)
    } else if bytes.starts_with(b"\x89HDF") {
        (
            "an HDF5 file",
            "if it is a MED mesh, convert it with `python scripts/to_gmsh.py FILE.med NEW.msh` from residuum's source",
        )
    } else if bytes.starts_with(b"CDF") {
        ("an Exodus mesh", EXPORT)
    } else if head.contains("comsol") {
        (
            "a COMSOL mesh",
            "export it as Nastran, and convert that with `python scripts/to_gmsh.py FILE NEW.msh` from residuum's source",
        )
    } else if starts("mesh3d") {
        ("a Netgen mesh", "export it from Netgen in the `Gmsh2 Format`")
    } else if starts("solid") || starts("iso-10303") {
        ("a geometry with no cells, in STL or STEP", "mesh its volume in Gmsh")
    } else if ["point(", "point (", "setfactory", "physical "].into_iter().any(has_line) {
        ("a Gmsh script", "mesh it with `gmsh FILE -3 -o NEW.msh`, or `-2` in the plane")
    } else {
        return GmshError::NotGmsh;
    };
    GmshError::OtherFormat { format, remedy }
}
