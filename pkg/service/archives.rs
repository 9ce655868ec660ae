//! Writing a check-in's files as a plain folder or a tarball.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::Service;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::{PathFilter, RepoPath};
use crate::workspace::{Archived, NewArchive};

/// An archive to make.
#[derive(Clone, Debug)]
pub struct MakeArchive {
    /// The REV of the check-in.
    pub rev: String,
    /// The files and directories that it takes.
    pub paths: PathFilter,
    /// The directory in it that holds all the files.
    pub prefix: Option<RepoPath>,
    /// Its form; by default, what the destination's name says, or for a stream a plain tarball.
    pub format: Option<ArchiveFormat>,
}

/// The form of an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArchiveFormat {
    /// A plain folder.
    Folder,
    /// A tarball.
    Tar,
    /// A tarball, compressed with gzip.
    TarGz,
}

impl ArchiveFormat {
    fn of(destination: &Path) -> Result<Self> {
        let name = destination.to_string_lossy().to_lowercase();
        match name.rsplit_once('.').map_or("", |(_, extension)| extension) {
            "tar" => Ok(Self::Tar),
            "tgz" | "gz" => Ok(Self::TarGz),
            other @ ("zip" | "xz" | "bz2" | "zst" | "7z") => {
                Err(Error::usage(format!("an archive can't be a .{other} file")).hint(
                    "name a folder, a .tar or a .tar.gz, or pipe `cambria archive REV` into a compressor",
                ))
            }
            _ => Ok(Self::Folder),
        }
    }
}

impl Service<'_> {
    /// Writes an archive to a new folder or a new file.
    pub fn write_archive(&self, request: MakeArchive, destination: &Path) -> Result<Archived> {
        let repo = self.local_place()?.repo();
        let checkin = self.resolve(&request.rev)?;
        let contents = NewArchive { paths: request.paths, prefix: request.prefix };
        match request.format.map_or_else(|| ArchiveFormat::of(destination), Ok)? {
            ArchiveFormat::Folder => {
                crate::workspace::write_folder(repo, checkin, &contents, destination)
            }
            format => {
                write_new_file(destination, |file| self.write_tar(checkin, &contents, format, file))
            }
        }
    }

    /// Writes a tarball to `sink`.
    pub fn stream_archive(&self, request: MakeArchive, sink: &mut dyn Write) -> Result<Archived> {
        let format = request.format.unwrap_or(ArchiveFormat::Tar);
        if format == ArchiveFormat::Folder {
            return Err(Error::usage("a folder needs a destination")
                .hint("name one, as in `cambria archive main ../main`"));
        }
        let contents = NewArchive { paths: request.paths, prefix: request.prefix };
        self.write_tar(self.resolve(&request.rev)?, &contents, format, sink)
    }

    fn write_tar(
        &self,
        checkin: ArtifactId,
        contents: &NewArchive,
        format: ArchiveFormat,
        mut sink: &mut dyn Write,
    ) -> Result<Archived> {
        let name = Path::new("the archive");
        let archived = if format == ArchiveFormat::TarGz {
            let mut zipped = GzEncoder::new(&mut sink, Compression::default());
            let archived =
                crate::workspace::write_tar(self.repo(), checkin, contents, &mut zipped)?;
            zipped.finish().at("write", name)?;
            archived
        } else {
            crate::workspace::write_tar(self.repo(), checkin, contents, sink)?
        };
        sink.flush().at("write", name)?;
        Ok(archived)
    }
}

/// The file appears whole or not at all, and replaces none.
fn write_new_file(
    file: &Path,
    fill: impl FnOnce(&mut dyn Write) -> Result<Archived>,
) -> Result<Archived> {
    if file.symlink_metadata().is_ok() {
        return Err(Error::new(Code::AlreadyExists, format!("{} exists already", file.display()))
            .hint("remove it, or choose another name"));
    }
    // Unlike the crate's own, a file that is made in this way gets the usual permissions.
    let draft = tempfile::Builder::new()
        .make_in(file.parent().unwrap_or(file), |draft| File::create_new(draft))
        .at("write", file)?;
    let archived = fill(&mut BufWriter::with_capacity(256 << 10, draft.as_file()))?;
    draft.persist_noclobber(file).map_err(|fault| fault.error).at("write", file)?;
    Ok(archived)
}
