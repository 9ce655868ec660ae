//! How comments and verdicts are shown.

use cambria::internal::{Comment, Decision, Review};

use super::prelude::*;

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
