//! Showing a diff: as a patch, as counts, as keys or as names.

use anstyle::Style;
use cambria::internal::{
    Audience, ChangeKind, Code, Diff, DiffOptions, Error, KeyChange, KeyChangeKind, PatchLayout,
    PathChange, PathPatch, Result,
};
use clap::Args;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::output::{BAD, Colours, GOOD, NAME, Output, STRONG, tell};
use crate::text::{counted, one_line, safe};

/// The most plus and minus signs on a line of `--stat`.
const BAR_WIDTH: usize = 40;

#[derive(Args, Default)]
#[group(multiple = false)]
pub struct Format {
    /// Count each file's changed lines
    #[arg(long)]
    stat: bool,
    /// Likewise, for programs
    #[arg(long)]
    numstat: bool,
    /// Count the changed lines of all files together
    #[arg(long)]
    shortstat: bool,
    /// List each path, with a letter for its kind of change
    #[arg(long)]
    name_status: bool,
    /// List each path
    #[arg(long)]
    name_only: bool,
    /// List the keys that changed in each JSON, TOML and YAML file
    #[arg(long)]
    keys: bool,
}

/// What to show of a diff, in any format.
#[derive(Args)]
pub struct Scope {
    /// Show N unchanged lines around each edit
    #[arg(short = 'U', long, value_name = "N")]
    unified: Option<usize>,
    /// Pass over differences in white space
    #[arg(short = 'w', long)]
    ignore_all_space: bool,
    /// Only the kinds of change with these letters, or in lower case all but those
    #[arg(long, value_name = "ADMRU", value_parser = kinds_left_out)]
    diff_filter: Option<LeftOut>,
}

#[derive(Clone)]
struct LeftOut(Vec<ChangeKind>);

fn kinds_left_out(letters: &str) -> Result<LeftOut> {
    use ChangeKind::{Added, Conflicted, Deleted, Modified, Renamed};
    // Git's other letters are for kinds that Cambria counts among these, or never finds.
    if letters.chars().any(|letter| !"ADMRUCTXB".contains(letter.to_ascii_uppercase())) {
        return Err(Error::new(Code::Usage, "use the letters A, D, M, R and U"));
    }
    let names_some = letters.contains(|letter: char| letter.is_ascii_uppercase());
    let is_left_out = |&kind: &ChangeKind| {
        letters.contains(letter(kind).to_ascii_lowercase())
            || names_some && !letters.contains(letter(kind))
    };
    Ok(LeftOut(
        [Added, Deleted, Modified, Renamed, Conflicted].into_iter().filter(is_left_out).collect(),
    ))
}

impl Scope {
    pub fn options(self) -> DiffOptions {
        let context_lines = self.unified.unwrap_or(PatchLayout::default().context_lines);
        DiffOptions {
            layout: PatchLayout { context_lines, ignores_white_space: self.ignore_all_space },
            left_out: self.diff_filter.map_or(Vec::new(), |kinds| kinds.0),
            conflicted: Vec::new(),
        }
    }
}

#[derive(Serialize)]
pub struct Described<'a> {
    #[serde(flatten)]
    change: &'a PathChange,
    #[serde(flatten)]
    more: Map<String, Value>,
}

pub fn letter(kind: ChangeKind) -> char {
    match kind {
        ChangeKind::Added => 'A',
        ChangeKind::Deleted => 'D',
        ChangeKind::Renamed => 'R',
        ChangeKind::Conflicted => 'U',
        _ => 'M',
    }
}

/// The path, and where it came from if it was renamed.
pub fn route(change: &PathChange) -> String {
    change
        .from
        .as_ref()
        .map_or_else(|| change.path.to_string(), |from| format!("{from} -> {}", change.path))
}

impl Format {
    pub fn is_chosen(&self) -> bool {
        self.counts_lines() || self.keys || self.name_status || self.name_only
    }

    fn counts_lines(&self) -> bool {
        self.stat || self.numstat || self.shortstat
    }

    /// Shows a diff, and with `also_patch` follows a format that is chosen with the patch.
    pub fn show_with(&self, also_patch: bool, diff: &Diff, out: &mut Output) -> Result<()> {
        self.show(diff, out)?;
        if also_patch && self.counts_lines() && !out.is_json {
            out.line("")?;
            Self::default().show(diff, out)?;
        }
        Ok(())
    }

    pub fn describe<'a>(&self, diff: &'a Diff) -> Result<Vec<Described<'a>>> {
        let describe = |change| {
            let mut more = Map::new();
            if self.counts_lines() {
                let (added, removed) = diff.line_counts(change)?.unzip();
                more.extend([
                    ("added".to_owned(), added.into()),
                    ("removed".to_owned(), removed.into()),
                ]);
            } else if self.keys {
                more.insert("keys".to_owned(), json!(key_changes(diff, change)?));
            } else if !self.is_chosen() {
                let PathPatch { patch, patch_base64, .. } = diff.path_patch(change)?;
                more.extend(
                    [("patch", patch), ("patch_base64", patch_base64)]
                        .into_iter()
                        .filter_map(|(key, text)| Some((key.to_owned(), text?.into()))),
                );
            }
            Ok(Described { change, more })
        };
        diff.changes().iter().map(describe).collect()
    }

    pub fn show(&self, diff: &Diff, out: &mut Output) -> Result<()> {
        if out.is_json {
            return out.json(&self.describe(diff)?);
        } else if self.stat || self.shortstat {
            let counts = diff.changes().iter().map(|it| Ok((route(it), diff.line_counts(it)?)));
            let counts = counts.collect::<Result<Vec<_>>>()?;
            if self.stat {
                show_counts(&counts, out)?;
            }
            return show_total(&counts, out);
        }
        for change in diff.changes() {
            match (&change.from, change.similarity) {
                _ if self.keys => show_keys(diff, change, out)?,
                _ if self.numstat => show_numbers(diff, change, out)?,
                _ if self.name_only => out.line(&change.path)?,
                (Some(from), Some(percent)) if self.name_status => {
                    out.line(format_args!("R{percent:03}\t{from}\t{}", change.path))?;
                }
                _ if self.name_status => {
                    out.line(format_args!("{}\t{}", letter(change.kind), change.path))?
                }
                _ if out.is_terminal || out.colours == Colours::ON => {
                    show_coloured(&diff.patch(change, Audience::People)?, out)?
                }
                _ => out.bytes(&diff.patch(change, Audience::Programs)?)?,
            }
        }
        Ok(())
    }
}

/// One file that can't be read by key doesn't hide the others.
fn key_changes(diff: &Diff, change: &PathChange) -> Result<Option<Vec<KeyChange>>> {
    diff.key_changes(change).or_else(|error| match error.code {
        Code::InvalidSettings | Code::TooLarge => {
            tell("note", NAME, &error.message);
            Ok(None)
        }
        _ => Err(error),
    })
}

fn show_keys(diff: &Diff, change: &PathChange, out: &mut Output) -> Result<()> {
    let keys = key_changes(diff, change)?;
    let remark = match keys.as_deref() {
        None => " (not compared by key)",
        Some([]) => " (no value changed)",
        Some(_) => "",
    };
    out.line(format_args!(
        "{} {}{remark}",
        letter(change.kind),
        out.colours.paint(STRONG, route(change))
    ))?;
    for KeyChange { key, kind, from, old, new, .. } in keys.unwrap_or_default() {
        let old = old.unwrap_or_default();
        let new = new.unwrap_or_default();
        let (style, line) = match kind {
            KeyChangeKind::Added => (GOOD, format!("added   {key}: {new}")),
            KeyChangeKind::Removed => (BAD, format!("removed {key}: {old}")),
            KeyChangeKind::Changed => (NAME, format!("changed {key}: {old} -> {new}")),
            KeyChangeKind::Renamed => {
                (NAME, format!("renamed {} -> {key}", from.unwrap_or_default()))
            }
        };
        out.line(format_args!("  {}", out.colours.paint(style, one_line(&line))))?;
    }
    Ok(())
}

fn show_coloured(patch: &[u8], out: &mut Output) -> Result<()> {
    let mut is_header = true;
    for line in safe(patch).lines() {
        is_header = line.starts_with("diff ") || is_header && !line.starts_with("@@");
        let style = match line.bytes().next() {
            _ if is_header => STRONG,
            Some(b'@') => NAME,
            Some(b'+') => GOOD,
            Some(b'-') => BAD,
            _ => Style::new(),
        };
        out.line(out.colours.paint(style, line))?;
    }
    Ok(())
}

fn show_numbers(diff: &Diff, change: &PathChange, out: &mut Output) -> Result<()> {
    let counts = diff.line_counts(change)?;
    let counts = counts.map_or("-\t-".to_owned(), |(added, removed)| format!("{added}\t{removed}"));
    let from = change.from.as_ref().map(|from| format!("{from} => ")).unwrap_or_default();
    out.line(format_args!("{counts}\t{from}{}", change.path))
}

/// A file's name, and unless it is binary how many lines it gained and lost.
type Counted = (String, Option<(usize, usize)>);

fn show_counts(rows: &[Counted], out: &mut Output) -> Result<()> {
    let counts = || rows.iter().filter_map(|(_, counts)| *counts);
    let Some(width) = rows.iter().map(|(name, _)| name.chars().count().min(72)).max() else {
        return Ok(());
    };
    let most = counts().map(|(added, removed)| added + removed).max().unwrap_or(0);
    let digits = most.to_string().len();
    let scale = most.div_ceil(BAR_WIDTH).max(1);
    for (name, counts) in rows {
        let Some((added, removed)) = *counts else {
            out.line(format_args!(" {name:width$} | binary"))?;
            continue;
        };
        let bar = |style, sign: &str, lines: usize| {
            out.colours.paint(style, sign.repeat(lines.div_ceil(scale)))
        };
        let row = format!(
            " {name:width$} | {:digits$} {}{}",
            added + removed,
            bar(GOOD, "+", added),
            bar(BAD, "-", removed)
        );
        out.line(row.trim_end())?;
    }
    Ok(())
}

fn show_total(rows: &[Counted], out: &mut Output) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let counts = rows.iter().filter_map(|(_, counts)| *counts);
    let (added, removed) = counts.fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    let files = counted(rows.len(), "file");
    let added = counted(added, "insertion");
    let removed = counted(removed, "deletion");
    out.line(format_args!(" {files} changed, {added}(+), {removed}(-)"))
}
