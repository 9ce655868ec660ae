//! `completions`, which are made from the commands' own definitions.

use clap_complete::Shell;

use super::prelude::*;

/// Print the script with which a shell completes commands and flags
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria completions bash > ~/.local/share/bash-completion/completions/cambria"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Run for Completions {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut (cx.definition)(), "cambria", &mut script);
        out.result(&json!({ "script": String::from_utf8_lossy(&script) }), |out| out.bytes(&script))
    }
}
