//! `clone`, `sync`, `pull` and `push`.

use cambria::internal::{
    CloneRepository, Direction, Exchange, Hooks, HostReport, IfUnrelated, Naming, RepoKind, Synced,
    WhichPeer, clone_repository, default_directory,
};
use indicatif::DecimalBytes;

use super::git::conclude;
use super::prelude::*;
use super::workspace_output::standing;

/// So many of the refs that moved are named.
const SHOWN_REFS: usize = 8;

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
    /// A URL, a path or a git remote; by default the peer and the git host that are remembered
    peer: Option<PathBuf>,
    #[arg(hide = true, value_name = "BRANCH", conflicts_with = "branch")]
    gits_branch: Option<BranchName>,
    /// Only this branch; a push to a git host also publishes, rewinds or deletes it, or a tag
    #[arg(long, value_name = "NAME")]
    branch: Option<BranchName>,
    /// Go on although the two histories have nothing in common
    #[arg(long, alias = "allow-unrelated-histories")]
    allow_unrelated: bool,
    #[arg(short = 'u', long, hide = true)]
    set_upstream: bool,
    #[arg(long, hide = true)]
    tags: bool,
    /// Don't run hooks.pre_push, or git's pre-push
    #[arg(long)]
    no_verify: bool,
    /// Don't remember this peer
    #[arg(long, requires = "peer")]
    once: bool,
}

/// Exchange check-ins, branches and tags with a peer or a git host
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
#[command(
    after_help = "Example:\n  cambria push\n  cambria push /media/backup --once\n  cambria push origin --branch parser\n  cambria push --change 4f1c"
)]
pub struct Push {
    #[command(flatten)]
    with: With,
    /// Publish this change, or the workspace's, on the git host as the branch cambria/ID
    #[arg(long, value_name = "ID", conflicts_with_all = ["branch", "gits_branch", "delete"])]
    change: Option<Option<String>>,
    /// Delete that branch or tag on the git host, though it is still here
    #[arg(short, long)]
    delete: bool,
    #[arg(short, long, alias = "force-with-lease", hide = true)]
    force: bool,
}

impl Run for Sync {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        exchange(self.with.request(Direction::Both), cx, out)
    }
}

impl Run for Pull {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        exchange(self.with.request(Direction::Pull), cx, out)
    }
}

impl Run for Push {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let has_tags = self.with.tags;
        let mut request = self.with.request(Direction::Push);
        request.change = self.change.map(Into::into);
        request.naming = match &request.branch {
            None if self.delete => {
                return Err(Error::new(Code::Usage, "nothing is named to delete")
                    .hint("name it, as in `cambria push --delete --branch NAME`"));
            }
            Some(_) if self.delete => Naming::Deletion,
            Some(_) => Naming::Ref,
            None if has_tags => Naming::NewTags,
            None => Naming::Nothing,
        };
        if self.force && cx.service()?.remembered_host()?.is_none() {
            return Err(Error::new(Code::Usage, "a peer needs no force").hint(
                "there is no force push: after an amend or a reset, plain `cambria push` carries the rewind",
            ));
        } else if self.force && request.naming == Naming::Nothing {
            request.branch = Some("HEAD".into());
            request.naming = Naming::Ref;
        }
        exchange(request, cx, out)
    }
}

impl With {
    fn request(self, direction: Direction) -> Exchange {
        Exchange {
            peer: match self.peer {
                Some(address) if self.once => WhichPeer::Once(address),
                Some(address) => WhichPeer::Named(address),
                None => WhichPeer::Remembered,
            },
            direction,
            branch: self.branch.or(self.gits_branch),
            naming: Naming::Nothing,
            change: None,
            if_unrelated: if self.allow_unrelated {
                IfUnrelated::Allow
            } else {
                IfUnrelated::Refuse
            },
            hooks: Hooks::of_flag(self.no_verify),
        }
    }
}

fn exchange(request: Exchange, cx: &Context, out: &mut Output) -> Result<()> {
    let exchanged = cx.service()?.exchange(request)?;
    let mut lines = Vec::from_iter(exchanged.has_peer.then(|| traffic(&exchanged.synced)));
    let Some(host) = &exchanged.host else { return out.summary(&exchanged, lines.concat()) };
    let short = |names: &[String]| {
        let names = names.iter().map(|name| name.splitn(3, '/').last().unwrap_or(name));
        let shown: Vec<_> = names.take(SHOWN_REFS).collect();
        shown.join(", ")
    };
    let more = |names: &[String]| match names.len().saturating_sub(SHOWN_REFS) {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    let HostReport { name, taken, pushed, landed, link, left_out, .. } = host;
    lines.extend(
        (!taken.is_empty()).then(|| format!("Took {}{} from {name}", short(taken), more(taken))),
    );
    lines.extend(
        (!pushed.is_empty()).then(|| format!("Pushed {}{} to {name}", short(pushed), more(pushed))),
    );
    lines.extend(landed.iter().map(|id| format!("The change {id} has landed on {name}")));
    lines.extend(link.clone());
    if taken.is_empty() && pushed.is_empty() && landed.is_empty() && left_out.is_empty() {
        lines.push(format!("Nothing to exchange with {name}"));
    }
    conclude(&exchanged, &lines, left_out, out)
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
