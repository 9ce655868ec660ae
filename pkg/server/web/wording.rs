//! Dates, sizes, names and next steps as the pages say them.

use std::fmt::Display;

use crate::error::{Error, counted};
use crate::manifest::{Date, RepoPath};
use crate::next::Next;
use crate::service::readable;

/// How many colours the style sheet has for people and for lanes of the graph.
pub const HUES: usize = 8;

/// How long ago that was, or after a month its day.
pub fn ago(date: &Date) -> String {
    match crate::os::now() - date.seconds() {
        -60..60 => "just now".to_owned(),
        seconds @ 60..3600 => format!("{} min ago", seconds / 60),
        seconds @ 3600..86_400 => format!("{} h ago", seconds / 3600),
        seconds @ 86_400..2_592_000 => {
            format!("{} ago", counted((seconds / 86_400) as usize, "day"))
        }
        _ => date.to_string().chars().take("2030-01-31".len()).collect(),
    }
}

/// A template hands its numbers over by reference.
pub fn count(number: &usize, noun: &str) -> String {
    counted(*number, noun)
}

pub fn duration(seconds: u64) -> String {
    match seconds {
        0..90 => format!("{seconds} s"),
        90..5400 => format!("{} min", seconds.div_ceil(60)),
        _ => format!("{} h", seconds.div_ceil(3600)),
    }
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..1000 => counted(bytes as usize, "byte"),
        1000..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

/// A user without the address.
pub fn name(user: impl Display) -> String {
    let user = user.to_string();
    match user.split_once(" <") {
        Some((name, rest)) if rest.contains('@') && rest.ends_with('>') => name.to_owned(),
        _ => user,
    }
}

pub fn initial(user: impl Display) -> String {
    let first = user.to_string().chars().find(|letter| letter.is_alphanumeric());
    first.unwrap_or('?').to_uppercase().to_string()
}

/// The colour that always goes with a name.
pub fn hue(user: impl Display) -> usize {
    crc32fast::hash(name(user).as_bytes()) as usize % HUES
}

/// The first line of a message.
pub fn subject(message: impl Display) -> String {
    let message = message.to_string();
    message.trim().lines().next().unwrap_or("(no message)").to_owned()
}

/// A path as it is, with none of the quotes that a terminal needs.
pub fn path(path: &RepoPath) -> String {
    readable(path.as_bytes())
}

/// The error, with a hint that names a page or a button where one does the job.
pub fn respelled(error: Error) -> Error {
    error.respelled(|next| {
        let hint = match next {
            Next::ListRevs => "Branches lists the names, and History the check-ins",
            Next::ListChanges => "Changes lists them",
            Next::ListFiles(_) | Next::ListChangeFiles => "Files lists those that there are",
            Next::ShowChange(_) => "the change's own page has its versions",
            Next::ShowQueue => "Queue lists those that are",
            Next::ListComments(_) => "the change's page has its comments",
            Next::Cancel(_) => "press Cancel first, to take it out",
            _ => return None,
        };
        Some(hint.to_owned())
    })
}
