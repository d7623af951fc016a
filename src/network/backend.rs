//! What a loss can ask of a network.

use std::ops::Range;

use residuum_algebra::Matrix;

use super::shared::Share;
use super::{Channels, DeviceState};
use crate::Result;
use crate::pde::graph::{ExprId, Graph};

/// The floating-point format in which a network is evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision: about twice as fast, and good for about six digits.
    F32,
    /// Double precision.
    #[default]
    F64,
}

/// The jets at up to 64 consecutive points, handed to a [`Head`].
pub(crate) struct Tile<'a> {
    /// The indices of the points.
    pub points: Range<usize>,
    /// Slot `slot` of the tile's point `p` is at `slot * points.len() + p`.
    pub jets: &'a [f64],
    /// The head must write all of these: they arrive with stale values.
    pub seeds: &'a mut [f64],
    /// For the head's own use. It keeps its capacity from call to call.
    pub scratch: &'a mut Vec<f64>,
}

/// The pointwise part of a loss. It is called once for each tile, from any thread.
pub(crate) type Head<'a> = dyn Fn(Tile<'_>) -> f64 + Sync + 'a;

/// The part of a loss that couples points. It gets all jets, and seeds that are zero, to which it adds `∂loss/∂jets`.
pub(crate) type Coupling<'a> = dyn FnMut(&[f64], &mut [f64]) + 'a;

/// Expressions at points, for a back end that compiles them together with the network.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "luminal"), expect(dead_code))]
pub(crate) struct Formula<'a> {
    pub graph: &'a Graph,
    /// Their leaves are jets and stored values.
    pub terms: &'a [ExprId],
    /// `width` stored values for each point.
    pub stored: &'a [f64],
    pub width: usize,
}

impl Formula<'_> {
    /// The same at some of its points.
    pub fn at(self, points: &Range<usize>) -> Self {
        Self { stored: &self.stored[points.start * self.width..points.end * self.width], ..self }
    }
}

/// How the values of a formula make one number.
#[derive(Clone, Copy)]
pub(crate) enum Reduction<'a> {
    Sum,
    Squares,
    /// A sum with a factor for each term at each point, point after point.
    Weighted(&'a [f64]),
}

#[derive(Clone, Copy)]
pub(crate) struct PointwiseLoss<'a> {
    pub formula: Formula<'a>,
    pub reduction: Reduction<'a>,
    /// The same loss, for a back end that compiles nothing.
    pub head: &'a Head<'a>,
}

/// A symmetric matrix that is being summed on a device.
pub(crate) trait GramSum {
    /// Adds `rowsᵀ weighted`.
    fn add_rows(&mut self, rows: &Matrix, weighted: &Matrix);

    /// Adds `JᵀJ` for the Jacobian of a formula's values, which never leaves the device. It adds nothing, and says so, if
    /// the device cannot evaluate the formula.
    fn add_formula(&mut self, points: &[f64], channels: &Channels, formula: Formula<'_>) -> bool;

    /// Adds the upper triangle of the sum to that of `gram`.
    fn add_to(self: Box<Self>, gram: &mut Matrix);
}

/// Evaluates one model and differentiates it by its weights.
///
/// Points follow one another, each with a number for every input. Derivatives are by those unmapped inputs. Results do
/// not depend on the number of threads, and a neuron whose argument is not finite gives NaN. In single precision the
/// gradient must lie in the range of `f32`. A slice of the wrong length is a bug in the caller, and panics.
pub(crate) trait Backend: Send + Sync {
    fn set_weights(&mut self, weights: &[f64]);

    /// While this is set, only derivatives by the weights of the last layer are wanted, and the others may be anything.
    fn set_last_layer_only(&mut self, _is_set: bool) {}

    /// Writes `out[point * slots + slot]`.
    fn jets(&self, points: &[f64], channels: &Channels, out: &mut [f64]);

    /// The terms of a formula, point after point, if this back end compiles it.
    fn values(&self, _points: &[f64], _channels: &Channels, _formula: Formula<'_>) -> Option<Vec<f64>> {
        None
    }

    /// Adds `Σ seed ∂jet/∂weights` to `gradient`. The seeds are laid out as [`Backend::jets`] writes.
    #[cfg_attr(not(any(test, feature = "luminal")), allow(dead_code))]
    fn pullback(&self, points: &[f64], channels: &Channels, seeds: &[f64], gradient: &mut [f64]);

    /// [`Backend::jets`], `coupling` and [`Backend::pullback`] in turn, with the same result but faster, because the
    /// forward pass is kept in between, as far as 256 MiB allow.
    fn jets_and_pullback(&self, points: &[f64], channels: &Channels, coupling: &mut Coupling<'_>, gradient: &mut [f64]);

    /// Returns the sum of `head` over all tiles, and adds that sum's gradient to `gradient`.
    ///
    /// The head writes `∂loss/∂jets` to the tile's seeds, laid out as its jets. They are empty if `gradient` is `None`.
    fn sum(&self, points: &[f64], channels: &Channels, head: &Head<'_>, gradient: Option<&mut [f64]>) -> f64;

    /// [`Backend::sum`] of a formula.
    fn total(
        &self,
        points: &[f64],
        channels: &Channels,
        loss: &PointwiseLoss<'_>,
        gradient: Option<&mut [f64]>,
    ) -> f64 {
        self.sum(points, channels, loss.head, gradient)
    }

    /// Writes `Σ seed ∂jet/∂weight`, summed over the slots of one point, to
    /// `out[(point * rows_per_point + row) * weight_count + weight]`.
    ///
    /// The head writes `seeds[(row * slots + slot) * points.len() + p]`. What it returns is ignored.
    fn rows(&self, points: &[f64], channels: &Channels, rows_per_point: usize, head: &Head<'_>, out: &mut [f64]);

    /// Those of `count` points whose rows are to be asked for: all, unless this is a [`Share`].
    fn points_with_rows(&self, count: usize) -> Range<usize> {
        0..count
    }

    /// This rank's share of the work, if it is shared among ranks.
    fn own_share(&self) -> Option<&Share> {
        None
    }

    /// A zero matrix of this many rows on the device, if there is one that forms Gram matrices. It holds one at a time, and
    /// only what this rank adds.
    fn gram_sum(&self, _size: usize) -> Option<Box<dyn GramSum + '_>> {
        None
    }

    fn device(&self) -> Option<DeviceState> {
        None
    }

    /// Fails if the device has. From then on, every result is NaN.
    fn check_device(&self) -> Result<()> {
        Ok(())
    }
}
