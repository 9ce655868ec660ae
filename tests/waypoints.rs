//! Waypoints, and removing a workspace.

use crate::support::Dir;

fn captured(dir: &Dir, script: &str) -> i64 {
    dir.sh(script);
    dir.json("capture")["waypoint"].as_i64().unwrap()
}

#[test]
fn waypoints_need_no_change_and_can_be_compared_restored_merged_and_picked() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main ../other");
    let [one, two, three] =
        ["echo > x", "echo > y", "echo > z; rm a"].map(|script| captured(&dir, script));
    assert!(dir.json("capture")["waypoint"].is_null());
    assert_eq!(dir.ok("waypoint").lines().count(), 3);
    assert_eq!(
        [
            dir.ok(&format!("waypoint diff {two} --name-only")),
            dir.ok(&format!("waypoint diff {one} {three} --name-only"))
        ],
        ["y\n", "a\ny\nz\n"]
    );

    dir.write("uncaptured", "kept");
    dir.ok(&format!("waypoint restore {one}"));
    assert_eq!((dir.changes(), dir.stores("kept")), (vec!["A x".to_owned()], true));
    let other = dir.beside("other");
    other.ok(&format!("waypoint pick {two}"));
    assert_eq!(other.changes(), ["A y"]);
    other.ok(&format!("waypoint merge {two}"));
    assert_eq!(
        (other.changes().join(",").as_str(), other.ok("waypoint").as_str()),
        ("A x,A y", "")
    );
    other.fails("waypoint restore 99", "not_found");
}

#[test]
fn a_change_can_be_sealed_up_to_a_waypoint() {
    let dir = Dir::with(&[("a", "1")]);
    dir.change("work");
    let [_, two, _] = ["echo > x", "mv x y", "echo 2 > z"].map(|script| captured(&dir, script));
    dir.ok(&format!("change seal --waypoint {two}"));
    dir.ok("change seal");
    assert_eq!(
        [
            dir.ok("change diff --to 1 --name-only"),
            dir.ok("change diff --from 1 --to 2 --name-only")
        ],
        ["y\n", "z\n"]
    );
    dir.fails(&format!("change seal --waypoint {two}"), "stale");
}

#[test]
fn a_removed_workspaces_work_can_be_brought_back() {
    let dir = Dir::with(&[("d/a", "1"), (".gitignore", "*.o\n")]);
    let ((bound, id), plain) = (dir.agent("bound"), dir.beside("plain"));
    dir.ok("checkout main ../plain");
    bound.write("new", "never captured");
    plain.sh(r#"echo stashed > s; "$CAMBRIA" stash; echo 2 > d/a; echo built > x.o"#);
    dir.ok("workspace remove ../bound");
    let removed = dir.json("workspace remove ../plain");
    assert_eq!(
        (
            dir.has("../bound"),
            plain.files().len(),
            dir.json("workspace list").as_array().unwrap().len()
        ),
        (false, 1, 1)
    );
    dir.fails("workspace remove .", "forbidden");
    dir.fails("workspace remove ../bound", "not_found");

    dir.ok("gc --grace 0");
    dir.ok(&format!("waypoint merge {}", removed["waypoint"]));
    dir.ok(&format!("waypoint merge {}", removed["stashes"][0]));
    assert_eq!(dir.changes(), ["M d/a", "A s"]);
    dir.ok(&format!("change switch {id} --workspace ../again"));
    assert_eq!(dir.read("../again/new"), "never captured");
    dir.ok("verify");
}
