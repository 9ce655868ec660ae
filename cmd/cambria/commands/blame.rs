//! `blame`.

use std::collections::{BTreeMap, BTreeSet};

use super::prelude::*;

/// Show the check-in that wrote each line of a file
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria blame src/lexer.rs\n  cambria blame src/lexer.rs --rev v1 -L 10,20"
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

impl Run for Blame {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (repo, path) = (cx.repo()?, cx.path(&self.path)?);
        let mut lines = repo.blame(cx.resolve(&self.rev)?, &path)?;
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
        let uuids: BTreeSet<_> = lines.iter().map(|line| line.uuid).collect();
        let checkins = uuids
            .into_iter()
            .map(|uuid| Ok((uuid, repo.checkin(uuid)?)))
            .collect::<Result<BTreeMap<_, _>>>()?;
        let described = lines.iter().map(|line| (line, &checkins[&line.uuid]));
        if out.is_json {
            let with_writer = |(line, checkin): (_, &cambria::Checkin)| {
                let mut line = json!(line);
                (line["user"], line["date"]) = (json!(checkin.user), json!(checkin.date));
                line
            };
            return out.json(&described.map(with_writer).collect::<Vec<_>>());
        }
        let was_renamed = lines.iter().any(|line| line.path != path);
        let notes = described.map(|(line, checkin)| {
            let name = one_line(checkin.user.split(" <").next().unwrap_or_default());
            let date = checkin.date.map(|date| date.to_string()).unwrap_or_default();
            if was_renamed {
                format!("{date:10.10} {} {name:.24}", line.path)
            } else {
                format!("{date:10.10} {name:.24}")
            }
        });
        let notes: Vec<_> = notes.collect();
        let width = notes.iter().map(|note| note.chars().count()).max().unwrap_or(0);
        let digits = lines.last().map_or(0, |line| line.line.to_string().len());
        out.page(cx.settings()?);
        for (line, note) in lines.iter().zip(notes) {
            let (uuid, note) = (
                out.colours.paint(UUID, line.uuid.short()),
                format!("{note:width$} {:digits$}", line.line),
            );
            out.line(format_args!(
                "{uuid} {}  {}",
                out.colours.paint(FAINT, note),
                safe(&line.text)
            ))?;
        }
        Ok(())
    }
}
