//! Settings for property tests.

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run, so that a failure can be repeated and a pass means the same each time.
pub(crate) fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x0064_756e_6c69_6e00),
        failure_persistence: None,
        ..Config::default()
    }
}
