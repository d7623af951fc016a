//! Reading Gmsh files.

use std::fs;
use std::path::{Path, PathBuf};

use approx::assert_relative_eq;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use residuum::{AnyMesh, Error, GmshError, Mesh};

use crate::mesh::{assert_groups, assert_refused};

const PLATES: [&str; 7] = [
    "plate-2.2",
    "plate-2.2-binary-parametric",
    "plate-2.2-partitioned",
    "plate-4.1",
    "plate-4.1-binary-parametric",
    "plate-4.1-cubic",
    "plate-4.1-partitioned",
];
const BLOCKS: [&str; 2] = ["block-2.2", "block-4.1-binary-quadratic"];
/// With hexahedra, prisms and pyramids, straight and curved.
const SOLIDS: [&str; 4] = ["mixed", "mixed-quadratic", "bend-prisms", "twist"];
const SQUARE: &[&str] = &["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/data/{name}.msh"))
}

fn text(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> residuum::Result<AnyMesh> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    AnyMesh::read(&file)
}

#[track_caller]
fn read_plane(bytes: impl AsRef<[u8]>) -> Mesh<2> {
    let AnyMesh::Two(mesh) = read(bytes).unwrap() else { panic!("not a plane mesh") };
    mesh
}

/// An MSH 2.2 file whose first node is on line 6.
fn file(nodes: &[&str], elements: &[&str]) -> String {
    let section = |name, lines: &[&str]| format!("${name}\n{}\n{}\n$End{name}\n", lines.len(), lines.join("\n"));
    format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{}{}", section("Nodes", nodes), section("Elements", elements))
}

#[track_caller]
fn assert_is_plate(mesh: &Mesh<2>) {
    assert_eq!((mesh.vertex_count(), mesh.cell_count()), (20, 26));
    assert_relative_eq!(mesh.measure(), 2.0, max_relative = 1e-12);
    let groups =
        [("origin", 1.0), ("lower edge", 2.0), ("Grenzfläche", 1.0), ("", 6.0), ("plate", 2.0), ("steel", 1.0)];
    assert_groups(mesh, &groups);
    let tags: Vec<_> = mesh.groups().iter().map(|group| (group.dimension(), group.number().unwrap())).collect();
    assert_eq!(tags, [(0, 1), (1, 1), (1, 2), (1, 7), (2, 1), (2, 3)]);
}

#[test]
fn every_format_gives_the_same_plate() {
    for name in PLATES {
        assert_is_plate(&Mesh::read(path(name)).unwrap());
    }
}

#[test]
fn groups_of_every_dimension_are_read_and_survive_refinement() {
    for name in BLOCKS {
        let mesh = Mesh::<3>::read(path(name)).unwrap();
        for mesh in [mesh.refine().unwrap(), mesh] {
            assert_groups(&mesh, &[("ends", 2.0), ("post", 3.0), ("wall", 6.0), ("block", 6.0)]);
        }
    }
}

#[test]
fn text_is_read_as_editors_save_it() {
    for plain in [text("plate-2.2"), text("plate-4.1")] {
        let marked = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
        let comment = "$Comments\n$Nodes are below\n$EndComments\n";
        let forms = [
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into_bytes(),
            plain.replace('\n', "\r").into_bytes(),
            plain.replace('\n', " \t\n\n  ").into_bytes(),
            plain.trim_end().into(),
            format!("{comment}{}{comment}", plain.replace("$Elements", &format!("note\n{comment}$Elements"))).into(),
        ];
        forms.iter().for_each(|form| assert_is_plate(&read_plane(form)));
    }
}

#[test]
fn a_name_in_an_unknown_code_page_is_spelt_out() {
    let latin: Vec<u8> = text("plate-4.1").chars().map(|character| character as u8).collect();
    assert_eq!(read_plane(latin).groups()[2].name(), Some("Grenzfl\\xe4che"));
}

/// A binary file of one triangle with area 3, in MSH 2.2 or in 4.1 with tags of the given size.
fn binary(version: &str, size: usize, big_endian: bool) -> Vec<u8> {
    let order = |bytes: &[u8]| if big_endian { bytes.iter().rev().copied().collect() } else { bytes.to_vec() };
    let integers =
        |size, values: &[u64]| values.iter().flat_map(|x| order(&x.to_le_bytes()[..size])).collect::<Vec<_>>();
    let [a, b, c] = [[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 3.0, 0.0]].map(|x| integers(8, &x.map(f64::to_bits)));
    let (int, tag) = (|values| integers(4, values), |values| integers(size, values));
    let (nodes, elements) = if version == "2.2" {
        (
            vec![b"3\n".into(), int(&[1]), a, int(&[2]), b, int(&[3]), c],
            vec![b"1\n".into(), int(&[2, 1, 0, 1, 1, 2, 3])],
        )
    } else {
        let nodes = vec![tag(&[1, 3, 1, 3]), int(&[2, 1, 0]), tag(&[3, 1, 2, 3]), a, b, c];
        (nodes, vec![tag(&[1, 1, 1, 1]), int(&[2, 1, 2]), tag(&[1, 1, 1, 2, 3])])
    };
    let format = vec![format!("{version} 1 {size}\n").into(), int(&[1])];
    let sections = [("MeshFormat", format), ("Nodes", nodes), ("Elements", elements)];
    let parts =
        sections.map(|(name, body)| [format!("${name}\n").into(), body.concat(), format!("\n$End{name}\n").into()]);
    parts.concat().concat()
}

#[test]
fn both_byte_orders_and_tag_sizes_are_read() {
    for (version, size) in [("2.2", 8), ("4.1", 4), ("4.1", 8)] {
        for big_endian in [false, true] {
            assert_eq!(read_plane(binary(version, size, big_endian)).measure(), 3.0);
        }
    }
    assert_refused(read(binary("4.1", 2, false)), "a data size of 8");
}

#[test]
fn nodes_may_have_any_tags_and_go_unused() {
    let nodes = ["90000000000 0 0 5", "7 9 9 9", "0 2 0 5", "12 0 1 5"];
    let mesh = read_plane(file(&nodes, &["1 2 0 12 0 90000000000"]));
    assert_eq!(mesh.vertices().collect::<Vec<_>>(), [[2.0, 0.0], [0.0, 1.0], [0.0, 0.0]]);
    assert_groups(&mesh, &[]);
}

#[test]
fn lines_make_a_mesh_of_one_dimension() {
    let lines = file(&["1 0 0 0", "2 3 0 0", "3 1 0 0"], &["1 15 2 4 1 2", "2 1 2 0 1 1 3", "3 1 2 -5 1 2 3"]);
    let AnyMesh::One(mesh) = read(lines).unwrap() else { panic!("not a line") };
    assert_eq!((mesh.measure(), mesh.groups()[1].number()), (3.0, Some(5)));
    assert_groups(&mesh, &[("", 1.0), ("", 2.0)]);
}

#[test]
fn quadrilaterals_are_cut_along_a_diagonal_that_lies_inside() {
    let quadrilateral = |nodes: &[&str], corners| read_plane(file(nodes, &[&format!("1 3 0 {corners}")])).measure();
    for corners in ["1 2 3 4", "2 3 4 1", "4 3 2 1"] {
        // The shorter diagonal lies outside the first and along a side of the second.
        assert_eq!(quadrilateral(&["1 -1 0 0", "2 0 1 0", "3 1 0 0", "4 0 9 0"], corners), 8.0);
        assert_eq!(quadrilateral(&["1 -1 0 0", "2 0 0 0", "3 1 0 0", "4 0 9 0"], corners), 9.0);
    }
    assert_eq!(quadrilateral(SQUARE, "1 2 3 3"), 0.5);
    let copies = read_plane(file(SQUARE, &["1 3 1 1 1 2 3 4", "2 3 1 2 2 3 4 1"]));
    assert_eq!(copies.cell_count(), 2);
}

#[test]
fn elements_that_are_not_part_of_the_mesh_do_not_stop_it_being_read() {
    let nodes = [SQUARE, &["5 4 1 0"]].concat();
    let elements = ["1 15 1 1 5", "2 1 1 2 2 4", "3 1 1 3 3 5", "4 2 0 1 2 3", "5 2 0 1 3 4"];
    let mesh = read_plane(file(&nodes, &elements));
    assert_eq!(mesh.vertex_count(), 4);
    assert_groups(&mesh, &[("", 1.0), ("", 2_f64.sqrt()), ("", 3.0)]);
}

#[test]
fn faulty_cells_are_refused_by_tag() {
    let square = |elements| read(file(SQUARE, elements));
    assert_refused(square(&["7 2 0 1 2 3", "8 2 0 1 4 4"]), "element 8 is degenerate");
    assert_refused(square(&["7 3 0 1 3 2 4"]), "element 7 is degenerate");
    assert_refused(square(&["7 4 0 1 2 3 4"]), "element 7 is degenerate");
    assert_refused(square(&["7 2 0 1 2 3", "8 2 0 1 2 4"]), "elements [7, 8] overlap");
    assert_refused(square(&["7 2 0 1 2 5"]), "element 7 has node 5, which is not in $Nodes");
    assert_refused(square(&["7 5 0 1 2 3 4 1 2 3 4"]), "element 7 is too flat or warped");
    assert_refused(square(&["7 999 0 1"]), "line 13 in $Elements: elements of type 999 are not supported");
    assert_refused(square(&["7 15 0 1"]), "holds no lines");
    assert_refused(square(&["7 1 0 1 2", "8 1 0 2 3"]), "a curve in space: y is 0 at node 1 but 1 at node 3");
    let upright = file(&["1 0 0 0", "2 1 0 0", "3 0 0 1"], &["1 2 0 1 2 3"]);
    assert_refused(read(upright), "a surface in space: z is 0 at node 1 but 1 at node 3");
    assert_refused(Mesh::<3>::read(path("plate-2.2")), "plate-2.2.msh: the mesh has dimension 2, not 3");
}

#[test]
fn faulty_text_is_refused_by_line() {
    let valid = file(SQUARE, &["7 2 0 1 2 3"]);
    let edited = |from, to| read(valid.replacen(from, to, 1));
    assert_refused(edited("2 1 0 0", "2 1,0 0 0"), "line 7 in $Nodes: expected a coordinate, found `1,0`");
    assert_refused(edited("2 1 0 0", "2 nan 0 0"), "line 7 in $Nodes: expected finite coordinates");
    assert_refused(edited("2 1 0 0", "2 1 0"), "line 7 in $Nodes: expected a coordinate, found the end of the line");
    assert_refused(edited("1 2 3", "1 2 3 4"), "line 13 in $Elements: expected the end of the line, found `4`");
    assert_refused(edited("4 0 1 0", "1 0 1 0"), "node 1 is given twice");
    assert_refused(edited("\n4\n", "\n3\n"), "line 9 in $Nodes: expected $EndNodes, found `4`");
    assert_refused(edited("\n4\n", "\n5\n"), "line 10 in $Nodes: expected a node tag, found `$EndNodes`");
    assert_refused(edited("\n4\n", "\n-4\n"), "line 5 in $Nodes: the count of -4 nodes is impossible");
    assert_refused(edited("\n4\n", "\n4000000000000\n"), "the count of 4000000000000 nodes is impossible");
    assert_refused(edited("2.2", "4"), "MSH version 4 is not supported");
    assert_refused(read("$NOD\n0\n$ENDNOD\n"), "MSH version 1 is not supported");
    assert_refused(read(""), "not a Gmsh mesh");
    assert_refused(read(&valid[..valid.find("3 1 1").unwrap() + 3]), "truncated: it ends at line 8 in $Nodes");
    assert!(matches!(AnyMesh::read(path("missing")), Err(Error::Io { .. })));
}

#[test]
fn an_impossible_binary_count_is_refused_by_offset() {
    let mut bytes = binary("4.1", 8, false);
    bytes[47..55].fill(0xff);
    assert_refused(read(bytes), "byte 47 in $Nodes: the count of 18446744073709551615 blocks is impossible");
}

#[test]
fn a_huge_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((2 << 30) + 1).unwrap();
    assert_refused(AnyMesh::read(&file), "the limit of 2 GiB");
}

const PIECES: [&str; 8] = ["", "\n", " 0 ", "4294967295", "9223372036854775807", "-2147483648", "1e308", "\n$Nodes\n"];

fn any_file() -> impl Strategy<Value = Vec<u8>> {
    let name = prop_oneof![9 => select([&PLATES[..], &BLOCKS].concat()), 1 => select(&SOLIDS[..])];
    name.prop_map(|name| fs::read(path(name)).unwrap())
}

proptest! {
    #![proptest_config(crate::support::seeded(1000))]

    #[test]
    fn a_truncated_file_is_refused_as_such(bytes in any_file(), cut: Index) {
        // What follows the elements is optional.
        let (start, last) = ("$MeshFormat".len(), b"$EndElements");
        let end = bytes.windows(last.len()).position(|window| window == last).unwrap() + last.len();
        let error = read(&bytes[..start + cut.index(end - start)]).unwrap_err();
        assert!(matches!(error, Error::Gmsh { cause: GmshError::Truncated { .. }, .. }), "{error}");
    }

    #[test]
    fn a_damaged_file_is_read_or_refused(
        mut bytes in any_file(),
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(b"0123456789- \n$")]), 0..4),
        splice in prop::option::of((any::<Index>(), 0..12_usize, select(&PIECES[..]))),
    ) {
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Some((place, length, piece)) = splice {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), piece.bytes());
        }
        match read(bytes) {
            Ok(AnyMesh::One(mesh)) => assert!(mesh.measure() > 0.0),
            Ok(AnyMesh::Two(mesh)) => assert!(mesh.measure() > 0.0),
            Ok(AnyMesh::Three(mesh)) => assert!(mesh.measure() > 0.0),
            Err(error) => assert!(matches!(error, Error::Gmsh { .. }), "{error}"),
        }
    }
}
