//! Renames that lose nothing which is in the way.

use std::path::Path;
use std::{fs, io};

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn rename_with(from: &Path, to: &Path, is_exchange: bool) -> io::Result<()> {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    let flags = if is_exchange { RenameFlags::EXCHANGE } else { RenameFlags::NOREPLACE };
    Ok(renameat_with(CWD, from, CWD, to, flags)?)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn rename_with(_: &Path, _: &Path, _: bool) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn is_unsupported(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
}

/// Renames, unless something is at `to`. Returns whether it did.
pub fn move_if_free(from: &Path, to: &Path) -> io::Result<bool> {
    match rename_with(from, to, false) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        Err(error) if is_unsupported(&error) && to.symlink_metadata().is_ok() => Ok(false),
        Err(error) if is_unsupported(&error) => fs::rename(from, to).map(|()| true),
        outcome => outcome.map(|()| true),
    }
}

/// Makes two files change places; where that can't be done at once, in three steps.
pub fn exchange(a: &Path, b: &Path) -> io::Result<()> {
    match rename_with(a, b, true) {
        Err(error) if is_unsupported(&error) => {
            // No tracked file can have this name.
            let spare = a.with_file_name(".cambria");
            fs::rename(b, &spare)
                .and_then(|()| fs::rename(a, b))
                .and_then(|()| fs::rename(&spare, a))
        }
        outcome => outcome,
    }
}
