//! Commands that have something to lose, each set up so that it can be run again from its start.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Output;

use tempfile::TempDir;

use crate::support::{Call, Dir, Held, Tracer, column, noise, numbered_lines, text};

pub struct Scene {
    pub dir: Dir,
    pub command: String,
    /// Whether it either happens or doesn't. If not, it has several steps of that kind.
    is_one_step: bool,
    saved: TempDir,
    before: Sight,
    after: Sight,
    /// The system calls of a run in which nothing goes wrong.
    pub calls: Vec<Call>,
}

/// What users can see of a scene's repositories.
#[derive(Debug, Default, PartialEq)]
pub struct Sight {
    files: BTreeMap<PathBuf, Held>,
    edits: Vec<String>,
    operations: Vec<String>,
    /// Of the repository, and of its hub if it has one.
    messages: Vec<Vec<String>>,
}

/// Two check-ins, a branch `side` that adds, edits and removes files, and an edit that is in neither.
fn project() -> Dir {
    let dir =
        Dir::with(&[("shared", &numbered_lines(40)), ("old/gone", "gone"), ("edited", "base")]);
    dir.write_many(6, "first");
    dir.checkin("second", &[]);
    dir.sh("rm -r old; sed -i s/^line.2$/theirs/ shared; ln -s shared link");
    dir.write_many(9, "side");
    dir.ok("checkin -m side --branch side");
    dir.ok("checkout main");
    dir.sh("sed -i s/^line.30$/ours/ shared");
    dir.checkin("ours", &[]);
    dir.write("edited", "an edit that is nowhere else");
    dir.write("new/file", "a file that is nowhere else");
    dir
}

impl Scene {
    pub fn checkin() -> Self {
        let dir = project();
        dir.write("large", noise(1, 64 << 10).repeat(70));
        Self::new(dir, "checkin -m new", true)
    }

    pub fn checkout() -> Self {
        Self::new(project(), "checkout side", true)
    }

    pub fn merge() -> Self {
        Self::new(project(), "merge side", true)
    }

    pub fn stash() -> Self {
        Self::new(project(), "stash", true)
    }

    pub fn capture() -> Self {
        let dir = project();
        dir.change("work");
        dir.write_many(3, "captured");
        Self::new(dir, "capture", true)
    }

    pub fn gc() -> Self {
        let dir = project();
        dir.ok("stash");
        dir.checkin("amended away", &[("secret", "unreachable")]);
        dir.ok("reset --hard @~");
        dir.write("edited", "a later edit");
        Self::new(dir, "gc --grace 0", true)
    }

    pub fn import() -> Self {
        let (source, dir) = (project(), |source: &Dir| source.beside("imported"));
        source.ok("export ../git");
        source.ok("init ../imported");
        dir(&source).write("edited", "a file from before the import");
        Self::new(dir(&source), "import ../git", false)
    }

    pub fn landing() -> Self {
        let dir = project();
        dir.ok("config queue.test 'test ! -e bad'");
        ["one", "bad", "two"].iter().for_each(|path| _ = dir.submitted(path, path));
        Self::new(dir, "queue run --until-empty", false)
    }

    /// Each of the repository and `../hub` has check-ins that the other lacks.
    pub fn sync() -> Self {
        let dir = project();
        dir.cloned(".", "hub").checkin("from the hub", &[("far", &numbered_lines(500))]);
        dir.write("near", noise(2, 3000));
        dir.ok("checkin -m near --branch near near");
        Self::new(dir, "sync ../hub --once", false)
    }

    fn new(dir: Dir, command: &str, is_one_step: bool) -> Self {
        let (saved, command) = (tempfile::tempdir().unwrap(), format!("--json {command}"));
        let (before, after, calls) = Default::default();
        let mut scene = Self { dir, command, is_one_step, saved, before, after, calls };
        scene.before = scene.look();
        scene.dir.sh(&format!("cp -a ~/. '{}'", scene.saved.path().display()));
        scene.reset();
        let tracer = Tracer::watching();
        let output = tracer.command(&scene.dir, &scene.command).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        (scene.calls, scene.after) = (tracer.calls(), scene.look());
        scene
    }

    pub fn reset(&self) {
        self.dir.sh(&format!(
            "cd; find . -mindepth 1 -delete; cp -a '{}/.' .",
            self.saved.path().display()
        ));
    }

    fn repositories(&self) -> Vec<Dir> {
        [self.dir.clone(), self.dir.beside("hub")]
            .into_iter()
            .filter(|dir| dir.has(".cambria"))
            .collect()
    }

    fn look(&self) -> Sight {
        let messages = |dir: &Dir| {
            let mut messages = dir.messages("--all");
            messages.sort();
            messages
        };
        Sight {
            edits: self.dir.changes(),
            files: self.dir.files(),
            operations: column(&self.dir.json("op log"), "path"),
            messages: self.repositories().iter().map(messages).collect(),
        }
    }

    /// Checks all that is promised after a run in which `fault` happened.
    pub fn check(&self, fault: &str, run: &Output) {
        let fault = format!("`{}` with {fault}, which said {}", self.command, text(&run.stderr));
        for dir in self.repositories() {
            let verdict = dir.run("verify");
            assert!(verdict.status.success(), "{fault}: {verdict:?}");
        }
        let now = self.look();
        if now == self.after && self.before != self.after {
            return;
        }
        let was_acknowledged = !run.stdout.is_empty() && !text(&run.stdout).contains("\"error\"");
        assert!(
            !was_acknowledged || now == self.after,
            "{fault}: it was acknowledged, but {now:?}"
        );
        if self.is_one_step {
            assert!(
                now == self.before,
                "{fault}: half of it happened: {:?}",
                (&now.edits, &now.messages)
            );
        }
        assert!(now.files == self.before.files, "{fault}: files changed");
        for (now, before) in now.messages.iter().zip(&self.before.messages) {
            assert!(before.iter().all(|message| now.contains(message)), "{fault}: history is lost");
        }
        let retry = self.dir.run(&self.command);
        assert!(retry.status.success(), "{fault}: the retry failed: {retry:?}");
        assert!(self.look() == self.after, "{fault}: the retry ended elsewhere");
    }
}
