//! `purge`.

use std::io::Read;

use cambria::internal::{Purged, decode_text};

use super::prelude::*;

/// Erase a leaked secret from this repository for good; history keeps its ids
#[derive(Args)]
#[command(after_help = "Example:
  cambria purge deploy/key.pem
  cambria purge deploy/key.pem --yes
  cambria purge config.toml --rev main~2 --yes
  cambria purge --containing - --yes < secret.txt")]
pub struct Purge {
    /// Erase every version of these files and directories
    #[arg(value_name = "PATH", required_unless_present_any = ["uuid", "containing"])]
    paths: Vec<PathBuf>,
    /// Erase only the version that this check-in has of each file
    #[arg(long, requires = "paths")]
    rev: Option<String>,
    /// Erase this content
    #[arg(long)]
    uuid: Vec<String>,
    /// Erase every content that has this text; with -, it is read from standard input
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    containing: Option<String>,
    /// Really do it; without this, it only lists what it would erase
    #[arg(short, long)]
    yes: bool,
    /// List what it would erase, and exit with 0
    #[arg(short = 'n', long, conflicts_with = "yes")]
    dry_run: bool,
}

impl Purge {
    fn request(self, cx: &Context) -> Result<cambria::internal::Purge> {
        let mut request = cambria::internal::Purge::default();
        request.dry_run = !self.yes;
        request.text = self
            .containing
            .map(|text| if text == "-" { text_from_input() } else { Ok(text) })
            .transpose()?;
        for path in &self.paths {
            match &self.rev {
                Some(rev) => {
                    request.contents.push(cx.repo()?.file(cx.resolve(rev)?, &cx.path(path)?)?)
                }
                None => request.paths.push(cx.path(path)?),
            }
        }
        for uuid in &self.uuid {
            request.contents.push(cx.place()?.revisions()?.artifact(uuid)?);
        }
        Ok(request)
    }
}

fn text_from_input() -> Result<String> {
    let mut bytes = Vec::new();
    std::io::stdin()
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::io("read", "standard input".as_ref(), cause))?;
    let text = String::from_utf8(decode_text(&bytes).into_owned());
    let text = text.map_err(|_| {
        Error::new(Code::Usage, "the text isn't UTF-8 or UTF-16")
            .hint("give a part of it that is plain ASCII")
    })?;
    Ok(text.trim_end_matches(['\r', '\n']).to_owned())
}

impl Run for Purge {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (is_done, is_dry_run) = (self.yes, self.dry_run);
        let purged = cx.repo()?.purge(&self.request(cx)?)?;
        let show =
            |out: &mut Output| list(&purged, if is_done { "Erased" } else { "Would erase" }, out);
        let refusal = match purged.shortfall() {
            _ if is_dry_run => None,
            Some(shortfall) if is_done || purged.erased.is_empty() => Some(shortfall),
            _ if purged.finished_earlier => None,
            _ if purged.erased.is_empty() => Some(
                Error::new(Code::NothingToDo, "no stored content matches")
                    .hint("check the text; if an earlier purge was cut short, --yes finishes it"),
            ),
            _ if !is_done => Some(
                Error::new(
                    Code::WouldOverwrite,
                    "nothing was erased yet, since that can't be undone",
                )
                .hint("run it again with --yes"),
            ),
            _ => None,
        };
        if is_done && !purged.erased.is_empty() {
            cx.notice("files in workspaces, peers and backups still have it; revoke the secret, and purge there too");
        }
        match refusal {
            Some(error) => out.failed_result(&purged, error, show),
            None => out.result(&purged, show),
        }
    }
}

fn list(purged: &Purged, verb: &str, out: &mut Output) -> Result<()> {
    let erased = purged.erased.iter().map(|content| (verb, content));
    for (verb, content) in
        erased.chain(purged.doubtful.iter().map(|content| ("Unsure of", content)))
    {
        let paths: Vec<_> = content.paths.iter().map(ToString::to_string).collect();
        let place = if paths.is_empty() { "(at no path)".to_owned() } else { paths.join(", ") };
        out.line(format_args!("{verb} {} {place}", out.colours.paint(UUID, content.uuid.short())))?;
    }
    if purged.finished_earlier {
        out.line(format_args!("Finished an earlier purge"))?;
    }
    purged.kept_in.iter().try_for_each(|kind| out.line(format_args!("Can't erase {kind}")))?;
    purged.kept.iter().try_for_each(|uuid| {
        out.line(format_args!("Can't erase {}", out.colours.paint(UUID, uuid.short())))
    })
}
