//! Going back while a merge or a rebase is paused.

use super::{conflicting, hint};
use crate::support::Dir;

#[test]
fn restore_goes_back_to_what_a_paused_merge_wrote() {
    let dir = conflicting();
    dir.fails("merge side", "conflict");
    let merged = dir.files();
    dir.sh("echo slip | tee a feature mine new");
    dir.ok("restore .");
    assert_eq!(dir.files(), merged);

    dir.write("a", "both\n");
    dir.ok("resolve a");
    dir.write("a", "slip\n");
    dir.ok("restore .");
    dir.ok("checkin");
    assert_eq!(
        (dir.ok("cat main a"), dir.ok("cat main feature")),
        ("both\n".into(), "work\n".into())
    );
}

#[test]
fn restore_takes_a_merged_file_out_when_the_base_is_named() {
    let dir = conflicting();
    dir.fails("merge side", "conflict");
    dir.ok("restore --source @ feature");
    assert!(!dir.has("feature"));
}

#[test]
fn a_reset_does_not_leave_the_branch_half_rebased() {
    let dir = conflicting();
    let head = dir.uuid("main");
    dir.fails("rebase side", "conflict");
    assert!(hint(&dir, "reset --hard").contains("rebase --abort"));
    assert_eq!(dir.uuid("main"), head);
}

#[test]
fn edits_that_lose_a_conflict_are_kept_as_a_waypoint() {
    let dir = conflicting();
    dir.ok("checkout @~");
    dir.write("a", "precious\n");
    dir.fails("update", "conflict");
    assert!(dir.notices("resolve --theirs a").contains("waypoint 1"));
    assert!(dir.ok("waypoint diff 1").contains("+precious"));
}

#[test]
fn edits_to_a_skipped_checkin_are_kept_as_a_waypoint() {
    let dir = conflicting();
    dir.fails("rebase side", "conflict");
    dir.write("a", "precious\n");
    dir.ok("rebase --skip");
    assert!(dir.ok("waypoint diff 1").contains("+precious"));
}

#[test]
fn an_edit_in_the_way_of_a_paused_rebase_can_be_got_out_of_it() {
    let dir = Dir::diverged(&[("a", "1\n"), ("b", "1\n")], "echo ours > a", "echo theirs > a");
    dir.checkin("second", &[("b", "2\n")]);
    dir.checkin("third", &[("b", "1\n"), ("c", "1\n")]);
    dir.fails("rebase side", "conflict");
    dir.write("c", "in the way\n");
    assert!(hint(&dir, "rebase --skip").contains("`cambria restore PATH`"));
    dir.ok("restore c");
    dir.ok("rebase --skip");
}
