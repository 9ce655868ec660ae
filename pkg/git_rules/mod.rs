//! Git's rules for the files of a git checkout: what its settings, attributes and index say, and
//! running the filters and hooks that they name. Nothing here knows of a Cambria repository.

// A module uses only those in the groups before it.
mod attributes;
pub mod open;

mod conversion;
mod filters;
mod nested;

mod checkout;

mod hidden;
mod hooks;
mod mailmap;

pub use attributes::{ATTRIBUTES_FILE, Attributes, is_attributes_file};
pub use checkout::{GitCheckout, Relation};
pub use conversion::{Conversion, Conversions, LineEndCheck};
pub use filters::Filtered;
pub use hidden::{Hidden, HiddenFiles, remember_marks};
pub use hooks::{CommitHooks, HookOutput, IndexEdit, PendingCommit};
pub use mailmap::{MAILMAP_FILE, Mailmap};
pub use nested::{SUBMODULES_FILE, declared_submodules, head_of};
pub use open::{DOT_GIT, is_checkout};
