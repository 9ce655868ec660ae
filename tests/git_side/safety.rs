//! Git's own tidying loses nothing, and writing to git keeps git's rules.

use super::{git_checkout, project};
use crate::support::Dir;

#[test]
fn cleaning_and_pruning_lose_nothing() {
    let dir = project();
    let (agent, id) = dir.agent("agent");
    agent.write("src/b", "2\n");
    agent.ok("capture");
    dir.ok("checkout -b secret --private");
    dir.checkin("private", &[("c", "1\n")]);
    dir.ok("checkout main");
    for workspace in [&dir, &agent] {
        workspace.git("clean -qffdx; git reflog expire --expire=now --all; git gc -q --prune=now");
        assert!(!workspace.has(".cambria"));
    }
    assert!(dir.json("workspace list")[1]["exists"].as_bool().unwrap());
    assert_eq!(agent.inside("src").json("change show")["id"], id.as_str());
    agent.agrees_after("submit --wait");
    dir.agrees_after("undo");
    assert_eq!(dir.git("show HEAD:c; git fsck --no-dangling"), "1");
}

#[test]
fn without_a_git_side_cleaning_and_stashing_spare_the_repository() {
    for order in [
        r#"git init -q; "$CAMBRIA" init"#,
        r#""$CAMBRIA" init; git init -q"#,
        r#"git init -q ..; "$CAMBRIA" init"#,
    ] {
        let dir = Dir::empty();
        dir.sh(order);
        dir.checkin("only here", &[("a", "1\n")]);
        dir.git("add -A; git commit -qm first; git stash -qa; git clean -qxfd :/");
        assert_eq!(dir.messages(""), ["only here"]);
        assert_eq!(dir.git("ls-files"), "a");
    }
}

#[test]
fn ignore_rules_that_take_every_directory_in_dont_break_git_add() {
    let dir = Dir::empty();
    dir.sh(r#"git init -q; "$CAMBRIA" init"#);
    dir.checkin("first", &[(".gitignore", "*\n!*/\n!.gitignore\n")]);
    dir.git("add -A");
    assert_eq!(dir.git("ls-files"), ".gitignore");
}

#[test]
fn without_a_git_side_another_branch_of_gits_isnt_checked_in() {
    let dir = git_checkout();
    dir.sh(r#""$CAMBRIA" init; "$CAMBRIA" import .; git switch -qc old v1; echo x >>a"#);
    assert!(dir.fails("checkin -m edit", "in_progress").contains("old"));
    dir.ok("import .");
    dir.ok("checkin -m edit");
    assert_eq!(dir.messages("old"), ["edit", "first"]);
    assert_eq!(dir.messages("main"), ["second", "first"]);
}

#[test]
fn an_export_leaves_a_branch_that_git_is_rebasing_or_bisecting_or_has_under_another_name() {
    let git = git_checkout();
    git.git("symbolic-ref refs/heads/alias refs/heads/main");
    git.ok("init ../ours");
    let ours = git.beside("ours");
    ours.ok("import ../work");
    let before = git.git("rev-parse main");
    ours.ok("checkout alias");
    ours.checkin("third", &[("a", "3\n")]);
    assert!(ours.fails("export ../work", "incomplete").contains("another name"));
    ours.ok("branch main alias --force");
    ours.ok("checkout main");
    ours.ok("branch alias --delete");
    for (start, end) in [
        ("rebase -q --exec false v1 || :", "rebase --abort"),
        ("bisect start; git checkout -q v1", "bisect reset"),
    ] {
        git.git(start);
        assert!(ours.fails("export ../work", "incomplete").contains("rebasing or bisecting"));
        git.git(end);
    }
    assert_eq!(git.git("rev-parse main"), before);
}

#[test]
fn a_file_that_git_would_refuse_is_named_and_holds_up_no_other_branch() {
    let unsafe_list =
        r#"printf '[submodule "x"]\n\tpath = x\n\turl = -oProxyCommand\n' >.gitmodules"#;
    for script in ["ln -s a .gitmodules", "mkdir .gitmodules; echo 1 >.gitmodules/x", unsafe_list] {
        let dir = project();
        dir.sh(script);
        assert!(dir.notices("checkin -m unfit --branch unfit").contains(".gitmodules"));
        assert!(dir.fails("export ../out.git", "invalid_path").contains(".gitmodules"));
        dir.ok("checkout main");
        dir.checkin("third", &[("a", "3\n")]);
        dir.assert_agreement();
        dir.git("fsck --strict --no-dangling");
    }
}

#[test]
fn another_users_repository_isnt_written_to_and_gits_reason_is_repeated() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.sh("git init -q ../odd; echo '[core' >>../odd/.git/config; git init -q --bare ../theirs");
    assert!(dir.fails("import ../odd", "no_repository").contains("bad config"));
    if rustix::process::geteuid().is_root() {
        dir.sh("chown -R 65534 ../theirs");
        assert!(dir.fails("export ../theirs", "git").contains("dubious ownership"));
        dir.sh(r#"git config --global safe.directory "$HOME/theirs""#);
        dir.ok("export ../theirs");
    }
}
