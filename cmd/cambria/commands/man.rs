//! `man`, whose pages are made from the commands' own definitions.

use super::prelude::*;

/// Write a man page for each command
#[derive(Args)]
#[command(after_help = "Example:\n  cambria man ~/.local/share/man/man1")]
pub struct Man {
    /// Where to put them
    #[arg(value_name = "DIR")]
    directory: PathBuf,
}

impl Run for Man {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let definition = (cx.definition)();
        let is_meant = |name: &&str| self.directory.as_os_str() == *name;
        if let Some(name) = definition.get_subcommands().map(clap::Command::get_name).find(is_meant)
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
                    definition.propagate_version(true).disable_version_flag(true),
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
