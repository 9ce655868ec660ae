//! Getting a message from the user: from arguments, a file, or on a terminal their editor.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use cambria::internal::{Code, Error, Result, decode_text};
use clap::Args;

use crate::context::Context;
use crate::variables::variable;

const PROMPT: &str = "# Write the message above. Lines that start with # are dropped.";

#[derive(Args)]
pub struct Message {
    /// The message; several become its paragraphs
    #[arg(short, long = "message", value_name = "MSG", allow_hyphen_values = true)]
    messages: Vec<String>,
    /// Read the message from FILE, or with - from standard input
    #[arg(short = 'F', long, value_name = "FILE", conflicts_with = "messages")]
    file: Option<PathBuf>,
}

impl Message {
    pub fn given(&self) -> Result<Option<String>> {
        match &self.file {
            Some(file) => match read(file)? {
                message if message.is_empty() => Err(Error::new(
                    Code::NothingToDo,
                    format!("{} has no message in it", file.display()),
                )
                .hint("write one there, or give it with -m MSG")),
                message => Ok(Some(message)),
            },
            None => Ok((!self.messages.is_empty()).then(|| self.messages.join("\n\n"))),
        }
    }
}

/// A text file, or with `-` standard input. Another encoding than UTF-8 or UTF-16 can't be told
/// from its bytes, so it is refused and not guessed.
pub fn read_text(file: &Path) -> Result<String> {
    let mut content = Vec::new();
    let outcome = if file != Path::new("-") {
        std::fs::File::open(file).and_then(|mut file| file.read_to_end(&mut content))
    } else {
        io::stdin().read_to_end(&mut content)
    };
    outcome.map_err(|cause| Error::io("read", file, cause))?;
    String::from_utf8(decode_text(&content).into_owned()).map_err(|error| {
        let line = 1 + error.as_bytes()[..error.utf8_error().valid_up_to()]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        Error::new(Code::InvalidSettings, format!("line {line} of {} isn't UTF-8", file.display()))
            .hint("save the file as UTF-8")
    })
}

fn read(file: &Path) -> Result<String> {
    Ok(read_text(file)?.replace("\r\n", "\n").trim_end().to_owned())
}

/// Opens the user's editor on `notes`, if there are any and there is a terminal to do it on.
pub fn ask(
    cx: &Context,
    notes: impl FnOnce() -> Result<Option<Vec<String>>>,
) -> Result<Option<String>> {
    if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
        return Ok(None);
    }
    let Some(notes) = notes()? else { return Ok(None) };
    let chosen = variable("CAMBRIA_EDITOR").or(cx.settings()?.get("ui.editor").map(str::to_owned));
    let editor = chosen
        .or_else(|| variable("VISUAL"))
        .or_else(|| variable("EDITOR"))
        .unwrap_or("vi".to_owned());
    let text = format!(
        "\n{PROMPT}\n{}",
        notes.iter().map(|note| format!("# {note}\n")).collect::<String>()
    );
    let scratch =
        tempfile::tempdir().map_err(|cause| Error::io("write to", &std::env::temp_dir(), cause))?;
    let file = scratch.path().join("MESSAGE");
    std::fs::write(&file, text).map_err(|cause| Error::io("write", &file, cause))?;
    let status = Command::new("sh").args(["-c", &format!(r#"{editor} "$0""#)]).arg(&file).status();
    if !status.is_ok_and(|status| status.success()) {
        return Err(Error::new(Code::Io, format!("the editor `{editor}` failed"))
            .hint("set EDITOR, or give the message with -m MSG"));
    }
    let written = read(&file)?;
    let message =
        written.lines().filter(|line| !line.starts_with('#')).collect::<Vec<_>>().join("\n");
    match message.trim() {
        "" => Err(Error::new(Code::NothingToDo, "the message is empty, so nothing was done")
            .hint("write one, or give it with -m MSG")),
        message => Ok(Some(message.to_owned())),
    }
}
