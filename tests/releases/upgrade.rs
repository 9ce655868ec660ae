//! Today's program carries on with what release 1 stored, and syncs with it.
//!
//! `scripts/soak releases` names release 1's real program. Without it today's plays both parts,
//! which keeps these steps in working order.

use serde_json::Value;

use super::recording::release_1;
use super::replies::{Order, differences};
use crate::support::{Api, Dir, Engine, column, noise, numbered_lines};

/// What is asked of a whole repository, before and after the upgrade.
const ABOUT_THE_REPOSITORY: [&str; 9] = [
    "heads",
    "tag",
    "log --all --name-status",
    "reflog main",
    "change list",
    "op log",
    "view list",
    "queue list",
    "token list",
];

/// What is asked of each workspace.
const ABOUT_A_WORKSPACE: [&str; 5] =
    ["status", "diff", "stash list", "waypoint list", "workspace list"];

/// A repository of release 1 with one check-in, whose files include a chunked one and a paged folder.
fn old_repository() -> Dir {
    let old = release_1().unwrap_or_else(Dir::empty);
    old.ok("init");
    old.write_many(90, "paged");
    old.write("chunked", noise(1, 500).repeat(9000));
    old.checkin("First", &[("text", &numbered_lines(20)), ("docs/guide", "guide\n")]);
    old
}

fn answers(dir: &Dir, questions: &[&str]) -> Value {
    questions.iter().map(|question| (*question, dir.json(question))).collect()
}

#[track_caller]
fn assert_still_says(then: &Value, now: &Value) {
    assert_eq!(differences("", then, now, Order::Kept), Vec::<String>::new());
}

/// Gives the same workspaces with today's program, once each is seen to say what it did before.
fn upgraded<const N: usize>(workspaces: [&Dir; N]) -> [Dir; N] {
    let questions = [&ABOUT_THE_REPOSITORY[..], &ABOUT_A_WORKSPACE].concat();
    // Release 1 gives all its answers first, before today's program has migrated the store.
    let before = workspaces.map(|workspace| answers(workspace, &questions));
    let upgraded = workspaces.map(Dir::using_todays);
    for (workspace, before) in upgraded.iter().zip(&before) {
        assert_still_says(before, &answers(workspace, &questions));
    }
    upgraded
}

fn assert_sound(dir: &Dir) {
    for line in ["verify", "rebuild", "gc --grace 0", "verify"] {
        dir.ok(line);
    }
}

#[test]
fn stashes_undo_steps_and_further_workspaces_carry_on() {
    let old = old_repository();
    old.ok("checkout main ../partial --path docs");
    let old_partial = old.beside("partial");
    old_partial.write("docs/guide", "edited in part\n");
    for name in ["older", "newer"] {
        old.write(name, name);
        old.ok(&format!("stash -m {name}"));
    }
    old.write("text", "overwritten\n");
    old.ok("restore text");

    let [main, partial] = upgraded([&old, &old_partial]);
    main.ok("undo");
    assert_eq!(main.read("text"), "overwritten\n");
    main.ok("redo");
    main.assert_clean();
    for name in ["newer", "older"] {
        main.ok("stash pop");
        assert_eq!(main.read(name), name);
    }
    assert!(!partial.has("text"));
    partial.ok("checkin -m Partial");
    partial.ok("workspace widen text");
    assert_eq!(partial.read("text"), numbered_lines(20));
    main.ok("update");
    assert_eq!(main.read("docs/guide"), "edited in part\n");
    main.ok("workspace remove ../partial");
    assert_sound(&main);
}

#[test]
fn a_merge_a_rebase_and_a_bisection_under_way_are_finished() {
    let old = old_repository();
    for branch in ["merged", "rebased", "abandoned"] {
        old.ok(&format!("checkout -b {branch} main"));
        old.checkin(branch, &[("text", branch)]);
    }
    old.ok("checkout main");
    let culprit = old.checkin("Ours", &[("text", "ours")]);
    old.checkin("Later", &[("later", "later")]);
    let old_others = ["rebased", "abandoned"].map(|branch| {
        old.ok(&format!("checkout {branch} ../{branch}"));
        old.beside(branch)
    });
    old.ok("checkout main ../bisecting");
    let old_bisecting = old.beside("bisecting");
    old_bisecting.ok("bisect start main main~2");
    old_others[0].fails("rebase main", "conflict");
    old_others[1].write("unsaved", "kept");
    old_others[1].fails("merge main", "conflict");
    old.fails("merge merged", "conflict");

    let [merging, rebasing, abandoning, bisecting] =
        upgraded([&old, &old_others[0], &old_others[1], &old_bisecting]);
    assert!(bisecting.ok("--json bisect bad").contains(&culprit));
    bisecting.ok("bisect reset");
    abandoning.ok("merge --abort");
    assert_eq!([abandoning.read("text"), abandoning.read("unsaved")], ["abandoned", "kept"]);
    rebasing.write("text", "resolved");
    rebasing.ok("resolve text");
    rebasing.ok("rebase --continue");
    assert_eq!(rebasing.messages("rebased"), ["rebased", "Later", "Ours", "First"]);
    assert_eq!(merging.conflicts().len(), 1);
    merging.ok("resolve --theirs text");
    merging.ok("merge --continue -m Merged");
    assert_eq!(merging.uuid("main^2"), merging.uuid("merged"));
    assert_eq!(merging.ok("cat main text"), "merged");
    assert_sound(&merging);
}

#[test]
fn open_changes_and_the_queue_carry_on_until_they_land() {
    let old = old_repository();
    old.ok("config queue.test 'test ! -e bad'");
    let queued = old.submitted("queued", "queued");
    let bad = old.submitted("bad", "bad");
    let (old_agent, open) = old.agent("agent");
    for (path, step) in [("sealed", "change seal"), ("captured", "capture"), ("unsaved", "status")]
    {
        old_agent.write(path, path);
        old_agent.ok(step);
    }
    old.ok(&format!("view new preview {open}@1"));

    let [main, agent] = upgraded([&old, &old_agent]);
    assert_eq!(main.ok("view cat preview sealed"), "sealed");
    main.ok("queue run --until-empty");
    assert_eq!([main.fate(&queued), main.fate(&bad)], ["landed", "test_failed"]);
    agent.ok("submit --wait");
    for path in ["queued", "sealed", "captured", "unsaved"] {
        assert_eq!(main.ok(&format!("cat main {path}")), path);
    }
    agent.assert_clean();
    assert_sound(&main);
}

fn a_servers_store_carries_on(engine: Engine) {
    let old = old_repository().hub_on(engine);
    old.ok("config queue.test true");
    let token = old.ok("token add agent");
    let served = old.serve_with("--jobs 0 --listen 127.0.0.1:0");
    let api = Api::new(&served.url, &token);
    let [queued, open] = ["queued", "open"].map(|path| api.change(path, path));
    api.ok(&format!("POST /changes/{queued}/submit"), "");
    let start_once = |api: &Api| {
        let request = api.request("POST /changes").header("Idempotency-Key", "once");
        request.body(r#"{"title": "Once"}"#).send().unwrap().text().unwrap()
    };
    let first_reply = start_once(&api);
    let events = api.get("/events?since=0&type=op_appended")["items"].take();
    drop(served);
    let before = answers(&old, &ABOUT_THE_REPOSITORY);

    let hub = old.using_todays();
    assert_still_says(&before, &answers(&hub, &ABOUT_THE_REPOSITORY));
    assert_still_says(&events, &hub.events("--type op_appended").into());
    let served = hub.serve();
    let api = Api::new(&served.url, &token);
    assert_eq!(start_once(&api), first_reply);
    assert_eq!(api.get(&format!("/changes/{queued}?wait=100"))["status"], "landed");
    assert_eq!(api.submit(&open)["status"], "landed");
    assert_eq!(api.get("/revs/main/files/open"), "open");
    drop(served);
    assert!(hub.run("cat main chunked").stdout == noise(1, 500).repeat(9000));
    assert_sound(&hub);
}

#[test]
fn a_servers_store_carries_on_in_sqlite() {
    a_servers_store_carries_on(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_servers_store_carries_on_in_postgres() {
    a_servers_store_carries_on(Engine::Postgres);
}

/// A team upgrades its servers one by one, so an old one runs on while its store is migrated.
fn both_releases_share_a_store(engine: Engine) {
    let old = old_repository().hub_on(engine);
    let old_server = old.serve();
    let old_api = Api::new(&old_server.url, "");
    let before = old_api.change("before", "before");

    let hub = old.using_todays();
    hub.ok("tag migrated main");
    let server = hub.serve();
    let api = Api::new(&server.url, "");
    let after = api.change("after", "after");
    assert_eq!(api.submit(&before)["status"], "landed");
    assert_eq!(old_api.submit(&after)["status"], "landed");
    drop((old_server, server));

    for program in [&old, &hub] {
        assert_eq!(program.messages("main"), ["after", "before", "First"]);
        assert_sound(program);
    }
}

#[test]
fn both_releases_share_a_store_in_sqlite() {
    both_releases_share_a_store(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn both_releases_share_a_store_in_postgres() {
    both_releases_share_a_store(Engine::Postgres);
}

#[test]
fn both_releases_take_turns_in_one_workspace() {
    let old = old_repository();
    let today = old.using_todays();
    for (one, other) in [(&today, &old), (&old, &today)] {
        one.write("text", "stashed");
        one.ok("stash");
        other.ok("stash pop");
        other.ok("checkin -m Popped");
        one.ok("undo");
        assert_eq!(other.changes(), ["M text"]);
        one.ok("checkout main ../further");
        other.beside("further").assert_clean();
        other.ok("workspace remove ../further");
        other.ok("checkout main ../further");
        one.beside("further").assert_clean();
        one.ok("workspace remove ../further");
        assert_sound(other);
    }
}

/// Takes work of every shared kind from `client` to `hub`, and from `hub` back. The client reaches
/// the hub at `peer`, and `land` makes the hub land what is in its queue.
fn exchange(client: &Dir, hub: &Dir, peer: &str, land: impl Fn(&str)) {
    client.ok(&format!("sync {peer}"));
    assert!(client.run("cat main chunked").stdout == noise(1, 500).repeat(9000));
    client.ok("checkout main");
    client.ok("checkout -b side");
    client.write("chunked", noise(2, 500).repeat(9000));
    client.checkin("Side", &[("side", "side")]);
    client.ok("tag v1 -m Milestone --milestone");
    client.ok("checkout main");
    let id = client.submitted("submitted", "submitted");
    client.ok(&format!("view new preview {id}"));
    client.ok("push");
    land(&id);
    hub.ok("tag from-hub main");
    client.ok("pull");

    assert_eq!(client.fate(&id), "landed");
    assert_eq!(client.ok("cat from-hub submitted"), "submitted");
    assert!(hub.run("cat v1 chunked").stdout == noise(2, 500).repeat(9000));
    assert_eq!(hub.ok("view cat preview submitted"), "submitted");
    for branch in ["main", "side"] {
        assert_eq!(client.uuid(branch), hub.uuid(branch));
    }
    let again = client.json("sync");
    assert_eq!([&again["sent"], &again["received"]], [0, 0]);
    client.ok("verify");
    hub.ok("verify");
}

/// For each of the two releases in turn: a gated hub of that one, and an empty client of the other.
fn hubs_and_clients(engine: Engine) -> [(Dir, Dir); 2] {
    let [first, second] = [old_repository(), old_repository()];
    let pair = |hub: Dir, client: Dir| {
        hub.ok("config queue.test true");
        std::fs::create_dir(&client.path).unwrap();
        client.ok("init");
        (hub, client)
    };
    [
        pair(first.hub_on(engine), first.beside("client").using_todays()),
        pair(second.using_todays().hub_on(engine), second.beside("client")),
    ]
}

fn syncs_over_http(engine: Engine) {
    for (hub, client) in hubs_and_clients(engine) {
        let token = hub.ok("token add client");
        let served = hub.serve();
        let api = Api::new(&served.url, &token);
        let client = client.setting("CAMBRIA_TOKEN", token);
        exchange(&client, &hub, &served.url, |id| _ = api.get(&format!("/changes/{id}?wait=100")));
        assert_eq!(client.cloned(&served.url, "clone").read("submitted"), "submitted");
    }
}

#[test]
fn each_release_syncs_with_the_others_server_on_sqlite() {
    syncs_over_http(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn each_release_syncs_with_the_others_server_on_postgres() {
    syncs_over_http(Engine::Postgres);
}

#[test]
fn each_release_syncs_with_the_others_repository_by_path() {
    for (hub, client) in hubs_and_clients(Engine::Sqlite) {
        exchange(&client, &hub, "../hub", |_| _ = hub.ok("queue run --until-empty"));
        assert_eq!(client.cloned("../hub", "clone").read("submitted"), "submitted");
    }
}

#[test]
fn a_gate_of_release_1_lands_the_files_of_a_merge_and_follows_a_rearranged_stack() {
    let gate = old_repository();
    gate.ok("config queue.test true");
    let clone = gate.using_todays().cloned(".", "clone");
    clone.ok("checkout -b feature");
    let tip = clone.checkin("Feature", &[("f", "f\n")]);
    clone.ok("submit --branch feature");
    clone.ok("checkout main");
    clone.change("Upper");
    clone.sh("echo a >a; echo b >b");
    for command in ["change split a -m Lower", "change squash", "undo"] {
        clone.ok(command);
        clone.ok("sync");
    }
    clone.ok("submit --with-deps");
    gate.ok("queue run --until-empty");
    clone.ok("sync");
    assert_eq!(gate.messages("main -n 3"), ["Upper", "Lower", "Merge feature into main"]);
    assert_eq!(
        ["a", "b", "f"].map(|path| gate.ok(&format!("cat main {path}"))).concat(),
        "a\nb\nf\n"
    );
    assert_eq!(gate.uuid("feature"), tip);
    gate.ok("verify");
    clone.ok("verify");
}

#[test]
fn reviews_and_credit_pass_through_release_1_which_exports_the_same_commits() {
    let old = old_repository();
    let served = old.serve();
    let [writer, reviewer] = ["writer", "reviewer"]
        .map(|name| old.using_todays().cloned(&served.url, name).setting("CAMBRIA_AGENT", name));
    let id = writer.change("Reviewed");
    writer.write("new", "by the writer\n");
    writer.ok("capture");
    writer.write("new", "by the writer\nby the helper\n");
    writer.setting("CAMBRIA_AGENT", "helper").ok("capture");
    writer.ok("change seal");
    writer.ok("sync");
    reviewer.ok("sync");
    reviewer.ok(&format!("change comment {id} --path new --line 2 -m Why"));
    reviewer.ok(&format!("change review {id} --approve"));
    reviewer.ok("sync");
    writer.ok("sync");
    writer.ok("submit --wait");
    writer.ok("sync");
    old.ok("gc --grace 0");
    assert_sound(&old);

    let third = old.using_todays().cloned(&served.url, "third");
    assert_eq!(column(&third.json("blame new"), "agent"), ["writer", "helper"]);
    assert_eq!(third.json("log")[0]["approved_by"][0], "reviewer");
    assert_eq!(third.json(&format!("change comments {id}"))[0]["line"], 2);
    let exported = |dir: &Dir, name| {
        dir.ok(&format!("export ../{name}"));
        dir.sh(&format!("git -C ../{name} rev-parse main"))
    };
    assert_eq!(exported(&old, "by-old"), exported(&third, "by-new"));
    // Release 1 can still read a store in which the new kinds of events have been raised.
    old.beside("reviewer").ok("events");
}
