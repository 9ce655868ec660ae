//! Approvals, and what a gate makes of them.

use serde_json::json;

use super::{Hub, REVIEWER, agent_at_work, as_agent, as_reviewer, project, set_line};
use crate::support::{Api, Dir, Engine, Mcp, column, wait_until};

/// A gate that wants one approval, and an agent whose change is sealed.
fn gated() -> (Dir, Dir, String) {
    let dir = project();
    dir.ok("config queue.approvals 1");
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 5, "edited");
    bot.ok("change seal");
    (dir, bot, id)
}

fn approve(dir: &Dir, id: &str) {
    dir.ok(&format!("change review {id} --approve"));
}

fn land_another(dir: &Dir, path: &str, content: &str) {
    let id = dir.submitted(path, content);
    approve(&as_reviewer(dir), &id);
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&id), "landed");
}

#[test]
fn a_change_is_held_in_nobodys_way_and_lands_by_itself_once_approved() {
    let (dir, bot, id) = gated();
    assert!(bot.notices("submit").contains("0 of the 1 approval"));
    land_another(&dir, "behind", "behind\n");
    assert_eq!(dir.json("agents")[0]["state"], "held");
    dir.fails(&format!("change review {id} --approve --version 7"), "not_found");
    approve(&as_reviewer(&dir), &id);
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&id), "landed");
}

#[test]
fn an_edit_or_a_cancel_ends_the_hold() {
    for step in ["capture", "queue cancel"] {
        let (dir, bot, id) = gated();
        bot.fails("submit --wait", "unapproved");
        set_line(&bot, 6, "more");
        bot.ok("change diff");
        assert_eq!(dir.fate(&id), "unapproved", "a look changes nothing");
        bot.ok(step);
        approve(&as_reviewer(&dir), &id);
        dir.ok("queue run --until-empty");
        assert_eq!(dir.fate(&id), "cancelled", "{step}");
    }
}

#[test]
fn a_stack_is_held_until_all_of_it_is_approved_in_any_order() {
    let (dir, bot, lower) = gated();
    let upper = bot.change(&format!("Upper --dep {lower}"));
    set_line(&bot, 15, "upper");
    approve_after_seal(&dir, &bot, &upper);
    bot.fails("submit --with-deps --wait", "unapproved");
    approve(&as_reviewer(&dir), &lower);
    dir.ok("queue run --until-empty");
    assert_eq!([dir.fate(&lower), dir.fate(&upper)], ["landed", "landed"]);
}

fn approve_after_seal(dir: &Dir, bot: &Dir, id: &str) {
    bot.ok("change seal");
    approve(&as_reviewer(dir), id);
}

#[test]
fn nobody_approves_their_own_and_an_agent_only_where_that_is_allowed() {
    let (dir, bot, id) = gated();
    bot.fails("change review --approve", "forbidden");
    let helper = as_agent(&bot, "helper");
    set_line(&helper, 6, "helped");
    helper.ok("capture");
    helper.ok("change seal");
    helper.fails("change review --approve", "forbidden");

    approve(&as_agent(&dir, "critic"), &id);
    Mcp::speaking(&dir, "2025-06-18").ok("review", json!({ "change": id, "verdict": "approved" }));
    assert!(bot.fails("submit --wait", "unapproved").contains("queue.agent_approvals"));
    dir.ok(&format!("change ready {id}"));
    dir.fails(&format!("change land {id}"), "unapproved");
    dir.ok("config queue.agent_approvals true");
    bot.ok("submit --wait");
    assert_eq!(dir.json("log main")[0]["approved_by"], json!(["critic", "mcp"]));
}

#[test]
fn a_person_approves_the_work_of_their_own_agent() {
    let (dir, bot, id) = gated();
    approve(&dir, &id);
    bot.ok("submit --wait");
}

#[test]
fn an_approval_survives_a_clean_rebase_but_no_edit_message_or_target() {
    for (step, is_kept) in [
        ("change rebase", true),
        ("change seal", false),
        ("change seal -m Other", false),
        ("change edit --target side", false),
    ] {
        let (dir, bot, id) = gated();
        dir.ok("branch side");
        approve(&as_reviewer(&dir), &id);
        land_another(&dir, "text", &format!("above\n{}", dir.read("text")));
        if step == "change seal" {
            set_line(&bot, 6, "slipped in");
        }
        bot.ok(step);
        assert_eq!(bot.json("change reviews")[0]["outdated"], !is_kept, "{step}");
        if !step.contains("target") {
            assert_eq!(bot.run("submit --wait").status.success(), is_kept, "{step}");
        }
    }
}

#[test]
fn part_of_what_was_approved_cannot_land_by_itself() {
    let (dir, bot, id) = gated();
    bot.write("check", "check\n");
    approve_after_seal(&dir, &bot, &id);
    // On a base that has the check, the change no longer adds it.
    let (decoy, below) = agent_at_work(&dir, "decoy");
    decoy.write("check", "check\n");
    decoy.ok("change seal");
    bot.ok(&format!("change edit --dep {below}"));
    bot.ok("change rebase");
    bot.ok(&format!("change edit --remove-dep {below}"));
    bot.fails("submit --wait", "unapproved");
}

#[test]
fn each_reviewers_last_word_counts_and_a_request_for_changes_blocks() {
    let (dir, bot, id) = gated();
    // Within one second, too.
    let reviewer = as_reviewer(&dir).setting("CAMBRIA_DATE", "2030-01-02T00:00:00Z");
    approve(&dir, &id);
    approve(&reviewer, &id);
    reviewer.ok(&format!("change review {id} --request-changes -m 'Not yet'"));
    assert!(bot.fails("submit --wait", "unapproved").contains("asked for changes"));
    assert!(bot.ok("status").contains("asked for changes to v1\n    Not yet"));
    dir.ok("config queue.approvals 3");
    approve(&reviewer, &id);
    approve(&dir.setting("CAMBRIA_USER", "R. <reviewer@example.org>"), &id);
    assert!(bot.fails("submit --wait", "unapproved").contains("2 of the 3"));
}

#[test]
fn an_approval_that_is_taken_back_during_the_test_stops_the_landing() {
    let (dir, bot, id) = gated();
    let withdrawal = format!(
        r#"env CAMBRIA_AGENT= CAMBRIA_USER=reviewer "$CAMBRIA" -C {} change review {id} --request-changes"#,
        dir.path.display()
    );
    dir.ok(&format!("config queue.test '{withdrawal}'"));
    approve(&as_reviewer(&dir), &id);
    bot.fails("submit --wait", "unapproved");
}

#[test]
fn a_sign_off_is_a_signed_approval_which_counts_wherever_it_comes_from() {
    let (dir, bot, id) = gated();
    dir.sh(r#"cd; ssh-keygen -q -t ed25519 -N "" -f key; echo "reviewer@example.org $(cat key.pub)" >allowed"#);
    dir.ok("config signing.allowed_signers ../allowed");
    dir.ok("config queue.signoffs 1");
    dir.ok("config --global signing.key ~/key");
    let clone = as_reviewer(&dir.cloned(".", "clone"));
    assert!(
        clone
            .notices(&format!("change review {id} --approve"))
            .contains("doesn't count at the gate")
    );
    clone.ok(&format!("change review {id} --approve --sign"));
    let reviews = dir.json(&format!("change show {id}"))["reviews"].clone();
    assert_eq!(column(&reviews, "signer"), ["reviewer@example.org"]);

    clone.ok(&format!("change review {id} --request-changes"));
    bot.fails("submit --wait", "unsigned");
    clone.ok(&format!("sign --change {id}"));
    clone.ok("push");
    dir.ok("queue gate main --remove");
    dir.checkin("Later", &[("other", "later\n")]);
    dir.ok("queue gate main");
    bot.ok("change rebase");
    bot.ok("submit --wait");
    assert_eq!(dir.json("log main")[0]["approved_by"], json!([REVIEWER]));
}

#[test]
fn at_a_server_a_verdict_counts_only_with_its_makers_own_token() {
    let hub = Hub::of(&project(), Engine::Sqlite);
    let bot = as_agent(&hub.clone_for("bot", "agent"), "bot");
    let id = bot.change("Edit");
    set_line(&bot, 5, "edited");
    bot.fails("submit --wait", "unapproved");
    // The agent claims to be a person, and so does another agent's token under its own name.
    approve(&as_reviewer(&bot), &id);
    approve(&hub.clone_for("critic", "agent").setting("CAMBRIA_USER", "critic"), &id);
    let reasons = column(&hub.dir.json(&format!("change reviews {id}")), "uncounted");
    assert!(
        reasons[0].contains("didn't come with a token") && reasons[1].contains("an agent's"),
        "{reasons:?}"
    );
    assert_eq!(hub.dir.fate(&id), "unapproved");

    // Nor can it take back, in the reviewer's name, what the reviewer has said.
    let reviewer = as_reviewer(&hub.clone_for("reviewer", "write"));
    reviewer.ok(&format!("change review {id} --request-changes"));
    bot.ok("pull");
    approve(&as_reviewer(&bot), &id);
    approve_by_http(&hub, &id);
    hub.dir.ok("rebuild");
    hub.dir.ok("backup ../copy");
    for gate in [&hub.dir, &hub.dir.beside("copy")] {
        let reviews = gate.json(&format!("change reviews {id}"));
        let counted = reviews.as_array().unwrap().iter().filter(|it| it["uncounted"].is_null());
        assert_eq!(
            counted.map(|it| &it["verdict"]).collect::<Vec<_>>(),
            ["changes_requested", "approved"]
        );
    }
    assert_eq!(hub.dir.fate(&id), "unapproved");
    approve(&reviewer, &id);
    wait_until("the landing", || hub.dir.fate(&id) == "landed");
}

fn approve_by_http(hub: &Hub, id: &str) {
    Api::new(&hub.served.url, &hub.token("second", "write"))
        .ok(&format!("POST /changes/{id}/reviews"), json!({ "verdict": "approved" }));
}

#[test]
fn no_peer_can_replace_a_verdict() {
    let dir = project();
    let id = dir.submitted("new", "new\n");
    as_reviewer(&dir).ok(&format!("change review {id} --request-changes"));
    let record =
        &dir.query("SELECT uuid FROM tip JOIN blob USING (rid) WHERE subject LIKE 'review/%'")[0];
    let reply = dir
        .serve_with("--jobs 0 --listen 127.0.0.1:0")
        .offer(&format!("N review/{id}\nP {record}\n"), &[]);
    assert!(reply["overruled"][0].as_str().unwrap().contains("nothing replaces"), "{reply}");
    assert_eq!(
        column(&dir.json(&format!("change reviews {id}")), "verdict"),
        ["changes_requested"]
    );
}

#[test]
fn after_a_gate_is_handed_over_unsigned_approvals_no_longer_count() {
    let (dir, _, id) = gated();
    approve(&as_reviewer(&dir), &id);
    let heir = dir.cloned(".", "heir");
    dir.ok(&format!(
        "queue gate main --to {}",
        heir.json("queue gate")["repository"].as_str().unwrap()
    ));
    heir.ok("pull");
    heir.ok("config queue.approvals 1");
    heir.fails(&format!("submit {id} --wait"), "unapproved");
}
