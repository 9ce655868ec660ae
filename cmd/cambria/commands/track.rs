//! `add` and `forget`.

use super::prelude::*;

/// Track a file that is ignored; all others are tracked without it
#[derive(Args)]
#[command(after_help = "Example:\n  cambria add vendor/parser.min.js")]
pub struct Add {
    /// Ignored or forgotten files and directories
    #[arg(value_name = "PATH", required_unless_present = "all")]
    paths: Vec<PathBuf>,
    #[arg(short = 'A', short_alias = 'u', long, hide = true)]
    all: bool,
    #[arg(short, long, hide = true)]
    force: bool,
}

impl Run for Add {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let added = cx.service()?.track(&cx.paths_below_root(&self.paths)?)?;
        out.result(&json!({ "paths": added }), |out| {
            added.iter().try_for_each(|path| out.line(format_args!("Tracking {path}")))
        })
    }
}

/// Stop tracking a file, and leave it where it is
#[derive(Args)]
#[command(after_help = "Example:\n  cambria forget local.env")]
pub struct Forget {
    /// Files and directories for the next check-in to drop
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
}

impl Run for Forget {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let paths = self.paths.iter().map(|path| cx.path(path)).collect::<Result<Vec<_>>>()?;
        cx.service()?.forget(&paths)?;
        out.result(&json!({ "paths": paths }), |out| {
            paths.iter().try_for_each(|path| out.line(format_args!("No longer tracking {path}")))
        })
    }
}
