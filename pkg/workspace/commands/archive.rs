//! Writing a check-in's files as a plain folder or a tar stream, with no tie to the repository.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use gix::attrs::State;
use serde::Serialize;
use tar::{Builder, EntryType, Header};

use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::git_rules::Attributes;
use crate::hash::ArtifactId;
use crate::manifest::{Entry, Node, PathFilter, RepoPath, Tree};
use crate::os;
use crate::vcs::{Draft, MAX_TARGET_BYTES, Repo};
use crate::workspace::disk::converter::stored_attributes;
use crate::workspace::disk::write_file::write_file;

const BLOCK_BYTES: u64 = 512;

/// What to archive.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewArchive {
    /// The files to take.
    pub paths: PathFilter,
    /// A directory to put them all in.
    pub prefix: Option<RepoPath>,
}

/// An archive that was written.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Archived {
    /// Its check-in.
    pub uuid: ArtifactId,
    /// How many files it has.
    pub files: usize,
}

/// The directories that hold some files, each before those inside it.
fn directories(files: &[Entry]) -> BTreeSet<&[u8]> {
    files.iter().flat_map(|file| file.path.directories()).collect()
}

fn files_to_archive(repo: &Repo, checkin: ArtifactId, request: &NewArchive) -> Result<Vec<Entry>> {
    let tree = repo.tree(Some(checkin))?;
    let short = checkin.short();
    for path in request.paths.chosen() {
        if !tree.has(repo, path.as_bytes())? {
            return Err(Error::new(Code::NotFound, format!("{path} isn't in check-in {short}"))
                .hint(format!("`cambria ls {short}` lists its files")));
        }
    }
    let mut files = tree.entries(repo, &request.paths)?;
    leave_out_ignored(repo, &tree, &mut files)?;
    if let Some(prefix) = &request.prefix {
        for file in &mut files {
            file.path = RepoPath::new([prefix.as_bytes(), b"/", file.path.as_bytes()].concat())?;
        }
    }
    Ok(files)
}

/// Takes out the files that have the attribute `export-ignore`, or lie in a directory that has it.
fn leave_out_ignored(repo: &Repo, tree: &Tree, files: &mut Vec<Entry>) -> Result<()> {
    let draft = Draft::new(repo);
    let outer = repo.git_rules()?.map(|git| git.outer_attributes()).transpose()?;
    let read = |path: &[u8]| stored_attributes(&draft, tree.get(repo, path)?);
    let mut attributes = Attributes::new(["export-ignore"], outer.unwrap_or_default(), read);
    let mut ignored = BTreeSet::new();
    for directory in directories(files) {
        if attributes.of_directory(directory)? == [State::Set] {
            ignored.insert(RepoPath::new(directory)?);
        }
    }
    for Entry { path, node } in &*files {
        let own = match node {
            Node::Submodule(_) => attributes.of_directory(path.as_bytes())?,
            _ => attributes.of_file(path.as_bytes())?,
        };
        ignored.extend((own == [State::Set]).then(|| path.clone()));
    }
    if !ignored.is_empty() {
        repo.notice(format!("left out, as marked export-ignore: {}", some_of(&ignored)));
        let ignored: PathFilter = ignored.into_iter().collect();
        files.retain(|file| !ignored.matches(file.path.as_bytes()));
    }
    Ok(())
}

/// Writes a check-in's files into `folder`, which is new or empty. A failure leaves none.
pub fn write_folder(
    repo: &Repo,
    checkin: ArtifactId,
    request: &NewArchive,
    folder: &Path,
) -> Result<Archived> {
    // Writing may take long, and `gc` must not take the check-in away meanwhile.
    let _kept = repo.store.hold_off_gc()?;
    let files = files_to_archive(repo, checkin, request)?;
    let is_new = folder.symlink_metadata().is_err();
    if !is_new && !fs::read_dir(folder).is_ok_and(|mut names| names.next().is_none()) {
        return Err(Error::new(
            Code::AlreadyExists,
            format!("{} isn't an empty directory", folder.display()),
        )
        .hint("name a new directory"));
    }
    fs::create_dir_all(folder).at("create", folder)?;
    if let Err(error) = fill_folder(repo, &files, folder) {
        _ = fs::remove_dir_all(folder)
            .and_then(|()| if is_new { Ok(()) } else { fs::create_dir(folder) });
        return Err(error);
    }
    Ok(Archived { uuid: checkin, files: files.len() })
}

fn fill_folder(repo: &Repo, files: &[Entry], folder: &Path) -> Result<()> {
    // With every directory made first, nothing is written through a symlink, even where names fold.
    for directory in directories(files).into_iter().map(|path| folder.join(os::path_of(path))) {
        fs::create_dir(&directory).at("create", &directory)?;
    }
    let progress = repo.progress("Writing files", Some(files.len()));
    let written = repo.in_parallel(files, 128, |repo, Entry { path, node }| {
        progress.advance(1);
        let file = folder.join(path.as_path());
        write_file(repo, *node, &file, &file)
    });
    written.map(drop)
}

/// Writes a check-in's files as a tar stream, whose bytes depend on nothing else.
pub fn write_tar(
    repo: &Repo,
    checkin: ArtifactId,
    request: &NewArchive,
    out: &mut dyn Write,
) -> Result<Archived> {
    let _kept = repo.store.hold_off_gc()?;
    let files = files_to_archive(repo, checkin, request)?;
    let seconds = repo.manifest(checkin)?.details.date.map_or(0, |date| date.seconds());
    let mut tar = Tar { out, seconds: seconds.try_into().unwrap_or(0) };
    let progress = repo.progress("Writing files", Some(files.len()));
    let mut unwritten = directories(&files);
    for Entry { path, node } in &files {
        progress.advance(1);
        for directory in path.directories().filter(|directory| unwritten.remove(directory)) {
            tar.directory(directory)?;
        }
        match *node {
            Node::File(id) => tar.file(repo, path, id, 0o644)?,
            Node::Executable(id) => tar.file(repo, path, id, 0o755)?,
            Node::Symlink(id) => tar.symlink(path, &repo.store.read(id, MAX_TARGET_BYTES)?)?,
            Node::Submodule(_) => tar.directory(path.as_bytes())?,
        }
    }
    // Two empty blocks end the stream. They come only now, so a failed archive lacks them.
    tar.write(&[0; 2 * BLOCK_BYTES as usize])?;
    Ok(Archived { uuid: checkin, files: files.len() })
}

/// The crate's builder ends a stream even after a failure, which would make half of one look whole.
/// So it only spells headers here.
struct Tar<'a> {
    out: &'a mut dyn Write,
    seconds: u64,
}

impl Tar<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).at("write", Path::new("the archive"))
    }

    fn pad(&mut self, size: u64) -> Result<()> {
        self.write(
            &[0; BLOCK_BYTES as usize][..(size.next_multiple_of(BLOCK_BYTES) - size) as usize],
        )
    }

    fn header(&self, kind: EntryType, mode: u32, size: u64) -> Header {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(size);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(self.seconds);
        header
    }

    fn begin(&mut self, path: &[u8], mut header: Header) -> Result<()> {
        let mut builder = Builder::new(Vec::new());
        let path = os::path_of(path);
        builder.append_data(&mut header, path, io::empty()).at("archive", path)?;
        self.write(builder.get_ref())
    }

    fn directory(&mut self, path: &[u8]) -> Result<()> {
        self.begin(&[path, b"/"].concat(), self.header(EntryType::Directory, 0o755, 0))
    }

    fn file(&mut self, repo: &Repo, path: &RepoPath, id: ArtifactId, mode: u32) -> Result<()> {
        let size = repo.store.size(id).map_err(|error| error.about(path))?;
        self.begin(path.as_bytes(), self.header(EntryType::Regular, mode, size))?;
        repo.stream(id, |part| self.write(part)).map_err(|error| error.about(path))?;
        self.pad(size)
    }

    /// The crate's own way would tidy the target, and so alter it.
    fn symlink(&mut self, path: &RepoPath, target: &[u8]) -> Result<()> {
        let mut header = self.header(EntryType::Symlink, 0o777, 0);
        let (short, more) = target.split_at(target.len().min(header.as_old().linkname.len()));
        header.set_link_name_literal(short).at("archive", path.as_path())?;
        if !more.is_empty() {
            let size = target.len() as u64 + 1;
            self.begin(b"@LongLink", self.header(EntryType::GNULongLink, 0o644, size))?;
            self.write(&[target, b"\0"].concat())?;
            self.pad(size)?;
        }
        self.begin(path.as_bytes(), header)
    }
}
