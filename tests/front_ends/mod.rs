//! One answer from every front end: table.txt, run through each of them.

mod drivers;
mod keys;
mod step;
mod table;
mod world;

use crate::support::Engine;
use drivers::{Answer, Driver, FrontEnd};
use step::Step;
use table::{Outcome, Row, Scenario};
use world::World;

/// Plays a scenario with agents of this role.
fn play(scenario: &Scenario, front_end: FrontEnd, role: &str) {
    let agents = [("ann", role), ("bob", role), ("reader", "read")];
    let world = World::new(Engine::Sqlite, front_end, &agents);
    let mut drivers = agents.map(|(agent, role)| (agent, world.driver(agent, role)));
    let mut state = world.state();
    let mut last_hint = String::new();
    for row in &scenario.rows {
        let place = format!("{} ({front_end:?}, {role}): {}", scenario.name, row.text);
        let admins_outcome = row.for_admin.as_ref().filter(|_| role == "admin");
        let Outcome { answer: expected, changes, files } = admins_outcome.unwrap_or(&row.outcome);
        if row.who == "world" {
            world.act(&row.words);
        } else {
            let step = Step::parse(&row.words);
            if role == "write" {
                try_as_reader(drivers[2].1.as_mut(), &world, &step, row, &place);
            }
            let (_, driver) = drivers.iter_mut().find(|(agent, _)| *agent == row.who).unwrap();
            let answer = driver.perform(&step, row.key);
            assert_eq!(answer.gist, *expected, "{place}: {}", answer.advice);
            if row.follows_hint {
                let name = front_end.name_of(&step);
                assert!(last_hint.contains(name), "{place}: {last_hint:?} lacks {name:?}");
                assert!(!answer.is_refusal, "{place}: the hint leads nowhere");
            }
            if front_end != FrontEnd::Cli && front_end != FrontEnd::Rust {
                assert!(!answer.advice.contains("`cambria"), "{place}: {}", answer.advice);
            }
            last_hint = answer.advice;
        }
        state.changes = changes.map_or(state.changes, str::to_owned);
        state.files = files.map_or(state.files, str::to_owned);
        assert_eq!(world.state(), state, "{place}");
        if admins_outcome.is_some() {
            break;
        }
    }
}

/// A reader gets the same answer to a look, and can do nothing else.
fn try_as_reader(reader: &mut dyn Driver, world: &World, step: &Step, row: &Row, place: &str) {
    let before = (world.state(), world.operations());
    let Answer { gist, advice, .. } = reader.perform(step, row.key);
    if step.only_looks() {
        assert_eq!(gist, row.outcome.answer, "{place}, for a reader");
    } else {
        assert!(gist == "forbidden" && advice.contains("may only read"), "{place}: {advice}");
    }
    assert_eq!((world.state(), world.operations()), before, "{place}, for a reader");
}

fn play_all(front_end: FrontEnd, role: &str) {
    let mut scenarios = table::scenarios();
    scenarios.retain(|scenario| scenario.front_ends.contains(&front_end));
    assert!(!scenarios.is_empty());
    scenarios.iter().for_each(|scenario| play(scenario, front_end, role));
}

#[test]
fn the_command_line_answers_readers_and_writers_as_the_table_says() {
    play_all(FrontEnd::Cli, "write");
}

#[test]
fn the_command_line_answers_admins_as_the_table_says() {
    play_all(FrontEnd::Cli, "admin");
}

#[test]
fn http_answers_readers_and_writers_as_the_table_says() {
    play_all(FrontEnd::Http, "write");
}

#[test]
fn http_answers_admins_as_the_table_says() {
    play_all(FrontEnd::Http, "admin");
}

#[test]
fn mcp_answers_readers_and_writers_as_the_table_says() {
    play_all(FrontEnd::Mcp, "write");
}

#[test]
fn mcp_answers_admins_as_the_table_says() {
    play_all(FrontEnd::Mcp, "admin");
}

/// A program that embeds Cambria has the repository's file, and so is always an admin.
#[test]
fn the_rust_api_answers_as_the_table_says() {
    play_all(FrontEnd::Rust, "admin");
}
