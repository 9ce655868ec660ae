//! Naming, opening, making and locking files.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

pub use std::os::unix::fs::symlink;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};

use rustix::fs::OFlags;

use crate::error::{IoContext, Result};

pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub fn into_bytes(name: OsString) -> Vec<u8> {
    name.into_vec()
}

/// Turns "no such file" into `None`.
pub fn if_exists<T>(result: Result<T, impl Into<io::Error>>) -> io::Result<Option<T>> {
    use io::ErrorKind::{NotADirectory, NotFound};
    match result.map_err(Into::into) {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Like [`fs::canonicalize`], but also for what is gone: each symlink that is there is followed, a
/// dangling one too, and the other names are taken as they are.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    let mut real = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        if part == Component::ParentDir {
            real.pop();
            continue;
        }
        let next = real.join(part);
        real = match (if_exists(next.canonicalize())?, fs::read_link(&next)) {
            (Some(found), _) => found,
            (None, Ok(target)) => real_path(&real.join(target))?,
            (None, Err(_)) => next,
        };
    }
    Ok(real)
}

fn open_with(path: &Path, flags: OFlags) -> io::Result<File> {
    File::options().read(true).custom_flags(flags.bits() as i32).open(path)
}

pub fn open_directory(path: &Path) -> io::Result<File> {
    open_with(path, OFlags::DIRECTORY)
}

/// Neither follows a symlink nor waits at a pipe.
pub fn open_unfollowed(path: &Path) -> io::Result<File> {
    open_with(path, OFlags::NOFOLLOW | OFlags::NONBLOCK)
}

/// A file's content, or a symlink's target.
pub fn read_unfollowed(path: &Path) -> io::Result<Vec<u8>> {
    fs::read_link(path).map(|target| bytes_of(&target).to_vec()).or_else(|_| fs::read(path))
}

pub fn create_new(path: &Path, is_executable: bool) -> io::Result<File> {
    File::options()
        .write(true)
        .create_new(true)
        .mode(if is_executable { 0o777 } else { 0o666 })
        .open(path)
}

/// Returns whether the file system kept the change.
pub fn flip_exec_bit(file: &File) -> io::Result<bool> {
    let before = file.metadata()?.mode();
    _ = file.set_permissions(Permissions::from_mode(before ^ 0o100));
    Ok(before != file.metadata()?.mode())
}

/// For a directory that only its owner can enter and change.
pub fn private() -> Permissions {
    Permissions::from_mode(0o700)
}

/// A private directory that goes when it is dropped.
pub fn scratch_directory() -> Result<tempfile::TempDir> {
    tempfile::Builder::new()
        .permissions(private())
        .tempdir()
        .at("write to", &tempfile::env::temp_dir())
}

/// Fails as making or removing a name in `directory` would.
pub fn check_writable(directory: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(directory, rustix::fs::Access::WRITE_OK)?)
}

/// Whether `path` still names this open file.
pub fn is_at(file: &File, path: &Path) -> bool {
    let identity = |found: fs::Metadata| (found.dev(), found.ino());
    let named = path.symlink_metadata().map(identity);
    file.metadata().is_ok_and(|open| named.is_ok_and(|named| named == identity(open)))
}

/// This process's standard input, as the file that it is.
pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Whether something is there, and belongs to another user.
pub fn is_anothers(place: &Path) -> bool {
    place.metadata().is_ok_and(|found| found.uid() != rustix::process::geteuid().as_raw())
}

/// Waits for its turn at `path`, and holds it until the file is dropped or the process dies.
pub fn lock(path: &Path) -> Result<File> {
    let file = open_for_locking(path)?;
    file.lock().at("lock", path)?;
    Ok(file)
}

/// Like [`lock`], but any number may hold it in this way at once.
pub fn lock_shared(path: &Path) -> Result<File> {
    let file = open_for_locking(path)?;
    file.lock_shared().at("lock", path)?;
    Ok(file)
}

pub fn open_for_locking(path: &Path) -> Result<File> {
    File::open(path).or_else(|_| File::create(path)).at("open", path)
}

/// The kind of network share that `directory` is on, if any.
#[cfg(target_os = "linux")]
pub fn network_share(directory: &Path) -> Option<&'static str> {
    match rustix::fs::statfs(directory).ok()?.f_type as u32 {
        0x6969 => Some("NFS"),
        0x517b | 0xff53_4d42 | 0xfe53_4d42 => Some("SMB"),
        _ => None,
    }
}

#[cfg(not(target_os = "linux"))]
pub fn network_share(_directory: &Path) -> Option<&'static str> {
    None
}
