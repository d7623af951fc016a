//! Meshes as other programs make them: of other cells, in other formats, or with parts that are not joined.

use std::f64::consts::PI;
use std::fs;

use approx::assert_relative_eq;
use base64::Engine as _;
use residuum::prelude::*;
use residuum::{Result, VtuPoints};

use crate::support::{assert_refused, data};

fn measure_of<const D: usize>(mesh: &Mesh<D>, name: &str) -> f64 {
    mesh.groups().iter().find(|group| group.name() == Some(name)).unwrap().measure()
}

pde! { struct Quadratic; unknown u; exact u = x^2 + y * z - z^2; -lap(u) = 0; on "skin": u = manufactured; }

#[test]
fn hexahedra_prisms_and_pyramids_are_split_so_that_they_fit() -> Result<()> {
    for name in ["mixed.msh", "mixed-quadratic.msh"] {
        let mesh = Mesh::<3>::read(data(name))?;
        assert_relative_eq!(mesh.measure(), 4.0, max_relative = 1e-12);
        assert_relative_eq!(measure_of(&mesh, "skin"), 16.0, max_relative = 1e-12);
        assert_relative_eq!(measure_of(&mesh, "middle"), 2.0, max_relative = 1e-12);
        // A face that its two cells cut differently would be an insulating sheet.
        let solution = Quadratic.on(&mesh)?.solve(Fem::degree(2))?;
        assert!(solution.report().relative_error()?.h1 < 1e-9, "{name}");
    }
    Ok(())
}

#[test]
fn curved_hexahedra_and_prisms_keep_their_curves() -> Result<()> {
    // Straight cells would be 2.6% short.
    for name in ["bend-hexahedra.msh", "bend-prisms.msh"] {
        let mesh = Mesh::<3>::read(data(name))?;
        assert_relative_eq!(mesh.measure(), 0.75 * PI, max_relative = 1e-4);
        assert_relative_eq!(measure_of(&mesh, "skin"), 2.0 + 3.0 * PI, max_relative = 1e-4);
        assert!(Quadratic.on(&mesh)?.solve(Fem::degree(4))?.report().relative_error()?.h1 < 1e-3, "{name}");
    }
    assert_relative_eq!(Mesh::<3>::read(data("twist.msh"))?.measure(), 2.0, max_relative = 2e-3);
    Ok(())
}

fn read<const D: usize>(text: &str) -> Result<Mesh<D>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    Mesh::read(&file)
}

#[test]
fn a_hexahedron_may_repeat_corners_but_not_twist() -> Result<()> {
    let cell = |corners: &str| {
        let nodes = "8\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n6 1 0 1\n7 1 1 1\n8 0 1 1";
        read::<3>(&format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n$Elements\n1\n9 5 0 {corners}\n$EndElements"
        ))
    };
    for (corners, volume) in [("7 8 5 6 3 4 1 2", 1.0), ("1 2 3 3 5 6 7 7", 0.5), ("1 2 3 4 7 7 7 7", 1.0 / 3.0)] {
        assert_relative_eq!(cell(corners)?.measure(), volume, max_relative = 1e-12);
    }
    assert_refused(cell("1 2 4 3 5 6 8 7"), &["element 9"]);
    Ok(())
}

#[test]
fn another_format_is_named_with_its_remedy() {
    for (start, words) in [
        ("(0 \"GAMBIT to Fluent File\")\n(2 2)", ["ANSYS", "UNV"]),
        ("(1 \"meshio 5.3.5\")\n(2 2)", ["ANSYS", "without the groups"]),
        ("** a remark\n*Node\n1, 0, 0", ["Abaqus", "to_gmsh.py"]),
        ("<?xml version=\"1.0\"?>\n<VTKFile>", ["VTK", "to_gmsh.py"]),
        ("$ deck\nBEGIN BULK\nGRID,1", ["Nastran", "to_gmsh.py"]),
        ("lc = 0.1;\nPoint(1) = {0, 0, 0, lc};", ["script", "gmsh FILE -3"]),
    ] {
        assert_refused(read::<2>(start), &words);
    }
}

pde! { struct Poisson; unknown u; -lap(u) = 1; on boundary: u = 0; }

/// The unit square, and a square of this size whose lower left corner is at `at`.
fn two_squares(at: [f64; 2], size: f64) -> Result<Mesh<2>> {
    let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let moved = corners.map(|[x, y]| [at[0] + size * x, at[1] + size * y]);
    Mesh::new([corners, moved].concat(), [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]])
}

#[test]
fn parts_that_touch_or_overlap_unjoined_get_a_warning() -> Result<()> {
    let warns = |mesh: Mesh<2>| -> Result<bool> {
        Ok(Poisson.on(&mesh)?.solve(Fem::default())?.report().to_string().contains("BooleanFragments"))
    };
    for (at, size) in [([1.0, 0.0], 1.0), ([1.0, 0.1], 0.2), ([0.6, 0.7], 1.0), ([0.6, 0.1], 0.1)] {
        assert!(warns(two_squares(at, size)?)?, "{at:?}");
    }
    assert!(!warns(two_squares([1.01, 0.0], 1.0)?)? && !warns(two_squares([1.0, 1.0], 1.0)?)?);
    assert!(!warns(Mesh::read(data("ring-quadratic.msh"))?)?);
    Ok(())
}

#[test]
fn a_part_that_floats_for_want_of_a_joint_is_refused_with_the_remedy() -> Result<()> {
    pde! { struct HeldLeft; unknown u; -lap(u) = 1; on "held": u = 0; }
    let mesh = two_squares([1.0, 0.0], 1.0)?.with_side("held", |[x, _]| x == 0.0)?;
    let said = HeldLeft.on(&mesh).and_then(|problem| problem.solve(Fem::default()));
    assert_refused(said, &["BooleanFragments"]);
    Ok(())
}

fn array(text: &str, name: &str) -> Vec<f64> {
    let (_, rest) = text.split_once(&format!("Name=\"{name}\"")).unwrap();
    let bytes = base64::prelude::BASE64_STANDARD.decode(rest.split(['>', '<']).nth(1).unwrap()).unwrap();
    bytes[8..].as_chunks().0.iter().map(|&number| f64::from_ne_bytes(number)).collect()
}

#[test]
fn a_vtu_file_holds_every_node_and_the_regions() -> Result<()> {
    pde! { struct Cubic; unknown u; exact u = x^3 - 3 * x * y^2; -lap(u) = 0; on boundary: u = manufactured; }
    let mesh = Mesh::<2>::read(data("plate-4.1.msh"))?;
    let solution = Cubic.on(&mesh)?.solve(Fem::degree(3))?;
    let file = tempfile::NamedTempFile::new().unwrap();
    solution.write_vtu_with(&file, VtuPoints::Nodes)?;
    let text = fs::read_to_string(&file).unwrap();

    let values = array(&text, "u");
    let edges = mesh.vertex_count() + mesh.cell_count() - 1;
    assert_eq!(values.len(), mesh.vertex_count() + 2 * edges + mesh.cell_count());
    for (point, value) in array(&text, "Points").chunks(3).zip(values) {
        assert!((value - point[0].powi(3) + 3.0 * point[0] * point[1].powi(2)).abs() < 1e-9);
    }
    // The steel, number 3, is the right half of the plate, number 1.
    let steel = array(&text, "in steel");
    assert_eq!(array(&text, "in plate"), vec![1.0; 9 * mesh.cell_count()]);
    assert_eq!(array(&text, "region"), steel.iter().map(|inside| 1.0 + 2.0 * inside).collect::<Vec<_>>());
    assert!(steel.contains(&0.0) && steel.contains(&1.0));

    let formula = Field::scalar(&mesh, |[x, y]| x * y);
    assert_refused(formula.write_vtu_with(&file, VtuPoints::Nodes), &["VtuPoints::Degree"]);
    formula.write_vtu_with(&file, VtuPoints::Degree(2))?;
    assert_eq!(array(&fs::read_to_string(&file).unwrap(), "u").len(), mesh.vertex_count() + edges);
    Ok(())
}
