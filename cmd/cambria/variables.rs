//! Reading environment variables.

use std::env;

use cambria::internal::{Code, Error, Result, Role};

/// An environment variable that is set to something.
pub fn variable(name: &str) -> Option<String> {
    env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| value.to_string_lossy().into_owned())
}

/// The role that `CAMBRIA_ROLE` gives, or else `usual`.
pub fn role_or(usual: Role) -> Result<Role> {
    let Some(word) = variable("CAMBRIA_ROLE") else { return Ok(usual) };
    word.parse().map_err(|_: Error| {
        Error::new(Code::Usage, format!("CAMBRIA_ROLE is {word:?}, which is no role"))
            .hint("set it to read, agent, write or admin")
    })
}
