//! The inputs that stay on a device from one run to the next.

use std::collections::HashMap;
use std::mem::take;

use bytemuck::cast_slice;

use super::feed::{Batch, Feed};

impl Feed {
    /// Whether its values are the same whenever the points and the table are.
    pub fn is_resident(&self) -> bool {
        !matches!(self, Self::Weights(_) | Self::Seed(_))
    }
}

struct Resident<T> {
    /// The bits of the points and of the table that it was made from.
    origin: [Vec<u64>; 2],
    inputs: T,
}

/// The resident inputs of each batch that a graph has lately run on.
pub(super) struct Residents<T> {
    version: u64,
    /// By the address and the length of the points: what was used with the present weights, and with those before.
    /// Older points have probably been drawn anew.
    generations: [HashMap<[usize; 2], Resident<T>>; 2],
}

impl<T> Default for Residents<T> {
    fn default() -> Self {
        Self { version: 0, generations: Default::default() }
    }
}

impl<T> Residents<T> {
    /// The inputs of this batch, which are made if it is new.
    pub fn of(&mut self, batch: &Batch<'_>, make: impl FnOnce() -> T) -> &mut T {
        if batch.version != self.version {
            self.version = batch.version;
            self.generations = [HashMap::new(), take(&mut self.generations[0])];
        }
        let key = [batch.rows.points.as_ptr().addr(), batch.len()];
        let origin: [&[u64]; 2] = [batch.rows.points, batch.rows.table].map(cast_slice);
        let known = self.generations.iter_mut().find_map(|generation| generation.remove(&key));
        let known = known.filter(|resident| resident.origin == origin);
        let resident = known.unwrap_or_else(|| Resident { origin: origin.map(<[u64]>::to_vec), inputs: make() });
        &mut self.generations[0].entry(key).or_insert(resident).inputs
    }
}
