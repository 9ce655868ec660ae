//! Who is acting: `CAMBRIA_USER`, else the settings, else git's user, else the login name.

use std::path::Path;
use std::process::{Command, Stdio};

use cambria::internal::Settings;

use crate::variables::variable;

pub fn user(settings: &Settings, git_checkout: Option<&Path>) -> String {
    variable("CAMBRIA_USER")
        .or_else(|| {
            joined(settings.get("user.name").or(settings.get("user")), settings.get("user.email"))
        })
        .or_else(|| gits_user(git_checkout))
        .or_else(|| variable("LOGNAME").or_else(|| variable("USER")))
        .or_else(|| Some(output_of(Command::new("id").arg("-un"))?.trim().to_owned()))
        .unwrap_or_default()
}

fn joined(name: Option<&str>, email: Option<&str>) -> Option<String> {
    match (name, email) {
        (Some(name), Some(email)) => Some(format!("{name} <{email}>")),
        (name, email) => name.or(email).map(str::to_owned),
    }
}

/// The author that git would name in that checkout, or else in the current directory.
fn gits_user(checkout: Option<&Path>) -> Option<String> {
    let mut git = Command::new("git");
    git.current_dir(checkout.unwrap_or(Path::new(".")));
    git.args(["config", "-z", "--get-regexp", r"^(author|user)\.(name|email)$"]);
    let listed = output_of(&mut git).unwrap_or_default();
    let setting = |key: &str| {
        listed.rsplit('\0').find_map(|entry| entry.strip_prefix(key)?.strip_prefix('\n'))
    };
    // Elsewhere these are most likely left over from some script of git's.
    let [name, email] =
        ["GIT_AUTHOR_NAME", "GIT_AUTHOR_EMAIL"].map(|it| checkout.and(variable(it)));
    joined(
        name.as_deref().or(setting("author.name")).or(setting("user.name")),
        email.as_deref().or(setting("author.email")).or(setting("user.email")),
    )
}

fn output_of(command: &mut Command) -> Option<String> {
    let output = command.stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
