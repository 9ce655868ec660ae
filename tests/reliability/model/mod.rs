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

use std::panic::catch_unwind;

use rayon::prelude::*;

use crate::support::{rounds, seeded};
use session::Session;

/// The sessions to play: those that `SESSIONS` lists, or else a seeded choice.
fn seeds() -> Vec<u64> {
    if let Ok(listed) = std::env::var("SESSIONS") {
        return listed.split(',').map(|seed| seed.parse().unwrap()).collect();
    }
    let mut chance = seeded();
    (0..rounds(2, 60)).map(|_| chance.u64(..)).collect()
}

/// Plays one session to its end, and returns how much happened in it.
fn play(seed: u64) -> usize {
    let mut session = Session::new(seed);
    (0..rounds(90, 200)).for_each(|_| session.step());
    session.finish()
}

#[test]
fn whatever_a_user_does_no_line_is_lost_and_each_hint_works() {
    // A long run is dear, so a session that breaks a promise doesn't stop the others.
    let played = |seed| catch_unwind(|| play(seed)).map_err(|_| seed.to_string());
    let outcomes: Vec<_> = seeds().into_par_iter().with_max_len(1).map(played).collect();
    let broken: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.clone().err()).collect();
    assert!(broken.is_empty(), "to play the broken ones again, set SESSIONS={}", broken.join(","));
    let commands: usize = outcomes.iter().flatten().sum();
    println!("{commands} commands and edits in {} sessions kept every promise", outcomes.len());
}
