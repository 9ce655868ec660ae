//! The `cambria` command: arguments in, terminal or JSON out. The work is the library's.

mod args;
mod commands;
mod context;
mod date;
mod editor;
mod environment;
mod git_flags;
mod git_words;
mod help;
mod identity;
mod logging;
mod output;
mod patch;
mod pathspecs;
mod progress;
mod text;
mod variables;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::ErrorKind;

use crate::output::Output;

/// Reading history is mostly small allocations, at which this is much quicker than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    if let Some(outcome) = words.get(1..).and_then(cambria::internal::act_as_monitor) {
        return outcome.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS);
    }
    let words = git_words::respelled(words);
    if words[1..] == ["help", "--all"] {
        let mut out = Output::new(false);
        let outcome = out.bytes(help::everything().as_bytes());
        return out.finish(outcome);
    }
    match args::parse(&words, help::overview) {
        Ok(given) => {
            let mut out = Output::new(given.get_flag("json"));
            // A server starts a log of its own kind.
            let started = match given.subcommand_name() {
                Some("serve") => Ok(()),
                _ => logging::start(),
            };
            let outcome = started.and_then(|()| args::run(&given, &mut out));
            out.finish(outcome)
        }
        Err(problem) => misused(&problem, &words),
    }
}

fn misused(problem: &clap::Error, words: &[OsString]) -> ExitCode {
    let words = words.split(|word| word == "--").next().unwrap_or_default();
    let is_json = words.iter().any(|word| word == "--json");
    let is_help = matches!(problem.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion);
    let advice = git_words::advice(words);
    if is_help || !is_json && advice.is_none() {
        _ = problem.print();
        return ExitCode::from(if is_help { 0 } else { 2 });
    }
    Output::new(is_json)
        .finish(Err(advice.into_iter().fold(args::misuse(problem), cambria::internal::Error::hint)))
}
