//! `grep`.

use std::ops::ControlFlow;

use cambria::internal::{Among, Hit, Search, Source, WhichChange};

use super::prelude::*;
use crate::pathspecs;

/// Search the workspace, a check-in, a change or a view for lines that match
#[derive(Args)]
#[command(after_help = "Example:
  cambria grep \"fn parse_[a-z]+\" src
  cambria grep -F -i \"todo(\" --rev v1 -l")]
pub struct Grep {
    /// A regular expression
    #[arg(required_unless_present = "expression")]
    pattern: Option<String>,
    /// Search only these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The pattern, even if it starts with a dash
    #[arg(short = 'e', long = "regexp", value_name = "PATTERN", allow_hyphen_values = true)]
    expression: Option<String>,
    /// Search this check-in, and not the files
    #[arg(long, group = "source")]
    rev: Option<String>,
    /// Search this view
    #[arg(long, value_name = "NAME", group = "source")]
    view: Option<String>,
    /// Search this change's files
    #[arg(long, value_name = "ID", group = "source")]
    change: Option<String>,
    /// Take the pattern as plain text
    #[arg(short = 'F', long, alias = "fixed-strings")]
    fixed: bool,
    /// Ignore case
    #[arg(short, long)]
    ignore_case: bool,
    /// Match only whole words
    #[arg(short, long, alias = "word-regexp")]
    word: bool,
    /// Print only the paths
    #[arg(short = 'l', long = "files-with-matches")]
    only_paths: bool,
    #[arg(short = 'n', short_aliases = ['E', 'r'], long, hide = true, action = clap::ArgAction::Count)]
    line_number: u8,
}

impl Run for Grep {
    fn run(mut self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let pattern = self.expression.take().or_else(|| self.pattern.take()).unwrap_or_default();
        self.paths.extend(self.pattern.map(PathBuf::from));
        // As with git, a word that names no file may be a REV.
        let is_rev = |word: &PathBuf| {
            word.symlink_metadata().is_err()
                && word.to_str().is_some_and(|rev| service.resolve(rev).is_ok())
        };
        if self.rev.is_none() && self.paths.first().is_some_and(is_rev) {
            self.rev = Some(self.paths.remove(0).to_string_lossy().into_owned());
        }
        let source = match (self.rev, self.view, self.change) {
            (Some(rev), ..) => Some(Source::Checkin(service.resolve(&rev)?)),
            (_, Some(view), _) => Some(Source::View(view)),
            (.., Some(id)) => Some(Source::Change(WhichChange::Id(id), None)),
            _ => None,
        };
        let among = source.as_ref().map_or(Among::Workspace, Among::Files);
        let search = Search {
            pattern,
            fixed: self.fixed,
            ignore_case: self.ignore_case,
            word: self.word,
            first_only: self.only_paths,
            paths: pathspecs::expand(cx, &self.paths, among)?,
        };
        out.page(cx.settings()?);
        let mut hits = Vec::new();
        let mut is_found = false;
        let sink = &mut |hit: Hit| {
            is_found = true;
            if out.is_json {
                hits.push(hit)
            } else {
                show(&hit, self.only_paths, out)?
            }
            Ok(ControlFlow::Continue(()))
        };
        match source {
            Some(source) => service.search(&source, &search, sink)?,
            None => service.search_here(&search, sink)?,
        }
        if !is_found {
            out.exit_with(1);
        }
        out.result(&hits, |_| Ok(()))
    }
}

fn show(hit: &Hit, only_path: bool, out: &mut Output) -> Result<()> {
    let path = out.colours.paint(NAME, &hit.path);
    match hit.line {
        _ if only_path => out.line(path),
        None => out.line(format_args!("Binary file {path} matches")),
        Some(line) if out.is_terminal => {
            let text = hit.text().strip_suffix(b"\r").unwrap_or(hit.text());
            out.line(format_args!("{path}:{}:{}", out.colours.paint(GOOD, line), safe(text)))
        }
        Some(line) => {
            out.bytes(&[format!("{path}:{line}:").as_bytes(), hit.text(), b"\n"].concat())
        }
    }
}
