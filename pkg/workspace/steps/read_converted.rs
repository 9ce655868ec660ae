//! Finding out what the files of a git checkout hold, where git converts them.
//!
//! Most files with such attributes turn out to need no conversion, or to be unedited, and any thread
//! can tell that. The rest are taken in turn: they may need the store, or a filter's one process.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use super::lock::LockedWorkspace;
use crate::error::{IoContext, Result};
use crate::git_rules::{Conversion, GitCheckout, LineEndCheck, Relation};
use crate::hash::ArtifactId;
use crate::manifest::{Node, RepoPath};
use crate::os;
use crate::store::Intake;
use crate::workspace::disk::converter::{Converter, IfUnfit};
use crate::workspace::disk::file_system::Disk;
use crate::workspace::disk::scan::Suspect;

/// How much of a file is read to see whether it is binary.
const START_BYTES: u64 = 8 << 10;

/// A suspect that is a plain file.
struct Opened<'a> {
    file: File,
    location: &'a Path,
    path: &'a RepoPath,
    stored: Option<ArtifactId>,
}

impl<'a> Opened<'a> {
    /// None if it has gone.
    fn of(suspect: &'a Suspect) -> Result<Option<Self>> {
        let Some((location, _)) = &suspect.found else { return Ok(None) };
        let file = os::if_exists(os::open_unfollowed(location)).at("read", location)?;
        let stored = suspect.old.and_then(Node::artifact);
        Ok(file.map(|file| Self { file, location, path: &suspect.path, stored }))
    }
}

fn with_mode(disk: &Disk, suspect: &Suspect, content: ArtifactId) -> Option<Node> {
    suspect.found.as_ref().map(|(_, seen)| disk.mode_of(*seen, suspect.old).with(content))
}

/// What a suspect with a conversion holds, if that can be told without the store and a filter.
pub(super) fn identify_quickly(
    disk: &Disk,
    suspect: &Suspect,
    conversion: &Conversion,
    intake: Option<&Intake>,
) -> Result<Option<Node>> {
    if conversion.filter.is_some() {
        return Ok(None);
    }
    let Some(Opened { mut file, location, path, stored }) = Opened::of(suspect)? else {
        return Ok(None);
    };
    let mut content = Vec::new();
    (&file).take(START_BYTES).read_to_end(&mut content).at("read", location)?;
    // A binary file may be larger than memory.
    if conversion.passes_over(&content) {
        file.rewind().at("read", location)?;
        return Ok(with_mode(disk, suspect, disk.content_of(&file, location, stored, intake)?));
    }
    file.read_to_end(&mut content).at("read", location)?;
    let id = match (conversion.to_stored(path, &content, None, LineEndCheck::AsSettingsSay), intake)
    {
        (Ok(Cow::Borrowed(same)), Some(intake)) => Some(intake.add_stream(same, stored, location)?),
        (Ok(Cow::Borrowed(same)), None) => Some(disk.algorithm.hash(same)),
        (Ok(converted), _) => stored.filter(|&stored| stored == disk.algorithm.hash(&converted)),
        (Err(_), _) => None,
    };
    Ok(id.and_then(|id| with_mode(disk, suspect, id)))
}

/// Reads the files that git converts.
pub(super) struct ConvertedFiles<'a> {
    locked: &'a LockedWorkspace<'a>,
    git: &'a GitCheckout,
    by_disk: Converter<'a>,
    by_base: Converter<'a>,
    if_unfit: IfUnfit,
}

impl LockedWorkspace<'_> {
    /// Converts by the attributes on the disk.
    pub fn converter<'a>(&'a self, git: &'a GitCheckout) -> Result<Converter<'a>> {
        Converter::for_disk(git, &self.draft, &self.disk.root, self.state.base)
    }

    /// None if every file is taken as it is.
    pub(super) fn converted_files(&self, if_unfit: IfUnfit) -> Result<Option<ConvertedFiles<'_>>> {
        let has_say =
            |git: &&GitCheckout| git.relation == Relation::Same || if_unfit == IfUnfit::Refuse;
        let Some(git) = self.git_rules()?.filter(has_say) else { return Ok(None) };
        let by_base = Converter::for_tree(git, &self.draft, self.repo.tree(self.state.base)?)?;
        Ok(Some(ConvertedFiles {
            locked: self,
            git,
            by_disk: self.converter(git)?,
            by_base,
            if_unfit,
        }))
    }
}

impl ConvertedFiles<'_> {
    pub fn conversion(&self, suspect: &Suspect) -> Result<Option<Conversion>> {
        let is_plain = |(_, seen): &(_, _)| self.locked.disk.mode_of(*seen, suspect.old).is_file();
        if !suspect.found.as_ref().is_some_and(is_plain) {
            return Ok(None);
        }
        let conversion = self.by_disk.conversion(&suspect.path)?;
        Ok(conversion.filter(|conversion| {
            self.git.relation == Relation::Same || self.git.required_filter(conversion).is_some()
        }))
    }

    /// What a suspect holds; none if it has gone. With `intake`, that is stored too.
    pub fn identify(
        &self,
        suspect: &Suspect,
        conversion: &Conversion,
        intake: Option<&Intake>,
    ) -> Result<Option<Node>> {
        let Some(opened) = Opened::of(suspect)? else { return Ok(None) };
        let content = match self.git.relation {
            Relation::Same => self.convert(&opened, conversion, intake)?,
            Relation::Beside => self.refuse_unfiltered(&opened, conversion)?,
        };
        Ok(with_mode(&self.locked.disk, suspect, content))
    }

    fn convert(
        &self,
        opened: &Opened,
        conversion: &Conversion,
        intake: Option<&Intake>,
    ) -> Result<ArtifactId> {
        let Opened { ref file, location, path, stored } = *opened;
        let draft = &self.locked.draft;
        // An edit of the attributes asks for a file to be stored anew, as after `git lfs track`.
        let has_same_rules = self.by_base.conversion(path)?.as_ref() == Some(conversion);
        let size = file.metadata().at("read", location)?.len();
        // A large file that Git LFS holds is told from its pointer without reading it twice.
        let unedited = stored.filter(|&stored| {
            has_same_rules && (!conversion.is_lfs() || draft.size(stored) == Ok(size))
        });
        let own_hash =
            unedited.map(|_| self.by_disk.hash_of(file)).transpose().at("read", location)?;
        if let Some(stored) = unedited.filter(|_| unedited == own_hash) {
            return Ok(stored);
        }
        let converted = self.by_disk.to_stored(conversion, path, file, stored, self.if_unfit);
        let id = converted.as_ref().ok().map(|content| self.locked.disk.algorithm.hash(content));
        if let Some((stored, own_hash)) = unedited.zip(own_hash)
            && id != Some(stored)
            && !conversion.is_lfs()
            && self.by_disk.checks_out_as(conversion, path, stored, own_hash)
        {
            return Ok(stored);
        }
        let content = converted?;
        let Some(intake) = intake else { return Ok(draft.note_in_memory(content.into())) };
        if id != stored {
            self.by_disk.notice_missing_filter(conversion);
        }
        intake.add_stream(&content[..], stored, location)
    }

    /// With no git here the filter can't run, so only what is stored already may stand at its paths.
    fn refuse_unfiltered(&self, opened: &Opened, conversion: &Conversion) -> Result<ArtifactId> {
        let id = self.by_disk.hash_of(&opened.file).at("read", opened.location)?;
        if Some(id) == opened.stored || self.locked.repo.store.has(id)? {
            return Ok(id);
        }
        self.by_disk.refuse_unfiltered(conversion, opened.path).map(|()| id)
    }
}
