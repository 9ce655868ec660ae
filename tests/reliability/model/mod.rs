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

use rayon::prelude::*;

use crate::support::{rounds, seeded};
use session::Session;

#[test]
fn whatever_a_user_does_no_line_is_lost_and_each_hint_works() {
    let mut chance = seeded();
    let seeds: Vec<_> = (0..rounds(2, 60)).map(|_| chance.u64(..)).collect();
    let play = |seed| {
        let mut session = Session::new(seed);
        (0..rounds(90, 200)).for_each(|_| session.step());
        session.finish()
    };
    let commands: usize = seeds.into_par_iter().map(play).sum();
    println!("{commands} commands and edits kept every promise");
}
