//! A setting that picks paths, by patterns with spaces between them. Each is like a line of `.gitignore`.

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use gix_glob::{Pattern, wildmatch};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Patterns(Vec<Pattern>);

impl Patterns {
    pub fn parse(text: &str) -> Self {
        let words = text
            .split_whitespace()
            .map(|word| word.strip_prefix('.').filter(|it| it.starts_with('/')).unwrap_or(word));
        Self(words.filter_map(gix_glob::parse).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether they pick a file, or a directory above it.
    pub fn matches(&self, path: &[u8]) -> bool {
        self.pick(path, false, Case::Sensitive)
    }

    /// Likewise in any case, since some file systems take those for the same file.
    pub fn matches_in_any_case(&self, path: &[u8]) -> bool {
        self.pick(path, false, Case::Fold)
    }

    pub fn matches_directory(&self, path: &[u8]) -> bool {
        self.pick(path, true, Case::Sensitive)
    }

    /// The last pattern that matches decides, so `!` can take a part out again.
    fn pick(&self, path: &[u8], is_directory: bool, case: Case) -> bool {
        let matches = |pattern: &&Pattern| {
            let above = path.find_iter("/").map(|end| (&path[..end], true));
            above.chain([(path, is_directory)]).any(|(path, is_directory)| {
                let name_at = path.rfind_byte(b'/').map(|slash| slash + 1);
                let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
                pattern.matches_repo_relative_path(
                    path.as_bstr(),
                    name_at,
                    Some(is_directory),
                    case,
                    mode,
                )
            })
        };
        self.0.iter().rfind(matches).is_some_and(|pattern| !pattern.is_negative())
    }
}
