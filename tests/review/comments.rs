//! Comments, and following their lines.

use serde_json::{Value, json};

use super::{Hub, agent_at_work, as_agent, as_reviewer, project, set_line};
use crate::support::{Api, Dir, Engine, Mcp, column, utf16};

fn comment(dir: &Dir, id: &str, arguments: &str) -> String {
    dir.json(&format!("change comment {id} {arguments}"))["id"].as_str().unwrap().to_owned()
}

/// The path, the line and whether it is outdated, of each comment.
fn places(dir: &Dir, id: &str) -> Value {
    let comments = dir.json(&format!("change comments {id}"));
    comments
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["path"], it["line"], it["outdated"]]))
        .collect()
}

#[test]
fn a_comment_follows_its_line_through_versions_rebases_and_renames_until_that_is_edited() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 10, "first");
    set_line(&bot, 15, "second");
    bot.ok("change seal");
    let reviewer = as_reviewer(&dir);
    for arguments in ["--path text --line 10", "--path text --line 15", "--path text", ""] {
        comment(&reviewer, &id, &format!("-m Why {arguments}"));
    }
    dir.checkin("Above", &[("text", &format!("a\nb\n{}", dir.read("text")))]);
    bot.ok("change rebase");
    let whole = json!([null, null, false]);
    assert_eq!(
        places(&dir, &id),
        json!([["text", 12, false], ["text", 17, false], ["text", null, false], whole])
    );

    set_line(&bot, 17, "mended");
    bot.sh("mv text renamed");
    bot.ok("capture");
    assert_eq!(places(&dir, &id)[1], json!(["text", 17, false]), "the last version counts");
    bot.ok("change seal");
    let now =
        json!([["renamed", 12, false], ["text", null, true], ["renamed", null, false], whole]);
    assert_eq!(places(&dir, &id), now);
    assert_eq!(dir.json(&format!("change comments {id}"))[0]["version"], 1);

    // A clone made after the landing never gets the version that they were made on.
    bot.ok("submit --wait");
    assert_eq!(places(&dir.cloned(".", "clone"), &id), now);
}

#[test]
fn comments_made_apart_all_survive_and_every_peer_lists_them_alike() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 10, "edited");
    bot.ok("change seal");
    let first = comment(&dir, &id, "--path text --line 10 -m First");
    let [one, other] = ["one", "other"].map(|name| dir.cloned(".", name));
    comment(&one, &id, &format!("--reply {first} -m One"));
    comment(&one, &id, "-m Apart");
    comment(&other, &id, &format!("--resolve {} -m Other", &first[..6]));
    [&one, &other, &one].iter().for_each(|peer| _ = peer.ok("sync"));
    let listed = dir.json(&format!("change comments {id}"));
    assert_eq!(column(&listed, "text"), ["First", "One", "Other", "Apart"]);
    assert_eq!(
        [&listed[1]["reply_to"], &listed[1]["line"], &listed[1]["resolved"]],
        [&json!(first), &json!(10), &json!(true)]
    );
    for peer in [&one, &other] {
        peer.ok("gc --grace 0");
        peer.ok("rebuild");
        assert_eq!(peer.json(&format!("change comments {id}")), listed);
    }
    assert_eq!(dir.events("--type commented").len(), 4);
    assert_eq!(column(&bot.json("status")["comments"], "text"), ["Apart"]);
    comment(&dir, &id, &format!("--reopen {first}"));
    assert_eq!(bot.json("status")["comments"].as_array().unwrap().len(), 4);
}

#[test]
fn a_comment_on_nothing_is_refused_with_the_cause() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    bot.write("binary", [0, 1, 2]);
    bot.write("wide", utf16("one\r\ntwo\r\n"));
    bot.sh("rm other");
    bot.ok("change seal");
    for (arguments, code, cause) in [
        ("-m x --path missing", "not_found", "no file missing"),
        ("-m x --path text --line 21", "not_found", "20 lines"),
        ("-m x --path text --line 0", "not_found", "no line 0"),
        ("-m x --path binary --line 1", "not_found", "0 lines of text"),
        ("-m x --path other --line 1", "not_found", "deletes other"),
        ("-m x --reply ffff", "not_found", "no comment"),
        ("-m x --path text --version 9", "not_found", "no version 9"),
        ("-m ' '", "usage", "needs some text"),
    ] {
        let error = dir.fails(&format!("change comment {id} {arguments}"), code);
        assert!(error.contains(cause), "{arguments}: {error}");
    }
    comment(&dir, &id, "-m x --path other");
    comment(&dir, &id, "-m \x1b[2Jx --path wide --line 2");
    assert_eq!(places(&dir, &id), json!([["other", null, false], ["wide", 2, false]]));
    assert!(!dir.ok(&format!("change comments {id}")).contains('\x1b'));
}

#[test]
fn the_review_of_a_private_change_stays_home() {
    let dir = project();
    dir.ok("branch mine --private");
    let id = dir.change("Secret --target mine --detach");
    comment(&dir, &id, "-m Confidential");
    let clone = dir.cloned(".", "clone");
    assert_eq!(clone.query("SELECT subject FROM tip WHERE subject LIKE 'review/%'"), [""; 0]);
}

#[test]
fn a_reviewer_sees_what_is_new_since_their_last_review_without_mains_moves() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    let reviewer = as_reviewer(&dir);
    let unread = || {
        let diff = reviewer.ok(&format!("change diff {id} --unread"));
        diff.lines()
            .filter(|line| line.starts_with('+') && !line.starts_with("+++"))
            .collect::<String>()
    };
    set_line(&bot, 5, "first");
    bot.ok("change seal");
    assert_eq!(unread(), "+first");
    reviewer.ok(&format!("change review {id} --request-changes"));
    set_line(&dir, 10, "main's");
    dir.ok("checkin -m Later");
    set_line(&bot, 15, "second");
    bot.ok("change rebase");
    assert_eq!(unread(), "+second");
    reviewer.ok(&format!("change review {id} --read"));
    assert_eq!(unread(), "");
}

#[test]
fn a_person_by_http_reviews_an_agent_that_has_only_its_tools() {
    let hub = Hub::of(&project(), Engine::Sqlite);
    let person = Api::new(&hub.served.url, &hub.token("person", "write"));
    let mut agent = Mcp::new(&as_agent(&hub.clone_for("bot", "agent"), "bot"), "bot");
    let id = agent.ok("start_change", json!({ "title": "Greet" }))["change"]
        .as_str()
        .unwrap()
        .to_owned();
    agent.ok("edit_file", json!({ "path": "greeting", "content": "helo\n" }));
    assert_eq!(agent.ok("submit", json!({}))["rejection"]["reason"], "unapproved");
    assert_eq!(
        agent.call("review", json!({ "verdict": "approved" }))["error"]["code"],
        "forbidden"
    );

    let comments = format!("POST /changes/{id}/comments");
    let reviews = format!("POST /changes/{id}/reviews");
    let comment =
        person.ok(&comments, json!({ "path": "greeting", "line": 1, "text": "Spelling" }));
    person.ok(&reviews, json!({ "verdict": "changes_requested", "text": "See the comment" }));
    let reader = Api::new(&hub.served.url, &hub.token("reader", "read"));
    assert_eq!(reader.refusal(&comments, json!({ "text": "x" })), "403 forbidden");
    assert_eq!(reader.get("/agents")["items"][0]["open_comments"], 1);

    let heard = agent.ok("review", json!({ "wait": 100 }));
    assert_eq!(
        [&heard["reviews"][0]["verdict"], &heard["comments"][0]["text"]],
        ["changes_requested", "Spelling"]
    );
    assert_eq!(agent.ok("status", json!({}))["comments"], heard["comments"]);
    agent.ok("edit_file", json!({ "path": "greeting", "content": "hello\n" }));
    agent.ok("review", json!({ "reply": comment["id"], "resolved": true, "text": "Mended" }));
    agent.ok("submit", json!({}));

    let unread = person.get(&format!("/changes/{id}/diff?unread=true"));
    assert!(unread["items"][0]["patch"].as_str().unwrap().contains("-helo\n+hello"));
    assert_eq!(person.get(&format!("/changes/{id}/comments"))["items"][1]["resolved"], true);
    person.ok(&reviews, json!({ "verdict": "approved" }));
    assert_eq!(
        person.get(&format!("/changes/{id}/reviews?wait=100"))["items"][0]["verdict"],
        "approved"
    );
    assert_eq!(person.get(&format!("/changes/{id}?wait=100"))["status"], "landed");
}
