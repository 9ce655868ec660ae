//! `purge`.

use std::io::Read;

use cambria::internal::{PurgeContent, PurgeMode, PurgeReport, Purged, decode_text};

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
        let service = cx.service()?;
        let mode = match self {
            Self { yes: true, .. } => PurgeMode::Erase,
            Self { dry_run: true, .. } => PurgeMode::DryRun,
            _ => PurgeMode::Unconfirmed,
        };
        let text = match self.containing {
            Some(text) if text == "-" => Some(text_from_input()?),
            text => text,
        };
        let paths = self.paths.iter().map(|path| cx.path(path)).collect::<Result<_>>()?;
        let request = PurgeContent { paths, rev: self.rev, uuids: self.uuid, text, mode };
        let PurgeReport { purged, failure } = service.purge(request)?;
        let verb = if mode == PurgeMode::Erase { "Erased" } else { "Would erase" };
        out.result_with(&purged, failure, |out| list(&purged, verb, out))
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
    purged.redacted.iter().try_for_each(|kind| out.line(format_args!("{verb} it in {kind}")))?;
    if purged.finished_earlier {
        out.line(format_args!("Finished an earlier purge"))?;
    }
    purged.kept_in.iter().try_for_each(|kind| out.line(format_args!("Can't erase {kind}")))?;
    purged.kept.iter().try_for_each(|uuid| {
        out.line(format_args!("Can't erase {}", out.colours.paint(UUID, uuid.short())))
    })
}
