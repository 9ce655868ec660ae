//! Git's kinds of object, how it names them, and how an A card carries one as it is.

use std::collections::BTreeMap;

use sha1::Digest;

use crate::hash::{ArtifactId, GitId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Commit = 1,
    Tree = 2,
    Blob = 3,
    Tag = 4,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }

    pub fn named(name: &[u8]) -> Option<Self> {
        [Self::Commit, Self::Tree, Self::Blob, Self::Tag]
            .into_iter()
            .find(|kind| kind.name().as_bytes() == name)
    }

    /// The key of the A card that carries an object which cards can't express.
    pub fn key(self, id: GitId) -> String {
        format!("git/{}/{id}", self.name())
    }
}

/// The objects among some A cards.
pub fn attached(
    attachments: &BTreeMap<String, ArtifactId>,
) -> impl Iterator<Item = (Kind, GitId, ArtifactId)> {
    attachments.iter().filter_map(|(key, &content)| {
        let (kind, id) = key.strip_prefix("git/")?.split_once('/')?;
        Some((Kind::named(kind.as_bytes())?, GitId::from_hex(id.as_bytes())?, content))
    })
}

/// The hash of a git repository.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Sha1,
    Sha256,
}

impl Format {
    pub fn of(id: GitId) -> Self {
        if id.as_bytes().len() == Self::Sha1.id_bytes() { Self::Sha1 } else { Self::Sha256 }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Sha1 { "sha1" } else { "sha256" }
    }

    pub fn in_gix(self) -> gix::hash::Kind {
        if self == Self::Sha1 { gix::hash::Kind::Sha1 } else { gix::hash::Kind::Sha256 }
    }

    pub fn id_bytes(self) -> usize {
        if self == Self::Sha1 { 20 } else { 32 }
    }

    pub fn hasher(self) -> Hasher {
        if self == Self::Sha1 {
            Hasher::Sha1(sha1::Sha1::new())
        } else {
            Hasher::Sha256(sha2::Sha256::new())
        }
    }

    /// A hasher that is ready for an object's content.
    pub fn begin(self, kind: Kind, size: u64) -> Hasher {
        let mut hasher = self.hasher();
        hasher.update(format!("{} {size}\0", kind.name()).as_bytes());
        hasher
    }

    pub fn id(self, kind: Kind, content: &[u8]) -> GitId {
        let mut hasher = self.begin(kind, content.len() as u64);
        hasher.update(content);
        hasher.finish()
    }
}

pub enum Hasher {
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(hasher) => hasher.update(bytes),
            Self::Sha256(hasher) => hasher.update(bytes),
        }
    }

    pub fn finish(self) -> GitId {
        let id = match self {
            Self::Sha1(hasher) => GitId::from_bytes(&hasher.finalize()),
            Self::Sha256(hasher) => GitId::from_bytes(&hasher.finalize()),
        };
        id.expect("both digests have the length of an id")
    }
}
