//! A restored workspace has files that agree with its state.

use super::conflicting;
use crate::support::Dir;

fn restored(dir: &Dir) -> Dir {
    dir.sh("rm -rf ../backup ../restored");
    dir.ok("backup ../backup");
    dir.beside("backup").ok("backup --restore ../restored");
    dir.beside("restored")
}

#[track_caller]
fn assert_restored_whole(dir: &Dir) {
    let copy = restored(dir);
    assert_eq!((copy.files(), copy.json("status")), (dir.files(), dir.json("status")));
}

#[test]
fn a_paused_command_is_restored_with_its_files_at_each_stage() {
    for (start, finish) in [
        ("merge side", "checkin"),
        ("merge --squash side", "checkin"),
        ("rebase side", "rebase --continue"),
        ("cherry-pick side", "cherry-pick --continue"),
    ] {
        let dir = conflicting();
        dir.write("mine", "captured before\n");
        dir.ok("capture");
        dir.fails(start, "conflict");
        assert_restored_whole(&dir);
        dir.write("a", "half done\n");
        dir.ok("capture");
        assert_restored_whole(&dir);
        dir.ok("restore a");
        dir.write("a", "both\n");
        dir.ok("resolve a");
        assert_restored_whole(&dir);

        let copy = dir.beside("restored");
        copy.ok(finish);
        assert_eq!(
            (copy.ok("cat main a"), copy.ok("cat main feature")),
            ("both\n".into(), "work\n".into())
        );
    }
}

#[test]
fn edits_in_a_conflicted_update_are_restored() {
    let dir = conflicting();
    dir.ok("checkout @~");
    dir.sh("echo edit | tee a mine");
    dir.fails("update", "conflict");
    assert_restored_whole(&dir);
}

#[test]
fn captured_edits_are_restored_with_no_change_on_a_newer_base_and_in_overlays() {
    let dir = Dir::with(&[("a", "1\n"), ("b", "1\n")]);
    dir.sh("echo 2 > a; echo mine > notes");
    dir.ok("overlay new notes notes");
    assert_restored_whole(&dir);

    dir.change("live");
    dir.ok("checkout main ../other");
    dir.beside("other").checkin("newer", &[("b", "2\n")]);
    dir.ok("update");
    assert_restored_whole(&dir);
}

#[test]
fn a_folder_with_none_of_the_workspaces_files_counts_as_empty() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.ok("backup ../backup");
    let volume = dir.beside("volume");
    volume.write(".DS_Store", "");
    dir.beside("backup").ok("backup --restore ../volume");
    assert_eq!(volume.changes(), ["A .DS_Store"]);
}

#[test]
fn a_merge_is_given_up_if_it_is_restored_among_files_that_lack_it() {
    let dir = conflicting();
    dir.fails("merge side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("backup ../backup");
    dir.ok("merge --abort");
    dir.sh("rm -r .cambria");
    assert!(dir.beside("backup").notices("backup --restore ../work").contains("is given up"));
    dir.fails("checkin -m merged", "nothing_to_do");
}

#[test]
fn a_backup_names_the_edits_that_it_lacks_in_any_workspace() {
    let dir = conflicting();
    let lacking = || {
        dir.sh("rm -rf ../backup");
        dir.notices("backup ../backup")
    };
    dir.ok("checkout main ../further");
    let further = dir.beside("further");
    dir.fails("merge side", "conflict");
    assert_eq!(lacking(), "");
    dir.write("a", "half done\n");
    further.write("new", "1");
    let notices = lacking();
    assert!(notices.contains("edits to a in") && notices.contains("edits to new in"), "{notices}");
    dir.ok("capture");
    further.ok("capture");
    assert_eq!(lacking(), "");
}
