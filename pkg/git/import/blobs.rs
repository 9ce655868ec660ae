//! Storing git's blobs as files, a family at a time, so that they arrive as deltas.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use foldhash::HashMap;

use crate::error::{Code, Result};
use crate::git::cat_file::{Reader, read_all};
use crate::git::object::Kind;
use crate::git::plumbing::Git;
use crate::hash::{ArtifactId, GitId};
use crate::store::{Intake, Lineage, MAX_WHOLE_BYTES, Member, Packer};
use crate::vcs::Repo;

const LFS_POINTER: &[u8] = b"version https://git-lfs.github.com/spec/";

pub struct Stored {
    /// Those that git lacks aren't here.
    pub files: HashMap<GitId, ArtifactId>,
    pub lfs_pointers: usize,
}

enum Blob {
    Small(Bytes),
    /// Stored already, in chunks.
    Large(ArtifactId),
}

pub fn store(repo: &Repo, git: &Git, blobs: Lineage<GitId>) -> Result<Stored> {
    let families = blobs.families();
    let progress = repo.progress("Importing files", Some(families.iter().map(Vec::len).sum()));
    let intake = Intake::new(&repo.store)?;
    let idle = Mutex::new(Vec::new());
    let lfs_pointers = AtomicUsize::new(0);
    let idle = || crate::os::hold(&idle);
    let store_family = |repo: &Repo, family: &Vec<Member<GitId>>| {
        let kept = idle().pop();
        let mut reader = kept.map_or_else(|| Reader::new(git), Ok)?;
        let mut packer = Packer::default();
        let mut files = Vec::new();
        for member in family {
            progress.advance(1);
            let blob = reader.stream(Kind::Blob, member.key, |content, size| match size {
                ..=MAX_WHOLE_BYTES => read_all(content, size).map(Blob::Small),
                _ => intake.add_stream(content, None, &git.git_dir).map(Blob::Large),
            });
            let (id, new) = match blob {
                Ok(Blob::Small(content)) => {
                    lfs_pointers.fetch_add(
                        usize::from(content.starts_with(LFS_POINTER)),
                        Ordering::Relaxed,
                    );
                    let id = repo.algorithm().hash(&content);
                    (Some(id), (!repo.store.has(id)?).then_some(content))
                }
                Ok(Blob::Large(id)) => (Some(id), None),
                Err(error) if error.code == Code::NotFound => (None, None),
                Err(error) => return Err(error),
            };
            match id.zip(new) {
                Some((id, content)) => intake
                    .add(packer.pack(member, id, content, |at| {
                        reader.read(Kind::Blob, family[at].key)
                    })?)?,
                None => packer.skip(),
            }
            files.extend(id.map(|id| (member.key, id)));
        }
        idle().push(reader);
        Ok(files)
    };
    let files = repo.in_parallel(&families, 1, store_family)?.into_iter().flatten().collect();
    intake.flush()?;
    Ok(Stored { files, lfs_pointers: lfs_pointers.into_inner() })
}
