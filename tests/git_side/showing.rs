//! What git sees after Cambria's commands.

use super::project;
use crate::support::Mcp;
use serde_json::json;

#[test]
fn git_sees_every_move_and_its_undoing() {
    let dir = project();
    dir.sh(
        "echo 3 >>a; mkdir -p deep/er; echo new >deep/er/new; rm src/b; ln -s a link; chmod +x a",
    );
    dir.agrees_after("checkin -m third");
    assert_eq!(dir.git("log --format=%s main"), "third\nsecond\nfirst");
    assert!(
        dir.git("describe --dirty").starts_with("v1-2-g")
            && !dir.git("describe --dirty").ends_with("dirty")
    );
    // Plumbing takes the index at its word, and doesn't read the files.
    assert_eq!(dir.git("diff-index HEAD"), "");
    assert_eq!(dir.git("blame -s a").lines().count(), 3);
    for line in [
        "undo",
        "redo",
        "checkout v1",
        "undo",
        "checkout -b topic",
        "reset --hard v1",
        "merge main",
        "revert main",
        "undo",
    ] {
        dir.agrees_after(line);
    }
    assert_eq!(dir.gits_branch(), "topic");
    dir.git("fsck --strict --no-dangling");
}

#[test]
fn branches_and_tags_are_made_moved_and_deleted_in_git() {
    let dir = project();
    let refs = || dir.git("for-each-ref --format='%(refname) %(subject)'");
    dir.git("pack-refs --all");
    for line in
        ["branch topic v1", "tag v2 -m Two", "tag v1 --delete", "branch main --rename trunk"]
    {
        dir.ok(line);
    }
    assert_eq!(refs(), "refs/heads/topic first\nrefs/heads/trunk second\nrefs/tags/v2 Two");
    assert_eq!(dir.gits_branch(), "trunk");
    let said = dir.notices("branch topic/inner");
    assert!(said.contains("beside refs/heads/topic"), "{said}");
    dir.ok("branch topic --delete");
    assert!(refs().starts_with("refs/heads/topic/inner second\nrefs/heads/trunk"));
}

#[test]
fn a_private_branch_gets_no_ref_that_a_push_could_publish() {
    let dir = project();
    dir.ok("checkout -b secret --private");
    dir.checkin("hidden", &[("c", "1\n")]);
    dir.assert_agreement();
    dir.sh("echo 2 >c; git commit -qam 'hidden too'");
    assert_eq!(dir.messages("secret -n 2"), ["hidden too", "hidden"]);
    assert_eq!(dir.git("log --branches --tags --format=%s"), "second\nfirst");
    dir.ok("branch secret --publish");
    assert_eq!(dir.gits_branch(), "secret");
}

#[test]
fn anothers_landing_never_shows_as_an_edit() {
    let dir = project();
    let (agent, _) = dir.agent("agent");
    assert_eq!(agent.gits_branch(), "");
    agent.write("src/b", "2\n");
    dir.write("a", "mine\n");
    agent.agrees_after("submit --wait");
    assert_eq!(dir.git("status --short"), " M a");
    assert_eq!(dir.git("show main:src/b"), "2");
    // The branch is still the first workspace's, once that has caught up.
    assert_eq!(agent.gits_branch(), "");
    dir.agrees_after("update");
    assert_eq!(dir.git("status --short --branch"), "## main\n M a");
}

#[test]
fn what_is_staged_stays_so_while_it_is_an_edit() {
    let dir = project();
    dir.sh("echo staged >>a; echo 1 >kept.log; git add -f a kept.log; echo later >>a; echo 2 >src/b; git add src");
    dir.ok("checkin -m third src");
    assert_eq!(dir.git("status --short"), "MM a\nA  kept.log");
    dir.ok("restore a");
    assert_eq!(dir.git("status --short"), "A  kept.log");
}

#[test]
fn files_that_are_added_or_forgotten_are_so_in_git() {
    let dir = project();
    dir.write("build.log", "1\n");
    dir.agrees_after("add build.log");
    dir.agrees_after("forget src/b");
    dir.agrees_after("undo");
    dir.agrees_after("undo");
    assert_eq!(dir.git("status --short"), "");
}

#[test]
fn an_edit_in_the_second_of_a_checkin_is_seen_later() {
    let dir = project();
    dir.sh(r#"for n in 1 2 3; do
                echo $n >a; "$CAMBRIA" checkin -m a; echo x >a
                sleep 0.4; echo $n >c; "$CAMBRIA" checkin -m c c
                test "$(GIT_OPTIONAL_LOCKS=0 git status --short)" = " M a"
              done"#);
}

#[test]
fn a_partial_workspace_lacks_files_without_their_being_deleted() {
    let dir = project();
    dir.ok("checkout main ../part --path src");
    let part = dir.beside("part");
    part.assert_agreement();
    dir.checkin("third", &[("a", "3\n"), ("docs/new", "1\n")]);
    part.agrees_after("update");
    part.sh("echo 2 >src/b; git commit -qam fourth");
    assert_eq!(part.ok("ls main"), ".gitignore\na\ndocs/new\nsrc/b\n");
    part.agrees_after("workspace widen docs");
    part.write("docs/new", "2\n");
    part.assert_agreement();
    assert_eq!(part.changes(), ["M docs/new"]);
    part.agrees_after("workspace narrow docs");
}

#[test]
fn a_paused_merge_a_stash_and_a_view_are_seen_as_they_are() {
    let dir = project();
    dir.ok("checkout -b topic");
    dir.checkin("theirs", &[("a", "theirs\n"), ("c", "1\n")]);
    dir.ok("checkout main");
    dir.checkin("ours", &[("a", "ours\n")]);
    dir.fails("merge topic", "conflict");
    dir.assert_agreement();
    dir.agrees_after("resolve --theirs a");
    dir.agrees_after("merge --continue");
    assert_eq!(dir.git("log -1 --format=%p").split(' ').count(), 2);
    dir.write("a", "edit\n");
    dir.agrees_after("stash");
    dir.agrees_after("stash pop");
    let change = dir.submitted("d", "1\n");
    dir.ok(&format!("view new both {change}"));
    dir.ok("view checkout both ../view");
    dir.beside("view").assert_agreement();
    assert_eq!(dir.beside("view").git("show HEAD:d"), "1");
}

#[test]
fn an_agent_that_works_by_mcp_has_git_in_its_workspace() {
    let dir = project();
    let mut agent = Mcp::new(&dir, "agent");
    agent.ok("start_change", json!({ "title": "Edit", "workspace": "../agent" }));
    let there = dir.beside("agent");
    there.assert_agreement();
    there.sh("echo 2 >src/b; git commit -qam 'Say two'");
    assert_eq!(agent.ok("submit", json!({}))["status"], "landed");
    there.assert_agreement();
    assert_eq!(there.git("log -1 --format=%s"), "Say two");
}

#[test]
fn an_index_in_another_form_is_kept_right() {
    for form in ["--index-version 4", "--split-index", "--untracked-cache"] {
        let dir = project();
        dir.git(&format!("update-index {form}; git status"));
        dir.checkin("third", &[("src/new", "1\n")]);
        dir.write("src/newer", "1\n");
        assert_eq!(dir.git("status --short; git fsck --no-dangling"), "?? src/newer");
    }
}
