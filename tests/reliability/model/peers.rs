//! Random commands on three peers, beside a model that knows only sets and maps.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::support::{Dir, Held, column, rounds, seeded};

type Files = BTreeMap<String, String>;

const PATHS: [&str; 5] = ["a", "b", "dir/c", "dir/d", "dir/deep/e"];
const BRANCHES: [&str; 3] = ["main", "one", "two"];

/// Check-ins and records are known by their places in the model's lists.
struct Checkin {
    uuid: String,
    files: Files,
    /// Itself, and all behind it.
    past: BTreeSet<usize>,
}

struct Record {
    branch: &'static str,
    value: Option<usize>,
    replaces: Vec<usize>,
}

#[derive(Clone)]
struct Peer {
    dir: Dir,
    records: BTreeSet<usize>,
    branch: &'static str,
    base: usize,
    files: Files,
}

struct Model {
    checkins: Vec<Checkin>,
    records: Vec<Record>,
    peers: Vec<Peer>,
    chance: Rng,
    /// The commands so far, for a failure to show.
    story: Vec<String>,
}

/// Merges file by file. Our side wins each conflict, and their number is returned too.
fn merged(base: &Files, ours: &Files, theirs: &Files) -> (Files, usize) {
    let (mut files, mut conflicts) = (Files::new(), 0);
    for path in PATHS {
        let [base, ours, theirs] = [base, ours, theirs].map(|files| files.get(path));
        conflicts += usize::from(ours != base && theirs != base && ours != theirs);
        files.extend(
            if ours == base { theirs } else { ours }
                .map(|content| (path.to_owned(), content.clone())),
        );
    }
    (files, conflicts)
}

impl Model {
    fn new(seed: u64) -> Self {
        let (first, files) =
            (Dir::with(&[("a", "0\n")]), Files::from([("a".into(), "0\n".into())]));
        let peer = |name| Peer {
            dir: first.cloned(".", name),
            records: [0].into(),
            branch: "main",
            base: 0,
            files: files.clone(),
        };
        Self {
            peers: ["p0", "p1", "p2"].map(peer).into(),
            checkins: vec![Checkin { uuid: first.uuid("@"), files, past: [0].into() }],
            records: vec![Record { branch: "main", value: Some(0), replaces: Vec::new() }],
            chance: Rng::with_seed(seed),
            story: vec![format!("seed {seed}")],
        }
    }

    fn run(&mut self, at: usize, line: &str, succeeds: bool) {
        self.story.push(format!("p{at}: {line}"));
        let run = self.peers[at].dir.run(line);
        assert_eq!(run.status.code(), Some(i32::from(!succeeds)), "{:#?}\n{run:?}", self.story);
    }

    fn live(&self, at: usize, branch: &str) -> Vec<usize> {
        let known = &self.peers[at].records;
        let is_replaced = |record: &usize| {
            known.iter().any(|&other| self.records[other].replaces.contains(record))
        };
        known
            .iter()
            .copied()
            .filter(|record| self.records[*record].branch == branch && !is_replaced(record))
            .collect()
    }

    /// Those of some check-ins that lie behind none of the others.
    fn newest(&self, all: &BTreeSet<usize>) -> Vec<usize> {
        let is_behind = |one: &usize| {
            all.iter().any(|other| other != one && self.checkins[*other].past.contains(one))
        };
        all.iter().copied().filter(|one| !is_behind(one)).collect()
    }

    fn heads(&self, at: usize, branch: &str) -> Vec<usize> {
        self.newest(
            &self
                .live(at, branch)
                .iter()
                .filter_map(|&record| self.records[record].value)
                .collect(),
        )
    }

    /// Gives a branch a head, in place of those behind it and those behind `leaving`.
    fn record(&mut self, at: usize, branch: &'static str, value: Option<usize>, leaving: &[usize]) {
        let is_built_on = |head: usize| {
            value.iter().chain(leaving).any(|&new| self.checkins[new].past.contains(&head))
        };
        let replaces = self
            .live(at, branch)
            .into_iter()
            .filter(|&old| self.records[old].value.is_none_or(is_built_on))
            .collect();
        self.peers[at].records.insert(self.records.len());
        self.records.push(Record { branch, value, replaces });
    }

    fn checked_in(&mut self, at: usize, parents: &[usize], leaving: &[usize]) {
        let (peer, new) = (&mut self.peers[at], self.checkins.len());
        let past = parents
            .iter()
            .flat_map(|&parent| self.checkins[parent].past.clone())
            .chain([new])
            .collect();
        self.checkins.push(Checkin { uuid: peer.dir.uuid("@"), files: peer.files.clone(), past });
        peer.base = new;
        let branch = peer.branch;
        self.record(at, branch, Some(new), leaving);
    }

    fn step(&mut self) {
        let at = self.chance.usize(..3);
        let Peer { dir, branch, base, files, .. } = self.peers[at].clone();
        let (old, other) =
            (self.checkins[base].files.clone(), self.chance.choice(BRANCHES).unwrap());
        let (heads, message) = (self.heads(at, other), self.story.len());
        match self.chance.u8(..16) {
            0..3 => {
                let (path, content) =
                    (self.chance.choice(PATHS).unwrap(), format!("{}\n", self.chance.u128(..)));
                self.story.push(format!("p{at}: edit {path}"));
                if self.chance.u8(..4) == 0 && self.peers[at].files.remove(path).is_some() {
                    std::fs::remove_file(dir.path.join(path)).unwrap();
                } else {
                    dir.write(path, &content);
                    self.peers[at].files.insert(path.to_owned(), content);
                }
            }
            3..6 => {
                self.run(at, &format!("checkin -m {message}"), files != old);
                if files != old {
                    self.checked_in(at, &[base], &[]);
                }
            }
            6 if base > 0 => {
                self.run(at, &format!("checkin --amend -m {message}"), true);
                self.checked_in(
                    at,
                    &self.newest(&(&self.checkins[base].past - &[base].into())),
                    &[base],
                );
            }
            7 if heads.is_empty() => {
                self.run(at, &format!("branch {other}"), true);
                self.record(at, other, Some(base), &[]);
            }
            7 if other != branch => {
                self.run(at, &format!("branch {other} --delete"), true);
                self.record(at, other, None, &heads);
            }
            8 | 9 if heads.len() == 1 => self.check_out(at, other, heads[0]),
            10 | 11 if files == old && !heads.is_empty() => {
                let theirs = *self.chance.choice(&heads).unwrap();
                self.merge(at, theirs);
            }
            12 => {
                let line = if files == old {
                    "rebuild"
                } else {
                    self.chance.choice(["stash", "restore ."]).unwrap()
                };
                self.run(at, line, true);
                self.run(at, "gc", true);
                if files != old {
                    self.run(at, if line == "stash" { "stash pop" } else { "undo" }, true);
                }
            }
            13 => self.run(at, "gc --grace 0", true),
            _ => {
                let (far, verb) = (
                    (at + self.chance.usize(1..3)) % 3,
                    self.chance.choice(["pull", "push", "sync"]).unwrap(),
                );
                self.run(at, &format!("{verb} ../p{far}"), true);
                let both = &self.peers[at].records | &self.peers[far].records;
                for (peer, _) in
                    [(at, "push"), (far, "pull")].into_iter().filter(|&(_, unless)| verb != unless)
                {
                    self.peers[peer].records = both.clone();
                }
                self.compare(far);
            }
        }
        self.compare(at);
    }

    fn check_out(&mut self, at: usize, branch: &'static str, head: usize) {
        let Peer { base, files, .. } = self.peers[at].clone();
        let (old, new) = (&self.checkins[base].files, &self.checkins[head].files);
        // A file that the user deleted is in nobody's way.
        let mut present = files.clone();
        present.extend(
            old.clone().into_iter().filter(|(path, content)| {
                !files.contains_key(path) && new.get(path) != Some(content)
            }),
        );
        let (files, conflicts) = merged(old, &present, new);
        self.run(at, &format!("checkout {branch}"), conflicts == 0);
        if conflicts == 0 {
            self.peers[at] = Peer { branch, base: head, files, ..self.peers[at].clone() };
        }
    }

    fn merge(&mut self, at: usize, theirs: usize) {
        let Peer { base: ours, files, .. } = self.peers[at].clone();
        // Several bases are merged with each other first, which takes more than this model knows.
        let [base] = self.newest(&(&self.checkins[ours].past & &self.checkins[theirs].past))[..]
        else {
            return;
        };
        let (files, conflicts) =
            merged(&self.checkins[base].files, &files, &self.checkins[theirs].files);
        self.run(at, &format!("merge --no-ff {}", self.checkins[theirs].uuid), conflicts == 0);
        if conflicts > 0 {
            self.run(at, "resolve --ours .", true);
            self.run(at, "checkin", true);
        }
        if base != theirs {
            self.peers[at].files = files;
            self.checked_in(at, &[ours, theirs], &[]);
        }
    }

    fn compare(&self, at: usize) {
        let Peer { dir, files, .. } = &self.peers[at];
        let expected =
            files.iter().map(|(path, content)| (path.into(), Held::File(content.as_str().into())));
        assert_eq!(dir.files(), expected.collect(), "{:#?}", self.story);
        let listed = dir.json("heads");
        let expected = BRANCHES.iter().flat_map(|&branch| {
            self.heads(at, branch)
                .into_iter()
                .map(move |head| (branch.to_owned(), self.checkins[head].uuid.clone()))
        });
        let found: BTreeSet<_> =
            column(&listed, "branch").into_iter().zip(column(&listed, "uuid")).collect();
        assert_eq!(found, expected.collect(), "{:#?}", self.story);
    }

    /// Every check-in that a branch reaches has the files that it was made with.
    fn compare_history(&self, at: usize) {
        let dir = &self.peers[at].dir;
        dir.ok("verify");
        let heads = BRANCHES.iter().flat_map(|branch| self.heads(at, branch));
        for reached in
            heads.flat_map(|head| self.checkins[head].past.clone()).collect::<BTreeSet<_>>()
        {
            let Checkin { uuid, files, .. } = &self.checkins[reached];
            let listed = dir.json(&format!("ls {uuid}"));
            let expected: Vec<_> = files
                .iter()
                .map(|(path, content)| (path.clone(), crate::support::id(content).to_string()))
                .collect();
            assert_eq!(
                column(&listed, "path")
                    .into_iter()
                    .zip(column(&listed, "uuid"))
                    .collect::<Vec<_>>(),
                expected
            );
        }
    }
}

#[test]
fn peers_do_what_a_simple_model_does() {
    let (mut seeds, mut steps) = (seeded(), 0);
    for _ in 0..rounds(1, 20) {
        let mut model = Model::new(seeds.u64(..));
        (0..rounds(200, 400)).for_each(|_| model.step());
        (0..3).for_each(|at| model.compare_history(at));
        steps += model.story.len();
    }
    println!("{steps} commands and edits matched the model");
}
