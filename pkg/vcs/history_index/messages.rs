//! What check-ins say of themselves, in the order in which `log` wants it.
//!
//! To unpack and check a manifest costs several times as much as to print its message. So a long
//! `log` notes what it had to unpack, and later ones read that. Blocks are found by rank.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::Key;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::Date;
use crate::store::{Block, IndexFile, IndexPart, Vertex};
use crate::vcs::{Author, Checkin, Repo};

/// Fewer check-ins are unpacked as soon as a block is read, and don't compress well.
const LEAST_PER_BLOCK: usize = 60;
const MOST_PER_BLOCK: usize = 1024;

/// One check-in, without the ids that the graph gives. Those wouldn't compress.
#[derive(PartialEq, Serialize, Deserialize)]
struct Note(Key, String, Option<Date>, String, Option<Box<Credits>>);

/// What few check-ins have.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Credits {
    labels: Vec<String>,
    agent: Option<String>,
    model: Option<String>,
    change: Option<String>,
    approved_by: Vec<String>,
    co_authors: Vec<Author>,
}

impl Note {
    fn of(checkin: Checkin) -> Self {
        let Checkin { labels, agent, model, change, approved_by, co_authors, .. } = checkin;
        let credits = Credits { labels, agent, model, change, approved_by, co_authors };
        let credits = (credits != Credits::default()).then(|| Box::new(credits));
        let key = Key::new(checkin.number, checkin.uuid);
        Self(key, checkin.user, checkin.date, checkin.comment, credits)
    }

    fn into_checkin(self, uuid: ArtifactId, parents: Vec<ArtifactId>) -> Checkin {
        let Self(Key(number, _), user, date, comment, credits) = self;
        let Credits { labels, agent, model, change, approved_by, co_authors } =
            credits.map_or_else(Credits::default, |credits| *credits);
        Checkin {
            uuid,
            number,
            parents,
            user,
            date,
            comment,
            labels,
            agent,
            model,
            change,
            approved_by,
            co_authors,
        }
    }
}

/// Reads the index for one walk, which goes from high ranks to low.
pub struct MessageIndex {
    file: IndexFile,
    /// Those that the walk hasn't come to, with the next last.
    blocks: Vec<Block>,
    notes: HashMap<Key, Note>,
    /// False once a block couldn't be added.
    has_room: bool,
}

impl MessageIndex {
    pub fn open(repo: &Repo) -> Self {
        let file = repo.store.index_file(IndexPart::Messages);
        let mut blocks = file.blocks();
        blocks.sort_by_key(|block| *block.numbers.end());
        Self { file, blocks, notes: HashMap::default(), has_room: true }
    }

    /// Describes a check-in with these parents, if the index has it.
    pub fn take(&mut self, vertex: &Vertex, parents: &[Vertex]) -> Option<Checkin> {
        while let Some(block) = self.blocks.pop_if(|block| *block.numbers.end() >= vertex.rank) {
            if !block.numbers.contains(&vertex.rank) {
                continue;
            }
            match self.file.read::<Vec<Note>>(&block) {
                Some(notes) => self.notes.extend(notes.into_iter().map(|note| (note.0, note))),
                None => _ = self.file.remove(),
            }
        }
        let note = self.notes.remove(&Key::of(vertex))?;
        Some(note.into_checkin(vertex.id, parents.iter().map(|parent| parent.id).collect()))
    }

    /// Adds check-ins that it lacked, in the order of the walk. A failure costs only time.
    pub fn add(&mut self, vertices: &[Vertex], checkins: &[Checkin]) {
        if vertices.len() < LEAST_PER_BLOCK {
            return;
        }
        let per_block = vertices.len().div_ceil(vertices.len().div_ceil(MOST_PER_BLOCK));
        for (vertices, checkins) in vertices.chunks(per_block).zip(checkins.chunks(per_block)) {
            let ranks = vertices[vertices.len() - 1].rank..=vertices[0].rank;
            let append = || {
                let notes: Vec<_> = checkins.iter().cloned().map(Note::of).collect();
                self.file.append(ranks, &notes)
            };
            self.has_room = self.has_room && append().is_ok();
        }
    }
}

pub(super) fn are_right(repo: &Repo) -> Result<bool> {
    let file = repo.store.index_file(IndexPart::Messages);
    for block in file.blocks() {
        let Some(notes) = file.read::<Vec<Note>>(&block) else { return Ok(false) };
        let are_right = repo.in_parallel(&notes, 256, |repo, note| {
            let checkin = note.0.find(repo).and_then(|found| repo.checkin(found.id).ok());
            Ok(checkin.is_none_or(|checkin| Note::of(checkin) == *note))
        })?;
        if are_right.contains(&false) {
            return Ok(false);
        }
    }
    Ok(true)
}
