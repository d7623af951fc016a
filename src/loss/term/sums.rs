//! The sums over the summands of a loss, which in a cluster are sums over its ranks too.
//!
//! Any summand works there unchanged, since a shared back end exchanges what it must in every call. A pointwise summand needs
//! nothing from the other ranks, so all of those are summed here in one exchange.

use std::ops::Range;

use residuum_algebra::Matrix;

use super::{RowSink, Summand, Summands};
use crate::Result;
use crate::network::{Backend, GramSum};
use crate::optimize::{RowSums, Sketch};

/// The value. Its gradient is added to `gradient`.
pub(crate) fn evaluate(summands: &Summands, network: &dyn Backend, mut gradient: Option<&mut [f64]>) -> f64 {
    let share = network.own_share();
    let sum = |apart: bool, network: &dyn Backend, mut gradient: Option<&mut [f64]>| -> f64 {
        let chosen = summands.iter().filter(|summand| apart == (share.is_some() && summand.is_pointwise()));
        chosen.map(|summand| summand.evaluate(network, gradient.as_deref_mut())).sum()
    };
    let share = share.filter(|_| summands.iter().any(|summand| summand.is_pointwise()));
    let apart = share.map_or(0.0, |share| share.add_up(gradient.as_deref_mut(), |own| sum(true, share, own)));
    apart + sum(false, network, gradient)
}

/// For each summand: its sketch, if that pays. Ranks share the rows out instead.
pub(crate) fn sketches(summands: &Summands, network: &dyn Backend, weights: usize) -> Vec<Option<Sketch>> {
    let mut end = 0;
    let mut sketches = Vec::new();
    for summand in summands {
        let span = end..end + summand.residual_count();
        end = span.end;
        let is_plain = summand.is_pointwise() && summand.is_sum_of_squares() && network.own_share().is_none();
        sketches.push(is_plain.then(|| Sketch::new(span, weights)).flatten());
    }
    sketches
}

/// Gives this rank's share of a summand's rows, in some of their columns.
fn own_rows(
    summand: &dyn Summand,
    network: &dyn Backend,
    weights: usize,
    columns: &Range<usize>,
    sink: &mut RowSink<'_>,
) -> Result<()> {
    let mut give = |block: &Matrix, weighted: &Matrix, rows: Range<usize>| {
        if rows.len() == block.rows() && columns.len() == weights {
            return sink(block, weighted);
        }
        let cut = |all: &Matrix| {
            Matrix::from_fn(rows.len(), columns.len(), |i, j| all.get(rows.start + i, columns.start + j))
        };
        let own = cut(block);
        let weighted = (!std::ptr::eq(block, weighted)).then(|| cut(weighted));
        sink(&own, weighted.as_ref().unwrap_or(&own));
    };
    match network.own_share() {
        Some(share) if !summand.is_pointwise() => summand
            .rows(network, weights, &mut |block, weighted| give(block, weighted, share.cluster.share(block.rows()))),
        _ => summand.rows(local(network), weights, &mut |block, weighted| give(block, weighted, 0..block.rows())),
    }
}

/// The back end for this rank's points alone.
fn local(network: &dyn Backend) -> &dyn Backend {
    network.own_share().map_or(network, |share| share)
}

fn sum_over_ranks(network: &dyn Backend, gram: &mut Matrix) {
    let Some(share) = network.own_share() else { return };
    let size = gram.rows();
    let upper = || (0..size).flat_map(|row| row * (size + 1)..(row + 1) * size);
    let values = gram.values_mut();
    let mut packed: Vec<f64> = upper().map(|place| values[place]).collect();
    share.cluster.sum(&mut packed);
    for (place, sum) in upper().zip(packed) {
        values[place] = sum;
    }
}

/// The upper triangle of `JᵀMJ`, in some of the columns of `J`. With any `sketches`, those are all.
pub(crate) fn gram(
    summands: &Summands,
    network: &dyn Backend,
    weights: usize,
    columns: Range<usize>,
    sketches: &[Option<Sketch>],
) -> Result<Matrix> {
    let mut gram = Matrix::zeros(columns.len(), columns.len());
    for (place, summand) in summands.iter().enumerate() {
        let mut sums = sketches.get(place).and_then(Option::as_ref).map(RowSums::new);
        own_rows(&**summand, network, weights, &columns, &mut |block, weighted| match &mut sums {
            Some(sums) => sums.add(block, &mut gram),
            None => gram.add_gram(block, weighted),
        })?;
    }
    sum_over_ranks(network, &mut gram);
    Ok(gram)
}

/// The upper triangle of the whole of `JᵀMJ`, summed on the network's device.
pub(crate) fn device_gram(
    summands: &Summands,
    network: &dyn Backend,
    weights: usize,
    mut sum: Box<dyn GramSum + '_>,
) -> Result<Matrix> {
    for summand in summands {
        if !summand.add_gram(local(network), &mut *sum) {
            own_rows(&**summand, network, weights, &(0..weights), &mut |block, weighted| {
                sum.add_rows(block, weighted)
            })?;
        }
    }
    let mut gram = Matrix::zeros(weights, weights);
    sum.add_to(&mut gram);
    sum_over_ranks(network, &mut gram);
    Ok(gram)
}

/// The upper triangle of `JJᵀ`, from the network's device if that forms Gram matrices. Every rank has all of `J`.
pub(crate) fn outer_gram(network: &dyn Backend, jacobian: &Matrix) -> Matrix {
    /// The columns that are turned into rows at a time.
    const COLUMNS: usize = 1024;

    let size = jacobian.rows();
    // Cards of different makes round differently, and all ranks must get the same bits.
    let Some(mut sum) = network.own_share().is_none().then(|| network.gram_sum(size)).flatten() else {
        return jacobian.outer_gram();
    };
    for first in (0..jacobian.columns()).step_by(COLUMNS) {
        let rows = Matrix::from_fn(COLUMNS.min(jacobian.columns() - first), size, |i, j| jacobian.get(j, first + i));
        sum.add_rows(&rows, &rows);
    }
    let mut gram = Matrix::zeros(size, size);
    sum.add_to(&mut gram);
    gram
}
