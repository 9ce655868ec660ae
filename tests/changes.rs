//! Changes, their versions, and the workspaces that are bound to them.

use serde_json::json;

use crate::support::{Dir, column, numbered_lines};

#[test]
fn a_change_takes_edits_along_lands_and_frees_its_workspace_with_later_edits() {
    let dir = Dir::with(&[("f", &numbered_lines(9)), ("old", &numbered_lines(5))]);
    let (other, _) = dir.agent("other");
    dir.sh("sed -i 1s/line/mine/ f; mv old new");
    let id = dir.change("'My work' --meta ticket=7");
    assert_eq!(column(&dir.json("op log"), "op_type"), ["rename", "modify"]);
    dir.fails("checkin -m direct", "in_progress");
    dir.ok("change seal -m Done");
    dir.ok("change ready");
    dir.sh("sed -i 1s/mine/later/ f");
    other.sh("sed -i 9s/line/other/ f");
    other.land();
    other.ok(&format!("change land {id}"));

    let status = dir.json("status");
    assert_eq!(
        (&status["change"], &status["parents"], dir.changes()),
        (&json!(null), &json!([dir.uuid("main")]), vec!["M f".to_owned()])
    );
    assert!(
        dir.read("f").starts_with("later 1")
            && dir.read("f").ends_with("other 9\n")
            && dir.ok("cat main f").starts_with("mine 1")
    );
    assert_eq!(dir.messages("main"), ["Done", "other", "first"]);
    let shown = dir.json(&format!("change show {id}"));
    assert_eq!(
        (&shown["status"], &shown["metadata"], &shown["landed"]),
        (&json!("landed"), &json!({ "ticket": "7" }), &json!(dir.uuid("main")))
    );
    dir.change("next");
    dir.ok("verify");
}

#[test]
fn only_the_stated_moves_are_allowed() {
    let dir = Dir::with(&[("a", "1")]);
    let id = dir.change("work");
    dir.fails("change ready", "nothing_to_do");
    dir.write("a", "2");
    let walk = [
        ("seal", "draft", &["land", "test", "test --pass"][..]),
        ("ready", "ready", &["ready", "test --fail"]),
        ("test", "testing", &["ready", "test"]),
        ("test --fail --output broken", "draft", &["land"]),
        ("abandon", "abandoned", &["ready", "seal", "land", "abandon", "rebase"]),
    ];
    for (command, status, refused) in walk {
        assert_eq!(dir.json(&format!("change {command} {id}"))["status"], status);
        refused
            .iter()
            .for_each(|command| _ = dir.fails(&format!("change {command} {id}"), "wrong_state"));
    }
    assert_eq!(dir.json(&format!("change show {id}"))["versions"][0]["test_output"], "broken");
    assert_eq!(
        (dir.changes(), dir.json("status")["change"].is_null()),
        (vec!["M a".to_owned()], true)
    );
}

#[test]
fn the_same_operations_give_the_same_manifest() {
    let dir = Dir::with(&[("a", "1")]);
    let seal = |id: String| {
        dir.ok(&dir.appending(&id, &json!({ "op_type": "modify", "path": "a", "content": "2" })));
        dir.sh(&format!(
            r#"CAMBRIA_DATE=2031-01-01T00:00:00Z "$CAMBRIA" change seal {id} -m same"#
        ));
        dir.json(&format!("change show {id}"))["versions"].clone()
    };
    assert_eq!(seal(dir.change("one --detach")), seal(dir.change("two --detach")));
}

#[test]
fn a_rebase_makes_a_version_on_the_newest_target_and_versions_can_be_compared() {
    let dir = Dir::with(&[("f", &numbered_lines(9))]);
    let (own, id) = dir.agent("own");
    own.sh("sed -i 1s/line/mine/ f");
    own.ok("change seal");
    dir.checkin("elsewhere", &[("g", "1")]);
    assert_eq!(dir.json(&format!("change rebase {id}"))["versions"][1]["base"], dir.uuid("main"));
    own.write("h", "1");
    own.ok("change seal");
    assert_eq!(own.ok("change diff --from 1 --to 3 --name-only"), "h\n");

    dir.sh("sed -i 1s/line/main/ f");
    dir.checkin("clash", &[]);
    own.ok("change ready");
    assert!(own.fails("change land", "conflict").contains("back in draft"));
    dir.fails(&format!("change rebase {id}"), "conflict");
    own.fails("change rebase", "conflict");
    own.fails("change seal", "conflict");
    own.ok("resolve --ours f");
    own.land();
    assert_eq!(
        (dir.ok("ls main").as_str(), dir.ok("cat main f").starts_with("mine")),
        ("f\ng\nh\n", true)
    );
}

#[test]
fn a_stack_lands_in_order_and_a_cycle_is_refused() {
    let dir = Dir::with(&[("f", "1\n")]);
    let lower = dir.change("lower");
    dir.write("f", "1\n2\n");
    dir.ok("capture");
    let upper = dir.change(&format!("upper --dep {lower}"));
    dir.write("f", "1\n2\n3\n");
    let top = dir.change(&format!("top --detach --dep {upper}"));
    assert_eq!(
        column(&dir.json(&format!("change deps {top}")), "id"),
        [lower.clone(), upper.clone()]
    );
    dir.fails(&format!("change edit {lower} --dep {top}"), "wrong_state");
    dir.ok("change ready");
    assert_eq!(
        (dir.json("conflicts"), dir.ok("change diff --stat").contains("1 insertion")),
        (json!([]), true)
    );
    assert!(dir.fails("change land", "wrong_state").contains(&lower));

    dir.ok(&dir.appending(&lower, &json!({ "op_type": "create", "path": "g", "content": "" })));
    dir.ok(&format!("change ready {lower}"));
    dir.ok("change rebase");
    assert!(dir.has("g"));
    dir.ok(&format!("change land {lower}"));
    dir.land();
    assert_eq!(
        (dir.ok("cat main f").as_str(), dir.messages("main").join(" ").as_str()),
        ("1\n2\n3\n", "upper lower first")
    );
    dir.assert_clean();
}

#[test]
fn a_workspace_goes_between_changes_and_shares_one_with_operations_from_outside() {
    let dir = Dir::with(&[("a", "1\n")]);
    let one = dir.change("one");
    dir.write("b", "1");
    dir.ok("capture");
    dir.write("c", "1");
    dir.change("two");
    assert_eq!(dir.changes(), ["A c"]);
    dir.ok(&format!("change switch {one}"));
    assert_eq!(dir.changes(), ["A b"]);

    dir.ok(
        &dir.appending(&one, &json!({ "op_type": "modify", "path": "a", "content": "outside\n" }))
    );
    dir.write("b", "2");
    assert_eq!(dir.ok("change diff --name-only"), "a\nb\n");
    dir.write("a", "inside\n");
    dir.fails("capture", "stale");
    dir.fails("update", "conflict");
    dir.ok("resolve --ours a");
    dir.ok("change leave");
    dir.assert_clean();
    assert_eq!(dir.ok(&format!("change cat {one} a")), "inside\n");
}

#[test]
fn changes_and_who_made_them_travel_survive_a_rebuild_and_converge() {
    let dir = Dir::with(&[("a", "1")]);
    let (own, id) = dir.agent("own");
    own.sh(r#"echo 2 > a; CAMBRIA_AGENT=first "$CAMBRIA" change seal"#);
    let clone = dir.cloned(".", "clone");
    clone.ok(&format!("change switch {id}"));
    clone.sh(r#"echo 1 > b; CAMBRIA_AGENT=second "$CAMBRIA" change seal"#);
    clone.ok("change edit --title Theirs --meta k=clone");
    dir.ok(&format!("change edit {id} --meta k=origin --meta only=origin"));
    own.write("unsealed", "1");
    own.ok("capture");
    clone.ok("sync");
    for copy in [&dir, &clone] {
        copy.ok("gc --grace 0");
        copy.ok("rebuild");
        assert_eq!(copy.json("change list"), dir.json("change list"));
        assert_eq!(
            column(&copy.json(&format!("op log --change {id} --sealed")), "agent_id"),
            ["first", "second"]
        );
    }
    let shown = dir.json(&format!("change show {id}"));
    assert_eq!(
        (&shown["title"], &shown["metadata"]["only"], &shown["version"]),
        (&json!("Theirs"), &json!("origin"), &json!(2))
    );
    assert_eq!(own.ok("change diff --name-only"), "a\nb\nunsealed\n");

    dir.ok(&format!("change abandon {id}"));
    clone.land();
    clone.ok("sync");
    let shown = dir.json(&format!("change show {id}"));
    assert_eq!(
        (&shown["status"], shown["versions"].as_array().unwrap().len()),
        (&json!("landed"), 1)
    );
    assert_eq!(
        (own.changes(), dir.events("--type change_landed").len()),
        (vec!["A unsealed".to_owned()], 1)
    );
}

#[test]
fn an_overlays_files_never_land_and_stay_home_until_shared() {
    let dir = Dir::with(&[(".gitignore", ".env\n"), ("settings", &numbered_lines(9))]);
    dir.sh(
        "mkdir notes; printf 'a note' > notes/one; echo key > .env; sed -i 1s/line/local/ settings",
    );
    let overlay =
        dir.json("overlay new Mine notes .env settings")["id"].as_str().unwrap().to_owned();
    dir.assert_clean();
    dir.change("work");
    dir.sh("echo code > code; echo 2 > notes/two");
    dir.land();
    dir.ok("checkout --force main");
    assert_eq!(
        (dir.ok("ls main").as_str(), dir.has("notes/two")),
        (".gitignore\ncode\nsettings\n", true)
    );
    dir.fails(&format!("change ready {overlay}"), "wrong_state");

    let clone = dir.cloned(".", "clone");
    assert!(!clone.stores("a note") && clone.json("overlay list") == json!([]));
    clone.sh("sed -i 9s/line/landed/ settings");
    clone.checkin("settings", &[]);
    clone.ok("push");
    dir.ok("update");
    let with_overlay = dir.files();
    dir.ok(&format!("overlay off {overlay}"));
    assert_eq!(dir.files(), clone.files());
    dir.ok(&format!("overlay share {overlay}"));
    clone.ok("pull");
    clone.ok(&format!("overlay on {overlay}"));
    assert_eq!(clone.files(), with_overlay);
    assert!(
        clone.read("settings").starts_with("local")
            && clone.read("settings").ends_with("landed 9\n")
    );
}

#[test]
fn taking_an_update_back_reverts_nobodys_operations() {
    for (own_edit, back) in [("true", "undo"), ("echo mine > a", "update --abort")] {
        let dir = Dir::with(&[("a", "1\n")]);
        let id = dir.change("work");
        let theirs = json!([{ "op_type": "create", "path": "x", "content": "" }, { "op_type": "modify", "path": "a", "content": "theirs\n" }]);
        dir.ok(&dir.appending(&id, &theirs));
        dir.sh(own_edit);
        dir.run("update");
        assert!(dir.has("x"));
        dir.ok(back);
        dir.sh("echo 1 > a; echo new > b");
        assert_eq!(dir.ok("change diff --name-only"), "a\nb\nx\n", "{back}");
    }
}

#[test]
fn versions_that_are_sealed_on_two_peers_at_once_both_land() {
    let dir = Dir::with(&[("a", &numbered_lines(20))]);
    let id = dir.change("work");
    let seal = |own: &Dir, line: u8| {
        own.sh(&format!(r#"sed -i {line}s/line/edit/ a; "$CAMBRIA" change seal"#))
    };
    seal(&dir, 2);
    let clone = dir.cloned(".", "clone");
    clone.ok(&format!("change switch {id}"));
    seal(&clone, 10);
    seal(&dir, 18);
    clone.ok("sync");
    for own in [&dir, &clone] {
        assert_eq!(own.ok(&format!("change cat {id} a")).matches("edit").count(), 3);
    }
    dir.land();
    assert_eq!((dir.ok("cat main a"), dir.read("a").matches("edit").count()), (dir.read("a"), 3));
}

#[test]
fn a_landing_elsewhere_keeps_a_later_version_and_no_appended_operation_is_stranded() {
    let dir = Dir::with(&[("a", "1")]);
    let id = dir.change("work");
    dir.write("a", "2");
    dir.ok("change ready");
    let clone = dir.cloned(".", "clone");
    dir.write("later", "1");
    dir.ok("change ready");
    dir.ok(&dir.appending(&id, &json!({ "op_type": "create", "path": "x", "content": "" })));
    dir.fails("change land", "wrong_state");
    clone.ok(&format!("change land {id}"));
    clone.ok("sync");
    assert_eq!(dir.changes(), ["A later"]);
}

#[test]
fn several_dependencies_all_reach_the_workspace_and_raise_no_false_conflict() {
    let dir = Dir::with(&[("f", "1\n")]);
    let stacked = |name: &str, deps: &str, script: &str| {
        let id = dir.change(&format!("{name} --workspace ../{name} {deps}"));
        dir.beside(name).sh(&format!(r#"{script}; "$CAMBRIA" change ready"#));
        id
    };
    let (a, apart) = (stacked("a", "", "echo a > f"), stacked("apart", "", "echo > g"));
    let b = stacked("b", &format!("--dep {a}"), "echo b > f");
    dir.ok(&format!("change land {a}"));
    stacked("c", &format!("--dep {b}"), "echo c > f");
    stacked("both", &format!("--dep {b} --dep {apart}"), "test -f g; grep b f; echo > h");
    assert_eq!(dir.json("conflicts"), json!([]));
}

#[test]
fn a_change_needs_its_target_and_takes_no_private_work_along() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout -b sketch --private");
    let secret = dir.checkin("secret", &[("s", "1")]);
    dir.ok("checkout -b side main");
    dir.fails(&format!("view new leak --base {secret}"), "forbidden");
    dir.ok(&format!("checkout {secret} ../leak"));
    dir.beside("leak").write("a", "2");
    dir.beside("leak").change("leak");
    dir.beside("leak").fails("change seal", "forbidden");

    dir.change("work");
    dir.write("b", "1");
    dir.ok("change ready");
    dir.ok("branch side --rename other");
    dir.fails("change land", "unknown_rev");
    dir.ok("change edit --target main");
    dir.ok("change land");
    assert_eq!(dir.json("status")["branch"], "main");
}
