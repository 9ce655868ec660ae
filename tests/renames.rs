//! Merging across renamed files and folders, where some files only look alike.

use crate::support::{Dir, column, numbered_lines};

const CHECKS: [(&str, &str); 4] =
    [("checks/a", "a\n"), ("checks/b", "b\n"), ("checks/deep/c", "c\n"), ("done/z", "z\n")];
const RENAME: &str = "mv checks tests";
const ADD: &str = "echo new >checks/new";
const NOTE: &str = "checks/ was renamed to tests/, so what is new in it goes there too: checks/new";

/// Two sites whose settings differ only in their first lines, and perhaps a file of its own in each.
fn sites(own_file: Option<&str>, ours: &str, theirs: &str) -> Dir {
    let mut files = Vec::new();
    for site in ["live", "trial"] {
        let options: String = (0..9).map(|number| format!("option {number} = default\n")).collect();
        files.push((format!("{site}/app.conf"), format!("name = {site}\n{options}")));
        files.extend(
            own_file.map(|name| (format!("{site}/{name}"), format!("{site}.example.org\n"))),
        );
    }
    let files: Vec<_> = files.iter().map(|(path, content)| (&**path, &**content)).collect();
    Dir::diverged(&files, ours, theirs)
}

const RENAME_SITES: &str = "mv live public; mv trial sandbox
    sed -i s/live/public/ public/app.conf; sed -i s/trial/sandbox/ sandbox/app.conf";
const EDIT_TRIAL: &str = "echo wipe >>trial/app.conf";

#[test]
fn an_edit_to_a_look_alike_follows_its_own_folder() {
    for (ours, theirs) in [(RENAME_SITES, EDIT_TRIAL), (EDIT_TRIAL, RENAME_SITES)] {
        let dir = sites(Some("hosts"), ours, theirs);
        dir.ok("merge side");
        assert_eq!(dir.sh("grep -l wipe */*"), "sandbox/app.conf\n");
    }
}

#[test]
fn look_alikes_that_no_folder_tells_apart_stop_the_merge() {
    let dir = sites(None, RENAME_SITES, EDIT_TRIAL);
    assert!(dir.transcript(&["merge side"]).contains("trial/app.conf may have become"));
    assert_eq!(dir.conflicts(), ["modify/delete trial/app.conf"]);
    assert_eq!(dir.sh("grep -l wipe */*"), "trial/app.conf\n");
}

#[test]
fn look_alikes_are_told_apart_by_the_names_that_their_folders_keep() {
    let files = [("old/a/conf", "1\n2\n3\n4\n"), ("old/b/conf", "1\n2\n3\n4\n")];
    for rename in ["mv old new", "mv old new; sed -i 1s/1/0/ new/*/conf"] {
        let dir = Dir::diverged(&files, rename, "echo edit >>old/b/conf");
        dir.ok("merge side");
        assert_eq!(dir.sh("grep -rl edit *"), "new/b/conf\n");
    }
}

#[test]
fn each_of_many_files_that_are_mostly_boilerplate_takes_its_own_edit() {
    let class = |number| format!("{}package a\nclass {number}\n", numbered_lines(20));
    let files: Vec<_> = (0..100).map(|number| (format!("a/{number}"), class(number))).collect();
    let files: Vec<_> = files.iter().map(|(path, content)| (&**path, &**content)).collect();
    let dir = Dir::diverged(
        &files,
        "mv a b; sed -i 's/package a/package b/' b/*",
        "sed -i 1s/.*/edit/ a/77",
    );
    dir.ok("merge side");
    assert_eq!(dir.sh("grep -rl edit *"), "b/77\n");
}

#[test]
fn an_edit_to_a_deleted_file_stays_out_of_its_renamed_look_alike() {
    let dir =
        sites(Some("hosts"), "rm -r trial; mv live a; sed -i s/live/a/ a/app.conf", EDIT_TRIAL);
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["modify/delete trial/app.conf"]);
}

#[test]
fn folders_that_trade_names_take_no_edit_unasked() {
    let theirs = format!("{EDIT_TRIAL}; echo new >trial/new");
    let dir = sites(Some("hosts"), "mv live x; mv trial live; mv x trial", &theirs);
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["content trial/app.conf", "rename/rename trial/new"]);
}

#[test]
fn new_files_follow_a_renamed_folder_and_the_merge_says_so() {
    let add = format!("{ADD}; mkdir checks/deep/er; echo d >checks/deep/er/d");
    for (ours, theirs) in [(RENAME, &*add), (&add, RENAME)] {
        let dir = Dir::diverged(&CHECKS, ours, theirs);
        assert!(dir.notices("merge side").contains(NOTE));
        assert_eq!(
            dir.ok("ls"),
            "done/z\ntests/a\ntests/b\ntests/deep/c\ntests/deep/er/d\ntests/new\n"
        );
        assert!(!dir.has("checks"));
        dir.assert_clean();
    }
}

#[test]
fn a_new_file_stays_unless_its_folder_is_gone_and_went_somewhere() {
    for ours in ["rm -r checks", "mkdir tests; mv checks/a checks/b tests"] {
        let dir = Dir::diverged(&CHECKS, ours, ADD);
        assert!(!dir.notices("merge side").contains("checks/"), "{ours}");
        assert_eq!(dir.read("checks/new"), "new\n");
    }
}

#[test]
fn a_new_file_whose_folder_went_to_no_clear_place_is_kept_whichever_side_is_taken() {
    for (ours, place) in [
        ("mkdir x y; mv checks/a x; mv checks/b y; rm -r checks", "y/new"),
        ("mv checks/* done; rmdir checks", "done/new"),
        ("mv checks/* .; rmdir checks", "new"),
    ] {
        let dir = Dir::diverged(&CHECKS, ours, ADD);
        assert!(dir.transcript(&["merge side"]).contains("it isn't clear"));
        assert_eq!(dir.conflicts(), ["rename/rename checks/new"]);
        for (side, kept) in [("ours", place), ("theirs", "checks/new")] {
            dir.ok(&format!("resolve --{side} checks/new"));
            assert_eq!(dir.sh("find * -name new"), format!("{kept}\n"));
            dir.ok("undo");
        }
    }
}

#[test]
fn a_new_file_that_follows_its_folder_overwrites_nothing() {
    let dir = Dir::diverged(&CHECKS, &format!("{RENAME}; echo other >tests/new"), ADD);
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["add/add tests/new"]);
    let dir = Dir::diverged(&CHECKS, RENAME, &format!("{ADD}; mkdir tests; echo other >tests/new"));
    dir.fails("merge side", "conflict");
    dir.ok("resolve --ours --all");
    assert_eq!([dir.read("checks/new"), dir.read("tests/new")], ["new\n", "other\n"]);
}

#[test]
fn a_rebase_takes_each_check_in_to_the_renamed_folder() {
    let add = r#"touch checks/new; "$CAMBRIA" checkin -m empty; echo new >checks/new"#;
    let dir = Dir::diverged(&CHECKS, add, RENAME);
    assert!(dir.notices("rebase side").contains(NOTE));
    assert_eq!(dir.ok("cat @ tests/new"), "new\n");
    assert!(!dir.has("checks"));
}

#[test]
fn new_files_that_are_not_checked_in_follow_through_update_and_a_stash() {
    let dir = Dir::with(&CHECKS);
    let clone = dir.cloned(".", "clone");
    clone.sh(ADD);
    dir.sh(&format!(r#"{ADD}; "$CAMBRIA" stash; {RENAME}; "$CAMBRIA" checkin -m rename"#));
    clone.ok("pull");
    for (workspace, command) in [(&clone, "update"), (&dir, "stash pop")] {
        assert!(workspace.notices(command).contains(NOTE));
        assert_eq!(workspace.changes(), ["A tests/new"]);
    }
    clone.ok("undo");
    assert_eq!(clone.changes(), ["A checks/new"]);
}

#[test]
fn a_new_file_follows_its_folder_out_of_a_partial_workspace() {
    let dir = Dir::diverged(&CHECKS, ADD, RENAME);
    dir.ok("workspace narrow checks");
    assert!(dir.notices("merge side").contains(NOTE));
    assert_eq!(dir.ok("cat @ tests/new"), "new\n");
    assert!(!dir.has("checks/new") && !dir.has("tests"));
}

/// An open change in a workspace of its own, which has run `script`.
fn change(dir: &Dir, name: &str, script: &str) -> (Dir, String) {
    let (workspace, id) = dir.agent(name);
    workspace.sh(script);
    workspace.ok("capture");
    (workspace, id)
}

#[test]
fn views_and_the_queue_follow_a_renamed_folder() {
    let dir = Dir::with(&CHECKS);
    dir.ok("queue gate main");
    let (renamer, rename) = change(&dir, "rename", RENAME);
    let (adder, add) = change(&dir, "add", ADD);
    assert_eq!(column(&dir.json("conflicts"), "path"), [""; 0]);
    dir.ok(&format!("view new both {rename} {add}"));
    assert_eq!(dir.ok("view cat both tests/new"), "new\n");
    renamer.ok("submit --wait");
    assert!(adder.notices("submit --wait").contains(NOTE));
    assert_eq!(dir.ok("ls main"), "done/z\ntests/a\ntests/b\ntests/deep/c\ntests/new\n");
    assert_eq!(adder.read("tests/new"), "new\n");
    adder.assert_clean();
}

#[test]
fn an_early_conflict_over_a_folder_is_found_though_the_changes_share_no_path() {
    let scatter = "mv checks/* done; rmdir checks";
    for (first, second) in [(scatter, ADD), (ADD, scatter)] {
        let dir = Dir::with(&CHECKS);
        change(&dir, "first", first);
        let (workspace, _) = change(&dir, "second", second);
        assert_eq!(column(&workspace.json("status")["early_conflicts"], "path"), ["checks/new"]);
        assert_eq!(column(&dir.json("conflicts"), "kind"), ["rename/rename"]);
    }
}
