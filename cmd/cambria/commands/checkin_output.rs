//! How check-ins are shown, by `log` and `show`.

use std::collections::BTreeMap;

use cambria::internal::{Checkin, Service, Signature, SignatureChecker};
use serde::Serialize;

use super::prelude::*;
use super::signatures::verdict;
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

/// Describes check-ins, with the branches and tags that point at them and their signatures.
pub struct Entries<'a> {
    checker: SignatureChecker<'a>,
    names: BTreeMap<ArtifactId, Vec<String>>,
    colours: Colours,
}

impl<'a> Entries<'a> {
    pub fn new(service: &Service<'a>, colours: Colours) -> Result<Self> {
        let mut names = BTreeMap::<_, Vec<_>>::new();
        for head in service.heads()? {
            names.entry(head.uuid).or_default().push(head.branch);
        }
        for tag in service.tags()? {
            names.entry(tag.uuid).or_default().push(format!("tag: {}", tag.name));
        }
        Ok(Self { checker: service.signature_checker()?, names, colours })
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
