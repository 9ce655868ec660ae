//! Settling a conflict of lines by keeping what both sides wrote, as suits a changelog.
//!
//! A line that either side removed stays removed. Edits at one place are ordered by their bytes, so
//! the result is the same whichever side is ours.

use super::lines::{Style, hunks, lines};
use super::merge::{line_end, split_mark};

pub fn unite(base: &[u8], ours: &[u8], theirs: &[u8]) -> Vec<u8> {
    let (mark, texts) = split_mark([base, ours.min(theirs), ours.max(theirs)]);
    let [base, ours, theirs] = texts.map(lines);
    let mut edits = Vec::new();
    for side in [&ours, &theirs] {
        let hunks = hunks(&base, side, Style::Merge).into_iter();
        edits.extend(hunks.map(|hunk| ((hunk.old.start, hunk.old.end), &side[hunk.new])));
    }
    edits.sort_unstable();
    let (mut united, mut done) = (Vec::new(), 0);
    for rivals in edits.chunk_by(|a, b| a.0 == b.0) {
        let ((start, end), first) = rivals[0];
        united.extend(&base[done..start.max(done)]);
        united.extend(together(first, rivals[rivals.len() - 1].1));
        done = done.max(end);
    }
    united.extend(&base[done..]);
    let (mut content, line_end) = (mark.to_vec(), line_end(texts));
    for (at, line) in united.iter().enumerate() {
        content.extend_from_slice(line);
        if at + 1 < united.len() && !line.ends_with(b"\n") {
            content.extend(line_end.bytes());
        }
    }
    content
}

/// Two runs of lines for one place, with what they evidently share only once.
fn together<'a>(first: &[&'a [u8]], second: &[&'a [u8]]) -> Vec<&'a [u8]> {
    let (short, long) = if first.len() < second.len() { (first, second) } else { (second, first) };
    if short.is_empty() || long.windows(short.len()).any(|run| run == short) {
        return long.to_vec();
    }
    // Shared last lines aren't joined: like a blank one, they most often close each side's entry.
    let heading = first.iter().zip(second).take_while(|(a, b)| a == b).count();
    [first, &second[heading..]].concat()
}

#[cfg(test)]
mod tests {
    use super::unite;

    #[test]
    fn both_sides_lines_are_kept_in_one_order() {
        for [base, ours, theirs, expected] in [
            ["top\nold\n", "top\nb\nold\n", "top\na\nold\n", "top\na\nb\nold\n"],
            ["next\nold\n", "1.0\nold\n", "next\nnew\nold\n", "1.0\nnew\nold\n"],
            ["", "x\na\ny\n", "a\n", "x\na\ny\n"],
            ["old\n", "v2\na\n\nold\n", "v2\nb\n\nold\n", "v2\na\n\nb\n\nold\n"],
            ["one\r\nold", "one\r\nold\r\na", "one\r\nold\r\nb", "one\r\nold\r\na\r\nb"],
            ["\u{feff}old\n", "\u{feff}a\nold\n", "\u{feff}b\nold\n", "\u{feff}a\nb\nold\n"],
            ["1\n2\n3\n4\n", "a\n4\n", "1\nb\n3\n4\n", "a\nb\n4\n"],
        ] {
            for (ours, theirs) in [(ours, theirs), (theirs, ours)] {
                let united = unite(base.as_bytes(), ours.as_bytes(), theirs.as_bytes());
                assert_eq!(String::from_utf8(united).unwrap(), expected);
            }
        }
    }
}
