//! The tables as schema.sql declares them. SQLite reads that file for us, so no list of tables or
//! columns is kept beside it.

use rusqlite::Connection;

/// What a new store is made of.
pub const SCHEMA: &str = include_str!("../../schema.sql");
/// The version of that, which is also the number of the last migration.
pub const VERSION: i64 = 2;
/// The earliest version whose programs can use a store of today's version without harm.
pub const OLDEST_COMPATIBLE: i64 = 1;

pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
}

pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
}

#[derive(Clone, Copy)]
pub enum ColumnKind {
    Integer,
    Text,
    Blob,
}

impl Table {
    /// Its columns as a statement lists them.
    pub fn column_names(&self) -> String {
        self.columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
    }
}

fn in_memory() -> rusqlite::Result<Connection> {
    let db = Connection::open_in_memory()?;
    db.execute_batch(SCHEMA)?;
    Ok(db)
}

/// Every table, without the columns that are computed.
pub fn tables() -> rusqlite::Result<Vec<Table>> {
    let db = in_memory()?;
    let mut names = db.prepare(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name <> 'sqlite_sequence'",
    )?;
    let column = |row: &rusqlite::Row| {
        let kind = match row.get::<_, String>(1)?.as_str() {
            "INTEGER" => ColumnKind::Integer,
            "TEXT" => ColumnKind::Text,
            _ => ColumnKind::Blob,
        };
        Ok(Column { name: row.get(0)?, kind })
    };
    let table = |name: String| {
        let mut columns = db.prepare("SELECT name, type FROM pragma_table_info(?)")?;
        let columns = columns.query_map([&name], column)?.collect::<Result<_, _>>()?;
        Ok(Table { name, columns })
    };
    names.query_map([], |row| row.get(0))?.map(|name| table(name?)).collect()
}

/// The name and the SQL of each table, index, view or trigger that `condition` chooses from
/// `sqlite_schema`.
pub fn declared(condition: &str) -> rusqlite::Result<Vec<(String, String)>> {
    in_memory()?
        .prepare(&format!("SELECT name, sql FROM sqlite_schema WHERE {condition} ORDER BY rowid"))?
        .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
        .collect()
}
