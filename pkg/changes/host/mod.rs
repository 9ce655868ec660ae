//! Staying in step with a git host. docs/hosts.md says what users see of it.

mod compare;
mod give;
mod landing;
mod merged;
mod publish;
mod report;
mod session;
mod take;

pub use give::Naming;
pub use landing::{follow_host, write_landing};
pub use report::HostReport;
pub use session::HostSession;
pub use take::{Join, WhenBothMoved};
