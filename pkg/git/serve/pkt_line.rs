//! The framing of git's protocol: four hex digits give each packet's length, and `0000` ends a list.

use std::io::Read;

use crate::error::{Code, Error, Result};

pub const FLUSH: &[u8] = b"0000";
/// The most that a packet holds after its length and its band.
const MAX_BAND_BYTES: usize = 65515;

/// Which of the streams that share a reply a packet belongs to.
#[derive(Clone, Copy)]
pub enum Band {
    Data = 1,
    /// Git prints these after `remote:`.
    Notes = 2,
    Failure = 3,
}

pub fn packet(content: impl AsRef<[u8]>) -> Vec<u8> {
    let content = content.as_ref();
    [format!("{:04x}", content.len() + 4).as_bytes(), content].concat()
}

pub fn in_band(band: Band, content: &[u8]) -> Vec<u8> {
    content.chunks(MAX_BAND_BYTES).flat_map(|part| packet([&[band as u8], part].concat())).collect()
}

/// What comes before the refs in protocols 0 and 1.
pub fn greeting(service: &str) -> Vec<u8> {
    [&packet(format!("# service={service}\n")), FLUSH].concat()
}

pub fn malformed() -> Error {
    Error::new(Code::BadTransfer, "that is no request of git's")
        .hint("use `git push` or `git fetch`")
}

/// The packets up to the next flush, without their line feeds. It reads nothing beyond that.
pub fn read_list(from: &mut impl Read, most: usize) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    loop {
        let mut digits = [0; 4];
        from.read_exact(&mut digits).map_err(|_| malformed())?;
        let length = str::from_utf8(&digits).ok().and_then(|it| usize::from_str_radix(it, 16).ok());
        let mut line = match length {
            Some(0) => return Ok(lines),
            Some(length @ 4..) => vec![0; length - 4],
            _ => return Err(malformed()),
        };
        if lines.len() == most {
            return Err(Error::new(Code::TooLarge, format!("a push can't name over {most} refs"))
                .hint("push them in several goes"));
        }
        from.read_exact(&mut line).map_err(|_| malformed())?;
        lines.push(String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line)).into_owned());
    }
}
