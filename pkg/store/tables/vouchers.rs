//! How the makers of verdicts are known to this repository.

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::store::connection::{Store, Tx};
use crate::store::value::params;

/// What shows that a verdict is from whom it says.
#[derive(Clone, Debug, Default)]
pub struct Voucher {
    /// The name of its maker's token; none if it was made on this machine.
    pub token: Option<String>,
    /// Whether that token has the role of an agent.
    pub is_agent: bool,
}

impl Store {
    pub fn voucher_of(&self, record: ArtifactId) -> Result<Option<Voucher>> {
        self.row("SELECT token, is_agent FROM vouched WHERE record = ?", params![record], |row| {
            Ok(Voucher { token: row.get(0)?, is_agent: row.get(1)? })
        })
    }
}

impl Tx<'_> {
    pub fn vouch(&self, record: ArtifactId, Voucher { token, is_agent }: &Voucher) -> Result<()> {
        self.run(
            "INSERT INTO vouched VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
            params![record, token, is_agent],
        )
    }
}
