//! Purging content that git has too.

use super::project;
use crate::support::Dir;

fn git_has(dir: &Dir, git_dir: &str, text: &str) -> bool {
    dir.sh(&format!("git --git-dir {git_dir} cat-file --batch-all-objects --batch | strings"))
        .contains(text)
}

#[test]
fn what_no_ref_holds_is_erased_from_git_and_other_reflog_entries_stay() {
    let dir = project();
    dir.sh("git commit -q --allow-empty -m dropped; git reset -q --hard HEAD~");
    dir.checkin("leak", &[("key", "hunter2\n")]);
    dir.checkin("on top", &[("a", "3\n")]);
    dir.git("gc -q; git reset -q --hard HEAD~2");
    dir.ok("purge key --yes");
    assert!(!git_has(&dir, ".git", "hunter2"));
    assert!(dir.git("reflog; git fsck").contains("dropped"));
    dir.assert_agreement();
}

#[test]
fn what_a_ref_holds_is_named_until_git_lets_it_go_and_tests_go_on_without_it() {
    let dir = project();
    dir.checkin("leak", &[("key", "hunter2\n")]);
    let blob = dir.git("rev-parse HEAD:key");
    dir.sh("git rm -q key; git commit -qm 'Take it out'");
    dir.ok("config queue.test 'git describe && git diff --quiet HEAD'");
    dir.write("a", "3\n");
    dir.ok("submit -m third --wait");
    assert!(git_has(&dir, ".git/cambria/mirror.git", "hunter2"));

    let said = dir.fails("purge --containing hunter2 --yes", "incomplete");
    assert!(said.contains(&blob) && said.contains("refs/heads/main"), "{said}");
    assert!(!git_has(&dir, ".git/cambria/mirror.git", "hunter2"));
    dir.sh("rm -r .git/cambria/mirror.git; echo 4 >a");
    dir.agrees_after("submit -m fourth --wait");
    assert!(!git_has(&dir, ".git/cambria/mirror.git", "hunter2"));

    dir.ok("queue gate main --remove");
    dir.git("reset -q --hard v1");
    dir.ok("purge --containing hunter2 --yes");
    assert!(!git_has(&dir, ".git", "hunter2"));
}
