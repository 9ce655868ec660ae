//! Erasing content that should never have been stored, such as a leaked secret.
//!
//! History keeps its ids, since it names content only by hash. What stays is a gap with that name.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bstr::ByteSlice;
use foldhash::HashSet;
use serde::Serialize;

use super::{DOT_CAMBRIA, Repo, STAGED};
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{MAX_CARD_BYTES, Manifest, Page, PathFilter, Record, RepoPath, Tree};
use crate::os;
use crate::store::{MAX_PACKED_BYTES, Packed, Pin, Stored, Tx};

/// How long readers may keep the last traces from being overwritten.
const READERS_GRACE: Duration = Duration::from_secs(60);

/// Which contents to erase: all that any of these choose.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Purge {
    /// Every version of these files and directories, in check-ins, operations, stashes and waypoints.
    pub paths: Vec<RepoPath>,
    /// These contents.
    pub contents: Vec<ArtifactId>,
    /// Every content that has this text, in UTF-8 or UTF-16.
    pub text: Option<String>,
    /// Whether only to say what would be erased.
    pub dry_run: bool,
}

/// A content that a purge erased.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Erased {
    /// Its id, which history keeps.
    pub uuid: ArtifactId,
    /// Wherever it has stood; nowhere if it is an operation's diff or an upload.
    pub paths: BTreeSet<RepoPath>,
}

/// What a purge did, or in a dry run would do.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Purged {
    /// The contents that are gone.
    pub erased: Vec<Erased>,
    /// Manifests, pages and records that have the text, as in a message. History can't do without them.
    pub kept: Vec<ArtifactId>,
}

impl Repo {
    /// Erases contents from this repository for good, and refuses them from then on. Peers keep theirs.
    pub fn purge(&self, request: &Purge) -> Result<Purged> {
        let _alone = self.store.become_collector()?;
        // Work under way may have found the content stored, and be about to rely on it.
        let holders_wait = (!request.dry_run).then(|| self.store.exclude_holders()).transpose()?;
        let mut places = self.places()?;
        let (doomed, kept) = self.choose(request, &places)?;
        if !request.dry_run && !doomed.is_empty() {
            let objects = self.store.objects()?;
            self.store.write(|tx| self.erase(tx, &doomed, &places))?;
            self.clear_staged()?;
            drop(holders_wait);
            self.store.drop_search_index()?;
            self.store.sweep_objects(objects)?;
            let _progress = self.progress("Overwriting the traces", None);
            if !self.store.rewrite(READERS_GRACE)? {
                return Err(Error::new(Code::Incomplete, "the content is erased, but a reader keeps traces of it in the database's files")
                    .hint("let other commands end, then run this one again"));
            }
        }
        let mut erased: Vec<_> = doomed
            .into_iter()
            .map(|uuid| Erased { uuid, paths: places.remove(&uuid).unwrap_or_default() })
            .collect();
        erased.sort_by(|a, b| (&a.paths, a.uuid).cmp(&(&b.paths, b.uuid)));
        Ok(Purged { erased, kept })
    }

    /// A command that was killed may have left files there.
    fn clear_staged(&self) -> Result<()> {
        for id in self.store.workspace_ids()? {
            let staged = self
                .store
                .workspace_root(id)?
                .map_or(self.store.directory().to_owned(), |root| root.join(DOT_CAMBRIA))
                .join(STAGED);
            os::if_exists(std::fs::remove_dir_all(&staged)).at("clear", &staged)?;
        }
        Ok(())
    }

    /// Each content that is known to have stood at a path, with those paths.
    fn places(&self) -> Result<Places> {
        let (mut placed, mut last) = (self.store.placed_contents()?, Tree::default());
        for pin in self.store.pins(i64::MIN)? {
            let Pin::Waypoint(waypoint) = pin else { continue };
            let tree = self.tree(Some(waypoint))?;
            placed.extend(
                last.changes_to(self, &tree)?
                    .into_iter()
                    .filter_map(|change| Some((change.path, change.new?.artifact()?))),
            );
            last = tree;
        }
        let mut places = Places::new();
        placed
            .into_iter()
            .for_each(|(path, content)| _ = places.entry(content).or_default().insert(path));
        Ok(places)
    }

    /// The contents to erase, and the artifacts that have the text but must stay.
    fn choose(&self, request: &Purge, places: &Places) -> Result<(IdSet, Vec<ArtifactId>)> {
        let mut chosen = BTreeSet::new();
        for path in &request.paths {
            let filter = PathFilter::from_iter([path.clone()]);
            let mut versions = places
                .iter()
                .filter(|(_, paths)| paths.iter().any(|path| filter.matches(path.as_bytes())))
                .peekable();
            versions.peek().ok_or_else(|| {
                Error::new(Code::NotFound, format!("nothing was ever stored at {path}"))
                    .hint("`cambria purge --containing TEXT` finds content wherever it is")
            })?;
            chosen.extend(versions.map(|(&content, _)| content));
        }
        for &content in &request.contents {
            if self.is_cards(content)? {
                return Err(Error::new(Code::Forbidden, format!("artifact {} is a manifest, a page or a record, which history can't do without", content.short()))
                    .hint("`cambria ls --long` shows the uuids of files"));
            }
            chosen.insert(content);
        }
        let with_text =
            request.text.as_deref().map(|text| self.having(text)).transpose()?.unwrap_or_default();
        let (mut doomed, mut kept) = (IdSet::default(), Vec::new());
        for &content in chosen.union(&with_text) {
            if self.is_cards(content)? {
                kept.extend(with_text.get(&content));
            } else {
                doomed.extend(self.store.diffs_showing(content)?.into_iter().chain([content]));
            }
        }
        Ok((doomed, kept))
    }

    /// Kind comes from the reference, so whatever reads as cards may be needed as such. That includes
    /// the empty file.
    fn is_cards(&self, id: ArtifactId) -> Result<bool> {
        match self.store.read(id, MAX_CARD_BYTES) {
            Ok(bytes) => Ok(Manifest::parse(&bytes).is_ok()
                || Page::parse(&bytes).is_ok()
                || Record::parse(&bytes).is_ok()),
            Err(error) if matches!(error.code, Code::TooLarge | Code::Purged) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Every artifact that has this text, other than as a chunk of another.
    fn having(&self, text: &str) -> Result<BTreeSet<ArtifactId>> {
        if text.is_empty() {
            return Err(Error::usage("the text to purge is empty")
                .hint("give the secret, or a part of it that nothing else has"));
        }
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let spellings: [Vec<u8>; 3] =
            [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
        let (chunks, gaps) = (self.chunks_of(self.store.all_stored()?.iter())?, self.store.gaps()?);
        let mut artifacts = self.store.artifacts()?;
        artifacts.retain(|id| !chunks.contains(id) && !gaps.contains(id));
        let progress = self.progress("Looking for the text", Some(artifacts.len()));
        let found = self.in_parallel(&artifacts, 1024, |repo, &id| {
            progress.advance(1);
            let (mut has_text, mut seam) = (false, Vec::new());
            repo.stream(id, |part| {
                seam.drain(..seam.len().saturating_sub(2 * text.len()));
                seam.extend(part);
                has_text |= spellings.iter().any(|spelling| seam.contains_str(spelling));
                Ok(())
            })?;
            Ok(has_text.then_some(id))
        })?;
        Ok(found.into_iter().flatten().collect())
    }

    fn chunks_of<'a>(&self, artifacts: impl Iterator<Item = &'a Stored>) -> Result<IdSet> {
        let mut chunks = IdSet::default();
        for stored in artifacts.filter(|stored| stored.is_chunked) {
            chunks.extend(self.store.packed(stored.id)?.chunks());
        }
        Ok(chunks)
    }

    fn erase(&self, tx: &Tx, doomed: &IdSet, places: &Places) -> Result<()> {
        let (gone, staying): (Vec<_>, Vec<_>) =
            tx.all_stored()?.into_iter().partition(|stored| doomed.contains(&stored.id));
        let mut own_chunks = &self.chunks_of(gone.iter())? - &self.chunks_of(staying.iter())?;
        own_chunks.retain(|chunk| !places.contains_key(chunk));
        let chunks: Vec<_> = staying
            .iter()
            .filter(|stored| own_chunks.contains(&stored.id))
            .map(|stored| stored.rid)
            .collect();
        let bases: HashSet<_> =
            gone.iter().map(|stored| stored.rid).chain(chunks.iter().copied()).collect();
        for delta in
            staying.iter().filter(|stored| stored.base.is_some_and(|base| bases.contains(&base)))
        {
            tx.repack_all(&[Packed::whole(delta.id, &tx.read(delta.id, MAX_PACKED_BYTES)?)])?;
        }
        tx.erase(doomed, &chunks)
    }
}

type Places = BTreeMap<ArtifactId, BTreeSet<RepoPath>>;
