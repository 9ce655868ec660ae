//! The bridge to git, which loses nothing in either direction. docs/git.md gives the mapping.
//!
//! Both mappings are pure functions, so that any two people get the same ids. Git's own plumbing
//! reads its repositories, whatever their format, and checks what is written to them.

mod cat_file;
mod commit;
mod export;
mod import;
mod object;
mod plumbing;
mod refs;
mod tag;
mod tree;

pub use export::{Exported, export};
pub use import::{Imported, import};
pub use refs::LeftOut;
