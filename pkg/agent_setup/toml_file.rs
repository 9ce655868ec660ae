//! A server in Codex's TOML file.

use toml_edit::DocumentMut;

use super::SetupAction;
use super::markdown_file::{appended, without};

/// The text with or without the server; none if it has another of that name.
///
/// The table is added and removed as text, since `toml_edit` would rewrite the file's line ends.
pub fn edit(
    text: &str,
    arguments: &[String],
    variables: &[&str],
    action: SetupAction,
) -> Result<Option<String>, String> {
    let parse =
        |text: &str| text.parse::<DocumentMut>().map_err(|cause| cause.message().to_owned());
    let document = parse(text).map_err(|cause| format!("isn't valid TOML: {cause}"))?;
    let table = format!(
        "[mcp_servers.cambria]\ncommand = \"cambria\"\nargs = {arguments:?}\nenv_vars = {variables:?}\n"
    );
    let has_server = |document: &DocumentMut| {
        document.get("mcp_servers").is_some_and(|it| it.get("cambria").is_some())
    };
    let lossless = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
    if !has_server(&document) {
        let edited = if action == SetupAction::Add {
            lossless(appended(text.as_bytes(), &table))
        } else {
            text.to_owned()
        };
        return parse(&edited)
            .map(|_| Some(edited))
            .map_err(|cause| format!("has no room for another table of mcp_servers: {cause}"));
    }
    // Keys that its user has added below would fall to the table before it.
    let is_ours = document["mcp_servers"]["cambria"].as_table().is_some_and(|it| it.len() == 3);
    let written = [table.replace('\n', "\r\n"), table]
        .into_iter()
        .find_map(|it| text.find(&it).map(|at| at..at + it.len()));
    Ok(written.filter(|_| is_ours).map(|range| match action {
        SetupAction::Add => text.to_owned(),
        SetupAction::Remove => lossless(without(text.as_bytes(), range)),
    }))
}
