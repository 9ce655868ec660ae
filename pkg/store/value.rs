//! How values go into a statement and come out of a row, in the same way for every engine.

use std::fmt::Display;

use serde::de::DeserializeOwned;

use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, GitId};
use crate::manifest::RepoPath;
use crate::names::{BranchName, ChangeId};

/// A statement's parameter. It has a type even when it is NULL.
#[derive(Clone, Copy)]
pub enum Param<'a> {
    Integer(Option<i64>),
    /// Bytes that SQLite is to keep and compare as text, whether or not they are UTF-8.
    Text(Option<&'a [u8]>),
    Blob(Option<&'a [u8]>),
}

pub trait ToParam {
    fn param(&self) -> Param<'_>;
}

pub trait Nullable: ToParam {
    const NULL: Param<'static>;
}

pub type Params<'a> = &'a [&'a dyn ToParam];

macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$(&$value as &dyn $crate::store::value::ToParam),*] };
}
pub(super) use params;

/// Says which kind of parameter a type is, and how it becomes one.
macro_rules! as_param {
    ($kind:ident, $($name:ty => |$value:ident| $given:expr),+ $(,)?) => {$(
        impl $crate::store::value::ToParam for $name {
            fn param(&self) -> $crate::store::value::Param<'_> {
                let $value = self;
                $crate::store::value::Param::$kind(Some($given))
            }
        }

        impl $crate::store::value::Nullable for $name {
            const NULL: $crate::store::value::Param<'static> = $crate::store::value::Param::$kind(None);
        }
    )+};
}
pub(super) use as_param;

as_param!(Integer, i64 => |n| *n, u32 => |n| (*n).into(), u8 => |n| (*n).into(), bool => |is| (*is).into());
as_param!(Text, &str => |text| text.as_bytes(), String => |text| text.as_bytes(), ChangeId => |id| id.as_bytes(), BranchName => |name| name.as_bytes(), RepoPath => |path| path.as_bytes());
as_param!(Blob, &[u8] => |bytes| *bytes, ArtifactId => |id| id.as_bytes(), GitId => |id| id.as_bytes());

impl ToParam for Param<'_> {
    fn param(&self) -> Param<'_> {
        *self
    }
}

impl<T: ToParam> ToParam for &T {
    fn param(&self) -> Param<'_> {
        (*self).param()
    }
}

impl<T: Nullable> ToParam for Option<T> {
    fn param(&self) -> Param<'_> {
        self.as_ref().map_or(T::NULL, T::param)
    }
}

/// What a row has in one column.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Integer(i64),
    Bytes(&'a [u8]),
}

pub trait FromCell<'a>: Sized {
    fn from_cell(cell: Cell<'a>) -> Option<Self>;
}

/// Says how a type is made from another that a cell can give.
macro_rules! from_cell {
    ($($name:ty => |$value:ident: $given:ty| $made:expr),+ $(,)?) => {$(
        impl<'a> $crate::store::value::FromCell<'a> for $name {
            fn from_cell(cell: $crate::store::value::Cell<'a>) -> Option<Self> {
                let $value: $given = $crate::store::value::FromCell::from_cell(cell)?;
                $made
            }
        }
    )+};
}
pub(super) use from_cell;

from_cell!(
    u8 => |n: i64| n.try_into().ok(),
    u32 => |n: i64| n.try_into().ok(),
    bool => |n: i64| Some(n != 0),
    &'a str => |bytes: &[u8]| str::from_utf8(bytes).ok(),
    String => |text: &str| Some(text.to_owned()),
    ChangeId => |text: &str| Some(Self::new(text)),
    BranchName => |text: &str| Some(Self::new(text)),
    Vec<u8> => |bytes: &[u8]| Some(bytes.to_vec()),
    ArtifactId => |bytes: &[u8]| <[u8; 32]>::try_from(bytes).ok().map(Self::from),
    GitId => |bytes: &[u8]| Self::from_bytes(bytes),
    RepoPath => |bytes: &[u8]| Self::new(bytes).ok(),
);

impl FromCell<'_> for i64 {
    fn from_cell(cell: Cell) -> Option<Self> {
        if let Cell::Integer(number) = cell { Some(number) } else { None }
    }
}

impl<'a> FromCell<'a> for &'a [u8] {
    fn from_cell(cell: Cell<'a>) -> Option<Self> {
        if let Cell::Bytes(bytes) = cell { Some(bytes) } else { None }
    }
}

impl<'a, T: FromCell<'a>> FromCell<'a> for Option<T> {
    fn from_cell(cell: Cell<'a>) -> Option<Self> {
        if let Cell::Null = cell { Some(None) } else { T::from_cell(cell).map(Some) }
    }
}

/// Stores a newtype around `i64` as that number.
macro_rules! stored_as_number {
    ($name:ty) => {
        $crate::store::value::as_param!(Integer, $name => |number| number.0);
        $crate::store::value::from_cell!($name => |number: i64| Some(Self(number)));
    };
}
pub(super) use stored_as_number;

pub fn damaged(cause: impl Display) -> Error {
    Error::new(Code::Damaged, format!("the repository's database is damaged: {cause}"))
        .hint("try `cambria rebuild`; if that fails too, restore it from a backup, or clone a peer")
}

/// An engine's row.
pub trait Cells {
    fn cell(&self, column: usize) -> Option<Cell<'_>>;
}

pub struct Row<'a>(pub &'a dyn Cells);

impl<'a> Row<'a> {
    pub fn get<T: FromCell<'a>>(&self, column: usize) -> Result<T> {
        self.parse(column, Some)
    }

    pub fn parse<C: FromCell<'a>, T>(
        &self,
        column: usize,
        parse: impl FnOnce(C) -> Option<T>,
    ) -> Result<T> {
        self.0
            .cell(column)
            .and_then(C::from_cell)
            .and_then(parse)
            .ok_or_else(|| damaged("a row holds a value that makes no sense"))
    }

    /// A value whose JSON is a word, from that word.
    pub fn word<T: DeserializeOwned>(&self, column: usize) -> Result<T> {
        self.parse(column, |word: Option<&str>| serde_json::from_value(word.into()).ok())
    }

    pub fn json<T: DeserializeOwned>(&self, column: usize) -> Result<T> {
        self.parse(column, |json| serde_json::from_slice(json).ok())
    }
}
