//! `blame`.

use std::ops::RangeInclusive;

use cambria::internal::{Author, Blamed, BlamedKey, BlamedLine, RepoPath};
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
    // In git's order, a REV comes first and the file after it.
    #[arg(hide = true, conflicts_with = "rev")]
    gits_path: Option<PathBuf>,
    /// Its version, by default the base's
    #[arg(long, default_value = "@")]
    rev: String,
    /// Only these lines; with +N for LAST, N of them
    #[arg(short = 'L', value_name = "FIRST,LAST", value_parser = range)]
    lines: Option<RangeInclusive<usize>>,
    /// Go by the values at or under this key of a JSON, TOML or YAML file; alone, by all of them
    #[arg(long, num_args = 0..=1, default_missing_value = ".", conflicts_with = "lines")]
    key: Option<String>,
}

fn range(text: &str) -> Result<RangeInclusive<usize>, std::num::ParseIntError> {
    let (first, last) = text.split_once(',').unwrap_or((text, ""));
    let first: usize = first.parse()?;
    let last = match last.strip_prefix('+') {
        Some(count) => first.saturating_add(count.parse()?).saturating_sub(1),
        None if last.is_empty() => usize::MAX,
        None => last.parse()?,
    };
    Ok(first.min(last)..=first.max(last))
}

/// A line or a key, with the check-in that wrote it.
struct Row {
    uuid: ArtifactId,
    path: RepoPath,
    json: Box<dyn FnOnce() -> Value>,
    text: String,
}

fn by_lines(blamed: Blamed<BlamedLine>) -> Blamed<Row> {
    let digits = blamed.parts.last().map_or(0, |line| line.line.to_string().len());
    let row = |line: BlamedLine| Row {
        text: format!("{:digits$}  {}", line.line, safe(&line.text)),
        uuid: line.uuid,
        path: line.path.clone(),
        json: Box::new(move || json!(line)),
    };
    into_rows(blamed, row)
}

fn into_rows<T>(
    Blamed { parts, authors, checkins }: Blamed<T>,
    row: impl Fn(T) -> Row,
) -> Blamed<Row> {
    Blamed { parts: parts.into_iter().map(row).collect(), authors, checkins }
}

fn by_keys(blamed: Blamed<BlamedKey>) -> Blamed<Row> {
    let row = |key: BlamedKey| Row {
        text: one_line(&format!(" {}: {}", key.key, key.value)),
        uuid: key.uuid,
        path: key.path.clone(),
        json: Box::new(move || json!(key)),
    };
    into_rows(blamed, row)
}

impl Run for Blame {
    fn run(mut self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        if let Some(path) = self.gits_path {
            self.rev = std::mem::replace(&mut self.path, path).to_string_lossy().into_owned();
        }
        let path = cx.path(&self.path)?;
        let Blamed { parts: rows, authors, checkins } = match &self.key {
            Some(key) => by_keys(service.blame_keys(&self.rev, &path, key)?),
            None => by_lines(service.blame_lines(&self.rev, &path, self.lines)?),
        };
        if out.is_json {
            let with_writer = |(Row { uuid, json, .. }, Author { user, agent, model })| {
                let mut json = json();
                let checkin = &checkins[&uuid];
                json["user"] = json!(user);
                json["date"] = json!(checkin.date);
                for (field, value) in
                    [("agent", agent), ("model", model), ("change", checkin.change.clone())]
                {
                    value.into_iter().for_each(|value| json[field] = value.into());
                }
                if !checkin.approved_by.is_empty() {
                    json["approved_by"] = json!(checkin.approved_by);
                }
                json
            };
            return out.json(&rows.into_iter().zip(authors).map(with_writer).collect::<Vec<_>>());
        }
        let was_renamed = rows.iter().any(|row| row.path != path);
        let notes = rows.iter().zip(&authors).map(|(row, author)| {
            let checkin = &checkins[&row.uuid];
            let mut name =
                format!("{:.24}", one_line(author.user.split(" <").next().unwrap_or_default()));
            if author.actor() != author.user {
                name += &format!(" ({:.24})", one_line(author.actor()));
            }
            let date = checkin.date.map(|date| date.to_string()).unwrap_or_default();
            if was_renamed {
                format!("{date:10.10} {} {name}", row.path)
            } else {
                format!("{date:10.10} {name}")
            }
        });
        let notes: Vec<_> = notes.collect();
        let width = notes.iter().map(|note| note.chars().count()).max().unwrap_or(0);
        out.page(cx.settings()?);
        for (row, note) in rows.iter().zip(notes) {
            let uuid = out.colours.paint(UUID, row.uuid.short());
            let note = format!("{note:width$}");
            out.line(format_args!("{uuid} {} {}", out.colours.paint(FAINT, note), row.text))?;
        }
        Ok(())
    }
}
