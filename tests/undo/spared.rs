//! What no command removes: the last copy of some content, and the folder that the shell is in.

use crate::support::Dir;

/// `main` has `.env`, which is purged, and `other` doesn't.
fn purged() -> Dir {
    let dir = Dir::with(&[("a", "1\n"), ("src/b", "1\n")]);
    dir.ok("branch other");
    dir.checkin("slip", &[(".env", "secret\n")]);
    dir.ok("purge .env --yes");
    dir
}

#[test]
fn the_last_copy_of_purged_content_stays_and_is_no_edit() {
    for line in [
        "checkout other",
        "checkout --force other",
        "reset --hard other",
        "revert @",
        "workspace narrow src",
    ] {
        let dir = purged();
        assert!(dir.notices(line).contains(".env stays on the disk"), "{line}");
        assert_eq!(dir.read(".env"), "secret\n", "{line}");
        dir.assert_clean();
        dir.checkin("goes on", &[("src/b", "2\n")]);
        ["undo", "undo"].iter().for_each(|line| _ = dir.ok(line));
        assert_eq!((dir.read(".env"), dir.changes()), ("secret\n".into(), vec!["M src/b".into()]));
    }
}

#[test]
fn a_spared_file_is_tracked_again_where_it_belongs() {
    let dir = purged();
    dir.ok("checkout other");
    dir.ok("checkout main");
    assert_eq!(dir.json("status")["local"], serde_json::json!([]));

    dir.ok("merge --no-commit other");
    dir.ok("restore --source other .env");
    assert!(dir.has(".env") && dir.changes() == ["D .env"]);
    dir.ok("restore .env");
    dir.assert_clean();
}

#[test]
fn an_update_or_an_undo_spares_a_last_copy_too() {
    let dir = purged();
    dir.ok("checkout main ../other");
    dir.beside("other").sh("$CAMBRIA forget .env; $CAMBRIA checkin -m drop");
    dir.ok("update");
    assert!(dir.has(".env") && dir.changes().is_empty());

    let dir = Dir::diverged(&[("a", "1\n")], "echo 2 > a", "echo secret > key");
    dir.ok("checkout side");
    dir.ok("purge key --yes");
    dir.ok("undo");
    assert!(dir.has("key") && dir.changes().is_empty());
}

#[test]
fn the_last_copy_of_purged_content_is_never_overwritten() {
    for other in ["echo clean > key", "rm key; mkdir key; echo clean > key/inside"] {
        let dir = Dir::diverged(&[("key", "1\n")], "echo secret > key", other);
        dir.ok("purge key --rev main --yes");
        for line in ["checkout side", "checkout --force side", "reset --hard side"] {
            assert!(dir.fails(line, "would_overwrite").contains("key, the only copy"), "{line}");
        }
        dir.sh("mv key ../key");
        dir.ok("checkout side");
        dir.assert_clean();
    }
}

#[test]
fn a_removed_workspace_leaves_its_last_copies_behind() {
    let dir = Dir::with(&[("a", "1\n"), ("key", "secret\n")]);
    dir.ok("checkout main ../other");
    dir.ok("purge key --yes");
    dir.ok("workspace remove ../other");
    assert_eq!(dir.beside("other").read("key"), "secret\n");
}

#[test]
fn the_folder_that_the_shell_is_in_stays() {
    for line in [
        "checkout main",
        "reset --hard main",
        "restore --source main .",
        "revert @",
        "workspace narrow ../../a",
        "-C ../.. checkout main",
    ] {
        let dir = Dir::with(&[("a", "1\n")]);
        dir.ok("checkout -b topic");
        dir.checkin("parser", &[("src/parser/main.c", "code\n"), ("src/other/file", "1\n")]);
        // One shell runs all three, so it would be left in a folder that has no name.
        let script = format!("cd src/parser; $CAMBRIA {line} >&2; ls; $CAMBRIA undo >&2; ls");
        assert_eq!(dir.sh(&script), "main.c\n", "{line}");
    }
}

#[test]
fn the_folder_that_the_shell_is_in_does_not_become_a_file() {
    let dir = Dir::diverged(&[("src/a", "1\n")], "echo 2 > src/a", "rm -r src; echo file > src");
    assert!(dir.inside("src").fails("checkout side", "would_overwrite").contains("you are in"));
    dir.ok("checkout side");
}

#[test]
fn a_shell_in_a_removed_folder_is_told_so() {
    let said = Dir::repo().sh("mkdir gone; cd gone; rmdir ../gone; ! $CAMBRIA status 2>&1");
    assert!(said.contains("the current folder has been removed"), "{said}");
}

#[test]
fn a_purged_file_that_a_stash_brings_back_can_be_forgotten() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.sh("echo secret > key; echo 2 > a");
    dir.ok("stash");
    dir.ok("purge key --yes");
    assert!(dir.notices("stash pop").contains("`cambria forget PATH`"));
    dir.ok("forget key");
    assert_eq!(dir.changes(), ["M a"]);
}

#[test]
fn status_and_diff_read_purged_content_from_the_file_that_has_it() {
    let dir = Dir::with(&[("a", "a longer line\n")]);
    dir.write("key", "secret\n");
    dir.ok("capture");
    dir.ok("purge key --yes");
    // A deleted file makes them look for a rename.
    dir.sh("rm a");
    assert_eq!(dir.changes(), ["D a", "A key"]);
    assert!(dir.ok("diff").contains("+secret"));
}
