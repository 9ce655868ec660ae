//! The commands, in the order in which help lists them.

use std::path::PathBuf;

use cambria::Result;
use clap::{Parser, Subcommand};

use crate::commands::*;
use crate::context::Context;
use crate::output::Output;

/// Version control for people and the coding agents that work beside them
#[derive(Parser)]
#[command(name = "cambria", version, max_term_width = 100)]
#[command(after_help = "Example:\n  cambria init\n  cambria checkin -m \"Start the project\"")]
pub struct Cli {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true, help_heading = "Everywhere")]
    pub directories: Vec<PathBuf>,
    /// Print the result, or the error, as JSON
    #[arg(long, global = true, help_heading = "Everywhere")]
    pub json: bool,
    /// Use the repository in this PostgreSQL database; CAMBRIA_STORE does the same
    #[arg(long, value_name = "URL", global = true, help_heading = "Everywhere")]
    pub store: Option<String>,
    #[command(subcommand)]
    pub command: Command,
}

/// What every command does with its arguments.
pub trait Run {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()>;
}

macro_rules! commands {
    ($($name:ident($arguments:ty)),* $(,)?) => {
        #[derive(Subcommand)]
        pub enum Command {
            $($name($arguments)),*
        }

        impl Command {
            pub fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
                match self {
                    $(Self::$name(arguments) => arguments.run(cx, out)),*
                }
            }
        }
    };
}

commands! {
    Init(init::Init),
    Status(status::Status),
    Checkin(checkin::Checkin),
    Checkout(checkout::Checkout),
    Diff(diff::Diff),
    Log(log::Log),
    Show(diff::Show),
    Ls(files::Ls),
    Cat(files::Cat),
    Grep(grep::Grep),
    Archive(archive::Archive),
    Artifact(files::Artifact),
    Heads(heads::Heads),
    Add(track::Add),
    Forget(track::Forget),
    Branch(branch::Branch),
    Tag(tag::Tag),
    Sign(sign::Sign),
    Merge(merge::Merge),
    Update(merge::Update),
    Resolve(resolve::Resolve),
    MergeTree(merge::MergeTree),
    Rebase(replay::Rebase),
    CherryPick(replay::CherryPick),
    Revert(replay::Revert),
    Reset(reset::Reset),
    Restore(reset::Restore),
    Stash(stash::Stash),
    Blame(blame::Blame),
    Bisect(bisect::Bisect),
    Reflog(branch::Reflog),
    Undo(undo::Undo),
    Redo(undo::Redo),
    Change(change::Change),
    Submit(queue::Submit),
    Queue(queue::Queue),
    Capture(capture::Capture),
    Watch(capture::Watch),
    Waypoint(waypoint::Waypoint),
    Conflicts(capture::Conflicts),
    View(view::View),
    Overlay(overlay::Overlay),
    Op(op::Op),
    Events(events::Events),
    Workspace(workspace::Workspace),
    Clone(sync::Clone),
    Sync(sync::Sync),
    Pull(sync::Pull),
    Push(sync::Push),
    Serve(serve::Serve),
    Mcp(serve::Mcp),
    Token(token::Token),
    Import(git::Import),
    Export(git::Export),
    Config(config::Config),
    Verify(verify::Verify),
    Rebuild(verify::Rebuild),
    Gc(gc::Gc),
    Backup(backup::Backup),
    Purge(purge::Purge),
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    /// Splits an example as a shell would, up to a pipe or a redirection.
    fn words(line: &str) -> Vec<&str> {
        let pieces = line.split('"').enumerate();
        let words = pieces.flat_map(|(at, piece)| {
            if at % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() }
        });
        words.take_while(|word| !matches!(*word, "|" | ">")).collect()
    }

    #[test]
    fn every_command_has_help_with_an_example_that_parses() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let name = command.get_name();
            assert!(command.get_about().is_some(), "{name} doesn't say what it does");
            let help = command
                .get_after_help()
                .unwrap_or_else(|| panic!("{name} has no example"))
                .to_string();
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  cambria ")).collect();
            assert!(examples.iter().any(|line| words(line)[1] == name), "{name} has no example");
            for example in examples {
                assert!(Cli::try_parse_from(words(example)).is_ok(), "{example}");
            }
        }
    }
}
