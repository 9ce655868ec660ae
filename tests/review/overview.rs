//! `agents`, and clearing the idle away.

use serde_json::json;

use super::{agent_at_work, as_agent, blamed, project, set_line};
use crate::support::{Dir, column};

/// The clock of the tests stands in 2030, and moves a minute with each command.
fn a_day_later(dir: &Dir) -> Dir {
    dir.setting("CAMBRIA_DATE", "2030-01-02T12:00:00Z")
}

#[test]
fn one_look_shows_each_open_change_with_what_nothing_has_captured() {
    let dir = project();
    let (one, first) = agent_at_work(&dir, "one");
    let (other, second) = agent_at_work(&dir, "other");
    for agent in [&one, &other] {
        set_line(agent, 2, agent.variable("CAMBRIA_AGENT"));
        agent.ok("capture");
    }
    one.write("uncaptured", "new\n");
    let queued = dir.submitted("queued", "queued\n");
    dir.ok("overlay new Notes notes");
    let operations = dir.json("op log");
    let all = dir.json("agents");
    assert_eq!(column(&all, "change"), [&*queued, &second, &first]);
    assert_eq!(column(&all, "state"), ["queued", "draft", "draft"]);
    assert_eq!([&all[2]["agent"], &all[2]["model"]], ["one", "one-model"]);
    assert_eq!(all[2]["paths"], json!(["text", "uncaptured"]));
    assert_eq!(
        [&all[1]["conflicts"][0]["path"], &all[2]["conflicts"][0]["path"]],
        ["text", "text"]
    );
    assert_eq!(dir.json("op log"), operations, "a look captures nothing");
    let idle = |dir: &Dir| {
        dir.json("agents")
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["idle"] == true)
            .collect::<Vec<_>>()
    };
    assert_eq!([idle(&dir), idle(&a_day_later(&dir))], [[false; 3], [false, true, true]]);
}

#[test]
fn a_pruned_change_comes_back_with_all_its_edits_and_their_credit() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 2, "sealed");
    bot.ok("change seal");
    set_line(&bot, 12, "never captured");
    let later = a_day_later(&dir);
    let (_, busy) = agent_at_work(&later, "busy");
    assert_eq!(column(&later.json("change prune --dry-run")["changes"], "change"), [&*id]);
    assert!(bot.has("text"));
    later.ok("change prune");
    assert!(!bot.path.exists());
    assert_eq!(column(&dir.json("agents"), "change"), [busy]);

    dir.ok("gc --grace 0");
    dir.ok(&format!("change reopen {id}"));
    dir.ok(&format!("submit {id} --wait"));
    assert_eq!(["sealed", "never captured"].map(|text| blamed(&dir, "text", text)), ["bot", "bot"]);
    dir.fails(&format!("change reopen {id}"), "wrong_state");
}

#[test]
fn prune_leaves_what_is_built_on_what_is_elsewhere_and_where_the_caller_stands() {
    let dir = project();
    let clone = as_agent(&dir.cloned(".", "clone"), "remote");
    clone.change("Elsewhere");
    clone.ok("push");
    let (lower, id) = agent_at_work(&dir, "lower");
    set_line(&lower, 2, "lower");
    lower.ok("change seal");
    let here = dir.change("Here");
    let later = a_day_later(&dir);
    later.change(&format!("Upper --dep {id} --detach"));
    let pruned = later.json("change prune")["changes"].clone();
    assert_eq!(column(&pruned, "change"), [&*here, &id]);
    let reasons = column(&pruned, "kept");
    assert!(
        reasons[0].contains("holds the repository") && reasons[1].contains("builds on it"),
        "{reasons:?}"
    );
    later.fails(&format!("change prune {id}"), "incomplete");
    assert_eq!(dir.json("agents").as_array().unwrap().len(), 4);
}
