//! The world of a build without MPI: one rank, for which every exchange changes nothing.

use super::Cluster;
use crate::{Error, Result};

pub(super) struct World;

/// Fails under the launcher of Open MPI or MPICH, where each process would repeat the work and write the same files.
pub(super) fn start() -> Result<World> {
    let size = |name| std::env::var(name).ok()?.parse::<usize>().ok();
    match ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].into_iter().find_map(size) {
        Some(size @ 2..) => Err(Error::unsupported(format!(
            "running on {size} ranks needs residuum to be built with its feature `mpi`"
        ))),
        _ => Ok(World),
    }
}

impl World {
    pub fn cluster(&self) -> Cluster {
        Cluster { rank: 0, size: 1 }
    }
}

pub(super) fn largest<const N: usize>(own: [u64; N]) -> [u64; N] {
    own
}

pub(super) fn sum(_: &mut [f64]) {}

pub(super) fn broadcast(_: usize, _: &mut [f64]) {}

pub(super) fn abort() -> ! {
    std::process::exit(1)
}
