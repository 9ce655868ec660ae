//! Git in a change's workspace, and on a gated branch.

use super::project;
use crate::support::{Dir, column};

fn gated_project() -> Dir {
    let dir = project();
    dir.ok("config queue.test true");
    dir
}

#[test]
fn an_agent_that_knows_only_git_has_its_work_landed_with_its_messages() {
    let dir = gated_project();
    let (agent, _) = dir.agent("agent");
    agent.sh("echo 1 >new; git add new; git commit -qm 'Add a file' -m Why.");
    agent.agrees_after("status");
    assert_eq!(agent.git("status --short"), "A  new");
    agent.sh("echo 2 >new; git commit -qam 'Mend it'; echo uncommitted >more");
    agent.agrees_after("submit --wait");
    assert_eq!(dir.messages("main -n 2"), ["Add a file\n\nWhy.\n\nMend it", "second"]);
    assert_eq!(dir.git("show main:new main:more"), "2\nuncommitted");
    assert_eq!(agent.git("status --short"), "");
}

#[test]
fn what_git_brings_in_of_landed_work_is_no_edit_of_the_change() {
    for catch_up in ["rebase -q main", "merge -q main -m 'Catch up'"] {
        let dir = gated_project();
        let (agent, id) = dir.agent("agent");
        agent.sh("echo 2 >src/b; git commit -qam Mine");
        dir.write("a", "landed\n");
        dir.ok("submit -m Theirs --wait");
        agent.git(catch_up);
        assert_eq!(agent.changes(), ["M src/b"]);
        agent.assert_agreement();
        assert_eq!(
            agent.ok(&format!("change diff {id} --name-status")).trim_end().lines().count(),
            1
        );
        agent.ok("submit --wait");
        assert_eq!(dir.messages("main -n 3"), ["Mine", "Theirs", "second"]);
    }
}

#[test]
fn amending_after_head_went_back_to_the_base_takes_nothing_of_the_base_along() {
    let dir = gated_project();
    let (agent, _) = dir.agent("agent");
    agent.sh(r#"echo 2 >src/b; git commit -qam Mine; "$CAMBRIA" status; echo 3 >src/b; git commit -qa --amend --no-edit"#);
    assert_eq!(agent.changes(), ["M src/b"]);
    agent.ok("submit --wait");
    assert_eq!(dir.messages("main -n 2"), ["Mine", "second"]);
}

#[test]
fn a_switch_to_other_work_leaves_the_change_and_a_new_branch_doesnt() {
    let dir = gated_project();
    dir.sh("git switch -qc experiment; echo 1 >risky; git add .; git commit -qm Risky; git switch -q main");
    let (agent, id) = dir.agent("agent");
    agent.sh("git switch -qc feature; echo 2 >src/b; git commit -qam Mine");
    assert_eq!(agent.json("change show")["id"], id.as_str());
    agent.sh("git reset -q --hard; git switch -q experiment");
    assert!(agent.notices("status").contains("has left the change"));
    agent.ok(&format!("submit {id} --wait"));
    assert_eq!(dir.ok("ls main"), ".gitignore\na\nsrc/b\n");
    assert_eq!(dir.ok("cat main src/b"), "2\n");
}

#[test]
fn a_commit_on_a_gated_branch_becomes_a_change() {
    let dir = gated_project();
    dir.sh("echo 3 >>a; git commit -qam Third");
    dir.agrees_after("status");
    assert_eq!(dir.git("log -1 --format=%s main"), "second");
    assert_eq!(dir.json("change show")["title"], "Third");
    dir.agrees_after("submit --wait");
    assert_eq!(dir.git("status --short --branch; git log -1 --format=%s"), "## main\nThird");

    dir.sh("echo 4 >>a; git commit -qam Fourth; git switch -qc elsewhere v1");
    assert!(dir.notices("status").contains("is now the change"));
    let open = dir.json("change list");
    assert_eq!(column(&open, "title"), ["Third", "Fourth"]);
    dir.ok(&format!("submit {} --wait", column(&open, "id")[1]));
    assert_eq!(dir.git("show main:a"), "1\n2\n3\n4");
}

#[test]
fn a_git_merge_on_a_gated_branch_lands_with_its_history() {
    let dir = gated_project();
    dir.sh("git switch -qc topic v1; echo 1 >c; git add c; git commit -qm Side; git switch -q main; git merge -q topic -m Joined");
    dir.agrees_after("submit --wait");
    assert_eq!(dir.git("rev-parse main^2"), dir.git("rev-parse topic"));
}

#[test]
fn git_can_neither_rewind_nor_delete_a_gated_branch() {
    let dir = gated_project();
    for script in ["git reset -q --hard v1", "git switch -q --detach; git branch -qD main"] {
        dir.sh(script);
        dir.agrees_after("status");
        assert_eq!(dir.git("log -1 --format=%s main"), "second");
    }
}

#[test]
fn the_gate_accepts_what_git_pulls_from_the_host_but_not_what_was_committed_on_top() {
    let dir = gated_project();
    dir.sh("git clone -q . ../host; git remote add origin ../host
            git -C ../host commit -q --allow-empty -m Theirs
            echo 3 >>a; git commit -qam Mine; git pull -q --rebase origin main");
    dir.agrees_after("status");
    assert_eq!(dir.messages("main -n 1"), ["Theirs"]);
    assert_eq!(dir.json("change show")["title"], "Mine");
}

#[test]
fn watch_follows_git_and_captures_no_other_branch_into_a_change() {
    let dir = gated_project();
    let (agent, _) = dir.agent("agent");
    let mut watcher = agent.watch("--follow");
    dir.write("a", "landed\n");
    dir.ok("submit -m Theirs --wait");
    watcher.next_of("followed");
    assert_eq!(agent.git("status --short; git log -1 --format=%s"), "Theirs");
    // The files that it followed raise one more scan, whose notes can make git find a folder not empty.
    agent.sh("git clean -qffdx || git clean -qffdx || git clean -qffdx; echo 2 >src/b");
    watcher.next_of("captured");
    agent.assert_agreement();
}
