//! Trying again after another writer got in first.

use crate::error::{Code, Result};

/// Runs `attempt` again for as long as it finds that another writer got in first.
pub fn retrying<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    // Work is done with no lock held, and commits only if nothing has moved. Each failure means that
    // another writer got through, so this many are reached only if something is wrong.
    let mut tries = 0..1000;
    loop {
        match attempt() {
            Err(error) if error.code == Code::Moved && tries.next().is_some() => {}
            outcome => return outcome,
        }
    }
}
