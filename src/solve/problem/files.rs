//! Solutions and networks to and from files.

use std::path::Path;
use std::sync::Arc;

use super::Problem;
use crate::io::stored;
use crate::trial::Interpretation;
use crate::{Activation, Domain, Field, Perceptron, Result, Solution};

impl<const D: usize> Solution<D> {
    /// Writes the solution and its report to one safetensors file, for [`Problem::load`]. A failed write leaves any
    /// earlier file as it was.
    ///
    /// # Errors
    /// If the file cannot be written, or the solution needs a closure that is not the statement's: one of
    /// [`Dirichlet::Through`](crate::Dirichlet::Through), a custom activation, or a field that was given as one. A
    /// `checkpoint` keeps a network with such closures.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        stored::save(self.report(), path.as_ref())
    }
}

impl<P, G> Problem<P, G> {
    /// Reads a solution of this problem that was saved, or the best one so far of a checkpoint. Nothing is trained.
    ///
    /// The mesh may be another one of the same domain: a finite element function brings its own.
    ///
    /// # Errors
    /// [`Error::File`](crate::Error::File) if the file is corrupt, over 8 GiB, of a newer format, or from another problem.
    pub fn load<const D: usize>(&self, path: impl AsRef<Path>) -> Result<Solution<D>>
    where
        G: Domain<D>,
    {
        stored::load(&self.posed, path.as_ref()).map(Solution::new)
    }

    /// Reads a perceptron that PyTorch saved as safetensors, as a candidate for the solution: to estimate its error, to
    /// train it further with `start_from`, or to start [`Fem`](crate::Fem) from it.
    ///
    /// The file holds the `state_dict` of `Linear` layers alone, in half, single or double precision and up to 256 MiB.
    /// It does not say what is between them, so the activation has to be given. The inputs are the coordinates and then
    /// any time and parameters, unscaled. The outputs are the components of the unknowns.
    ///
    /// # Errors
    /// [`Error::File`](crate::Error::File) if the file holds anything else, or its layers do not fit together or fit the problem.
    pub fn import_pytorch<const D: usize>(&self, path: impl AsRef<Path>, activation: Activation) -> Result<Field<D>>
    where
        G: Domain<D>,
    {
        self.import_pytorch_with(path, &Perceptron::new(activation))
    }

    /// Like [`import_pytorch`](Self::import_pytorch), for a model that scales its inputs, or whose layers have to be named.
    pub fn import_pytorch_with<const D: usize>(&self, path: impl AsRef<Path>, model: &Perceptron) -> Result<Field<D>>
    where
        G: Domain<D>,
    {
        let posed = self.posed.clone();
        let graph = self.posed.graph();
        let (model, weights) = model.read(path.as_ref(), posed.inputs_and_outputs())?;
        let functions = (0..posed.components()).map(|output| graph.unknown(output, &[]).id()).collect();
        Arc::new(Interpretation::of(&posed, functions, model)).field(&weights).map(Field)
    }
}
