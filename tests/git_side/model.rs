//! Git's and Cambria's commands at random, in three workspaces, with kills. After each of Cambria's the
//! two must agree, and no line that was written may be lost.
//!
//! No command here throws work away on purpose, so every line has to be in some workspace's files,
//! on a branch, in an open change or in a stash.

use std::os::unix::process::ExitStatusExt;
use std::process::Output;

use fastrand::Rng;

use super::project;
use crate::support::{Call, Dir, Tracer, column, has_tool, rounds, seeded, text};

const GITS: [&str; 16] = [
    "git add -A",
    "git add -A && git commit -qm work",
    "git add -A && git commit -qm work",
    "git commit -qam work",
    "git commit -qa --amend -m amended",
    "git switch -q BRANCH",
    "git switch -qc NEW",
    "git merge-base --is-ancestor HEAD origin || git reset -q HEAD~",
    "git merge-base --is-ancestor HEAD origin || git reset -q --soft HEAD~",
    "git stash -qu",
    // With nothing to stash, an older one is popped, and may conflict.
    "git stash -qu && { git stash pop -q || git add -A; }",
    "git diff --quiet HEAD && { git merge -q BRANCH -m merged || git merge --abort; }",
    "git rebase -q BRANCH || git rebase --abort",
    "git tag NEW",
    "git gc -q --prune=now",
    "git add -A && git clean -qffdx",
];

const CAMBRIAS: [&str; 15] = [
    "status",
    "checkin -m work",
    "checkin -m work",
    "checkout BRANCH",
    "checkout -b NEW",
    "update",
    "merge BRANCH",
    "merge",
    "change new work",
    "change leave",
    "submit --wait -m work",
    "submit --wait -m work",
    "tag NEW",
    "undo",
    "gc --grace 0",
];

struct Session {
    chance: Rng,
    workspaces: Vec<Dir>,
    /// The calls of a check-in, from which a moment to kill at is drawn.
    calls: Vec<(Call, usize)>,
    lines: Vec<String>,
    names: usize,
    kills: usize,
}

impl Session {
    fn new(chance: Rng, is_gated: bool) -> Self {
        let dir = project();
        dir.git("tag origin; git branch topic");
        dir.write("a", "traced\n");
        let tracer = Tracer::watching();
        assert!(tracer.command(&dir, "checkin -m traced").output().unwrap().status.success());
        let mut calls = Call::numbered(&tracer.calls(), |_| "");
        calls.retain(|(call, _)| call.writes());
        if is_gated {
            dir.ok("config queue.test 'git diff --quiet HEAD'");
        }
        dir.ok("checkout topic ../further");
        let workspaces = vec![dir.beside("further"), dir.agent("agent").0, dir];
        Self { chance, workspaces, calls, lines: Vec::new(), names: 0, kills: 0 }
    }

    fn fill_in(&mut self, command: &str) -> String {
        self.names += 1;
        let branches =
            self.workspaces[2].git("for-each-ref --format='%(refname:short)' refs/heads");
        let branch = self.chance.choice(branches.lines().collect::<Vec<_>>()).unwrap();
        command.replace("NEW", &format!("n{}", self.names)).replace("BRANCH", branch)
    }

    fn step(&mut self) {
        let dir = self.chance.choice(&self.workspaces).unwrap().clone();
        let name = dir.path.file_name().unwrap().display().to_string();
        match self.chance.u8(..10) {
            ..3 => {
                let line = format!("line-{}-", self.lines.len());
                let file = format!("{name}/{}", self.chance.u8(..4));
                println!("{name}: {line} >>{file}");
                dir.sh(&format!("mkdir -p {name}; echo {line} >>{file}"));
                self.lines.push(line);
            }
            3..6 => {
                let script = *self.chance.choice(&GITS).unwrap();
                let script = self.fill_in(script);
                let done = dir.program("sh").args(["-c", &script]).output().unwrap();
                println!("{name}: {script}: {}", said(&done));
                assert!(!said(&done).contains(".lock"), "a lock was left behind");
            }
            _ => {
                let line = *self.chance.choice(&CAMBRIAS).unwrap();
                let line = self.fill_in(line);
                print!("{name}: ");
                self.run(&dir, &line);
                if line == "undo" {
                    // What is undone is kept for this alone.
                    self.run_whole(&dir, "redo");
                }
                self.check_lines();
            }
        }
    }

    /// Runs a command of Cambria's, and one time in three kills it.
    fn run(&mut self, dir: &Dir, line: &str) {
        if self.chance.u8(..3) > 0 {
            return self.run_whole(dir, line);
        }
        let (call, number) = self.chance.choice(&self.calls).unwrap();
        let done = Tracer::killing(call, *number).command(dir, line).output().unwrap();
        println!("cambria {line}, to be killed at {} {number}: {}", call.name, said(&done));
        self.kills += usize::from(done.status.signal() == Some(9));
        self.run_whole(dir, "status");
    }

    fn run_whole(&self, dir: &Dir, line: &str) {
        let done = dir.run(line);
        println!("cambria {line}: {}", said(&done));
        assert!(matches!(done.status.code(), Some(0 | 1)));
        assert!(!said(&done).contains("out of step"));
        dir.assert_agreement();
        if !dir.conflicts().is_empty() {
            // Both sides' lines stay in the file.
            dir.sh(r#"sed -i '/^[<=>|]\{7\}/d' */[0-9] a 2>/dev/null; "$CAMBRIA" resolve --all"#);
        }
        if dir.run("merge --continue").status.success() {
            dir.assert_agreement();
        }
    }

    fn check_lines(&self) {
        let dir = &self.workspaces[2];
        let mut kept =
            dir.sh("cat ../*/*/[0-9] 2>/dev/null || :; for stash in $(git stash list --format=%H); do git stash show -up $stash; done");
        // A commit that Cambria has yet to see is held by git.
        kept += &dir
            .sh("git grep -h line- $(git worktree list --porcelain | sed -n 's/^HEAD //p') || :");
        let is_all_kept = |kept: &str| self.lines.iter().all(|line| kept.contains(line));
        if is_all_kept(&kept) {
            return;
        }
        self.workspaces.iter().for_each(|workspace| _ = workspace.ok("status"));
        for head in column(&dir.json("heads"), "uuid") {
            kept += &text(&dir.run(&format!("grep line- --rev {head}")).stdout);
        }
        for change in column(&dir.json("change list"), "id") {
            kept += &dir.ok(&format!("change diff {change}"));
        }
        let lost: Vec<_> = self.lines.iter().filter(|line| !kept.contains(*line)).collect();
        assert!(lost.is_empty(), "lost: {lost:?}");
    }

    fn finish(self) -> usize {
        let dir = &self.workspaces[2];
        self.workspaces.iter().for_each(|workspace| self.run_whole(workspace, "status"));
        self.check_lines();
        let heads = dir.json("heads");
        let heads: Vec<_> =
            column(&heads, "branch").into_iter().zip(column(&heads, "uuid")).collect();
        let branches = dir.git("for-each-ref --format='%(refname:short) %(objectname)' refs/heads");
        let branches: Vec<_> = branches.lines().filter_map(|line| line.split_once(' ')).collect();
        assert!(heads.iter().all(|(branch, _)| branches.iter().any(|(name, _)| name == branch)));
        for (branch, commit) in branches {
            assert!(
                heads.contains(&(branch.to_owned(), dir.uuid(commit))),
                "git has {branch} elsewhere"
            );
        }
        dir.git("fsck --strict --no-dangling");
        dir.ok("verify");
        self.kills
    }
}

fn said(done: &Output) -> String {
    format!("{}{}", text(&done.stdout), text(&done.stderr)).trim().to_owned()
}

#[test]
fn git_and_cambria_always_agree_and_nothing_is_lost() {
    if !has_tool("strace") {
        return;
    }
    let mut chance = seeded();
    let (sessions, steps) = (rounds(2, 60), rounds(50, 100));
    let mut kills = 0;
    for number in 0..sessions {
        println!("session {number}");
        let mut session = Session::new(chance.fork(), number % 2 == 1);
        (0..steps).for_each(|_| session.step());
        kills += session.finish();
    }
    assert!(kills > 0);
    println!("{} steps and {kills} kills", sessions * steps);
}
