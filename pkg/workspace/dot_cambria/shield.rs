//! Keeping git's hands off a `.cambria` that lies in a git checkout.
//!
//! `git clean -xfd` and `git stash --all` take whatever git doesn't track, ignored or not, but they
//! spare another git repository. So a `.cambria` there is made to look like an empty one. `git add -A`
//! fails at such a repository unless it is ignored, so the two always go together.

use std::fs;
use std::io::Write;
use std::path::Path;

use bstr::ByteSlice;
use gix_glob::pattern::Case;
use gix_glob::wildmatch;

use super::linked_worktree::{common_git_dir, git_dir_of};
use crate::error::{IoContext, Result};
use crate::os;
use crate::vcs::{DOT_CAMBRIA, DOT_GIT};

/// Shields the `.cambria` of `root`, if that is in a git checkout of the user's own.
pub fn shield_from_git(root: &Path) -> Result<()> {
    let Some(checkout) = root.ancestors().find(|above| above.join(DOT_GIT).exists()) else {
        return Ok(());
    };
    let common = common_git_dir(&git_dir_of(checkout));
    let dot = root.join(DOT_CAMBRIA);
    if !dot.exists() || !common.join("HEAD").exists() || os::is_anothers(&common) {
        return Ok(());
    }
    let decoy = dot.join(DOT_GIT);
    if is_taken_back_in(checkout, &dot) {
        return os::if_exists(fs::remove_dir_all(&decoy)).at("remove", &decoy).map(drop);
    }
    exclude(&common.join("info"), if checkout == root { "/.cambria/" } else { ".cambria/" })?;
    if decoy.join("HEAD").exists() {
        return Ok(());
    }
    for directory in ["objects", "refs"].map(|name| decoy.join(name)) {
        fs::create_dir_all(&directory).at("create", &directory)?;
    }
    fs::write(decoy.join("HEAD"), "ref: refs/heads/main\n").at("write to", &decoy)
}

fn exclude(info: &Path, pattern: &str) -> Result<()> {
    let file = info.join("exclude");
    let rules = fs::read(&file).unwrap_or_default();
    if rules.lines().any(|line| line == pattern.as_bytes()) {
        return Ok(());
    }
    let start = if rules.last().is_none_or(|&last| last == b'\n') { "" } else { "\n" };
    fs::create_dir_all(info)
        .and_then(|()| fs::File::options().append(true).create(true).open(&file))
        .and_then(|mut rules| rules.write_all(format!("{start}{pattern}\n").as_bytes()))
        .at("write", &file)
}

/// Whether a rule such as `!*/` in a `.gitignore` on the way to `dot` overrides `info/exclude`.
fn is_taken_back_in(checkout: &Path, dot: &Path) -> bool {
    let verdict = |directory: &Path| {
        let rules = fs::read(directory.join(".gitignore")).ok()?;
        let path = os::bytes_of(dot.strip_prefix(directory).ok()?).as_bstr();
        let name_at = path.rfind_byte(b'/').map(|slash| slash + 1);
        let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
        let patterns = gix_ignore::parse(&rules, false).map(|(pattern, ..)| pattern);
        let last = patterns
            .filter(|it| {
                it.matches_repo_relative_path(path, name_at, Some(true), Case::Sensitive, mode)
            })
            .last();
        last.map(|pattern| pattern.is_negative())
    };
    let mut directories = dot.ancestors().skip(1).take_while(|above| above.starts_with(checkout));
    directories.find_map(verdict) == Some(true)
}
