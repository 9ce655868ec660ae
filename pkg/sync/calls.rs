//! What one peer can ask another, and the two simplest questions.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::queue::{Accepted, Pusher, Queue, Trust};
use crate::store::Role;
use crate::vcs::Repo;

/// A question with one answer, the same whether it is asked over HTTP or in this process.
pub trait Call: Serialize + DeserializeOwned + Send + 'static {
    /// The last part of its route.
    const NAME: &str;
    const ROLE: Role;
    type Reply: Serialize + DeserializeOwned + Send;

    fn answer(&self, repo: &Repo) -> Result<Self::Reply>;

    /// How many things it asks about, where each takes work.
    fn items(&self) -> usize {
        0
    }

    /// Tells it who sent it over HTTP.
    fn asked_by(&mut self, _pusher: Pusher) {}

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
    const ROLE: Role = Role::Agent;
    type Reply = Bits;

    fn items(&self) -> usize {
        self.artifacts.len()
    }

    fn answer(&self, repo: &Repo) -> Result<Bits> {
        Ok(repo.store.snapshot(|| repo.store.has_each(&self.artifacts))?.into_iter().collect())
    }
}

/// Let these records take effect. The reply says what they wait for, and what a gate overruled.
#[derive(Serialize, Deserialize)]
pub struct Accept {
    pub tips: Vec<ArtifactId>,
    /// It is the receiver's to say.
    #[serde(skip)]
    pub trust: Trust,
    #[serde(skip)]
    pub pusher: Option<Pusher>,
}

impl Call for Accept {
    const NAME: &str = "accept";
    const ROLE: Role = Role::Agent;
    type Reply = Accepted;

    fn items(&self) -> usize {
        self.tips.len()
    }

    fn answer(&self, repo: &Repo) -> Result<Self::Reply> {
        Queue::of(repo).accept(&self.tips, self.trust, self.pusher.as_ref())
    }

    fn asked_by(&mut self, pusher: Pusher) {
        self.trust = if pusher.role == Role::Admin { Trust::Admin } else { Trust::Writer };
        self.pusher = Some(pusher);
    }
}
