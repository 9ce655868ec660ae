//! Artifact ids, and the two hashes that make them.

mod id;

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::Digest;

use crate::error::{Code, Error};
pub use id::{ArtifactId, GitId};

pub(crate) type IdMap<V> = foldhash::HashMap<ArtifactId, V>;
pub(crate) type IdSet = foldhash::HashSet<ArtifactId>;

/// The hash that names a repository's artifacts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// SHA-256, so that `sha256sum FILE` prints a file's id.
    #[default]
    Sha256,
    /// BLAKE3, which is faster on a CPU without SHA instructions.
    Blake3,
}

impl Algorithm {
    /// The id of an artifact with these bytes.
    pub fn hash(self, bytes: &[u8]) -> ArtifactId {
        ArtifactId::from(match self {
            Self::Sha256 => <[u8; 32]>::from(sha2::Sha256::digest(bytes)),
            Self::Blake3 => blake3::hash(bytes).into(),
        })
    }

    pub(crate) fn hasher(self) -> Hasher {
        match self {
            Self::Sha256 => Hasher::Sha256(sha2::Sha256::new()),
            Self::Blake3 => Hasher::Blake3(Box::default()),
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sha256 => "sha256",
            Self::Blake3 => "blake3",
        })
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "sha256" => Ok(Self::Sha256),
            "blake3" => Ok(Self::Blake3),
            _ => Err(Error::new(Code::Usage, format!("the hash is sha256 or blake3, not {name}"))
                .hint("leave it out for sha256")),
        }
    }
}

/// Hashes content that arrives in parts.
pub(crate) enum Hasher {
    Sha256(sha2::Sha256),
    Blake3(Box<blake3::Hasher>),
}

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha256(hasher) => hasher.update(bytes),
            Self::Blake3(hasher) => _ = hasher.update(bytes),
        }
    }

    pub fn finish(self) -> ArtifactId {
        ArtifactId::from(match self {
            Self::Sha256(hasher) => <[u8; 32]>::from(hasher.finalize()),
            Self::Blake3(hasher) => hasher.finalize().into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_the_published_digests_however_the_content_is_split() {
        for (algorithm, digest) in [
            (Algorithm::Sha256, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"),
            (Algorithm::Blake3, "6437b3ac38465133ffb63b75273a8db548c558465d79db03fd359c6cd5bd9d85"),
        ] {
            assert_eq!(algorithm.hash(b"abc").to_string(), digest);
            let mut hasher = algorithm.hasher();
            hasher.update(b"a");
            hasher.update(b"bc");
            assert_eq!(hasher.finish(), digest.parse().unwrap());
        }
    }
}
