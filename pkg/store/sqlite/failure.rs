//! What SQLite's failures mean.

use rusqlite::ErrorCode;

use crate::error::{Code, Error};
use crate::store::value::damaged;

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let failure = |hint| {
            Error::new(Code::Io, format!("the repository's database failed: {error}")).hint(hint)
        };
        match error.sqlite_error_code() {
            // SQLite says the same if the full disk is the one with its temporary files, where
            // `gc` and `purge` build a whole copy of the database.
            Some(ErrorCode::DiskFull) => {
                failure("free some space, here and in TMPDIR, then run the command again")
            }
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                failure("check that you may write to .cambria and the files in it")
            }
            Some(
                ErrorCode::SystemIoFailure
                | ErrorCode::FileLockingProtocolFailed
                | ErrorCode::NoLargeFileSupport,
            ) => failure("check the disk and its free space, then run the command again"),
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => failure(
                "close the program that has .cambria/repo.db open, then run the command again",
            ),
            Some(ErrorCode::OutOfMemory) => failure("free some memory, then run the command again"),
            Some(ErrorCode::TooBig) => {
                Error::new(Code::TooLarge, "a row is too large for the repository's database")
                    .hint("do the work in smaller parts")
            }
            _ => damaged(error),
        }
    }
}
