//! The commands, as one table from which parsing, help, completions and man pages are all made.

use std::ffi::OsString;
use std::path::PathBuf;

use cambria::internal::{Error, Result};
use clap::{ArgMatches, Args, Command, FromArgMatches};

use crate::commands::prelude::Run;
use crate::commands::*;
use crate::context::Context;
use crate::git_flags;
use crate::output::Output;

/// Version control for people and the coding agents that work beside them
#[derive(Args)]
#[command(version, max_term_width = 100, subcommand_required = true, arg_required_else_help = true)]
pub struct Everywhere {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true, help_heading = "Everywhere")]
    directories: Vec<PathBuf>,
    /// Print the result, or the error, as JSON
    #[arg(long, global = true, help_heading = "Everywhere")]
    json: bool,
    /// Use the repository in this PostgreSQL database; CAMBRIA_STORE does the same
    #[arg(long, value_name = "URL", global = true, help_heading = "Everywhere")]
    store: Option<String>,
    #[arg(long, hide = true)]
    no_pager: bool,
}

pub struct Entry {
    pub name: &'static str,
    augment: fn(Command) -> Command,
    run: fn(&ArgMatches, &Context, &mut Output) -> Result<()>,
}

const fn entry<A: Args + Run>(name: &'static str) -> Entry {
    Entry { name, augment: A::augment_args, run: |given, cx, out| read::<A>(given)?.run(cx, out) }
}

fn read<A: FromArgMatches>(given: &ArgMatches) -> Result<A> {
    A::from_arg_matches(given).map_err(|problem| misuse(&problem))
}

/// By task, in the order in which help lists them.
#[rustfmt::skip]
pub const GROUPS: [(&str, &[Entry]); 8] = [
    ("Every day", &[
        entry::<init::Init>("init"),
        entry::<sync::Clone>("clone"),
        entry::<status::Status>("status"),
        entry::<diff::Diff>("diff"),
        entry::<checkin::Checkin>("checkin"),
        entry::<log::Log>("log"),
        entry::<checkout::Checkout>("checkout"),
        entry::<merge::Merge>("merge"),
        entry::<sync::Sync>("sync"),
        entry::<undo::Undo>("undo"),
    ]),
    ("Looking", &[
        entry::<diff::Show>("show"),
        entry::<files::Ls>("ls"),
        entry::<files::Cat>("cat"),
        entry::<grep::Grep>("grep"),
        entry::<blame::Blame>("blame"),
        entry::<bisect::Bisect>("bisect"),
        entry::<heads::Heads>("heads"),
        entry::<branch::Reflog>("reflog"),
        entry::<archive::Archive>("archive"),
        entry::<files::Artifact>("artifact"),
    ]),
    ("Files", &[
        entry::<merge::Update>("update"),
        entry::<reset::Restore>("restore"),
        entry::<stash::Stash>("stash"),
        entry::<resolve::Resolve>("resolve"),
        entry::<undo::Redo>("redo"),
        entry::<track::Add>("add"),
        entry::<track::Forget>("forget"),
        entry::<workspace::Workspace>("workspace"),
    ]),
    ("History", &[
        entry::<branch::Branch>("branch"),
        entry::<tag::Tag>("tag"),
        entry::<rebase::Rebase>("rebase"),
        entry::<rebase::CherryPick>("cherry-pick"),
        entry::<rebase::Revert>("revert"),
        entry::<reset::Reset>("reset"),
        entry::<merge::MergeTree>("merge-tree"),
        entry::<sign::Sign>("sign"),
    ]),
    ("Agents", &[
        entry::<change::Change>("change"),
        entry::<queue::Submit>("submit"),
        entry::<queue::Queue>("queue"),
        entry::<agents::Agents>("agents"),
        entry::<capture::Conflicts>("conflicts"),
        entry::<capture::Capture>("capture"),
        entry::<capture::Watch>("watch"),
        entry::<ui::Ui>("ui"),
        entry::<agent::Agent>("agent"),
        entry::<serve::Mcp>("mcp"),
        entry::<events::Events>("events"),
        entry::<op::Op>("op"),
        entry::<view::View>("view"),
        entry::<overlay::Overlay>("overlay"),
        entry::<waypoint::Waypoint>("waypoint"),
    ]),
    ("Sharing", &[
        entry::<sync::Pull>("pull"),
        entry::<sync::Push>("push"),
        entry::<serve::Serve>("serve"),
        entry::<token::Token>("token"),
        entry::<git::Import>("import"),
        entry::<git::Export>("export"),
    ]),
    ("Upkeep", &[
        entry::<config::Config>("config"),
        entry::<verify::Verify>("verify"),
        entry::<verify::Rebuild>("rebuild"),
        entry::<backup::Backup>("backup"),
        entry::<gc::Gc>("gc"),
        entry::<purge::Purge>("purge"),
        entry::<completions::Completions>("completions"),
        entry::<man::Man>("man"),
    ]),
    ("As in git", &[
        entry::<from_git::files::Rm>("rm"),
        entry::<from_git::files::Mv>("mv"),
        entry::<from_git::files::Clean>("clean"),
        entry::<from_git::files::LsFiles>("ls-files"),
        entry::<from_git::worktree::Worktree>("worktree"),
        entry::<from_git::remote::Remote>("remote"),
        entry::<from_git::describe::Describe>("describe"),
        entry::<from_git::rev_list::Shortlog>("shortlog"),
        entry::<from_git::rev_list::RevList>("rev-list"),
        entry::<from_git::rev_parse::RevParse>("rev-parse"),
        entry::<from_git::rev_parse::MergeBase>("merge-base"),
    ]),
];

impl Entry {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        GROUPS.iter().flat_map(|(_, entries)| *entries)
    }

    pub fn define(&self) -> Command {
        git_flags::added_to((self.augment)(Command::new(self.name)))
    }
}

fn with<'a>(entries: impl Iterator<Item = &'a Entry>) -> Command {
    Everywhere::augment_args(Command::new("cambria")).subcommands(entries.map(Entry::define))
}

pub fn definition() -> Command {
    with(Entry::all())
}

/// Where the command's name stands among the program's arguments.
pub fn place_of_name(words: &[OsString]) -> usize {
    let mut at = 1;
    while let Some(word @ ("-C" | "--store" | "--json" | "--no-pager")) =
        words.get(at).and_then(|word| word.to_str())
    {
        at += if matches!(word, "-C" | "--store") { 2 } else { 1 };
    }
    at
}

/// Reads the program's arguments. `overview` gives the help for the program as a whole.
pub fn parse(words: &[OsString], overview: fn() -> String) -> Result<ArgMatches, clap::Error> {
    let name = words.get(place_of_name(words));
    // Defining every command takes longer than running most of them.
    let parser = match Entry::all().find(|entry| name.is_some_and(|name| name == entry.name)) {
        Some(entry) => with([entry].into_iter()),
        None => definition().override_help(overview()),
    };
    parser.try_get_matches_from(words)
}

pub fn run(given: &ArgMatches, out: &mut Output) -> Result<()> {
    let Everywhere { directories, store, no_pager, .. } = read(given)?;
    let (entry, given) = Entry::all()
        .find_map(|entry| {
            Some((entry, given.subcommand().filter(|(name, _)| *name == entry.name)?.1))
        })
        .expect("the parser requires a command of the table");
    out.may_page = !no_pager;
    git_flags::obey(given, out);
    let cx = Context::new(&directories, store, definition)?;
    let outcome = (entry.run)(given, &cx, out).map_err(|error| cx.allowing_for_pause(error));
    cx.finish();
    outcome
}

pub fn misuse(problem: &clap::Error) -> Error {
    let rendered = problem.render().to_string();
    let cause = rendered.strip_prefix("error: ").and_then(|rest| rest.split("\n\n").next());
    let cause =
        cause.unwrap_or("a command is needed").split_whitespace().collect::<Vec<_>>().join(" ");
    Error::new(cambria::internal::Code::Usage, cause)
        .hint("`cambria help COMMAND` shows its options, with an example")
}
