//! Markdown, in files and in comments. HTML in it stays text, a link can only lead somewhere, and a
//! picture is loaded only from the repository.

use percent_encoding::percent_decode_str;
use pulldown_cmark::{Alignment, Event, HeadingLevel, Options, Parser, Tag, TagEnd};

use super::html::Html;
use super::links::Link;
use crate::manifest::RepoPath;

/// Gives the address of a page, such as `files`, for a path of the repository.
pub type Locate<'a> = &'a dyn Fn(&str, Option<&RepoPath>) -> Link;

/// A file that links are relative to.
pub struct Origin<'a> {
    pub path: &'a RepoPath,
    pub locate: Locate<'a>,
}

/// The start of a heading's id, so that it can't be taken for a part of the page.
const ANCHOR_PREFIX: &str = "md-";

pub fn render(text: &str, origin: Option<&Origin>) -> Html {
    let options =
        Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH | Options::ENABLE_TASKLISTS;
    let events: Vec<_> = Parser::new_ext(text, options).collect();
    let mut safe = Vec::new();
    // How each link or picture that is open will end, if it was kept.
    let mut ends = Vec::new();
    for (at, event) in events.iter().enumerate() {
        match event.clone() {
            Event::Html(text) | Event::InlineHtml(text) => safe.push(Event::Text(text)),
            Event::Start(Tag::HtmlBlock) => {
                safe.push(Event::Start(Tag::CodeBlock(pulldown_cmark::CodeBlockKind::Indented)));
            }
            Event::End(TagEnd::HtmlBlock) => safe.push(Event::End(TagEnd::CodeBlock)),
            // Whoever writes a comment means its lines as they stand.
            Event::SoftBreak if origin.is_none() => safe.push(Event::HardBreak),
            Event::TaskListMarker(is_done) => {
                safe.push(Event::Text(if is_done { "☑ " } else { "☐ " }.into()));
            }
            // Alignment would be an inline style, which the content security policy forbids.
            Event::Start(Tag::Table(columns)) => {
                safe.push(Event::Start(Tag::Table(vec![Alignment::None; columns.len()])));
            }
            Event::Start(Tag::Heading { level, .. }) => {
                let id = origin.map(|_| anchor(&events[at..]).into());
                let level = lowered(level);
                safe.push(Event::Start(Tag::Heading {
                    level,
                    id,
                    classes: Vec::new(),
                    attrs: Vec::new(),
                }));
            }
            Event::End(TagEnd::Heading(level)) => {
                safe.push(Event::End(TagEnd::Heading(lowered(level))))
            }
            Event::Start(tag @ (Tag::Link { .. } | Tag::Image { .. })) => {
                let kept = redirected(tag, origin, ends.contains(&Some(TagEnd::Link)));
                ends.push(kept.as_ref().map(Tag::to_end));
                safe.extend(kept.map(Event::Start));
            }
            Event::End(TagEnd::Link | TagEnd::Image) => {
                safe.extend(ends.pop().flatten().map(Event::End))
            }
            other => safe.push(other),
        }
    }
    Html::of_markdown(safe.into_iter())
}

/// The page itself has the only heading of the first level.
fn lowered(level: HeadingLevel) -> HeadingLevel {
    HeadingLevel::try_from(level as usize + 1).unwrap_or(HeadingLevel::H6)
}

/// The id of the heading that these events start with, by the rule that git's hosts follow.
fn anchor(events: &[Event]) -> String {
    let heading =
        events.iter().take_while(|event| !matches!(event, Event::End(TagEnd::Heading(_))));
    let mut id = ANCHOR_PREFIX.to_owned();
    for event in heading {
        if let Event::Text(text) | Event::Code(text) = event {
            let words = text.to_lowercase().replace(' ', "-");
            id.extend(
                words.chars().filter(|letter| letter.is_alphanumeric() || "-_".contains(*letter)),
            );
        }
    }
    id
}

/// A link or a picture with an address that is safe; none if only its text can stay. A picture from
/// elsewhere becomes a link to it.
fn redirected<'a>(tag: Tag<'a>, origin: Option<&Origin>, is_in_link: bool) -> Option<Tag<'a>> {
    let is_image = matches!(tag, Tag::Image { .. });
    let (Tag::Link { link_type, dest_url, title, id }
    | Tag::Image { link_type, dest_url, title, id }) = tag
    else {
        return None;
    };
    let is_elsewhere = link_type == pulldown_cmark::LinkType::Email
        || ["http://", "https://", "mailto:"].iter().any(|scheme| dest_url.starts_with(scheme));
    if is_elsewhere {
        return (!is_in_link).then_some(Tag::Link { link_type, dest_url, title, id });
    }
    let dest_url = within(origin?, &dest_url, if is_image { "raw" } else { "files" })?.into();
    Some(match is_image {
        true => Tag::Image { link_type, dest_url, title, id },
        false => Tag::Link { link_type, dest_url, title, id },
    })
}

/// The address of the page for a file that `url` names, relative to the origin or to the root.
fn within(origin: &Origin, url: &str, page: &str) -> Option<String> {
    let (url, fragment) = url.split_once('#').unwrap_or((url, ""));
    let url = url.split('?').next().unwrap_or_default();
    if url.contains(':') || url.starts_with("//") {
        return None;
    }
    let relative: Vec<u8> = percent_decode_str(url).collect();
    let mut parts: Vec<_> = origin.path.as_bytes().split(|&byte| byte == b'/').collect();
    match relative.first() {
        Some(b'/') => parts.clear(),
        Some(_) => _ = parts.pop(),
        None => {}
    }
    for part in relative.split(|&byte| byte == b'/') {
        match part {
            b"" | b"." => {}
            b".." => _ = parts.pop(),
            name => parts.push(name),
        }
    }
    let path = (!parts.is_empty()).then(|| RepoPath::new(parts.join(&b'/'))).transpose().ok()?;
    let link = (origin.locate)(page, path.as_ref());
    Some(if fragment.is_empty() {
        link.to_string()
    } else {
        format!("{link}#{ANCHOR_PREFIX}{fragment}")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(text: &str) -> String {
        let path = RepoPath::new("docs/guide.md").unwrap();
        render(text, Some(&Origin { path: &path, locate: &Link::to_path })).to_string()
    }

    #[test]
    fn links_lead_to_the_repositorys_pages() {
        assert_eq!(
            rendered("[a](../src/a%20b.rs) [b](#set-up) ![c](/logo.png)"),
            "<p><a href=\"files/src/a%20b.rs\">a</a> <a href=\"files/docs/guide.md#md-set-up\">b</a> \
             <img src=\"raw/logo.png\" alt=\"c\" /></p>\n"
        );
    }

    #[test]
    fn nothing_runs_or_loads_from_elsewhere() {
        assert_eq!(
            rendered("[a](javascript:b()) [c](//d) ![e](https://example.org/f) <i>"),
            "<p>a c <a href=\"https://example.org/f\">e</a> &lt;i&gt;</p>\n"
        );
    }
}
