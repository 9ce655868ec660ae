//! Who is acting: `CAMBRIA_USER`, else the settings, else git's user, else the login name.

use std::process::{Command, Stdio};

use cambria::internal::Settings;

use crate::variables::variable;

pub fn user(settings: &Settings) -> String {
    variable("CAMBRIA_USER")
        .or_else(|| {
            joined(settings.get("user.name").or(settings.get("user")), settings.get("user.email"))
        })
        .or_else(gits_user)
        .or_else(|| variable("LOGNAME").or_else(|| variable("USER")))
        .or_else(|| Some(output_of("id", &["-un"])?.trim().to_owned()))
        .unwrap_or_default()
}

fn joined(name: Option<&str>, email: Option<&str>) -> Option<String> {
    match (name, email) {
        (Some(name), Some(email)) => Some(format!("{name} <{email}>")),
        (name, email) => name.or(email).map(str::to_owned),
    }
}

fn gits_user() -> Option<String> {
    let listed = output_of("git", &["config", "-z", "--get-regexp", r"^user\.(name|email)$"])?;
    let last = |key| listed.rsplit('\0').find_map(|entry: &str| entry.strip_prefix(key));
    joined(last("user.name\n"), last("user.email\n"))
}

fn output_of(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
