//! A git user's fingers work: each line of `spellings.txt` does what it does with real git, or names
//! the command that does.

mod edges;
mod world;

use std::collections::BTreeSet;

use rayon::prelude::*;
use regex::Regex;

use crate::support::{text, words};
use world::World;

struct Spelling {
    given: &'static str,
    /// `=`, `~` or `!`, which the list explains.
    likeness: &'static str,
    typed: &'static str,
    instead: Option<&'static str>,
}

fn spellings() -> Vec<Spelling> {
    let mut spellings = Vec::new();
    let mut given = "";
    let lines = include_str!("spellings.txt").lines();
    for (first, rest) in lines.filter_map(|line| line.split_once(' ')) {
        match first {
            "#" => {}
            "given:" => given = rest,
            likeness => {
                let typed = rest.split(" => ").next().unwrap();
                let instead = rest.split(" => ").nth(1);
                spellings.push(Spelling { given, likeness, typed, instead });
            }
        }
    }
    spellings
}

/// The messages that some output has, in order; and its files, lines and names, in any.
fn landmarks(output: &str) -> [Vec<&str>; 4] {
    let found = |pattern: &str| {
        let mut seen = BTreeSet::new();
        let regex = Regex::new(pattern).unwrap();
        let all = regex.find_iter(output).map(|found| found.as_str());
        all.filter(|word| seen.insert(*word)).collect::<Vec<_>>()
    };
    let sorted = |pattern: &str| Vec::from_iter(BTreeSet::from_iter(found(pattern)));
    [
        found(r"\b(alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota)\b"),
        sorted(r"README|(src|docs|extra)/[a-z.]+|build\.log"),
        sorted(r"[-+]?\b[a-z]+-\d\b"),
        sorted(r"\b(main|topic|clash|done|v1\.\d+)\b"),
    ]
}

/// Whether a line of the shell runs a command that `advice` names, with anything for its capitals.
fn follows(line: &str, advice: &str) -> bool {
    let named = advice.split('`').skip(1).step_by(2).filter(|code| code.starts_with("cambria "));
    named.map(words).any(|command| {
        let fixed = command.iter().filter(|word| !word.contains(char::is_uppercase));
        let mut typed = line.split([' ', '(', ';']);
        fixed.into_iter().all(|word| typed.any(|other| other == *word))
    })
}

impl Spelling {
    fn check(&self, originals: &[World; 2]) -> Result<(), String> {
        let [git, cambria] = originals.each_ref().map(World::fresh);
        for world in [&git, &cambria] {
            let ran = world.run(&format!("set -e; {}", self.given));
            assert!(ran.status.success(), "{}: {}", self.given, text(&ran.stderr));
        }
        let wanted = git.run(self.typed);
        let mut got = cambria.run(self.typed);
        if let Some(instead) = self.instead {
            let advice = text(&got.stderr);
            if !follows(instead, &advice) {
                return Err(format!("it doesn't name `{instead}`, but says: {advice}"));
            }
            got = cambria.run(instead);
        }
        let [wanted_text, got_text] = [git.comparable(&wanted), cambria.comparable(&got)];
        let do_both_succeed = wanted.status.success() && got.status.success();
        let is_alike = match self.likeness {
            "=" => {
                let was_understood = !text(&wanted.stderr).contains("fatal:");
                was_understood && wanted.status == got.status && wanted_text == got_text
            }
            "~" => {
                // Cambria may say more, as when it gives each branch's last message.
                let pairs = landmarks(&wanted_text).into_iter().zip(landmarks(&got_text));
                let pairs: Vec<_> = pairs.filter(|(wanted, _)| !wanted.is_empty()).collect();
                do_both_succeed
                    && !pairs.is_empty()
                    && pairs.iter().all(|(one, other)| one == other)
            }
            "!" => do_both_succeed,
            other => panic!("no line can start with {other}"),
        };
        if !is_alike {
            return Err(format!(
                "git ({}):\n{wanted_text}{}\nCambria ({}):\n{got_text}{}",
                wanted.status,
                text(&wanted.stderr),
                got.status,
                text(&got.stderr),
            ));
        }
        match [git.state(), cambria.state()] {
            [wanted, got] if wanted == got => Ok(()),
            [wanted, got] => Err(format!("git has\n{wanted:?}\nCambria has\n{got:?}")),
        }
    }
}

#[test]
fn each_works_as_with_git_or_names_the_command_that_does() {
    let originals = World::originals();
    let spellings = spellings();
    let failure =
        |one: &Spelling| Some(format!("$ {}\n{}", one.typed, one.check(&originals).err()?));
    let failures: Vec<_> = spellings.par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    let naming = spellings.iter().filter(|one| one.instead.is_some()).count();
    assert!(spellings.len() >= 100);
    println!("{} spellings work, and {naming} name another command", spellings.len() - naming);
}
