//! Git in the queue's test folders.

use super::project;
use crate::support::Dir;

fn lands_with(dir: &Dir, test: &str) {
    let mut configure = dir.command("config queue.test");
    assert!(configure.arg(test).status().unwrap().success());
    dir.sh("echo more >>a");
    dir.ok("submit -m Tested --wait");
}

#[test]
fn a_test_sees_its_candidate_as_a_clean_checkout_with_tags() {
    let dir = project();
    dir.git("remote add origin https://example.org/project.git");
    dir.write("../saw", "");
    dir.ok("config queue.caches ~/saw");
    lands_with(
        &dir,
        r#"{ git describe --dirty; git status --short; git diff-index HEAD; git ls-files; git log --format=%s; git remote; git fsck; } >"$HOME/saw" 2>&1"#,
    );
    let described = dir.git("describe");
    assert_eq!(
        dir.sh(r#"cat "$HOME/saw""#),
        format!("{described}\n.gitignore\na\nsrc/b\nTested\nsecond\nfirst\n")
    );
}

#[test]
fn what_a_test_does_with_git_reaches_neither_the_repository_nor_the_next_test() {
    let dir = project();
    let test = "! git config user.name && git config user.name Test && git tag v9 && git commit -q --allow-empty -m x && git gc -q --prune=now && git clean -qffdx";
    lands_with(&dir, test);
    lands_with(&dir, test);
    assert_eq!(
        dir.git("tag; git log --all --topo-order --format=%s"),
        "v1\nTested\nTested\nsecond\nfirst"
    );
}

#[test]
fn a_test_cant_read_private_or_abandoned_work_even_by_its_id() {
    let dir = project();
    dir.ok("checkout -b topic");
    dir.checkin("withdrawn", &[("c", "withdrawn\n")]);
    let withdrawn = dir.git("rev-parse HEAD:c");
    dir.ok("checkout main");
    lands_with(&dir, &format!("git cat-file -e {withdrawn}"));

    dir.ok("branch topic --delete");
    dir.ok("checkout -b secret --private");
    dir.checkin("private", &[("c", "private\n")]);
    let private = dir.git("rev-parse HEAD:c");
    dir.ok("checkout main");
    lands_with(
        &dir,
        &format!("git fsck && ! git cat-file -e {withdrawn} && ! git cat-file -e {private}"),
    );
}

#[test]
fn without_a_git_side_a_test_has_no_git() {
    lands_with(&Dir::with(&[("a", "1\n")]), "test ! -e .git");
}
