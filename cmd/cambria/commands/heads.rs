//! `heads`.

use cambria::internal::Head;

use super::prelude::*;

/// List the newest check-ins of every branch
#[derive(Args)]
#[command(after_help = "Example:\n  cambria heads")]
pub struct Heads {}

impl Run for Heads {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        show_heads(&cx.service()?.heads()?, cx, out)
    }
}

pub fn show_heads(heads: &[Head], cx: &Context, out: &mut Output) -> Result<()> {
    if out.is_json {
        return out.json(&heads);
    }
    let service = cx.service()?;
    let has_workspace = cx.connection()?.root().is_some();
    let current = has_workspace.then(|| service.current_branch()).transpose()?;
    let colours = out.colours;
    let width = heads.iter().map(|head| head.branch.chars().count().min(40)).max().unwrap_or(0);
    for heads in heads.chunk_by(|a, b| a.branch == b.branch) {
        for head in heads {
            let mark =
                if current.as_ref() == Some(&head.branch.as_str().into()) { '*' } else { ' ' };
            let branch = colours.paint(NAME, format!("{:width$}", one_line(&head.branch)));
            let forked = colours.paint(BAD, if heads.len() > 1 { "(forked) " } else { "" });
            let private = if head.private { "(private) " } else { "" };
            let uuid = colours.paint(UUID, head.uuid.short());
            let message = service.checkin_details(head.uuid)?.comment;
            out.line(format_args!(
                "{mark} {branch} {uuid} {forked}{private}{}",
                subject(&message)
            ))?;
        }
    }
    Ok(())
}
