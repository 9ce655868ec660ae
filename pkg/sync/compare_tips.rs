//! Finding the tips that only one of two peers has.
//!
//! Tips are compared by digests of ranges of their ids, and only ranges that differ are opened, so
//! the cost follows the number of tips that changed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::calls::Call;
use super::peer::Party;
use super::wants::Nodes;
use crate::error::{Code, Error, Result};
use crate::hash::{Algorithm, ArtifactId, IdSet};
use crate::manifest::Subject;
use crate::names::BranchName;
use crate::store::{BUCKET_DIGITS, Role, Store, TipSum, bucket_of};
use crate::vcs::Repo;

/// A range with no more tips than this is listed, and not split.
const SHORT_LIST: i64 = 32;
/// The most ranges that one request asks about.
const RANGES_PER_CALL: usize = 4096;
/// How many of a repository's first records, and of its roots, show where it came from.
const ORIGINS: u32 = 4;

/// Do your tips in these ranges have these digests?
#[derive(Default, Serialize, Deserialize)]
pub struct Survey {
    /// Only this branch's tips count.
    pub branch: Option<BranchName>,
    pub ranges: Vec<Range>,
    /// Records and check-ins of the asker's that the peer may know.
    pub probes: Nodes,
    /// A hash for an empty peer to take on, before it is pushed to.
    pub adopt: Option<Algorithm>,
}

/// The tips whose ids start with some hex digits.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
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
    /// Whether it keeps any shared drafts. Release 1 doesn't say.
    #[serde(default)]
    pub has_drafts: Option<bool>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Finding {
    Same,
    Tips(Vec<ArtifactId>),
    /// The digests of the sixteen ranges inside.
    Split(Vec<String>),
}

/// A repository's shared tips, as of one snapshot.
enum Tips<'s> {
    OfBranch(Vec<ArtifactId>),
    All(&'s Store, BTreeMap<i64, TipSum>),
}

impl<'s> Tips<'s> {
    fn of(Repo { store, .. }: &'s Repo, branch: Option<&BranchName>) -> Result<Self> {
        let Some(branch) = branch else { return Ok(Self::All(store, store.tip_sums()?)) };
        let tips = [
            store.tips_of(&Subject::branch(branch))?,
            store.tips_of(&Subject::new(Subject::GATE, branch))?,
        ]
        .concat();
        let mut ids: Vec<_> = tips.iter().filter(|tip| !tip.is_private).map(|tip| tip.id).collect();
        ids.sort_unstable();
        Ok(Self::OfBranch(ids))
    }

    /// Those whose ids start with `prefix`, sorted.
    fn within(&self, prefix: &str) -> Result<Vec<ArtifactId>> {
        match (self, ArtifactId::with_prefix(prefix)) {
            (_, None) => Ok(Vec::new()),
            (Self::OfBranch(ids), Some(range)) => {
                Ok(ids.iter().copied().filter(|id| range.contains(id)).collect())
            }
            (Self::All(store, _), Some(range)) => store.shared_tips(&range),
        }
    }

    fn sum(&self, prefix: &str) -> Result<TipSum> {
        Ok(match (self, ArtifactId::with_prefix(prefix)) {
            (Self::All(_, sums), Some(range)) if prefix.len() <= BUCKET_DIGITS => {
                let buckets = sums.range(bucket_of(range.start())..=bucket_of(range.end()));
                buckets.map(|(_, &sum)| sum).fold(TipSum::default(), TipSum::plus)
            }
            _ => self.within(prefix)?.iter().map(TipSum::of).fold(TipSum::default(), TipSum::plus),
        })
    }

    fn are_few(&self, prefix: &str) -> Result<bool> {
        Ok(self.sum(prefix)?.tips <= SHORT_LIST)
    }

    fn range(&self, prefix: String) -> Result<Range> {
        let TipSum { tips, high, low } = self.sum(&prefix)?;
        Ok(Range {
            prefix,
            digest: if tips == 0 { String::new() } else { format!("{high:014x}{low:014x}") },
        })
    }

    fn split(&self, prefix: &str) -> Result<Vec<Range>> {
        (0..16).map(|digit| self.range(format!("{prefix}{digit:x}"))).collect()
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
            let tips = Tips::of(repo, self.branch.as_ref())?;
            let finding = |asked: &Range| {
                Ok(if tips.range(asked.prefix.clone())? == *asked {
                    Finding::Same
                } else if asked.digest.is_empty() || tips.are_few(&asked.prefix)? {
                    Finding::Tips(tips.within(&asked.prefix)?)
                } else {
                    Finding::Split(
                        tips.split(&asked.prefix)?.into_iter().map(|range| range.digest).collect(),
                    )
                })
            };
            let known = self.probes.known_to(repo)?;
            Ok(Overview {
                algorithm: repo.algorithm(),
                stock: Stock::of(repo)?,
                ranges: self.ranges.iter().map(finding).collect::<Result<_>>()?,
                origins: if known.is_empty() { origins(repo)? } else { Nodes::default() },
                known,
                has_drafts: Some(repo.store.has_shared_drafts()?),
            })
        })
    }
}

/// How this repository's tips compare with a peer's.
pub struct Comparison {
    pub algorithm: Algorithm,
    pub stock: Stock,
    pub is_related: bool,
    pub has_drafts: bool,
    pub only_theirs: Vec<ArtifactId>,
    /// Less those that the peer is known to have replaced.
    pub only_ours: Vec<ArtifactId>,
}

/// A peer's hash, and every tip that it shares.
pub fn all_tips(peer: &Party) -> Result<(Algorithm, Vec<ArtifactId>)> {
    let overview = peer.call(&Survey { ranges: vec![Range::default()], ..Survey::default() })?;
    let tips = overview
        .ranges
        .into_iter()
        .filter_map(|finding| if let Finding::Tips(tips) = finding { Some(tips) } else { None });
    Ok((overview.algorithm, tips.flatten().collect()))
}

pub fn compare(repo: &Repo, peer: &Party, branch: Option<&BranchName>) -> Result<Comparison> {
    let tips = Tips::of(repo, branch)?;
    let our_origins = origins(repo)?;
    let mut probes = our_origins.clone();
    if tips.are_few("")? {
        probes.records.extend(tips.within("")?);
    }
    let mut survey = Survey {
        branch: branch.cloned(),
        ranges: vec![tips.range(String::new())?],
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
        has_drafts: overview.has_drafts == Some(true),
        only_theirs: Vec::new(),
        only_ours: Vec::new(),
    };
    let known: IdSet = overview.known.records.iter().copied().collect();
    let mut unasked = Vec::new();
    loop {
        for (asked, finding) in survey.ranges.iter().zip(overview.ranges) {
            match finding {
                Finding::Same => {}
                Finding::Tips(theirs) => {
                    let ours = tips.within(&asked.prefix)?;
                    let listed = IdSet::from_iter(theirs.iter().copied());
                    found.only_ours.extend(
                        ours.iter().filter(|id| !listed.contains(id) && !known.contains(id)),
                    );
                    found
                        .only_theirs
                        .extend(theirs.iter().filter(|id| ours.binary_search(id).is_err()));
                }
                Finding::Split(_) if asked.digest.is_empty() || asked.prefix.len() >= 64 => {
                    return Err(endless());
                }
                Finding::Split(digests) => {
                    let pairs = tips.split(&asked.prefix)?.into_iter().zip(digests);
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
