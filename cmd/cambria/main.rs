//! The `cambria` command: arguments in, terminal or JSON out. The work is the library's.

mod args;
mod commands;
mod context;
mod editor;
mod git_words;
mod identity;
mod output;
mod patch;
mod progress;
mod runner;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

use cambria::{Code, Error};
use clap::Parser;
use clap::error::ErrorKind;

use args::Cli;
use context::Context;
use output::Output;

fn main() -> ExitCode {
    let cli = match Cli::try_parse_from(git_words::respelled(std::env::args_os().collect())) {
        Ok(cli) => cli,
        Err(problem) => return misused(&problem),
    };
    let mut out = Output::new(cli.json);
    let outcome =
        Context::new(&cli.directories, cli.store).and_then(|cx| cli.command.run(&cx, &mut out));
    out.finish(outcome)
}

fn misused(problem: &clap::Error) -> ExitCode {
    let words: Vec<OsString> =
        std::env::args_os().skip(1).take_while(|word| word != "--").collect();
    let is_json = words.iter().any(|word| word == "--json");
    let is_help = matches!(problem.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion);
    let advice = git_words::advice(&words);
    if is_help || !is_json && advice.is_none() {
        _ = problem.print();
        return ExitCode::from(if is_help { 0 } else { 2 });
    }
    let rendered = problem.render().to_string();
    let cause = rendered.strip_prefix("error: ").and_then(|rest| rest.split("\n\n").next());
    let cause =
        cause.unwrap_or("a command is needed").split_whitespace().collect::<Vec<_>>().join(" ");
    let hint = advice.unwrap_or("`cambria help COMMAND` shows its options, with an example");
    Output::new(is_json).finish(Err(Error::new(Code::Usage, cause).hint(hint)))
}
