//! `checkin`.

use cambria::internal::{CheckedIn, Claim, NewCheckin};

use super::prelude::*;
use super::sign::Signer;
use super::status::kind_word;
use crate::editor::{self, Message};
use crate::patch::route;

/// Record the workspace's files as a new check-in
#[derive(Args)]
#[command(
    visible_alias = "commit",
    after_help = "Example:
  cambria checkin -m \"Fix the lexer\"
  cambria checkin -m \"Try another parser\" --branch parser src/parser.rs"
)]
pub struct Checkin {
    #[command(flatten)]
    message: Message,
    /// A parent, in place of the workspace's base; repeat it for a merge
    #[arg(short, long = "parent", value_name = "REV")]
    parents: Vec<String>,
    /// A name that stays with the check-in for ever
    #[arg(long = "label", value_name = "NAME")]
    labels: Vec<String>,
    /// Start or continue this branch, and move the workspace to it
    #[arg(long, value_name = "NAME")]
    branch: Option<String>,
    /// Replace the workspace's base, keeping its message unless one is given
    #[arg(long)]
    amend: bool,
    /// Check in although nothing has changed
    #[arg(long)]
    allow_empty: bool,
    #[arg(short, long, hide = true)]
    all: bool,
    #[arg(long, hide = true)]
    no_edit: bool,
    /// Sign it, with the key that the setting signing.key names
    #[arg(short = 'S', long)]
    sign: bool,
    /// Don't run hooks.pre_checkin
    #[arg(short, long)]
    no_verify: bool,
    /// Print nothing but notices and errors
    #[arg(short, long)]
    quiet: bool,
    /// Record only these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Run for Checkin {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let workspace = cx.workspace()?;
        let mut request = NewCheckin::default();
        request.parents = self.parents.iter().map(|rev| cx.resolve(rev)).collect::<Result<_>>()?;
        request.paths = cx.filter(&self.paths)?;
        request.message = self.message.given()?;
        if request.message.is_none() && !self.amend && !self.no_edit {
            request.message = editor::ask(cx, || {
                let status = workspace.status(&request.paths)?;
                let notes = status
                    .changes
                    .iter()
                    .map(|change| format!("{:10} {}", kind_word(change.kind), route(change)));
                // A merge has its message, and with nothing to check in none is needed.
                Ok((status.in_progress.is_none_or(|command| command == "bisect")
                    && (self.allow_empty || notes.len() > 0))
                    .then(|| notes.collect()))
            })?;
        }
        (request.labels, request.branch) = (self.labels, self.branch);
        (request.amend, request.allow_empty) = (self.amend, self.allow_empty);

        request.skip_hook = self.no_verify;
        request.expects_no_new_files = self.all;
        let signer = self.sign.then(|| Signer::new(None, cx)).transpose()?;
        let made = workspace.checkin(&request, &cx.stamp()?)?;
        signer.iter().try_for_each(|signer| signer.sign_new(&Claim::checkin(made.uuid), cx))?;
        if self.quiet && !out.is_json { Ok(()) } else { show_checked_in(&made, out) }
    }
}

pub fn show_checked_in(made: &CheckedIn, out: &mut Output) -> Result<()> {
    let counts = [(made.added, "added"), (made.modified, "modified"), (made.deleted, "deleted")];
    let counts: Vec<_> =
        counts.iter().filter(|(n, _)| *n > 0).map(|(n, how)| format!("{n} {how}")).collect();
    let counts = if counts.is_empty() { "no files changed".to_owned() } else { counts.join(", ") };
    let (uuid, branch) = (
        out.colours.paint(UUID, made.uuid.short()),
        out.colours.paint(NAME, one_line(&made.branch)),
    );
    out.result(made, |out| {
        out.line(format_args!("Checked in {uuid} on {branch}: {counts}"))?;
        let new_files = made.additions.summary();
        new_files.map_or(Ok(()), |files| out.line(format_args!("New: {}", one_line(&files))))
    })
}
