//! The search index: which contents hold which trigrams, and at which paths they have stood.
//!
//! It is a database of its own, so that building it holds up no check-in, and losing it costs only
//! time. It is keyed by content, so one index serves every version.

use std::fs::{self, File};

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{Connection, OptionalExtension, ToSql, params};

use super::connection::Store;
use super::sqlite::PATIENCE;
use crate::error::{IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::os;
use crate::text::{Need, Sketch, Trigram};

const DATABASE: &str = "search.db";
/// A file that says how many contents had been purged when the index was begun.
const PURGES_SEEN: &str = "search.purges";
const SCHEMA: &str = "
    PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 0;
    CREATE TABLE IF NOT EXISTS content (id INTEGER PRIMARY KEY, hash BLOB NOT NULL UNIQUE);
    CREATE TABLE IF NOT EXISTS sketch (content INTEGER PRIMARY KEY, bits BLOB NOT NULL);
    CREATE TABLE IF NOT EXISTS place (content INTEGER, path TEXT, PRIMARY KEY (content, path)) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS covered (page BLOB PRIMARY KEY) WITHOUT ROWID;
    CREATE VIRTUAL TABLE IF NOT EXISTS trigram USING fts5 (words, content = '', detail = none, columnsize = 0, tokenize = ascii)";
/// Content with more trigrams than this is noise, and is searched every time instead.
const MOST_TRIGRAMS: usize = 200_000;
const ALWAYS: &[u8] = b"always";

pub struct SearchIndex {
    db: Connection,
    _in_use: File,
}

/// A trigram as a word that FTS5 leaves whole. Two may share one, which only narrows less.
fn word(trigram: Trigram) -> Trigram {
    trigram.map(|byte| if byte.is_ascii_alphanumeric() { byte } else { byte | 0x80 })
}

/// A content's trigrams, as they are entered.
pub fn words_of(trigrams: &[Trigram]) -> Vec<u8> {
    if trigrams.len() > MOST_TRIGRAMS {
        return ALWAYS.to_vec();
    }
    trigrams.iter().map(|&trigram| word(trigram)).flat_map(|[a, b, c]| [a, b, c, b' ']).collect()
}

fn spell(need: &Need) -> Vec<u8> {
    let group = |needs: &[Need], operator: &[u8]| {
        [b"(", &needs.iter().map(spell).collect::<Vec<_>>().join(operator)[..], b")"].concat()
    };
    match need {
        Need::Text(text) => {
            let quoted = |&trigram: &Trigram| [b"\"", &word(trigram)[..], b"\""].concat();
            [b"(", &bstr::join(" AND ", text.array_windows().map(quoted))[..], b")"].concat()
        }
        Need::All(needs) => group(needs, b" AND "),
        Need::Any(needs) => group(needs, b" OR "),
    }
}

impl Store {
    pub fn search_index(&self) -> Result<SearchIndex> {
        fs::create_dir_all(&self.directory).at("create", &self.directory)?;
        if !self.is_sqlite() {
            self.forget_what_others_purged()?;
        }
        let _in_use = os::lock_shared(&self.directory.join("search.lock"))?;
        let db = Connection::open(self.directory.join(DATABASE))?;
        db.busy_timeout(PATIENCE)?;
        if db.prepare("SELECT 1 FROM trigram, sketch").is_err() {
            let _turn = self.become_indexer()?;
            db.execute_batch(SCHEMA)?;
            db.execute_batch("INSERT INTO trigram (trigram, rank) VALUES ('hashsize', 67108864)")?;
        }
        Ok(SearchIndex { db, _in_use })
    }

    /// Waits until nobody else is adding to the index.
    pub fn become_indexer(&self) -> Result<File> {
        os::lock(&self.directory.join("indexer.lock"))
    }

    /// Removes the index, once no search is using it. The next search makes it again.
    pub fn drop_search_index(&self) -> Result<()> {
        fs::create_dir_all(&self.directory).at("create", &self.directory)?;
        let _alone = os::lock(&self.directory.join("search.lock"))?;
        self.remove_search_files()
    }

    /// Each host has its own index of a shared store, which a purge on another can't reach. So an
    /// index that was begun before the last purge is dropped here.
    fn forget_what_others_purged(&self) -> Result<()> {
        let file = self.directory.join(PURGES_SEEN);
        let purges = self.purged()?.len().to_string();
        if fs::read_to_string(&file).unwrap_or_else(|_| "0".to_owned()) == purges {
            return Ok(());
        }
        // A search that is under way may be this process's own, so it isn't waited for.
        let alone = os::open_for_locking(&self.directory.join("search.lock"))?;
        if alone.try_lock().is_ok() {
            self.remove_search_files()?;
            fs::write(&file, purges).at("write", &file)?;
        }
        Ok(())
    }

    fn remove_search_files(&self) -> Result<()> {
        ["-wal", "-shm", ""].iter().try_for_each(|suffix| {
            let file = self.directory.join(format!("{DATABASE}{suffix}"));
            os::if_exists(fs::remove_file(&file)).at("remove", &file).map(drop)
        })
    }
}

impl SearchIndex {
    /// Whether all the files below a page or a manifest are entered.
    pub fn covers(&self, page: ArtifactId) -> Result<bool> {
        Ok(self.db.prepare_cached("SELECT 1 FROM covered WHERE page = ?")?.exists([page])?)
    }

    pub fn has(&self, content: ArtifactId) -> Result<bool> {
        Ok(self.id_of(content)?.is_some())
    }

    fn id_of(&self, content: ArtifactId) -> Result<Option<i64>> {
        Ok(self
            .db
            .prepare_cached("SELECT id FROM content WHERE hash = ?")?
            .query_row([content], |row| row.get(0))
            .optional()?)
    }

    /// Enters contents, each with its [`words_of`], and if it is large its sketch.
    pub fn add_contents(
        &self,
        contents: impl IntoIterator<Item = (ArtifactId, (Vec<u8>, Option<Sketch>))>,
    ) -> Result<()> {
        let transaction = self.db.unchecked_transaction()?;
        for (content, (words, sketch)) in contents {
            let id = self
                .db
                .prepare_cached("INSERT INTO content (hash) VALUES (?)")?
                .insert([content])?;
            self.db
                .prepare_cached("INSERT INTO trigram (rowid, words) VALUES (?, ?)")?
                .execute(params![id, text(&words)])?;
            if let Some(Sketch(bits)) = sketch {
                self.db
                    .prepare_cached("INSERT INTO sketch VALUES (?, ?)")?
                    .execute(params![id, ValueRef::Blob(&bits)])?;
            }
        }
        Ok(transaction.commit()?)
    }

    /// Enters where contents stand, which completes these pages.
    pub fn add_places(&self, files: &[(RepoPath, ArtifactId)], pages: &[ArtifactId]) -> Result<()> {
        let transaction = self.db.unchecked_transaction()?;
        for (path, content) in files {
            let sql = "INSERT OR IGNORE INTO place SELECT id, ? FROM content WHERE hash = ?";
            self.db.prepare_cached(sql)?.execute(params![text(path.as_bytes()), content])?;
        }
        for page in pages {
            self.db.prepare_cached("INSERT OR IGNORE INTO covered VALUES (?)")?.execute([page])?;
        }
        Ok(transaction.commit()?)
    }

    /// Each content that may meet a need, at each path where it has ever stood, by path.
    pub fn narrow(&self, need: &Need) -> Result<Vec<(RepoPath, ArtifactId)>> {
        let sql = "SELECT path, hash, coalesce(bits, x'') FROM trigram JOIN content ON id = trigram.rowid
            JOIN place ON place.content = id LEFT JOIN sketch ON sketch.content = id WHERE trigram MATCH ?";
        let query = [&spell(need)[..], b" OR ", ALWAYS].concat();
        let (mut statement, mut files) = (self.db.prepare(sql)?, Vec::new());
        let mut rows = statement.query([text(&query)])?;
        while let Some(row) = rows.next()? {
            let sketch = Sketch(row.get(2)?);
            if need.is_met(&|text| sketch.may_hold(text)) {
                files.push((row.get(0)?, row.get(1)?));
            }
        }
        files.sort_unstable();
        Ok(files)
    }
}

fn text(bytes: &[u8]) -> ValueRef<'_> {
    ValueRef::Text(bytes)
}

impl ToSql for ArtifactId {
    fn to_sql(&self, slot: Assign) -> rusqlite::Result<()> {
        ValueRef::Blob(self.as_bytes()).to_sql(slot)
    }
}

impl FromSql for ArtifactId {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        <[u8; 32]>::column_result(value).map(Self::from)
    }
}

impl FromSql for RepoPath {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        Self::new(value.as_bytes()?).map_err(FromSqlError::other)
    }
}
