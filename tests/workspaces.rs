//! Further workspaces and their repository, when either is moved, copied, replaced or removed.

use std::path::Path;

use serde_json::json;

use crate::support::{Dir, column};

/// The repository `old/repo`, with the workspaces `old/beside` and `old/repo/inner/nested`.
fn family() -> Dir {
    let top = Dir::empty();
    top.ok("init old/repo");
    let repo = top.inside("old/repo");
    repo.checkin("first", &[("a", "1"), (".gitignore", "inner/\nbuild/\n")]);
    repo.ok("checkout main ../beside");
    repo.ok("checkout main inner/nested");
    top
}

/// Takes away all that release 1 doesn't write.
fn as_release_1_left_it(top: &Dir) {
    top.sh("cd old; rm -f beside/.cambria/key repo/inner/nested/.cambria/key beside/.cambria/base repo/inner/nested/.cambria/base repo/.cambria/location");
    top.inside("old/repo").database().execute("DELETE FROM workspace_key", []).unwrap();
}

/// Checks in at `workspace`, which must reach `repo`, and be listed there.
#[track_caller]
fn assert_belongs(top: &Dir, workspace: &str, repo: &str) {
    let (workspace, repo) = (top.inside(workspace), top.inside(repo));
    workspace.ok("update");
    let uuid = workspace.json("checkin -m more --allow-empty")["uuid"].clone();
    assert_eq!(repo.uuid("main"), uuid);
    assert!(present(&repo).iter().any(|root| Path::new(root) == workspace.path));
}

/// The roots of the workspaces that are there.
fn present(repo: &Dir) -> Vec<String> {
    let mut listed = repo.json("workspace list");
    listed.as_array_mut().unwrap().retain(|info| info["exists"] == true);
    column(&listed, "root")
}

#[test]
fn what_is_moved_or_copied_together_stays_together_whichever_is_used_first() {
    for action in ["mv", "cp -r"] {
        for is_from_release_1 in [false, true] {
            for first in ["new/repo", "new/beside"] {
                let top = family();
                if is_from_release_1 {
                    as_release_1_left_it(&top);
                }
                top.sh(&format!("{action} old new"));
                top.inside(first).assert_clean();
                assert_belongs(&top, "new/beside", "new/repo");
                assert_belongs(&top, "new/repo/inner/nested", "new/repo");
                if top.has("old") {
                    assert_eq!(top.inside("old/repo").messages("main"), ["first"]);
                    assert_belongs(&top, "old/beside", "old/repo");
                }
            }
        }
    }
}

#[test]
fn a_repository_that_moves_alone_is_found_once_it_is_used() {
    let top = family();
    top.sh("mv old/repo elsewhere");
    top.inside("old/beside").fails("status", "no_repository");
    top.ok("clone elsewhere old/repo");
    top.inside("elsewhere").assert_clean();
    assert_belongs(&top, "old/beside", "elsewhere");
}

#[test]
fn a_link_that_is_left_in_the_old_place_is_no_copy() {
    let top = family();
    top.sh("mv old new; ln -s new old");
    assert_belongs(&top, "new/beside", "new/repo");
    top.inside("new/repo").ok("workspace remove ../../old/beside");
    assert!(!top.has("new/beside"));
}

#[test]
fn repair_joins_what_has_moved_apart_but_takes_no_copy() {
    let top = family();
    top.sh("mv old/repo here; mv old/beside there; cp -r there copy");
    top.inside("there").fails("status", "no_repository");
    top.inside("here").ok("workspace repair ../there");
    assert_belongs(&top, "there", "here");
    top.inside("here").fails("workspace repair ../copy", "not_found");
}

#[test]
fn neither_a_copy_nor_a_backup_takes_or_removes_the_originals_workspaces() {
    let top = family();
    top.sh("cp -r old/repo copy");
    top.inside("old/repo").ok("backup ../../backup");
    assert_eq!(present(&top.inside("copy")).len(), 2);
    top.inside("copy").ok("workspace remove ../old/beside");
    assert_belongs(&top, "old/beside", "old/repo");

    top.sh("rm -r old/repo");
    top.inside("backup").ok("backup --restore ../restored");
    let notice = top.inside("old/beside").notices("status");
    assert!(notice.contains("restored"), "{notice}");
    assert_belongs(&top, "old/beside", "restored");
}

#[test]
fn a_directory_never_passes_for_a_later_workspace_with_its_number() {
    for again in ["clone origin repo", "-C backup backup --restore ../repo"] {
        let top = Dir::empty();
        top.ok("init origin");
        top.inside("origin").checkin("first", &[("a", "1")]);
        top.ok("clone origin repo");
        let repo = top.inside("repo");
        repo.ok("backup ../backup");
        repo.ok("checkout main ../stale");
        top.sh("rm -r repo");
        top.ok(again);
        top.inside("stale").fails("status", "no_workspace");
        repo.ok("checkout main ../later");
        top.sh("rm -r later");
        top.inside("stale").fails("checkin -m stale --allow-empty", "no_workspace");
        repo.fails("workspace repair ../stale", "not_found");
    }
}

#[test]
fn an_old_copy_doesnt_take_the_place_of_a_workspace_that_went_on() {
    let top = family();
    top.sh("cp -r old/beside copy");
    top.inside("old/beside").checkin("later", &[("b", "2")]);
    top.sh("rm -r old/beside");
    assert!(top.inside("copy").fails("checkin -m undoes", "no_workspace").contains("old copy"));
    top.inside("old/repo").ok("workspace repair ../../copy");
    assert_eq!(top.inside("copy").changes(), ["D b"]);
}

#[test]
fn a_workspace_can_be_removed_by_any_of_its_names_whether_it_is_there_or_gone() {
    let dir = Dir::with(&[("a", "1")]);
    dir.sh("mkdir ../real; ln -s real ../via; ln -s real/w ../link");
    for name in
        ["../real/w/", "../via/w", "./../real/./w/.", "../real/w/../w", "../link", "../link/"]
    {
        for is_gone in [false, true] {
            dir.ok("checkout main ../real/w");
            if is_gone {
                dir.sh("rm -r ../real/w");
            }
            dir.ok(&format!("workspace remove {name}"));
            assert!(!dir.has("../real/w"));
            assert_eq!(dir.json("workspace list").as_array().unwrap().len(), 1);
        }
    }
    dir.ok("checkout main ../real/w");
    dir.beside("real/w").ok("workspace remove .");
    assert!(!dir.has("../real/w"));
}

#[test]
fn removal_spares_the_files_that_the_user_ignores_everywhere() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../.config/git/ignore", ".env\n");
    dir.ok("checkout main ../further");
    dir.write("../further/.env", "secret");
    assert_eq!(dir.json("workspace remove ../further")["has_leftovers"], true);
    assert!(dir.has("../further/.env") && !dir.stores("secret"));
}

#[test]
fn what_is_left_of_a_nested_workspace_and_the_one_around_it_leave_each_other_alone() {
    let dir = Dir::with(&[("a", "1"), (".gitignore", "/build/\n")]);
    dir.ok("checkout main task");
    dir.write("task/build/object", "built");
    assert_eq!(dir.json("workspace remove task")["has_leftovers"], true);
    dir.assert_clean();
    dir.write("a", "unfinished");
    for place in ["task", "task/build"] {
        assert!(dir.inside(place).fails("submit -m task", "no_workspace").contains("was removed"));
    }
    dir.sh("rm -r task/build");
    dir.ok("checkout main task");
    dir.inside("task").assert_clean();

    dir.sh("rm -r task; mkdir task");
    dir.inside("task").fails("submit -m task", "no_workspace");
    dir.ok("workspace remove task");
    assert_eq!(dir.inside("task").changes(), ["M a"]);
    assert_eq!(dir.json("change list"), json!([]));
}

#[test]
fn a_removed_workspaces_directory_that_is_made_again_is_refused_until_it_is_tracked() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main task");
    assert_eq!(dir.json("workspace remove task")["has_leftovers"], false);
    dir.write("task/src/late", "saved after the removal");
    dir.inside("task/src").fails("submit -m task", "no_workspace");
    dir.ok("checkin -m adopted");
    dir.inside("task/src").assert_clean();
}

#[test]
fn a_test_folder_inside_a_workspace_is_no_part_of_it() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok(&format!("config queue.directory {}/folders", dir.path.display()));
    dir.ok(r#"config queue.test '"$CAMBRIA" status 2>&1 | grep "are no workspaces"'"#);
    let id = dir.submitted("b", "2");
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&id), "landed");
    dir.assert_clean();
}
