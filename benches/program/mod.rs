//! Running the built program, or the one that `CAMBRIA` names, away from the user's own settings.

use std::env;
use std::path::Path;
use std::process::Command;

/// The folder above `directory` serves as the home.
pub fn cambria(directory: &Path, arguments: &[&str]) -> Command {
    let program = env::var("CAMBRIA").unwrap_or(env!("CARGO_BIN_EXE_cambria").to_owned());
    let mut command = Command::new(program);
    command.current_dir(directory).args(arguments).env("CAMBRIA_USER", "Bench");
    command.env("HOME", directory.parent().unwrap());
    command.env_remove("XDG_CACHE_HOME").env_remove("XDG_CONFIG_HOME");
    command
}

pub fn run(directory: &Path, arguments: &[&str]) -> String {
    let output = cambria(directory, arguments).output().unwrap();
    assert!(output.status.success(), "{arguments:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}
