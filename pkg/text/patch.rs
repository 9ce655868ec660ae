//! One file's part of a patch, in git's format.

use std::io::{self, Write};
use std::ops::Range;

use bstr::ByteSlice;

use super::binary::{git_blob_id, write_literal};
use super::decode::{from_utf16, is_binary};
use super::lines::{Hunk, Style, hunks, lines};
use crate::manifest::{Mode, RepoPath, quoted};

/// Which edits a patch shows, and how much around them.
#[derive(Clone, Copy, Debug)]
pub struct PatchLayout {
    /// How many unchanged lines stand around each edit.
    pub context_lines: usize,
    /// Whether lines that differ only in white space count as the same.
    pub ignores_white_space: bool,
}

impl Default for PatchLayout {
    fn default() -> Self {
        Self { context_lines: 3, ignores_white_space: false }
    }
}

impl PatchLayout {
    fn hunks(self, old: &[&[u8]], new: &[&[u8]]) -> Vec<Hunk> {
        if !self.ignores_white_space {
            return hunks(old, new, Style::Patch);
        }
        let squeeze = |line: &&[u8]| -> Vec<u8> {
            line.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect()
        };
        let squeezed = [old, new].map(|lines| Vec::from_iter(lines.iter().map(squeeze)));
        let [old, new] =
            squeezed.each_ref().map(|lines| Vec::from_iter(lines.iter().map(Vec::as_slice)));
        hunks(&old, &new, Style::Patch)
    }
}

/// Who a patch is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// `git apply` and `patch`: every byte is there, binary files included.
    Programs,
    /// A reader: UTF-16 is shown as text, and other binary files are only named.
    People,
}

/// A file before or after a change.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub path: &'a RepoPath,
    pub mode: Mode,
    /// Missing if it is too large to show, or the same on both sides.
    pub content: Option<&'a [u8]>,
}

/// A change to one file. At least one side is there.
pub struct FilePatch<'a> {
    pub old: Option<Side<'a>>,
    pub new: Option<Side<'a>>,
    pub is_same_content: bool,
    /// For a rename, how much of the content stayed, in percent.
    pub similarity: Option<u8>,
    pub layout: PatchLayout,
}

impl<'a> FilePatch<'a> {
    fn contents(&self) -> Option<(&'a [u8], &'a [u8])> {
        let content = |side: Option<Side<'a>>| side.map_or(Some(&[][..]), |side| side.content);
        content(self.old).zip(content(self.new))
    }

    /// The numbers of lines added and removed, unless the file is binary.
    pub fn line_counts(&self) -> Option<(usize, usize)> {
        if self.is_same_content {
            return Some((0, 0));
        }
        let (old, new) = self.contents()?;
        let decoded = as_utf16(old, new);
        let (old, new) =
            decoded.as_ref().map_or((old, new), |(old, new)| (old.as_bytes(), new.as_bytes()));
        (!is_binary(old) && !is_binary(new)).then(|| {
            let count =
                |(added, removed), hunk: &Hunk| (added + hunk.new.len(), removed + hunk.old.len());
            self.layout.hunks(&lines(old), &lines(new)).iter().fold((0, 0), count)
        })
    }

    pub fn render(&self, audience: Audience) -> Vec<u8> {
        let mut out = Vec::new();
        // Writing to memory can't fail.
        _ = self.write(audience, &mut out);
        out
    }

    fn write(&self, audience: Audience, out: &mut Vec<u8>) -> io::Result<()> {
        self.write_header(out)?;
        if self.is_same_content {
            return Ok(());
        }
        let label = |prefix, side: Option<Side>| {
            side.map_or("/dev/null".into(), |side| name(prefix, side.path))
        };
        let (old_label, new_label) = (label("a/", self.old), label("b/", self.new));
        let only_named = format!("Binary files {old_label} and {new_label} differ");
        let Some((old, new)) = self.contents() else { return writeln!(out, "{only_named}") };
        let decoded = as_utf16(old, new).filter(|_| audience == Audience::People);
        let (old, new) =
            decoded.as_ref().map_or((old, new), |(old, new)| (old.as_bytes(), new.as_bytes()));
        let is_binary = is_binary(old) || is_binary(new);
        if audience == Audience::Programs {
            self.write_index_line(is_binary, out)?;
        }
        match audience {
            Audience::People if is_binary => writeln!(out, "{only_named}"),
            Audience::Programs if is_binary => {
                writeln!(out, "GIT binary patch")?;
                write_literal(new, out)?;
                write_literal(old, out)
            }
            _ if old == new => Ok(()),
            _ => {
                // The tab tells `patch` where a name with a space ends.
                let end = |label: &str| if label.contains(' ') { "\t" } else { "" };
                writeln!(
                    out,
                    "--- {old_label}{}\n+++ {new_label}{}",
                    end(&old_label),
                    end(&new_label)
                )?;
                write_hunks(&lines(old), &lines(new), self.layout, out)
            }
        }
    }

    fn write_header(&self, out: &mut Vec<u8>) -> io::Result<()> {
        let Some((old, new)) = self.old.or(self.new).zip(self.new.or(self.old)) else {
            return Ok(());
        };
        let (mut a, mut b) = (name("a/", old.path), name("b/", new.path));
        // With no `---` line to follow, `patch` can find names with spaces only in quotes.
        if self.is_same_content || self.contents().is_some_and(|(old, new)| old == new) {
            for name in [&mut a, &mut b]
                .into_iter()
                .filter(|name| name.contains(' ') && !name.starts_with('"'))
            {
                *name = format!("\"{name}\"");
            }
        }
        writeln!(out, "diff --git {a} {b}")?;
        if self.old.is_none() {
            writeln!(out, "new file mode {}", new.mode.octal())?;
        } else if self.new.is_none() {
            writeln!(out, "deleted file mode {}", old.mode.octal())?;
        } else if old.mode != new.mode {
            writeln!(out, "old mode {}\nnew mode {}", old.mode.octal(), new.mode.octal())?;
        }
        if let Some(percent) = self.similarity {
            writeln!(
                out,
                "similarity index {percent}%\nrename from {}\nrename to {}",
                old.path, new.path
            )?;
        }
        Ok(())
    }

    /// git needs whole ids to apply a binary patch; `patch` needs the mode to change a symlink.
    fn write_index_line(&self, is_binary: bool, out: &mut Vec<u8>) -> io::Result<()> {
        let digits = if is_binary { 40 } else { 7 };
        let id = |side: Option<Side>| git_blob_id(side.and_then(|side| side.content));
        write!(out, "index {:.digits$}..{:.digits$}", id(self.old), id(self.new))?;
        match self.old.zip(self.new) {
            Some((old, new)) if old.mode == new.mode => writeln!(out, " {}", old.mode.octal()),
            _ => writeln!(out),
        }
    }
}

fn name(prefix: &str, path: &RepoPath) -> String {
    quoted(&[prefix.as_bytes(), path.as_bytes()].concat()).into_owned()
}

/// Both sides as UTF-8, if each is UTF-16 or empty.
fn as_utf16(old: &[u8], new: &[u8]) -> Option<(String, String)> {
    let decode =
        |content: &[u8]| if content.is_empty() { Some(String::new()) } else { from_utf16(content) };
    decode(old).zip(decode(new))
}

fn write_hunks(
    old: &[&[u8]],
    new: &[&[u8]],
    layout: PatchLayout,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let hunks = layout.hunks(old, new);
    let context = layout.context_lines;
    let (mut heading, mut searched_to) = (None, 0);
    for group in hunks.chunk_by(|a, b| b.old.start - a.old.end <= context.saturating_mul(2)) {
        let (first, last) = (&group[0], &group[group.len() - 1]);
        let before = first.old.start.min(context);
        let after = (old.len() - last.old.end).min(context);
        let at = first.old.start - before;
        let (old_span, new_span) =
            (at..last.old.end + after, first.new.start - before..last.new.end + after);
        write!(out, "@@ -{} +{} @@", span(&old_span), span(&new_span))?;
        heading = old[searched_to..at].iter().rev().find_map(|line| as_heading(line)).or(heading);
        searched_to = at;
        writeln!(out, "{}", heading.map_or(String::new(), |heading| format!(" {heading:.80}")))?;
        // Where white space is ignored the two sides' context can differ, and git shows the new one.
        let mut written_to = new_span.start;
        for hunk in group {
            write_lines(b' ', &new[written_to..hunk.new.start], out);
            write_lines(b'-', &old[hunk.old.clone()], out);
            write_lines(b'+', &new[hunk.new.clone()], out);
            written_to = hunk.new.end;
        }
        write_lines(b' ', &new[written_to..new_span.end], out);
    }
    Ok(())
}

/// A line that starts with a word in the first column most likely opens a function or a section.
fn as_heading(line: &[u8]) -> Option<&str> {
    let is_unindented =
        line.first().is_some_and(|&byte| byte.is_ascii_alphabetic() || byte == b'_');
    is_unindented.then(|| line.trim_ascii_end().to_str().ok())?
}

fn span(lines: &Range<usize>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        1 => format!("{}", lines.start + 1),
        count => format!("{},{count}", lines.start + 1),
    }
}

fn write_lines(sign: u8, lines: &[&[u8]], out: &mut Vec<u8>) {
    for line in lines {
        out.push(sign);
        out.extend_from_slice(line);
        if !line.ends_with(b"\n") {
            out.extend_from_slice(b"\n\\ No newline at end of file\n");
        }
    }
}
