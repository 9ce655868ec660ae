//! Reading a unified diff of one file, as tools, people and agents really write it.
//!
//! Much is forgiven: prose and Markdown fences around it, wrong counts, blank lines that lost their
//! space. But every line that may be an edit must end up in a hunk, or the diff is refused. That is
//! why this is no crate's parser: those pass over what they don't understand.

use crate::error::{Code, Error, Result};
use crate::manifest::Mode;

/// Lines that tell of an edit which no hunk can carry, or which start another kind of patch.
const NOT_HUNKS: [&str; 5] = ["Binary files ", "GIT binary patch", "Only in ", "@@@", "*** "];

#[derive(Debug, Default)]
pub struct UnifiedDiff {
    pub header: FileHeader,
    /// How git's ids of the old and the new content start, from its `index` line.
    pub blob_ids: Option<[String; 2]>,
    pub hunks: Vec<Hunk>,
}

/// What the lines above the hunks say becomes of the file as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileHeader {
    pub fate: Fate,
    pub new_mode: Option<Mode>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fate {
    #[default]
    Modified,
    Created,
    Deleted,
    Renamed,
    Copied,
}

#[derive(Debug)]
pub struct Hunk {
    /// The line of the diff that its header is on, from 1.
    pub number: usize,
    /// None for a bare `@@`.
    pub spans: Option<Spans>,
    pub lines: Vec<Line>,
    /// How many lines of context its header counts past its end. They can only be blank ones, which
    /// went when the diff's text was trimmed.
    pub trimmed: usize,
}

/// The numbers in a hunk's header.
#[derive(Clone, Copy, Debug)]
pub struct Spans {
    pub old_start: usize,
    pub old_count: usize,
    pub new_start: usize,
    pub new_count: usize,
}

#[derive(Debug)]
pub struct Line {
    pub sign: Sign,
    /// With its line end, if it has one in the file.
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Context,
    Removed,
    Added,
}

/// How the lines of the file that is to be patched end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LineEnds {
    Lf,
    Crlf,
}

pub fn malformed(line: usize, problem: &str) -> Error {
    Error::new(Code::InvalidOperation, format!("line {line} of the diff {problem}"))
        .hint("give a unified diff of one file, as `diff -u` prints it, or else the whole content")
}

impl Hunk {
    pub fn cut_short(&self) -> Error {
        let problem = format!(
            "counts more lines than the {} old and {} new ones that follow it, so the diff may be cut short",
            self.old_lines().count(),
            self.new_lines().count(),
        );
        malformed(self.number, &problem).hint(
            "send the whole diff, with a space before each line of context; if it is whole, correct the counts",
        )
    }

    pub fn old_lines(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.sign != Sign::Added)
    }

    pub fn new_lines(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| line.sign != Sign::Removed)
    }
}

impl UnifiedDiff {
    pub fn parse(diff: &str, file: LineEnds) -> Result<Self> {
        let lines: Vec<_> = diff.trim_start_matches('\u{feff}').split_inclusive('\n').collect();
        // A diff of lines that end in CRLF has plain headers. One with CRLF there too was saved that way.
        let was_converted =
            lines.iter().any(|line| line.starts_with("@@") && line.ends_with("\r\n"));
        let mut reader = Reader {
            lines,
            at: 0,
            was_converted,
            file,
            fence: Fence::NoneYet,
            seen: Seen::Prose,
            stray_edit: None,
            diff: Self::default(),
        };
        while reader.at < reader.lines.len() {
            reader.read_next()?;
        }
        if reader.diff.hunks.is_empty() {
            return Err(Error::new(Code::InvalidOperation, "the diff has no hunks").hint(
                "give a unified diff of one file, as `diff -u` prints it; a rename or a new mode alone needs no diff",
            ));
        }
        Ok(reader.diff)
    }
}

/// Where the reader stands towards Markdown's fenced blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fence {
    NoneYet,
    Inside,
    Closed,
}

/// The last of a file's parts that has been read. Meeting one again means that another file begins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Seen {
    Prose,
    DiffLine,
    Names,
    Hunks,
}

struct Reader<'a> {
    lines: Vec<&'a str>,
    at: usize,
    was_converted: bool,
    file: LineEnds,
    fence: Fence,
    seen: Seen,
    /// A line of the opening prose that starts like an edit. It is harmless only if a header or a
    /// fence then shows where the diff begins.
    stray_edit: Option<usize>,
    diff: UnifiedDiff,
}

impl Reader<'_> {
    fn read_next(&mut self) -> Result<()> {
        let line = self.lines[self.at];
        let number = self.at + 1;
        if NOT_HUNKS.iter().any(|start| line.starts_with(start)) {
            return Err(malformed(number, "belongs to another kind of patch, or to another file"));
        } else if line.starts_with("@@") {
            return self.read_hunk();
        } else if line.starts_with("diff -") {
            self.enter(Seen::DiffLine)?;
        } else if self.has_names_at(self.at) {
            self.enter(Seen::Names)?;
            self.read_header_line(line)?;
            self.at += 1;
            self.read_header_line(self.lines[self.at])?;
        } else if is_fence(line) {
            self.fence = if self.fence == Fence::Inside { Fence::Closed } else { Fence::Inside };
            self.stray_edit = None;
        } else if self.looks_like_edit(line) {
            if self.seen != Seen::Prose || self.fence == Fence::Inside {
                return Err(outside_hunks(number));
            }
            self.stray_edit.get_or_insert(number);
        } else if self.seen == Seen::DiffLine {
            self.read_header_line(line)?;
        }
        self.at += 1;
        Ok(())
    }

    fn enter(&mut self, part: Seen) -> Result<()> {
        if self.seen >= part {
            return Err(malformed(self.at + 1, "starts the diff of a second file")
                .hint("give each file's diff in an operation of its own; a batch of them is appended whole"));
        }
        self.seen = part;
        self.stray_edit = None;
        Ok(())
    }

    fn has_names_at(&self, at: usize) -> bool {
        matches!(self.lines[at..], [old, new, ..] if old.starts_with("--- ") && new.starts_with("+++ "))
    }

    fn looks_like_edit(&self, line: &str) -> bool {
        let is_list_item =
            line.strip_prefix("- ").is_some_and(|rest| !rest.starts_with([' ', '\t']));
        let is_markdown = self.fence == Fence::Closed && (is_list_item || line.trim_end() == "---");
        let is_indented_hunk = line.trim_start().starts_with("@@ -");
        is_indented_hunk || line.starts_with(['+', '-']) && !is_markdown && !is_signature(line)
    }

    fn read_header_line(&mut self, line: &str) -> Result<()> {
        let header = &mut self.diff.header;
        let words: Vec<_> = line.split_whitespace().collect();
        match words[..] {
            ["---", "/dev/null", ..] | ["new", "file", "mode", _] => header.fate = Fate::Created,
            ["+++", "/dev/null", ..] | ["deleted", "file", "mode", _] => {
                header.fate = Fate::Deleted
            }
            ["rename", "from", ..] => header.fate = Fate::Renamed,
            ["copy", "from", ..] => header.fate = Fate::Copied,
            ["index", ids, ..] => {
                let ids = ids.split_once("..").filter(|(old, _)| old.len() >= 4);
                self.diff.blob_ids = ids.map(|(old, new)| [old, new].map(str::to_owned));
            }
            _ => {}
        }
        if let ["new", "mode", octal] | ["new", "file", "mode", octal] = words[..] {
            let modes = [Mode::File, Mode::Executable, Mode::Symlink, Mode::Submodule];
            let mode = modes.into_iter().find(|mode| mode.octal() == octal);
            let unknown = || malformed(self.at + 1, "gives a mode that no tracked file can have");
            header.new_mode = Some(mode.ok_or_else(unknown)?);
        }
        Ok(())
    }

    fn read_hunk(&mut self) -> Result<()> {
        if let Some(number) = self.stray_edit {
            return Err(outside_hunks(number));
        }
        let number = self.at + 1;
        let spans = spans_in(self.lines[self.at]);
        let start = self.at + 1;
        let run = self.lines[start..].iter().take_while(|line| could_be_in_hunk(line)).count();
        let counted =
            spans.and_then(|spans| counted_length(&self.lines[start..start + run], spans));
        let end = self.end_of_hunk(start, start + run, counted)?;
        let mut hunk = Hunk { number, spans, lines: self.body(start, end)?, trimmed: 0 };
        if counted != Some(end - start) {
            self.recount(&mut hunk, end)?;
        }
        self.diff.hunks.push(hunk);
        self.seen = Seen::Hunks;
        self.at = end;
        Ok(())
    }

    /// Where a hunk ends, among the lines `start..limit` that could all belong to it.
    fn end_of_hunk(&self, start: usize, limit: usize, counted: Option<usize>) -> Result<usize> {
        // Counts that are met settle whether `--- a` is a removed line or the next file's name.
        let least = start + counted.unwrap_or(0);
        let is_past_end = |&at: &usize| {
            self.has_names_at(at)
                || counted.is_some() && at == least && is_signature(self.lines[at])
        };
        let mut end = (least..limit).find(is_past_end).unwrap_or(limit);
        while end > least && self.lines[end - 1].trim().is_empty() {
            end -= 1;
        }
        if counted.is_some() && end > least && is_empty(self.lines[least]) {
            // After a complete hunk and an empty line, this is as likely a list in prose as an edit.
            let edit = (least..end).find(|&at| self.lines[at].starts_with(['+', '-']));
            return edit.map_or(Ok(least), |at| Err(outside_hunks(at + 1)));
        }
        Ok(end)
    }

    /// Goes by a hunk's lines where its counts are wrong, unless lines may have been lost.
    fn recount(&self, hunk: &mut Hunk, end: usize) -> Result<()> {
        if hunk.lines.iter().all(|line| line.sign == Sign::Context) {
            return Err(malformed(
                hunk.number,
                "starts a hunk that has no edit, so it may be cut short",
            ));
        }
        let next = self.lines[end..].iter().find(|line| !line.trim().is_empty());
        // A hunk that comes back to context, and then plainly ends, is whole whatever it counts.
        let is_closed = hunk.lines.last().is_some_and(|line| line.sign == Sign::Context)
            && next.is_some_and(|line| line.starts_with("@@") || is_fence(line));
        let Some(spans) = hunk.spans.filter(|_| !is_closed) else { return Ok(()) };
        let lacking_old = spans.old_count.saturating_sub(hunk.old_lines().count());
        let lacking_new = spans.new_count.saturating_sub(hunk.new_lines().count());
        if lacking_old != lacking_new {
            return Err(hunk.cut_short());
        }
        hunk.trimmed = lacking_old;
        Ok(())
    }

    fn body(&self, start: usize, end: usize) -> Result<Vec<Line>> {
        let mut body: Vec<Line> = Vec::new();
        for at in start..end {
            let line = self.lines[at];
            let Some(sign) = sign_of(line) else {
                if at == start || sign_of(self.lines[at - 1]).is_none() {
                    return Err(malformed(at + 1, "says that a line has no end, but follows none"));
                }
                continue;
            };
            let text = if is_empty(line) { line } else { &line[1..] };
            let ends_file = at + 1 < end && sign_of(self.lines[at + 1]).is_none();
            let text = if ends_file {
                let end = if self.was_converted { "\r\n" } else { "\n" };
                text.strip_suffix(end).unwrap_or(text.trim_end_matches('\n')).to_owned()
            } else if text.ends_with('\n') {
                self.as_in_file(text)
            } else {
                // Only the marker takes a line's end away. This one went as `$(...)` or `trim` took it.
                let follows_crlf = body
                    .last()
                    .map_or(self.file == LineEnds::Crlf, |last| last.text.ends_with("\r\n"));
                let end = if follows_crlf && !text.ends_with('\r') { "\r\n" } else { "\n" };
                self.as_in_file(&format!("{text}{end}"))
            };
            body.push(Line { sign, text });
        }
        Ok(body)
    }

    /// A whole line, without the carriage return that saving the diff gave it.
    fn as_in_file(&self, line: &str) -> String {
        match line.strip_suffix("\r\n").filter(|_| self.was_converted) {
            Some(text) if self.file == LineEnds::Lf || text.ends_with('\r') => format!("{text}\n"),
            _ => line.to_owned(),
        }
    }
}

fn outside_hunks(line: usize) -> Error {
    malformed(line, "looks like an edit, but is in no hunk").hint(
        "start each hunk with its `@@` line and each line of context with a space, and leave out other text",
    )
}

/// None for the marker `\ No newline at end of file`, whose words differ with the language.
fn sign_of(line: &str) -> Option<Sign> {
    match line.as_bytes().first() {
        Some(b'\\') => None,
        Some(b'-') => Some(Sign::Removed),
        Some(b'+') => Some(Sign::Added),
        _ => Some(Sign::Context),
    }
}

fn could_be_in_hunk(line: &str) -> bool {
    line.starts_with([' ', '-', '+']) || line.starts_with("\\ ") || is_empty(line)
}

fn is_empty(line: &str) -> bool {
    line.trim_end_matches(['\r', '\n']).is_empty()
}

fn is_fence(line: &str) -> bool {
    line.starts_with("```") || line.starts_with("~~~")
}

/// The line above a mail's signature, with which `git format-patch` ends.
fn is_signature(line: &str) -> bool {
    line.trim_end_matches(['\r', '\n']) == "-- "
}

/// Reads `@@ -1,2 +3,4 @@`. A count that is left out is 1.
fn spans_in(header: &str) -> Option<Spans> {
    let mut words = header.strip_prefix("@@")?.split("@@").next()?.split_whitespace();
    let mut span = |sign: char| {
        let span = words.next()?.strip_prefix(sign)?;
        let (start, count) = span.split_once(',').unwrap_or((span, "1"));
        Some((start.parse::<u32>().ok()? as usize, count.parse::<u32>().ok()? as usize))
    };
    let (old_start, old_count) = span('-')?;
    let (new_start, new_count) = span('+')?;
    Some(Spans { old_start, old_count, new_start, new_count })
}

/// How many of `lines` meet both counts of a header exactly, if any number does.
fn counted_length(lines: &[&str], spans: Spans) -> Option<usize> {
    let mut left = (spans.old_count, spans.new_count);
    for (at, line) in lines.iter().enumerate() {
        left = match sign_of(line) {
            None => left,
            Some(_) if left == (0, 0) => return Some(at),
            Some(Sign::Context) => (left.0.checked_sub(1)?, left.1.checked_sub(1)?),
            Some(Sign::Removed) => (left.0.checked_sub(1)?, left.1),
            Some(Sign::Added) => (left.0, left.1.checked_sub(1)?),
        };
    }
    (left == (0, 0)).then_some(lines.len())
}
