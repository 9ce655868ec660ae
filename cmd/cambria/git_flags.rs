//! Flags that git has on many commands. They are added to each command's parser from here, so that
//! the commands themselves needn't know of them.

use clap::{Arg, ArgAction, ArgMatches, Command};

use crate::output::{Colours, Output};

const CAN_BE_QUIET: &str = "branch checkout cherry-pick clean clone gc init merge pull push rebase \
                            reset restore revert rm stash sync worktree";
const HAS_COLOURS: &str = "blame branch diff grep log show status";

/// Commands, and flags that ask of them only what they do anyway.
const NO_EFFECT: [(&str, &str); 14] = [
    ("add", "-N --intent-to-add -v --verbose --update"),
    ("checkin", "-v --verbose"),
    ("clone", "--progress"),
    ("config", "--local"),
    ("diff log show", "-M --find-renames --no-ext-diff --binary --histogram --summary"),
    ("grep", "--extended-regexp --line-number --untracked"),
    ("log", "--topo-order --date-order"),
    ("merge", "--ff"),
    ("mv", "-v --verbose"),
    ("pull", "--all -p --prune"),
    ("push", "--all --follow-tags"),
    ("rm", "-r -f --force"),
    ("stash", "--index"),
    ("worktree", "-f --force"),
];

/// The command, with those of git's flags that it doesn't define itself.
pub fn added_to(command: Command) -> Command {
    let name = command.get_name().to_owned();
    let is_among = |names: &str| names.split(' ').any(|other| other == name);
    let switch = |id: &'static str| Arg::new(id).action(ArgAction::SetTrue);
    let mut flags = Vec::new();
    for (_, spellings) in NO_EFFECT.iter().filter(|(names, _)| is_among(names)) {
        flags.extend(spellings.split(' ').map(|flag| match flag.strip_prefix("--") {
            Some(long) => switch(flag).long(long),
            None => switch(flag).short(flag.chars().last()),
        }));
    }
    if is_among(CAN_BE_QUIET) {
        flags.push(switch("--quiet").short('q').long("quiet"));
    }
    if is_among(HAS_COLOURS) {
        let when = Arg::new("--color").long("color").value_parser(["always", "auto", "never"]);
        flags.push(when.num_args(0..=1).require_equals(true).default_missing_value("always"));
        flags.push(switch("--no-color").long("no-color"));
    }
    flags.retain(|flag| !command.get_arguments().any(|own| are_spelled_alike(own, flag)));
    command.args(flags.into_iter().map(|flag| flag.hide(true).global(true)))
}

fn are_spelled_alike(one: &Arg, other: &Arg) -> bool {
    one.get_long().is_some_and(|long| other.get_long() == Some(long))
        || one.get_short().is_some_and(|short| other.get_short() == Some(short))
}

/// Does to the output what these flags ask, given the arguments of one command.
pub fn obey(given: &ArgMatches, out: &mut Output) {
    let is_set = |flag| matches!(given.try_get_one(flag), Ok(Some(true)));
    match given.try_get_one::<String>("--color").ok().flatten().map(String::as_str) {
        _ if is_set("--no-color") => out.colours = Colours::OFF,
        Some("never") => out.colours = Colours::OFF,
        Some("always") => out.colours = Colours::ON,
        _ => {}
    }
    if is_set("--quiet") {
        out.drop_text();
    }
}
