//! Whatever records files names the new ones, and points out links that lead out of the workspace.

use serde_json::json;

use crate::support::{Dir, column};

#[test]
fn a_checkin_and_an_amendment_name_only_what_they_add() {
    let dir = Dir::with(&[("a", "1")]);
    dir.sh("echo 2 > a; echo secret > .env");
    assert!(dir.ok("checkin -m second").ends_with("\nNew: .env\n"));
    dir.sh("echo 3 > a; echo 1 > b");
    let amended = dir.json("checkin --amend");
    assert_eq!(amended["new_files"], json!(["b"]));
    assert_eq!(amended["added"], 1);
    dir.write("a", "4");
    assert!(!dir.ok("checkin -m third").contains("New"));
}

#[test]
fn commit_with_gits_a_says_how_it_differs_and_the_way_back_works() {
    let dir = Dir::with(&[("a", "1")]);
    dir.sh("echo 2 > a; echo secret > .env");
    let notice = dir.notices("commit -qam second");
    assert!(notice.contains("unlike git's, -a takes new files too: .env"), "{notice}");
    dir.ok("undo");
    dir.ok("forget .env");
    assert_eq!(dir.notices("commit -qam second"), "");
    assert_eq!(dir.ok("ls"), "a\n");
    assert!(dir.has(".env"));
}

#[test]
fn many_files_in_one_directory_hide_no_stray_beside_them() {
    let dir = Dir::with(&[("a", "1")]);
    dir.sh("mkdir -p build/out src; for n in $(seq 30); do : > build/out/$n; done; : > src/x; : > src/y; : > token");
    let said = dir.ok("checkin -m second");
    assert!(said.ends_with("New: build/out/ (30 files), src/x, src/y, token\n"), "{said}");
    dir.sh("for n in $(seq 10 39); do : > $n; done");
    assert!(dir.ok("checkin -m third").ends_with(", 21 and 18 more\n"));
}

#[test]
fn finishing_a_merge_or_a_rebase_names_strays_but_not_the_other_sides_files() {
    for command in ["merge", "rebase"] {
        let dir = Dir::diverged(&[("a", "1\n")], "echo 2 > a; : > ours", "echo 3 > a; : > theirs");
        dir.fails(&format!("{command} side"), "conflict");
        dir.sh("echo 4 > a; : > stray");
        dir.ok("resolve a");
        assert_eq!(dir.json(&format!("{command} --continue"))["new_files"], json!(["stray"]));
    }
}

#[test]
fn capture_seal_and_submit_name_new_files() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("b", "2");
    assert!(dir.ok("capture").contains("New: b"));
    dir.write("c", "3");
    assert_eq!(dir.json("capture")["new_files"], json!(["c"]));
    let id = dir.change("Work");
    assert_eq!(dir.json("change seal")["new_files"], json!(["b", "c"]));
    assert!(dir.notices("submit").contains(&format!("new in the change {id}: b, c")));
    let landed = dir.json("submit --wait");
    assert_eq!(landed["status"], "landed");
    assert_eq!(landed["new_files"], json!(["b", "c"]));
}

#[test]
fn links_are_pointed_out_exactly_when_they_lead_outside() {
    let dir = Dir::with(&[("d/a", "1"), ("changed", "a file")]);
    dir.sh(r#"ln -s .. d/root; ln -s d/a inside; ln -s ../missing d/dangling; ln -s loop loop
        ln -s "$PWD/d/a" absolute; ln -s ../../x d/climbs; ln -s d/root/.. indirect; ln -sf /etc changed"#);
    let made = dir.json("checkin -m links");
    assert_eq!(
        column(&made["outside_links"], "path"),
        ["absolute", "changed", "d/climbs", "indirect"]
    );
    dir.sh("ln -s ../data data");
    assert!(dir.notices("submit -m Data").contains("the link data -> ../data leads out"));
}

#[test]
fn a_link_that_stands_in_for_an_ignored_directory_stays_out_until_it_is_added() {
    let dir = Dir::with(&[(".gitignore", "modules/\n"), ("a", "1")]);
    dir.write("modules/library", "code");
    let (agent, _) = dir.agent("agent");
    agent.sh("ln -s ../work/modules modules; echo 2 > a");
    let notices = agent.notices("submit --wait");
    assert_eq!(notices.matches("modules is left out").count(), 1, "{notices}");
    dir.ok("update");
    assert_eq!(dir.read("a"), "2\n");

    agent.ok("add modules");
    assert_eq!(agent.json("checkin -m link")["new_files"], json!(["modules"]));
}
