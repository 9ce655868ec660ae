//! `sync`, `pull` and `push` with a host.

use super::Team;
use crate::support::{Dir, column};

#[test]
fn one_sync_takes_what_is_new_joins_it_and_pushes() {
    let team = Team::new();
    team.mate_pushes("theirs");
    team.me.works_on("ours");
    team.me.ok("sync");
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a ours theirs\n");
    assert_eq!(team.host.sh("git log -1 --format=%s main^1"), "theirs\n");
    team.assert_in_step();
    team.me.ok("update");
    assert_eq!(team.me.sh("git status -sb"), "## main...origin/main\n");
}

#[test]
fn pull_and_push_go_one_way_each_and_a_conflict_loses_neither_side() {
    let team = Team::new();
    team.mate.sh("echo theirs >a; git commit -qam theirs; git push -q");
    team.me.checkin("ours", &[("a", "ours\n")]);
    assert_eq!(team.me.hint_of("push"), ["sync origin main"]);
    team.me.ok("pull");
    assert_eq!(team.me.branches(), ["main", "main"]);
    assert!(team.me.fails("sync", "incomplete").contains("conflict in a"));
    assert_eq!(team.on_host("main"), ["theirs", "first"]);
    team.me.sh(r#""$CAMBRIA" merge || true; echo both >a; "$CAMBRIA" resolve a; "$CAMBRIA" checkin -m joined"#);
    team.me.ok("sync");
    team.assert_in_step();
}

#[test]
fn only_what_a_push_names_is_published_rewound_or_deleted() {
    let team = Team::new();
    let me = &team.me;
    me.ok("tag v1 -m First");
    me.ok("checkout -b topic");
    me.works_on("one");
    me.sh("git branch --quiet --track like-main origin/main");
    me.ok("branch secret --private");
    me.change("Draft --detach");
    me.ok("sync");
    me.ok("push");
    assert_eq!(team.hosts_refs(), "main");
    me.fails("push origin secret", "forbidden");

    me.ok("push origin topic");
    me.ok("push origin v1");
    assert_eq!(team.hosts_refs(), "main topic v1");
    me.works_on("two");
    me.ok("sync");
    assert_eq!(team.on_host("topic"), ["two", "one", "first"]);

    me.ok("checkin --amend -m again");
    assert!(me.notices("sync").contains("isn't pushed"));
    assert_eq!((team.on_host("topic")[0].as_str(), me.branches().len()), ("two", 4));
    me.ok("push --branch topic");
    assert_eq!(team.on_host("topic")[0], "again");

    me.sh("git checkout -q main; git branch -qD topic; git tag -d v1");
    me.ok("sync");
    assert_eq!(team.hosts_refs(), "main topic v1");
    assert!(!me.branches().contains(&"topic".to_owned()));
    me.ok("push origin topic");
    me.ok("push origin v1");
    assert_eq!(team.hosts_refs(), "main");
}

#[test]
fn a_named_rewind_or_deletion_spares_what_others_have_pushed_since() {
    let team = Team::new();
    team.me.works_on("ours");
    team.me.ok("sync");
    team.mate_pushes("theirs");
    team.me.ok("checkin --amend -m again");
    team.me.fails("push origin main", "diverged");
    team.me.fails("push --force", "diverged");

    team.mate.sh("git push -q origin main:topic");
    team.me.fails("push origin topic", "unknown_rev");
    team.me.ok("pull origin topic");
    team.me.ok("branch topic --delete");
    team.mate.sh("git commit -q --allow-empty -m later; git push -q origin main:topic");
    team.me.fails("push origin topic", "diverged");
    assert_eq!(
        (team.on_host("main")[0].as_str(), team.on_host("topic")[0].as_str()),
        ("theirs", "later")
    );
    team.me.ok("push origin topic --delete");
    assert_eq!(team.hosts_refs(), "main");
}

#[test]
fn a_rewind_on_the_host_is_taken_however_the_commit_got_there() {
    for publish in [r#""$CAMBRIA" sync"#, "git push -q"] {
        let team = Team::new();
        team.me.works_on("leak");
        team.me.sh(publish);
        team.host.sh("git update-ref refs/heads/main main~");
        // An editor fetches by itself.
        team.me.sh("git fetch -q");
        assert!(team.me.notices("sync").contains("has rewound main"), "{publish}");
        assert_eq!(team.on_host("main"), ["first"]);
        team.assert_in_step();
        // Whoever brings it back after that means it.
        team.me.ok("reset --hard @");
        team.me.ok("sync");
        assert_eq!(team.on_host("main"), ["leak", "first"]);
    }
}

#[test]
fn work_on_top_of_what_the_host_took_back_is_kept_and_not_pushed() {
    let team = Team::new();
    team.mate_pushes("leak");
    team.me.ok("sync");
    team.me.ok("update");
    let ours = team.me.works_on("ours");
    team.mate.sh("git reset -q --hard HEAD~; git commit -q --allow-empty -m clean; git push -qf");
    team.me.fails("push origin main", "diverged");
    assert!(team.me.fails("sync", "incomplete").contains("rescue/main-"));
    assert_eq!(team.on_host("main"), ["clean", "first"]);
    assert!(column(&team.me.json("heads"), "uuid").contains(&ours));
    team.me.ok("checkout main");
    team.me.ok(&format!("cherry-pick {ours}"));
    team.me.ok("sync");
    assert_eq!(team.on_host("main"), ["ours", "clean", "first"]);
}

#[test]
fn a_deletion_on_the_host_is_taken_unless_the_branch_has_more() {
    let team = Team::new();
    team.mate.sh("git tag v1; git push -q origin v1 main:done main:busy");
    team.me.ok("sync");
    assert_eq!(team.me.branches(), ["main"]);
    assert_eq!(team.me.uuid("origin/done"), team.me.uuid("v1"));
    team.me.ok("checkout done");
    team.me.ok("checkout busy");
    team.me.works_on("unpublished");
    team.mate.sh("git push -q origin :v1 :done :busy");
    for _ in 0..2 {
        team.me.ok("sync");
        assert_eq!(team.hosts_refs(), "main");
        assert_eq!(team.me.branches(), ["busy", "main"]);
        assert_eq!(team.me.sh("git tag; git branch --list done"), "");
    }
}

#[test]
fn another_host_under_the_same_name_takes_nothing_away() {
    let team = Team::new();
    team.me.works_on("ours");
    team.me.ok("sync");
    team.me.sh("git init -q --bare -b main ../new.git; git remote set-url origin ../new.git");
    team.me.ok("sync");
    assert_eq!(team.me.sh("git -C ../new.git log --format=%s"), "ours\nfirst\n");
}

#[test]
fn a_refusal_has_the_hosts_words_and_holds_up_no_other_ref() {
    let team = Team::new();
    team.me.ok("checkout -b topic");
    team.me.ok("push origin topic");
    team.me.works_on("one");
    team.me.ok("checkout main");
    team.me.works_on("two");
    team.hook(
        "update",
        r#"[ "$1" != refs/heads/main ] || { echo "main takes only pull requests"; exit 1; }"#,
    );
    assert!(team.me.fails("sync", "incomplete").contains("main takes only pull requests"));
    assert_eq!((team.on_host("main").len(), team.on_host("topic").len()), (1, 2));
    assert_eq!(team.me.messages("main"), ["two", "first"]);
}

#[test]
fn the_users_hooks_may_stop_a_push() {
    let team = Team::new();
    team.me.works_on("ours");
    team.me.write(".git/hooks/pre-push", "#!/bin/sh\necho not on a Friday; exit 1\n");
    team.me.sh("chmod +x .git/hooks/pre-push");
    assert!(team.me.fails("push", "incomplete").contains("not on a Friday"));
    team.me.ok("config hooks.pre_push '! grep branch/main'");
    team.me.fails("push", "hook_failed");
    team.me.ok("push --no-verify");
    team.assert_in_step();
}

#[test]
fn a_gate_accepts_the_hosts_moves_and_tests_a_join() {
    let team = Team::gated("test ! -e ours -o ! -e clashes");
    team.mate_pushes("theirs");
    team.me.ok("sync");
    team.assert_in_step();
    team.me.submitted("ours", "ours");
    team.me.ok("queue run --until-empty");
    team.mate_pushes("harmless");
    team.mate_pushes("clashes");
    let hint = team.me.hint_of("sync");
    assert_eq!(team.on_host("main"), ["clashes", "harmless", "theirs", "first"]);
    team.me.ok(&hint[0]);
    team.me.sh("rm clashes");
    hint[1..].iter().for_each(|line| _ = team.me.ok(line));
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a harmless ours theirs\n");
    team.assert_in_step();
}

#[test]
fn the_hint_for_a_conflict_at_a_gate_leads_to_the_host() {
    let team = Team::gated("true");
    team.me.submitted("a", "ours\n");
    team.me.ok("queue run --until-empty");
    team.mate.sh("echo theirs >a; git commit -qam theirs; git tag v1; git push -q origin main v1");
    let hint = team.me.hint_of("sync");
    team.me.uuid("v1");
    team.me.ok(&hint[0]);
    team.me.fails(&hint[1], "conflict");
    team.me.sh(r#"echo both >a; "$CAMBRIA" resolve a; "$CAMBRIA" checkin -m joined"#);
    hint[2..].iter().for_each(|line| _ = team.me.ok(line));
    assert_eq!(team.host.sh("git show main:a"), "both\n");
}

#[test]
fn without_a_git_side_every_branch_comes_and_a_peer_is_kept_in_step_too() {
    let team = Team::new();
    team.mate.sh("git tag -am One v1; git push -q origin v1 main:topic main:cambria/1234");
    team.me.ok("init ../plain");
    team.me.ok("init --bare ../hub");
    let plain = team.me.beside("plain");
    plain.ok("sync ../host.git");
    plain.ok("sync ../hub");
    assert_eq!(plain.branches(), ["main", "topic"]);
    plain.ok("checkout main");
    plain.works_on("ours");
    team.mate_pushes("theirs");
    plain.ok("sync");
    let hub = plain.beside("hub");
    assert_eq!(hub.sh(r#""$CAMBRIA" ls main | xargs"#), "a ours theirs\n");
    assert_eq!(hub.uuid("v1"), plain.uuid("topic"));
    assert_eq!(team.on_host("main").len(), 4);

    plain.ok("update");
    plain.checkin("slip", &[("key", "hunter2")]);
    team.hook("pre-receive", "exit 1");
    plain.fails("push", "incomplete");
    plain.ok("purge key --yes");
    assert!(!plain.has(".cambria/host.git"));
}

#[test]
fn a_pull_from_a_fork_doesnt_make_that_the_place_to_push_to() {
    let team = Team::new();
    team.mate.sh("git commit -q --allow-empty -m forked; git clone -q --bare . ../fork.git");
    team.me.ok("pull ../fork.git");
    team.me.ok("update");
    team.me.works_on("ours");
    team.me.ok("sync");
    assert_eq!(team.on_host("main"), ["ours", "forked", "first"]);
    assert_eq!(team.me.sh("git -C ../fork.git log -1 --format=%s"), "forked\n");
}

#[test]
fn an_unrelated_host_is_neither_merged_nor_overwritten() {
    let team = Team::new();
    let other = Dir::with(&[("b", "1")]);
    let sync = format!("sync {}", team.host.path.display());
    assert!(other.fails(&sync, "incomplete").contains("no history in common"));
    assert_eq!((team.on_host("main").len(), other.messages("main").len()), (1, 1));
    other.ok(&format!("{sync} --allow-unrelated"));
    assert_eq!(team.host.sh("git ls-tree --name-only main | xargs"), "a b\n");
}

#[test]
fn an_import_keeps_check_ins_that_a_mirror_has_lost() {
    let team = Team::new();
    team.me.sh("git clone -q --mirror ../host.git ../mirror.git");
    team.me.ok("init ../plain");
    let plain = team.me.beside("plain");
    plain.ok("import ../mirror.git");
    plain.ok("checkout main");
    let ours = plain.works_on("ours");
    let lose = |plain: &Dir| {
        plain.ok("export ../mirror.git");
        plain.sh("git -C ../mirror.git fetch -q origin");
        plain.ok("import ../mirror.git");
        assert!(column(&plain.json("heads"), "uuid").contains(&ours));
    };
    lose(&plain);
    assert_eq!(plain.messages("main"), ["first"]);
    plain.ok("reset --hard @");
    team.mate_pushes("theirs");
    lose(&plain);
    assert_eq!(plain.branches()[..2], ["main", "main"]);
}

#[test]
fn the_hints_for_a_shallow_and_a_partial_clone_make_them_work() {
    let team = Team::new();
    team.mate.sh("echo 2 >a; git commit -qam second; git push -q");
    team.host.sh("git config uploadpack.allowFilter true");
    for (name, flag) in [("shallow", "--depth 1"), ("partial", "--filter=blob:none")] {
        team.me.sh(&format!(r#"git clone -q {flag} "file://$HOME/host.git" ../{name}"#));
        let clone = team.me.beside(name);
        let refusal = crate::support::text(&clone.run("init --git").stderr);
        assert!(refusal.contains(&format!("is {name}")), "{refusal}");
        refusal.split('`').skip(1).step_by(2).for_each(|command| _ = clone.sh(command));
        clone.ok("init --git");
        assert_eq!(clone.messages(""), ["second", "first"]);
        clone.ok("sync");
    }
}
