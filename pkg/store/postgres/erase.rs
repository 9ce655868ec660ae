//! Making PostgreSQL's files forget what a purge has erased.
//!
//! An update leaves the old row in the table's file, and even a rewrite copies that row if some
//! transaction might still see it. Copies also lie in the planner's statistics and in the write-ahead
//! log. PostgreSQL often does less than it was asked and says nothing, so each step here checks its result.

use std::fmt;
use std::str::FromStr;
use std::thread;
use std::time::{Duration, Instant};

use super::database::Database;
use super::session::{Access, Session};
use crate::error::{Code, Error, Result, some_of};
use crate::store::value::{FromCell, Row, damaged};

/// How long each step waits for others. A short query ends by then, and a long one is better named.
const PATIENCE: Duration = Duration::from_secs(20);
const PAUSE: Duration = Duration::from_millis(100);
const STATISTICS: &str = "pg_catalog.pg_statistic";
/// Each spare segment of the log that is overwritten also goes to archives and standbys. This many
/// is what PostgreSQL's default `max_wal_size` allows.
const MOST_SPARE_SEGMENTS: usize = 64;

/// A moment in a table's life, after which it must be written afresh.
#[derive(Clone, Copy)]
pub struct Mark {
    /// The id of a transaction that is no older than the one that erased.
    transaction: u32,
    /// The number of the table's file.
    file: u32,
}

/// It has a session of its own, since a statement that fails ends its session, and the store's holds locks.
pub struct Eraser {
    session: Session,
    schema: String,
}

/// Something that keeps old rows or an old log from being dropped.
struct Holder {
    name: String,
    /// Whether it may well end by itself soon.
    is_passing: bool,
}

fn incomplete(left: impl Into<String>, way_out: impl Into<String>) -> Error {
    Error::new(Code::Incomplete, left).hint(way_out)
}

fn names(holders: &[Holder]) -> String {
    some_of(holders.iter().map(|holder| &holder.name))
}

impl Eraser {
    pub fn new(database: &Database) -> Result<Self> {
        Ok(Self { session: Session::new(database)?, schema: database.schema().to_owned() })
    }

    fn values<T: for<'a> FromCell<'a>>(&mut self, sql: &str) -> Result<Vec<T>> {
        self.session.query(sql, &[])?.iter().map(|row| Row(row).get(0)).collect()
    }

    fn value<T: for<'a> FromCell<'a>>(&mut self, sql: &str) -> Result<T> {
        self.values(sql)?.pop().ok_or_else(|| damaged("PostgreSQL's catalog lacks a row"))
    }

    fn holders(&mut self, sql: &str) -> Result<Vec<Holder>> {
        let holder = |row: Row| Ok(Holder { name: row.get(0)?, is_passing: row.get(1)? });
        self.session.query(sql, &[])?.iter().map(|row| holder(Row(row))).collect()
    }

    fn mark(&mut self, table: &str) -> Result<Mark> {
        Ok(Mark {
            transaction: self.value("SELECT txid_current() % 4294967296")?,
            file: self.value(&format!("SELECT pg_relation_filenode('{table}')::bigint"))?,
        })
    }

    /// A rewrite gives the table a new file, and notes in `relfrozenxid` the oldest transaction for
    /// which it kept old rows. If that is later than the mark, it kept none of ours.
    fn is_rewritten_since(&mut self, table: &str, mark: Mark) -> Result<bool> {
        let Mark { transaction, file } = mark;
        self.value(&format!(
            "SELECT pg_relation_filenode(oid)::bigint <> {file} AND age(relfrozenxid) < age('{transaction}'::xid)
             FROM pg_class WHERE oid = '{table}'::regclass"
        ))
    }

    /// Waits until nothing can see the table as it was at the mark.
    fn outwait_old_readers(&mut self, table: &str, mark: Mark) -> Result<()> {
        let age = format!("age('{}'::xid)", mark.transaction);
        let is_catalog = table == STATISTICS;
        // A snapshot counts in this database, or if it is a standby's, which has none. A transaction
        // that has written counts in any, since every new snapshot reaches back to it. A plain VACUUM
        // never counts.
        let sql = format!(
            "SELECT format('the transaction of process %s (role %s)', pid, coalesce(usename, 'none')), true
             FROM pg_stat_activity
             WHERE pid <> pg_backend_pid() AND pid NOT IN (SELECT pid FROM pg_stat_progress_vacuum)
               AND (age(backend_xid) >= {age}
                    OR age(backend_xmin) >= {age} AND coalesce(datname = current_database(), true))
             UNION ALL
             SELECT format('the prepared transaction %L', gid), false FROM pg_prepared_xacts
             WHERE age(transaction) >= {age}
             UNION ALL
             SELECT format('the replication slot %s', slot_name), active FROM pg_replication_slots
             WHERE age(xmin) >= {age} OR {is_catalog} AND age(catalog_xmin) >= {age}"
        );
        let began = Instant::now();
        loop {
            let holders = self.holders(&sql)?;
            if holders.is_empty() {
                return Ok(());
            }
            if began.elapsed() > PATIENCE || holders.iter().any(|holder| !holder.is_passing) {
                return Err(incomplete(
                    format!("PostgreSQL keeps the old rows of {table} for {}", names(&holders)),
                    "let each end, or end it with pg_terminate_backend, ROLLBACK PREPARED or pg_drop_replication_slot",
                ));
            }
            thread::sleep(PAUSE);
        }
    }

    /// Runs statements that need a table to themselves.
    fn with_table_locked(&mut self, table: &str, script: &str) -> Result<()> {
        let began = Instant::now();
        loop {
            // All who come later wait behind a wait for this lock, so each try is short.
            self.session.begin(Access::Upkeep)?;
            match self.session.script(&format!("LOCK TABLE {table}")) {
                Ok(()) => break,
                Err(error) if error.code != Code::Unavailable => {
                    self.session.roll_back();
                    return Err(error);
                }
                Err(_) => self.session.roll_back(),
            }
            if began.elapsed() > PATIENCE {
                let holders = self.holders(&format!(
                    "SELECT DISTINCT format('process %s', pid), true FROM pg_locks
                     WHERE relation = '{table}'::regclass AND granted",
                ))?;
                return Err(incomplete(
                    format!(
                        "the table {table} has its old rows, and is in use by {}",
                        names(&holders)
                    ),
                    "let each end its transaction, or end it with pg_terminate_backend",
                ));
            }
            thread::sleep(PAUSE);
        }
        let outcome = self.session.script(script).and_then(|()| self.session.commit());
        self.session.roll_back();
        outcome
    }

    pub fn require_ownership(&mut self) -> Result<()> {
        let sql = "SELECT relowner::regrole::text FROM pg_class
                   WHERE oid = 'blob'::regclass AND NOT pg_has_role(relowner, 'USAGE')";
        let Some(owner) = self.values::<String>(sql)?.pop() else { return Ok(()) };
        Err(incomplete(
            format!(
                "the table {}.blob has its old rows, and only its owner may rewrite it",
                self.schema
            ),
            format!("name the role {owner} in the store's URL"),
        ))
    }

    /// Writes a table afresh, with its TOAST table and its indexes.
    pub fn rewrite(&mut self, table: &str) -> Result<()> {
        let mark = self.mark(table)?;
        self.outwait_old_readers(table, mark)?;
        // This does what VACUUM FULL does, but may run in a transaction, which can bound its wait
        // also through a pooler. It leaves a note on the index, which nothing needs.
        self.with_table_locked(
            table,
            &format!("CLUSTER {table} USING {table}_pkey; ALTER TABLE {table} SET WITHOUT CLUSTER"),
        )?;
        if !self.is_rewritten_since(table, mark)? {
            return Err(incomplete(
                format!("PostgreSQL kept the old rows of {table} when it rewrote the table"),
                "set vacuum_defer_cleanup_age to 0, and let old transactions on standbys end",
            ));
        }
        Ok(())
    }

    /// Whether ANALYZE has copied a column's values into the planner's statistics.
    pub fn has_samples(&mut self, table: &str, column: &str) -> Result<bool> {
        self.value(&format!(
            "SELECT count(*) > 0 FROM pg_stats
             WHERE schemaname = current_schema() AND tablename = '{table}' AND attname = '{column}'",
        ))
    }

    /// Deletes those samples. Their rows stay in the catalog's file until [`Self::rewrite_statistics`].
    pub fn delete_samples(&mut self, table: &str, column: &str) -> Result<()> {
        // Giving a column a type, even its own, is the one way for a table's owner to drop its
        // statistics. That also resets how it is stored, and contents are compressed already.
        let storage = if table == "blob" { "EXTERNAL" } else { "EXTENDED" };
        self.with_table_locked(
            table,
            &format!(
                "ALTER TABLE {table} ALTER {column} TYPE BYTEA;
                 ALTER TABLE {table} ALTER {column} SET STORAGE {storage}, ALTER {column} SET STATISTICS 0"
            ),
        )
    }

    pub fn mark_statistics(&mut self) -> Result<Mark> {
        self.mark(STATISTICS)
    }

    /// Writes the catalog of statistics afresh, unless somebody has since the mark.
    pub fn rewrite_statistics(&mut self, mark: Mark) -> Result<()> {
        let may_vacuum: bool = self.value(
            "SELECT pg_has_role(datdba, 'USAGE') FROM pg_database WHERE datname = current_database()",
        )?;
        let began = Instant::now();
        while !self.is_rewritten_since(STATISTICS, mark)? {
            self.outwait_old_readers(STATISTICS, mark)?;
            // For any other role, VACUUM would only warn.
            if !may_vacuum || began.elapsed() > PATIENCE {
                return Err(incomplete(
                    "the file of pg_statistic may hold samples of it that ANALYZE took",
                    "have the database's owner or a superuser run `VACUUM FULL pg_statistic`",
                ));
            }
            // Every query's planning would wait behind a wait for this table's lock.
            self.session.vacuum(&format!("VACUUM (FULL, SKIP_LOCKED) {STATISTICS}"))?;
            thread::sleep(PAUSE);
        }
        Ok(())
    }

    /// The segment of the write-ahead log that is being written. Its name is given without the
    /// timeline, so that names compare in the order in which they are written.
    pub fn wal_segment(&mut self) -> Result<String> {
        self.value("SELECT substr(pg_walfile_name(pg_current_wal_insert_lsn()), 9)")
    }

    /// The segments in pg_wal, in order.
    fn wal_files(&mut self) -> Result<Vec<String>> {
        let sql = "SELECT substr(name, 9) FROM pg_ls_waldir() WHERE name ~ '^[0-9A-F]{24}$'";
        let mut files = self.values(sql)?;
        files.sort();
        Ok(files)
    }

    /// Goes on to the next segment. PostgreSQL fills the rest of this one with zeros.
    fn switch_wal(&mut self) -> Result<()> {
        // It doesn't leave a segment that is still empty, so a transaction commits first.
        self.session.script("SELECT txid_current()")?;
        self.session.script("SELECT pg_switch_wal()")
    }

    /// Clears the log up to and with the segment `last`. Returns false if this role may not, or if it
    /// would take too much writing.
    pub fn overwrite_wal(&mut self, last: &str) -> Result<bool> {
        if !self.value::<bool>("SELECT current_setting('is_superuser')::boolean")? {
            return Ok(false);
        }
        // The repository may have moved to another cluster since that segment was noted.
        let last = self.wal_segment()?.min(last.to_owned());
        self.retire_wal(&last)?;
        // A retired segment isn't deleted. It is renamed, with its bytes, to be written over later.
        let files = self.wal_files()?;
        if files.len() > MOST_SPARE_SEGMENTS {
            return Ok(false);
        }
        while Some(&self.wal_segment()?) <= files.last() {
            self.switch_wal()?;
        }
        Ok(true)
    }

    /// Has PostgreSQL let go of the segments up to and with `last`, which it does at a checkpoint.
    fn retire_wal(&mut self, last: &str) -> Result<()> {
        let sql = format!(
            "SELECT format('the replication slot %s', slot_name), active FROM pg_replication_slots
             WHERE substr(pg_walfile_name(restart_lsn), 9) <= '{last}' COLLATE \"C\"
             UNION ALL SELECT format('the setting %s', name), false FROM pg_settings
             WHERE name IN ('wal_keep_size', 'wal_keep_segments') AND setting <> '0'
             UNION ALL SELECT 'the archiver', true WHERE current_setting('archive_mode') <> 'off'"
        );
        self.switch_wal()?;
        let began = Instant::now();
        loop {
            self.session.script("CHECKPOINT")?;
            if self.wal_files()?.iter().all(|file| file.as_str() > last) {
                return Ok(());
            }
            let holders = self.holders(&sql)?;
            if began.elapsed() > PATIENCE || holders.iter().any(|holder| !holder.is_passing) {
                let holders =
                    if holders.is_empty() { "a backup".to_owned() } else { names(&holders) };
                return Err(incomplete(
                    format!("PostgreSQL keeps it in its write-ahead log for {holders}"),
                    "let each catch up, drop a slot with pg_drop_replication_slot, or lower wal_keep_size",
                ));
            }
            thread::sleep(10 * PAUSE);
        }
    }

    /// Whether the log also goes to other machines, which no statement here can reach.
    pub fn ships_wal(&mut self) -> Result<bool> {
        self.value(
            "SELECT current_setting('archive_mode') <> 'off' OR EXISTS (SELECT 1 FROM pg_stat_replication)",
        )
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.transaction, self.file)
    }
}

impl FromStr for Mark {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (transaction, file) = text.split_once(' ').unwrap_or_default();
        Ok(Self { transaction: transaction.parse()?, file: file.parse()? })
    }
}
