//! Reading refs from git's files. Every command looks whether they have moved, so this starts no
//! process and reads no settings.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use bstr::ByteSlice;
use walkdir::WalkDir;

use crate::error::{Code, Error, IoContext, Result};
use crate::hash::GitId;
use crate::os;

/// As many symbolic refs as git follows.
const MAX_DEPTH: usize = 5;

/// What a ref's file says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Object(GitId),
    /// Another ref, by its full name.
    Symbolic(String),
}

impl Target {
    /// None if the file is missing or can't be understood.
    pub fn read(file: &Path) -> Option<Self> {
        let content = fs::read(file).ok()?;
        match content.trim_end().strip_prefix(b"ref:") {
            Some(name) => Some(Self::Symbolic(name.trim_start().to_str().ok()?.to_owned())),
            None => GitId::from_hex(content.trim_end()).map(Self::Object),
        }
    }

    pub fn encode(&self) -> String {
        match self {
            Self::Object(id) => format!("{id}\n"),
            Self::Symbolic(name) => format!("ref: {name}\n"),
        }
    }
}

/// The refs below one prefix.
#[derive(Default, PartialEq, Eq)]
pub struct Refs {
    pub direct: BTreeMap<String, GitId>,
    /// Those that are symbolic or damaged. They are git's own affair.
    pub others: BTreeSet<String>,
}

impl Refs {
    pub fn read(common: &Path, prefix: &str) -> Result<Self> {
        let mut refs = Self::default();
        // `git gc` packs a ref before it removes the loose file, so in this order none is missed.
        for entry in WalkDir::new(common.join(prefix)) {
            let file = match entry {
                Ok(entry) if entry.file_type().is_dir() => continue,
                Ok(entry) => entry.into_path(),
                Err(error) => match os::if_exists(Err::<(), _>(error)) {
                    Ok(_) => continue,
                    Err(cause) => return Err(cause).at("read", &common.join(prefix)),
                },
            };
            let name = file.strip_prefix(common).ok().and_then(Path::to_str);
            let Some(name) = name.filter(|name| !name.ends_with(".lock")) else { continue };
            match Target::read(&file) {
                Some(Target::Object(id)) => _ = refs.direct.insert(name.to_owned(), id),
                _ if file.exists() => _ = refs.others.insert(name.to_owned()),
                _ => {}
            }
        }
        for (name, id) in packed(&read_packed(common)?, prefix) {
            if !refs.others.contains(name) {
                refs.direct.entry(name.to_owned()).or_insert(id);
            }
        }
        Ok(refs)
    }
}

fn read_packed(common: &Path) -> Result<Vec<u8>> {
    let file = common.join("packed-refs");
    Ok(os::if_exists(fs::read(&file)).at("read", &file)?.unwrap_or_default())
}

fn packed<'a>(content: &'a [u8], prefix: &'a str) -> impl Iterator<Item = (&'a str, GitId)> {
    content.lines().filter_map(move |line| {
        let (id, name) = line.split_once_str(" ")?;
        let name = name.starts_with(prefix.as_bytes()).then_some(name)?;
        Some((name.to_str().ok()?, GitId::from_hex(id)?))
    })
}

/// Follows a ref to the last name on its way, and gives that with its object, unless it is unborn.
/// `git_dir` is the worktree that asks.
pub fn resolve(common: &Path, git_dir: &Path, name: &str) -> Result<(String, Option<GitId>)> {
    let mut name = name.to_owned();
    for _ in 0..MAX_DEPTH {
        let is_own = name == "HEAD" || name.starts_with("refs/worktree/");
        let file = if is_own { git_dir } else { common }.join(&name);
        match Target::read(&file) {
            Some(Target::Object(id)) => return Ok((name, Some(id))),
            Some(Target::Symbolic(next)) => name = next,
            None if file.is_file() || name == "HEAD" => break,
            None => {
                let content = read_packed(common)?;
                let id = packed(&content, &name).find(|(other, _)| *other == name).map(|it| it.1);
                return Ok((name, id));
            }
        }
    }
    Err(Error::new(Code::Git, format!("git's {name} is damaged")).hint(format!(
        "`git fsck` says more; `cambria log` shows the commit that {name} should name"
    )))
}
