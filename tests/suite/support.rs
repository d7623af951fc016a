//! What several test modules share.

use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};

/// A property test that draws the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Asserts that something was refused with a message that has each of the words.
#[track_caller]
pub fn assert_refused<T>(result: residuum::Result<T>, words: &[&str]) {
    let Err(error) = result else { panic!("not refused; expected an error with {words:?}") };
    let message = error.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "`{message}` lacks one of {words:?}");
}

/// A file of `tests/data`.
pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}
