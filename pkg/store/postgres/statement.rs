//! How statements, their arguments and their rows cross over to the driver.

use bytes::BytesMut;
use tokio_postgres::Row;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

use crate::store::value::{Cell, Cells};

/// One thing for the server to do.
pub enum Step {
    /// A script that begins a transaction.
    Begin(String),
    /// A script that ends one.
    End(String),
    /// A VACUUM, which can't run in one.
    Vacuum(String),
    Script(String),
    Statement(String, Vec<Argument>),
}

/// Text is kept as bytes too: it may hold any, and must sort by them.
#[derive(Debug)]
pub enum Argument {
    Integer(Option<i64>),
    Bytes(Option<Vec<u8>>),
}

/// A statement with SQLite's `?` and `?N` spelled as `$N`.
pub fn numbered(sql: &str) -> String {
    let mut parts = sql.split('?');
    let mut spelled = parts.next().unwrap_or_default().to_owned();
    for (part, number) in parts.zip(1..) {
        spelled += &if part.starts_with(|c: char| c.is_ascii_digit()) {
            format!("${part}")
        } else {
            format!("${number}{part}")
        };
    }
    spelled
}

impl Argument {
    pub fn kind(&self) -> Type {
        if let Self::Integer(_) = self { Type::INT8 } else { Type::BYTEA }
    }
}

impl ToSql for Argument {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Integer(number) => number.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl Cells for Row {
    fn cell(&self, column: usize) -> Option<Cell<'_>> {
        let cell = match *self.columns().get(column)?.type_() {
            Type::INT8 => self.try_get::<_, Option<i64>>(column).ok()?.map(Cell::Integer),
            Type::INT4 => self
                .try_get::<_, Option<i32>>(column)
                .ok()?
                .map(|number| Cell::Integer(number.into())),
            Type::BOOL => {
                self.try_get::<_, Option<bool>>(column).ok()?.map(|is| Cell::Integer(is.into()))
            }
            Type::TEXT => {
                let text = self.try_get::<_, Option<&str>>(column).ok()?;
                text.map(|text| Cell::Bytes(text.as_bytes()))
            }
            _ => self.try_get::<_, Option<&[u8]>>(column).ok()?.map(Cell::Bytes),
        };
        Some(cell.unwrap_or(Cell::Null))
    }
}
