//! Seeded runs of random commands, judged by models that are far simpler than the program.
//!
//! `peers` predicts exactly what history and sync do. The rest predicts nothing, so it can mix in
//! every other feature: `session` plays a user who picks from `commands`, and holds the program to
//! the promises in `ledger` (no line is lost) and `hints` (each way out works).

mod commands;
mod hints;
mod ledger;
mod peers;
mod session;

use crate::support::{rounds, seeded};
use session::Session;

#[test]
fn whatever_a_user_does_no_line_is_lost_and_each_hint_works() {
    let mut seeds = seeded();
    let mut commands = 0;
    for _ in 0..rounds(2, 60) {
        let mut session = Session::new(seeds.u64(..));
        (0..rounds(90, 200)).for_each(|_| session.step());
        commands += session.finish();
    }
    println!("{commands} commands and edits kept every promise");
}
