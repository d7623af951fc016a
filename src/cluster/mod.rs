//! One program on several ranks of MPI.
//!
//! Every rank runs all of it, and only the passes through a network are shared out. Each gets the same sums, bit for
//! bit, and so takes the same decisions. Each exchange starts with a check of that, so that ranks which have drifted
//! apart end with a message instead of waiting for one another.

#[cfg_attr(not(feature = "mpi"), path = "alone.rs")]
mod world;

use std::cell::Cell;
use std::fmt::Display;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::Error;

/// How long the other ranks hold back an error, so that one which all have is reported once, by rank 0.
const GRACE: Duration = Duration::from_secs(1);

static IS_FOLLOWER: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CURRENT: Cell<Option<Cluster>> = const { Cell::new(None) };
}

/// The processes that `mpirun` has started, as one of them sees them.
///
/// ```no_run
/// use residuum::{Cluster, prelude::*};
///
/// pde! {
///     struct Poisson;
///     unknown u;
///     -lap(u) = 1;
///     on boundary: u = 0;
/// }
///
/// fn main() -> residuum::Result<()> {
///     Cluster::run(|_| {
///         let solution = Poisson.on(&Cuboid::<2>::unit())?.solve(Pinn::default())?;
///         println!("{}", solution.report());
///         solution.plot("u.png")
///     })
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cluster {
    rank: usize,
    size: usize,
}

/// What a rank is about to exchange.
#[derive(Clone, Copy)]
enum Exchange {
    Weights,
    Sum,
    Gather,
    Vote,
    End,
}

impl Cluster {
    /// Runs `program`, in which the ranks share the training of every network that is solved on this thread.
    ///
    /// All ranks must train the same networks in the same order. From here on, the ranks other than 0 have no standard
    /// output or log, and this crate writes no files for them. With several ranks, an error or a panic in `program` on
    /// any one is printed and ends them all. With one, it is returned as usual.
    ///
    /// With the feature `mpi` this can be called once in a process. Without it there is one rank, and being started as
    /// one of several is an error. With the feature `cuda` it narrows `CUDA_VISIBLE_DEVICES` to this rank's device, and
    /// so should be called before other threads are started.
    pub fn run<T, E: Display + From<Error>>(program: impl FnOnce(Self) -> Result<T, E>) -> Result<T, E> {
        // Before MPI, which may itself start the driver.
        #[cfg(feature = "cuda")]
        crate::network::reserve_cuda_device();
        let world = world::start()?;
        let cluster = world.cluster();
        if cluster.size == 1 {
            return program(cluster);
        }
        if cluster.rank > 0 {
            IS_FOLLOWER.store(true, Ordering::Relaxed);
            log::set_max_level(log::LevelFilter::Off);
        }
        CURRENT.set(Some(cluster));
        let result = match catch_unwind(AssertUnwindSafe(|| program(cluster))) {
            Ok(Ok(result)) => result,
            Ok(Err(error)) => cluster.abort(&error),
            Err(_) => cluster.abort(&"it panicked"),
        };
        CURRENT.set(None);
        cluster.meet(Exchange::End, 0, false);
        Ok(result)
    }

    /// The number of this process, from 0.
    pub fn rank(self) -> usize {
        self.rank
    }

    /// The number of processes.
    pub fn size(self) -> usize {
        self.size
    }

    /// The cluster that this thread trains in, if it has several ranks.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.get()
    }

    /// The number of this process among those on its machine, as the launcher tells it.
    #[cfg(any(feature = "cuda", feature = "gpu"))]
    pub(crate) fn local_rank() -> Option<usize> {
        let variables = ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID"];
        variables.into_iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
    }

    /// Whether this process is the one that prints and writes.
    pub(crate) fn is_leader() -> bool {
        !IS_FOLLOWER.load(Ordering::Relaxed)
    }

    /// Whether the flag is set on any rank.
    pub(crate) fn any(flag: bool) -> bool {
        Self::current().map_or(flag, |cluster| cluster.meet(Exchange::Vote, 0, flag))
    }

    /// Those of `count` things that fall to this rank.
    pub(crate) fn share(self, count: usize) -> Range<usize> {
        count * self.rank / self.size..count * (self.rank + 1) / self.size
    }

    /// Ends all ranks unless they have the same weights.
    pub(crate) fn require_same(self, weights: &[f64]) {
        let mut hasher = DefaultHasher::new();
        bytemuck::cast_slice::<f64, u64>(weights).hash(&mut hasher);
        self.meet(Exchange::Weights, hasher.finish(), false);
    }

    /// Replaces each value by its sum over the ranks.
    pub(crate) fn sum(self, values: &mut [f64]) {
        self.meet(Exchange::Sum, values.len() as u64, false);
        world::sum(values);
    }

    /// Fills in the other ranks' shares of a table with `width` values in each row.
    pub(crate) fn gather(self, table: &mut [f64], width: usize) {
        self.meet(Exchange::Gather, table.len() as u64, false);
        for rank in 0..self.size {
            let rows = Self { rank, ..self }.share(table.len() / width.max(1));
            world::broadcast(rank, &mut table[rows.start * width..rows.end * width]);
        }
    }

    /// Waits for all ranks, which must come with the same exchange and detail. Tells whether any has set the flag.
    fn meet(self, exchange: Exchange, detail: u64, flag: bool) -> bool {
        // The largest complement is the complement of the smallest.
        let own = [exchange as u64, !(exchange as u64), detail, !detail, u64::from(flag)];
        let largest = world::largest(own);
        if largest[..4] != own[..4] {
            self.abort(
                &"the ranks have drifted apart; all must train the same networks with the same data, options and \
                  seeds, on the same kind of processor",
            );
        }
        largest[4] > 0
    }

    fn abort(self, reason: &dyn Display) -> ! {
        if self.rank > 0 {
            std::thread::sleep(GRACE);
        }
        // The others must end even if nothing can be printed. One write keeps the line whole.
        let _ = std::io::stdout().flush();
        let _ = std::io::stderr().write_all(format!("Error on rank {}: {reason}\n", self.rank).as_bytes());
        world::abort()
    }
}
