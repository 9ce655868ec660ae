//! A git checkout whose rules count in some folder, and what its settings say.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};

use bstr::BString;
use bytes::Bytes;
use gix::filter::plumbing::driver::State;

use super::attributes::OuterAttributes;
use super::conversion::{Conversion, Conversions};
use super::filters::Filters;
use super::open::{GitContext, is_trusted, open_whoever_owns};
use crate::error::{IoContext, Result};
use crate::os;

const SYSTEM_ATTRIBUTES: &str = "/etc/gitattributes";

/// What a folder has to do with the checkout whose rules it follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// It is that checkout.
    Same,
    /// It shares a Cambria repository with it, and has no git. It ignores the same files, but no
    /// content is converted there.
    Beside,
}

pub struct GitCheckout {
    pub(super) git: gix::Repository,
    pub(super) root: PathBuf,
    pub relation: Relation,
    /// Where git finds the user's `ignore` and `attributes`, unless its settings say otherwise.
    users_directory: Option<PathBuf>,
    running_filters: RefCell<Option<State>>,
}

impl GitCheckout {
    /// The checkout at `root`, if it is one.
    pub fn open(
        root: &Path,
        relation: Relation,
        users_directory: Option<&Path>,
    ) -> Result<Option<Self>> {
        Ok(open_whoever_owns(root)?.map(|git| Self {
            git,
            root: root.to_owned(),
            relation,
            users_directory: users_directory.map(Path::to_owned),
            running_filters: RefCell::default(),
        }))
    }

    pub(super) fn flag(&self, key: &str) -> Option<bool> {
        self.git.config_snapshot().boolean(key)
    }

    /// Whether the executable bits of its files mean anything.
    pub fn trusts_exec_bits(&self) -> bool {
        self.flag("core.fileMode") != Some(false)
    }

    /// If not, git has written each symlink as a plain file that holds its target.
    pub fn makes_symlinks(&self) -> bool {
        self.flag("core.symlinks") != Some(false)
    }

    /// The files of ignore rules that stand outside the tree. The later one has the last word.
    pub fn ignore_files(&self) -> Vec<PathBuf> {
        let users = self.users_file("core.excludesFile", "ignore");
        users.into_iter().chain([self.git.common_dir().join("info/exclude")]).collect()
    }

    pub fn outer_attributes(&self) -> Result<OuterAttributes> {
        let read = |file: PathBuf| {
            Ok(Bytes::from(os::if_exists(fs::read(&file)).at("read", &file)?.unwrap_or_default()))
        };
        let users = self.users_file("core.attributesFile", "attributes");
        let defaults = [SYSTEM_ATTRIBUTES.into()].into_iter().chain(users);
        Ok(OuterAttributes {
            defaults: defaults.map(read).collect::<Result<_>>()?,
            overrides: read(self.git.common_dir().join("info/attributes"))?,
            ignores_case: self.flag("core.ignoreCase") == Some(true),
        })
    }

    /// The file that a setting names, or with no such setting the user's file of that name.
    fn users_file(&self, key: &str, name: &str) -> Option<PathBuf> {
        match self.git.config_snapshot().string(key) {
            Some(value) if value.is_empty() => None,
            Some(_) => self.path_setting(key).ok().flatten(),
            None => Some(self.users_directory.as_ref()?.join(name)),
        }
    }

    /// Git runs in the checkout's root, so a relative path starts there.
    pub(super) fn path_setting(&self, key: &str) -> Result<Option<PathBuf>> {
        let path = self.git.config_snapshot().trusted_path(key);
        Ok(path.in_git(format_args!("read git's {key}"))?.map(|path| self.root.join(path)))
    }

    /// The conversions that hold with the attributes files that `read` gives, by their paths.
    pub fn conversions<'a>(
        &self,
        read: impl Fn(&[u8]) -> Result<Option<Bytes>> + 'a,
    ) -> Result<Conversions<'a>> {
        Conversions::new(&self.git, self.outer_attributes()?, read)
    }

    pub fn filters(&self) -> Filters<'_> {
        Filters::new(&self.git, &self.root, &self.running_filters)
    }

    /// The filter of a conversion, if no content may be stored without it.
    pub fn required_filter(&self, conversion: &Conversion) -> Option<BString> {
        conversion.filter.clone().filter(|name| self.filters().is_required(name.as_ref()))
    }

    /// Each setting `merge.NAME.driver` with its command, unless git wouldn't run those.
    pub fn merge_drivers(&self) -> Vec<(String, String)> {
        let settings = self.git.config_snapshot();
        let sections = settings.plumbing().sections_by_name("merge").into_iter().flatten();
        let drivers = sections.filter(|_| is_trusted(&self.git)).filter_map(|section| {
            let key = format!("merge.{}.driver", section.header().subsection_name()?);
            Some((key, section.value("driver")?.to_string()))
        });
        drivers.collect()
    }
}
