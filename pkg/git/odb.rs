//! Git's object database, used in process. A check-in needs only a few objects read and written,
//! and that takes less time than starting git.

use bytes::Bytes;
use gix::objs::{Find, FindHeader, Write};

use super::cat_file::lacking;
use super::object::{Format, Kind};
use super::plumbing::Git;
use crate::error::{IoContext, Result};
use crate::git_rules::open::GitContext;
use crate::hash::GitId;

/// The objects of a repository and of those that it borrows from. Packs that come later aren't seen.
pub struct Odb {
    handle: gix::odb::Handle,
    pub format: Format,
}

pub fn to_gix(id: GitId) -> gix::ObjectId {
    gix::ObjectId::from_bytes_or_panic(id.as_bytes())
}

impl Odb {
    pub fn open(git: &Git) -> Result<Self> {
        let objects = git.common_dir().join("objects");
        let mut handle = gix::odb::at(&objects, git.format.in_gix()).at("read", &objects)?;
        // Otherwise each object that isn't there costs another listing of the packs.
        handle.refresh_never();
        Ok(Self { handle, format: git.format })
    }

    /// One that can't be read, as after a loss of power, counts as missing, and so is written again.
    pub fn has(&self, id: GitId) -> bool {
        Format::of(id) == self.format && matches!(self.handle.try_header(&to_gix(id)), Ok(Some(_)))
    }

    pub fn read(&self, kind: Kind, id: GitId) -> Result<Bytes> {
        let mut content = Vec::new();
        let found = self.handle.try_find(&to_gix(id), &mut content);
        let found = found.in_git(format_args!("read git's {} {id}", kind.name()))?;
        let whole = found.filter(|found| self.format.id(kind, found.data) == id);
        whole.map(|found| Bytes::copy_from_slice(found.data)).ok_or_else(|| lacking(kind, id))
    }

    pub fn write_loose(&self, kind: Kind, id: GitId, content: &[u8]) -> Result<()> {
        let kind = match kind {
            Kind::Commit => gix::objs::Kind::Commit,
            Kind::Tree => gix::objs::Kind::Tree,
            Kind::Blob => gix::objs::Kind::Blob,
            Kind::Tag => gix::objs::Kind::Tag,
        };
        let written = self.handle.write_buf_with_known_id(kind, content, to_gix(id));
        written.in_git(format_args!("write git's {kind} {id}")).map(drop)
    }
}
