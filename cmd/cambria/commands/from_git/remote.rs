//! `remote`. A repository remembers one peer or git host, which git's users know as `origin`.

use clap::Subcommand;

use crate::commands::prelude::*;

const ORIGIN: &str = "origin";

/// Show or change the peer that is remembered
#[derive(Args)]
#[command(after_help = "Example:
  cambria remote -v
  cambria remote add origin https://cambria.example.org")]
pub struct Remote {
    #[command(subcommand)]
    action: Option<Action>,
    /// Show its address too
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args)]
struct Name {
    /// Always origin
    name: String,
}

#[derive(Args)]
struct Address {
    #[command(flatten)]
    name: Name,
    /// A URL or a path
    url: PathBuf,
}

#[derive(Subcommand)]
enum Action {
    /// Remember a peer, where there is none yet
    Add(Address),
    /// Remember another in its place
    SetUrl(Address),
    /// Print its address
    #[command(alias = "show")]
    GetUrl(Name),
    /// Forget it
    #[command(alias = "rm")]
    Remove(Name),
}

impl Name {
    fn check(&self) -> Result<()> {
        if self.name == ORIGIN {
            return Ok(());
        }
        Err(Error::new(Code::Usage, format!("the only peer with a name is {ORIGIN}"))
            .hint("`cambria pull URL --once` and `cambria push URL --once` reach any other"))
    }
}

impl Run for Remote {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let old = match service.remembered_peer()? {
            Some(peer) => Some(peer.to_string()),
            None => service.remembered_host()?,
        };
        let new = match self.action {
            None => {
                return out.result(&old, |out| match old.as_deref().map(one_line) {
                    Some(url) if self.verbose => {
                        out.line(format_args!("{ORIGIN}\t{url} (fetch)\n{ORIGIN}\t{url} (push)"))
                    }
                    Some(_) => out.line(ORIGIN),
                    None => Ok(()),
                });
            }
            Some(Action::GetUrl(name)) => {
                name.check()?;
                let url = old.map_or_else(|| service.usual_peer().map(|it| it.to_string()), Ok)?;
                return out.summary(&url, one_line(&url));
            }
            Some(Action::Add(Address { name, url })) => {
                name.check()?;
                if let Some(old) = old {
                    return Err(Error::new(
                        Code::AlreadyExists,
                        format!("{ORIGIN} is {old} already"),
                    )
                    .hint("`cambria remote set-url origin URL` changes it"));
                }
                Some(service.set_peer(&url)?)
            }
            Some(Action::SetUrl(Address { name, url })) => {
                name.check()?;
                Some(service.set_peer(&url)?)
            }
            Some(Action::Remove(name)) => {
                name.check()?;
                service.forget_peer().map(|()| None)?
            }
        };
        out.result(&new, |_| Ok(()))
    }
}
