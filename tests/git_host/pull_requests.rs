//! `push --change`, and what becomes of a change that is merged on the host.

use super::Team;
use crate::support::Dir;

/// Two changes, of which the upper edits the lower's line, each with a workspace.
fn stack(team: &Team) -> [(Dir, String); 2] {
    let (lower, below) = team.me.agent("lower");
    lower.sh("sed -i s/^2$/two/ a");
    lower.ok("push --change");
    let above = team.me.change(&format!("upper --dep {below} --workspace ../upper"));
    let upper = team.me.beside("upper");
    upper.sh("sed -i s/^two$/TWO/ a");
    upper.ok("push --change");
    [(lower, below), (upper, above)]
}

fn merge(team: &Team, id: &str, how: &str) {
    team.mate_pushes("meanwhile");
    team.mate.sh(&format!("pr=origin/cambria/{id}; {how}; git push -q origin main :cambria/{id}"));
}

const SQUASH: &str = "git merge -q --squash $pr; git commit -qm 'Squashed (#1)'";

#[test]
fn a_change_is_a_branch_that_each_new_version_replaces() {
    let team = Team::new();
    team.hook("post-receive", "echo Open a pull request at https://example.org/pulls/new");
    let (agent, id) = team.me.agent("task");
    agent.write("b", "1");
    assert!(agent.ok("push --change").contains("https://example.org/pulls/new"));
    agent.write("b", "2");
    agent.ok("change seal");
    assert_eq!(
        team.me.json(&format!("push --change {id}"))["host"]["link"],
        "https://example.org/pulls/new"
    );
    let branch = format!("cambria/{id}");
    assert_eq!(
        (team.on_host(&branch).len(), team.host.sh(&format!("git show {branch}:b"))),
        (2, "2".into())
    );

    team.mate.sh(&format!("git fetch -q; git checkout -q {branch}; touch suggested; git add .; git commit -qm Suggest; git push -q"));
    agent.write("b", "3");
    let hint = agent.hint_of("push --change");
    assert_eq!(team.on_host(&branch)[0], "Suggest");
    agent.ok(&hint[0]);
    agent.ok("push --change");
    assert_eq!(team.host.sh(&format!("git show {branch}:b {branch}:suggested")), "3");

    team.mate.sh(&format!("git fetch -q; git reset -q --hard origin/{branch}; echo no > b; git commit -qam Unwanted; git push -q"));
    agent.ok(&agent.hint_of("push --change")[1]);
    agent.ok("push --change");
    assert_eq!(team.host.sh(&format!("git show {branch}:b")), "3");
}

#[test]
fn however_it_is_merged_the_next_sync_lands_it_and_restacks_what_is_above() {
    for how in ["git merge -q --no-ff -m Merged $pr", SQUASH, "git cherry-pick main..$pr"] {
        let team = Team::gated("true");
        let [(lower, below), (upper, above)] = stack(&team);
        team.me.ok("sync");
        assert_eq!(team.me.fate(&below), "draft");
        merge(&team, &below, how);
        let landed = team.host.sh("git rev-parse main");
        team.mate.sh("sed -i s/^19$/later/ a; git commit -qam later; git push -q");
        assert_eq!(team.me.json("sync")["host"]["landed"][0], below, "{how}");
        assert_eq!(
            team.me.json(&format!("change show {below}"))["landed"],
            team.me.uuid(landed.trim())
        );
        lower.assert_clean();
        upper.ok("push --change");
        assert_eq!(team.on_host(&format!("main..cambria/{above}")), ["upper"], "{how}");
        assert_eq!(team.host.sh(&format!("git diff --name-only main cambria/{above}")), "a\n");
    }
}

#[test]
fn the_top_of_a_stack_lands_all_of_it_also_after_gits_own_pull() {
    let team = Team::new();
    let [(_, below), (_, above)] = stack(&team);
    merge(&team, &above, SQUASH);
    team.me.sh("git pull -q");
    team.me.ok("sync");
    assert_eq!([&below, &above].map(|id| team.me.fate(id)), ["landed", "landed"]);
}

#[test]
fn a_change_with_work_that_the_host_lacks_stays_open() {
    let team = Team::new();
    let (agent, id) = team.me.agent("task");
    agent.write("b", "1");
    agent.ok("push --change");
    agent.write("c", "later");
    agent.ok("capture");
    merge(&team, &id, "git merge -q --no-ff -m Merged $pr");
    team.me.ok("sync");
    assert_eq!(team.me.fate(&id), "draft");
    agent.ok("submit --wait");
    assert_eq!(team.me.ok("cat main c"), "later");
}
