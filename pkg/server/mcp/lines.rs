//! Reading a client's lines as JSON, whatever is in them.

use std::io::{self, BufRead, Read};

use rmcp::ErrorData;
use rmcp::model::RequestId;
use serde::Deserialize;
use serde_json::Value;

/// As much as one request may have by HTTP.
const MAX_LINE_BYTES: usize = 32 << 20;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// One line of input.
pub enum Line {
    Json(Value),
    /// It has the id of its request if that could be made out, so that the client needn't wait in vain.
    Unreadable(Option<RequestId>, ErrorData),
}

/// The next line that isn't blank; none at the end of the input.
pub fn next_line(input: &mut impl BufRead) -> io::Result<Option<Line>> {
    loop {
        let mut bytes = Vec::new();
        if input.take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut bytes)? == 0 {
            return Ok(None);
        }
        let text = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes);
        if bytes.len() == MAX_LINE_BYTES && !bytes.ends_with(b"\n") {
            let mut rest = io::BufReader::new(RestOfLine { input, has_ended: false });
            let id = id_in(text.chain(&mut rest));
            io::copy(&mut rest, &mut io::sink())?;
            let problem = "a message has at most 32 MiB; put a larger file into a workspace";
            return Ok(Some(Line::Unreadable(id, ErrorData::invalid_request(problem, None))));
        }
        if text.trim_ascii().is_empty() {
            continue;
        }
        return Ok(Some(match serde_json::from_slice(text) {
            Ok(json) => Line::Json(json),
            Err(cause) => {
                let problem = format!("the line can't be read as JSON: {cause}");
                Line::Unreadable(id_in(text), ErrorData::parse_error(problem, None))
            }
        }));
    }
}

/// A message's id. Its other fields are skipped and not built, so this also works where one of them
/// is too long, or has a number or half a surrogate pair that no value can hold.
fn id_in(message: impl Read) -> Option<RequestId> {
    #[derive(Deserialize)]
    struct Addressed {
        id: RequestId,
    }
    serde_json::from_reader(message).ok().map(|Addressed { id }| id)
}

/// The input, up to and with its next line end.
struct RestOfLine<'a, R> {
    input: &'a mut R,
    has_ended: bool,
}

impl<R: BufRead> Read for RestOfLine<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.has_ended {
            return Ok(0);
        }
        let mut part = Vec::new();
        self.input.by_ref().take(out.len() as u64).read_until(b'\n', &mut part)?;
        self.has_ended = part.ends_with(b"\n");
        part.as_slice().read(out)
    }
}
