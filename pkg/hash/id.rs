//! The two kinds of id that cards can hold, and their one spelling: lower-case hex.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use faster_hex::CheckCase;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::{Code, Error};

/// The hash of an artifact's bytes, which users know as its uuid.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ArtifactId([u8; 32]);

impl ArtifactId {
    /// The raw hash.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The first twelve digits, which is how ids are shown to people.
    pub fn short(&self) -> String {
        faster_hex::hex_string(&self.0[..6])
    }

    pub(crate) fn from_hex(hex: &[u8]) -> Option<Self> {
        let mut bytes = [0; 32];
        decode(hex, &mut bytes).then_some(Self(bytes))
    }

    /// All the ids that start with the hex digits of `prefix`, in either case.
    pub(crate) fn with_prefix(prefix: &str) -> Option<RangeInclusive<Self>> {
        let prefix = prefix.to_ascii_lowercase();
        let first = Self::from_hex(format!("{prefix:0<64}").as_bytes())?;
        let last = Self::from_hex(format!("{prefix:f<64}").as_bytes())?;
        Some(first..=last)
    }

    pub(crate) fn leading_zero_bits(&self) -> usize {
        let zero_bytes = self.0.iter().take_while(|&&byte| byte == 0).count();
        8 * zero_bytes + self.0.get(zero_bytes).map_or(0, |byte| byte.leading_zeros() as usize)
    }
}

impl From<[u8; 32]> for ArtifactId {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl FromStr for ArtifactId {
    type Err = Error;

    fn from_str(hex: &str) -> Result<Self, Error> {
        Self::from_hex(hex.to_ascii_lowercase().as_bytes()).ok_or_else(|| {
            Error::new(Code::Usage, format!("{hex:?} isn't a uuid of 64 hex digits"))
                .hint("`cambria ls --long` shows the uuids of files")
        })
    }
}

/// The id of an object in a git repository, SHA-1 or SHA-256.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GitId {
    bytes: [u8; 32],
    len: u8,
}

impl GitId {
    /// The raw hash.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    pub(crate) fn from_bytes(raw: &[u8]) -> Option<Self> {
        matches!(raw.len(), 20 | 32).then(|| {
            let mut bytes = [0; 32];
            bytes[..raw.len()].copy_from_slice(raw);
            Self { bytes, len: raw.len() as u8 }
        })
    }

    pub(crate) fn from_hex(hex: &[u8]) -> Option<Self> {
        let mut bytes = [0; 32];
        let raw = bytes.get_mut(..hex.len() / 2)?;
        decode(hex, raw).then(|| Self::from_bytes(raw))?
    }
}

fn decode(hex: &[u8], bytes: &mut [u8]) -> bool {
    hex.len() == 2 * bytes.len()
        && faster_hex::hex_decode_with_case(hex, bytes, CheckCase::Lower).is_ok()
}

macro_rules! spelled_in_hex {
    ($id:ty) => {
        impl fmt::Display for $id {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut hex = [0; 64];
                f.pad(faster_hex::hex_encode(self.as_bytes(), &mut hex).map_err(|_| fmt::Error)?)
            }
        }

        impl fmt::Debug for $id {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl Serialize for $id {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $id {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let hex = String::deserialize(deserializer)?;
                Self::from_hex(hex.as_bytes()).ok_or_else(|| de::Error::custom("not an id in hex"))
            }
        }
    };
}

spelled_in_hex!(ArtifactId);
spelled_in_hex!(GitId);
