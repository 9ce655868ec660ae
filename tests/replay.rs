//! `rebase`, `cherry-pick` and `revert`.

use crate::support::Dir;

/// On `side`: `theirs` adds b, `clash` edits a as main did otherwise, and `last` adds c.
fn on_side() -> Dir {
    let dir = Dir::diverged(&[("a", "1\n"), ("mine", "1\n")], "echo ours > a", "echo > b");
    dir.ok("checkout side");
    dir.checkin("clash", &[("a", "theirs\n")]);
    dir.checkin("last", &[("c", "")]);
    dir
}

#[test]
fn a_rebase_stops_at_a_conflict_and_moves_its_branch_only_at_the_end() {
    let dir = on_side();
    let old = dir.json("show");
    dir.write("mine", "an edit of my own\n");
    dir.fails("rebase main", "conflict");
    assert_eq!(
        (dir.uuid("side").as_str(), dir.messages("-n 1")),
        (old["uuid"].as_str().unwrap(), vec!["theirs".to_owned()])
    );
    dir.fails("rebase --continue", "conflict");
    dir.ok("gc --grace 0");
    dir.write("a", "both\n");
    dir.ok("resolve a");
    dir.fails("checkin -m early", "in_progress");
    dir.ok("rebase --continue");
    assert_eq!(dir.messages("side"), ["last", "clash", "theirs", "ours", "first"]);
    assert_eq!((dir.ok("cat @~ a").as_str(), &dir.json("show")["date"]), ("both\n", &old["date"]));
    assert_eq!(dir.changes(), ["M mine"]);
    assert_eq!(dir.json("rebase main")["result"], "up_to_date");
    dir.ok("verify");
}

#[test]
fn a_rebase_can_be_given_up_or_skip_a_checkin() {
    let dir = on_side();
    dir.write("mine", "an edit of my own\n");
    let before = (dir.files(), dir.json("status"));
    dir.fails("rebase main", "conflict");
    dir.write("a", "half resolved");
    dir.ok("rebase --abort");
    assert_eq!((dir.files(), dir.json("status")), before);
    dir.fails("rebase main", "conflict");
    dir.write("notes", "made meanwhile");
    dir.ok("rebase --skip");
    assert_eq!(dir.changes(), ["M mine", "A notes"]);
    assert_eq!(
        (dir.messages("").join(" ").as_str(), dir.read("a").as_str()),
        ("last theirs ours first", "ours\n")
    );
    dir.fails("rebase --continue", "nothing_to_do");
}

#[test]
fn a_rebase_takes_a_new_base_drops_what_is_there_already_and_settles_a_fork() {
    let dir = on_side();
    dir.ok("rebase @~ --onto main");
    assert_eq!(dir.messages("side"), ["last", "ours", "first"]);
    dir.ok("checkout main");
    dir.checkin("same as last", &[("c", "")]);
    dir.ok("checkout side");
    assert!(dir.notices("rebase main").contains("would change nothing"));
    assert_eq!(dir.uuid("side"), dir.uuid("main"));

    dir.ok("checkout @~");
    dir.checkin("fork", &[("d", "")]);
    dir.ok("rebase");
    assert_eq!(dir.messages("side -n 2"), ["fork", "same as last"]);
}

#[test]
fn cherry_picks_keep_their_writer_and_can_name_their_origin() {
    let dir = on_side();
    dir.ok("checkout main");
    dir.ok("cherry-pick side --record-origin");
    assert_eq!(
        dir.messages("-n 1"),
        [format!("last\n\n(cherry picked from check-in {})", dir.uuid("side"))]
    );
    dir.ok("undo");
    let before = dir.files();
    dir.fails("cherry-pick main..side", "conflict");
    dir.ok("cherry-pick --abort");
    assert_eq!((dir.files(), dir.messages("").len()), (before, 2));
    dir.fails("cherry-pick main..side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("cherry-pick --continue");
    assert_eq!(dir.messages("main"), ["last", "clash", "theirs", "ours", "first"]);
}

#[test]
fn without_checking_in_picks_pile_up_in_the_files() {
    let dir = on_side();
    dir.ok("checkout main");
    dir.ok("cherry-pick -n side~2");
    dir.fails("cherry-pick --no-commit side~ side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("cherry-pick --continue");
    assert_eq!((dir.changes().join(",").as_str(), dir.messages("").len()), ("M a,A b,A c", 2));
}

#[test]
fn revert_takes_back_a_checkin_a_range_or_one_side_of_a_merge() {
    let dir = on_side();
    dir.ok("revert @~");
    assert_eq!(dir.read("a"), "1\n");
    assert!(dir.messages("-n 1")[0].starts_with("Revert \"clash\"\n\nThis reverts check-in "));
    dir.ok("merge main");
    dir.fails("revert @", "ambiguous_rev");
    dir.ok("revert @ --mainline 2");
    assert_eq!(dir.ok("diff main @"), "");
    dir.checkin("one", &[("a", "x\n")]);
    dir.checkin("two", &[("a", "y\n")]);
    dir.ok("revert @~2..@");
    assert_eq!(dir.read("a"), "ours\n");
}
