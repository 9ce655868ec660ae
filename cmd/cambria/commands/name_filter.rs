//! The arguments that choose among branches or tags.

use cambria::internal::NameFilter;

use super::prelude::*;

#[derive(Args)]
pub struct Listing {
    /// List only the names that fit NAME as a pattern, such as "v1.*"
    #[arg(short, long)]
    list: bool,
    /// List only the names at or behind REV, by default the base
    #[arg(long, value_name = "REV", num_args = 0..=1, default_missing_value = "@")]
    merged: Option<String>,
    /// List only the others
    #[arg(long, value_name = "REV", num_args = 0..=1, default_missing_value = "@")]
    no_merged: Option<String>,
    /// List only the names that have REV at or behind them
    #[arg(long, value_name = "REV", num_args = 0..=1, default_missing_value = "@")]
    contains: Option<String>,
    /// List only the names at REV
    #[arg(long, value_name = "REV", num_args = 0..=1, default_missing_value = "@")]
    points_at: Option<String>,
}

impl Listing {
    /// The filter, if only some are asked for. The command's other words are then its patterns.
    pub fn filter(self, words: [&Option<String>; 2]) -> Option<NameFilter> {
        let Self { list, merged, no_merged: not_merged, contains, points_at } = self;
        let patterns: Vec<_> = words.into_iter().flatten().cloned().collect();
        let names_a_rev =
            [&merged, &not_merged, &contains, &points_at].into_iter().any(Option::is_some);
        (names_a_rev || list && !patterns.is_empty()).then_some(NameFilter {
            patterns,
            merged,
            not_merged,
            contains,
            points_at,
        })
    }
}
