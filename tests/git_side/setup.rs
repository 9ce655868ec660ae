//! Getting a git side, and giving it up.

use super::{git_checkout, project};
use crate::support::{Dir, column};

#[test]
fn init_takes_up_a_checkout_with_its_branch_its_edits_and_what_is_staged() {
    let dir = git_checkout();
    dir.sh("git switch -qc topic; echo 3 >>a; git add a; echo new >new");
    dir.agrees_after("init --git");
    assert_eq!(dir.json("status")["branch"], "topic");
    assert_eq!(dir.git("status --short"), "M  a\n?? new");
    assert_eq!(dir.messages("main"), ["second", "first"]);
    assert_eq!(column(&dir.json("tag"), "name"), ["v1"]);
    dir.fails("undo", "nothing_to_do");
    dir.fails("init", "already_exists");
}

#[test]
fn a_new_repository_gets_a_git_that_follows_it_from_its_first_checkin() {
    let dir = Dir::empty();
    dir.ok("init --git");
    assert_eq!(dir.gits_branch(), "main");
    dir.checkin("first", &[("a", "1\n")]);
    dir.assert_agreement();
    dir.ok("undo");
    assert_eq!(dir.git("status --short --branch"), "## No commits yet on main\n?? a");
    dir.sh("git add a; git commit -qm again");
    assert_eq!(dir.messages("main"), ["again"]);
}

#[test]
fn a_clone_of_a_git_repository_is_gits_own_clone_with_a_git_side() {
    let source = git_checkout();
    source.sh("git branch topic v1; git clone -q --bare . ../host.git");
    let outside = source.beside("outside");
    outside.write("placeholder", "");
    let host = source.home().join("host.git").display().to_string();
    for (address, name) in
        [(host.clone(), "a"), (format!("file://{host}"), "b"), (format!("git+{host}"), "c")]
    {
        assert_eq!(outside.json(&format!("clone {address} {name}"))["branch"], "main");
        let clone = outside.inside(name);
        clone.assert_agreement();
        assert_eq!(clone.git("rev-parse --abbrev-ref @{upstream}"), "origin/main");
    }
    outside.ok("clone ../host.git --branch topic");
    assert_eq!(outside.inside("host").messages(""), ["first"]);
    let said = outside.fails("clone git+../nothing d", "git");
    assert!(said.contains("does not exist"), "{said}");
    outside.fails("clone ../host.git host", "already_exists");
}

#[test]
fn the_setting_gives_every_workspace_git_and_can_be_taken_back() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.ok("tag v1 -m One");
    let (agent, _) = dir.agent("agent");
    agent.write("a", "2\n");
    dir.ok("config git.enabled true");
    for workspace in [&dir, &agent] {
        assert_eq!(workspace.git("describe"), "v1");
        workspace.assert_agreement();
    }
    dir.ok("config git.enabled false");
    dir.sh("rm -rf .git ../agent/.git");
    assert_eq!(agent.changes(), ["M a"]);
    dir.ok("verify");
}

#[test]
fn the_setting_works_when_it_is_written_by_hand() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.write(".cambria/config.toml", "\u{feff}[git]\r\nenabled = true\r\n");
    dir.agrees_after("status");
}

#[test]
fn a_checkout_that_cant_be_a_git_side_is_refused_and_left_as_it_was() {
    let source = git_checkout();
    source.sh(r#"git clone -q --depth 1 "file://$PWD" ../shallow; git worktree add -q ../linked"#);
    for (name, cause) in [("shallow", "shallow"), ("linked", "linked worktree")] {
        let dir = source.beside(name);
        assert!(dir.fails("init --git", "git").contains(cause));
        assert!(!dir.has(".cambria"));
        dir.ok("init");
        dir.fails("config git.enabled true", "git");
        dir.fails("config git.enabled", "not_found");
    }
    source.beside("shallow").sh("git fetch -q --unshallow");
    source.beside("shallow").agrees_after("init --git");
}

#[test]
fn the_store_isnt_moved_from_under_a_server() {
    let dir = Dir::with(&[("a", "1\n")]);
    let watcher = dir.watch("");
    dir.fails("config git.enabled true", "in_progress");
    drop(watcher);
    dir.agrees_after("config git.enabled true");
}

#[test]
fn a_repository_with_a_git_side_is_a_peer_like_any_other() {
    let dir = project();
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    assert!(!clone.has(".git"));
    clone.checkin("third", &[("c", "1\n")]);
    clone.ok("sync");
    dir.agrees_after("status");
    assert_eq!(dir.git("log -1 --format=%s main"), "third");
    assert_eq!(dir.git("status --short"), "");
    dir.agrees_after("update");
    assert_eq!(dir.gits_branch(), "main");
    assert!(dir.cloned(".", "by-path").has("c"));
}

#[test]
fn a_bare_repository_gives_its_workspaces_git() {
    let bare = Dir::with(&[("a", "1\n")]).beside("bare");
    bare.beside("work").ok("clone . ../bare --bare");
    bare.ok("config git.enabled true");
    bare.ok("checkout main ../files");
    let files = bare.beside("files");
    files.assert_agreement();
    files.sh("echo 2 >a; git commit -qam second; git clean -qffdx");
    assert_eq!(files.messages("main"), ["second", "first"]);
}

#[test]
fn a_restored_backup_keeps_branches_that_a_new_git_never_had() {
    let dir = project();
    dir.ok("checkout -b topic");
    dir.checkin("third", &[("c", "1\n")]);
    dir.ok("backup ../backup");
    dir.sh("rm -rf .git .cambria a c src .gitignore");
    dir.beside("backup").ok("backup --restore ../work");
    dir.agrees_after("status");
    assert_eq!(dir.git("log --format=%s topic"), "third\nsecond\nfirst");
    assert_eq!(dir.git("describe --abbrev=0 main"), "v1");
}

#[test]
fn a_history_in_sha256_keeps_it() {
    let dir = Dir::empty();
    dir.sh("git init -qb main --object-format=sha256; echo 1 >a; git add a; git commit -qm first");
    dir.ok("init --git");
    dir.checkin("second", &[("a", "2\n")]);
    dir.ok("config queue.test 'git fsck && git diff --quiet HEAD'");
    dir.write("a", "3\n");
    dir.ok("submit -m third --wait");
    assert_eq!(dir.git("log --format=%s; git status --short; git fsck"), "third\nsecond\nfirst");
}
