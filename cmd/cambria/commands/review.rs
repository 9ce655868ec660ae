//! The actions of `change` that review one, and how comments and verdicts are shown.

use std::time::Duration;

use cambria::internal::{
    Comment, Decision, GiveVerdict, NewComment, Review, Signing, Thread, WhichChange,
};
use clap::{ArgGroup, Subcommand};

use super::change::Which;
use super::prelude::*;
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

fn show_text(text: &str, indent: usize, out: &mut Output) -> Result<()> {
    safe(text).lines().try_for_each(|line| out.line(format!("{:indent$}{line}", "").trim_end()))
}

pub fn show_comments(comments: &[Comment], out: &mut Output) -> Result<()> {
    for comment in comments {
        let indent = if comment.reply_to.is_some() { 4 } else { 0 };
        let mut facts = vec![one_line(comment.author.actor())];
        if comment.reply_to.is_none() {
            facts.extend(comment.path.as_ref().map(|path| {
                match (comment.line, comment.original_line) {
                    (Some(line), _) => format!("{path}:{line}"),
                    (None, Some(line)) => format!("{path}, once line {line}"),
                    (None, None) => path.to_string(),
                }
            }));
            facts.push(format!(
                "{}v{}",
                if comment.draft { "draft of " } else { "" },
                comment.version
            ));
            facts
                .extend(comment.outdated.then(|| out.colours.paint(FAINT, "outdated").to_string()));
            facts.extend(comment.resolved.then(|| out.colours.paint(GOOD, "resolved").to_string()));
        }
        out.line(format_args!(
            "{:indent$}{} {}",
            "",
            out.colours.paint(UUID, &comment.id),
            facts.join("  ")
        ))?;
        show_text(&comment.text, indent + 4, out)?;
    }
    Ok(())
}

pub fn show_reviews(reviews: &[Review], out: &mut Output) -> Result<()> {
    for review in reviews {
        let (style, did) = match review.verdict {
            Decision::Approved if review.signed => (GOOD, "signed off"),
            Decision::Approved => (GOOD, "approved"),
            Decision::ChangesRequested => (BAD, "asked for changes to"),
        };
        let remark = match &review.uncounted {
            _ if review.outdated => ", which has been edited since".to_owned(),
            Some(why) => format!(", which doesn't count: {why}"),
            None => String::new(),
        };
        let did = out.colours.paint(if review.counts() { style } else { FAINT }, did);
        out.line(format_args!("{} {did} v{}{remark}", one_line(review.name()), review.version))?;
        show_text(&review.text, 4, out)?;
    }
    Ok(())
}

/// The verdicts on a change, and its open comments.
pub fn show_feedback(comments: &[Comment], reviews: &[Review], out: &mut Output) -> Result<()> {
    show_reviews(reviews, out)?;
    if !comments.is_empty() {
        out.line("Open comments:")?;
    }
    show_comments(comments, out)
}
