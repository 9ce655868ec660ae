//! `completions` and `man`, which are made from the commands' own definitions.

use clap_complete::Shell;

use super::prelude::*;
use crate::args::{Entry, definition};

/// Print the script with which a shell completes commands and flags
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria completions bash > ~/.local/share/bash-completion/completions/cambria"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Run for Completions {
    fn run(self, _: &Context, out: &mut Output) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition(), "cambria", &mut script);
        out.result(&json!({ "script": String::from_utf8_lossy(&script) }), |out| out.bytes(&script))
    }
}

/// Write a man page for each command
#[derive(Args)]
#[command(after_help = "Example:\n  cambria man ~/.local/share/man/man1")]
pub struct Man {
    /// Where to put them
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

impl Run for Man {
    fn run(self, _: &Context, out: &mut Output) -> Result<()> {
        if let Some(Entry { name, .. }) =
            Entry::all().find(|entry| self.directory.as_os_str() == entry.name)
        {
            return Err(Error::new(
                Code::Usage,
                format!("this writes man pages into a directory, and {name} is a command"),
            )
            .hint(format!("`cambria help {name}` describes it")));
        }
        std::fs::create_dir_all(&self.directory)
            .and_then(|()| {
                clap_mangen::generate_to(
                    definition().propagate_version(true).disable_version_flag(true),
                    &self.directory,
                )
            })
            .map_err(|cause| Error::io("write to", &self.directory, cause))?;
        let directory = self.directory.to_string_lossy();
        out.summary(
            &json!({ "destination": directory }),
            format_args!("Wrote the man pages to {}", one_line(&directory)),
        )
    }
}
