//! Copying a whole store, table by table and as of one moment, from either engine to either.

use super::connection::{Location, Store, Tx};
use super::packing::{Packed, Packing};
use super::s3;
use super::schema::{self, Column, ColumnKind, Table};
use super::tables::large_objects::AWAY;
use super::value::{Param, Row, ToParam, params};
use crate::error::Result;

/// The copy makes its own rows in the first two. The last is about the files of the original.
const NOT_COPIED: [&str; 3] = ["repository", "blob", "purge_remnant"];
/// These are about directories on one machine, which a shared database has none of.
const OF_WORKSPACES: [&str; 5] = ["workspace", "workspace_key", "step", "pin", "git_ref"];

impl Store {
    /// Makes a new store that has all that this one has, its id and its settings too. `objects` says
    /// where that one is to keep large content, if not in its database. `copied` hears of each artifact.
    pub fn copy_to(
        &self,
        location: &Location,
        objects: Option<&str>,
        copied: &dyn Fn(),
    ) -> Result<()> {
        let _kept = self.hold_off_gc()?;
        self.snapshot(|| {
            self.refuse_unknown_tables()?;
            Self::create_with_id(location, self.algorithm(), &self.repository_id()?, |tx| {
                let settings = self.settings()?;
                let settings = settings.iter().filter(|&(key, _)| key != s3::SETTING);
                settings
                    .chain(objects.map(|url| (s3::SETTING, url)))
                    .try_for_each(|(key, value)| tx.configure(key, Some(value)))?;
                self.scan(
                    "SELECT rid, hash, size, packing, base, crc, content FROM blob ORDER BY rid",
                    32,
                    |row| self.copy_artifact(row, tx).map(|()| copied()),
                )?;
                for table in schema::tables()? {
                    let name = table.name.as_str();
                    if !NOT_COPIED.contains(&name)
                        && (tx.is_sqlite() || !OF_WORKSPACES.contains(&name))
                    {
                        self.copy_table(&table, tx)?;
                    }
                }
                tx.set_last_packed(self.last_packed()?)?;
                tx.continue_numbering()
            })
            .map(drop)
        })
    }

    fn copy_artifact(&self, row: &Row, tx: &Tx) -> Result<()> {
        let (rid, id, size, packing, base): (i64, _, i64, u8, Option<i64>) =
            (row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?, row.get(4)?);
        let bytes = self.unshelve(packing, row.get(6)?)?;
        let (away, content) =
            tx.shelve(&Packed { id, size: size as u64, packing: Packing::Plain, bytes })?;
        let sql = "INSERT INTO blob (rid, hash, size, packing, base, crc, content) VALUES (?, ?, ?, ?, ?, ?, ?)";
        tx.run(
            sql,
            params![rid, id, size, packing % AWAY + away, base, row.get::<i64>(5)?, &content[..]],
        )
    }

    fn copy_table(&self, table: &Table, tx: &Tx) -> Result<()> {
        let Table { name, columns } = table;
        let names = table.column_names();
        let insert = format!(
            "INSERT INTO {name} ({names}) VALUES ({})",
            vec!["?"; columns.len()].join(", ")
        );
        self.scan(&format!("SELECT {names} FROM {name} ORDER BY 1"), 4096, |row| {
            let cell = |(at, column): (usize, &Column)| match column.kind {
                ColumnKind::Integer => row.get(at).map(Param::Integer),
                ColumnKind::Text => row.get(at).map(Param::Text),
                ColumnKind::Blob => row.get(at).map(Param::Blob),
            };
            let cells = columns.iter().enumerate().map(cell).collect::<Result<Vec<_>>>()?;
            tx.run(&insert, &cells.iter().map(|cell| cell as &dyn ToParam).collect::<Vec<_>>())
        })
    }
}

impl Tx<'_> {
    /// A rid is never used twice, even if gc had removed the last ones.
    fn continue_numbering(&self) -> Result<()> {
        let last = "(SELECT coalesce(max(rid), 0) FROM (SELECT rid FROM blob UNION ALL SELECT rid FROM arrival) AS rids)";
        self.script(&match self.is_sqlite() {
            true => format!("DELETE FROM sqlite_sequence WHERE name = 'blob'; INSERT INTO sqlite_sequence VALUES ('blob', {last})"),
            false => format!(
                "SELECT setval(pg_get_serial_sequence('blob', 'rid'), {last} + 1, false);
                 SELECT setval(pg_get_serial_sequence('waypoint', 'id'), coalesce(max(id), 0) + 1, false) FROM waypoint"
            ),
        })
    }
}
