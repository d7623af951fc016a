//! Cutting elements into simplices. Corners are indices of nodes.

use nalgebra::Vector3;

use super::element::CellShape;

/// The triangles of a quadrilateral that is a cell itself.
pub(super) fn quadrilateral(corners: [u32; 4], positions: &[Vector3<f64>], mut visit: impl FnMut(&[u32])) {
    let from = |first: usize| [0, 1, 2, 3].map(|k| corners[(first + k) % 4]);
    // Some meshers write a triangle as a quadrilateral with a corner repeated.
    if let Some(repeated) = (0..4).map(from).find(|corners| corners[0] == corners[1]) {
        return visit(&repeated[1..]);
    }
    // Prefer a diagonal that lies inside, then the shorter one. The last key makes the choice independent of
    // where the list of corners starts, so that copies of an element are cut alike.
    let cost = |corners: [u32; 4]| {
        let [a, b, c, d] = corners.map(|corner| positions[corner as usize]);
        let diagonal = c - a;
        let left = (b - a).cross(&diagonal);
        let right = diagonal.cross(&(d - a));
        let is_inside = left.dot(&right) > 1e-6 * (left.norm_squared() + right.norm_squared());
        (!is_inside, diagonal.norm_squared(), corners[0].min(corners[2]))
    };
    let [a, b, c, d] = from(usize::from(cost(from(1)) < cost(from(0))));
    visit(&[a, b, c]);
    visit(&[a, c, d]);
}

/// The triangles of a face of a solid, around its lowest corner. So the cells on both sides cut it alike.
pub(super) fn face(corners: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    let count = corners.len();
    let lowest = (0..count).min_by_key(|&place| corners[place]).unwrap_or(0);
    let fan = (1..count - 1).map(move |step| [0, step, step + 1].map(|place| corners[(lowest + place) % count]));
    // A repeated corner makes a wedge of a hexahedron, and a triangle of its face.
    fan.filter(|[a, b, c]| a != b && b != c && c != a)
}

/// The tetrahedra of a solid: cones from its lowest corner over the faces that are away from it. They cut its other
/// faces as [`face`] does. There are none if the solid is so warped that some would be inside out.
pub(super) fn solid(shape: CellShape, corners: &[u32], positions: &[Vector3<f64>]) -> Vec<[u32; 4]> {
    let apex = corners.iter().copied().min().unwrap_or(0);
    let mut cones = Vec::new();
    for around in shape.faces() {
        let base: Vec<u32> = around.iter().map(|&corner| corners[corner]).collect();
        if !base.contains(&apex) {
            cones.extend(face(&base).map(|[a, b, c]| [apex, a, b, c]));
        }
    }
    let is_upright = |cone: &[u32; 4]| {
        let [apex, a, b, c] = cone.map(|node| positions[node as usize]);
        (a - apex).cross(&(b - apex)).dot(&(c - apex)) > 0.0
    };
    if cones.windows(2).all(|pair| is_upright(&pair[0]) == is_upright(&pair[1])) { cones } else { Vec::new() }
}
