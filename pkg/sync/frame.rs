//! Frames: artifacts on the wire, packed as they are in the store.

use std::io::{self, Read};

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::store::delta::write_number;
use crate::store::{MAX_FILE_BYTES, MAX_PACKED_BYTES, Packed, Packing};

/// Stands for a packing, before the sender's error as JSON.
const FAILURE: u8 = 0xfe;
/// Stands for a packing after the last frame, so that a stream can't be cut short unnoticed.
const END: u8 = 0xff;
const MAX_FAILURE_BYTES: u64 = 64 << 10;

pub fn write_frame(packed: &Packed, out: &mut Vec<u8>) {
    out.push(packed.packing.number());
    out.extend(packed.id.as_bytes());
    if let Some(base) = packed.packing.base() {
        out.extend(base.as_bytes());
    }
    write_number(packed.size as usize, out);
    write_number(packed.bytes.len(), out);
    out.extend_from_slice(&packed.bytes);
}

pub fn write_end(out: &mut Vec<u8>) {
    out.push(END);
}

pub fn write_failure(error: &Error, out: &mut Vec<u8>) {
    out.push(FAILURE);
    _ = serde_json::to_writer(out, error);
}

pub fn bad_frame(cause: &str) -> Error {
    Error::new(Code::BadTransfer, format!("a frame is damaged: {cause}"))
        .hint("run the command again; if it fails again, run `cambria verify` on the peer")
}

/// The next frame, or none after the last.
pub fn read_frame(stream: &mut impl Read) -> Result<Option<Packed>> {
    let [number] = take(stream)?;
    match number {
        END => return Ok(None),
        FAILURE => {
            let failure = serde_json::from_reader::<_, Error>(stream.take(MAX_FAILURE_BYTES));
            return Err(failure.map_or_else(
                |_| bad_frame("it reports an error that can't be read"),
                |error| error.about("the peer"),
            ));
        }
        _ => {}
    }
    let id = ArtifactId::from(take(stream)?);
    let is_delta = number == Packing::Delta(id).number();
    let base = is_delta.then(|| take(stream).map(ArtifactId::from)).transpose()?;
    let packing =
        Packing::from_number(number, base).ok_or_else(|| bad_frame("its packing is unknown"))?;
    let size = read_number(stream)?;
    let length = read_number(stream)?;
    let (most, shown) = if packing == Packing::Chunks && length <= MAX_PACKED_BYTES {
        (MAX_FILE_BYTES, "256 GiB")
    } else {
        (MAX_PACKED_BYTES, "32 MiB")
    };
    if size.max(length) > most {
        return Err(Error::new(
            Code::TooLarge,
            format!("the frame of artifact {} is over {shown}", id.short()),
        )
        .hint("Cambria makes none so large; run `cambria verify` on the peer"));
    }
    let mut bytes = vec![0; length as usize];
    stream.read_exact(&mut bytes).map_err(broken)?;
    Ok(Some(Packed { id, size, packing, bytes: bytes.into() }))
}

fn take<const N: usize>(stream: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map_err(broken)?;
    Ok(bytes)
}

fn read_number(stream: &mut impl Read) -> Result<u64> {
    let mut number = 0;
    for shift in (0..63).step_by(7) {
        let [byte] = take(stream)?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(bad_frame("a number in it never ends"))
}

fn broken(cause: io::Error) -> Error {
    let error = match cause.kind() {
        io::ErrorKind::UnexpectedEof => Error::new(Code::BadTransfer, "the transfer was cut short"),
        _ => Error::new(
            Code::Network,
            format!("the transfer broke off: {}", crate::error::innermost(&cause)),
        ),
    };
    error.hint("what arrived is kept; run the command again to get the rest")
}
