//! The actions of `change` that review one.

use std::time::Duration;

use cambria::internal::{Decision, GiveVerdict, NewComment, Signing, Thread, WhichChange};
use clap::{ArgGroup, Subcommand};

use super::prelude::*;
use super::review_output::{show_comments, show_reviews};
use super::which_change::Which;
use crate::editor::Message;

#[derive(Subcommand)]
pub enum Action {
    /// Comment on a change or on one of its lines, or answer a comment
    #[command(group(ArgGroup::new("answer").conflicts_with_all(["path", "line", "version"])))]
    Comment {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        message: Message,
        /// The file that it is on
        #[arg(long)]
        path: Option<PathBuf>,
        /// The line of that file, as `change diff` counts on its new side
        #[arg(long, value_name = "N", requires = "path")]
        line: Option<usize>,
        /// The version that has that line
        #[arg(long, value_name = "N")]
        version: Option<u32>,
        /// Answer this comment
        #[arg(long, value_name = "COMMENT", conflicts_with_all = ["path", "line", "version"])]
        reply: Option<String>,
        /// Resolve this comment's thread, with or without a message
        #[arg(long, value_name = "COMMENT", group = "answer")]
        resolve: Option<String>,
        /// Open this comment's thread again
        #[arg(long, value_name = "COMMENT", group = "answer")]
        reopen: Option<String>,
    },
    /// List a change's comments, thread by thread
    Comments {
        #[command(flatten)]
        which: Which,
        /// Only the threads that aren't resolved
        #[arg(long)]
        open: bool,
    },
    /// Approve a change, or ask for changes to it
    #[command(group(ArgGroup::new("verdict").required(true)))]
    Review {
        #[command(flatten)]
        which: Which,
        /// It may land
        #[arg(long, group = "verdict")]
        approve: bool,
        /// It must be mended first
        #[arg(long, group = "verdict")]
        request_changes: bool,
        /// Give no verdict, but note for `change diff --unread` that you have read it
        #[arg(long, group = "verdict", conflicts_with_all = ["messages", "file", "sign"])]
        read: bool,
        /// Sign the approval, which makes it a sign-off
        #[arg(long, conflicts_with = "request_changes")]
        sign: bool,
        /// The version that you have read; by default, the last
        #[arg(long, value_name = "N")]
        version: Option<u32>,
        #[command(flatten)]
        message: Message,
    },
    /// List each reviewer's last verdict on a change
    Reviews {
        #[command(flatten)]
        which: Which,
        /// Wait for one on its last version; in a clone, sync meanwhile
        #[arg(long)]
        wait: bool,
        /// Give up waiting after so long
        #[arg(long, value_name = "SECONDS", requires = "wait")]
        timeout: Option<u64>,
    },
}

impl Run for Action {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self {
            Self::Comment { which, message, path, line, version, reply, resolve, reopen } => {
                let change = WhichChange::from(which);
                let path = path.map(|path| cx.path(&path)).transpose()?;
                let answer = resolve
                    .map(Thread::Resolve)
                    .or(reopen.map(Thread::Reopen))
                    .or(reply.map(Thread::Reply));
                let thread = answer.unwrap_or(Thread::New { path, line, version });
                let text = message.given()?.unwrap_or_default();
                let comment = service.comment(&change, &NewComment { text, thread })?;
                service.deliver_review(&change)?;
                out.result(&comment, |out| show_comments(std::slice::from_ref(&comment), out))
            }
            Self::Comments { which, open } => {
                let mut comments = service.comments(&which.into())?;
                comments.retain(|comment| !(open && comment.resolved));
                out.result(&comments, |out| show_comments(&comments, out))
            }
            Self::Review { which, read: true, version, .. } => {
                let change = which.into();
                service.mark_read(&change, version)?;
                let read = service.last_read(&change)?;
                out.summary(
                    &json!({ "read": read }),
                    format_args!("You have read version {}", read.unwrap_or_default()),
                )
            }
            Self::Review { which, approve, sign, version, message, .. } => {
                let change = WhichChange::from(which);
                let reviews = service.give_verdict(GiveVerdict {
                    change: change.clone(),
                    version,
                    decision: if approve { Decision::Approved } else { Decision::ChangesRequested },
                    text: message.given()?.unwrap_or_default(),
                    signing: if sign { Signing::Signed } else { Signing::Unsigned },
                })?;
                service.deliver_review(&change)?;
                if service.is_stalled(&service.change(&change)?.id.into())? {
                    cx.notice("it is queued, but nothing drives the queue now; `cambria queue run` and `cambria serve` do");
                }
                out.result(&reviews, |out| show_reviews(&reviews, out))
            }
            Self::Reviews { which, wait, timeout } => {
                let change = which.into();
                let (reviews, is_pending) = match wait {
                    true => service.wait_for_verdict(
                        &change,
                        timeout.map(Duration::from_secs),
                        || true,
                    )?,
                    false => (service.reviews(&change)?, false),
                };
                if is_pending {
                    return Err(Error::new(
                        Code::TimedOut,
                        "no verdict on its last version has come yet",
                    )
                    .hint("run the command again to go on waiting"));
                }
                out.result(&reviews, |out| show_reviews(&reviews, out))
            }
        }
    }
}
