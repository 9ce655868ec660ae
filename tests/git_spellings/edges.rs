//! Where git's commands meet what git lacks, or are given what they can't take.

use crate::support::Dir;

#[test]
fn what_rm_and_clean_delete_comes_back_with_undo() {
    let dir = Dir::with(&[(".gitignore", "*.log\n"), ("src/a", "1")]);
    dir.sh("echo 2 >src/a; echo 3 >src/new; echo 4 >src/build.log");
    let before = dir.files();
    for command in ["rm -r src", "clean -fd"] {
        dir.ok(command);
        assert!(!dir.has("src/new") && dir.has("src/build.log"), "{command}");
        dir.ok("undo");
        assert_eq!(dir.files(), before, "{command}");
    }
    dir.fails("rm src/build.log", "not_found");
    dir.fails("clean", "usage");
    dir.ok("clean -f .gitignore");
    assert_eq!(dir.files(), before);
}

#[test]
fn clean_spares_a_renamed_file_and_what_a_merge_brought() {
    let dir = Dir::diverged(&[("a", "base\n")], "echo 1 >ours", "echo 2 >theirs");
    dir.ok("mv a b");
    assert_eq!(dir.ok("clean -fd"), "");
    dir.ok("mv b a");
    dir.ok("merge --no-commit side");
    dir.fails("clean -fd", "in_progress");
    assert!(dir.has("theirs"));
}

#[test]
fn mv_overwrites_nothing_and_keeps_a_file_tracked() {
    let dir = Dir::with(&[(".gitignore", "*.log\n"), ("a", "1"), ("b", "2"), ("src/c", "3")]);
    dir.sh("mkdir ../outside; ln -s ../outside link");
    let before = dir.files();
    dir.fails("mv a b", "already_exists");
    dir.fails("mv nothing c", "not_found");
    dir.fails("mv a b c", "not_found");
    dir.fails("mv a missing/", "not_found");
    dir.fails("mv a link/a", "invalid_path");
    dir.fails("mv src src/inner", "invalid_path");
    assert_eq!(dir.files(), before);
    dir.ok("mv a a.log");
    assert_eq!(dir.changes(), ["R a -> a.log", "A link"]);
}

#[test]
fn a_worktree_that_cant_be_made_leaves_no_branch() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../taken/file", "");
    dir.fails("worktree add -b new ../taken", "already_exists");
    dir.ok("worktree add -b new ../free");
    dir.sh("rm -r ../free");
    dir.ok("worktree prune");
    assert_eq!(dir.json("worktree list").as_array().unwrap().len(), 1);
}

#[test]
fn a_pattern_is_literal_where_a_file_has_that_name() {
    let dir = Dir::with(&[("a*", "1"), ("ab", "2"), ("src/ac", "3")]);
    assert_eq!(dir.ok("ls-files a*"), "a*\n");
    assert_eq!(dir.ok("ls-files *a?"), "a*\nab\nsrc/ac\n");
    assert_eq!(dir.inside("src").ok("ls-files .. :!../a?"), "ac\n");
    assert_eq!(dir.ok("ls-files *.none"), "");
    dir.fails("ls-files :!*", "nothing_to_do");
}

#[test]
fn what_describe_prints_is_a_rev() {
    let dir = Dir::with(&[("a", "1")]);
    dir.fails("describe --tags", "not_found");
    dir.ok("tag v1");
    let uuid = dir.checkin("second", &[("a", "2")]);
    assert_eq!(dir.uuid(dir.ok("describe --tags").trim()), uuid);
}

#[test]
fn a_format_shows_no_control_character_of_a_message() {
    let dir = Dir::repo();
    dir.checkin("red \u{1b}[31m %h", &[("a", "1")]);
    assert_eq!(dir.ok("log --format=%s"), "red \\u{1b}[31m %h\n");
}

#[test]
fn what_cant_be_read_is_refused_and_not_guessed() {
    let dir = Dir::with(&[("a", "1")]);
    for line in [
        "log --format=%G?",
        "log --format=%é",
        "log --format=%xé",
        "log --format=mail",
        "log --format=%ad --date=format:%",
        "log --since=whenever",
        "log --grep=(",
        "diff --diff-filter=Q",
        "rev-list --count --left-right main",
        "branch -d --merged main x",
        "tag -d -l v1",
        "remote add upstream ../hub",
    ] {
        assert_eq!(dir.run(line).status.code(), Some(2), "{line}");
    }
    dir.fails("checkout -", "unknown_rev");
}
