//! Tests of the built program, linked as one binary because linking is slow.

mod bisect;
mod blame;
mod branches;
mod checkin;
mod checkout;
mod convergence;
mod diff;
mod gc;
mod git;
mod ignore;
mod integrity;
mod layout;
mod log;
mod merge;
mod replay;
mod scan;
mod server;
mod settings;
mod stash;
mod support;
mod sync;
mod terminal;
mod transfer;
mod undo;
