//! What the user may do next. Most of it suits the workspace's state, and some of it doesn't.

use serde_json::Value;

use super::ledger::listed;
use super::session::{PATHS, Session};

/// How often each command is chosen. Words in capitals are drawn afresh each time.
const ANY_TIME: &[(u32, &str)] = &[
    (9, "checkin -m MESSAGE"),
    (2, "checkin -m MESSAGE --branch BRANCH"),
    (1, "checkin --amend"),
    (7, "checkout BRANCH"),
    (2, "checkout --force BRANCH"),
    (1, "checkout @~"),
    (3, "merge BRANCH"),
    (2, "merge --no-commit BRANCH"),
    (2, "merge --squash BRANCH"),
    (3, "rebase BRANCH"),
    (1, "cherry-pick BRANCH"),
    (1, "cherry-pick --no-commit BRANCH"),
    (1, "revert @"),
    (3, "update"),
    (1, "reset @~"),
    (1, "reset --hard"),
    (1, "reset --hard @~"),
    (2, "restore PATH"),
    (1, "restore ROOT"),
    (1, "restore --source BRANCH PATH"),
    (3, "stash"),
    (2, "stash pop"),
    (1, "stash drop"),
    (6, "undo"),
    (1, "undo --force"),
    (2, "redo"),
    (3, "capture"),
    (1, "waypoint restore WAYPOINT"),
    (1, "waypoint merge WAYPOINT"),
    (3, "change new MESSAGE"),
    (1, "change new MESSAGE --dep CHANGE"),
    (2, "change switch CHANGE"),
    (2, "submit -m MESSAGE --wait"),
    (1, "submit CHANGE --wait --with-deps"),
    (1, "queue run --until-empty"),
    (1, "queue gate main"),
    (1, "queue gate main --remove"),
    (1, "workspace narrow FOLDER"),
    (2, "workspace widen ROOT"),
    (1, "forget PATH"),
    (1, "add PATH"),
    (1, "gc"),
];

const ON_A_CHANGE: &[(u32, &str)] = &[
    (8, "capture"),
    (10, "submit --wait"),
    (3, "submit"),
    (3, "change seal"),
    (3, "change rebase"),
    (6, "change leave"),
    (3, "change abandon"),
];

const WHILE_PAUSED: &[(u32, &str)] = &[
    (15, "resolve ROOT"),
    (10, "resolve --ours ROOT"),
    (10, "resolve --theirs ROOT"),
    (15, "checkin"),
    (10, "rebase --continue"),
    (5, "rebase --skip"),
    (10, "merge --abort"),
    (5, "submit -m MESSAGE --wait"),
    (5, "restore PATH"),
];

impl Session {
    /// A command line for a workspace with this status; none if it would name a thing that isn't there.
    pub fn draw_command(&mut self, status: &Value) -> Option<String> {
        let mut choices = ANY_TIME.to_vec();
        if status["change"].is_string() {
            choices.extend(ON_A_CHANGE);
        }
        if status["in_progress"].is_string() {
            choices.extend(WHILE_PAUSED);
        }
        let tickets =
            choices.iter().flat_map(|&(weight, command)| (0..weight).map(move |_| command));
        let command = self.chance.choice(tickets.collect::<Vec<_>>())?;
        let words = command.split(' ').map(|word| self.drawn(word));
        Some(words.collect::<Option<Vec<_>>>()?.join(" "))
    }

    fn drawn(&mut self, word: &str) -> Option<String> {
        // The shell may stand in any folder, so paths are absolute.
        let root = self.root().display().to_string();
        Some(match word {
            "MESSAGE" => format!("message{}", self.chance.u16(..)),
            "BRANCH" => self.chance.choice(["main", "main", "one", "two"])?.to_owned(),
            "ROOT" => root,
            "FOLDER" => format!("{root}/{}", self.chance.choice(["src", "docs"])?),
            "PATH" => format!("{root}/{}", self.chance.choice(PATHS)?),
            "WAYPOINT" => self.one_of("waypoint list --all")?["id"].to_string(),
            "CHANGE" => {
                // Ids are random, so a run could not be repeated if their order counted.
                let mut changes = listed(&self.shell, "change list --open");
                changes.sort_by_key(|change| change["date"].to_string());
                self.chance.choice(changes)?["id"].as_str()?.to_owned()
            }
            _ => word.to_owned(),
        })
    }

    fn one_of(&mut self, list: &str) -> Option<Value> {
        self.chance.choice(listed(&self.shell, list))
    }
}
