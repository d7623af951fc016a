//! Points at given places in the cells of a mesh.

use super::{CellMap, Rule, Samples, Side, Simplex, Triangulation};

impl Samples {
    /// Points of weight one that belong to no cell.
    pub(crate) fn loose(dimension: usize, coordinates: Vec<f64>) -> Self {
        Self { dimension, weights: vec![1.0; coordinates.len() / dimension], coordinates, ..Self::default() }
    }

    pub(crate) fn point(&self, index: usize) -> &[f64] {
        &self.coordinates[index * self.dimension..][..self.dimension]
    }

    pub(crate) fn normal(&self, index: usize) -> &[f64] {
        let width = self.normals.len() / self.len();
        &self.normals[index * width..][..width]
    }

    /// The same points with further coordinates. The normals keep the dimension of space.
    pub(crate) fn extended(self, further: &[f64]) -> Self {
        if further.is_empty() {
            return self;
        }
        let coordinates =
            self.coordinates.chunks(self.dimension).flat_map(|x| x.iter().chain(further)).copied().collect();
        Self { dimension: self.dimension + further.len(), coordinates, ..self }
    }

    pub(crate) fn append(&mut self, other: &Self) {
        self.coordinates.extend(&other.coordinates);
        self.weights.extend(&other.weights);
        self.normals.extend(&other.normals);
        self.cells.extend(&other.cells);
    }

    /// Removes the points and keeps the storage.
    pub(crate) fn reset(&mut self, dimension: usize) {
        self.dimension = dimension;
        self.cells.clear();
        [&mut self.coordinates, &mut self.weights, &mut self.normals].into_iter().for_each(Vec::clear);
    }

    /// Appends a rule's points in one cell.
    pub(crate) fn push_cell(&mut self, mesh: &Triangulation, cell: usize, rule: &Rule) {
        self.push_points(cell, &mesh.map(cell), None, rule);
    }

    /// Appends the points of a rule that has been lifted to this side of a facet, with the normal out of that side.
    pub(crate) fn push_side(&mut self, mesh: &Triangulation, side: Side, rule: &Rule) {
        self.push_points(side.cell as usize, &mesh.map(side.cell as usize), Some(side.local.into()), rule);
    }

    /// The same for a cell whose map is at hand, or for its facet opposite the `local` vertex.
    #[inline]
    pub(crate) fn push_points(&mut self, cell: usize, map: &CellMap<'_>, local: Option<usize>, rule: &Rule) {
        if !map.is_curved() {
            return self.push_straight(cell, &map.simplex, local, &rule.points, &rule.weights);
        }
        for (point, &weight) in rule.points.iter().zip(&rule.weights) {
            self.push_straight(cell, &map.tangent(point), local, &[*point], &[weight]);
        }
    }

    #[inline]
    fn push_straight(
        &mut self,
        cell: usize,
        simplex: &Simplex,
        local: Option<usize>,
        points: &[[f64; 4]],
        weights: &[f64],
    ) {
        let measure = local.map_or(simplex.measure, |local| simplex.facet_measure(local));
        let normal = local.map(|local| simplex.normal(local));
        for (barycentric, weight) in points.iter().zip(weights) {
            self.coordinates.extend(&simplex.point(barycentric).as_slice()[..self.dimension]);
            self.weights.push(weight * measure);
            self.cells.push(cell as u32);
            if let Some(normal) = &normal {
                self.normals.extend(&normal.as_slice()[..self.dimension]);
            }
        }
    }
}

impl Triangulation {
    pub(crate) fn cell_centre(&self, cell: usize) -> Vec<f64> {
        self.centre_in(cell, self.cell(cell))
    }

    pub(crate) fn facet_centre(&self, facet: usize) -> Vec<f64> {
        self.centre_in(self.facets()[facet].inner.cell as usize, self.facet_vertices(facet))
    }

    /// The middle of some of a cell's vertices.
    fn centre_in(&self, cell: usize, vertices: &[u32]) -> Vec<f64> {
        let mut centre = self.centroid(vertices);
        if let Some(curves) = self.curves() {
            let is_among = |local: usize| self.cell(cell).get(local).is_some_and(|vertex| vertices.contains(vertex));
            centre += curves.at(cell, &std::array::from_fn(|local| f64::from(is_among(local)) / vertices.len() as f64));
        }
        centre.as_slice()[..self.dimension()].to_vec()
    }

    /// A rule's points in each of the cells.
    pub(crate) fn cell_points(&self, cells: impl IntoIterator<Item = usize>, rule: &Rule) -> Samples {
        let mut samples = Samples { dimension: self.dimension(), ..Samples::default() };
        for cell in cells {
            samples.push_cell(self, cell, rule);
        }
        samples
    }

    /// The points of a rule for facets on each of the sides. The two sides of a facet get the same points.
    pub(crate) fn side_points(&self, sides: impl IntoIterator<Item = Side>, rule: &Rule) -> Samples {
        let lifted: Vec<Rule> = (0..=self.dimension()).map(|local| rule.on_facet(local)).collect();
        let mut samples = Samples { dimension: self.dimension(), ..Samples::default() };
        for side in sides {
            samples.push_side(self, side, &lifted[side.local as usize]);
        }
        samples
    }

    /// The vertices, each with one of its cells.
    pub(crate) fn vertex_points(&self) -> Samples {
        let dimension = self.dimension();
        let coordinates = (0..self.vertex_count()).flat_map(|vertex| self.coordinates(vertex)).copied().collect();
        let mut cells = vec![0; self.vertex_count()];
        for cell in 0..self.cell_count() {
            for &vertex in self.cell(cell).iter() {
                cells[vertex as usize] = cell as u32;
            }
        }
        Samples { cells, ..Samples::loose(dimension, coordinates) }
    }
}
