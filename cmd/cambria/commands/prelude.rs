//! What nearly every command uses.

pub use std::path::PathBuf;
use std::str::FromStr;

pub use cambria::internal::{ArtifactId, BranchName, Code, Error, Result};
pub use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use serde_json::json;

pub use crate::context::Context;
pub use crate::output::{BAD, FAINT, GOOD, NAME, Output, UUID};
pub use crate::text::{counted, listed, one_line, place, safe, subject};

/// What every command does with its arguments.
pub trait Run {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()>;
}

/// Parses one of a few words, which help and completions can then list.
pub fn one_of<T: FromStr<Err = Error> + Clone + Send + Sync + 'static>(
    words: &'static [&str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).try_map(|word| word.parse())
}
