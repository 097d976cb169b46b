//! Support for the unit tests. The integration tests include this file too.

use std::io::Write;

use proptest::test_runner::{Config, RngSeed, TestRunner};

pub fn seeded(cases: u32) -> TestRunner {
    TestRunner::new(Config { cases, rng_seed: RngSeed::Fixed(2025), failure_persistence: None, ..Config::default() })
}

/// Says that the running test found no GPU adapter, and fails it in CI.
pub fn skip<T>() -> Option<T> {
    assert!(std::env::var_os("CI").is_none(), "CI must have a GPU adapter");
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    // The test harness would swallow `eprintln!`.
    _ = writeln!(std::io::stderr(), "SKIPPED, for lack of a GPU adapter: {test}");
    None
}
