//! How hard the tests try: quickly by default, and at length under scripts/soak.

use std::env::var_os;
use std::ffi::OsString;
use std::process::Command;

/// The program under test. scripts/soak names an optimised one.
pub fn program() -> OsString {
    var_os("SOAK").unwrap_or(env!("CARGO_BIN_EXE_cambria").into())
}

pub fn is_soaking() -> bool {
    var_os("SOAK").is_some()
}

/// Whether every workspace gets a file monitor, however small it is.
pub fn monitors_everything() -> bool {
    var_os("MONITOR").is_some()
}

pub fn rounds(quick: usize, long: usize) -> usize {
    if is_soaking() { long } else { quick }
}

/// Chance that is the same in every run, unless `SEED` is set.
pub fn seeded() -> fastrand::Rng {
    fastrand::Rng::with_seed(std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap()))
}

/// Whether a shell command works here. scripts/test says what is skipped for want of it.
pub fn can(script: &str) -> bool {
    let works = Command::new("sh")
        .args(["-c", script])
        .output()
        .is_ok_and(|output| output.status.success());
    assert!(works || var_os("SKIP_NOTHING").is_none(), "this test needs `{script}` to work");
    works
}

pub fn has_tool(name: &str) -> bool {
    can(&format!("command -v {name}"))
}
