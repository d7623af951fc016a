//! The weak residual against finite element test functions: of the network (VPINN), or of its interpolant (IVPINN).
//!
//! After Berrone, Canuto and Pintore (2022), "Variational physics informed neural networks: the role of quadratures and
//! test functions", section 3.

mod test_space;

use std::sync::Arc;

use residuum_algebra::Sparse;
pub use test_space::ResidualNorm;
pub(crate) use test_space::{TestOptions, TestSpace};

use super::term::{Block, Map, Mapped, Summands, nodal_blocks};
use super::{Conditions, Formulation, Sampling, Setting};
use crate::domain::{Rule, Samples};
use crate::fem::{Assembler, Constraints, Integral, Spaces, Support};
use crate::pde::graph::{Expr, ExprId, Leaf};
use crate::posed::JetTable;
use crate::trial::Nodal;
use crate::{Error, Points, Result};

/// A penalty on Dirichlet sides has its points as close together as this many for each test function would be inside.
const POINTS_PER_TEST: usize = 4;

/// The weak residual of the network itself.
pub(crate) struct NetworkResidual(pub TestSpace);

impl NetworkResidual {
    fn quadrature(&self, support: &Support) -> Result<Samples> {
        let mesh = self.0.spaces.mesh();
        Ok(match support {
            Support::Cells => {
                mesh.cell_points(0..mesh.cell_count(), &Rule::simplex(mesh.dimension(), self.0.precision)?)
            }
            Support::Joints(_) => unreachable!("a plain weak form has no joints"),
            Support::Facets(facets) => {
                let sides = facets.iter().map(|&facet| mesh.facets()[facet as usize].inner);
                mesh.side_points(sides, &Rule::simplex(mesh.dimension() - 1, self.0.precision)?)
            }
        })
    }
}

impl Formulation for NetworkResidual {
    /// The blocks hold the weighted source and flux at the quadrature points, and a constant matrix of the test
    /// functions' values and gradients sums them to the residuals of the loss (3.11).
    fn equations(&self, setting: &Setting) -> Result<Summands> {
        let tests = &self.0;
        let graph = tests.posed.graph();
        let on_test_mesh = Setting { posed: tests.posed.clone(), ..setting.clone() };
        let derivatives = JetTable::derivatives(tests.posed.dimension(), 1);
        let mut blocks = Vec::new();
        let mut entries = Vec::new();
        let mut columns = 0;
        for Integral { support, terms, name } in &tests.integrals {
            let mut tested = Vec::new();
            let mut outputs = Vec::new();
            for (place, &term) in terms.iter().enumerate().filter(|(_, term)| **term != ExprId::ZERO) {
                tested.push((place / derivatives.len(), derivatives[place % derivatives.len()].clone()));
                outputs.push((name.clone(), (graph.expr(term) * graph.leaf(Leaf::Weight)).id()));
            }
            let samples = self.quadrature(support)?;
            tests.spaces.visit_basis(&samples, &tested, |point, output, test, value| {
                if !tests.fixed[test] {
                    entries.push((test as u32, (columns + point * tested.len() + output) as u32, value));
                }
            });
            let block = Block::new(&on_test_mesh, outputs, Arc::new(samples.extended(&setting.parameters)));
            columns += block.len();
            blocks.push(block);
        }
        let count = tests.spaces.len();
        let map = Map::affine(vec![0.0; count], Sparse::from_entries(count, columns, entries));
        Ok(vec![Box::new(Mapped::new(blocks, map, tests.norm.clone(), count))])
    }

    fn conditions(&self) -> Conditions {
        Conditions::Weak(Sampling::fixed(Points::gauss(POINTS_PER_TEST * self.0.spaces.len())))
    }
}

/// The weak residual of the network's interpolant, whose Dirichlet data are set at the nodes.
pub(crate) struct InterpolantResidual {
    pub tests: TestSpace,
    pub trial: Spaces,
}

impl InterpolantResidual {
    fn require_enough_tests(&self, constraints: &Constraints) -> Result<()> {
        let form = &self.tests.posed.form;
        for component in (0..form.components()).filter(|&component| !form.is_inferred(component)) {
            let free =
                |fixed: &[bool], spaces: &Spaces| fixed[spaces.span(component)].iter().filter(|fixed| !**fixed).count();
            let tests = free(&self.tests.fixed, &self.tests.spaces);
            let unknowns = free(&constraints.fixed, &self.trial);
            if tests < unknowns {
                return Err(Error::unsupported(format!(
                    "{tests} test functions cannot determine the {unknowns} nodal values of `{}`, so a loss of zero \
                     would not rule out spurious modes; cut the cells into more parts or lower the degree",
                    form.layout.label(component)
                )));
            }
        }
        Ok(())
    }

    fn assembler(&self, setting: &Setting) -> Result<Assembler> {
        let TestSpace { posed, spaces, integrals, precision, parents, .. } = &self.tests;
        let mut assembler =
            Assembler::with_care(posed.clone(), [spaces.clone(), self.trial.clone()], integrals, *precision, None)?;
        assembler.parents = parents.clone();
        assembler.parameters = setting.parameters.clone();
        // A condition at a point takes the row of a test function, and so gets the size of the other rows.
        let scales = &setting.ansatz.scales;
        assembler.pin(|place, pin| {
            let size = scales.equations[pin.component] * posed.geometry.measure();
            posed.graph().expr(pin.mismatch) * Expr::Constant(size / scales.pins[place])
        })?;
        Ok(assembler)
    }
}

impl Formulation for InterpolantResidual {
    /// The blocks hold the nodal values, and the finite element assembly maps them to the residuals of the loss (3.11).
    fn equations(&self, setting: &Setting) -> Result<Summands> {
        let constraints = Constraints::new(&setting.posed, &self.trial, &setting.parameters)?;
        self.require_enough_tests(&constraints)?;
        let assembler = self.assembler(setting)?;
        let left_out = self.tests.fixed.clone();
        let residuals = move |values: &[f64], with_jacobian: bool| {
            let mut values = values.to_vec();
            constraints.set_fixed(&mut values);
            let (mut residuals, jacobian) = if with_jacobian {
                let (residuals, mut jacobian) = assembler.system(&values)?;
                jacobian
                    .update(|row, column, entry| if left_out[row] || constraints.fixed[column] { 0.0 } else { entry });
                (residuals, Some(jacobian))
            } else {
                (assembler.vector(&values)?, None)
            };
            for (residual, _) in residuals.iter_mut().zip(&left_out).filter(|(_, left_out)| **left_out) {
                *residual = 0.0;
            }
            Ok((residuals, jacobian))
        };
        let map = Map::new(Box::new(residuals), self.trial.len(), setting.posed.form.is_linear())?;
        let blocks = nodal_blocks(setting, &self.trial, |_| true);
        Ok(vec![Box::new(Mapped::new(blocks, map, self.tests.norm.clone(), self.tests.spaces.len()))])
    }

    fn conditions(&self) -> Conditions {
        Conditions::Included
    }

    fn nodal(&self) -> Option<Nodal> {
        Some(Nodal { spaces: self.trial.clone(), sets_boundary: true })
    }
}
