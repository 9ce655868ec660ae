//! What a test has printed so far: its end, and the lines that say what failed, wherever they were.

use std::collections::VecDeque;
use std::sync::LazyLock;

use regex::Regex;

use crate::changes::MAX_OUTPUT_BYTES;

const MOST_LINES: usize = 10;
const MOST_LINE_BYTES: usize = 300;

/// How the usual compilers and test runners start or mark a line about a failure.
static FAILURE: LazyLock<Regex> = LazyLock::new(|| {
    let starts = r"FAIL(ED|URE)?\b|ERROR\b|error(\[\w+\])?:|E {3}|not ok\b|--- FAIL|panic:|[✕✖●] |[\w.]*(Error|Exception)\b.*:";
    let marks = r"\.\.\. (FAIL|ERROR)|panicked at|: (fatal )?error\b|[Aa]ssertion.* failed";
    Regex::new(&format!("^({starts})|{marks}")).expect("it is a valid pattern")
});
static COLOUR: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\x1b\[[0-9;]*[A-Za-z]").expect("it is a valid pattern"));
const DENIALS: [&str; 4] =
    ["Permission denied", "Operation not permitted", "EACCES", "cross-device link"];

#[derive(Default)]
pub struct Transcript {
    tail: VecDeque<u8>,
    /// How many bytes there have been in all.
    pub length: u64,
    /// The start of the line that hasn't ended yet.
    line: Vec<u8>,
    failures: Vec<String>,
    /// The first line that tells of something that wasn't allowed.
    pub denial: Option<String>,
}

impl Transcript {
    pub fn add(&mut self, bytes: &[u8]) {
        self.length += bytes.len() as u64;
        self.tail.extend(bytes);
        self.tail.drain(..self.tail.len().saturating_sub(MAX_OUTPUT_BYTES));
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.line.extend(part.iter().take(MOST_LINE_BYTES.saturating_sub(self.line.len())));
            if part.ends_with(b"\n") {
                self.end_line();
            }
        }
    }

    fn end_line(&mut self) {
        let line = plain(&std::mem::take(&mut self.line));
        if self.denial.is_none() && DENIALS.iter().any(|words| line.contains(words)) {
            self.denial = Some(line.clone());
        }
        if self.failures.len() < MOST_LINES
            && FAILURE.is_match(&line)
            && !self.failures.contains(&line)
        {
            self.failures.push(line);
        }
    }

    /// The last 64 KiB.
    pub fn tail(&mut self) -> &[u8] {
        self.tail.make_contiguous()
    }

    /// The lines that say what failed. If none is known as such, the last ones most often do.
    pub fn failure_lines(&mut self) -> Vec<String> {
        self.end_line();
        if !self.failures.is_empty() {
            return self.failures.clone();
        }
        let lines = self.tail().rsplit(|&byte| byte == b'\n');
        let lines = lines.map(|line| plain(&line[..line.len().min(MOST_LINE_BYTES)]));
        let mut last: Vec<_> = lines.filter(|line| !line.is_empty()).take(3).collect();
        last.reverse();
        last
    }
}

fn plain(line: &[u8]) -> String {
    COLOUR
        .replace_all(&String::from_utf8_lossy(line), "")
        .replace(char::is_control, " ")
        .trim()
        .to_owned()
}
