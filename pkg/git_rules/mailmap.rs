//! Showing people by the names and addresses that `.mailmap` gives them. History stays as it is.

use std::fs;
use std::path::Path;

use bstr::ByteSlice;
use gix::actor::SignatureRef;
use gix::mailmap::{Snapshot, parse_ignore_errors};

use super::checkout::GitCheckout;
use crate::error::{IoContext, Result};
use crate::os;
use crate::text::decode_text;

pub const MAILMAP_FILE: &str = ".mailmap";

#[derive(Default)]
pub struct Mailmap(Option<Snapshot>);

impl Mailmap {
    pub fn parse(content: &[u8]) -> Self {
        let mut mailmap = Self::default();
        mailmap.add(content);
        mailmap
    }

    /// The file in `root`, and over it the one that git's `mailmap.file` names.
    pub fn in_folder(root: &Path, git: Option<&GitCheckout>) -> Result<Self> {
        let mut mailmap = Self::default();
        if git.is_some_and(|git| git.flag("log.mailmap") == Some(false)) {
            return Ok(mailmap);
        }
        // Like git, this follows no symlink in the tree, which could point anywhere.
        let own = Some(root.join(MAILMAP_FILE))
            .filter(|file| file.symlink_metadata().is_ok_and(|found| found.is_file()));
        let named = git.map(|git| git.path_setting("mailmap.file")).transpose()?.flatten();
        for file in own.into_iter().chain(named).filter(|file| file.is_file()) {
            mailmap.add(&os::if_exists(fs::read(&file)).at("read", &file)?.unwrap_or_default());
        }
        Ok(mailmap)
    }

    fn add(&mut self, content: &[u8]) {
        if !content.is_empty() {
            self.0.get_or_insert_default().merge(parse_ignore_errors(&decode_text(content)));
        }
    }

    /// Rewrites a `Name <address>` that the map knows.
    pub fn correct(&self, user: &mut String) {
        if let Some(map) = &self.0
            && let Some((name, email)) = user.strip_suffix('>').and_then(|it| it.rsplit_once('<'))
            && let Some(found) = map.try_resolve_ref(SignatureRef {
                name: name.trim().into(),
                email: email.into(),
                time: "",
            })
        {
            let name = found.name.map_or(name.trim().into(), |name| name.to_str_lossy());
            let email = found.email.map_or(email.into(), |email| email.to_str_lossy());
            *user = format!("{name} <{email}>");
        }
    }
}
