//! What a target wants and what it knows, and the two calls that find where its knowledge ends.

use serde::{Deserialize, Serialize};

use super::calls::Call;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Held, Record};
use crate::store::Role;
use crate::vcs::{Repo, Walk};

/// The most ids in one request, which keeps it within a proxy's limit.
pub const IDS_PER_CALL: usize = 2000;

/// Records and check-ins. To know one is to know all that lies behind it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Nodes {
    pub records: Vec<ArtifactId>,
    pub checkins: Vec<ArtifactId>,
}

impl Nodes {
    pub fn is_empty(&self) -> bool {
        self.records.is_empty() && self.checkins.is_empty()
    }

    pub fn known_to(&self, repo: &Repo) -> Result<Self> {
        let mut known = Self::default();
        for &id in &self.records {
            known.records.extend(repo.store.is_shared(id)?.then_some(id));
        }
        for &id in &self.checkins {
            known.checkins.extend(repo.store.vertex(id)?.map(|vertex| vertex.id));
        }
        Ok(known)
    }

    pub fn append(&mut self, mut more: Self) {
        self.records.append(&mut more.records);
        self.checkins.append(&mut more.checkins);
    }

    /// Its parts of at most [`IDS_PER_CALL`] of each kind.
    pub fn parts(&self) -> impl Iterator<Item = Self> {
        let part =
            |ids: &[ArtifactId], at| ids.chunks(IDS_PER_CALL).nth(at).unwrap_or_default().to_vec();
        let parts = (0..).map(move |at| Self {
            records: part(&self.records, at),
            checkins: part(&self.checkins, at),
        });
        parts.take_while(|part| !part.is_empty())
    }
}

/// Tips that a target wants, and what it is known to have.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Wish {
    pub tips: Vec<ArtifactId>,
    /// Whether it wants every tip that the source shares, which may be too many to list.
    #[serde(default)]
    pub all_tips: bool,
    pub known: Nodes,
    /// Whether it may lack the content of files in the check-ins that it knows.
    #[serde(default)]
    pub has_gaps: bool,
}

impl Wish {
    /// What lies between the tips and what is known, newest first: at most `most` of each kind.
    /// Also returns the files that the tips hold.
    pub fn between(&self, repo: &Repo, most: usize) -> Result<(Nodes, Vec<ArtifactId>)> {
        let mut heads = Vec::new();
        let mut files = Vec::new();
        // One that the target has replaced holds nothing there.
        let mut seen: IdSet = self.known.records.iter().copied().collect();
        let mut records = match ArtifactId::with_prefix("").filter(|_| self.all_tips) {
            Some(all) => repo.store.shared_tips(&all)?,
            None => self.tips.clone(),
        };
        records.retain(|&tip| seen.insert(tip));
        for &tip in &records {
            for held in offered(repo, tip)?.held() {
                match held {
                    Held::Checkin(id) => heads.push(id),
                    Held::File(id) => files.push(id),
                }
            }
        }
        let known = self.known.known_to(repo)?;
        let mut opened = 0;
        while opened < records.len() && records.len() < most {
            let record = repo.record(records[opened])?;
            records.extend(record.replaces().iter().filter(|&&id| seen.insert(id)));
            opened += 1;
        }
        let checkins =
            Walk::new(repo, &heads, &known.checkins)?.take(most).map(|vertex| Ok(vertex?.id));
        Ok((Nodes { records, checkins: checkins.collect::<Result<_>>()? }, files))
    }
}

/// The record `tip`, if what it holds may travel. One that was replaced since the survey still may,
/// so long as its successor holds all that it did.
fn offered(repo: &Repo, tip: ArtifactId) -> Result<Record> {
    let moved = || {
        Error::new(Code::Moved, format!("record {} is no longer live at its source", tip.short()))
            .hint("run the command again")
    };
    if !repo.store.is_shared(tip)? {
        return Err(moved());
    }
    let record = repo.record(tip)?;
    let mut tips = repo.store.tips_of(&record.subject)?;
    if tips.iter().any(|live| live.id == tip) {
        return Ok(record);
    }
    tips.retain(|live| !live.is_private);
    let mut held = Vec::new();
    for live in tips {
        held.extend(repo.record(live.id)?.held());
    }
    let heads: Vec<_> = held.iter().filter_map(|held| held.checkin()).collect();
    for old in record.held().filter(|old| !held.contains(old)) {
        match old.checkin() {
            Some(id) if repo.store.vertex(id)?.is_some() && repo.is_behind(id, &heads)? => {}
            _ => return Err(moved()),
        }
    }
    Ok(record)
}

/// What lies behind these tips, as far as what I know or at most so far?
#[derive(Serialize, Deserialize)]
pub struct Frontier {
    pub wish: Wish,
    pub most: usize,
}

impl Call for Frontier {
    const NAME: &str = "frontier";
    const ROLE: Role = Role::Read;
    type Reply = Nodes;

    fn answer(&self, repo: &Repo) -> Result<Nodes> {
        repo.store.snapshot(|| Ok(self.wish.between(repo, self.most)?.0))
    }
}

/// Which of these do you know? The reply leaves out those that lie directly behind another.
#[derive(Serialize, Deserialize)]
pub struct Knows(pub Nodes);

impl Call for Knows {
    const NAME: &str = "knows";
    const ROLE: Role = Role::Agent;
    type Reply = Nodes;

    fn answer(&self, repo: &Repo) -> Result<Nodes> {
        repo.store.snapshot(|| {
            let mut known = self.0.known_to(repo)?;
            let mut implied = IdSet::default();
            for &id in &known.records {
                implied.extend(repo.record(id)?.replaces());
            }
            known.records.retain(|id| !implied.contains(id));
            for &id in &known.checkins {
                let parents = repo.store.parents(&repo.store.existing_vertex(id)?)?;
                implied.extend(parents.iter().map(|parent| parent.id));
            }
            known.checkins.retain(|id| !implied.contains(id));
            Ok(known)
        })
    }
}
