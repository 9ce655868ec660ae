//! A user at work in several workspaces of one repository, and what is checked after each command.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use serde_json::Value;

use super::ledger::{Ledger, lines_in, lines_on_disk, spelled};
use crate::support::{Dir, text};

/// The last is ignored.
pub const PATHS: [&str; 6] =
    ["readme", "notes", "src/lexer", "src/deep/parser", "docs/manual", "docs/build.log"];

const MOST_WORKSPACES: usize = 3;

/// Commands that are a single step, so that one `undo` takes back all that they did to the files.
const SINGLE_STEPS: [&str; 9] = [
    "checkout",
    "cherry-pick",
    "rebase",
    "reset",
    "resolve",
    "restore",
    "stash",
    "waypoint",
    "workspace",
];

pub struct Session {
    pub chance: Rng,
    /// The folder that the shell stands in, somewhere inside the current workspace.
    pub shell: Dir,
    /// The first holds the repository.
    workspaces: Vec<Dir>,
    current: usize,
    branches: Vec<String>,
    ledger: Ledger,
    /// All that has happened, for a failure to show.
    story: Vec<String>,
}

pub struct Ran {
    pub notices: String,
    pub refusal: Option<Refusal>,
}

pub struct Refusal {
    pub line: String,
    pub code: String,
    pub message: String,
    pub hint: String,
}

impl Session {
    pub fn new(seed: u64) -> Self {
        let home = Dir::with(&[(".gitignore", "*.log\n")]);
        let mut session = Self {
            chance: Rng::with_seed(seed),
            shell: home.clone(),
            workspaces: vec![home],
            current: 0,
            branches: ["main", "one", "two"].map(str::to_owned).into(),
            ledger: Ledger::default(),
            story: vec![format!("(session {seed})")],
        };
        for path in ["readme", "readme", "src/lexer", "src/lexer"] {
            session.add_line(path);
        }
        session.must("checkin -m start");
        for branch in ["one", "two"] {
            session.must(&format!("checkout -b {branch} main"));
            for _ in 0..2 {
                let path = session.chance.choice(&PATHS[..5]).unwrap();
                session.add_line(path);
                session.must("checkin -m work");
            }
        }
        session.must("checkout main");
        // Naming a test gates main.
        session.must("config queue.test true");
        if session.chance.bool() {
            session.must("queue gate main --remove");
        }
        session
    }

    pub fn step(&mut self) {
        match self.chance.u8(..100) {
            0..30 => {
                let path = self.chance.choice(PATHS).unwrap();
                self.add_line(path);
            }
            30..32 => self.delete_file(),
            32..39 => self.change_folder(),
            39..41 => self.add_or_remove_workspace(),
            41 => self.purge(),
            42..44 => self.restore_a_backup(),
            44 => self.lose_the_repository(),
            _ => self.give_a_command(),
        }
    }

    /// Searches once more, with nothing taken from memory. Returns how much has happened.
    pub fn finish(mut self) -> usize {
        self.must("gc");
        self.must("verify");
        self.ledger.forget_what_was_read();
        self.check_nothing_is_lost();
        self.story.len()
    }

    pub fn root(&self) -> &Path {
        &self.workspace().path
    }

    fn workspace(&self) -> &Dir {
        &self.workspaces[self.current]
    }

    pub fn new_branch(&mut self) -> String {
        let name = format!("branch{}", self.branches.len());
        self.branches.push(name.clone());
        name
    }

    /// The first file that a message names, as an absolute path.
    pub fn path_named_in(&self, message: &str) -> Option<String> {
        let path = message.split([' ', ',', ';', ':']).find(|word| PATHS.contains(word))?;
        Some(self.root().join(path).display().to_string())
    }

    fn tell(&mut self, event: &str) {
        let home = self.workspaces[0].home().display().to_string();
        let told = format!("{}$ {event}", self.shell.path.display());
        self.story.push(told.replace(&home, "~"));
    }

    #[track_caller]
    pub fn check(&self, holds: bool, otherwise: &str) {
        assert!(holds, "{}\nBROKEN: {otherwise}", self.story.join("\n"));
    }

    /// Runs a command, and checks what must hold after any.
    pub fn run(&mut self, line: &str) -> Ran {
        let output = self.shell.run(&format!("--json {line}"));
        let notices = text(&output.stderr);
        let reply: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let field = |name: &str| reply["error"][name].as_str().unwrap_or_default().to_owned();
        let refusal = (!output.status.success()).then(|| Refusal {
            line: line.to_owned(),
            code: field("code"),
            message: field("message"),
            hint: field("hint"),
        });
        self.tell(format!("{line}\n{notices}").trim_end());

        if let Some(Refusal { code, hint, .. }) = &refusal {
            self.check(!["", "io", "damaged"].contains(&code.as_str()), "the command broke down");
            self.check(!hint.is_empty(), "the refusal names no way out");
        }
        self.check(self.shell.path.is_dir(), "the folder that the shell stands in is gone");
        self.check_nothing_is_lost();
        Ran { notices, refusal }
    }

    fn must(&mut self, line: &str) {
        let ran = self.run(line);
        self.check(ran.refusal.is_none(), "that should have worked");
    }

    fn check_nothing_is_lost(&mut self) {
        let lost = self.ledger.lost(&self.workspaces, &self.branches);
        self.check(lost.is_empty(), &format!("these lines can't be reached any more: {lost:?}"));
    }

    fn give_a_command(&mut self) {
        // This also lets the workspace follow a change that has landed meanwhile.
        let status = self.status();
        let Some(line) = self.draw_command(&status) else { return };
        let before = self.workspace().files();
        let lines_before = lines_on_disk(self.workspace());
        let Ran { notices, refusal } = self.run(&line);
        let verb = line.split(' ').next().unwrap();
        let has_rewritten = self.workspace().files() != before;

        if verb == "undo" && refusal.is_none() {
            self.check_that_undo_lasts();
        } else if has_rewritten && SINGLE_STEPS.contains(&verb) && self.chance.u8(..4) == 0 {
            let after = self.workspace().files();
            self.must("undo");
            self.check(self.workspace().files() == before, "`undo` left other files");
            self.must("redo");
            self.check(self.workspace().files() == after, "`redo` left other files");
        } else if has_rewritten && self.current == 0 && self.chance.bool() && self.is_paused() {
            let mut brought = &lines_on_disk(self.workspace()) - &lines_before;
            if verb == "restore" {
                // To take the base's lines back is an edit, which a backup has only once it is captured.
                brought = &brought - &lines_in(&text(&self.shell.run("grep . --rev @").stdout));
            }
            let restored = self.restored_copy();
            self.check(
                brought.is_subset(&lines_on_disk(&restored)),
                "a restore lacks merged lines",
            );
        }

        let advice = self.chance.choice(notices.lines().collect::<Vec<_>>());
        match (refusal, advice) {
            (Some(refusal), _) if self.chance.u8(..3) > 0 => self.follow_hints(refusal),
            (None, Some(notice)) if self.chance.u8(..3) == 0 => self.follow_notice(notice),
            _ => {}
        }
    }

    fn status(&self) -> Value {
        let output = self.shell.run("--json status");
        self.check(output.status.success(), &format!("`status` failed: {}", text(&output.stderr)));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn is_paused(&self) -> bool {
        self.status()["in_progress"].is_string()
    }

    /// Looking at a workspace must not do again what `undo` has just taken back.
    fn check_that_undo_lasts(&mut self) {
        let undone = self.workspace().files();
        let notices = self.run("status").notices;
        let has_lasted = self.workspace().files() == undone && !notices.contains("is free for");
        self.check(has_lasted, "the next command took the `undo` back");
    }

    /// Adds a line at one end of a file, so that some merges are clean, and drops any markers.
    fn add_line(&mut self, path: &'static str) {
        let old = fs::read_to_string(self.root().join(path)).unwrap_or_default();
        let mut lines: Vec<_> = old.split_inclusive('\n').collect();
        lines.retain(|line| !lines_in(line).is_empty());
        let new = self.ledger.new_line(path);
        lines.insert(if self.chance.bool() { 0 } else { lines.len() }, &new);
        self.workspace().write(path, lines.concat());
        self.tell(&format!("(adds {} to {path})", new.trim_end()));
    }

    fn delete_file(&mut self) {
        let path = self.chance.choice(PATHS).unwrap();
        if self.workspace().has(path) {
            self.ledger.forgive(&lines_in(&self.workspace().read(path)));
            fs::remove_file(self.root().join(path)).unwrap();
            self.tell(&format!("(deletes {path})"));
        }
    }

    fn change_folder(&mut self) {
        self.current = self.chance.usize(..self.workspaces.len());
        let folder = self.chance.choice(["src", "src/deep", "docs"]).unwrap();
        let workspace = self.workspace();
        self.shell =
            if workspace.has(folder) { workspace.inside(folder) } else { workspace.clone() };
    }

    fn go_home(&mut self) {
        self.current = 0;
        self.shell = self.workspaces[0].clone();
    }

    fn add_or_remove_workspace(&mut self) {
        self.go_home();
        if self.workspaces.len() == MOST_WORKSPACES {
            return self.remove_workspace();
        }
        let name = format!("further{}", self.story.len());
        let how = self.chance.choice(["checkout main", "change new further --workspace"]).unwrap();
        let part = self.chance.choice(["", "--path src"]).unwrap();
        if self.run(&format!("{how} ../{name} {part}")).refusal.is_none() {
            self.workspaces.push(self.shell.beside(&name));
        }
    }

    fn remove_workspace(&mut self) {
        let doomed = self.workspaces[MOST_WORKSPACES - 1].clone();
        let line = format!("workspace remove {}", doomed.path.display());
        let has_worked = self.shell.run(&line).status.success();
        self.tell(&format!("{line} (worked: {has_worked})"));
        if has_worked {
            self.workspaces.pop();
            // What it couldn't store is still in its folder, where the user can reach it.
            if doomed.path.exists() {
                self.ledger.forgive(&lines_on_disk(&doomed));
            }
        }
        self.check_nothing_is_lost();
    }

    /// A purge may take lines of the file that it names, but none from another file or from a disk.
    fn purge(&mut self) {
        let path = self.chance.choice(PATHS).unwrap();
        let file = self.root().join(path);
        let lines = lines_in(&fs::read_to_string(&file).unwrap_or_default());
        let line = match self.chance.choice(lines).filter(|_| self.chance.bool()) {
            Some(secret) => format!("purge --yes --containing {}", spelled(secret)),
            None => format!("purge --yes {}", file.display()),
        };
        let on_disk: Vec<_> = self.workspaces.iter().map(Dir::files).collect();
        let has_worked = self.shell.run(&line).status.success();
        self.tell(&format!("{line} (worked: {has_worked})"));
        let is_untouched = self.workspaces.iter().map(Dir::files).eq(on_disk);
        self.ledger.forgive_purged(path, &self.workspaces, &self.branches);
        self.check(is_untouched, "the purge changed a file");
        self.check_nothing_is_lost();
    }

    fn back_up(&mut self) -> Dir {
        let backup = self.workspaces[0].beside(&format!("backup{}", self.story.len()));
        self.must(&format!("backup {}", backup.path.display()));
        backup
    }

    /// A new backup, restored into an empty folder.
    fn restored_copy(&mut self) -> Dir {
        let backup = self.back_up();
        let restored = backup.beside(&format!("restored{}", self.story.len()));
        self.must(&format!(
            "-C {} backup --restore {}",
            backup.path.display(),
            restored.path.display()
        ));
        restored
    }

    /// Once all is captured, a restored workspace can't be told from the first.
    fn restore_a_backup(&mut self) {
        self.go_home();
        if self.status()["change"].is_string() && self.chance.bool() {
            // The change's edits must come back even if its base has moved since they were captured.
            self.run("capture");
            self.run("update");
        }
        if self.run("capture").refusal.is_some() {
            return;
        }
        let restored = self.restored_copy();
        let looks = |dir: &Dir| {
            let status = dir.json("status");
            let standing = ["parents", "in_progress", "conflicts", "change", "changes"];
            (standing.map(|field| status[field].to_string()), dir.ok("stash list"))
        };
        let (original, copy) = (looks(&self.shell), looks(&restored));
        self.check(original == copy, &format!("{original:?}\nwas restored as\n{copy:?}"));
        for (path, held) in restored.files() {
            let is_same = self.shell.files().get(&path).is_none_or(|original| *original == held);
            self.check(is_same, &format!("{path:?} was restored as {held:?}"));
        }
    }

    /// The work goes on in a backup that is restored among the files.
    fn lose_the_repository(&mut self) {
        self.go_home();
        let backup = self.back_up();
        let before = self.shell.files();
        fs::remove_dir_all(self.root().join(".cambria")).unwrap();
        self.tell("(deletes .cambria)");
        self.ledger.forget_what_was_read();
        self.must(&format!("-C {} backup --restore ../work", backup.path.display()));
        let after = self.shell.files();
        let is_kept = before.iter().all(|(path, held)| after.get(path) == Some(held));
        self.check(is_kept, "the restore changed a file");
    }
}
