//! `archive`.

use std::io::{self, Write};
use std::path::Path;

use cambria::internal::{ArchiveFormat, MakeArchive, RepoPath};
use clap::ValueEnum;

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

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    #[value(alias = "dir")]
    Folder,
    Tar,
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
}

impl From<Form> for ArchiveFormat {
    fn from(form: Form) -> Self {
        match form {
            Form::Folder => Self::Folder,
            Form::Tar => Self::Tar,
            Form::TarGz => Self::TarGz,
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
        let service = cx.service()?;
        let prefix = self.prefix.as_ref().map(|prefix| {
            RepoPath::new(prefix.components().as_path().as_os_str().as_encoded_bytes())
        });
        let request = MakeArchive {
            rev: self.rev,
            paths: cx.filter(&[self.paths, self.more_paths].concat())?,
            prefix: prefix.transpose()?,
            format: self.format.map(ArchiveFormat::from),
        };
        let destination = self.destination.or(self.output).filter(|path| path != Path::new("-"));
        let Some(destination) = destination else {
            if out.is_terminal || out.is_json {
                return Err(Error::new(Code::Usage, "the archive needs a destination")
                    .hint("name one, as in `cambria archive main ../main.tar.gz`"));
            }
            return service.stream_archive(request, &mut Piped(out)).map(drop);
        };
        let done = service.write_archive(request, &destination)?;
        let files = counted(done.files, "file");
        let shown = one_line(&destination.to_string_lossy());
        out.summary(&done, format_args!("Wrote {files} of {} to {shown}", done.uuid.short()))
    }
}
