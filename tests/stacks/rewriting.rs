//! `change restack`, `absorb`, `split` and `squash`, and taking them back.

use serde_json::json;

use crate::support::{Api, Dir, Engine, Mcp, column};

/// Two changes, with the workspace on the upper one.
fn two_changes() -> (Dir, String, String) {
    let dir = Dir::with(&[("base", "1\n2\n3\n")]);
    let lower = dir.stacked(None, "a", "one\ntwo\nthree\n");
    let upper = dir.stacked(Some(&lower), "b", "b\n");
    (dir, lower, upper)
}

#[test]
fn a_stack_of_five_with_a_fix_absorbed_at_its_bottom_lands_with_one_submit_while_main_moves() {
    let dir = Dir::with(&[("base", "1\n")]);
    let (other, _) = dir.agent("other");
    dir.ok("config queue.test '! grep -q tpyo log'");
    let mut ids = Vec::<String>::new();
    let mut log = String::new();
    for line in ["tpyo\n", "2\n", "3\n", "4\n", "5\n"] {
        log += line;
        ids.push(dir.stacked(ids.last().map(String::as_str), "log", &log));
    }
    other.write("base", "2\n");
    other.ok("submit --wait");
    dir.write("log", log.replace("tpyo", "typo"));
    assert_eq!(dir.json("change absorb")["absorbed"], json!([{ "path": "log", "change": ids[0] }]));
    other.write("base", "3\n");
    other.ok("submit -m Again --wait");

    assert_eq!(dir.json("submit --with-deps --wait")["status"], "landed");
    assert_eq!(dir.ok("cat main~4 log"), "typo\n");
    assert_eq!(dir.messages("main").len(), 8);
    assert_eq!([dir.read("log"), dir.read("base")], ["typo\n2\n3\n4\n5\n", "3\n"]);
    dir.assert_clean();
    dir.ok("verify");
}

#[test]
fn absorb_moves_only_edits_whose_lines_one_change_wrote() {
    let (dir, lower, middle) = two_changes();
    let top = dir.stacked(Some(&middle), "a", "one\ntwo\nthree\nfour\n");
    dir.write("a", "one\nhalf\ntwo\nthree\nFOUR\n");
    dir.write("b", "B\n");
    dir.write("base", "1\nII\n3\n");
    dir.write("new", "new\n");
    dir.ok("change absorb");
    assert_eq!(dir.sealed(&lower, "a"), "one\nhalf\ntwo\nthree\n");
    assert_eq!(dir.sealed(&middle, "b"), "B\n");
    assert_eq!([&lower, &middle, &top].map(|id| dir.edited_by(id)), ["Aa", "Ab", "MaMbaseAnew"]);
    assert_eq!(dir.read("a"), "one\nhalf\ntwo\nthree\nFOUR\n");
    dir.fails("change absorb", "nothing_to_do");
}

#[test]
fn absorb_is_undone_and_redone_here_and_at_a_clone() {
    let (dir, lower, upper) = two_changes();
    let clone = dir.cloned(".", "clone");
    dir.write("a", "one\nTWO\nthree\n");
    dir.ok("change absorb");
    for (command, content, edits) in
        [("undo", "one\ntwo\nthree\n", "MaAb"), ("redo", "one\nTWO\nthree\n", "Ab")].repeat(2)
    {
        clone.ok("sync");
        dir.ok("gc");
        dir.ok(command);
        clone.ok("sync");
        assert_eq!(dir.sealed(&lower, "a"), content);
        assert_eq!(clone.ok(&format!("change cat {lower} a")), content);
        assert_eq!(dir.edited_by(&upper), edits);
        assert_eq!(dir.read("a"), "one\nTWO\nthree\n");
        dir.assert_stands_on(&upper, &lower);
    }
    dir.ok("verify");
}

#[test]
fn commands_that_ran_with_no_workspace_are_undone_one_by_one_even_after_gc() {
    let hub = Dir::with(&[("base", "1\n")]).hub_on(Engine::Sqlite);
    let upper = hub.change("Upper");
    hub.put(&upper, "create", "a", "one\n");
    hub.put(&upper, "create", "b", "b\n");
    let split = hub.json(&format!("change split a -m Lower --change {upper}"));
    let lower = split["id"].as_str().unwrap();
    hub.put(&upper, "modify", "a", "ONE\n");
    hub.ok(&format!("change absorb {upper}"));
    hub.ok("rebuild");
    hub.ok("gc");
    hub.ok(&format!("change undo {lower}"));
    assert_eq!([hub.sealed(lower, "a"), hub.edited_by(&upper)], ["one\n", "MaAb"]);
    hub.ok(&format!("change undo {upper}"));
    assert_eq!([hub.fate(lower), hub.edited_by(&upper)], ["abandoned", "AaAb"]);
    assert_eq!(hub.ok(&format!("change cat {upper} a")), "ONE\n");
    hub.fails(&format!("change undo {upper}"), "nothing_to_do");
    hub.ok("verify");
}

#[test]
fn undo_keeps_later_edits_or_refuses() {
    let (dir, lower, _) = two_changes();
    dir.write("a", "ONE\ntwo\nthree\n");
    dir.ok("change absorb");
    dir.put(&lower, "modify", "a", "Uno\ntwo\nthree\n");
    dir.fails("undo", "stale");
    dir.put(&lower, "modify", "a", "ONE\ntwo\nTHREE\n");
    dir.ok("undo");
    assert_eq!(dir.ok(&format!("change cat {lower} a")), "one\ntwo\nTHREE\n");
}

#[test]
fn absorb_keeps_who_wrote_what_and_leaves_anothers_files_alone() {
    let dir = Dir::with(&[("base", "1\n")]);
    let (ann, lower) = dir.as_agent("ann").agent("ann");
    let ann = ann.as_agent("ann");
    ann.write("a", "one\ntwo\nthree\n");
    ann.ok("change seal");
    let bob = dir.as_agent("bob");
    bob.change(&format!("Fix --dep {lower}"));
    bob.write("a", "ONE\ntwo\nthree\n");
    bob.setting("CAMBRIA_ROLE", "write").fails("change absorb", "forbidden");
    ann.fails(
        &format!("change squash {}", bob.json("status")["change"].as_str().unwrap()),
        "in_progress",
    );
    ann.write("a", "one\ntwo\nTHREE\n");
    bob.ok("change absorb");

    assert_eq!(ann.read("a"), "one\ntwo\nTHREE\n");
    assert!(ann.ok("status").contains("rewritten elsewhere"));
    ann.ok("submit --wait");
    assert_eq!(ann.read("a"), "ONE\ntwo\nTHREE\n");
    assert_eq!(dir.json("log main")[0]["user"], "ann <ann@example.org>");
    let agents = column(&dir.json(&format!("op log --change {lower}")), "agent_id");
    assert_eq!(agents, ["ann", "bob", "ann"]);
}

#[test]
fn restack_moves_all_above_and_says_where_it_conflicts() {
    let (dir, lower, upper) = two_changes();
    let clashing = dir.stacked(Some(&upper), "a", "uno\ntwo\nthree\n");
    let top = dir.stacked(Some(&clashing), "c", "c\n");
    dir.ok(&format!("change switch {lower}"));
    dir.write("a", "ONE\ntwo\nthree\n");
    assert!(
        dir.fails("change restack", "conflict").contains(&format!("{clashing} conflicts in a"))
    );
    dir.assert_stands_on(&upper, &lower);
    dir.assert_stands_on(&top, &clashing);
    assert_eq!(dir.sealed(&upper, "a"), "ONE\ntwo\nthree\n");
    dir.ok("undo");
    assert_eq!(dir.sealed(&upper, "a"), "one\ntwo\nthree\n");
}

#[test]
fn restack_seals_none_of_anothers_work_and_writes_none_of_their_files() {
    let dir = Dir::with(&[("base", "1\n")]);
    let lower = dir.stacked(None, "a", "1\n");
    let upper = dir.as_agent("bob").change(&format!("Upper --dep {lower} --workspace ../bob"));
    let bob = dir.beside("bob").as_agent("bob");
    bob.write("b", "sealed\n");
    bob.ok("change seal");
    bob.write("b", "captured\n");
    bob.ok("capture");
    bob.write("c", "only on the disk\n");
    dir.write("a", "2\n");
    assert_eq!(dir.setting("CAMBRIA_ROLE", "write").json("change restack")["rewritten"], json!([]));
    assert!(bob.ok("status").contains(&format!("{lower} has a new version")));
    dir.ok("change restack");
    dir.assert_stands_on(&upper, &lower);
    assert_eq!([dir.sealed(&upper, "b"), bob.read("a")], ["sealed\n", "1\n"]);
    bob.ok("update");
    assert_eq!(bob.edited_by(&upper), "AbAc");
    assert_eq!([bob.read("a"), bob.read("b")], ["2\n", "captured\n"]);
    assert!(bob.ok("status").contains("submit --with-deps"));
}

#[test]
fn split_gives_paths_to_a_new_change_below_with_their_authors() {
    let dir = Dir::with(&[("old", "a file\nthat is renamed\n")]).as_agent("ann");
    let id = dir.change("Both");
    dir.sh("mv old new; echo b >b");
    dir.fails("change split nowhere -m First", "not_found");
    dir.fails("change split new b -m First", "nothing_to_do");
    let first = dir.json("change split new -m First")["id"].as_str().unwrap().to_owned();
    assert_eq!(dir.edited_by(&id), "Ab");
    assert_eq!(column(&dir.json(&format!("op log --change {first}")), "op_type"), ["rename"]);
    assert_eq!(dir.shown(&first)["author"], "ann");
    assert!(dir.ok("change list").contains(&format!("First\n└─ {id}")));
    dir.ok("undo");
    assert_eq!(column(&dir.json("change list --open"), "id"), [id.as_str()]);
    assert_eq!(dir.shown(&id)["deps"], json!([]));
    dir.ok("redo");
    dir.ok("submit --with-deps --wait");
    assert_eq!(dir.messages("main -n 2"), ["Both", "First"]);
}

#[test]
fn squash_joins_two_changes_whichever_is_named_and_is_undone() {
    for names_lower in [true, false] {
        let (dir, lower, upper) = two_changes();
        let top = dir.change(&format!("Top --detach --dep {upper}"));
        dir.put(&top, "create", "c", "c\n");
        let clone = dir.cloned(".", "clone");
        let named = if names_lower { &lower } else { &upper };
        assert_eq!(dir.json(&format!("change squash {named}"))["id"], *lower);
        assert_eq!([dir.edited_by(&lower), dir.fate(&upper)], ["AaAb", "abandoned"]);
        assert_eq!(dir.json("status")["change"], *lower);
        assert_eq!(dir.shown(&top)["deps"], json!([lower]));
        clone.ok("sync");
        dir.ok("undo");
        clone.ok("sync");
        for dir in [&dir, &clone] {
            assert_eq!([&lower, &upper, &top].map(|id| dir.edited_by(id)), ["Aa", "Ab", "Ac"]);
            assert_eq!(dir.fate(&upper), "draft");
        }
        assert_eq!(dir.json("status")["change"], *upper);
        dir.ok("redo");
        dir.ok(&format!("submit {top} --with-deps --wait"));
        assert_eq!(dir.messages("main -n 2"), ["Top", "a\n\nb"]);
    }
}

#[test]
fn a_partial_workspace_rearranges_files_that_it_does_not_hold() {
    let dir = Dir::with(&[("in/a", "1\n"), ("out/a", "1\n")]);
    let lower = dir.stacked(None, "out/a", "2\n");
    let upper = dir.change(&format!("Upper --dep {lower} --workspace ../part --path in"));
    let part = dir.beside("part");
    part.write("in/a", "2\n");
    part.ok(&format!("change squash {lower}"));
    assert_eq!(part.edited_by(&lower), "Min/aMout/a");
    part.ok("undo");
    assert_eq!([&lower, &upper].map(|id| part.edited_by(id)), ["Mout/a", "Min/a"]);
    part.ok(&format!("change squash {lower}"));
    part.ok("change split out -m Outside");
    part.ok("submit --with-deps --wait");
    assert!(!part.has("out"));
    assert_eq!([dir.ok("cat main in/a"), dir.ok("cat main out/a")], ["2\n", "2\n"]);
}

#[test]
fn a_new_change_starts_on_the_callers_latest_work_and_is_told_of_anothers() {
    let dir = Dir::with(&[("a", "1\n")]);
    let (own, lower) = dir.agent("lower");
    own.write("a", "2\n");
    let upper = dir.change(&format!("Upper --detach --dep {lower}"));
    assert_eq!(dir.ok(&format!("change cat {upper} a")), "2\n");
    dir.put(&lower, "modify", "a", "3\n");
    let others = dir.as_agent("bob").json(&format!("change new Other --detach --dep {lower}"));
    assert_eq!(others["unsealed_deps"], json!([lower]));
}

#[test]
fn the_edits_in_a_workspace_stay_with_the_change_that_a_new_one_builds_on() {
    let dir = Dir::with(&[("a", "1\n")]);
    let lower = dir.change("Lower");
    dir.write("a", "2\n");
    let upper = dir.change(&format!("Upper --dep {lower}"));
    assert_eq!([&lower, &upper].map(|id| dir.edited_by(id)), ["Ma", ""]);
}

#[test]
fn a_rebase_brings_up_a_conflict_with_the_target_or_with_a_change_further_down() {
    for is_on_target in [true, false] {
        let dir = Dir::with(&[("base", "1\n")]);
        let (other, _) = dir.agent("other");
        let lower = dir.stacked(None, "a", "a\n");
        let middle = dir.stacked(Some(&lower), "b", "b\n");
        let top = dir.stacked(Some(&middle), "base", "top\n");
        if is_on_target {
            other.write("base", "other\n");
            other.ok("submit --wait");
        } else {
            dir.put(&lower, "modify", "base", "other\n");
            dir.ok(&format!("change seal {lower}"));
        }
        dir.fails("change rebase", "conflict");
        dir.assert_stands_on(&middle, &lower);
        dir.ok("resolve base --ours");
        assert_eq!(dir.json(&format!("submit {top} --with-deps --wait"))["status"], "landed");
        assert_eq!(dir.ok("cat main base"), "top\n");
    }
}

fn rearranges_by_http(engine: Engine) {
    let hub = Dir::with(&[("base", "1\n")]).hub_on(engine);
    let token = hub.ok("token add bot --role write");
    let server = hub.serve();
    let api = Api::new(&server.url, &token);
    let id = |reply: serde_json::Value| reply["id"].as_str().unwrap().to_owned();
    let upper = api.change("a", "one\n");
    api.ok(&format!("PUT /changes/{upper}/files/b"), "b\n");
    let request = json!({ "paths": ["a"], "message": "Lower" });
    let lower = id(api.ok(&format!("POST /changes/{upper}/split"), request));
    api.ok(&format!("PUT /changes/{upper}/files/a"), "ONE\n");
    api.ok(&format!("POST /changes/{upper}/absorb"), "{}");
    assert_eq!(hub.sealed(&lower, "a"), "ONE\n");
    api.ok(&format!("PUT /changes/{lower}/files/c"), "c\n");
    assert_eq!(
        api.ok(&format!("POST /changes/{lower}/restack"), "{}")["rewritten"],
        json!([upper])
    );
    assert_eq!(id(api.ok(&format!("POST /changes/{upper}/squash"), "{}")), lower);
    let other = Api::new(&server.url, &hub.ok("token add other --role write"));
    assert_eq!(other.send(&format!("POST /changes/{lower}/undo"), "{}").0, 403);
    api.ok(&format!("POST /changes/{lower}/undo"), "{}");
    assert_eq!([&lower, &upper].map(|id| hub.edited_by(id)), ["AaAc", "Ab"]);
    api.ok(&format!("POST /changes/{upper}/squash"), "{}");
    assert_eq!(api.submit(&lower)["status"], "landed");
    assert_eq!(hub.ok("cat main a") + &hub.ok("cat main b") + &hub.ok("cat main c"), "ONE\nb\nc\n");
}

#[test]
fn a_stack_is_rearranged_by_http() {
    rearranges_by_http(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_stack_is_rearranged_in_postgresql() {
    rearranges_by_http(Engine::Postgres);
}

#[test]
fn an_agent_rearranges_a_stack_with_one_tool() {
    for workspace in [None, Some("../own")] {
        let dir = Dir::with(&[("base", "1\n")]);
        let mut client = Mcp::new(&dir, "bot");
        client.ok("start_change", json!({ "title": "Upper", "workspace": workspace }));
        client.ok("edit_file", json!({ "path": "a", "content": "one\n" }));
        client.ok("edit_file", json!({ "path": "b", "content": "b\n" }));
        let split = json!({ "action": "split", "paths": ["a"], "title": "Lower" });
        let lower = client.ok("stack", split)["change"].take();
        client.ok("edit_file", json!({ "path": "a", "content": "ONE\n" }));
        assert_eq!(
            client.ok("stack", json!({ "action": "absorb" }))["absorbed"][0]["change"],
            lower
        );
        assert_eq!(client.ok("stack", json!({ "action": "squash" }))["change"], lower);
        // Each undo goes one command further back, and the last closes the change that the split made.
        let undo = json!({ "action": "undo" });
        for edits in ["ONE\n", "one\n"] {
            client.ok("stack", undo.clone());
            assert_eq!(dir.sealed(lower.as_str().unwrap(), "a"), edits);
        }
        assert_ne!(client.ok("stack", undo)["change"], lower);
        assert_eq!(client.ok("submit", json!({}))["status"], "landed");
        assert_eq!(dir.ok("cat main a") + &dir.ok("cat main b"), "ONE\nb\n");
    }
}

#[test]
fn a_workspace_in_the_middle_keeps_its_lines_beside_an_absorbed_fix() {
    let dir = Dir::with(&[("base", "1\n")]);
    let lower = dir.stacked(None, "a", "tpyo\n");
    let id = dir.change(&format!("Middle --dep {lower} --workspace ../middle"));
    let middle = dir.beside("middle");
    middle.write("a", "tpyo\nmiddle\n");
    dir.change(&format!("Fix --dep {id}"));
    dir.write("a", "typo\nmiddle\n");
    dir.ok("change absorb");
    middle.write("b", "b\n");
    middle.ok("capture");
    assert_eq!(middle.ok(&format!("change cat {id} a")), "typo\nmiddle\n");
    assert_eq!(middle.edited_by(&id), "MaAb");
    for command in ["update", "undo", "update"] {
        middle.ok(command);
    }
    assert_eq!(middle.read("a"), "typo\nmiddle\n");
    assert_eq!(middle.edited_by(&id), "MaAb");
    middle.ok("submit --with-deps --wait");
    assert_eq!(dir.ok("cat main a"), "typo\nmiddle\n");
}
