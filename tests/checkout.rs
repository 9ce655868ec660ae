//! Rewriting files without ever losing work.

use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use crate::support::{Dir, noise, wait_until};

fn two_versions() -> Dir {
    let dir = Dir::with(&[("changed", "1"), ("same", "1"), ("gone/file", "old")]);
    dir.sh("rm -r gone");
    dir.checkin("second", &[("changed", "2"), ("new/file", "new")]);
    dir.ok("checkout @~");
    dir
}

#[test]
fn only_what_differs_is_written_and_other_edits_are_kept() {
    let dir = two_versions();
    dir.write("same", "my edit");
    let inode = || dir.path.join("same").metadata().unwrap().ino();
    let before = inode();
    assert_eq!(dir.json("checkout main")["files"], 3);
    assert_eq!((inode(), dir.has("gone")), (before, false));
    assert_eq!(dir.changes(), ["M same"]);
}

#[test]
fn work_in_the_way_stops_a_checkout_and_force_sets_it_aside_for_undo() {
    let obstacles = [
        "echo mine > changed",
        "echo mine > gone/file",
        "mkdir new; echo mine > new/file",
        "echo mine > new",
        "mkdir -p new/file; echo mine > new/file/inner",
        "mkdir -p .git/info; echo new > .git/info/exclude; mkdir new; echo ignored > new/file",
        "mkdir ../outside; ln -s ../outside new",
    ];
    for obstacle in obstacles {
        let dir = two_versions();
        dir.sh(obstacle);
        let before = dir.files();
        dir.fails("checkout main", "would_overwrite");
        assert_eq!(dir.files(), before, "{obstacle}");
        assert!(dir.notices("checkout --force main").contains("set aside"));
        dir.assert_clean();
        assert_eq!(dir.read("new/file"), "new");
        assert!(!dir.has("../outside/file"));
        dir.ok("undo");
        assert_eq!(dir.files(), before, "{obstacle}");
        dir.ok("verify");
    }
}

#[test]
fn nothing_is_removed_through_a_symlink() {
    let dir = two_versions();
    dir.sh("mv gone ../outside; ln -s ../outside gone");
    dir.ok("checkout main");
    assert_eq!(dir.read("../outside/file"), "old");
}

#[test]
fn ignored_files_outlive_their_directory() {
    let dir = two_versions();
    dir.sh("mkdir -p .git/info; echo '*.o' > .git/info/exclude; echo built > gone/file.o");
    dir.ok("checkout --force main");
    assert_eq!((dir.read("gone/file.o").as_str(), dir.has("gone/file")), ("built\n", false));
}

#[test]
fn undo_keeps_later_edits_unless_forced_and_then_redo_has_them() {
    let dir = two_versions();
    dir.ok("checkout main");
    dir.write("changed", "later");
    dir.fails("undo", "would_overwrite");
    dir.ok("undo --force");
    assert_eq!(dir.read("changed"), "1");
    dir.ok("redo");
    assert_eq!(dir.read("changed"), "later");
}

#[test]
fn a_killed_checkout_is_finished_by_the_next_command() {
    let dir = Dir::repo();
    dir.write_many(4000, "old");
    dir.checkin("old", &[]);
    dir.write_many(4000, "new");
    dir.checkin("new", &[]);
    let mut process = dir.command("checkout @~").stdout(Stdio::null()).spawn().unwrap();
    wait_until("the first write", || dir.read("d00/f00000").contains("old"));
    process.kill().unwrap();
    process.wait().unwrap();
    dir.write("d19/f03999", "my edit");
    assert_eq!(dir.changes(), ["M d19/f03999"]);
    assert_eq!((dir.messages("").len(), dir.read("d18/f03998").as_str()), (1, "3998 old\n"));
}

#[test]
fn running_out_of_room_leaves_the_originals_and_a_retry_works() {
    let dir = Dir::with(&[("a", "1"), ("large", "small")]);
    dir.write("large", noise(1, 3 << 20));
    let without_room =
        |line: &str| dir.sh(&format!(r#"trap '' XFSZ; ulimit -f 2000; ! "$CAMBRIA" {line} 2>&1"#));
    assert!(without_room("checkin -m second").contains("free space"));
    dir.checkin("second", &[("a", "2")]);
    dir.ok("checkout @~");
    let before = dir.files();
    assert!(without_room("checkout main").contains("can't write"));
    assert_eq!(dir.files(), before);
    dir.assert_clean();
    dir.ok("checkout main");
    dir.ok("verify");
}

#[test]
fn init_runs_again_over_what_a_killed_one_left() {
    let dir = Dir::empty();
    dir.write(".cambria/repo.new", "half a database");
    dir.fails("status", "no_repository");
    dir.ok("init");
    dir.ok("verify");
}

#[test]
fn a_further_workspace_has_its_own_base_and_its_own_undo() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main ../further");
    let further = dir.beside("further");
    further.fails("undo", "nothing_to_do");
    further.checkin("second", &[("a", "2")]);
    assert_eq!((dir.read("a").as_str(), dir.messages("main").len()), ("1", 2));
    dir.assert_clean();
    dir.fails("undo", "moved");
    dir.fails("checkout main ../further", "already_exists");

    dir.sh("cp -r ../further ../copy");
    dir.beside("copy").fails("status", "no_workspace");
    dir.sh("mv ../further ../moved");
    dir.beside("moved").assert_clean();
}
