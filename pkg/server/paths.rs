//! Paths as clients write them in JSON: from the root, and perhaps with `./` before or `/` after.

use crate::error::Result;
use crate::manifest::{PathFilter, RepoPath};

/// A file or a directory; none for the root.
pub fn path_or_root(path: &str) -> Result<Option<RepoPath>> {
    let path = path.trim_start_matches("./").trim_end_matches('/');
    Some(path).filter(|path| !matches!(*path, "" | ".")).map(RepoPath::from_json).transpose()
}

/// These files and directories; with none, or with the root among them, all.
pub fn filter(paths: &[String]) -> Result<PathFilter> {
    let paths = paths.iter().map(|path| path_or_root(path)).collect::<Result<Vec<_>>>()?;
    Ok(paths.into_iter().collect::<Option<_>>().unwrap_or_default())
}
