//! The guard: whatever worked with release 1 still works.
//!
//! These tests see only the built program and the public API, so that they hold whatever becomes of
//! the code behind them. What they expect was recorded from release 1's own program.

mod arguments;
mod background;
mod coverage;
mod recording;
mod replies;
mod rust_api;
mod scenario;
mod schemas;
mod upgrade;
