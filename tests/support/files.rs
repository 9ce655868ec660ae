//! Writing files, and reading whole directories back to compare them.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::BString;
use walkdir::{DirEntry, WalkDir};

use super::Dir;

#[derive(Debug, PartialEq, Eq)]
pub enum Held {
    File(BString),
    Executable(BString),
    Symlink(PathBuf),
}

/// Bytes that don't compress.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Text as Windows saves it when asked for Unicode.
pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn numbered_lines(count: usize) -> String {
    (1..=count).map(|number| format!("line {number}\n")).collect()
}

impl Dir {
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let file = self.path.join(path);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path.join(path)).unwrap()
    }

    pub fn has(&self, path: &str) -> bool {
        self.path.join(path).symlink_metadata().is_ok()
    }

    /// Makes the repository another user's, which only root can. Returns whether it did.
    pub fn give_away(&self) -> bool {
        let is_root = rustix::process::geteuid().is_root();
        if is_root {
            self.sh("chown -R 65534:65534 .cambria");
        }
        is_root
    }

    /// Writes `count` files in twenty directories, whose content depends on `version`.
    pub fn write_many(&self, count: usize, version: &str) {
        (0..count).for_each(|n| {
            self.write(format!("d{:02}/f{n:05}", n % 20), format!("{n} {version}\n"))
        });
    }

    /// Everything here, outside `.cambria` and `.git`.
    pub fn files(&self) -> BTreeMap<PathBuf, Held> {
        let is_content =
            |entry: &DirEntry| ![".cambria", ".git"].iter().any(|name| entry.file_name() == *name);
        let mut files = BTreeMap::new();
        for entry in WalkDir::new(&self.path).min_depth(1).into_iter().filter_entry(is_content) {
            let entry = entry.unwrap();
            let path = entry.path();
            let meta = path.symlink_metadata().unwrap();
            let held = match meta.mode() & 0o100 {
                _ if meta.is_dir() => continue,
                _ if meta.is_symlink() => Held::Symlink(fs::read_link(path).unwrap()),
                0 => Held::File(fs::read(path).unwrap().into()),
                _ => Held::Executable(fs::read(path).unwrap().into()),
            };
            files.insert(entry.relative_path().to_owned(), held);
        }
        files
    }
}
