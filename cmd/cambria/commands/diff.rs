//! `diff` and `show`.

use cambria::internal::{Among, ChangeKind, RepoPath, ShownCheckin, Source};

use super::checkin_output::{Entries, EntryStyle, Shown};
use super::files::print;
use super::prelude::*;
use super::white_space;
use crate::patch::{Format, Scope};
use crate::pathspecs;

/// Show how two check-ins differ, or one and the workspace
#[derive(Args)]
#[command(after_help = "Example:
  cambria diff
  cambria diff v1 main --stat -- src
  cambria diff main~3 main | git apply")]
pub struct Diff {
    /// The old check-in (by default the base), and the new one (by default the files)
    #[arg(value_name = "REV")]
    revs: Vec<PathBuf>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    scope: Scope,
    /// List new lines with stray white space or conflict markers, and exit with 2 if there are any
    #[arg(long, conflicts_with = "Format")]
    check: bool,
    #[arg(long, alias = "staged", hide = true)]
    cached: bool,
    #[arg(short, long, hide = true)]
    patch: bool,
    /// Print nothing, and exit with 1 if there are differences
    #[arg(long)]
    quiet: bool,
    /// Exit with 1 if there are differences
    #[arg(long)]
    exit_code: bool,
    /// Look only at these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Run for Diff {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (revs, paths) = pathspecs::split(cx, self.revs, self.paths)?;
        let among = if revs.is_empty() { Among::Workspace } else { Among::History };
        let paths = pathspecs::expand(cx, &paths, among)?;
        let service = cx.service()?;
        let mut options = self.scope.options();
        if revs.is_empty() && !options.left_out.is_empty() {
            let edits = service.status(&paths)?.changes.into_iter();
            let conflicts = edits.filter(|edit| edit.kind == ChangeKind::Conflicted);
            options.conflicted = conflicts.map(|edit| edit.path).collect();
        }
        let diff = options.apply_to(service.compare(&revs, &paths)?)?;
        if self.cached && !self.quiet {
            cx.notice("there is no staging, so this is all that a check-in would record");
        }
        if self.check {
            return white_space::check(&diff, out);
        }
        if (self.quiet || self.exit_code) && !diff.changes().is_empty() {
            out.exit_with(1);
        }
        if self.quiet {
            return Ok(());
        }
        out.page(cx.settings()?);
        self.format.show_with(self.patch, &diff, out)
    }
}

/// Show a check-in, and how it differs from its first parent
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria show\n  cambria show main~2 --stat\n  cambria show v1:src/lexer.rs"
)]
pub struct Show {
    /// The check-in; REV:PATH prints one of its files
    #[arg(default_value = "@")]
    rev: String,
    #[command(flatten)]
    style: EntryStyle,
    /// Leave out its changes
    #[arg(short = 's', long, alias = "quiet")]
    no_patch: bool,
    #[arg(short, long, hide = true)]
    patch: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    scope: Scope,
    /// Look only at these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Run for Show {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        // A label may have a colon in it.
        if let Some((rev, path)) = self.rev.split_once(':')
            && service.resolve_all(&self.rev).is_err()
        {
            let source =
                Source::Checkin(service.resolve(if rev.is_empty() { "@" } else { rev })?);
            // As in git, the path starts at the root unless it starts with a dot.
            let is_from_here = path.starts_with("./") || path.starts_with("../");
            let path = if is_from_here { cx.path(path.as_ref())? } else { RepoPath::new(path)? };
            return print(cx, service.file(&source, &path)?, out);
        }
        let paths = pathspecs::expand(cx, &self.paths, Among::History)?;
        let ShownCheckin { checkin, diff } = service.show(&self.rev, &paths)?;
        let diff = self.scope.options().apply_to(diff)?;
        if out.is_json {
            let signatures = service.signature_checker()?.signatures(checkin.uuid);
            let changes = (!self.no_patch).then(|| self.format.describe(&diff)).transpose()?;
            let changes = changes.map(|changes| json!(changes));
            return out.json(&Shown { checkin: &checkin, signatures, changes });
        }
        out.page(cx.settings()?);
        let mut entries = Entries::new(&service, self.style, out.colours)?;
        entries.show(&checkin, out)?;
        if self.no_patch {
            return Ok(());
        }
        entries.end_line(out)?;
        self.format.show_with(self.patch, &diff, out)
    }
}
