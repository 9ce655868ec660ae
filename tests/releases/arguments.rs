//! Commands, flags and positional arguments.
//!
//! Whether a spelling exists is asked of the parser, so a flag may leave the help and live on as an
//! alias. Defaults and positional arguments are read from the help, since only it tells them.

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::recording::{guard, script};
use crate::support::{Dir, text};

/// Values to try on a flag whose help lists none. The least particular comes first, so that a flag
/// which took any text is seen to break if it comes to take only numbers.
const SAMPLE_VALUES: [&str; 6] = ["text", "1", "1,2", "key=value", "warn", "change_landed"];

/// A command or a subcommand, as its help describes it.
#[derive(Serialize, Deserialize)]
pub struct Command {
    /// Such as `change new`.
    pub name: String,
    /// Whether it only groups subcommands, and does nothing by itself.
    pub is_group: bool,
    positionals: Vec<Positional>,
    flags: Vec<Flag>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Positional {
    is_required: bool,
    repeats: bool,
    default: Option<String>,
    values: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Flag {
    /// The short one, the long one, or both.
    spellings: Vec<String>,
    takes_value: bool,
    default: Option<String>,
    values: Vec<String>,
}

/// One item of a help text: its left column, and all that describes it on one line.
struct Item {
    heading: String,
    term: String,
    description: String,
}

impl Item {
    /// What a note such as `[default: 14]` says.
    fn note(&self, label: &str) -> Option<String> {
        let (_, rest) = self.description.split_once(&format!("[{label}: "))?;
        Some(rest.split_once(']')?.0.to_owned())
    }

    fn values(&self) -> Vec<String> {
        let listed = self.note("possible values");
        listed.iter().flat_map(|values| values.split(", ")).map(str::to_owned).collect()
    }

    fn flag(&self) -> Flag {
        let spellings = self.term.split([' ', ',']).filter(|word| word.starts_with('-'));
        Flag {
            spellings: spellings.map(str::to_owned).collect(),
            takes_value: self.term.contains('<'),
            default: self.note("default"),
            values: self.values(),
        }
    }

    fn positional(&self) -> Positional {
        Positional {
            is_required: self.term.starts_with('<'),
            repeats: self.term.ends_with("..."),
            default: self.note("default"),
            values: self.values(),
        }
    }
}

fn items(help: &str) -> Vec<Item> {
    let mut items: Vec<Item> = Vec::new();
    let mut heading = "";
    for line in help.lines() {
        let content = line.trim_start();
        // A flag with no short form is indented by six, and a description that wraps by more.
        match (line.len() - content.len(), items.last_mut()) {
            (0, _) => heading = content.trim_end_matches(':'),
            (7.., Some(item)) => item.description += &format!(" {content}"),
            _ => {
                let (term, description) = content.split_once("  ").unwrap_or((content, ""));
                items.push(Item {
                    heading: heading.to_owned(),
                    term: term.to_owned(),
                    description: description.to_owned(),
                });
            }
        }
    }
    items
}

/// A command with the names of its subcommands, if the program has it.
fn describe(dir: &Dir, name: &str) -> Option<(Command, Vec<String>)> {
    let output = dir.run(&format!("{name} -h"));
    let help = output.status.success().then(|| text(&output.stdout))?;
    let items = items(&help);
    let under = |heading: &'static str| items.iter().filter(move |item| item.heading == heading);
    let flags = items.iter().filter(|item| item.term.starts_with('-') && item.term != "-h, --help");
    let command = Command {
        name: name.to_owned(),
        is_group: help
            .lines()
            .any(|line| line.starts_with("Usage:") && line.ends_with("] <COMMAND>")),
        positionals: under("Arguments").map(Item::positional).collect(),
        flags: flags.map(Item::flag).collect(),
    };
    let subcommands = under("Commands").filter(|item| item.term != "help");
    Some((command, subcommands.map(|item| format!("{name} {}", item.term)).collect()))
}

fn all_commands(dir: &Dir) -> Vec<Command> {
    let overview = dir.ok("help --all");
    let listed = Regex::new(r"(?m)^  (\S+)").unwrap();
    let mut waiting: Vec<_> =
        listed.captures_iter(&overview).map(|name| name[1].to_owned()).collect();
    let mut commands = Vec::new();
    while let Some(name) = waiting.pop() {
        let (command, subcommands) = describe(dir, &name).unwrap();
        commands.push(command);
        waiting.extend(subcommands);
    }
    commands.sort_by(|a, b| a.name.cmp(&b.name));
    commands
}

/// Whether the parser takes these words. It reads from the left, so it gets as far as `--help` only
/// if all before that is right, and then no command runs.
fn parses(dir: &Dir, line: &str) -> bool {
    let output = dir.run(&format!("{line} --help"));
    output.status.success() && text(&output.stdout).contains("Usage:")
}

/// Command lines that show each way in which a flag can be given.
fn uses_of(dir: &Dir, command: &str, flag: &Flag) -> Vec<String> {
    let mut uses = Vec::new();
    for spelling in &flag.spellings {
        let with = |value: &str| format!("{command} {spelling}={value}");
        if !flag.takes_value {
            uses.push(format!("{command} {spelling}"));
        } else if flag.values.is_empty() {
            let value = SAMPLE_VALUES.iter().find(|value| parses(dir, &with(value)));
            let value = value.unwrap_or_else(|| panic!("no sample suits {command} {spelling}"));
            // Giving it twice shows all that giving it once does, and that it repeats.
            let twice = format!("{} {spelling}={value}", with(value));
            uses.push(if parses(dir, &twice) { twice } else { with(value) });
        } else {
            uses.extend(flag.values.iter().map(|value| with(value)));
        }
    }
    uses
}

fn all_spellings(dir: &Dir) -> Vec<String> {
    let mut lines = script("unlisted.txt");
    for command in all_commands(dir) {
        lines.push(command.name.clone());
        // The flags that every command takes are defined once, so one command stands for all.
        let is_global = |flag: &Flag| ["-C", "--json", "--store"].contains(&&*flag.spellings[0]);
        for flag in command.flags.iter().filter(|flag| command.name == "status" || !is_global(flag))
        {
            lines.extend(uses_of(dir, &command.name, flag));
        }
    }
    lines
}

fn breaks_of_flags(then: &Command, now: &Command) -> Vec<String> {
    let mut breaks = Vec::new();
    for flag in &then.flags {
        let name = flag.spellings.join(", ");
        let shares_a_spelling =
            |listed: &&Flag| listed.spellings.iter().any(|one| flag.spellings.contains(one));
        let listed: Vec<_> = now.flags.iter().filter(shares_a_spelling).collect();
        if listed.len() > 1 {
            breaks.push(format!("{name} were one flag, and now are two"));
        }
        let default = listed.first().and_then(|listed| listed.default.as_ref());
        if flag.default.is_some() && flag.default.as_ref() != default {
            breaks
                .push(format!("the default of {name} was {:?}, and is {default:?}", flag.default));
        }
    }
    breaks
}

fn breaks_of_positionals(then: &Command, now: &Command) -> Vec<String> {
    let mut breaks = Vec::new();
    for place in 0..then.positionals.len().max(now.positionals.len()) {
        let was = then.positionals.get(place);
        let is = now.positionals.get(place);
        let holds = match (was, is) {
            (Some(was), Some(is)) => {
                (was.is_required || !is.is_required)
                    && (is.repeats || !was.repeats)
                    && (was.default.is_none() || was.default == is.default)
                    && was.values.iter().all(|value| is.values.contains(value))
            }
            (None, Some(added)) => !added.is_required,
            (_, None) => false,
        };
        if !holds {
            breaks.push(format!("argument {} was {was:?}, and is {is:?}", place + 1));
        }
    }
    breaks
}

#[test]
fn every_command_and_flag_is_still_understood() {
    guard("spellings.jsonl", all_spellings, |dir, lines| {
        assert!(!parses(dir, "status --nonsense") && !parses(dir, "init --hash=nonsense"));
        let refused = lines.iter().filter(|line| !parses(dir, line));
        refused.map(|line| format!("`cambria {line}` is refused")).collect()
    });
}

#[test]
fn defaults_and_positional_arguments_are_as_they_were() {
    guard("commands.jsonl", all_commands, |dir, commands| {
        let mut breaks = Vec::new();
        for then in commands {
            let found = match describe(dir, &then.name) {
                Some((now, _)) => {
                    [breaks_of_flags(then, &now), breaks_of_positionals(then, &now)].concat()
                }
                None => vec!["it is gone".to_owned()],
            };
            breaks.extend(found.iter().map(|found| format!("`cambria {}`: {found}", then.name)));
        }
        breaks
    });
}

/// The keys in the table that ends the help of `config`.
fn all_settings(dir: &Dir) -> Vec<String> {
    let groups = items(&dir.ok("config -h")).into_iter().filter(|item| item.heading == "Settings");
    let keys_of = |group: Item| -> Vec<_> {
        group.description.split(',').map(|key| format!("{}.{}", group.term, key.trim())).collect()
    };
    groups.flat_map(keys_of).collect()
}

#[test]
fn every_setting_is_still_known() {
    guard("settings.jsonl", all_settings, |dir, keys| {
        dir.ok("init --bare");
        // A key that the program doesn't use is refused, or else is named in a notice.
        let is_known = |key: &str| {
            ["1", "true"].iter().any(|value| {
                let output = dir.run(&format!("config {key} {value}"));
                dir.run(&format!("config {key} --unset"));
                output.status.success() && !text(&output.stderr).contains(key)
            })
        };
        assert!(!is_known("queue.nonsense"));
        // Only PostgreSQL takes this one, and the tests of upgrades set it there.
        let keys = keys.iter().filter(|key| *key != "store.objects");
        keys.filter(|key| !is_known(key)).map(|key| format!("{key} is unknown")).collect()
    });
}
