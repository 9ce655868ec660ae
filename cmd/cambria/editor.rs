//! Getting a message from the user: from arguments, a file, or on a terminal their editor.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use cambria::{Code, Error, Result, decode_text};
use clap::Args;

use crate::context::{Context, variable};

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
            Some(file) => read(file).map(Some),
            None => Ok((!self.messages.is_empty()).then(|| self.messages.join("\n\n"))),
        }
    }
}

fn read(file: &Path) -> Result<String> {
    let mut content = Vec::new();
    let outcome = if file == Path::new("-") {
        io::stdin().read_to_end(&mut content)
    } else {
        std::fs::File::open(file).and_then(|mut file| file.read_to_end(&mut content))
    };
    outcome.map_err(|cause| Error::io("read", file, cause))?;
    let content = decode_text(&content);
    // What isn't UTF-8 is most often Latin-1.
    let text = str::from_utf8(&content)
        .map_or_else(|_| content.iter().copied().map(char::from).collect(), str::to_owned);
    Ok(text.replace("\r\n", "\n").trim_end().to_owned())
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
