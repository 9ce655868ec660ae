//! `ui`: the web pages for the person at this machine.

use std::process::{Command, Stdio};

use cambria::internal::{Code, Role, Server, runner};

use super::prelude::*;
use crate::context::caller;
use crate::variables::variable;

/// Beside that of `serve`. While it is free, a page keeps its address from one run to the next.
const USUAL_PORT: u16 = 5411;

/// Open the web pages: what needs you, what each agent is doing, the queue and the history
#[derive(Args)]
#[command(after_help = "Example:\n  cambria ui\n  cambria ui --no-open --port 8000")]
pub struct Ui {
    /// The port on this machine; by default 5411, or if that is taken any free one
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Only print the link, and start no browser
    #[arg(long)]
    no_open: bool,
    /// Run at most N of the queue's tests at once here; with 0, leave them all to other runners
    #[arg(long, value_name = "N")]
    jobs: Option<u32>,
}

impl Run for Ui {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let connection = cx.connection()?;
        let owner = caller()?.apart_from(connection)?;
        let bind = |port| Server::bind_for_owner(connection, port, owner.clone());
        let (server, link) = match bind(self.port.unwrap_or(USUAL_PORT)) {
            Err(error) if error.code == Code::Network && self.port.is_none() => bind(0),
            bound => bound,
        }
        .map_err(|error| {
            error.hint("give another --port, or leave it out to have a free one picked")
        })?;
        let mut runner = runner(cx.settings()?, &cx.environment)?;
        // Whoever may only read runs no tests either.
        runner.jobs = if owner.require(Role::Agent).is_ok() { self.jobs } else { Some(0) };
        out.result(&json!({ "url": server.url(), "link": link }), |out| out.line(&link))?;
        out.flush()?;
        cx.notice("that link signs one browser in, once; Ctrl-C stops the pages");
        if !self.no_open
            && let Err(cause) = open_in_browser(&link)
        {
            cx.notice(format!("no browser could be started ({cause}), so open the link yourself"));
        }
        server.run(runner)
    }
}

fn open_in_browser(link: &str) -> std::io::Result<()> {
    let usual = if std::env::consts::OS == "macos" { "open" } else { "xdg-open" };
    let mut command = Command::new(variable("BROWSER").unwrap_or(usual.to_owned()));
    command.arg(link).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    let mut browser = command.spawn()?;
    // It may run for as long as the pages do.
    std::thread::spawn(move || browser.wait());
    Ok(())
}
