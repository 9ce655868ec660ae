//! The few ways in which the store talks to its engine. Every statement elsewhere is plain enough
//! for both SQLite and PostgreSQL, so that there is one implementation of all that they mean.

use super::{Engine, Store};
use crate::error::Result;
use crate::store::value::{FromCell, Params, Row, ToParam, damaged};

impl Store {
    /// Runs a statement in a write. Over a network it travels in one batch with those that follow, so
    /// its failure may show only at a later one, or at the commit.
    pub(in crate::store) fn run(&self, sql: &str, params: Params) -> Result<()> {
        let sql = &self.for_stored_version(sql)?;
        match &self.engine {
            Engine::Sqlite(db) => db.execute(sql, params).map(drop),
            Engine::Postgres(link) => link.session().defer(sql, params),
        }
    }

    /// Runs a statement at once, and returns whether it changed any row.
    pub(in crate::store) fn changes(&self, sql: &str, params: Params) -> Result<bool> {
        match &self.engine {
            Engine::Sqlite(db) => {
                db.execute(&self.for_stored_version(sql)?, params).map(|rows| rows > 0)
            }
            Engine::Postgres(_) => {
                self.value::<i64>(&format!("{sql} RETURNING 1"), params).map(|row| row.is_some())
            }
        }
    }

    /// Runs a statement that inserts one row and returns its number.
    pub(in crate::store) fn insert<T: for<'a> FromCell<'a>>(
        &self,
        sql: &str,
        params: Params,
    ) -> Result<T> {
        self.values(sql, params)?.pop().ok_or_else(|| damaged("a new row has no number"))
    }

    /// Hands rows to `take` for as long as it returns true.
    fn query(
        &self,
        sql: &str,
        params: Params,
        take: &mut dyn FnMut(&Row) -> Result<bool>,
    ) -> Result<()> {
        let sql = self.for_stored_version(sql)?;
        self.minding_version(|| self.query_as_written(&sql, params, take))
    }

    /// Likewise, with no regard to the store's version.
    pub(super) fn query_as_written(
        &self,
        sql: &str,
        params: Params,
        take: &mut dyn FnMut(&Row) -> Result<bool>,
    ) -> Result<()> {
        match &self.engine {
            Engine::Sqlite(db) => db.query(sql, params, take),
            Engine::Postgres(link) => {
                let rows = link.session().query(sql, params)?;
                rows.iter()
                    .map(|row| take(&Row(row)))
                    .find(|wants_more| *wants_more != Ok(true))
                    .transpose()
                    .map(drop)
            }
        }
    }

    pub(in crate::store) fn row<T>(
        &self,
        sql: &str,
        params: Params,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut first = None;
        self.query(sql, params, &mut |row| Ok(first.replace(read(row)?).is_some()))?;
        Ok(first)
    }

    pub(in crate::store) fn rows<T>(
        &self,
        sql: &str,
        params: Params,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.query(sql, params, &mut |row| read(row).map(|row| rows.push(row)).map(|()| true))?;
        Ok(rows)
    }

    /// The first column of the first row, unless there is no row or it is NULL.
    pub(in crate::store) fn value<T: for<'a> FromCell<'a>>(
        &self,
        sql: &str,
        params: Params,
    ) -> Result<Option<T>> {
        Ok(self.row(sql, params, |row| row.get(0))?.flatten())
    }

    pub(in crate::store) fn values<T: for<'a> FromCell<'a>>(
        &self,
        sql: &str,
        params: Params,
    ) -> Result<Vec<T>> {
        self.rows(sql, params, |row| row.get(0))
    }

    /// Like [`Self::value`] for each of some keys, with one wait for the network in all.
    pub(in crate::store) fn value_of_each<K: ToParam, T: for<'a> FromCell<'a>>(
        &self,
        sql: &str,
        keys: &[K],
    ) -> Result<Vec<Option<T>>> {
        match &self.engine {
            Engine::Sqlite(_) => keys.iter().map(|key| self.value(sql, &[key])).collect(),
            Engine::Postgres(link) => {
                let sql = self.for_stored_version(sql)?;
                let results = self.minding_version(|| link.session().query_each(&sql, keys))?;
                results
                    .iter()
                    .map(|rows| rows.first().map_or(Ok(None), |row| Row(row).get(0)))
                    .collect()
            }
        }
    }

    /// Within a snapshot, goes through more rows than fit in memory, of which `at_once` do.
    pub(in crate::store) fn scan(
        &self,
        sql: &str,
        at_once: usize,
        mut take: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let Engine::Postgres(link) = &self.engine else {
            return self.query(sql, &[], &mut |row| take(row).map(|()| true));
        };
        let sql = self.for_stored_version(sql)?;
        // A statement is prepared once, so each shape of row needs a cursor with its own name.
        let cursor = format!("c{}", self.algorithm().hash(sql.as_bytes()).short());
        link.session().script(&format!("DECLARE {cursor} CURSOR FOR {sql}"))?;
        while !self.rows(&format!("FETCH {at_once} FROM {cursor}"), &[], &mut take)?.is_empty() {}
        link.session().script(&format!("CLOSE {cursor}"))
    }

    /// Runs statements that may take as long as they like.
    pub(in crate::store) fn script(&self, sql: &str) -> Result<()> {
        match &self.engine {
            Engine::Sqlite(db) => db.script(sql),
            Engine::Postgres(link) => link.session().script(sql),
        }
    }
}
