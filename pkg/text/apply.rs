//! Applying a unified diff of one file: all of it, at the one place that it can mean, or none.
//!
//! Every hunk is looked for in the old file, so their order doesn't matter. There is no fuzz, and
//! where `patch` would take the nearest of several places, this refuses.

use std::ops::Range;

use bstr::ByteSlice;

use super::binary::git_blob_id;
use super::decode::{from_utf16, is_binary};
use super::lines::lines;
use super::unified::{Fate, FileHeader, Hunk, LineEnds, Sign, UnifiedDiff, malformed};
use crate::error::{Code, Error, Result, some_of};
use crate::next::Next;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// What a diff makes of a file.
#[derive(Debug)]
pub struct Patched {
    pub content: Vec<u8>,
    /// What the diff says besides its hunks, which the caller must carry out or refuse.
    pub header: FileHeader,
}

pub fn apply_diff(old: &[u8], diff: &str) -> Result<Patched> {
    let line_ends = if old.contains_str("\r\n") { LineEnds::Crlf } else { LineEnds::Lf };
    let UnifiedDiff { header, blob_ids, hunks } = UnifiedDiff::parse(diff, line_ends)?;
    if is_binary(old) && from_utf16(old).is_some() {
        return Err(stale("the file is UTF-16, so give its whole content"));
    }
    if header.fate == Fate::Created && !old.is_empty() {
        return Err(stale("it creates the file, which has content already"));
    }
    // Editors hide a file's mark, so a diff that doesn't show it means the text after it.
    let shows_mark =
        hunks.iter().flat_map(Hunk::old_lines).any(|line| line.text.starts_with(BYTE_ORDER_MARK));
    let text = old.strip_prefix(BYTE_ORDER_MARK.as_bytes()).filter(|_| !shows_mark).unwrap_or(old);
    let file = lines(text);
    let starts = locate(&file, &hunks)?;
    let mut content = old[..old.len() - text.len()].to_vec();
    content.extend(splice(&file, &hunks, &starts)?);
    // A diff with no context shows neither that it is whole nor that its numbers are right, but git's
    // also says what it leads to. One with context may have been edited by hand since.
    if let Some([old_id, new_id]) = blob_ids.filter(|_| !hunks.iter().any(Hunk::has_context))
        && git_blob_id(Some(old)).starts_with(&old_id)
        && header.fate != Fate::Deleted
        && !git_blob_id(Some(&content)).starts_with(&new_id)
    {
        let message =
            "the diff has no context, and doesn't give the file that its index line names";
        return Err(Error::new(Code::InvalidOperation, message).hint(
            "send it whole and as git printed it, or give its hunks a few lines of context",
        ));
    }
    Ok(Patched { content, header })
}

fn stale(problem: impl std::fmt::Display) -> Error {
    Error::new(Code::Stale, format!("the diff doesn't apply: {problem}"))
        .hint(
            "read the file again with `cambria change cat ID PATH`, and base the operation on that",
        )
        .meaning(Next::ReadFileAgain)
}

impl Hunk {
    fn old_length(&self) -> usize {
        self.old_lines().count()
    }

    fn has_context(&self) -> bool {
        self.lines.iter().any(|line| line.sign == Sign::Context)
    }

    /// The first few places where it fits.
    fn places(&self, file: &[&[u8]]) -> Vec<usize> {
        (0..=file.len()).filter(|&at| self.fits_at(file, at)).take(6).collect()
    }

    /// The index of the line where its header says that it starts.
    fn stated_start(&self) -> Option<usize> {
        // An empty span is numbered by the line before it.
        self.spans.map(|spans| spans.old_start.saturating_sub(spans.old_count.min(1)))
    }

    fn fits_at(&self, file: &[&[u8]], start: usize) -> bool {
        let Some(rest) = file.get(start..) else { return false };
        let ends_in_context = self.lines.last().is_some_and(|line| line.sign == Sign::Context);
        let mut rest = rest.iter();
        self.old_lines().all(|line| {
            rest.next().is_some_and(|&found| {
                let wanted = line.text.as_bytes();
                // A last line that stays as it is needs no marker to say that it has no end.
                let lacks_only_end = || wanted.trim_end_with(|c| "\r\n".contains(c)) == found;
                found == wanted || ends_in_context && lacks_only_end()
            })
        })
    }

    /// Why it fits nowhere, as exactly as can be told.
    fn misfit(&self, file: &[&[u8]]) -> Error {
        let has_crlf = file.iter().any(|line| line.ends_with(b"\r\n"));
        let edits_last_line = |last: &&[u8]| {
            let is_last = |text: &str| text.trim_end_matches(['\r', '\n']).as_bytes() == *last;
            self.old_lines().any(|line| line.text.ends_with('\n') && is_last(&line.text))
        };
        let reason = if has_crlf && !self.lines.iter().any(|line| line.text.contains('\r')) {
            "; the file's lines end in CRLF, and the diff's don't"
        } else if file.last().is_some_and(edits_last_line) {
            "; the file's last line has no end, which a diff marks with `\\ No newline at end of file`"
        } else {
            ""
        };
        stale(format_args!("the file lacks the lines of the hunk at line {}{reason}", self.number))
    }
}

/// The index in `file` at which each hunk starts.
fn locate(file: &[&[u8]], hunks: &[Hunk]) -> Result<Vec<usize>> {
    let as_stated = |hunk: &Hunk| hunk.stated_start().filter(|&start| hunk.fits_at(file, start));
    let starts = match hunks.iter().map(as_stated).collect() {
        Some(starts) => starts,
        None => search(file, hunks)?,
    };
    for (hunk, &start) in hunks.iter().zip(&starts) {
        let after = &file[start + hunk.old_length()..];
        let are_blank = |lines: &[&[u8]]| lines.iter().all(|line| line.trim_ascii().is_empty());
        if !after.get(..hunk.trimmed).is_some_and(are_blank) {
            return Err(hunk.cut_short());
        }
    }
    Ok(starts)
}

/// Finds hunks by their lines, since some number is wrong or missing.
fn search(file: &[&[u8]], hunks: &[Hunk]) -> Result<Vec<usize>> {
    let places: Vec<_> = hunks.iter().map(|hunk| hunk.places(file)).collect();
    let mut shifts = hunks.iter().zip(&places).filter_map(|(hunk, places)| match places[..] {
        [only] => Some(only as isize - hunk.stated_start()? as isize),
        _ => None,
    });
    // If all the hunks that are sure have moved alike, the others have moved with them, if
    // their context bears that out.
    let shift = shifts.next().filter(|&first| shifts.all(|other| other == first));
    let choose = |(hunk, places): (&Hunk, &Vec<usize>)| match places[..] {
        [] => Err(hunk.misfit(file)),
        [only] => Ok(only),
        _ if hunk.old_length() == 0 => Err(stale(format_args!(
            "the hunk at line {} has no context, and the diff's numbers don't fit the file",
            hunk.number
        ))),
        _ => shift
            .filter(|_| hunk.has_context())
            .and_then(|shift| hunk.stated_start()?.checked_add_signed(shift))
            .filter(|&start| hunk.fits_at(file, start))
            .ok_or_else(|| {
                let lines = some_of(places.iter().take(5).map(|at| at + 1));
                stale(format_args!(
                    "the hunk at line {} fits in several places, such as the file's lines {lines}",
                    hunk.number
                ))
                .hint("give it more context, or the number of the line that it starts at")
            }),
    };
    hunks.iter().zip(&places).map(choose).collect()
}

/// What one hunk does, without the context at its ends, which a neighbour may share.
struct Replacement<'a> {
    hunk: &'a Hunk,
    old: Range<usize>,
    new: Vec<&'a [u8]>,
}

impl<'a> Replacement<'a> {
    fn of(hunk: &'a Hunk, start: usize) -> Option<Self> {
        let first = hunk.lines.iter().position(|line| line.sign != Sign::Context)?;
        let last = hunk.lines.iter().rposition(|line| line.sign != Sign::Context)?;
        let core = &hunk.lines[first..=last];
        let length = core.iter().filter(|line| line.sign != Sign::Added).count();
        let new = core.iter().filter(|line| line.sign != Sign::Removed);
        Some(Self {
            hunk,
            old: start + first..start + first + length,
            new: new.map(|line| line.text.as_bytes()).collect(),
        })
    }

    /// A hunk with no context that fits in several places has only its numbers to place it. `patch`
    /// reads the old ones and git the new ones, so all must agree.
    fn check_numbers(&self, file: &[&[u8]], lines_before: usize) -> Result<()> {
        let Some(spans) = self.hunk.spans.filter(|_| !self.hunk.has_context()) else {
            return Ok(());
        };
        // An empty span is numbered by the line before it.
        let do_agree = spans.old_count == self.old.len()
            && spans.new_start == lines_before + self.new.len().min(1);
        if do_agree || self.hunk.places(file).len() == 1 {
            return Ok(());
        }
        let problem = "starts a hunk that has no context, and whose numbers disagree on its place";
        Err(malformed(self.hunk.number, problem).hint("give the hunk a few lines of context"))
    }
}

fn splice(file: &[&[u8]], hunks: &[Hunk], starts: &[usize]) -> Result<Vec<u8>> {
    let placed = hunks.iter().zip(starts);
    let mut replacements: Vec<_> =
        placed.filter_map(|(hunk, &start)| Replacement::of(hunk, start)).collect();
    replacements.sort_by_key(|replacement| (replacement.old.start, replacement.old.end));
    for pair in replacements.windows(2) {
        if pair[0].old.end > pair[1].old.start || pair[0].old == pair[1].old {
            let problem =
                format!("edits the same place as the hunk at line {}", pair[0].hunk.number);
            return Err(malformed(pair[1].hunk.number, &problem).hint("make the two one hunk"));
        }
    }
    let mut result: Vec<&[u8]> = Vec::new();
    let mut copied = 0;
    for replacement in &replacements {
        result.extend(&file[copied..replacement.old.start]);
        replacement.check_numbers(file, result.len())?;
        result.extend(&replacement.new);
        copied = replacement.old.end;
    }
    result.extend(&file[copied..]);
    if let Some(at) = result.iter().rev().skip(1).rposition(|line| !line.ends_with(b"\n")) {
        return Err(stale(format_args!(
            "line {} of the result would have no end, and run into the next",
            result.len() - 1 - at
        )));
    }
    Ok(result.concat())
}
