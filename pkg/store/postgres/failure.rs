//! What PostgreSQL's failures mean. They reach clients, so none holds an address or a credential.

use std::fmt::Display;

use crate::error::{Code, Error, innermost};
use crate::store::value::damaged;

const NOT_LET_IN: &str = "it doesn't let that user in with that password";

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
                    "add sslrootcert=FILE to the store's URL to trust a private authority; sslmode=prefer checks no certificate, and sslmode=disable uses no TLS",
                )
            }
            text if text.contains("configuration") => {
                refusal(&cause, "give the user in the store's URL, and the password in PGPASSWORD")
            }
            _ => unavailable(cause),
        };
    };
    let (state, cause) = (reported.code().code(), reported.message());
    // PgBouncer gives one state for all its own failures, so only its words tell them apart.
    if state == "08P01" {
        if cause.contains("statement pooling") {
            return refusal(
                "its pooler is in statement mode, which allows no transactions",
                "set the pooler's pool_mode to transaction or session",
            );
        }
        if cause.contains("authentication failed") || cause.contains("no such user") {
            return refusal(
                NOT_LET_IN,
                "check the store's URL, PGPASSWORD and the pooler's auth_file",
            );
        }
        if cause.contains("no such database") || cause.contains("unsupported startup parameter") {
            return refusal(cause, "check the store's URL against the pooler's settings");
        }
    }
    // The first two characters of a state are its class.
    match &state[..2] {
        "28" => refusal(
NOT_LET_IN,
            "check the store's URL, PGPASSWORD and pg_hba.conf",
        ),
        "3D" => refusal(cause, "make it with `createdb`, or name another in the store's URL"),
        "42" if state == "42501" => {
            refusal(cause, "the user must own the schema, or be allowed to create it")
        }
        // During a failover this passes, and the next connection looks for the primary anew.
        "25" if state == "25006" => unavailable(cause)
            .hint("name the primary in the store's URL, or all the servers and target_session_attrs=read-write"),
        "54" => Error::new(Code::TooLarge, "a path or a name is too long for PostgreSQL's indexes")
            .hint("keep each under 2,600 bytes"),
        // A lost connection, a standby, a deadlock, a want of resources, a shutdown or a bad disk.
        "08" | "25" | "40" | "53" | "55" | "57" | "58" => unavailable(cause),
        _ => damaged(cause),
    }
}
