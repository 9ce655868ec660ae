//! `init`.

use cambria::{Algorithm, Place};

use super::prelude::*;

/// Make an empty repository
#[derive(Args)]
#[command(after_help = "Example:\n  cambria init\n  cambria init project --hash blake3")]
pub struct Init {
    /// Where; files that are there already are left as they are
    #[arg(value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// The hash that names artifacts: sha256 or blake3
    #[arg(long, default_value_t)]
    hash: Algorithm,
    /// Make one without files, to serve or push to
    #[arg(long)]
    bare: bool,
}

impl Run for Init {
    fn run(self, _: &Context, out: &mut Output) -> Result<()> {
        Place::init(&self.directory, self.hash, self.bare)?;
        let root = self.directory.canonicalize().unwrap_or(self.directory);
        let root = root.to_string_lossy();
        let result = json!({ "root": root, "hash": self.hash, "bare": self.bare });
        out.summary(&result, format_args!("Made an empty repository in {}", one_line(&root)))
    }
}
