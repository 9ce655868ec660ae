//! Working out what becomes of each file, before any is written.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use serde::Serialize;

use super::clients::{AGENTS_FILE, Addition, Client, INSTRUCTIONS};
use super::{SetupAction, json_file, markdown_file, toml_file};
use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::text::{Style, from_utf16, hunks, lines};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The edits that set some clients up, or take that back.
#[derive(Serialize)]
pub struct AgentSetup {
    /// The clients.
    pub clients: Vec<Client>,
    /// The files that change.
    pub files: Vec<SetupFile>,
    /// What their user should know.
    pub notes: Vec<String>,
    #[serde(skip)]
    root: PathBuf,
}

/// A file that changes.
#[derive(Serialize)]
pub struct SetupFile {
    /// From the workspace's root.
    pub path: String,
    /// What becomes of it.
    pub outcome: FileOutcome,
    /// The lines that go, after `-`, and those that come, after `+`.
    pub diff: String,
    #[serde(skip)]
    real_path: PathBuf,
    #[serde(skip)]
    content: Vec<u8>,
}

/// What becomes of a file.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FileOutcome {
    /// It is new.
    Created,
    /// It keeps all else that it has.
    Edited,
    /// Nothing else was in it.
    Deleted,
}

impl fmt::Display for FileOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A file as it is, and as it will be. One that isn't there is empty.
struct Edited {
    path: &'static str,
    old: Option<Vec<u8>>,
    new: Vec<u8>,
}

impl AgentSetup {
    /// Fails, and so changes nothing, if any of the files can't be read.
    pub(crate) fn plan(root: &Path, clients: &[Client], action: SetupAction) -> Result<Self> {
        let root = os::real_path(root).at("find", root)?;
        let mut additions: Vec<_> = clients.iter().flat_map(|client| client.additions()).collect();
        let others = Client::ALL.into_iter().filter(|client| !clients.contains(client));
        // The clients that stay set up still need the instructions.
        if action == SetupAction::Add || !others.into_iter().any(|client| is_set_up(&root, client))
        {
            additions.push((AGENTS_FILE, Addition::Section(INSTRUCTIONS)));
        }
        let instructions = real_path(&root, AGENTS_FILE)?;
        let mut files = BTreeMap::new();
        let mut notes = Vec::new();
        for (path, addition) in additions {
            let real = real_path(&root, path)?;
            // Many projects make CLAUDE.md a link to AGENTS.md, which mustn't then import itself.
            if real == instructions && path != AGENTS_FILE {
                continue;
            }
            if !files.contains_key(&real) {
                let old = os::if_exists(fs::read(&real)).at("read", &real)?;
                files.insert(
                    real.clone(),
                    Edited { path, new: old.clone().unwrap_or_default(), old },
                );
            }
            let Some(file) = files.get_mut(&real) else { continue };
            let edited = edit(&file.new, &addition, action).map_err(|problem| {
                Error::new(
                    Code::InvalidSettings,
                    format!("{path} {problem}, so nothing was changed"),
                )
                .hint("mend that file or move it away, and run the command again")
            })?;
            match edited {
                Some(content) => file.new = content,
                None => notes.push(format!("{path} has a server called cambria that you wrote yourself, which is left as it is")),
            }
        }
        let files: Vec<_> =
            files.into_iter().filter_map(|(real, file)| file.described(real)).collect();
        if action == SetupAction::Add && !files.is_empty() {
            notes.extend(clients.iter().map(|client| client.next_step().to_owned()));
            notes.push("check these files in, and every workspace and clone has them".to_owned());
        }
        Ok(Self { clients: clients.to_vec(), files, notes, root })
    }

    /// Makes the edits.
    pub fn write(&self) -> Result<()> {
        for SetupFile { real_path: path, outcome, content, .. } in &self.files {
            let folder = path.parent().unwrap_or(&self.root);
            if *outcome == FileOutcome::Deleted {
                fs::remove_file(path).at("remove", path)?;
                // This fails if anything else is there, as it should.
                _ = (folder != self.root).then(|| fs::remove_dir(folder));
                continue;
            }
            fs::create_dir_all(folder).at("make", folder)?;
            let permissions = fs::metadata(path).map(|it| it.permissions()).ok();
            os::write_durably(path, content)?;
            permissions
                .into_iter()
                .try_for_each(|kept| fs::set_permissions(path, kept))
                .at("write", path)?;
        }
        Ok(())
    }
}

impl Edited {
    fn described(self, real_path: PathBuf) -> Option<SetupFile> {
        let old = self.old.as_deref().unwrap_or_default();
        let outcome = match &self.old {
            _ if old == self.new => return None,
            None => FileOutcome::Created,
            Some(_) if self.new.is_empty() => FileOutcome::Deleted,
            Some(_) => FileOutcome::Edited,
        };
        let old = lines(old);
        let new = lines(&self.new);
        let mut diff = String::new();
        for hunk in hunks(&old, &new, Style::Patch) {
            let marked = old[hunk.old]
                .iter()
                .map(|line| ('-', line))
                .chain(new[hunk.new].iter().map(|line| ('+', line)));
            diff.extend(marked.map(|(mark, line)| {
                format!("{mark}{}\n", String::from_utf8_lossy(line).trim_end())
            }));
        }
        Some(SetupFile { path: self.path.to_owned(), outcome, diff, real_path, content: self.new })
    }
}

/// Where a file really is. A link in a stranger's project could lead to any file of the user's.
fn real_path(root: &Path, path: &str) -> Result<PathBuf> {
    let file = root.join(path);
    // A link to a file that is yet to be made has no real path of its own.
    let file =
        fs::read_link(&file).map_or(file.clone(), |target| file.with_file_name("").join(target));
    let real = os::real_path(&file).at("find", &file)?;
    if real.starts_with(root) {
        return Ok(real);
    }
    Err(Error::new(
        Code::InvalidPath,
        format!("{path} leads out of the workspace, to {}, so nothing was changed", real.display()),
    )
    .hint("replace that link with a copy, or name only the other clients"))
}

fn is_set_up(root: &Path, client: Client) -> bool {
    let command = format!("cambria agent hook {client}");
    let has_hook =
        |path: &str| fs::read_to_string(root.join(path)).is_ok_and(|text| text.contains(&command));
    client.additions().iter().any(|(path, _)| has_hook(path))
}

/// The content with or without an addition; none if its user has put something else in that place.
fn edit(
    content: &[u8],
    addition: &Addition,
    action: SetupAction,
) -> Result<Option<Vec<u8>>, String> {
    if from_utf16(content).is_some() {
        return Err("is in UTF-16, which the clients can't read".to_owned());
    }
    let body = content.strip_prefix(BYTE_ORDER_MARK).unwrap_or(content);
    let text = || str::from_utf8(body).map_err(|_| "isn't in UTF-8".to_owned());
    let edited = match addition {
        Addition::Section(section) => Some(markdown_file::edit(body, section, action)?),
        Addition::TomlServer { arguments, variables } => {
            toml_file::edit(text()?, arguments, variables, action)?.map(String::into_bytes)
        }
        _ => json_file::edit(text()?, addition, action)?.map(String::into_bytes),
    };
    let mark = &content[..content.len() - body.len()];
    Ok(edited.map(|edited| {
        if edited.is_empty() && !body.is_empty() { edited } else { [mark, &edited].concat() }
    }))
}
