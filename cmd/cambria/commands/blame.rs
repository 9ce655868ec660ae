//! `blame`.

use std::collections::{BTreeMap, BTreeSet};

use cambria::internal::{BlamedKey, BlamedLine, Repo, RepoPath};
use serde_json::Value;

use super::prelude::*;

/// Show the check-in that wrote each line, or each key, of a file
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria blame src/lexer.rs\n  cambria blame src/lexer.rs --rev v1 -L 10,20\n  cambria blame Cargo.toml --key dependencies"
)]
pub struct Blame {
    /// The file
    path: PathBuf,
    /// Its version, by default the base's
    #[arg(long, default_value = "@")]
    rev: String,
    /// Only these lines; with +N for LAST, N of them
    #[arg(short = 'L', value_name = "FIRST,LAST", value_parser = range)]
    lines: Option<(usize, usize)>,
    /// Go by the values at or under this key of a JSON, TOML or YAML file; alone, by all of them
    #[arg(long, num_args = 0..=1, default_missing_value = ".", conflicts_with = "lines")]
    key: Option<String>,
}

fn range(text: &str) -> Result<(usize, usize), std::num::ParseIntError> {
    let (first, last) = text.split_once(',').unwrap_or((text, ""));
    let first: usize = first.parse()?;
    let last = match last.strip_prefix('+') {
        Some(count) => first.saturating_add(count.parse()?).saturating_sub(1),
        None if last.is_empty() => usize::MAX,
        None => last.parse()?,
    };
    Ok((first.min(last), first.max(last)))
}

/// A line or a key, with the check-in that wrote it.
struct Row {
    uuid: ArtifactId,
    path: RepoPath,
    json: Value,
    text: String,
}

impl Blame {
    fn by_lines(&self, repo: &Repo, checkin: ArtifactId, path: &RepoPath) -> Result<Vec<Row>> {
        let mut lines = repo.blame(checkin, path)?;
        if self.lines.is_some_and(|(first, _)| first > lines.len()) {
            return Err(Error::new(
                Code::NotFound,
                format!("{path} has only {}", counted(lines.len(), "line")),
            )
            .hint("give -L a range within it"));
        }
        lines.retain(|line| {
            self.lines.is_none_or(|(first, last)| (first..=last).contains(&line.line))
        });
        let digits = lines.last().map_or(0, |line| line.line.to_string().len());
        let row = |line: BlamedLine| Row {
            json: json!(line),
            text: format!("{:digits$}  {}", line.line, safe(&line.text)),
            uuid: line.uuid,
            path: line.path,
        };
        Ok(lines.into_iter().map(row).collect())
    }
}

fn by_keys(repo: &Repo, checkin: ArtifactId, path: &RepoPath, key: &str) -> Result<Vec<Row>> {
    let row = |key: BlamedKey| Row {
        json: json!(key),
        text: one_line(&format!(" {}: {}", key.key, key.value)),
        uuid: key.uuid,
        path: key.path,
    };
    Ok(repo.blame_keys(checkin, path, &key.parse()?)?.into_iter().map(row).collect())
}

impl Run for Blame {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (repo, path, checkin) = (cx.repo()?, cx.path(&self.path)?, cx.resolve(&self.rev)?);
        let rows = match &self.key {
            Some(key) => by_keys(repo, checkin, &path, key)?,
            None => self.by_lines(repo, checkin, &path)?,
        };
        let uuids: BTreeSet<_> = rows.iter().map(|row| row.uuid).collect();
        let checkins = uuids
            .into_iter()
            .map(|uuid| Ok((uuid, repo.checkin(uuid)?)))
            .collect::<Result<BTreeMap<_, _>>>()?;
        if out.is_json {
            let with_writer = |Row { uuid, mut json, .. }| {
                (json["user"], json["date"]) =
                    (json!(checkins[&uuid].user), json!(checkins[&uuid].date));
                json
            };
            return out.json(&rows.into_iter().map(with_writer).collect::<Vec<_>>());
        }
        let was_renamed = rows.iter().any(|row| row.path != path);
        let notes = rows.iter().map(|row| {
            let checkin = &checkins[&row.uuid];
            let name = one_line(checkin.user.split(" <").next().unwrap_or_default());
            let date = checkin.date.map(|date| date.to_string()).unwrap_or_default();
            if was_renamed {
                format!("{date:10.10} {} {name:.24}", row.path)
            } else {
                format!("{date:10.10} {name:.24}")
            }
        });
        let notes: Vec<_> = notes.collect();
        let width = notes.iter().map(|note| note.chars().count()).max().unwrap_or(0);
        out.page(cx.settings()?);
        for (row, note) in rows.iter().zip(notes) {
            let (uuid, note) =
                (out.colours.paint(UUID, row.uuid.short()), format!("{note:width$}"));
            out.line(format_args!("{uuid} {} {}", out.colours.paint(FAINT, note), row.text))?;
        }
        Ok(())
    }
}
