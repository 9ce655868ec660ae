//! The argument that names a change.

use cambria::internal::WhichChange;
use clap::Args;

#[derive(Args)]
pub struct Which {
    /// The change's id, or the start of it; by default, this workspace's change
    id: Option<String>,
}

impl From<Which> for WhichChange {
    fn from(which: Which) -> Self {
        which.id.into()
    }
}
