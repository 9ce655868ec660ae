//! Reading table.txt, whose head explains it.

use super::drivers::FrontEnd;

pub struct Scenario {
    pub name: &'static str,
    pub front_ends: Vec<FrontEnd>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub text: &'static str,
    pub follows_hint: bool,
    pub who: &'static str,
    pub words: Vec<&'static str>,
    /// Its idempotency key.
    pub key: Option<&'static str>,
    pub outcome: Outcome,
    pub for_admin: Option<Outcome>,
}

/// What a step must answer, and the parts of the state that it must change.
pub struct Outcome {
    pub answer: &'static str,
    pub changes: Option<&'static str>,
    pub files: Option<&'static str>,
}

pub fn scenarios() -> Vec<Scenario> {
    include_str!("table.txt").split("\n== ").skip(1).map(scenario).collect()
}

fn scenario(text: &'static str) -> Scenario {
    let mut lines = text.lines().filter(|line| !line.is_empty());
    let heading = lines.next().unwrap();
    let (name, front_ends) = heading.split_once(" [").unwrap_or((heading, "cli http mcp]"));
    let front_ends = front_ends.trim_end_matches(']').split(' ').map(FrontEnd::named).collect();
    let mut rows: Vec<Row> = Vec::new();
    for row in lines.map(row) {
        match row.who {
            "admin" => rows.last_mut().unwrap().for_admin = Some(row.outcome),
            _ => rows.push(row),
        }
    }
    Scenario { name, front_ends, rows }
}

fn row(text: &'static str) -> Row {
    let cells: Vec<_> = text.split('|').map(str::trim).collect();
    let mut words: Vec<_> = cells[0].trim_start_matches("> ").split(' ').collect();
    let who = words.remove(0);
    let key = words.pop_if(|word| word.starts_with("key=")).map(|word| &word["key=".len()..]);
    let mut state = cells.get(2).into_iter().flat_map(|state| state.split("; "));
    let outcome = Outcome { answer: cells[1], changes: state.next(), files: state.next() };
    Row { text, follows_hint: text.starts_with('>'), who, words, key, outcome, for_admin: None }
}
