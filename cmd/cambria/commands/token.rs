//! `token`.

use cambria::internal::{Date, Role, Terms};
use clap::Subcommand;

use super::prelude::*;
use crate::date::end_meant_by;

/// Manage the tokens that this repository's server accepts
#[derive(Args)]
#[command(after_help = "Example:
  cambria token add laptop --role write
  cambria token add bot --role agent --expires 30d --max-changes 5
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
        /// What it allows: read, agent, write or admin
        #[arg(long, default_value = "write", value_parser = one_of::<Role>(&["read", "agent", "write", "admin"]))]
        role: Role,
        /// When it stops working: after a span such as 12h or 30d, or at a date
        #[arg(long, value_name = "WHEN", value_parser = end_meant_by)]
        expires: Option<Date>,
        /// The most requests that it may make in a minute
        #[arg(long, value_name = "N")]
        max_rate: Option<u32>,
        /// The most open changes that it may have
        #[arg(long, value_name = "N")]
        max_changes: Option<u32>,
        /// The most bytes that it may send in a day
        #[arg(long, value_name = "N")]
        max_bytes: Option<u64>,
    },
    /// List the records that tokens have pushed, newest first
    Log {
        /// Only this token's
        name: Option<String>,
        /// List at most N
        #[arg(short = 'n', long, value_name = "N", default_value_t = 100)]
        limit: u32,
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
            Action::Log { name, limit } => {
                let brought = service.brought(name.as_deref(), limit)?;
                out.result(&brought, |out| {
                    brought.iter().try_for_each(|it| {
                        let date = it.date.map(|date| date.to_string()).unwrap_or_default();
                        out.line(one_line(&format!(
                            "{date} {} {} {}",
                            it.token,
                            it.record.short(),
                            it.subject
                        )))
                    })
                })
            }
            Action::Add { name, role, expires, max_rate, max_changes, max_bytes } => {
                let terms =
                    Terms { expires, rate: max_rate, changes: max_changes, bytes: max_bytes };
                let secret = service.add_token(&name, role, &terms)?;
                cx.notice("this is shown only once; a client gives it in CAMBRIA_TOKEN");
                out.summary(&json!({ "name": name, "role": role, "token": secret }), &secret)
            }
            Action::List => {
                let tokens = service.tokens()?;
                out.result(&tokens, |out| {
                    tokens.iter().try_for_each(|token| {
                        out.line(format_args!(
                            "{:5} {}{}",
                            token.role,
                            one_line(&token.name),
                            limits(&token.terms)
                        ))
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

fn limits(Terms { expires, rate, changes, bytes }: &Terms) -> String {
    let limits = [
        expires.map(|end| format!("until {end}")),
        rate.map(|most| format!("{} a minute", counted(most, "request"))),
        changes.map(|most| counted(most, "open change")),
        bytes.map(|most| format!("{} a day", counted(most, "byte"))),
    ];
    limits.into_iter().flatten().map(|limit| format!(", {limit}")).collect()
}
