//! The plain data that the writers take.

use std::slice::ChunksExact;

use crate::{Error, Result};

/// Simplices in one to three dimensions. Cells are neighbours when they share vertex numbers.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    pub dimension: usize,
    pub points: Vec<[f64; 3]>,
    /// `dimension + 1` vertices for each cell, in either orientation.
    pub cells: Vec<u32>,
}

/// A named array with `components` consecutive values for each point or cell.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub components: usize,
    pub values: Vec<f64>,
}

impl Grid {
    pub(super) fn simplices(&self) -> ChunksExact<'_, u32> {
        self.cells.chunks_exact(self.dimension + 1)
    }

    pub(super) fn point(&self, vertex: u32) -> [f64; 3] {
        self.points[vertex as usize]
    }

    pub(super) fn check(&self) -> Result<()> {
        if !(1..=3).contains(&self.dimension) {
            return Err(Error::invalid("the dimension of the output", self.dimension, "1, 2 or 3"));
        }
        if self.cells.is_empty() || !self.simplices().remainder().is_empty() {
            let expected = format!("a positive multiple of {}", self.dimension + 1);
            return Err(Error::invalid("the number of cell vertices", self.cells.len(), expected));
        }
        if let Some(vertex) = self.cells.iter().find(|&&vertex| vertex as usize >= self.points.len()) {
            return Err(Error::invalid("a vertex number", vertex, format!("below {}", self.points.len())));
        }
        match self.points.iter().find(|point| !point.iter().all(|x| x.is_finite())) {
            Some(point) => Err(Error::invalid("a point of the output", format!("{point:?}"), "finite")),
            None => Ok(()),
        }
    }
}

/// Checks that the field `name` has `components` values for each of `count` places (points or cells).
pub(super) fn check_length(name: &str, values: &[f64], components: usize, count: usize, places: &str) -> Result<()> {
    if count.checked_mul(components) == Some(values.len()) {
        return Ok(());
    }
    let expected = format!("{components} for each of the {count} {places}");
    Err(Error::invalid(format!("the number of values of {name:?}"), values.len(), expected))
}
