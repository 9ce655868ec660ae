//! The lines that the user has written, and the search for them with the commands that a user has.
//!
//! Each line is written once and is like no other, so it can be recognised wherever a merge, a stash
//! or a capture has put it. `undo` doesn't count as a way to reach one, since a landing or another
//! workspace's check-in can block it at any time.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::support::{Dir, Held, text};

/// Lines are known by their numbers.
pub type Lines = BTreeSet<usize>;

/// Lines, each with the path that it was written at.
type Places = BTreeMap<usize, &'static str>;

const PREFIX: &str = "written";
const UUID_DIGITS: usize = 64;

#[derive(Default)]
pub struct Ledger {
    written: usize,
    /// The lines that must still be reachable.
    owed: Places,
    /// The artifacts that have been read, and the lines in them. Only a purge or gc outdates these.
    read: BTreeSet<String>,
    stored: Lines,
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric())
}

pub fn lines_in(text: &str) -> Lines {
    words(text).filter_map(|word| word.strip_prefix(PREFIX)?.parse().ok()).collect()
}

pub fn lines_on_disk(dir: &Dir) -> Lines {
    let lines = |held| match held {
        Held::File(content) | Held::Executable(content) => lines_in(&text(&content)),
        Held::Symlink(_) => Lines::new(),
    };
    dir.files().into_values().flat_map(lines).collect()
}

pub fn spelled(line: usize) -> String {
    format!("{PREFIX}{line}.")
}

impl Ledger {
    /// A line that is about to be written at `path`.
    pub fn new_line(&mut self, path: &'static str) -> String {
        self.written += 1;
        self.owed.insert(self.written, path);
        format!("{}\n", spelled(self.written))
    }

    /// The user has thrown these lines away.
    pub fn forgive(&mut self, lines: &Lines) {
        self.owed.retain(|line, _| !lines.contains(line));
    }

    /// Makes the next search read every artifact again.
    pub fn forget_what_was_read(&mut self) {
        self.read.clear();
        self.stored.clear();
    }

    /// The lines that can be reached neither in a workspace nor in the repository.
    pub fn lost(&mut self, workspaces: &[Dir], branches: &[String]) -> Places {
        let Search { mut unseen, notes } = self.search(workspaces, branches);
        // A patch can't show an edit to content that was purged. It names the file instead.
        unseen.retain(|_, path| !notes.contains(&format!("{path} was purged")));
        unseen
    }

    /// A purge of `path` has been made, which may take the lines of that file that are on no disk.
    pub fn forgive_purged(&mut self, path: &str, workspaces: &[Dir], branches: &[String]) {
        self.forget_what_was_read();
        let unseen = self.search(workspaces, branches).unseen;
        self.owed.retain(|line, _| unseen.get(line) != Some(&path));
    }

    fn search(&mut self, workspaces: &[Dir], branches: &[String]) -> Search {
        let mut search = Search { unseen: self.owed.clone(), notes: String::new() };
        let on_disk: Lines = workspaces.iter().flat_map(lines_on_disk).collect();
        search.unseen.retain(|line, _| !on_disk.contains(line) && !self.stored.contains(line));
        // Each place costs commands, so it is searched only if something is still missing.
        for dir in workspaces {
            if !search.unseen.is_empty() {
                search.read_patch(dir, "diff");
            }
            let stashes =
                if search.unseen.is_empty() { 0 } else { listed(dir, "stash list").len() };
            for number in 0..stashes {
                search.read_patch(dir, &format!("stash show {number}"));
            }
        }
        let home = &workspaces[0];
        let reflogs = branches.iter().map(|branch| (format!("reflog {branch}"), "uuid"));
        for (list, field) in
            [("waypoint list --all".to_owned(), "files")].into_iter().chain(reflogs)
        {
            if search.unseen.is_empty() {
                break;
            }
            for entry in listed(home, &list) {
                entry[field].as_str().into_iter().for_each(|uuid| self.read_deeply(home, uuid));
            }
            search.unseen.retain(|line, _| !self.stored.contains(line));
        }
        search
    }

    /// Reads an artifact and all that it names: a manifest's files, pages and parents.
    fn read_deeply(&mut self, dir: &Dir, uuid: &str) {
        if !self.read.insert(uuid.to_owned()) {
            return;
        }
        // Content that was purged prints nothing.
        let content = text(&dir.run(&format!("artifact {uuid}")).stdout);
        self.stored.extend(lines_in(&content));
        for named in words(&content).filter(|word| word.len() == UUID_DIGITS) {
            self.read_deeply(dir, named);
        }
    }
}

/// What a command lists; nothing if it fails, as `reflog` does for a branch that was never made.
pub fn listed(dir: &Dir, line: &str) -> Vec<Value> {
    let reply = serde_json::from_slice::<Value>(&dir.run(&format!("--json {line}")).stdout);
    reply.unwrap().as_array().cloned().unwrap_or_default()
}

struct Search {
    unseen: Places,
    /// What the commands that printed patches had to say besides.
    notes: String,
}

impl Search {
    fn read_patch(&mut self, dir: &Dir, line: &str) {
        let output = dir.run(line);
        let shown = lines_in(&text(&output.stdout));
        self.unseen.retain(|line, _| !shown.contains(line));
        self.notes += &text(&output.stderr);
    }
}
