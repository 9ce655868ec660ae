//! `log`.

use std::collections::BTreeMap;

use cambria::internal::{Checkin, LogQuery, Repo};
use renderdag::{Ancestor, GraphRowRenderer, Renderer};

use super::diff::Shown;
use super::prelude::*;
use super::signatures::{Checker, verdict};
use crate::output::Colours;
use crate::patch::Format;

/// List check-ins, newest first
#[derive(Args)]
#[command(after_help = "Example:
  cambria log -n 10 -- src/lexer.rs
  cambria log --all --graph --oneline
  cambria log main..feature --author @example.org")]
pub struct Log {
    /// Start here, by default at the base; with A..B or ^A, leave out A and its past
    #[arg(value_name = "REV")]
    revs: Vec<PathBuf>,
    /// List at most N
    #[arg(short = 'n', long = "limit", alias = "max-count", value_name = "N")]
    most: Option<usize>,
    /// Start at every branch and tag
    #[arg(long)]
    all: bool,
    /// Draw the lines of descent
    #[arg(long, conflicts_with_all = ["patch", "Format"])]
    graph: bool,
    /// Give each check-in one line
    #[arg(long)]
    oneline: bool,
    /// Only check-ins whose user holds TEXT, in any case
    #[arg(long, value_name = "TEXT")]
    author: Option<String>,
    /// Only check-ins that changed how often TEXT occurs in a file
    #[arg(short = 'S', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,
    /// Show each check-in's changes
    #[arg(short, long)]
    patch: bool,
    #[command(flatten)]
    format: Format,
    /// Don't follow the paths' files to their earlier names
    #[arg(long)]
    no_follow: bool,
    #[arg(long, hide = true)]
    follow: bool,
    #[arg(long, hide = true)]
    decorate: bool,
    #[arg(long, hide = true)]
    show_signature: bool,
    /// Only check-ins that changed these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Log {
    fn query(&self, cx: &Context) -> Result<LogQuery> {
        let (revisions, mut query) = (cx.place()?.revisions()?, LogQuery::default());
        let (revs, paths) = cx.revs_and_paths(self.revs.clone(), self.paths.clone())?;
        (query.paths, query.author) = (paths, self.author.clone());
        (query.no_follow, query.text) = (self.no_follow, self.text.clone());
        let named = |rev: &str| revisions.resolve_all(range_end(rev));
        for rev in &revs {
            let (hidden, head) = match (rev.strip_prefix('^'), rev.split_once("..")) {
                (Some(hidden), _) => (Some(hidden), None),
                (_, Some((hidden, head))) => (Some(hidden), Some(head)),
                _ => (None, Some(rev.as_str())),
            };
            query.hidden.extend(hidden.map(named).transpose()?.unwrap_or_default());
            query.heads.extend(head.map(named).transpose()?.unwrap_or_default());
        }
        if query.heads.is_empty() {
            query.heads.extend(cx.base()?);
        }
        if self.all || query.heads.is_empty() {
            query.heads.extend(Entries::names(cx.repo()?)?.keys());
        }
        Ok(query)
    }
}

impl Run for Log {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (repo, query) = (cx.repo()?, self.query(cx)?);
        let most = self.most.unwrap_or(usize::MAX);
        let (mut log, mut first) = (repo.log(&query)?, Vec::new());
        let has_changes = self.patch || self.format.is_chosen();
        if has_changes && !query.paths.is_everything() {
            // The files' earlier names are known only once the walk has passed them.
            first.extend(log.by_ref().take(most));
        }
        let paths = log.paths().clone();
        let log = first.into_iter().chain(log).take(most);
        let changes =
            |checkin: &Checkin| repo.diff(checkin.parents.first().copied(), checkin.uuid, &paths);
        if out.is_json {
            let (checkins, checker) = (log.collect::<Result<Vec<_>>>()?, Checker::new(cx)?);
            let shown = checkins.iter().map(|checkin| {
                let diff = has_changes.then(|| changes(checkin)).transpose()?;
                let changes = diff
                    .as_ref()
                    .map(|diff| self.format.describe(diff))
                    .transpose()?
                    .map(|changes| json!(changes));
                Ok(Shown { checkin, signatures: checker.signatures(checkin.uuid), changes })
            });
            return out.json(&shown.collect::<Result<Vec<_>>>()?);
        }
        out.page(cx.settings()?);
        let entries = Entries::new(cx, out.colours)?;
        let entry = |checkin: &Checkin| {
            if self.oneline { entries.short(checkin) } else { entries.long(checkin) }
        };
        if self.graph {
            return draw(cx, &log.collect::<Result<Vec<_>>>()?, entry, out);
        }
        for checkin in log {
            let checkin = checkin?;
            out.line(entry(&checkin))?;
            if has_changes {
                self.format.show(&changes(&checkin)?, out)?;
                out.line("")?;
            }
        }
        Ok(())
    }
}

fn draw(
    cx: &Context,
    checkins: &[Checkin],
    entry: impl Fn(&Checkin) -> String,
    out: &mut Output,
) -> Result<()> {
    let shown: Vec<_> = checkins.iter().map(|checkin| checkin.uuid).collect();
    let (nearest, base) = (cx.repo()?.nearest_among(&shown)?, cx.base()?);
    let mut graph = GraphRowRenderer::new().output().with_min_row_height(1).build_box_drawing();
    for checkin in checkins {
        let edge = |id: &ArtifactId| {
            if checkin.parents.contains(id) {
                Ancestor::Parent(*id)
            } else {
                Ancestor::Ancestor(*id)
            }
        };
        let mut edges: Vec<_> = nearest[&checkin.uuid].iter().map(edge).collect();
        if edges.is_empty() && !checkin.parents.is_empty() {
            edges.push(Ancestor::Anonymous);
        }
        let glyph = if Some(checkin.uuid) == base { "@" } else { "○" };
        out.bytes(
            graph.next_row(checkin.uuid, edges, glyph.to_owned(), entry(checkin) + "\n").as_bytes(),
        )?;
    }
    Ok(())
}

/// Describes check-ins, with the branches and tags that point at them and their signatures.
pub struct Entries<'a> {
    checker: Checker<'a>,
    names: BTreeMap<ArtifactId, Vec<String>>,
    colours: Colours,
}

impl<'a> Entries<'a> {
    pub fn new(cx: &'a Context, colours: Colours) -> Result<Self> {
        Ok(Self { checker: Checker::new(cx)?, names: Self::names(cx.repo()?)?, colours })
    }

    fn names(repo: &Repo) -> Result<BTreeMap<ArtifactId, Vec<String>>> {
        let mut names = BTreeMap::<_, Vec<_>>::new();
        for head in repo.heads()? {
            names.entry(head.uuid).or_default().push(head.branch);
        }
        for tag in repo.tags()? {
            names.entry(tag.uuid).or_default().push(format!("tag: {}", tag.name));
        }
        Ok(names)
    }

    fn heading(&self, uuid: String, checkin: &Checkin) -> String {
        let labels = checkin.labels.iter().map(|label| format!("label: {label}"));
        let names: Vec<_> =
            self.names.get(&checkin.uuid).into_iter().flatten().cloned().chain(labels).collect();
        let uuid = self.colours.paint(UUID, uuid);
        if names.is_empty() {
            return uuid.to_string();
        }
        format!("{uuid} ({})", self.colours.paint(NAME, one_line(&names.join(", "))))
    }

    fn verdicts(&self, checkin: &Checkin) -> impl Iterator<Item = String> {
        self.checker
            .signatures(checkin.uuid)
            .into_iter()
            .map(|signature| verdict(&signature, self.colours))
    }

    pub fn short(&self, checkin: &Checkin) -> String {
        let verdicts: String =
            self.verdicts(checkin).map(|verdict| format!(" [{verdict}]")).collect();
        format!(
            "{}{verdicts} {}",
            self.heading(checkin.uuid.short(), checkin),
            subject(&checkin.comment)
        )
    }

    /// Several lines, each with its line end.
    pub fn long(&self, checkin: &Checkin) -> String {
        let mut text = self.heading(checkin.uuid.to_string(), checkin) + "\n";
        let mut facts = vec![format!("r{}", checkin.number), one_line(&checkin.user)];
        facts.extend(checkin.date.map(|date| date.to_string()));
        if checkin.parents.len() > 1 {
            let parents: Vec<_> = checkin.parents.iter().map(ArtifactId::short).collect();
            facts.push(format!("merges {}", parents.join(" ")));
        }
        text += &format!("{}\n", self.colours.paint(FAINT, facts.join("  ")));
        text.extend(self.verdicts(checkin).map(|verdict| verdict + "\n"));
        for line in safe(checkin.comment.trim_end()).lines() {
            text += format!("    {line}").trim_end();
            text += "\n";
        }
        text
    }
}
