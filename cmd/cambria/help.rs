//! `cambria --help`, which fits a screen: the core commands with what they do, and the rest by name.

use crate::args::{Entry, GROUPS, definition};

const WIDTH: usize = 80;
const INDENT: usize = 12;

fn described(entry: &Entry) -> String {
    let command = entry.define();
    format!(
        "  {:width$} {}\n",
        entry.name,
        command.get_about().unwrap_or_default(),
        width = INDENT - 1
    )
}

fn named((task, entries): &(&str, &[Entry])) -> String {
    let mut lines = vec![format!("{:INDENT$} ", format!("{task}:"))];
    for Entry { name, .. } in *entries {
        match lines.last_mut().filter(|line| line.len() + name.len() < WIDTH) {
            Some(line) => *line += &format!(" {name}"),
            None => lines.push(format!("{:INDENT$}  {name}", "")),
        }
    }
    lines.join("\n") + "\n"
}

pub fn overview() -> String {
    // Those who want the last group know its names from git.
    let [(_, core), others @ .., _] = &GROUPS;
    format!(
        "{}\nUsage: cambria [-C DIR] [--json] COMMAND\n\n{}\n{}\n\
         `cambria help COMMAND` has options and examples; `cambria help --all` lists all.\n",
        definition().get_about().unwrap_or_default(),
        core.iter().map(described).collect::<String>(),
        others.iter().map(named).collect::<String>(),
    )
}

/// Every command with what it does.
pub fn everything() -> String {
    let group = |(task, entries): &(&str, &[Entry])| {
        format!("{task}:\n{}", entries.iter().map(described).collect::<String>())
    };
    GROUPS.iter().map(group).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use clap::Command;
    use walkdir::WalkDir;

    use super::*;

    /// Splits an example as a shell would, up to a pipe or a redirection.
    fn words(line: &str) -> Vec<&str> {
        let pieces = line.split('"').enumerate();
        let words = pieces.flat_map(|(at, piece)| {
            if at % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() }
        });
        words.take_while(|word| !matches!(*word, "|" | ">" | "<" | "&&")).collect()
    }

    #[test]
    fn the_overview_fits_a_screen() {
        let overview = overview();
        assert!(
            overview.lines().count() <= 24 && overview.lines().all(|line| line.len() <= WIDTH),
            "{overview}"
        );
    }

    #[test]
    fn every_command_has_help_with_an_example_that_parses() {
        definition().debug_assert();
        for command in Entry::all().map(Entry::define) {
            let name = command.get_name();
            let help = command.get_after_help().unwrap_or_default().to_string();
            assert!(command.get_about().is_some(), "{name} doesn't say what it does");
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  cambria ")).collect();
            assert!(examples.iter().any(|line| words(line)[1] == name), "{name} has no example");
            for example in examples {
                assert!(definition().try_get_matches_from(words(example)).is_ok(), "{example}");
            }
        }
    }

    /// The first of some words that should be a command or a flag, and isn't.
    fn unknown<'a>(mut command: &Command, words: &[&'a str]) -> Option<&'a str> {
        for &word in words.iter().take_while(|&&word| !matches!(word, "--" | "help")) {
            let has = |flag: &str| {
                command.get_arguments().any(|arg| {
                    arg.get_long()
                        .into_iter()
                        .chain(arg.get_all_aliases().unwrap_or_default())
                        .any(|long| flag == format!("--{long}"))
                        || arg.get_short().is_some_and(|short| flag == format!("-{short}"))
                })
            };
            // Several short flags may share one dash.
            let has = |word: &str| {
                has(word) || word.chars().skip(1).all(|short| has(&format!("-{short}")))
            };
            match command.find_subcommand(word) {
                Some(inner) => command = inner,
                None if word.starts_with('{') && command.has_subcommands() => break,
                None if word.starts_with('-') && word != "-" && !has(word) => return Some(word),
                None if word.starts_with(|c: char| c.is_ascii_lowercase())
                    && command.has_subcommands()
                    && command.get_positionals().count() == 0 =>
                {
                    return Some(word);
                }
                None => {}
            }
        }
        None
    }

    #[test]
    fn every_command_that_a_hint_or_the_manual_names_exists() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let mut count = 0;
        let mut whole = definition();
        whole.build();
        for file in ["pkg", "cmd", "docs", "README.md"]
            .into_iter()
            .flat_map(|place| WalkDir::new(root.join(place)))
            .map(|entry| entry.unwrap().into_path())
            .filter(|path| path.is_file() && path.extension().is_none_or(|kind| kind != "png"))
        {
            let text = std::fs::read_to_string(&file).unwrap();
            for named in text
                .split(concat!("`cambria", " "))
                .skip(1)
                .filter_map(|rest| rest.split('`').next())
            {
                assert_eq!(unknown(&whole, &words(named)), None, "{}: {named}", file.display());
                count += 1;
            }
        }
        assert!(count > 200 && unknown(&whole, &["change", "seal", "--nonsense"]).is_some());
    }
}
