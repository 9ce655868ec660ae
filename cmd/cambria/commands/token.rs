//! `token`.

use cambria::internal::Role;
use clap::Subcommand;

use super::prelude::*;

/// Manage the tokens that this repository's server accepts
#[derive(Args)]
#[command(after_help = "Example:
  cambria token add laptop --role write
  cambria token list
  cambria token revoke laptop")]
pub struct Token {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Make a token and print its secret, once; from then on every request needs a token
    Add {
        /// Whose it is
        name: String,
        /// What it allows: read, write or admin
        #[arg(long, default_value = "write", value_parser = one_of::<Role>(&["read", "write", "admin"]))]
        role: Role,
    },
    /// List the tokens, without their secrets
    List,
    /// Make a token useless
    Revoke {
        /// Whose it is
        name: String,
    },
}

impl Run for Token {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self.action {
            Action::Add { name, role } => {
                let secret = service.add_token(&name, role)?;
                cx.notice("this is shown only once; a client gives it in CAMBRIA_TOKEN");
                out.summary(&json!({ "name": name, "role": role, "token": secret }), &secret)
            }
            Action::List => {
                let tokens = service.tokens()?;
                out.result(&tokens, |out| {
                    tokens.iter().try_for_each(|token| {
                        out.line(format_args!("{:5} {}", token.role, one_line(&token.name)))
                    })
                })
            }
            Action::Revoke { name } => {
                service.revoke_token(&name)?;
                out.summary(&json!({ "name": name }), format_args!("Revoked {}", one_line(&name)))
            }
        }
    }
}
