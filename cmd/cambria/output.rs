//! Standard output: text or JSON, with colour and a pager only on a terminal.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::process::{Child, Command, ExitCode, Stdio};

use anstyle::{AnsiColor, Style};
use cambria::internal::{Code, Error, Result, Settings};
use serde::Serialize;

use crate::text::{safe, safe_json};
use crate::variables::variable;

pub const UUID: Style = AnsiColor::Yellow.on_default();
pub const NAME: Style = AnsiColor::Cyan.on_default();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();
pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();

pub struct Output {
    pub is_json: bool,
    pub is_terminal: bool,
    pub colours: Colours,
    pub may_page: bool,
    sink: BufWriter<Box<dyn Write>>,
    pager: Option<Child>,
    /// Whether the reader has gone, as `head` does when it has enough.
    is_closed: bool,
    /// The JSON that a failed command has to show, to which its error is added at the end.
    failed_json: serde_json::Value,
    /// The exit status, if nothing fails.
    status: u8,
}

/// Paints text, if its stream is a terminal that wants colour.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Colours(bool);

impl Colours {
    pub const ON: Self = Self(true);
    pub const OFF: Self = Self(false);

    pub fn of(stream: &impl IsTerminal) -> Self {
        Self(
            stream.is_terminal()
                && variable("NO_COLOR").is_none()
                && variable("TERM").as_deref() != Some("dumb"),
        )
    }

    pub fn paint(self, style: Style, text: impl Display) -> impl Display {
        let style = if self.0 { style } else { Style::new() };
        fmt::from_fn(move |f| write!(f, "{style}{text}{style:#}"))
    }
}

/// Writes `error:`, `hint:` or `note:` and a message to standard error.
pub fn tell(label: &str, style: Style, message: &str) {
    let label =
        Colours::of(&io::stderr()).paint(style.bold(), format_args!("{label}:")).to_string();
    _ = writeln!(io::stderr(), "{label} {}", safe(message));
}

impl Output {
    pub fn new(is_json: bool) -> Self {
        Self {
            is_json,
            is_terminal: io::stdout().is_terminal(),
            colours: Colours::of(&io::stdout()),
            sink: BufWriter::with_capacity(64 << 10, Box::new(io::stdout())),
            may_page: true,
            pager: None,
            is_closed: false,
            failed_json: serde_json::json!({}),
            status: 0,
        }
    }

    /// Sends what follows through the user's pager, if there is one and it can be started.
    pub fn page(&mut self, settings: &Settings) {
        if !self.is_terminal || self.is_json || !self.may_page {
            return;
        }
        let chosen =
            variable("CAMBRIA_PAGER").or_else(|| settings.get("ui.pager").map(str::to_owned));
        let command = chosen.or_else(|| variable("PAGER")).unwrap_or("less".to_owned());
        let program = command.split_whitespace().next().unwrap_or_default();
        let lookup = Command::new("sh").args(["-c", r#"command -v -- "$0""#, program]).output();
        if lookup.is_ok_and(|found| found.status.success()) {
            let less = variable("LESS").unwrap_or("FRX".to_owned());
            self.pager = Command::new("sh")
                .args(["-c", &command])
                .env("LESS", less)
                .stdin(Stdio::piped())
                .spawn()
                .ok();
        }
        if let Some(pipe) = self.pager.as_mut().and_then(|pager| pager.stdin.take()) {
            self.sink = BufWriter::new(Box::new(pipe));
        }
    }

    /// Prints nothing from here on, unless it is JSON.
    pub fn drop_text(&mut self) {
        if !self.is_json {
            self.sink = BufWriter::new(Box::new(io::sink()));
            self.may_page = false;
        }
    }

    fn written(&mut self, outcome: io::Result<()>) -> Result<()> {
        outcome.map_err(|cause| {
            self.is_closed = cause.kind() == io::ErrorKind::BrokenPipe;
            Error::io("write to", "standard output".as_ref(), cause)
        })
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        let outcome = self.sink.write_all(bytes);
        self.written(outcome)
    }

    /// Writes a line, whose text the caller has made safe.
    pub fn line(&mut self, line: impl Display) -> Result<()> {
        let outcome = writeln!(self.sink, "{line}");
        self.written(outcome)
    }

    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        if self.is_terminal {
            let json = serde_json::to_string(value).map_err(io::Error::from);
            return match json {
                Ok(json) => self.line(safe_json(&json)),
                Err(cause) => self.written(Err(cause)),
            };
        }
        let outcome = serde_json::to_writer(&mut self.sink, value);
        self.written(outcome.map_err(io::Error::from))?;
        self.line("")
    }

    /// Writes `value` as JSON, or else lets `text` describe it.
    pub fn result(
        &mut self,
        value: &impl Serialize,
        text: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.is_json { self.json(value) } else { text(self) }
    }

    /// Writes `value` as JSON, or else one line.
    pub fn summary(&mut self, value: &impl Serialize, line: impl Display) -> Result<()> {
        self.result(value, |out| out.line(line))
    }

    pub fn flush(&mut self) -> Result<()> {
        let outcome = self.sink.flush();
        self.written(outcome)
    }

    /// Like [`Self::result`], for a command that fails but has a result to show as well.
    pub fn failed_result(
        &mut self,
        value: &impl Serialize,
        error: Error,
        text: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.is_json {
            self.failed_json = serde_json::json!(value);
        } else {
            text(self)?;
        }
        Err(error)
    }

    /// Writes a result that may come with a failure.
    pub fn result_with(
        &mut self,
        value: &impl Serialize,
        failure: Option<Error>,
        text: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        match failure {
            Some(error) => self.failed_result(value, error, text),
            None => self.result(value, text),
        }
    }

    /// Makes the command exit with a status though nothing failed, as `diff --exit-code` does.
    pub fn exit_with(&mut self, status: u8) {
        self.status = status;
    }

    pub fn finish(mut self, outcome: Result<()>) -> ExitCode {
        let outcome = outcome.and_then(|()| self.flush());
        let failure = outcome.err().filter(|_| !self.is_closed);
        if let Some(error) = failure.as_ref().filter(|_| self.is_json) {
            let mut reply = self.failed_json.take();
            reply["error"] = serde_json::json!(error);
            _ = self.json(&reply);
        }
        drop(self.sink);
        _ = self.pager.as_mut().map(Child::wait);
        let Some(error) = failure else { return ExitCode::from(self.status) };
        tell("error", BAD, &error.message);
        if let Some(hint) = &error.hint {
            tell("hint", NAME, hint);
        }
        ExitCode::from(if error.code == Code::Usage { 2 } else { 1 })
    }
}

/// A table on a terminal that is drawn over itself.
#[derive(Default)]
pub struct Live {
    drawn: Vec<String>,
}

impl Live {
    pub fn draw(&mut self, mut rows: Vec<String>, out: &mut Output) -> Result<()> {
        // What has scrolled off the screen can't be drawn over.
        let height = terminal_size::terminal_size().map_or(0, |(_, height)| height.0);
        let room = usize::from(if height > 3 { height - 2 } else { 20 });
        if rows.len() > room {
            let more = rows.split_off(room).len();
            rows.push(format!("    and {more} more"));
        }
        if rows == self.drawn {
            return Ok(());
        }
        // Up a line and clear it, for each. A row that wrapped would count as two, so none may.
        let clearing = "\x1b[A\x1b[2K".repeat(self.drawn.len());
        out.bytes(format!("{clearing}\x1b[?7l{}\n\x1b[?7h", rows.join("\n")).as_bytes())?;
        self.drawn = rows;
        out.flush()
    }
}
