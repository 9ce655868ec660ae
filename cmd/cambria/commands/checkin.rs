//! `checkin`.

use cambria::internal::{BaseIs, Hooks, IfEmpty, MakeCheckin, NewFiles, PathChange, Signing};

use super::prelude::*;
use super::workspace_output::{kind_word, show_checked_in};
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
    branch: Option<BranchName>,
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
    /// Don't run hooks.pre_checkin, or git's pre-commit and commit-msg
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
        let service = cx.service()?;
        let mut request = MakeCheckin {
            paths: cx.filter(&self.paths)?,
            message: self.message.given()?,
            parents: self.parents,
            labels: self.labels,
            branch: self.branch,
            base: if self.amend { BaseIs::Amended } else { BaseIs::Parent },
            if_empty: if self.allow_empty { IfEmpty::Allow } else { IfEmpty::Refuse },
            new_files: if self.all { NewFiles::Unexpected } else { NewFiles::Expected },
            hooks: Hooks::of_flag(self.no_verify),
            signing: if self.sign { Signing::Signed } else { Signing::Unsigned },
        };
        if request.message.is_none() && !self.no_edit {
            let note = |edit: &PathChange| format!("{:10} {}", kind_word(edit.kind), route(edit));
            request.message = editor::ask(cx, || {
                let edits = service.edits_to_describe(&request)?;
                Ok(edits.map(|edits| edits.iter().map(note).collect()))
            })?;
        }
        let made = service.checkin(request)?;
        if self.quiet && !out.is_json { Ok(()) } else { show_checked_in(&made, out) }
    }
}
