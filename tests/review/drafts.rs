//! `watch --share`.

use serde_json::json;

use super::{Hub, as_agent, project, set_line};
use crate::support::{Api, Dir, Engine, noise, text, wait_until};

fn agent_in_clone(hub: &Hub, name: &str) -> (Dir, String) {
    let clone = as_agent(&hub.clone_for(name, "agent"), name);
    let id = clone.change(name);
    (clone, id)
}

fn wait_for_draft(peer: &Dir, id: &str, line: &str) {
    wait_until("the draft", || text(&peer.run(&format!("change diff {id}")).stdout).contains(line));
}

#[test]
fn agents_on_two_machines_hear_of_a_true_conflict_and_of_its_end() {
    let hub = Hub::of(&project(), Engine::Sqlite);
    let [(one, first), (other, second)] = ["one", "other"].map(|name| agent_in_clone(&hub, name));
    let mut watches = [&one, &other].map(|agent| agent.watch("--share"));
    set_line(&one, 2, "one's");
    set_line(&other, 15, "other's");
    wait_for_draft(&one, &second, "+other's");
    wait_for_draft(&other, &first, "+one's");
    assert_eq!([one.json("conflicts"), hub.dir.json("conflicts")], [json!([]), json!([])]);

    set_line(&other, 2, "contested");
    assert_eq!(watches[0].next_of("conflict")["changes"], json!([first, second]));
    for agent in [&one, &other] {
        wait_until("the conflict", || agent.json("status")["early_conflicts"][0]["path"] == "text");
    }
    wait_until("the server's event", || hub.dir.events("--type conflict_detected").len() == 1);
    let seen = &hub.dir.json("agents")[0];
    assert_eq!([&seen["paths"][0], &seen["conflicts"][0]["path"]], ["text", "text"]);

    other.ok("restore text");
    wait_until("its end", || one.json("conflicts") == json!([]));
}

#[test]
fn only_the_changes_own_tracked_edits_are_shared_and_only_if_asked() {
    let dir = project();
    dir.checkin("Ignore", &[(".gitignore", ".env\n")]);
    let hub = Hub::of(&dir, Engine::Sqlite);
    let clone = hub.clone_for("person", "write");
    clone.ok("branch unpushed");
    let unpushed = clone.change("Unpushed --detach");
    clone.write("notes", "overlaid\n");
    clone.ok("overlay new Notes notes");
    let id = clone.change("Shared");
    clone.write(".env", "ignored\n");
    clone.write("large", noise(1, 3 << 20));
    set_line(&clone, 2, "edited");
    clone.ok("capture");
    hub.dir.fails(&format!("change show {id}"), "not_found");

    let _watch = clone.watch("--share");
    wait_for_draft(&hub.dir, &id, "+edited");
    assert_eq!(hub.dir.query("SELECT path FROM shared_file"), ["text"]);
    hub.dir.fails(&format!("change show {unpushed}"), "not_found");
    hub.dir.fails("log unpushed", "unknown_rev");
    assert!(hub.dir.ok(&format!("change cat {id} text")).contains("edited"));
    let by_http =
        Api::new(&hub.served.url, &hub.token("reader", "read")).get(&format!("/changes/{id}/diff"));
    assert_eq!(by_http["items"][0]["path"], "text");
    // A draft is only ever read.
    hub.dir.fails(&format!("submit {id}"), "nothing_to_do");

    clone.ok("change abandon");
    clone.ok("push");
    assert_eq!(hub.dir.query("SELECT path FROM shared_file"), [""; 0]);
}

#[test]
fn many_saves_leave_the_peer_no_larger_than_the_last_draft() {
    let hub = Hub::of(&project(), Engine::Sqlite);
    let (agent, id) = agent_in_clone(&hub, "bot");
    let _watch = agent.watch("--share");
    let size_after = |saves: std::ops::Range<u64>| {
        for save in saves {
            agent.write("data", noise(save, 50_000));
            let content = crate::support::id(noise(save, 50_000)).to_string();
            wait_until("the draft", || {
                hub.dir.query("SELECT node FROM shared_file").concat().contains(&content)
            });
        }
        ["pragma_page_count", "blob", "event", "footprint"].map(|table| {
            let measure = if table.starts_with("pragma") { "page_count" } else { "count(*)" };
            hub.dir.query(&format!("SELECT CAST({measure} AS TEXT) FROM {table}"))
        })
    };
    assert_eq!(size_after(0..3), size_after(3..40));

    agent.ok("change seal");
    set_line(&agent, 2, "after the seal");
    wait_for_draft(&hub.dir, &id, "+after the seal");
    assert_eq!(hub.dir.json(&format!("change show {id}"))["version"], 1);
}

#[test]
fn a_watch_says_why_it_cannot_share_and_goes_on_once_it_can() {
    let dir = project();
    dir.fails("watch --share", "not_found");
    let clone = dir.cloned(".", "clone");
    clone.checkin("Unpushed", &[("other", "unpushed\n")]);
    let id = clone.change("Shared");
    let mut watch = clone.watch("--share");
    assert!(watch.next_of("failed")["error"]["hint"].as_str().unwrap().contains("cambria push"));
    set_line(&clone, 2, "edited");
    watch.next_of("captured");
    clone.ok("push");
    wait_for_draft(&dir, &id, "+edited");
}

#[test]
fn an_agents_token_shares_no_draft_of_anothers_change() {
    let hub = Hub::of(&project(), Engine::Sqlite);
    let (owner, id) = agent_in_clone(&hub, "owner");
    owner.ok("push");
    let intruder = hub.clone_for("intruder", "agent");
    intruder.ok(&format!("change switch {id}"));
    assert_eq!(intruder.watch("--share").next_of("failed")["error"]["code"], "forbidden");
}

#[test]
fn a_draft_cannot_be_laid_on_a_private_checkin_to_read_that() {
    let dir = project();
    let id = dir.change("Open --detach");
    dir.ok("branch mine --private");
    dir.ok("checkout mine");
    let private = dir.checkin("Private", &[("secret", "secret\n")]);
    let draft = json!({
        "change": id, "origin": "any", "serial": 1, "base": private, "version": null,
        "author": { "user": "any" }, "date": "2030-01-01T00:00:00Z", "files": { "secret": { "node": null } },
    });
    let message = zstd::encode_all(json!({ "draft": draft }).to_string().as_bytes(), 1).unwrap();
    let (status, reply) = dir.serve().post("share", &[], message);
    assert!(
        status == 404 && text(&reply).contains("lacks the check-in"),
        "{status} {}",
        text(&reply)
    );
}

#[test]
fn a_purge_erases_what_is_only_in_a_draft() {
    for choice in ["key.pem", "--containing hunter2-hunter2"] {
        let dir = project();
        let clone = dir.cloned(".", "clone");
        let id = clone.change("Leak");
        clone.write("key.pem", "hunter2-hunter2\n");
        let watch = clone.watch("--share");
        wait_for_draft(&dir, &id, "+hunter2");
        drop(watch);
        assert_eq!(dir.json(&format!("purge {choice} --yes"))["drafts"], json!([id]));
        assert_eq!(dir.sh("grep -rl hunter2 .cambria || true"), "");
    }
}
