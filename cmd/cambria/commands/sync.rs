//! `clone`, `sync`, `pull` and `push`.

use std::path::Path;

use cambria::internal::{
    CloneRepository, Direction, Exchange, Hooks, IfUnrelated, Peer, RepoKind, Synced, WhichPeer,
    clone_repository, default_directory,
};
use indicatif::DecimalBytes;

use super::prelude::*;
use super::workspace_output::standing;

/// Copy a repository
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria clone http://127.0.0.1:5410 project\n  cambria clone git@example.org:team/project.git\n  cambria clone ../project hub --bare"
)]
pub struct Clone {
    /// The URL or path of a Cambria or a git repository; `git+` in front says that it is git's
    source: PathBuf,
    /// A new or empty directory; by default, the last name in SOURCE
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Write no files, only the repository
    #[arg(long)]
    bare: bool,
    /// Bring only this branch; from git, check it out
    #[arg(short, long, value_name = "NAME")]
    branch: Option<BranchName>,
}

impl Run for Clone {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let directory =
            self.directory.or_else(|| default_directory(&self.source)).ok_or_else(|| {
                Error::new(Code::Usage, "the clone needs a directory")
                    .hint("name one, as in `cambria clone SOURCE DIR`")
            })?;
        let kind = if self.bare { RepoKind::Bare } else { RepoKind::WithWorkspace };
        let request = CloneRepository { source: self.source, directory, kind, branch: self.branch };
        let cloned = clone_repository(request, &cx.environment)?;
        let standing = standing(&cloned.branch, cloned.uuid, out);
        let how =
            if cloned.from_git { "Cloned with git".to_owned() } else { traffic(&cloned.synced) };
        out.summary(&cloned, format_args!("{how}; on {standing}"))
    }
}

#[derive(Args)]
struct With {
    /// A URL or a path; by default, the one that was used last
    peer: Option<PathBuf>,
    #[arg(hide = true, value_name = "BRANCH", conflicts_with = "branch")]
    gits_branch: Option<BranchName>,
    /// Only this branch
    #[arg(long, value_name = "NAME")]
    branch: Option<BranchName>,
    /// Go on although the two histories have nothing in common
    #[arg(long, alias = "allow-unrelated-histories")]
    allow_unrelated: bool,
    #[arg(short = 'u', long, alias = "tags", hide = true)]
    set_upstream: bool,
    /// Don't run hooks.pre_push
    #[arg(long)]
    no_verify: bool,
    /// Don't remember this peer
    #[arg(long, requires = "peer")]
    once: bool,
}

/// Exchange check-ins, branches and tags with a peer
#[derive(Args)]
#[command(after_help = "Example:\n  cambria sync https://cambria.example.org\n  cambria sync")]
pub struct Sync {
    #[command(flatten)]
    with: With,
}

/// Bring what a peer has; `update` then moves the files
#[derive(Args)]
#[command(
    visible_alias = "fetch",
    after_help = "Example:\n  cambria pull\n  cambria pull ../project --branch parser"
)]
pub struct Pull {
    #[command(flatten)]
    with: With,
}

/// Send a peer what it lacks
#[derive(Args)]
#[command(after_help = "Example:\n  cambria push\n  cambria push /media/backup --once")]
pub struct Push {
    #[command(flatten)]
    with: With,
}

impl Run for Sync {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        self.with.exchange(Direction::Both, cx, out)
    }
}

impl Run for Pull {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        self.with.exchange(Direction::Pull, cx, out)
    }
}

impl Run for Push {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        self.with.exchange(Direction::Push, cx, out)
    }
}

impl With {
    fn exchange(self, direction: Direction, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        // To git's users, `origin` is where they cloned from.
        let named = self.peer.filter(|peer| peer != Path::new("origin") || peer.exists());
        let peer = match named.map(|peer| Peer::parse(&peer, &cx.directory)).transpose()? {
            Some(peer) if self.once => WhichPeer::Once(peer),
            Some(peer) => WhichPeer::Named(peer),
            None => WhichPeer::Remembered,
        };
        let synced = service.exchange(Exchange {
            peer,
            direction,
            branch: self.branch.or(self.gits_branch),
            if_unrelated: if self.allow_unrelated {
                IfUnrelated::Allow
            } else {
                IfUnrelated::Refuse
            },
            hooks: if self.no_verify { Hooks::Skip } else { Hooks::Run },
        })?;
        out.summary(&synced, traffic(&synced))
    }
}

fn traffic(synced: &Synced) -> String {
    let moved =
        |artifacts, bytes| format!("{} ({})", counted(artifacts, "artifact"), DecimalBytes(bytes));
    let sent = moved(synced.sent, synced.bytes_sent);
    let received = moved(synced.received, synced.bytes_received);
    match (synced.sent, synced.received) {
        (0, 0) => "Nothing to exchange".to_owned(),
        (_, 0) => format!("Sent {sent}"),
        (0, _) => format!("Received {received}"),
        _ => format!("Sent {sent} and received {received}"),
    }
}
