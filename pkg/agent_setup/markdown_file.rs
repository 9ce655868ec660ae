//! A marked section of a Markdown file. The rest may be in any encoding that keeps ASCII as it is.

use std::ops::Range;

use bstr::ByteSlice;

use super::SetupAction;

const BEGIN: &str = "<!-- cambria: begin -->";
const END: &str = "<!-- cambria: end -->";

/// The content with the section as it is today, or without it.
pub fn edit(content: &[u8], section: &str, action: SetupAction) -> Result<Vec<u8>, String> {
    let marked = format!("{BEGIN}\n{section}{END}\n");
    let range = match (content.find(BEGIN), content.find(END)) {
        (Some(begin), Some(end)) if begin < end => {
            begin..content[end..].find_byte(b'\n').map_or(content.len(), |at| end + at + 1)
        }
        (None, None) => {
            // Its user may have imported AGENTS.md already.
            let has_it = content.lines().any(|line| {
                line.trim().replace("@./", "@") == section.trim().replace("@./", "@").as_bytes()
            });
            return Ok(if action == SetupAction::Remove || has_it {
                content.to_vec()
            } else {
                appended(content, &marked)
            });
        }
        _ => return Err(format!("has only one of the lines {BEGIN} and {END}")),
    };
    Ok(match action {
        SetupAction::Add => [
            &content[..range.start],
            marked.replace('\n', line_end(content)).as_bytes(),
            &content[range.end..],
        ]
        .concat(),
        SetupAction::Remove => without(content, range),
    })
}

fn line_end(content: &[u8]) -> &'static str {
    if content.contains_str("\r\n") { "\r\n" } else { "\n" }
}

/// The content, a line end, and a text in the content's own line ends.
pub fn appended(content: &[u8], text: &str) -> Vec<u8> {
    let gap = if content.is_empty() { "" } else { "\n" };
    [content, format!("{gap}{text}").replace('\n', line_end(content)).as_bytes()].concat()
}

/// The content without a range, and as it was before that was [`appended`].
pub fn without(content: &[u8], range: Range<usize>) -> Vec<u8> {
    let before = &content[..range.start];
    let after = &content[range.end..];
    let trimmed = before.strip_suffix(line_end(content).as_bytes()).unwrap_or(before);
    // What has been written below it since must still start on a line of its own.
    [if after.is_empty() || trimmed.ends_with(b"\n") { trimmed } else { before }, after].concat()
}
