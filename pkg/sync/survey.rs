//! Finding the tips that only one of two peers has.
//!
//! Tips are compared by digests of ranges of their ids, and only ranges that differ are opened, so
//! the cost follows the number of tips that changed.

use serde::{Deserialize, Serialize};

use super::calls::Call;
use super::frontier::Nodes;
use super::peer::Party;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId, IdSet};
use crate::manifest::Subject;
use crate::store::Role;
use crate::vcs::Repo;

/// A range with no more tips than this is listed, and not split.
const SHORT_LIST: usize = 32;
/// The most ranges that one request asks about.
const RANGES_PER_CALL: usize = 4096;
/// How many of a repository's first records, and of its roots, show where it came from.
const ORIGINS: u32 = 4;

/// Do your tips in these ranges have these digests?
#[derive(Default, Serialize, Deserialize)]
pub struct Survey {
    /// Only this branch's tips count.
    pub branch: Option<String>,
    pub ranges: Vec<Range>,
    /// Records and check-ins of the asker's that the peer may know.
    pub probes: Nodes,
    /// A hash for an empty peer to take on, before it is pushed to.
    pub adopt: Option<Algorithm>,
}

/// The tips whose ids start with some hex digits.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Range {
    prefix: String,
    /// Empty if there are none.
    digest: String,
}

/// What a sender may take for granted about a repository's artifacts.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stock {
    /// Whether it has none at all.
    pub is_empty: bool,
    /// Whether the content of any was purged. Which, it keeps to itself.
    pub has_gaps: bool,
}

impl Stock {
    pub fn of(repo: &Repo) -> Result<Self> {
        Ok(Self { is_empty: repo.store.is_empty()?, has_gaps: !repo.store.gaps()?.is_empty() })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Overview {
    pub algorithm: Algorithm,
    #[serde(flatten)]
    stock: Stock,
    ranges: Vec<Finding>,
    /// Those of the probes that the peer knows.
    known: Nodes,
    /// Left out if the peer knows a probe.
    origins: Nodes,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Finding {
    Same,
    Tips(Vec<ArtifactId>),
    /// The digests of the sixteen ranges inside.
    Split(Vec<String>),
}

/// A repository's shared tips, sorted.
struct Tips(Vec<ArtifactId>);

impl Tips {
    fn of(repo: &Repo, branch: Option<&str>) -> Result<Self> {
        let tips = match branch {
            Some(branch) => [
                repo.store.tips_of(&Subject::branch(branch))?,
                repo.store.tips_of(&Subject::new(Subject::GATE, branch))?,
            ]
            .concat(),
            None => repo.store.tips(None)?,
        };
        let mut ids: Vec<_> = tips.iter().filter(|tip| !tip.is_private).map(|tip| tip.id).collect();
        ids.sort_unstable();
        Ok(Self(ids))
    }

    fn within(&self, prefix: &str) -> &[ArtifactId] {
        let Some(range) = ArtifactId::with_prefix(prefix) else { return &[] };
        let from = self.0.partition_point(|id| id < range.start());
        &self.0[from..self.0.partition_point(|id| id <= range.end())]
    }

    fn range(&self, prefix: String) -> Range {
        let (tips, mut hasher) = (self.within(&prefix), Algorithm::Blake3.hasher());
        tips.iter().for_each(|id| hasher.update(id.as_bytes()));
        let digest =
            if tips.is_empty() { String::new() } else { format!("{:.32}", hasher.finish()) };
        Range { prefix, digest }
    }

    fn split(&self, prefix: &str) -> impl Iterator<Item = Range> {
        (0..16).map(move |digit| self.range(format!("{prefix}{digit:x}")))
    }
}

fn origins(repo: &Repo) -> Result<Nodes> {
    let records = repo.store.oldest_records(ORIGINS)?;
    let checkins = if records.is_empty() { Vec::new() } else { repo.store.roots(ORIGINS)? };
    Ok(Nodes { records, checkins })
}

impl Call for Survey {
    const NAME: &str = "survey";
    const ROLE: Role = Role::Read;
    type Reply = Overview;

    fn items(&self) -> usize {
        self.ranges.len()
    }

    fn writes(&self) -> bool {
        self.adopt.is_some()
    }

    fn answer(&self, repo: &Repo) -> Result<Overview> {
        if let Some(algorithm) = self.adopt
            && repo.store.is_empty()?
        {
            repo.store.adopt(algorithm)?;
        }
        repo.store.snapshot(|| {
            let tips = Tips::of(repo, self.branch.as_deref())?;
            let finding = |asked: &Range| match tips.within(&asked.prefix) {
                _ if tips.range(asked.prefix.clone()) == *asked => Finding::Same,
                few if few.len() <= SHORT_LIST || asked.digest.is_empty() => {
                    Finding::Tips(few.to_vec())
                }
                _ => Finding::Split(tips.split(&asked.prefix).map(|range| range.digest).collect()),
            };
            let known = self.probes.known_to(repo)?;
            Ok(Overview {
                algorithm: repo.algorithm(),
                stock: Stock::of(repo)?,
                ranges: self.ranges.iter().map(finding).collect(),
                origins: if known.is_empty() { origins(repo)? } else { Nodes::default() },
                known,
            })
        })
    }
}

/// How this repository's tips compare with a peer's.
pub struct Comparison {
    pub algorithm: Algorithm,
    pub stock: Stock,
    pub is_related: bool,
    pub only_theirs: Vec<ArtifactId>,
    /// Less those that the peer is known to have replaced.
    pub only_ours: Vec<ArtifactId>,
}

/// A peer's hash, and every tip that it shares.
pub fn all_tips(peer: &Party) -> Result<(Algorithm, Vec<ArtifactId>)> {
    let overview = peer.call(&Survey {
        ranges: vec![Tips(Vec::new()).range(String::new())],
        ..Survey::default()
    })?;
    let tips = overview
        .ranges
        .into_iter()
        .filter_map(|finding| if let Finding::Tips(tips) = finding { Some(tips) } else { None });
    Ok((overview.algorithm, tips.flatten().collect()))
}

pub fn compare(repo: &Repo, peer: &Party, branch: Option<&str>) -> Result<Comparison> {
    let (tips, our_origins) = (Tips::of(repo, branch)?, origins(repo)?);
    let mut probes = our_origins.clone();
    probes.records.extend(tips.0.iter().filter(|_| tips.0.len() <= SHORT_LIST));
    let mut survey = Survey {
        branch: branch.map(str::to_owned),
        ranges: vec![tips.range(String::new())],
        adopt: None,
        probes,
    };
    let mut overview = peer.call(&survey)?;
    let mut found = Comparison {
        algorithm: overview.algorithm,
        stock: overview.stock,
        is_related: our_origins.is_empty()
            || overview.origins.is_empty()
            || !overview.origins.known_to(repo)?.is_empty(),
        only_theirs: Vec::new(),
        only_ours: Vec::new(),
    };
    let known: IdSet = overview.known.records.iter().copied().collect();
    let mut unasked = Vec::new();
    loop {
        for (asked, finding) in survey.ranges.iter().zip(overview.ranges) {
            let ours = tips.within(&asked.prefix);
            match finding {
                Finding::Same => {}
                Finding::Tips(theirs) => {
                    let listed: IdSet = theirs.iter().copied().collect();
                    found.only_ours.extend(
                        ours.iter().filter(|id| !listed.contains(id) && !known.contains(id)),
                    );
                    found
                        .only_theirs
                        .extend(theirs.iter().filter(|id| ours.binary_search(id).is_err()));
                }
                Finding::Split(_) if ours.is_empty() || asked.prefix.len() >= 64 => {
                    return Err(endless());
                }
                Finding::Split(digests) => {
                    let pairs = tips.split(&asked.prefix).zip(digests);
                    unasked.extend(
                        pairs.filter(|(ours, theirs)| ours.digest != *theirs).map(|pair| pair.0),
                    );
                }
            }
        }
        if unasked.is_empty() {
            return Ok(found);
        }
        let ranges = unasked.split_off(unasked.len().saturating_sub(RANGES_PER_CALL));
        survey = Survey { branch: survey.branch, ranges, ..Survey::default() };
        overview = peer.call(&survey)?;
    }
}

fn endless() -> Error {
    Error::new(Code::BadTransfer, "the peer splits its tips without end")
        .hint("run `cambria verify` on the peer")
}
