//! Erasing content, and then every trace of it that the engine and the object store keep.
//!
//! The second part can't be in a transaction, and others can hold it up. So the write that erases
//! also lists what remains to do in `purge_remnant`, and any later purge finishes that list.

use std::collections::BTreeSet;
use std::time::Duration;

use super::connection::{Engine, Store, Tx};
use super::packing::{Packed, Packing};
use super::postgres::{Eraser, Mark};
use super::sqlite;
use super::tables::blobs::Rid;
use super::tables::users_text::{REDACTABLE, Secret};
use super::value::params;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::IdSet;
use crate::names::ChangeId;

/// A kind of place where erased content may still lie.
#[derive(Clone, Copy)]
enum Remnant {
    /// The database's own files, and the search index.
    Files,
    /// The old rows of a table that text was taken out of, named by that table.
    Rows,
    /// An object, named by its URL.
    Object,
    /// What a bucket with versioning keeps of a deleted object, named by a URL, a space and its id.
    ObjectVersion,
    /// PostgreSQL's catalog of statistics, named by a [`Mark`] once the samples are deleted.
    Statistics,
    /// PostgreSQL's write-ahead log, up to and with the segment that is named.
    Wal,
}

impl Remnant {
    fn kind(self) -> &'static str {
        match self {
            Self::Files => "files",
            Self::Rows => "rows",
            Self::Object => "object",
            Self::ObjectVersion => "object_version",
            Self::Statistics => "statistics",
            Self::Wal => "wal",
        }
    }
}

impl Tx<'_> {
    /// Erases contents for good, and removes their chunks. No delta may be left that needs one.
    /// [`Store::finish_purge`] must follow.
    pub fn erase(&self, contents: &IdSet, chunks: &[Rid]) -> Result<()> {
        self.refuse_unknown_tables()?;
        if !contents.is_subset(&self.purged()?) {
            // The tables must be rewritten again, and more of the log cleared than an earlier purge noted.
            self.clear_remnants(Remnant::Wal)?;
        }
        let objects_before = self.objects()?;
        let gaps: Vec<_> = contents.iter().map(|&id| Packed::gap(id, Packing::Purged)).collect();
        self.repack_all(&gaps)?;
        self.remove(&[], chunks)?;
        for url in objects_before.difference(&self.objects()?) {
            self.add_remnant(Remnant::Object, url)?;
        }
        self.add_remnant(Remnant::Files, "")
    }

    /// Removes the shared drafts of some changes. [`Store::finish_purge`] must follow.
    pub fn erase_drafts(&self, changes: &BTreeSet<ChangeId>) -> Result<()> {
        changes.iter().try_for_each(|change| self.remove_drafts(Some(change)))?;
        self.clear_remnants(Remnant::Wal)?;
        self.add_remnant(Remnant::Files, "")
    }

    /// Takes a secret out of the rows that only repeat it. [`Store::finish_purge`] must follow.
    pub fn redact(&self, secret: &impl Secret) -> Result<()> {
        for place in &REDACTABLE {
            if self.redact_column(place, secret)? {
                self.clear_remnants(Remnant::Wal)?;
                self.add_remnant(Remnant::Rows, place.table)?;
                self.add_remnant(Remnant::Files, "")?;
            }
        }
        Ok(())
    }

    fn add_remnant(&self, remnant: Remnant, name: &str) -> Result<()> {
        let sql = "INSERT INTO purge_remnant VALUES (?, ?) ON CONFLICT DO NOTHING";
        self.run(sql, params![remnant.kind(), name])
    }

    fn clear_remnants(&self, remnant: Remnant) -> Result<()> {
        self.run("DELETE FROM purge_remnant WHERE kind = ?", params![remnant.kind()])
    }

    fn replace_remnants(&self, remnant: Remnant, name: &str) -> Result<()> {
        self.clear_remnants(remnant)?;
        self.add_remnant(remnant, name)
    }
}

impl Store {
    fn remnants(&self, remnant: Remnant) -> Result<Vec<String>> {
        self.values("SELECT name FROM purge_remnant WHERE kind = ?", params![remnant.kind()])
    }

    /// Whether a purge has erased content, and not yet all its traces.
    pub fn has_unfinished_purge(&self) -> Result<bool> {
        Ok(self.value::<i64>("SELECT 1 FROM purge_remnant LIMIT 1", &[])?.is_some())
    }

    /// Overwrites or deletes all that is left of erased content, or fails as incomplete. SQLite's
    /// readers are waited for with `patience`. Returns a notice if there are copies out of its reach.
    pub fn finish_purge(&self, patience: Duration) -> Result<Option<&'static str>> {
        // One place that can't be cleared is no reason to leave the content in another.
        let indexes = self.drop_search_index().and(self.drop_history_index());
        let objects = self.delete_erased_objects();
        let files = match &self.engine {
            Engine::Sqlite(db) => self.overwrite_sqlite(db, patience).map(|()| None),
            Engine::Postgres(link) => {
                Eraser::new(&link.database).and_then(|eraser| self.overwrite_postgres(eraser))
            }
        };
        let failures = [indexes.err(), objects.err(), files.clone().err()];
        let failures: Vec<_> = failures.into_iter().flatten().collect();
        if failures.is_empty() {
            self.write(|tx| {
                tx.clear_remnants(Remnant::Rows)?;
                tx.clear_remnants(Remnant::Files)
            })?;
            return files;
        }
        let left: Vec<_> = failures.iter().map(|failure| failure.message.as_str()).collect();
        let ways_out: Vec<_> =
            failures.iter().filter_map(|failure| failure.hint.as_deref()).collect();
        Err(Error::new(
            Code::Incomplete,
            format!("the content is erased, but {}", left.join("; and ")),
        )
        .hint(format!("{}; running this purge again then finishes it", ways_out.join("; "))))
    }

    fn overwrite_sqlite(&self, db: &sqlite::Connection, patience: Duration) -> Result<()> {
        match self.rewrite_sqlite(db, patience) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::new(
                Code::Incomplete,
                "a reader keeps traces of it in the database's files",
            )
            .hint("let other commands end")),
            Err(error) => Err(error.about("the database's files keep traces of it")),
        }
    }

    fn overwrite_postgres(&self, mut eraser: Eraser) -> Result<Option<&'static str>> {
        eraser.require_ownership()?;
        // The log's segment is noted only once the tables are clean, and any later erasure forgets it.
        if self.remnants(Remnant::Wal)?.is_empty() {
            let redacted = self.remnants(Remnant::Rows)?;
            let places =
                REDACTABLE.iter().filter(|it| redacted.iter().any(|name| name == it.table));
            // A shared draft that has since been replaced may have had the content too.
            let mut columns = vec![("blob", "content"), ("shared_file", "content")];
            columns.extend(places.map(|place| (place.table, place.column)));
            for (table, _) in &columns {
                eraser.rewrite(table)?;
            }
            self.overwrite_statistics(&mut eraser, &columns)?;
            // Until now, any change to an old page could have copied that page to the log.
            let segment = eraser.wal_segment()?;
            self.write(|tx| tx.add_remnant(Remnant::Wal, &segment))?;
        }
        let last = self.remnants(Remnant::Wal)?.pop().unwrap_or_default();
        let is_overwritten = eraser.overwrite_wal(&last)?;
        self.write(|tx| tx.clear_remnants(Remnant::Wal))?;
        Ok(match (is_overwritten, eraser.ships_wal()?) {
            (true, false) => None,
            (true, true) => Some(
                "archives of PostgreSQL's write-ahead log, and standbys' own logs, still hold the content",
            ),
            (false, _) => Some(
                "PostgreSQL's write-ahead log holds the content until it is written over, and so do its archives; \
                 a superuser's purge overwrites a log of up to 64 segments at once",
            ),
        })
    }

    fn overwrite_statistics(&self, eraser: &mut Eraser, columns: &[(&str, &str)]) -> Result<()> {
        for (table, column) in columns {
            if eraser.has_samples(table, column)? {
                // Once the samples are deleted, nothing else would tell that there were any.
                self.write(|tx| tx.replace_remnants(Remnant::Statistics, ""))?;
                eraser.delete_samples(table, column)?;
            }
        }
        let Some(name) = self.remnants(Remnant::Statistics)?.pop() else { return Ok(()) };
        // The mark is kept, so that a later try sees if an admin has rewritten the catalog since.
        let mark = name.parse::<Mark>().or_else(|_| eraser.mark_statistics())?;
        self.write(|tx| tx.replace_remnants(Remnant::Statistics, &mark.to_string()))?;
        eraser.rewrite_statistics(mark)?;
        self.write(|tx| tx.clear_remnants(Remnant::Statistics))
    }

    fn delete_erased_objects(&self) -> Result<()> {
        let Engine::Postgres(link) = &self.engine else { return Ok(()) };
        let buckets = link.database.buckets();
        let mut doomed = self.remnants(Remnant::Object)?;
        let delete = |doomed: &[String]| {
            for url in doomed {
                // After the deletion, the bucket would no longer say which version it has kept.
                if let Some(version) = buckets.current_version(url)? {
                    let name = format!("{url} {version}");
                    self.write(|tx| tx.add_remnant(Remnant::ObjectVersion, &name))?;
                }
                buckets.delete(url)?;
            }
            Ok(())
        };
        let left = |error: Error| error.about("the bucket may still have it");
        doomed.extend(self.stray_uploads_of_purged().map_err(left)?);
        doomed.sort();
        doomed.dedup();
        delete(&doomed).map_err(left)?;
        self.write(|tx| tx.clear_remnants(Remnant::Object))?;

        let mut kept = Vec::new();
        for name in self.remnants(Remnant::ObjectVersion)? {
            let (url, version) = name.split_once(' ').unwrap_or_default();
            if buckets.has_version(url, version).map_err(left)? {
                kept.push(format!("{url} (version {version})"));
            }
        }
        if !kept.is_empty() {
            return Err(Error::new(Code::Incomplete, format!("the bucket's versioning keeps {}", some_of(kept)))
                .hint("delete the folder's noncurrent versions, as with `aws s3api delete-object --version-id`"));
        }
        self.write(|tx| tx.clear_remnants(Remnant::ObjectVersion))
    }
}
