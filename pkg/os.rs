//! What the library asks of the operating system beyond the portable parts of `std`.
//! Cambria runs on Unix: names are bytes, and files have inodes and an executable bit.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use crate::error::{Code, Error, IoContext, Result};

pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// Seconds since 1970 by the real clock, which decides only what gc may remove.
pub fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

pub fn random<const BYTES: usize>() -> Result<[u8; BYTES]> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(|cause| {
        Error::new(Code::Io, format!("the system gave no random bytes: {cause}"))
    })?;
    Ok(bytes)
}

pub fn random_hex<const BYTES: usize>() -> Result<String> {
    Ok(faster_hex::hex_string(&random::<BYTES>()?))
}

/// Locks a mutex whose value stays sound even if a thread panics with it.
pub fn hold<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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

/// Makes a file's content, or the names in a directory, survive a loss of power.
pub fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).at("flush", path)
}

/// Like [`sync`] for some places below `root`, passing over those that are gone or are symlinks.
pub fn sync_all(root: &Path, places: impl Iterator<Item = PathBuf>) -> Result<()> {
    /// Past so many, one flush of the whole file system is quicker than one for each.
    const FEW: usize = if cfg!(target_os = "linux") { 48 } else { usize::MAX - 1 };
    let places: Vec<_> = places.take(FEW + 1).collect();
    if places.len() > FEW {
        return sync_file_system(root);
    }
    let is_there = |place: &&PathBuf| place.symlink_metadata().is_ok_and(|meta| !meta.is_symlink());
    places.iter().filter(is_there).try_for_each(|place| sync(place))
}

fn sync_file_system(directory: &Path) -> Result<()> {
    #[cfg(target_os = "linux")]
    rustix::fs::syncfs(File::open(directory).at("flush", directory)?).at("flush", directory)?;
    Ok(())
}

/// Fails as making or removing a name in `directory` would.
pub fn check_writable(directory: &Path) -> io::Result<()> {
    Ok(rustix::fs::access(directory, rustix::fs::Access::WRITE_OK)?)
}

/// Lets this process have as many files and connections open as the system allows it.
pub fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let most = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
}

/// Has the system end a connection whose other end takes nothing in for so long.
pub fn end_when_stalled(socket: &impl std::os::fd::AsFd, patience: std::time::Duration) {
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(socket).set_tcp_user_timeout(Some(patience));
}

/// Replaces a file so that readers, and a restart after a crash, see all of it or none.
pub fn write_durably(path: &Path, content: &[u8]) -> Result<()> {
    let mut draft = PathBuf::from(path);
    draft.as_mut_os_string().push(format!(".{}.new", std::process::id()));
    fs::write(&draft, content).at("write", &draft)?;
    sync(&draft)?;
    fs::rename(&draft, path).at("write", path)?;
    path.parent().map_or(Ok(()), sync)
}

/// A directory that only this user can enter, and that goes when it is dropped.
pub fn scratch_directory() -> Result<tempfile::TempDir> {
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    tempfile::Builder::new()
        .permissions(private)
        .tempdir()
        .at("write to", &tempfile::env::temp_dir())
}

/// Whether something is there, and belongs to another user.
pub fn is_anothers(place: &Path) -> bool {
    rustix::fs::stat(place).is_ok_and(|stat| stat.st_uid != rustix::process::geteuid().as_raw())
}

/// A file's content, or a symlink's target.
pub fn read_unfollowed(path: &Path) -> io::Result<Vec<u8>> {
    fs::read_link(path).map(|target| bytes_of(&target).to_vec()).or_else(|_| fs::read(path))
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
