//! What one peer can ask another, and the two simplest questions.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::store::Role;
use crate::vcs::Repo;

/// A question with one answer, the same whether it is asked over HTTP or in this process.
pub trait Call: Serialize + DeserializeOwned + Send + 'static {
    /// The last part of its route.
    const NAME: &str;
    const ROLE: Role;
    type Reply: Serialize + DeserializeOwned + Send;

    fn answer(&self, repo: &Repo) -> Result<Self::Reply>;

    /// Whether this one needs leave to write, though others of its kind don't.
    fn writes(&self) -> bool {
        false
    }
}

/// One yes or no for each item of a list, spelled as 1 and 0, which compresses to about a bit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bits(String);

impl Bits {
    pub fn get(&self, at: usize) -> bool {
        self.0.as_bytes().get(at) == Some(&b'1')
    }
}

impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Self {
        Self(bits.into_iter().map(|bit| if bit { '1' } else { '0' }).collect())
    }
}

/// Which of these artifacts are stored?
#[derive(Serialize, Deserialize)]
pub struct Has {
    pub artifacts: Vec<ArtifactId>,
}

impl Call for Has {
    const NAME: &str = "has";
    const ROLE: Role = Role::Write;
    type Reply = Bits;

    fn answer(&self, repo: &Repo) -> Result<Bits> {
        repo.store.snapshot(|| self.artifacts.iter().map(|&id| repo.store.has(id)).collect())
    }
}

/// Let these records take effect. The reply lists artifacts that one of them still waits for.
#[derive(Serialize, Deserialize)]
pub struct Accept {
    pub tips: Vec<ArtifactId>,
}

impl Call for Accept {
    const NAME: &str = "accept";
    const ROLE: Role = Role::Write;
    type Reply = Vec<ArtifactId>;

    fn answer(&self, repo: &Repo) -> Result<Self::Reply> {
        let lacking = repo.accept(&self.tips)?;
        repo.take_in_arrivals().map(|()| lacking)
    }
}
