//! The scenario leaves nothing out: it meets every command, route, tool and error code that release 1
//! listed of itself.

use regex::Regex;

use super::arguments::Command;
use super::recording::{read, script};
use super::scenario::Played;
use super::schemas::Field;

/// The steps that release 1 answered with no failure.
fn steps_that_worked() -> Vec<String> {
    let worked = |Played { outcome, .. }: &Played| {
        outcome["exit"] == 0 || outcome["status"] == 200 || outcome["is_error"] == false
    };
    let steps = read("replies.jsonl").into_iter().filter(worked);
    steps.map(|played| played.step.trim_start_matches("unordered ").to_owned()).collect()
}

/// The names of the routes or the tools, which are the fields that lie inside no other.
fn outermost(recording: &str) -> Vec<String> {
    let names = read::<Field>(recording).into_iter().map(|field| field.name);
    names
        .filter(|name| {
            !name.contains(['.', ':']) && !name.contains("application/") && !name.contains("text/")
        })
        .collect()
}

#[track_caller]
fn assert_all_met(patterns: impl Iterator<Item = String>, steps: &[String], expected: usize) {
    let patterns: Vec<_> = patterns.map(|pattern| Regex::new(&pattern).unwrap()).collect();
    let is_met = |pattern: &Regex| steps.iter().any(|step| pattern.is_match(step));
    let unmet: Vec<_> =
        patterns.iter().filter(|pattern| !is_met(pattern)).map(Regex::as_str).collect();
    assert!(unmet.is_empty(), "no step of the scenario matches {unmet:#?}");
    assert_eq!(patterns.len(), expected);
}

#[test]
fn the_scenario_runs_every_command() {
    // What goes on running has no exit status, and the steps after it record what it says.
    let started = script("scenario.txt").into_iter().filter(|step| step.starts_with("start "));
    let steps: Vec<_> = steps_that_worked().into_iter().chain(started).collect();
    let commands =
        read::<Command>("commands.jsonl").into_iter().filter(|command| !command.is_group);
    assert_all_met(
        commands.map(|command| format!("^(cambria|start) {}( |$)", command.name)),
        &steps,
        118,
    );
}

#[test]
fn the_scenario_calls_every_route() {
    let parameter = Regex::new(r"\{\w+\}").unwrap();
    let pattern = |route: String| {
        let route = route.replacen(' ', " /api/v1", 1).replace("{path}", "[^ ?]+");
        format!("^{}([ ?]|$)", parameter.replace_all(&route, "[^/ ?]+"))
    };
    assert_all_met(outermost("routes.jsonl").into_iter().map(pattern), &steps_that_worked(), 43);
}

#[test]
fn the_scenario_calls_every_tool() {
    let patterns = outermost("tools.jsonl").into_iter().map(|tool| format!("^tool {tool} "));
    assert_all_met(patterns, &steps_that_worked(), 14);
}

#[test]
fn the_scenario_meets_every_error_code() {
    let fields = read::<Field>("routes.jsonl");
    let listed =
        fields.into_iter().find(|field| field.name == "failure application/json.error.code");
    let mut unmet = listed.unwrap().values;
    for Played { outcome, .. } in read("replies.jsonl") {
        let outcome = outcome.to_string();
        unmet.retain(|code| !outcome.contains(&format!(r#""code":"{code}""#)));
    }
    // The first needs a faulty peer and the second a race. The third stands for later releases' codes.
    assert_eq!(Vec::from_iter(unmet), ["invalid_artifact", "moved", "other"]);
}
