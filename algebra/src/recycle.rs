//! Reuse of the storage of dense matrices.
//!
//! An iteration makes and drops the same few matrices of some megabytes. The allocator hands those back to the system,
//! and faulting them in again took a quarter of a Gauss-Newton iteration.

use std::cell::RefCell;
use std::marker::PhantomData;

const SPARES: usize = 8;
/// The allocator keeps smaller buffers itself, and for larger ones the arithmetic outweighs the faults.
const WORTH_KEEPING: std::ops::Range<usize> = 1 << 14..1 << 24;

thread_local! {
    /// The number of live guards, and the spare buffers.
    static POOL: RefCell<(usize, Vec<Vec<f64>>)> = const { RefCell::new((0, Vec::new())) };
}

/// While one lives, the storage of the matrices that this thread drops is kept for the next ones.
pub struct Recycling(PhantomData<*const ()>);

impl Recycling {
    /// Starts recycling.
    pub fn begin() -> Self {
        POOL.with_borrow_mut(|(guards, _)| *guards += 1);
        Self(PhantomData)
    }
}

impl Drop for Recycling {
    fn drop(&mut self) {
        POOL.with_borrow_mut(|(guards, spares)| {
            *guards -= 1;
            spares.retain(|_| *guards > 0);
        });
    }
}

/// A buffer of this length, with any content.
pub(crate) fn take(length: usize) -> Vec<f64> {
    let spare = POOL.with_borrow_mut(|(_, spares)| {
        let fits = spares.iter().enumerate().filter(|(_, spare)| (length..=2 * length).contains(&spare.capacity()));
        let place = fits.min_by_key(|(_, spare)| spare.capacity())?.0;
        Some(spares.remove(place))
    });
    let mut buffer = spare.unwrap_or_else(|| vec![0.0; length]);
    buffer.resize(length, 0.0);
    buffer
}

pub(crate) fn give(buffer: Vec<f64>) {
    if WORTH_KEEPING.contains(&buffer.capacity()) {
        // The pool may be gone already if the thread is ending, and then the buffer is simply freed.
        let _ = POOL.try_with(|pool| {
            let (guards, spares) = &mut *pool.borrow_mut();
            if spares.len() == SPARES {
                spares.remove(0);
            }
            spares.extend((*guards > 0).then_some(buffer));
        });
    }
}
