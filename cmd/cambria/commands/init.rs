//! `init`.

use cambria::internal::{
    Algorithm, InitRepository, RepoKind, RepoLocation, WithGit, init_repository,
};

use super::prelude::*;

/// Make an empty repository
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria init\n  cambria init --git\n  cambria init project --hash blake3"
)]
pub struct Init {
    /// Where, by default here; files that are there already are left as they are
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// The hash that names artifacts: sha256 or blake3
    #[arg(long, default_value_t, value_parser = one_of::<Algorithm>(&["sha256", "blake3"]))]
    hash: Algorithm,
    /// Make one without files, to serve or push to
    #[arg(long)]
    bare: bool,
    /// Give it a git side; in a git checkout, take that up with its history
    #[arg(long)]
    git: bool,
}

impl Run for Init {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let made = init_repository(
            InitRepository {
                location: self
                    .directory
                    .map_or_else(|| cx.location.clone(), RepoLocation::Directory),
                hash: self.hash,
                kind: if self.bare { RepoKind::Bare } else { RepoKind::WithWorkspace },
                git: if self.git { WithGit::Yes } else { WithGit::No },
            },
            &cx.environment,
        )?;
        let what = if self.git { "a repository with a git side" } else { "an empty repository" };
        out.summary(&made, format_args!("Made {what} in {}", one_line(&made.root)))
    }
}
