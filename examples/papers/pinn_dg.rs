//! Grekas, Makridakis and Pryer (2025), section 4. The errors are those of the interpolant, where the paper has the
//! network's.

use std::process::Command;

use residuum::prelude::*;

use crate::Outcome;

pde! { struct Waves; unknown u; exact u = sin(4 * pi * x) * sin(4 * pi * y); -lap(u) = manufactured; on boundary: u = 0; }
pde! { struct Corner; unknown u; exact u = (x^2 + y^2)^(2/3); -lap(u) = manufactured; on boundary: u = manufactured; }

/// The paper's energy, network and optimiser.
fn method(variant: DgVariant, precision: usize, blocks: usize, steps: usize) -> PinnDg {
    let energy = PinnDg::degree(2).alpha(60.0).variant(variant).quadrature(precision);
    let network = Network::residual_activated(64, blocks);
    energy.network(network).precision(Precision::F32).optimizer(Adam::new(steps).rate(5e-3))
}

/// Table 4.2, whose meshes are the grids 8 to 128.
pub fn l_shape(numbers: &[usize]) -> Outcome {
    let [seed, grid, steps] = numbers.try_into()?;
    let mesh = Mesh::l_shape(grid)?;
    let solution = Corner.on(&mesh)?.solve(method(DgVariant::Full, 1, 2, steps).seed(seed as u64))?;
    let report = solution.report();
    println!("{} cells: L² error {:.2e} after {:.0} s", mesh.cell_count(), report.error()?.l2, report.seconds());
    Ok(())
}

/// What the quadrature does to the least energy. Gauss-Newton trains a small network, so that the training is not the limit.
pub fn precision(numbers: &[usize]) -> Outcome {
    let [seed, grid] = numbers.try_into()?;
    let problem = Waves.on(&Mesh::<2>::unit_cube(grid)?)?;
    println!("precision  L² error: with jumps   without");
    for precision in 1..=3 {
        print!("{precision:9}          ");
        for variant in [DgVariant::Full, DgVariant::WithoutJumps] {
            let small = method(variant, precision, 0, 0).network(Network::mlp([16, 16])).precision(Precision::F64);
            let solution = problem.solve(small.optimizer(GaussNewton::new(100)).seed(seed as u64))?;
            print!("{:11.2e}", solution.report().error()?.l2);
        }
        println!();
    }
    Ok(())
}

/// Figures 2 and 3, the main result: without the jumps, four blocks are 10 to 100 times worse than two. The paper's
/// grids are 80 to 320, with 100,000 steps.
pub fn depth(numbers: &[usize]) -> Outcome {
    let [seed, grid, steps, precision] = numbers.try_into()?;
    by_depth(grid, &[2, 4], |variant, blocks| method(variant, precision, blocks, steps).seed(seed as u64))
}

/// The same with narrow networks and Gauss-Newton, which comes far nearer to the least energy than Adam does.
pub fn jumps(numbers: &[usize]) -> Outcome {
    let [seed, grid, precision] = numbers.try_into()?;
    by_depth(grid, &[1, 2, 4], |variant, blocks| {
        let narrow = method(variant, precision, blocks, 0).network(Network::residual_activated(12, blocks));
        narrow.precision(Precision::F64).optimizer(GaussNewton::new(100)).seed(seed as u64)
    })
}

fn by_depth(grid: usize, depths: &[usize], method: impl Fn(DgVariant, usize) -> PinnDg) -> Outcome {
    let problem = Waves.on(&Mesh::<2>::unit_cube(grid)?)?;
    println!("blocks  terms         L² error      loss     time");
    for &blocks in depths {
        for (terms, variant) in [("all", DgVariant::Full), ("without jumps", DgVariant::WithoutJumps)] {
            let solution = problem.solve(method(variant, blocks))?;
            let report = solution.report();
            let least = report.history().iter().map(|record| record.loss).fold(f64::INFINITY, f64::min);
            println!("{blocks:6}  {terms:13} {:8.2e}  {least:8.1}  {:5.0} s", report.error()?.l2, report.seconds());
        }
    }
    Ok(())
}

/// Figures 4 to 7. Each training runs in a process of its own, whose peak memory is then its own too.
pub fn cost(numbers: &[usize]) -> Outcome {
    println!("blocks  precision  PINN-DG            collocation");
    for blocks in [2, 4] {
        for precision in [1, 2] {
            print!("{blocks:6}  {precision:9}");
            for is_collocation in [0, 1] {
                let arguments = [numbers[0], blocks, precision, is_collocation].map(|number| number.to_string());
                let output = Command::new(std::env::current_exe()?).arg("dg_step").args(arguments).output()?;
                if !output.status.success() {
                    return Err(String::from_utf8_lossy(&output.stderr).into());
                }
                print!("  {:17}", String::from_utf8(output.stdout)?.trim_end());
            }
            println!();
        }
    }
    Ok(())
}

/// The time of the fastest step and, on Linux, the peak memory.
pub fn step(numbers: &[usize]) -> Outcome {
    let [grid, blocks, precision, is_collocation] = numbers.try_into()?;
    let variant = if is_collocation > 0 { DgVariant::Collocation { precision } } else { DgVariant::Full };
    let mut trainer = Waves.on(&Mesh::<2>::unit_cube(grid)?)?.trainer(method(variant, precision, blocks, 12))?;
    let mut seconds = Vec::new();
    while let Some(record) = trainer.step()? {
        seconds.push(record.seconds);
    }
    let fastest = seconds.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
    println!("{:.0} ms, {:.0} MB", 1e3 * fastest, peak.unwrap_or(f64::NAN) / 1e3);
    Ok(())
}
