//! Drawn problems with known solutions, solved well and badly: the report has to know its error.
//!
//! `cargo test --release --test suite honesty -- --nocapture` prints the distribution of estimate over truth. Set
//! `DRAWS=1000..3000` for other problems.

mod draw;
mod kinds;
mod statements;
mod verdict;

use std::ops::Range;

use draw::Draw;
use kinds::KINDS;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use verdict::{FLOOR, Verdict};

fn draws() -> Range<usize> {
    let text = std::env::var("DRAWS").unwrap_or("0..210".into());
    let (first, end) = text.split_once("..").expect("DRAWS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

fn print_distribution(name: &str, verdicts: &[&Verdict]) {
    let mut ratios: Vec<f64> = verdicts.iter().map(|verdict| verdict.estimate / verdict.truth).collect();
    ratios.sort_by(f64::total_cmp);
    let [least, low, median, high, most] =
        [0.0, 0.05, 0.5, 0.95, 1.0].map(|share| ratios[(share * (ratios.len() - 1) as f64).round() as usize]);
    let unresolved = verdicts.iter().filter(|verdict| !verdict.is_resolved).count();
    println!(
        "| {name} | {} | {least:.2} | {low:.2} | {median:.2} | {high:.2} | {most:.2} | {unresolved} |",
        ratios.len()
    );
}

#[test]
#[ignore = "it is slow, and `.ci/run` has it"]
fn no_report_is_below_a_third_of_the_truth_and_no_bound_is_violated() {
    let mut verdicts = Vec::new();
    let mut faults = Vec::new();
    for number in draws() {
        let (name, kind) = KINDS[number % KINDS.len()];
        match kind(&mut Draw(ChaCha8Rng::seed_from_u64(number as u64))) {
            Ok(verdict) if verdict.truth < FLOOR => {
                assert!(verdict.estimate < 100.0 * FLOOR, "{number}: {}", verdict.text)
            }
            Ok(verdict) if verdict.estimate >= verdict.truth / 3.0 => verdicts.push((name, verdict)),
            Ok(verdict) => faults.push(format!("{number} ({name}): {}", verdict.text)),
            Err(error) => faults.push(format!("{number} ({name}): {error}")),
        }
    }
    println!("| Kind | Problems | Least | 5% | Median | 95% | Most | Unresolved |");
    let mut names: Vec<&str> = verdicts.iter().map(|(name, _)| *name).collect();
    names.sort_unstable();
    names.dedup();
    for name in names {
        print_distribution(
            name,
            &verdicts.iter().filter(|(own, _)| *own == name).map(|(_, verdict)| verdict).collect::<Vec<_>>(),
        );
    }
    let all: Vec<&Verdict> = verdicts.iter().map(|(_, verdict)| verdict).collect();
    print_distribution("all", &all);
    println!("{} had bounds on the energy error", all.iter().filter(|verdict| verdict.has_bounds).count());

    assert!(faults.is_empty(), "{}", faults.join("\n"));
    let too_high = all.iter().filter(|verdict| verdict.estimate > 3.0 * verdict.truth).count();
    assert!(20 * too_high <= all.len(), "{too_high} of {} are over three times the truth", all.len());
}
