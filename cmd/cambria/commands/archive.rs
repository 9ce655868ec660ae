//! `archive`.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use cambria::internal::{Archived, NewArchive, RepoPath};
use clap::ValueEnum;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::prelude::*;

/// Write a check-in's files as a plain folder or a tarball
#[derive(Args)]
#[command(after_help = "Example:
  cambria archive v1 ../lexer-1.0.tar.gz --prefix lexer-1.0
  cambria archive main ../site --path docs
  cambria archive main | tar -t")]
pub struct Archive {
    /// The check-in
    #[arg(default_value = "@")]
    rev: String,
    /// A new folder, or a new .tar, .tar.gz or .tgz file; by default, or with -, standard output
    #[arg(value_name = "DEST")]
    destination: Option<PathBuf>,
    #[arg(short, long, hide = true, conflicts_with = "destination")]
    output: Option<PathBuf>,
    /// The form, if DEST's name doesn't say
    #[arg(long)]
    format: Option<Form>,
    /// Put all files in this directory
    #[arg(long, value_name = "DIR")]
    prefix: Option<PathBuf>,
    /// Take only these files and directories
    #[arg(long = "path", value_name = "PREFIX", num_args = 1..)]
    paths: Vec<PathBuf>,
    #[arg(last = true, hide = true)]
    more_paths: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Form {
    #[value(alias = "dir")]
    Folder,
    Tar,
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
}

impl Form {
    fn of(destination: &Path) -> Result<Self> {
        let name = destination.to_string_lossy().to_lowercase();
        match name.rsplit_once('.').map_or("", |(_, extension)| extension) {
            "tar" => Ok(Self::Tar),
            "tgz" | "gz" => Ok(Self::TarGz),
            other @ ("zip" | "xz" | "bz2" | "zst" | "7z") => Err(Error::new(Code::Usage, format!("an archive can't be a .{other} file"))
                .hint("name a folder, a .tar or a .tar.gz, or pipe `cambria archive REV` into a compressor")),
            _ => Ok(Self::Folder),
        }
    }
}

/// Standard output, for writers that know nothing of [`Output`].
struct Piped<'a>(&'a mut Output);

impl Write for Piped<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.bytes(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(io::Error::other)
    }
}

impl Run for Archive {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (repo, checkin, mut request) =
            (cx.repo()?, cx.resolve(&self.rev)?, NewArchive::default());
        request.paths = cx.filter(&[self.paths, self.more_paths].concat())?;
        let prefix = self
            .prefix
            .as_ref()
            .map(|prefix| prefix.components().as_path().as_os_str().as_encoded_bytes());
        request.prefix = prefix.map(RepoPath::new).transpose()?;
        let write_tar = |form, mut sink: &mut dyn Write| {
            let failed = |cause| Error::io("write", "the archive".as_ref(), cause);
            if form == Form::Tar {
                let done = repo.write_tar(checkin, &request, &mut sink)?;
                return sink.flush().map(|()| done).map_err(failed);
            }
            let mut zipped = GzEncoder::new(sink, Compression::default());
            let done = repo.write_tar(checkin, &request, &mut zipped)?;
            zipped.finish().and_then(Write::flush).map(|()| done).map_err(failed)
        };
        let Some(destination) =
            self.destination.or(self.output).filter(|path| path != Path::new("-"))
        else {
            if out.is_terminal || out.is_json || self.format == Some(Form::Folder) {
                return Err(Error::new(Code::Usage, "the archive needs a destination")
                    .hint("name one, as in `cambria archive main ../main.tar.gz`"));
            }
            return write_tar(self.format.unwrap_or(Form::Tar), &mut Piped(out)).map(drop);
        };
        let done = match self.format.map_or_else(|| Form::of(&destination), Ok)? {
            Form::Folder => repo.write_folder(checkin, &request, &destination)?,
            form => write_new_file(&destination, |file| write_tar(form, file))?,
        };
        let shown = one_line(&destination.to_string_lossy());
        out.summary(
            &done,
            format_args!(
                "Wrote {} of {} to {shown}",
                counted(done.files, "file"),
                done.uuid.short()
            ),
        )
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
    let failed = |cause| Error::io("write", file, cause);
    let draft = tempfile::Builder::new()
        .make_in(file.parent().unwrap_or(file), |draft| std::fs::File::create_new(draft))
        .map_err(failed)?;
    let done = fill(&mut BufWriter::with_capacity(256 << 10, draft.as_file()))?;
    draft.persist_noclobber(file).map(|_| done).map_err(|fault| failed(fault.error))
}
