//! Whose work a check-in is.

use serde_json::{Value, json};

use super::{
    REVIEWER, agent_at_work, as_agent, as_reviewer, blamed, blamed_line, project, set_line,
};
use crate::support::{Api, Dir, Engine, column, numbered_lines, seeded};

const TESTER: &str = "Tester <tester@example.org>";

#[test]
fn a_landed_checkin_names_its_agent_model_change_and_approver_in_a_clone_too() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 2, "by bot");
    bot.ok("change seal");
    as_reviewer(&dir).ok(&format!("change review {id} --approve"));
    bot.ok("submit --wait");

    let clone = dir.cloned(".", "clone");
    let landed = &clone.json("log --agent bot")[0];
    assert_eq!(
        [&landed["user"], &landed["agent"], &landed["model"], &landed["change"]],
        [TESTER, "bot", "bot-model", &id]
    );
    assert_eq!(landed["approved_by"], json!([REVIEWER]));
    assert!(
        clone
            .ok("show")
            .contains(&format!("by bot (bot-model)  change {id}  approved by {REVIEWER}"))
    );
    assert!(clone.ok("blame text").contains("Tester (bot)"));
    assert_eq!(clone.json("log --agent bo"), json!([]));
    assert_eq!(blamed_line(&clone, "text", "line 1").get("agent"), None);
}

#[test]
fn to_read_rebase_or_submit_anothers_work_takes_none_of_it() {
    for (before, steps) in [
        ("status", &["change diff", "change seal"][..]),
        ("status", &["change rebase"]),
        ("status", &[]),
        ("capture", &["change rebase"]),
        ("change seal", &["change rebase", "change seal -m Reworded"]),
    ] {
        let dir = project();
        let (bot, _) = agent_at_work(&dir, "bot");
        set_line(&bot, 2, "first");
        bot.ok(before);
        set_line(&bot, 12, "second");
        dir.checkin("Later", &[("other", "later\n")]);
        let reviewer = as_reviewer(&bot);
        steps.iter().for_each(|step| _ = reviewer.ok(step));
        reviewer.ok("submit --wait");
        let landed = &dir.json("log main")[0];
        assert_eq!([&landed["user"], &landed["agent"]], [TESTER, "bot"], "{before} {steps:?}");
        assert_eq!(landed.get("co_authors"), None, "{before} {steps:?}");
    }
}

#[test]
fn whoever_resolves_a_conflict_gets_only_the_lines_that_they_wrote() {
    let dir = project();
    let (bot, id) = agent_at_work(&dir, "bot");
    set_line(&bot, 2, "contested");
    set_line(&bot, 12, "untouched");
    bot.ok("change seal");
    set_line(&dir, 2, "main's");
    dir.ok("checkin -m Later");
    as_reviewer(&dir).ok(&format!("change switch {id} --workspace ../review"));
    let reviewer = as_reviewer(&dir.beside("review"));
    reviewer.fails("change rebase", "conflict");
    reviewer.write("text", bot.read("text").replace("contested", "resolved"));
    reviewer.ok("resolve text");
    reviewer.ok("submit --wait");
    assert_eq!(["resolved", "untouched"].map(|text| blamed(&dir, "text", text)), [REVIEWER, "bot"]);
}

/// Each line's text says who wrote it, so blame needs no other oracle.
#[test]
fn blame_tells_a_changes_writers_apart_through_seals_rebases_and_syncs() {
    let mut random = seeded();
    let dir = Dir::with(&[("text", &numbered_lines(60))]);
    let id = as_agent(&dir, "one").change("Shared --workspace ../here");
    let clone = dir.cloned(".", "clone");
    clone.ok(&format!("change switch {id} --workspace ../there"));
    let places = [dir.beside("here"), dir.beside("there")];
    let mut at = 0;
    for step in 0..24 {
        let name = ["one", "two", "three"][random.usize(..3)];
        let writer = as_agent(&places[at], name);
        let mut lines: Vec<_> = writer.read("text").lines().map(str::to_owned).collect();
        // Main adds its lines at the top.
        let line = random.usize(30..lines.len());
        lines.splice(line..line + random.usize(..2), [format!("{name} {step}")]);
        writer.write("text", lines.join("\n") + "\n");
        writer.ok("capture");
        match random.usize(..5) {
            0 => _ = writer.ok("change seal"),
            1 => {
                dir.checkin("Above", &[("text", &format!("main {step}\n{}", dir.read("text")))]);
                clone.ok("sync");
                writer.ok("change rebase");
            }
            2 => {
                writer.ok("change seal");
                clone.ok("sync");
                at = 1 - at;
                places[at].ok("update");
            }
            _ => {}
        }
    }
    places[at].ok("change seal");
    clone.ok("sync");
    dir.checkin("Last", &[("text", &format!("main last\n{}", dir.read("text")))]);
    dir.ok(&format!("submit {id} --wait"));
    let blame = dir.json("blame text --rev main");
    for line in blame.as_array().unwrap() {
        let writer = line["text"]
            .as_str()
            .unwrap()
            .split(' ')
            .next()
            .filter(|it| !["line", "main"].contains(it));
        assert_eq!(line["agent"].as_str(), writer, "{line}");
    }
    assert!(blame.as_array().unwrap().iter().filter(|line| line["change"] == id).count() > 10);
}

/// A change of `one`'s, of which `two` wrote the line `by two`.
fn written_by_two(dir: &Dir) -> (Dir, String) {
    let (one, id) = agent_at_work(dir, "one");
    set_line(&one, 2, "by one");
    one.ok("capture");
    set_line(&one, 12, "by two");
    as_agent(&one, "two").ok("capture");
    (one, id)
}

fn assert_credits_both(dir: &Dir, path: &str) {
    assert_eq!(["by one", "by two"].map(|text| blamed(dir, path, text)), ["one", "two"]);
}

#[test]
fn credit_follows_a_file_that_the_target_has_renamed() {
    let dir = project();
    let (one, _) = written_by_two(&dir);
    dir.sh("mv text renamed");
    dir.ok("checkin -m Rename");
    one.ok("submit --wait");
    assert_credits_both(&dir, "renamed");
    assert_eq!(dir.messages("main --agent two"), ["one"]);
}

#[test]
fn a_squash_a_cherry_pick_and_an_amend_keep_each_lines_writer() {
    let dir = project();
    let (one, lower) = agent_at_work(&dir, "one");
    set_line(&one, 2, "by one");
    one.ok("change seal");
    let upper = as_agent(&dir, "two").change(&format!("Upper --dep {lower} --workspace ../two"));
    let two = as_agent(&dir.beside("two"), "two");
    set_line(&two, 12, "by two");
    two.ok("change seal");
    [&one, &two].iter().for_each(|agent| _ = agent.ok("change leave"));
    as_reviewer(&dir).ok(&format!("change squash {upper}"));
    dir.ok(&format!("submit {lower} --wait"));
    assert_credits_both(&dir, "text");

    let landed = dir.uuid("main");
    dir.ok("update");
    dir.ok("reset --hard @~");
    dir.checkin("Above", &[("text", &format!("above\n{}", dir.read("text")))]);
    as_reviewer(&dir).ok(&format!("cherry-pick {landed}"));
    set_line(&dir, 20, "amended");
    as_reviewer(&dir).ok("checkin --amend");
    assert_credits_both(&dir, "text");
    assert_eq!(blamed(&dir, "text", "amended"), REVIEWER);
}

#[test]
fn a_client_is_an_agent_by_its_role_or_by_its_own_word() {
    let hub = project().hub_on(Engine::Sqlite);
    let tokens = ["bot --role agent", "person"].map(|token| hub.ok(&format!("token add {token}")));
    let served = hub.serve();
    let [bot, person] = tokens.map(|token| Api::new(&served.url, &token));
    for (api, path) in [(&bot, "a"), (&person, "b")] {
        api.submit(&api.change(path, "new\n"));
    }
    let id = person.change("c", "new\n");
    let edit =
        person.request(&format!("PUT /changes/{id}/files/d")).header("Cambria-Model", "large");
    assert!(edit.body("new\n").send().unwrap().status().is_success());
    person.submit(&id);
    let credit =
        |path| ["agent", "model"].map(|field| blamed_line(&hub, path, "new")[field].clone());
    assert_eq!(credit("a"), [json!("bot"), Value::Null]);
    assert_eq!(credit("b"), [Value::Null, Value::Null]);
    assert_eq!(credit("d"), [json!("person"), json!("large")]);
    assert_eq!(bot.get("/log?agent=bot")["items"].as_array().unwrap().len(), 1);
}

#[test]
fn git_reads_the_credit_as_trailers_and_gives_the_checkin_back_whole() {
    let dir = Dir::empty();
    dir.ok("init --git");
    dir.checkin("First", &[("text", &numbered_lines(20))]);
    assert_eq!(dir.sh("git log -1 --format=%B"), "First\n\n");
    let (one, id) = written_by_two(&dir);
    one.ok("change seal -m Subject -m 'Fixes: 12'");
    dir.setting("CAMBRIA_USER", "Reviewer\nAgent: forged")
        .ok(&format!("change review {id} --approve"));
    one.ok("submit --wait");
    let expected = format!(
        "Fixes: 12\nAgent: one\nModel: one-model\nAgent: two\nModel: two-model\nReviewed-by: Reviewer Agent: forged\nCambria-Change: {id}\n"
    );
    assert_eq!(dir.sh("git log -1 --format=%B main | git interpret-trailers --parse"), expected);

    dir.ok("export ../exported");
    let again = dir.beside("again");
    dir.ok("init ../again");
    again.ok("import ../exported");
    assert_eq!(again.uuid("main"), dir.uuid("main"));
    assert_credits_both(&again, "text");
    assert_eq!(
        dir.json("agent trace main")[0]["vcs"]["revision"],
        dir.sh("git rev-parse main").trim()
    );
}

#[test]
fn a_trace_gives_each_contributors_lines_in_the_formats_own_terms() {
    let dir = project();
    written_by_two(&dir).0.ok("submit --wait");
    let traces: Vec<Value> = dir
        .ok("agent trace main")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let conversation = |agent: &str, line| {
        let contributor = json!({ "type": "ai", "user": TESTER, "agent": agent, "model_id": format!("{agent}-model") });
        json!({ "contributor": contributor, "ranges": [{ "start_line": line, "end_line": line }] })
    };
    assert_eq!(
        traces[0]["files"],
        json!([{ "path": "text", "conversations": [conversation("one", 2), conversation("two", 12)] }])
    );
    assert_eq!(column(&traces[1]["files"], "path"), ["other", "text"]);
    assert_eq!(traces[1]["files"][1]["conversations"][0]["contributor"]["type"], "human");
    let uuid =
        regex::Regex::new("^[0-9a-f]{8}-[0-9a-f]{4}-8[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$")
            .unwrap();
    for trace in &traces {
        assert!(uuid.is_match(trace["id"].as_str().unwrap()), "{trace}");
        assert_eq!(trace["version"], "0.1.0");
        trace["timestamp"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    }
}
