//! How check-ins are shown, by `log` and `show`.

use std::collections::BTreeMap;

use cambria::internal::{Author, Checkin, Service, Signature, SignatureChecker};
use serde::Serialize;

use super::checkin_template::{Facts, Template};
use super::prelude::*;
use super::signatures::verdict;
use crate::date::DateStyle;
use crate::output::Colours;

/// A check-in with its signatures and its changes, in JSON.
#[derive(Serialize)]
pub struct Shown<'a> {
    #[serde(flatten)]
    pub checkin: &'a Checkin,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signatures: Vec<Signature>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub changes: Option<serde_json::Value>,
}

/// How each check-in is described.
#[derive(Args)]
pub struct EntryStyle {
    /// Give each check-in one line
    #[arg(long)]
    oneline: bool,
    /// Describe each by a template, as `help log` explains
    #[arg(long = "format", alias = "pretty", value_name = "FORMAT")]
    template: Option<String>,
    /// Show dates as short, iso, relative, unix or format:PATTERN
    #[arg(long, value_name = "STYLE")]
    date: Option<DateStyle>,
    /// Leave out the names of branches and tags
    #[arg(long)]
    no_decorate: bool,
    #[arg(long, hide = true, num_args = 0..=1, require_equals = true, default_missing_value = "short")]
    decorate: Option<String>,
    #[arg(long, hide = true)]
    abbrev_commit: bool,
    #[arg(long, hide = true)]
    show_signature: bool,
}

enum Layout {
    Short,
    Long,
    /// With a line end after each check-in.
    Template(Template),
    /// With a line end only between them, as git's `format:` asks.
    OpenTemplate(Template),
}

impl EntryStyle {
    fn layout(&self) -> Result<Layout> {
        let Some(format) = self.template.as_deref() else {
            return Ok(if self.oneline { Layout::Short } else { Layout::Long });
        };
        Ok(match format.split_once(':') {
            Some(("format", template)) => Layout::OpenTemplate(template.parse()?),
            Some(("tformat", template)) => Layout::Template(template.parse()?),
            _ if format.contains('%') || format.is_empty() => Layout::Template(format.parse()?),
            _ if format == "oneline" && self.abbrev_commit => Layout::Short,
            _ if format == "oneline" => Layout::Template("%H %s".parse()?),
            _ if ["short", "medium", "full", "fuller"].contains(&format) => Layout::Long,
            _ => {
                return Err(Error::new(
                    Code::Usage,
                    format!("there is no format called {format:?}"),
                )
                .hint("give a template, as in `cambria log --format \"%h %s\"`"));
            }
        })
    }
}

/// Describes check-ins, with the branches and tags that point at them and their signatures.
pub struct Entries<'a> {
    service: &'a Service<'a>,
    checker: SignatureChecker<'a>,
    layout: Layout,
    style: EntryStyle,
    /// Whether the last entry still lacks its line end.
    is_line_open: bool,
    names: BTreeMap<ArtifactId, Vec<String>>,
    colours: Colours,
}

impl<'a> Entries<'a> {
    pub fn new(service: &'a Service<'a>, style: EntryStyle, colours: Colours) -> Result<Self> {
        let mut names = BTreeMap::<_, Vec<_>>::new();
        for head in service.heads()? {
            names.entry(head.uuid).or_default().push(head.branch);
        }
        for tag in service.tags()? {
            names.entry(tag.uuid).or_default().push(format!("tag: {}", tag.name));
        }
        let checker = service.signature_checker()?;
        Ok(Self {
            service,
            checker,
            layout: style.layout()?,
            style,
            is_line_open: false,
            names,
            colours,
        })
    }

    /// An entry, without its last line end.
    pub fn text(&self, checkin: &Checkin) -> Result<Vec<u8>> {
        match &self.layout {
            Layout::Short => Ok(self.short(checkin).into()),
            Layout::Long => Ok(self.long(checkin)?.into()),
            Layout::Template(template) | Layout::OpenTemplate(template) => template.fill(&Facts {
                service: self.service,
                checkin,
                names: self.names_of(checkin),
                dates: self.style.date.as_ref(),
                colours: self.colours,
            }),
        }
    }

    /// Whether the template is empty, as it is when only the changes are wanted.
    fn is_silent(&self) -> bool {
        matches!(&self.layout, Layout::Template(it) | Layout::OpenTemplate(it) if it.is_empty())
    }

    pub fn show(&mut self, checkin: &Checkin, out: &mut Output) -> Result<()> {
        self.end_line(out)?;
        out.bytes(&self.text(checkin)?)?;
        self.is_line_open = !self.is_silent();
        if matches!(self.layout, Layout::OpenTemplate(_)) && !out.is_terminal {
            return Ok(());
        }
        self.end_line(out)
    }

    pub fn end_line(&mut self, out: &mut Output) -> Result<()> {
        if std::mem::take(&mut self.is_line_open) { out.line("") } else { Ok(()) }
    }

    /// Sets a check-in's changes off from the next entry.
    pub fn leave_a_gap(&self, out: &mut Output) -> Result<()> {
        if self.is_silent() { Ok(()) } else { out.line("") }
    }

    fn names_of(&self, checkin: &Checkin) -> String {
        let labels = checkin.labels.iter().map(|label| format!("label: {label}"));
        let names: Vec<_> =
            self.names.get(&checkin.uuid).into_iter().flatten().cloned().chain(labels).collect();
        one_line(&names.join(", "))
    }

    fn heading(&self, uuid: String, checkin: &Checkin) -> String {
        let names = self.names_of(checkin);
        let uuid = self.colours.paint(UUID, uuid);
        if names.is_empty() || self.style.no_decorate {
            return uuid.to_string();
        }
        format!("{uuid} ({})", self.colours.paint(NAME, names))
    }

    fn verdicts(&self, checkin: &Checkin) -> impl Iterator<Item = String> {
        self.checker
            .signatures(checkin.uuid)
            .into_iter()
            .map(|signature| verdict(&signature, self.colours))
    }

    fn short(&self, checkin: &Checkin) -> String {
        let verdicts: String =
            self.verdicts(checkin).map(|verdict| format!(" [{verdict}]")).collect();
        format!(
            "{}{verdicts} {}",
            self.heading(checkin.uuid.short(), checkin),
            subject(&checkin.comment)
        )
    }

    /// Several lines, each with its line end.
    fn long(&self, checkin: &Checkin) -> Result<String> {
        let mut text = self.heading(checkin.uuid.to_string(), checkin) + "\n";
        let mut facts = vec![format!("r{}", checkin.number), one_line(&checkin.user)];
        if let Some(date) = checkin.date {
            facts.push(self.style.date.as_ref().map_or(Ok(date.to_string()), |it| it.show(date))?);
        }
        if checkin.parents.len() > 1 {
            let parents: Vec<_> = checkin.parents.iter().map(ArtifactId::short).collect();
            facts.push(format!("merges {}", parents.join(" ")));
        }
        text += &format!("{}\n", self.colours.paint(FAINT, facts.join("  ")));
        let mut credits = Vec::new();
        if checkin.agent.is_some() || checkin.model.is_some() {
            // The line above has the user.
            let agent = Author { user: checkin.author().actor().to_owned(), ..checkin.author() };
            credits.push(format!("by {agent}"));
        }
        credits.extend(checkin.co_authors.iter().map(|author| format!("with {author}")));
        credits.extend(checkin.change.iter().map(|id| format!("change {id}")));
        credits.extend(checkin.approved_by.iter().map(|name| format!("approved by {name}")));
        if !credits.is_empty() {
            text += &format!("{}\n", self.colours.paint(FAINT, one_line(&credits.join("  "))));
        }
        text.extend(self.verdicts(checkin).map(|verdict| verdict + "\n"));
        for line in safe(checkin.comment.trim_end()).lines() {
            text += format!("    {line}").trim_end();
            text += "\n";
        }
        Ok(text)
    }
}
