//! The REVs and paths of the commands that only look, which are given as they are to git.

use std::path::{Path, PathBuf};

use cambria::internal::{Among, PathFilter, Pathspecs, RepoPath, Result};

use crate::context::Context;

/// What starts a path that is to be left out.
const EXCLUSIONS: [&str; 3] = [":!", ":^", ":(exclude)"];

fn excluded(argument: &Path) -> Option<&str> {
    EXCLUSIONS.iter().find_map(|mark| argument.to_str()?.strip_prefix(mark))
}

/// The paths that these arguments mean, with patterns and exclusions.
pub fn expand(cx: &Context, arguments: &[PathBuf], among: Among) -> Result<PathFilter> {
    let included: Vec<_> = arguments.iter().filter(|it| excluded(it).is_none()).cloned().collect();
    let left_out = arguments.iter().filter_map(|argument| excluded(argument));
    let specs = Pathspecs {
        included: cx.filter(&included)?,
        excluded: left_out.map(|path| cx.path(path.as_ref())).collect::<Result<_>>()?,
    };
    cx.service()?.expand_paths(specs, among)
}

/// Splits the words before `--`: from the first that is no REV but is a file or a pattern, they are
/// paths, like those after it.
pub fn split(
    cx: &Context,
    mut words: Vec<PathBuf>,
    mut paths: Vec<PathBuf>,
) -> Result<(Vec<String>, Vec<PathBuf>)> {
    let service = cx.service()?;
    let is_rev = |word: &Path| word.to_str().is_some_and(|rev| service.resolve_all(rev).is_ok());
    let may_be_path = |word: &Path| {
        word.symlink_metadata().is_ok()
            || excluded(word).is_some()
            || word.as_os_str().as_encoded_bytes().contains(&b'*')
    };
    if let Some(first) = words.iter().position(|word| may_be_path(word) && !is_rev(word)) {
        paths.extend(words.split_off(first));
    }
    Ok((words.iter().map(|word| word.to_string_lossy().into_owned()).collect(), paths))
}

/// The current folder, from which git's commands give their paths.
pub struct Here {
    /// Its path in the workspace with a slash after it, or nothing at the root.
    pub prefix: Vec<u8>,
}

impl Here {
    pub fn new(cx: &Context) -> Result<Self> {
        let folder = cx.paths_below_root(&[".".into()])?.pop();
        Ok(Self { prefix: folder.map_or(Vec::new(), |folder| [folder.as_bytes(), b"/"].concat()) })
    }

    /// These arguments, or with none the current folder.
    pub fn unless_given(arguments: Vec<PathBuf>) -> Vec<PathBuf> {
        if arguments.is_empty() { vec![".".into()] } else { arguments }
    }

    /// The way to a path: the `../`s that it starts with, and the rest.
    pub fn way_to(&self, path: &RepoPath) -> Result<(String, RepoPath)> {
        let mut folders = self.prefix.split_inclusive(|&byte| byte == b'/').peekable();
        let mut rest = path.as_bytes();
        while let Some(folder) = folders.next_if(|folder| rest.starts_with(folder)) {
            rest = &rest[folder.len()..];
        }
        Ok(("../".repeat(folders.count()), RepoPath::new(rest)?))
    }
}
