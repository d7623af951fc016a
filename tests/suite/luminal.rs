//! Training through luminal graphs.

use residuum::prelude::*;

use crate::support::assert_refused;

pde! {
    struct Poisson;
    unknown u;
    exact u = sin(pi * x) * sin(pi * y) * exp(x);
    -lap(u) = manufactured;
    on boundary: u = 0;
}

#[test]
fn an_engine_that_was_not_built_or_lacks_the_precision_is_refused() -> residuum::Result<()> {
    let problem = Poisson.on(&Cuboid::<2>::unit())?;
    for (engine, feature, is_built) in [
        (Engine::Luminal, "`luminal`", cfg!(feature = "luminal")),
        (Engine::Cuda, "`cuda`", cfg!(feature = "cuda")),
        (Engine::Metal, "`metal`", cfg!(all(feature = "metal", target_os = "macos"))),
    ] {
        let method = Pinn::default().engine(engine);
        assert_refused(problem.solve(method.clone().precision(Precision::F64)), &["single precision"]);
        if !is_built {
            assert_refused(problem.solve(method), &["feature", feature]);
        }
    }
    Ok(())
}

#[cfg(feature = "luminal")]
mod training {
    use residuum::Optimizer;

    use super::*;

    fn small() -> Pinn {
        Pinn::default().network(Network::mlp([12, 12])).points(Points::sobol(256))
    }

    #[test]
    fn every_optimiser_solves_the_poisson_problem() -> residuum::Result<()> {
        let problem = Poisson.on(&Cuboid::<2>::unit())?;
        let error = |optimizer: Optimizer| -> residuum::Result<f64> {
            Ok(problem.solve(small().engine(Engine::Luminal).optimizer(optimizer))?.report().relative_error()?.l2)
        };
        assert!(error(Adam::new(0).into())? > 0.1);
        let adam = Adam::new(1000).rate(0.01);
        for optimizer in [adam.into(), Bfgs::new(200).into(), Lbfgs::new(300).into(), GaussNewton::new(20).into()] {
            let error = error(Optimizer::clone(&optimizer))?;
            assert!(error < 1e-2, "{optimizer:?}: {error:e}");
        }
        Ok(())
    }

    #[test]
    fn training_follows_the_native_kernel_on_changing_points_and_on_meshes() -> residuum::Result<()> {
        let problem = Poisson.on(&Mesh::<2>::unit_cube(3)?)?;
        let losses = |engine| -> residuum::Result<Vec<f64>> {
            let solutions = [
                problem.solve(small().resample().optimizer(Adam::new(10)).engine(engine))?,
                problem.solve(Ivpinn::default().optimizer(Adam::new(10)).engine(engine))?,
            ];
            Ok(solutions.iter().flat_map(|solution| solution.report().history()).map(|record| record.loss).collect())
        };
        let (found, expected) = (losses(Engine::Luminal)?, losses(Engine::Native)?);
        assert_ne!(found, expected, "the engine was ignored");
        approx::assert_relative_eq!(&found[..], &expected[..], max_relative = 1e-3);
        Ok(())
    }
}
