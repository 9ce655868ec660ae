//! Erasing content that should never have been stored, such as a leaked secret.
//!
//! History keeps its ids, since it names content only by hash. What stays is a gap with that name.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use foldhash::HashSet;
use serde::Serialize;

use super::traces::Spellings;
use super::versions::{Derived, Remembered, Version};
use super::{DOT_CAMBRIA, Repo, STAGED};
use crate::error::{Code, Error, IoContext, Result, agreeing, some_of};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{MAX_CARD_BYTES, Manifest, Node, Page, PathFilter, Record, RepoPath, Tree};
use crate::names::ChangeId;
use crate::os;
use crate::store::{DraftFile, MAX_PACKED_BYTES, Packed, Pin, Secret, Tx};

/// How long readers may keep the last traces from being overwritten.
const READERS_GRACE: Duration = Duration::from_secs(60);

/// Which contents to erase: all that any of these choose.
#[derive(Clone, Debug, Default)]
pub struct Purge {
    /// Every version of these files and directories, also under the names that they had before or after.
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
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Purged {
    /// The contents that are gone.
    pub erased: Vec<Erased>,
    /// Manifests, pages and records that have the text, as in a message. History can't do without them.
    pub kept: Vec<ArtifactId>,
    /// What else has the text and can't be erased, such as `an operation's path`.
    pub kept_in: Vec<String>,
    /// What had the text and now has `[purged]` in its place, such as `an event`.
    pub redacted: Vec<String>,
    /// The other names that the files have had, whose versions are among the erased.
    pub renamed: BTreeSet<RepoPath>,
    /// Contents that may be versions of the files, but are left, since they may be other work.
    pub doubtful: Vec<Erased>,
    /// Copies and originals of the files that have other versions, which are left.
    pub copies: BTreeSet<RepoPath>,
    /// The changes whose tests printed a line of the files, which can't be erased.
    pub printed_by: Vec<String>,
    /// Whether it also cleared what an earlier purge had left, which was cut short or incomplete.
    pub finished_earlier: bool,
    /// The changes whose shared drafts had the content, and were dropped.
    pub drafts: BTreeSet<ChangeId>,
}

impl Purged {
    /// Whether it found anything that can be erased.
    pub(crate) fn has_found_any(&self) -> bool {
        !self.erased.is_empty() || !self.redacted.is_empty() || !self.drafts.is_empty()
    }

    /// Why the purge doesn't do all that was asked, if it doesn't.
    pub fn shortfall(&self) -> Option<Error> {
        if !self.kept.is_empty() {
            let message =
                "the text is also in a message, a name or a test's output, which can't be erased";
            return Some(
                Error::new(Code::Incomplete, message)
                    .hint("`cambria artifact UUID` shows where; revoke the secret"),
            );
        }
        if !self.kept_in.is_empty() {
            let message = format!(
                "the text is also in {}, which can't be erased",
                self.kept_in.join(" and ")
            );
            return Some(Error::new(Code::Incomplete, message).hint("revoke the secret"));
        }
        let paths: BTreeSet<_> = self.doubtful.iter().flat_map(|content| &content.paths).collect();
        (!paths.is_empty()).then(|| {
            let message = format!("what stood at {} may be the same file or another, so it is left", some_of(paths));
            Error::new(Code::Incomplete, message).hint(
                "`cambria artifact UUID` shows it; if it must go, name its path too, or erase one version with --uuid",
            )
        })
    }
}

impl Repo {
    /// Carries out [`Self::purge`]. It asks for what is `remembered` once no command can add to that.
    /// `last_look` may read the contents just before they go.
    pub(crate) fn purge_with(
        &self,
        request: &Purge,
        remembered: impl FnOnce() -> Result<Remembered>,
        last_look: impl FnOnce(&IdSet) -> Result<()>,
    ) -> Result<Purged> {
        let _alone = self.store.become_collector()?;
        // Work under way may have found the content stored, and be about to rely on it.
        let holders_wait = (!request.dry_run).then(|| self.store.exclude_holders()).transpose()?;
        let remembered = remembered()?;
        let places = self.places(remembered.carried.keys().cloned().collect())?;
        let mut purged = Purged::default();
        let mut chosen = self.choose_by_path(&request.paths, &places, remembered, &mut purged)?;
        chosen.extend(self.choose_by_id(&request.contents)?);
        let secret = request.text.as_deref().map(Spellings::of).transpose()?;
        if let Some(secret) = &secret {
            chosen.extend(self.choose_by_text(secret, &mut purged)?);
        }
        let mut doomed = IdSet::default();
        for content in chosen {
            if !self.is_cards(content)? {
                doomed.extend(self.store.diffs_showing(content)?.into_iter().chain([content]));
            }
        }
        purged.doubtful.retain(|content| !doomed.contains(&content.uuid));
        purged.drafts = self.drafts_having(&request.paths, &doomed, secret.as_ref())?;
        // This comes first, so that it is said even if the erasing then fails half way.
        self.notice_reach(&purged);
        if !request.dry_run {
            purged.finished_earlier = self.store.has_unfinished_purge()?;
            if !doomed.is_empty() {
                last_look(&doomed)?;
                self.store.write(|tx| self.erase(tx, &doomed, &places))?;
            }
            if !purged.drafts.is_empty() {
                self.store.write(|tx| tx.erase_drafts(&purged.drafts))?;
            }
            // In PostgreSQL only a table's owner can do this, and the rest must go on without it.
            let secret = secret.filter(|_| !purged.redacted.is_empty());
            let redacting = secret.map(|secret| self.store.write(|tx| tx.redact(&secret)));
            // Content that is erased matches no text, so a second try may choose nothing.
            if !doomed.is_empty()
                || !purged.drafts.is_empty()
                || redacting.is_some()
                || purged.finished_earlier
            {
                self.clear_staged()?;
                drop(holders_wait);
                let _progress = self.progress("Overwriting the traces", None);
                if let Some(out_of_reach) = self.store.finish_purge(READERS_GRACE)? {
                    self.notice(out_of_reach);
                }
            }
            redacting.transpose()?;
        }
        purged.erased = doomed
            .into_iter()
            .map(|uuid| Erased { uuid, paths: places.get(&uuid).cloned().unwrap_or_default() })
            .collect();
        purged.erased.sort_by(|a, b| (&a.paths, a.uuid).cmp(&(&b.paths, b.uuid)));
        Ok(purged)
    }

    /// The changes whose shared drafts have a file at one of `paths`, a doomed content, or the secret.
    fn drafts_having(
        &self,
        paths: &[RepoPath],
        doomed: &IdSet,
        secret: Option<&Spellings>,
    ) -> Result<BTreeSet<ChangeId>> {
        let must_go = |file: &DraftFile| {
            paths.iter().any(|path| file.path.is_within(path))
                || file.node.and_then(Node::artifact).is_some_and(|id| doomed.contains(&id))
                || secret.is_some_and(|secret| secret.is_in(&file.content))
        };
        let mut changes = BTreeSet::new();
        for draft in self.store.shared_drafts(None)? {
            if self.store.shared_files(&draft.change, &draft.origin)?.iter().any(must_go) {
                changes.insert(draft.change);
            }
        }
        Ok(changes)
    }

    fn notice_reach(&self, purged: &Purged) {
        if !purged.drafts.is_empty() {
            self.notice(format!(
                "this takes in the shared drafts of {}; remove it where those are saved too, or the next save shares it again",
                some_of(&purged.drafts)
            ));
        }
        if !purged.renamed.is_empty() {
            self.notice(format!(
                "this follows renames, and so takes in {}",
                some_of(&purged.renamed)
            ));
        }
        if !purged.copies.is_empty() {
            self.notice(format!(
                "{} once had the same content, and {} other versions, which are left; name {} too, or use --containing",
                some_of(&purged.copies),
                agreeing(purged.copies.len(), "has", "have"),
                agreeing(purged.copies.len(), "it", "them")
            ));
        }
        if !purged.printed_by.is_empty() {
            self.notice(format!(
                "a line of it is in the test output of the {} {}, which can't be erased",
                agreeing(purged.printed_by.len(), "change", "changes"),
                some_of(&purged.printed_by)
            ));
        }
    }

    /// A command that was killed may have left files there.
    fn clear_staged(&self) -> Result<()> {
        for id in self.store.workspace_ids()? {
            let staged = self
                .store
                .workspace_root(id)?
                .unwrap_or_else(|| self.home().to_owned())
                .join(DOT_CAMBRIA)
                .join(STAGED);
            os::if_exists(std::fs::remove_dir_all(&staged)).at("clear", &staged)?;
        }
        Ok(())
    }

    /// Each content that is known to have stood at a path, with those paths.
    fn places(&self, mut placed: BTreeSet<Version>) -> Result<Places> {
        placed.extend(self.store.placed_contents()?);
        let mut last = Tree::default();
        for pin in self.store.pins(i64::MIN)? {
            let Pin::FileList(file_list) = pin else { continue };
            let tree = self.tree(Some(file_list))?;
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

    /// Every version of the files at `paths`, and what merges have made of those.
    fn choose_by_path(
        &self,
        paths: &[RepoPath],
        places: &Places,
        mut remembered: Remembered,
        purged: &mut Purged,
    ) -> Result<BTreeSet<ArtifactId>> {
        if paths.is_empty() {
            return Ok(BTreeSet::new());
        }
        let all: BTreeSet<Version> = places
            .iter()
            .flat_map(|(&content, paths)| paths.iter().map(move |path| (path.clone(), content)))
            .collect();
        let drafted = self.store.shared_paths()?;
        let known =
            || all.iter().map(|(path, _)| path).chain(drafted.iter().map(|(_, path, _)| path));
        if let Some(path) = paths.iter().find(|path| !known().any(|other| other.is_within(path))) {
            return Err(Error::new(Code::NotFound, format!("nothing was ever stored at {path}"))
                .hint("`cambria purge --containing TEXT` finds content wherever it is"));
        }
        let named: PathFilter = paths.iter().cloned().collect();
        let start =
            all.iter().filter(|(path, _)| named.matches(path.as_bytes())).cloned().collect();
        let waypoints = self.store.waypoints(None)?.into_iter();
        remembered.manifests.extend(
            waypoints.map(|waypoint| Derived { base: waypoint.base, files: waypoint.files }),
        );
        let followed = self.follow_versions(start, &all, &remembered)?;

        let other_names = followed
            .versions
            .iter()
            .map(|(path, _)| path)
            .filter(|path| !named.matches(path.as_bytes()));
        purged.renamed = other_names.cloned().collect();
        purged.copies = followed.copies;
        let gaps = self.store.gaps()?;
        let doubtful = followed.doubtful.into_iter().filter(|(_, content)| !gaps.contains(content));
        purged.doubtful =
            doubtful.map(|(path, uuid)| Erased { uuid, paths: [path].into() }).collect();

        let mut contents: BTreeSet<_> =
            followed.versions.into_iter().map(|(_, content)| content).collect();
        let lines = self.lines_of(&contents)?;
        purged.printed_by = self.changes_printing(&lines)?;
        contents.extend(self.remnants_of(&lines, |id| places.contains_key(id))?);
        Ok(contents)
    }

    fn choose_by_id(&self, contents: &[ArtifactId]) -> Result<Vec<ArtifactId>> {
        for &content in contents {
            if self.is_cards(content)? {
                return Err(Error::new(Code::Forbidden, format!("artifact {} is a manifest, a page or a record, which history can't do without", content.short()))
                    .hint("`cambria ls --long` shows the uuids of files"));
            }
        }
        Ok(contents.to_vec())
    }

    /// The contents that have this text. All else that has it is noted in `purged`.
    fn choose_by_text(&self, secret: &Spellings, purged: &mut Purged) -> Result<Vec<ArtifactId>> {
        let mut contents = Vec::new();
        for id in self.having(secret)? {
            if self.is_cards(id)? { purged.kept.push(id) } else { contents.push(id) }
        }
        let rows = self.store.rows_having(secret)?;
        purged.kept_in = rows.fixed;
        purged.redacted = rows.redactable;
        Ok(contents)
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
