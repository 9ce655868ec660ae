//! Deltas: instructions that make one artifact from a similar one. docs/storage.md gives the format.
//!
//! zstd with the base as its prefix can do this alone, but at quick levels it settles for short
//! matches, and it spends most of a page's delta on one uuid in hex. So long matches are found
//! here, uuids are stored as bytes, and zstd gets what is left.

use std::cell::RefCell;

use zstd::zstd_safe::{CCtx, DCtx, compress_bound};

/// The most deltas that reading one artifact may have to apply.
pub const MAX_DEPTH: usize = 250;

/// Likewise for a manifest, since `log` and `blame` read many that lie far apart.
pub const MAX_MANIFEST_DEPTH: usize = 24;
/// Matches are looked for in blocks of this length, and then extended both ways.
const BLOCK: usize = 16;
const UUID_DIGITS: usize = 64;
/// Instructions shorter than this never gain from compression.
const WORTH_COMPRESSING: usize = 48;
/// How much of the end of the base zstd may refer to.
const DICTIONARY_BYTES: usize = 16 << 10;
const LEVEL: i32 = 6;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

const COPY: usize = 0;
const INSERT: usize = 1;
const UUID: usize = 2;
/// Stands first, for a zstd frame of the real instructions.
const COMPRESSED: u8 = 3;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// A part of the target.
#[derive(Clone, Copy, Debug)]
pub enum Piece<'a> {
    Copy { offset: usize, length: usize },
    Insert(&'a [u8]),
}

/// The target as copies from the base, and what lies between them.
pub fn pieces<'a>(base: &[u8], target: &'a [u8]) -> Vec<Piece<'a>> {
    let mut pieces = Vec::new();
    let head = common_prefix(base, target);
    let tail = common_suffix(&base[head..], &target[head..]);
    let end = target.len() - tail;
    pieces.push(Piece::Copy { offset: 0, length: head });
    let mut done = head;
    if end - head >= BLOCK {
        // A small edit most likely reuses what it replaces; a larger one may copy from anywhere.
        let searched = if end - head > 8 * BLOCK { 0..base.len() } else { head..base.len() - tail };
        let blocks = Blocks::new(base, searched);
        let (mut at, mut expected) = (head, head);
        while at + BLOCK <= end {
            let Some((offset, length)) = blocks.best_match(&target[at..end], expected) else {
                at += 1;
                continue;
            };
            let back = common_suffix(&base[..offset], &target[done..at]);
            pieces.push(Piece::Insert(&target[done..at - back]));
            pieces.push(Piece::Copy { offset: offset - back, length: length + back });
            at += length;
            (done, expected) = (at, offset + length);
        }
    }
    pieces.push(Piece::Insert(&target[done..end]));
    pieces.push(Piece::Copy { offset: base.len() - tail, length: tail });
    pieces.retain(|piece| !matches!(piece, Piece::Copy { length: 0, .. } | Piece::Insert([])));
    pieces
}

/// Where each aligned block of the base lies, found by its content.
struct Blocks<'a> {
    base: &'a [u8],
    start: usize,
    /// For each hash, one more than the number of the first block that has it.
    first: Vec<u32>,
    /// For each block, likewise the next block with its hash.
    next: Vec<u32>,
}

impl<'a> Blocks<'a> {
    /// How many blocks with one hash are tried.
    const TRIES: usize = 24;

    fn new(base: &'a [u8], searched: std::ops::Range<usize>) -> Self {
        let (blocks, _) = base[searched.clone()].as_chunks::<BLOCK>();
        let first = vec![0; (2 * blocks.len()).next_power_of_two()];
        let mut index = Self { base, start: searched.start, first, next: vec![0; blocks.len()] };
        for (number, block) in blocks.iter().enumerate().rev() {
            let slot = index.slot(block);
            index.next[number] = std::mem::replace(&mut index.first[slot], number as u32 + 1);
        }
        index
    }

    fn slot(&self, block: &[u8; BLOCK]) -> usize {
        let block = u128::from_le_bytes(*block);
        let mixed = (block as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ (block >> 64) as u64;
        (mixed.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 40) as usize & (self.first.len() - 1)
    }

    /// The offset and length of the longest match for the start of `rest`.
    fn best_match(&self, rest: &[u8], expected: usize) -> Option<(usize, usize)> {
        let numbers =
            std::iter::successors(Some(self.first[self.slot(rest.first_chunk()?)]), |&n| {
                self.next.get((n as usize).checked_sub(1)?).copied()
            });
        let offsets = numbers.take_while(|&n| n > 0).map(|n| self.start + (n as usize - 1) * BLOCK);
        offsets
            .take(Self::TRIES)
            .chain([expected])
            .map(|offset| (offset, common_prefix(&self.base[offset..], rest)))
            .filter(|&(_, length)| length >= BLOCK)
            .max_by_key(|&(_, length)| length)
    }
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.as_chunks::<BLOCK>().0.iter().zip(b.as_chunks::<BLOCK>().0);
    let start = BLOCK * blocks.take_while(|(a, b)| a == b).count();
    start + a[start..].iter().zip(&b[start..]).take_while(|(a, b)| a == b).count()
}

fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.as_rchunks::<BLOCK>().1.iter().rev().zip(b.as_rchunks::<BLOCK>().1.iter().rev());
    let end = BLOCK * blocks.take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[..a.len() - end], &b[..b.len() - end]);
    end + a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

/// A delta that makes `target` from `base`.
pub fn encode(base: &[u8], target: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut copied_to = 0;
    for piece in pieces(base, target) {
        match piece {
            Piece::Copy { offset, length } => {
                write_number(length << 2 | COPY, &mut out);
                let jump = offset as isize - copied_to as isize;
                write_number(((jump << 1) ^ (jump >> (isize::BITS - 1))) as usize, &mut out);
                copied_to = offset + length;
            }
            Piece::Insert(text) => write_insert(text, &mut out),
        }
    }
    compressed(&out, base).unwrap_or(out)
}

fn write_insert(mut text: &[u8], out: &mut Vec<u8>) {
    let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    while !text.is_empty() {
        let digits = text.iter().take_while(|byte| is_digit(byte)).count() & !1;
        let length = if digits >= UUID_DIGITS / 2 {
            write_number((digits / 2) << 2 | UUID, out);
            _ = faster_hex::hex_decode_append(&text[..digits], out);
            digits
        } else {
            let next_run = text.windows(UUID_DIGITS / 2).position(|run| run.iter().all(is_digit));
            let length = next_run.unwrap_or(text.len());
            write_number(length << 2 | INSERT, out);
            out.extend(&text[..length]);
            length
        };
        text = &text[length..];
    }
}

fn dictionary(base: &[u8]) -> &[u8] {
    let tail = &base[base.len().saturating_sub(DICTIONARY_BYTES)..];
    // zstd would take content that begins with its dictionaries' magic number for one of them.
    tail.strip_prefix(&[0x37, 0xa4, 0x30, 0xec]).map_or(tail, |_| &[])
}

fn compressed(instructions: &[u8], base: &[u8]) -> Option<Vec<u8>> {
    if instructions.len() < WORTH_COMPRESSING {
        return None;
    }
    let mut frame = Vec::with_capacity(compress_bound(instructions.len()));
    COMPRESSOR
        .with_borrow_mut(|zstd| {
            zstd.compress_using_dict(&mut frame, instructions, dictionary(base), LEVEL)
        })
        .ok()?;
    let delta = [&[COMPRESSED], frame.strip_prefix(&ZSTD_MAGIC)?].concat();
    (delta.len() < instructions.len()).then_some(delta)
}

/// What `delta` makes from `base`, unless it is malformed or would be longer than `size`.
pub fn apply(base: &[u8], delta: &[u8], size: usize) -> Option<Vec<u8>> {
    let expanded;
    let mut rest = delta;
    if let Some(frame) = delta.strip_prefix(&[COMPRESSED]) {
        let frame = [&ZSTD_MAGIC, frame].concat();
        let length = zstd::zstd_safe::get_frame_content_size(&frame).ok()??;
        let mut instructions = Vec::with_capacity(length.min(2 * size as u64 + 64) as usize);
        DECOMPRESSOR
            .with_borrow_mut(|zstd| {
                zstd.decompress_using_dict(&mut instructions, &frame, dictionary(base))
            })
            .ok()?;
        expanded = instructions;
        rest = &expanded;
    }
    let mut out = Vec::with_capacity(size);
    let mut copied_to = 0usize;
    while !rest.is_empty() {
        let instruction = read_number(&mut rest)?;
        let length = instruction >> 2;
        if length > size.checked_sub(out.len())? {
            return None;
        }
        match instruction & 3 {
            COPY => {
                let jump = read_number(&mut rest)?;
                let offset =
                    copied_to.checked_add_signed((jump >> 1) as isize ^ -((jump & 1) as isize))?;
                out.extend_from_slice(base.get(offset..)?.get(..length)?);
                copied_to = offset + length;
            }
            INSERT => out.extend_from_slice(rest.split_off(..length)?),
            UUID => out.extend(faster_hex::hex_string(rest.split_off(..length)?).bytes()),
            _ => return None,
        }
    }
    Some(out)
}

/// Writes seven bits a byte, lowest first; the top bit says that more follow.
pub fn write_number(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn read_number(rest: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in (0..usize::BITS).step_by(7) {
        let byte = *rest.split_off_first()?;
        number |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::hash::Algorithm;
    use crate::manifest::tests::seeded;

    fn uuid(seed: u8) -> String {
        Algorithm::Sha256.hash(&[seed]).to_string()
    }

    fn text() -> impl Strategy<Value = Vec<u8>> {
        let line = (0..24u8).prop_map(|n| match n % 3 {
            0 => format!("F src/{n}.rs {}\n", uuid(n)),
            1 => format!("    let line = {n}; // of some length\n"),
            _ => "a".repeat(n.into()),
        });
        prop::collection::vec(line, 0..40).prop_map(|lines| lines.concat().into_bytes())
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn a_delta_gives_its_target_back(base in text(), target in text()) {
            prop_assert_eq!(apply(&base, &encode(&base, &target), target.len()), Some(target));
        }

        #[test]
        fn a_damaged_delta_never_grows_far_past_its_size(base in text(), target in text(), at: prop::sample::Index, flip in 1..=255u8) {
            let mut delta = encode(&base, &target);
            prop_assume!(!delta.is_empty());
            *at.get_mut(&mut delta) ^= flip;
            prop_assert!(apply(&base, &delta, target.len()).is_none_or(|made| made.len() <= 2 * target.len()));
        }
    }

    #[test]
    fn a_changed_uuid_costs_little_more_than_its_bytes() {
        let page = |changed| {
            (0..32)
                .map(|n| format!("F {n} {}\n", uuid(if n == 9 { changed } else { n })))
                .collect::<String>()
        };
        assert!(encode(page(100).as_bytes(), page(200).as_bytes()).len() <= 44);
    }
}
