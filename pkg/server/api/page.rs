//! Lists, a page at a time.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};

#[derive(Deserialize, JsonSchema)]
pub struct Paging {
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items on the page; by default 100.
    #[schemars(range(min = 1, max = 1000))]
    limit: Option<u32>,
}

/// A part of a list.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "PageOf{T}")]
pub struct Page<T> {
    pub items: Vec<T>,
    /// What to give as `after` for the rest; null at the end.
    pub next: Option<String>,
}

impl Paging {
    pub fn limit(&self) -> usize {
        self.limit.unwrap_or(100) as usize
    }

    /// How many items to ask for. One more than fit shows whether there is a next page.
    pub fn wanted(&self) -> usize {
        self.limit() + 1
    }

    pub fn cursor<C: FromStr>(&self) -> Result<Option<C>> {
        self.after.as_ref().map(|after| after.parse().map_err(|_| no_page(after))).transpose()
    }

    /// The page that starts a list, each of whose items gives the cursor for what follows it.
    pub fn first_of<T>(
        &self,
        list: impl IntoIterator<Item = Result<T>>,
        cursor: impl FnOnce(&T) -> String,
    ) -> Result<Page<T>> {
        let mut items = list.into_iter().take(self.wanted()).collect::<Result<Vec<_>>>()?;
        let has_more = items.len() > self.limit();
        items.truncate(self.limit());
        Ok(Page { next: items.last().filter(|_| has_more).map(cursor), items })
    }

    /// A page of a list that is short enough to be made whole each time.
    pub fn slice_of<T>(&self, list: impl IntoIterator<Item = T>) -> Result<Page<T>> {
        let passed: usize = self.cursor()?.unwrap_or(0);
        self.first_of(list.into_iter().skip(passed).map(Ok), |_| {
            (passed + self.limit()).to_string()
        })
    }
}

pub fn no_page(after: &str) -> Error {
    Error::new(Code::NotFound, format!("no page comes after {after:?}"))
        .hint("give the `next` of the page before, or leave `after` out")
}
