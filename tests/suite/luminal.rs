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
    if !cfg!(feature = "gpu") {
        assert_refused(problem.solve(Pinn::default().engine(Engine::Gpu)), &["feature", "`gpu`"]);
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

#[cfg(any(feature = "gpu", feature = "cuda"))]
mod devices {
    use std::process::Command;

    use residuum::Result;

    use super::*;

    /// Runs the body of the calling test in a process of its own, with these variables.
    fn apart(variables: &[(&str, &str)], body: impl FnOnce() -> Result<()>) -> Result<()> {
        const APART: &str = "RESIDUUM_TEST_APART";
        const DONE: &str = "the body has ended";
        if std::env::var_os(APART).is_some() {
            body()?;
            println!("{DONE}");
            // The harness would take the panic hook, in which the thread of a lost CUDA device stays.
            std::process::exit(0);
        }
        let test = std::thread::current().name().expect("a test's thread has its name").to_owned();
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", &test, "--include-ignored", "--nocapture"]);
        let ended = command.env(APART, "1").envs(variables.iter().copied()).output().unwrap();
        let [output, errors] = [&ended.stdout, &ended.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        println!("{output}");
        assert!(ended.status.success() && output.contains(DONE) && !errors.contains("panicked"), "{errors}");
        Ok(())
    }

    fn small(engine: Engine) -> Pinn {
        Pinn::default().network(Network::mlp([12, 12])).points(Points::sobol(400)).engine(engine)
    }

    fn assert_trains(engine: Engine, precision: Precision, accuracy: f64, words: &[&str]) -> Result<()> {
        let solution =
            Poisson.on(&Cuboid::<2>::unit())?.solve(small(engine).precision(precision).accuracy(accuracy))?;
        let report = solution.report();
        assert!(report.relative_error()?.l2 < 1.1 * accuracy, "{report}");
        assert!(words.iter().all(|word| report.to_string().contains(word)), "{report}");
        Ok(())
    }

    /// The memory of this process, in bytes. With a software device, that holds the device's too.
    #[cfg(target_os = "linux")]
    fn memory() -> usize {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let kilobytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        let shared = status.lines().find_map(|line| line.strip_prefix("RssShmem:")).unwrap();
        [kilobytes, shared]
            .map(|amount| amount.trim_end_matches("kB").trim().parse::<usize>().unwrap() * 1024)
            .iter()
            .sum()
    }

    /// Each step has new points, whose tables take some 10 kB.
    #[cfg(target_os = "linux")]
    fn assert_memory_stays(engine: Engine, optimizer: impl Into<residuum::Optimizer>) -> Result<()> {
        let method = Pinn::default().network(Network::mlp([4])).points(Points::random(256)).resample();
        let mut trainer = Poisson.on(&Cuboid::<2>::unit())?.trainer(method.optimizer(optimizer).engine(engine))?;
        let mut memory_after = |steps: usize| -> Result<usize> {
            for _ in 0..steps {
                assert!(trainer.step()?.is_some(), "the training has ended");
            }
            Ok(memory())
        };
        let settled = memory_after(100)?;
        let growth = memory_after(1000)?.saturating_sub(settled);
        println!("{engine}: {growth} bytes more after a thousand steps");
        assert!(growth < 1 << 20, "{engine} took {growth} bytes more in a thousand steps");
        Ok(())
    }

    #[cfg(feature = "gpu")]
    mod gpu {
        use super::*;

        #[test]
        fn a_problem_is_trained_to_its_accuracy_in_single_precision() -> Result<()> {
            assert_trains(Engine::Gpu, Precision::F32, 1e-4, &["the adapter \"", "single precision", "dispatches"])
        }

        #[test]
        #[cfg_attr(not(target_os = "linux"), ignore = "only Vulkan has double precision")]
        fn a_problem_is_trained_to_its_accuracy_in_double_precision() -> Result<()> {
            assert_trains(Engine::Gpu, Precision::F64, 1e-6, &["the adapter \"", "double precision", "dispatches"])
        }

        #[test]
        fn a_software_adapter_is_not_used_unless_it_is_named() -> Result<()> {
            apart(&[("WGPU_ADAPTER_NAME", "")], || {
                match Poisson.on(&Cuboid::<2>::unit())?.solve(small(Engine::Gpu).optimizer(Adam::new(1))) {
                    Ok(on_a_card) => assert!(!on_a_card.report().to_string().contains("software")),
                    refused => assert_refused(refused, &["found no device", "software", "WGPU_ADAPTER_NAME"]),
                }
                Ok(())
            })
        }

        #[test]
        #[cfg(target_os = "linux")]
        fn memory_does_not_grow_over_a_thousand_steps() -> Result<()> {
            apart(&[], || {
                assert_memory_stays(Engine::Gpu, Adam::new(2000))?;
                assert_memory_stays(Engine::Gpu, GaussNewton::new(100_000))?;
                Ok(())
            })
        }
    }

    #[cfg(feature = "cuda")]
    mod cuda {
        use residuum::{Cause, Error};

        use super::*;

        #[test]
        fn a_problem_is_trained_to_its_accuracy() -> Result<()> {
            assert_trains(Engine::Cuda, Precision::F32, 1e-4, &["the CUDA device \"", "single precision"])
        }

        #[test]
        #[cfg(target_os = "linux")]
        fn memory_does_not_grow_over_a_thousand_steps() -> Result<()> {
            apart(&[], || assert_memory_stays(Engine::Cuda, Adam::new(2000)))
        }

        #[test]
        fn a_missing_device_is_named() -> Result<()> {
            apart(&[("CUDA_VISIBLE_DEVICES", "99")], || {
                let refused = Poisson.on(&Cuboid::<2>::unit())?.solve(small(Engine::Cuda));
                assert_refused(refused, &["found no device", "CUDA_VISIBLE_DEVICES \"99\""]);
                Ok(())
            })
        }

        #[test]
        #[ignore = "it needs the stand-in for the driver"]
        fn missing_headers_are_named() -> Result<()> {
            apart(&[("STAND_IN_HEADERS", "nowhere")], || {
                let refused = Poisson.on(&Cuboid::<2>::unit())?.solve(small(Engine::Cuda));
                assert_refused(refused, &["headers", "/usr/local/cuda/include", "cuda_fp16.h"]);
                Ok(())
            })
        }

        fn assert_unfinished(cause: &str) -> Result<()> {
            let problem = Poisson.on(&Cuboid::<2>::unit())?;
            let Err(Error::Unfinished(unfinished)) = problem.solve(small(Engine::Cuda)) else {
                panic!("it did not fail")
            };
            assert_eq!(unfinished.cause(), Cause::Error);
            assert!(
                matches!(unfinished.error(), Some(Error::Device { reason, .. }) if reason.contains(cause)),
                "{unfinished}"
            );
            let best = unfinished.solution::<2>()?;
            assert!(best.report().iterations() > 5 && best.report().relative_error()?.l2 < 0.1, "{}", best.report());
            Ok(())
        }

        #[test]
        #[ignore = "it needs the stand-in for the driver"]
        fn a_lost_device_leaves_the_best_weights() -> Result<()> {
            apart(&[("STAND_IN_LOSE_AT", "40000")], || {
                assert_unfinished("ILLEGAL_ADDRESS")?;
                assert_refused(Poisson.on(&Cuboid::<2>::unit())?.solve(small(Engine::Cuda)), &["stays lost"]);
                Ok(())
            })
        }

        #[test]
        #[ignore = "it needs the stand-in for the driver"]
        fn a_lack_of_memory_leaves_the_best_weights_and_a_sound_device() -> Result<()> {
            apart(&[("STAND_IN_EXHAUST_AT", "50000")], || {
                assert_unfinished("OUT_OF_MEMORY")?;
                let again = Poisson.on(&Cuboid::<2>::unit())?.solve(small(Engine::Cuda).optimizer(Adam::new(2)))?;
                assert_eq!(again.report().iterations(), 2);
                Ok(())
            })
        }
    }
}
