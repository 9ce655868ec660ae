//! The protocol as it is on the wire: its routes, calls, messages and frames. This is all that a
//! server takes from here, since the service answers the calls.

pub use super::calls::{Accept, Call, Has};
pub use super::compare_tips::Survey;
pub use super::drafts::{Drafts, Share};
pub use super::frame::{write_end, write_failure, write_frame};
pub use super::inventory::Inventory;
pub use super::messages::{FRAMES, Failure, MESSAGE, RECEIVE, ROUTES, decode, encode};
pub use super::send::Send;
pub use super::wants::{Frontier, Knows};
