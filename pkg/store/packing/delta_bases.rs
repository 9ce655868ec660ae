//! Choosing what each version should be a delta of.
//!
//! History says which versions were made from which, so no search for similar content is needed.
//! Versions that are linked in that way form a family. Its newest is stored whole, and each other
//! is a delta of a neighbour that was placed before it.

use std::collections::BinaryHeap;
use std::hash::Hash;

use bytes::Bytes;
use foldhash::HashMap;

use super::cache::ContentCache;
use super::delta::{MAX_DEPTH, MAX_MANIFEST_DEPTH};
use super::packed::Packed;
use crate::error::Result;
use crate::hash::ArtifactId;

/// How many neighbours are tried as a version's base.
const TRIES: usize = 3;

/// Versions, known by any kind of key, and the links between them.
pub struct Lineage<K> {
    numbers: HashMap<K, usize>,
    /// Each version, with when it was last added.
    versions: Vec<(K, usize)>,
    links: Vec<(u32, u32)>,
    clock: usize,
}

pub struct Member<K> {
    pub key: K,
    /// The places in its family of neighbours that come before it, the nearest first.
    kin: Vec<u32>,
}

impl<K> Default for Lineage<K> {
    fn default() -> Self {
        Self { numbers: HashMap::default(), versions: Vec::new(), links: Vec::new(), clock: 0 }
    }
}

impl<K: Copy + Eq + Hash> Lineage<K> {
    pub fn has(&self, key: K) -> bool {
        self.numbers.contains_key(&key)
    }

    /// Adds the newest version so far. Of those that it was made from, unknown ones are left out.
    pub fn add(&mut self, key: K, earlier: impl IntoIterator<Item = K>) {
        self.clock += 1;
        let number = *self.numbers.entry(key).or_insert(self.versions.len());
        match self.versions.get_mut(number) {
            Some((_, added)) => *added = self.clock,
            None => self.versions.push((key, self.clock)),
        }
        for &other in earlier.into_iter().filter_map(|key| self.numbers.get(&key)) {
            self.links.extend([(number as u32, other as u32), (other as u32, number as u32)]);
        }
    }

    /// The families, largest first, each in the order in which to pack it.
    pub fn families(self) -> Vec<Vec<Member<K>>> {
        let Self { versions, mut links, .. } = self;
        links.sort_unstable();
        links.dedup();
        let neighbours = |of: usize| {
            let from = links.partition_point(|link| (link.0 as usize) < of);
            links[from..]
                .iter()
                .take_while(move |link| link.0 as usize == of)
                .map(|link| link.1 as usize)
        };
        let mut newest_last: Vec<_> = versions.iter().map(|&(_, added)| added).zip(0..).collect();
        newest_last.sort_unstable();
        let (mut places, mut families) = (vec![None; versions.len()], Vec::new());
        while let Some(newest) = newest_last.pop() {
            let (mut family, mut reached) = (Vec::new(), BinaryHeap::from([newest]));
            while let Some((_, number)) = reached.pop() {
                if places[number].is_some() {
                    continue;
                }
                let mut kin: Vec<u32> =
                    neighbours(number).filter_map(|other| places[other]).collect();
                kin.sort_unstable_by(|a, b| b.cmp(a));
                places[number] = Some(family.len() as u32);
                family.push(Member { key: versions[number].0, kin });
                reached.extend(
                    neighbours(number)
                        .filter(|&other| places[other].is_none())
                        .map(|other| (versions[other].1, other)),
                );
            }
            families.extend((!family.is_empty()).then_some(family));
        }
        families.sort_by_key(|family| std::cmp::Reverse(family.len()));
        families
    }
}

/// Packs the members of one family, each in its turn.
#[derive(Default)]
pub struct Packer {
    /// For each member so far that can be a base, its id and its depth.
    placed: Vec<Option<(ArtifactId, usize)>>,
    recent: ContentCache,
    pub are_manifests: bool,
}

impl Packer {
    fn bases<K>(&self, member: &Member<K>) -> Vec<(usize, ArtifactId, usize)> {
        let base = |&at: &u32| self.placed[at as usize].map(|(id, depth)| (at as usize, id, depth));
        let most = if self.are_manifests { MAX_MANIFEST_DEPTH } else { MAX_DEPTH };
        member.kin.iter().filter_map(base).filter(|&(.., depth)| depth < most).collect()
    }

    /// Passes over a member that no other is to be a delta of.
    pub fn skip(&mut self) {
        self.placed.push(None);
    }

    /// Takes a member as it is stored, with this base or whole, if that is a choice that fits.
    pub fn keep<K>(
        &mut self,
        member: &Member<K>,
        id: ArtifactId,
        base: Option<ArtifactId>,
    ) -> bool {
        let depth = match base {
            Some(base) => {
                self.bases(member).iter().find(|found| found.1 == base).map(|found| found.2 + 1)
            }
            None => self.bases(member).is_empty().then_some(0),
        };
        self.placed.extend(depth.map(|depth| Some((id, depth))));
        depth.is_some()
    }

    /// Packs a member. `load` gives the content of the one at another place in the family.
    pub fn pack<K>(
        &mut self,
        member: &Member<K>,
        id: ArtifactId,
        content: Bytes,
        mut load: impl FnMut(usize) -> Result<Bytes>,
    ) -> Result<Packed> {
        let (bases, mut contents) = (self.bases(member), Vec::new());
        for &(at, base, _) in bases.iter().take(TRIES) {
            contents.push((base, self.recent.get(base).map_or_else(|| load(at), Ok)?));
        }
        let packed = Packed::smallest(id, &content, &contents);
        let base = bases.iter().find(|found| Some(found.1) == packed.packing.base());
        self.placed.push(Some((id, base.map_or(0, |found| found.2 + 1))));
        self.recent.put(id, content);
        Ok(packed)
    }
}
