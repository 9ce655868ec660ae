//! What PostgreSQL's failures mean. They reach clients, so none holds an address or a credential.

use std::fmt::Display;

use crate::error::{Code, Error, innermost};
use crate::store::value::damaged;

pub fn unavailable(cause: impl Display) -> Error {
    Error::new(Code::Unavailable, format!("the database is unavailable: {cause}"))
        .hint("try again shortly; if it lasts, check that PostgreSQL is running and can be reached")
}

pub fn failure(error: tokio_postgres::Error) -> Error {
    let refusal = |cause: &str, hint| {
        Error::new(Code::InvalidSettings, format!("the database refuses: {cause}")).hint(hint)
    };
    let Some(reported) = error.as_db_error() else {
        let cause = innermost(&error);
        return match error.to_string() {
            text if text.contains("TLS")
                && (cause.contains("certificate") || cause.contains("support")) =>
            {
                refusal(
                    &cause,
                    "add sslrootcert=FILE to the store's URL to trust a private authority, or sslmode=disable for no TLS",
                )
            }
            text if text.contains("configuration") => {
                refusal(&cause, "give the user in the store's URL, and the password in PGPASSWORD")
            }
            _ => unavailable(cause),
        };
    };
    let (state, cause) = (reported.code().code(), reported.message());
    // The first two characters of a state are its class.
    match &state[..2] {
        "28" => refusal(
            "it doesn't let that user in with that password",
            "check the store's URL, PGPASSWORD and pg_hba.conf",
        ),
        "3D" => refusal(cause, "make it with `createdb`, or name another in the store's URL"),
        "42" if state == "42501" => {
            refusal(cause, "the user must own the schema, or be allowed to create it")
        }
        "54" => Error::new(Code::TooLarge, "a path or a name is too long for PostgreSQL's indexes")
            .hint("keep each under 2,600 bytes"),
        // A lost connection, a standby, a deadlock, a want of resources, a shutdown or a bad disk.
        "08" | "25" | "40" | "53" | "55" | "57" | "58" => unavailable(cause),
        _ => damaged(cause),
    }
}
