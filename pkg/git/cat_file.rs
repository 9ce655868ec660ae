//! Reading objects through one long-lived `git cat-file`.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use bstr::ByteSlice;
use bytes::Bytes;

use super::object::{Format, Hasher, Kind};
use super::plumbing::{Git, cant_run};
use crate::error::{Code, Error, Result};
use crate::hash::GitId;
use crate::manifest::MAX_CARD_BYTES;

pub struct Reader {
    process: Child,
    questions: ChildStdin,
    answers: BufReader<ChildStdout>,
    pub format: Format,
}

/// An object that git lacks, or that isn't what refers to it says. History that needs it is left
/// out, so this has a code that no other failure of an import has.
pub fn lacking(kind: Kind, id: GitId) -> Error {
    Error::new(Code::NotFound, format!("git lacks the {} {id}, or it is malformed", kind.name()))
        .hint(
            "`git fsck` there lists what is missing; fetch it from another copy, then import again",
        )
}

fn ended(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::Git, format!("git stopped giving objects: {cause}"))
        .hint("`git fsck` there shows what is damaged")
}

impl Reader {
    pub fn new(git: &Git) -> Result<Self> {
        let mut command = git.command(&["cat-file", "--batch-command"]);
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(cant_run)?;
        let (questions, answers) =
            process.stdin.take().zip(process.stdout.take()).ok_or_else(|| ended("no pipe"))?;
        Ok(Self {
            process,
            questions,
            answers: BufReader::with_capacity(64 << 10, answers),
            format: git.format,
        })
    }

    fn ask(&mut self, what: &str, id: GitId) -> Result<Option<(Kind, u64)>> {
        self.questions.write_all(format!("{what} {id}\n").as_bytes()).map_err(ended)?;
        let mut line = Vec::new();
        if self.answers.read_until(b'\n', &mut line).map_err(ended)? == 0 {
            return Err(ended(format_args!("it ended at {id}")));
        }
        let mut fields = line.trim_end().split_str(" ").skip(1);
        Ok(fields
            .next()
            .and_then(Kind::named)
            .zip(fields.next().and_then(|size| size.to_str().ok()?.parse().ok())))
    }

    /// An object's kind, if git has it.
    pub fn kind(&mut self, id: GitId) -> Result<Option<Kind>> {
        Ok(self.ask("info", id)?.map(|(kind, _)| kind))
    }

    /// Hands an object's content and size to `take`, and checks it against its id.
    pub fn stream<T>(
        &mut self,
        kind: Kind,
        id: GitId,
        take: impl FnOnce(&mut dyn Read, u64) -> Result<T>,
    ) -> Result<T> {
        let (found, size) = self.ask("contents", id)?.ok_or_else(|| lacking(kind, id))?;
        let hasher = self.format.begin(found, size);
        let mut content = Hashed { reader: self.answers.by_ref().take(size), hasher };
        let taken = if found == kind { take(&mut content, size) } else { Err(lacking(kind, id)) };
        io::copy(&mut content, &mut io::sink()).map_err(ended)?;
        let actual = content.hasher.finish();
        self.answers.read_exact(&mut [0]).map_err(ended)?;
        if actual == id { taken } else { Err(lacking(kind, id)) }
    }

    pub fn read(&mut self, kind: Kind, id: GitId) -> Result<Bytes> {
        self.stream(kind, id, |content, size| {
            if size > MAX_CARD_BYTES {
                return Err(Error::new(
                    Code::TooLarge,
                    format!("the {} {id} is over 32 MiB", kind.name()),
                )
                .hint("rewrite it in git, then import again"));
            }
            read_all(content, size)
        })
    }
}

pub fn read_all(content: &mut dyn Read, size: u64) -> Result<Bytes> {
    let mut bytes = vec![0; size as usize];
    content.read_exact(&mut bytes).map_err(ended)?;
    Ok(bytes.into())
}

struct Hashed<R> {
    reader: R,
    hasher: Hasher,
}

impl<R: Read> Read for Hashed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).inspect(|&length| self.hasher.update(&buffer[..length]))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
