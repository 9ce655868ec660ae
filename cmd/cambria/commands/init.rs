//! `init`.

use cambria::internal::{Algorithm, Place};

use super::prelude::*;

/// Make an empty repository
#[derive(Args)]
#[command(after_help = "Example:\n  cambria init\n  cambria init project --hash blake3")]
pub struct Init {
    /// Where, by default here; files that are there already are left as they are
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
    /// The hash that names artifacts: sha256 or blake3
    #[arg(long, default_value_t, value_parser = one_of::<Algorithm>(&["sha256", "blake3"]))]
    hash: Algorithm,
    /// Make one without files, to serve or push to
    #[arg(long)]
    bare: bool,
}

impl Run for Init {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (root, is_bare) = match (&cx.store, self.directory) {
            (Some(database), None) => {
                (Place::init_database(database, self.hash).map(|_| database.to_string())?, true)
            }
            (_, directory) => {
                let directory = directory.unwrap_or(".".into());
                Place::init(&directory, self.hash, self.bare)?;
                (
                    directory.canonicalize().unwrap_or(directory).to_string_lossy().into_owned(),
                    self.bare,
                )
            }
        };
        let result = json!({ "root": root, "hash": self.hash, "bare": is_bare });
        out.summary(&result, format_args!("Made an empty repository in {}", one_line(&root)))
    }
}
