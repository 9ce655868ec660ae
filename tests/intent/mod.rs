//! Testing merges by intent. A seeded generator makes two known edits, with decoys that only look
//! alike, and a merge must give both edits or a conflict. What is expected comes from making both
//! edits to a model in which each thing has an id, and owes nothing to the code that merges.

mod documents;
mod folders;
mod model;
mod syntax;
mod tools;

use std::collections::BTreeMap;
use std::ops::Range;

use self::model::Meaning;
use self::syntax::Syntax;
use self::tools::Tool;
use crate::support::{rounds, seeded};

/// So many cases share one repository and one merge, each in a folder of its own.
const BATCH: usize = 200;

/// Each file's content by its path.
type Files = BTreeMap<String, String>;

struct Case {
    /// The syntax of its one file, or none if it is about files and folders.
    syntax: Option<Syntax>,
    /// The base, ours and theirs.
    versions: [Files; 3],
    /// What both edits come to. Several if they leave an order open, and none if they contradict.
    expected: Vec<Meaning>,
    story: String,
}

impl Case {
    fn new(number: usize) -> Self {
        let rng = fastrand::Rng::with_seed(seeded().u64(..) ^ number as u64);
        match [Syntax::Json, Syntax::Toml, Syntax::Yaml].get(number % 4) {
            Some(&syntax) => documents::case(rng, syntax),
            None => folders::case(rng, number),
        }
    }

    fn print(&self, number: usize, merged: &Files) {
        println!("case {number}: {}", self.story);
        let versions = self.versions.iter().chain([merged]);
        for (name, files) in ["base", "ours", "theirs", "merged"].iter().zip(versions) {
            files.iter().for_each(|(path, text)| print!("-- {name} {path}\n{text}"));
        }
    }

    fn is_met_by(&self, merged: &Files) -> bool {
        let meaning = match (self.syntax, Vec::from_iter(merged.values()).as_slice()) {
            (Some(syntax), [text]) => syntax.read(text),
            (Some(_), _) => None,
            (None, _) => Some(folders::meaning(merged)),
        };
        meaning.is_some_and(|meaning| self.expected.contains(&meaning))
    }
}

#[derive(Default)]
struct Tally {
    right: usize,
    conflicts: usize,
    wrong: usize,
}

/// How a tool does on some cases, for each kind of case.
fn tally(tool: &Tool, numbers: Range<usize>) -> BTreeMap<&'static str, Tally> {
    let mut tallies = BTreeMap::<_, Tally>::new();
    for numbers in Vec::from_iter(numbers).chunks(BATCH) {
        let cases: Vec<_> = numbers.iter().map(|&number| Case::new(number)).collect();
        for ((case, merged), number) in cases.iter().zip(tool.merge(&cases)).zip(numbers) {
            let tally =
                tallies.entry(case.syntax.map_or("folders", Syntax::extension)).or_default();
            match merged {
                None => tally.conflicts += 1,
                Some(merged) if case.is_met_by(&merged) => tally.right += 1,
                Some(merged) => {
                    tally.wrong += 1;
                    if let Tool::Cambria(None) = tool {
                        case.print(*number, &merged);
                    }
                }
            }
        }
    }
    tallies
}

/// `CASES` says how many.
fn cases(unless_told: usize) -> Range<usize> {
    0..std::env::var("CASES").map_or(unless_told, |count| count.parse().unwrap())
}

/// Prints a tool's rows of the table in docs/merging.md.
fn report(tool: &str, tallies: &BTreeMap<&str, Tally>) {
    for (kind, Tally { right, conflicts, wrong }) in tallies {
        let counts = [*right, *conflicts, *wrong];
        let all: usize = counts.iter().sum();
        let shares =
            counts.map(|count| format!("{count} ({:.1}%)", 100.0 * count as f64 / all as f64));
        println!("| {tool} | {kind} | {} |", shares.join(" | "));
    }
}

#[test]
fn a_merge_gives_both_edits_or_a_conflict() {
    let tallies = tally(&Tool::Cambria(None), cases(rounds(800, 100_000)));
    report("Cambria", &tallies);
    assert!(tallies.values().all(|tally| tally.wrong == 0), "the cases above merge wrongly");
    assert!(tallies.values().all(|tally| tally.right > tally.conflicts), "most merges conflict");
}

/// Among many changes, only those whose footprints overlap are merged.
#[test]
fn early_conflicts_are_the_same_among_many_changes_as_between_two() {
    for numbers in Vec::from_iter(cases(rounds(100, 20_000))).chunks(BATCH) {
        let cases = numbers.iter().map(|&number| Case::new(number));
        let cases: Vec<_> = cases.filter(|case| case.syntax.is_some()).collect();
        let [between_two, among_many] = tools::early_conflicts(&cases);
        assert!(!between_two.is_empty());
        assert_eq!(between_two, among_many, "in the cases from {}", numbers[0]);
    }
}

/// `PEERS` may name others than git, with spaces between them: `mergiraf`, and the paths of older
/// builds of Cambria.
#[test]
fn the_same_cases_find_wrong_merges_by_other_tools() {
    for name in std::env::var("PEERS").unwrap_or("git".to_owned()).split_whitespace() {
        let tool = match name {
            "git" => Tool::Git,
            "mergiraf" => Tool::Mergiraf,
            program => Tool::Cambria(Some(program.into())),
        };
        let tallies = tally(&tool, cases(400));
        report(name, &tallies);
        assert!(tallies.values().any(|tally| tally.wrong > 0));
        assert!(tallies.values().all(|tally| tally.right > tally.wrong));
    }
}
