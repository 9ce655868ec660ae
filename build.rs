//! Links a release build on Linux at a fixed address.
//!
//! Otherwise every command starts by relocating some 50,000 pointers, which is a quarter of the time
//! that a small one takes. The stack, the heap and the libraries are still placed at random.
//! `CAMBRIA_PIE=1` keeps the program's own code so too, as distributions ask.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-env-changed=CAMBRIA_PIE");
    let is = |name: &str, value: &str| var(name).is_ok_and(|found| found == value);
    let has_glibc = is("CARGO_CFG_TARGET_OS", "linux") && is("CARGO_CFG_TARGET_ENV", "gnu");
    if has_glibc && is("PROFILE", "release") && !is("CAMBRIA_PIE", "1") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
