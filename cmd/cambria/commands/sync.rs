//! `clone`, `sync`, `pull` and `push`.

use std::path::Path;

use cambria::internal::{Direction, Peer, Synced, sync_options};
use indicatif::DecimalBytes;

use super::checkout::standing;
use super::prelude::*;

const PEER_KEY: &str = "sync.peer";

/// Copy a repository
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria clone http://127.0.0.1:5410 project\n  cambria clone ../project hub --bare"
)]
pub struct Clone {
    /// A URL or a path
    source: PathBuf,
    /// A new or empty directory; by default, the last name in SOURCE
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Write no files, only the repository
    #[arg(long)]
    bare: bool,
    /// Bring only this branch
    #[arg(short, long, value_name = "NAME")]
    branch: Option<String>,
}

impl Run for Clone {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mut options = sync_options(&cx.environment.user_settings()?, &cx.environment)?;
        options.branch = self.branch;
        let source = Peer::parse(&self.source, &cx.directory)?;
        let last_name =
            self.source.file_name().filter(|name| !name.to_string_lossy().contains(':'));
        let directory = self.directory.or(last_name.map(PathBuf::from)).ok_or_else(|| {
            Error::new(Code::Usage, "the clone needs a directory")
                .hint("name one, as in `cambria clone SOURCE DIR`")
        })?;
        let cloned = cambria::internal::clone(
            &source,
            &directory,
            self.bare,
            &options,
            cx.environment.reporter(),
        )?;
        let standing = standing(&cloned.branch, cloned.uuid, out);
        out.summary(&cloned, format_args!("{}; on {standing}", traffic(&cloned.synced)))
    }
}

#[derive(Args)]
struct With {
    /// A URL or a path; by default, the one that was used last
    peer: Option<PathBuf>,
    #[arg(hide = true, value_name = "BRANCH", conflicts_with = "branch")]
    gits_branch: Option<String>,
    /// Only this branch
    #[arg(long, value_name = "NAME")]
    branch: Option<String>,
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
        let (repo, settings) = (cx.repo()?, cx.settings()?);
        let remembered = settings.get(PEER_KEY);
        // To git's users, `origin` is where they cloned from.
        let named =
            self.peer.as_deref().filter(|peer| *peer != Path::new("origin") || peer.exists());
        let address = named.or(remembered.map(Path::new)).ok_or_else(|| {
            Error::new(Code::NotFound, "no peer is remembered yet")
                .hint("name one, as in `cambria sync URL`")
        })?;
        let peer = Peer::parse(address, &cx.directory)?;
        let mut options = sync_options(settings, &cx.environment)?;
        options.branch = self.branch.or(self.gits_branch);
        (options.direction, options.allow_unrelated) = (direction, self.allow_unrelated);
        options.skip_hook = self.no_verify;
        let synced = repo.sync(&peer, &options)?;
        if named.is_some() && !self.once && remembered != Some(&peer.to_string()) {
            repo.configure(PEER_KEY, Some(&peer.to_string()))?;
        }
        if synced.received > 0 {
            notice_if_behind(cx)?;
        }
        out.summary(&synced, traffic(&synced))
    }
}

pub fn notice_if_behind(cx: &Context) -> Result<()> {
    let Ok(workspace) = cx.workspace() else { return Ok(()) };
    let branch = workspace.branch()?;
    if let Ok(head) = cx.resolve(&format!("branch/{branch}"))
        && Some(head) != cx.base()?
    {
        cx.notice(format!(
            "the head of {branch} is now {}; `cambria update` brings the files there",
            head.short()
        ));
    }
    Ok(())
}

fn traffic(synced: &Synced) -> String {
    let moved =
        |artifacts, bytes| format!("{} ({})", counted(artifacts, "artifact"), DecimalBytes(bytes));
    let (sent, received) =
        (moved(synced.sent, synced.bytes_sent), moved(synced.received, synced.bytes_received));
    match (synced.sent, synced.received) {
        (0, 0) => "Nothing to exchange".to_owned(),
        (_, 0) => format!("Sent {sent}"),
        (0, _) => format!("Received {received}"),
        _ => format!("Sent {sent} and received {received}"),
    }
}
