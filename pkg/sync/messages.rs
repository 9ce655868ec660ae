//! What client and server must agree on: routes, media types, and how a message is spelled.

use std::io::Read;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};

/// Every call's route starts with this.
pub const ROUTES: &str = "/sync/v1/";
/// The route that takes frames.
pub const RECEIVE: &str = "receive";
/// JSON in a zstd frame.
pub const MESSAGE: &str = "application/vnd.cambria.message";
pub const FRAMES: &str = "application/vnd.cambria.frames";

/// No message may need a larger zstd window, which its reader would have to hold.
const WINDOW_BITS: u32 = 24;

/// The body of every failed request, as plain JSON.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
pub struct Failure {
    pub error: Error,
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    let json = serde_json::to_vec(message).expect("messages have only text for keys");
    zstd::bulk::compress(&json, 1).expect("compressing into memory can't fail")
}

/// Reads a message whose JSON has at most `most` bytes.
pub fn decode<T: DeserializeOwned>(body: impl Read, most: u64) -> Result<T> {
    let bad = |cause: &dyn std::error::Error| {
        Error::new(
            Code::BadTransfer,
            format!("a message is damaged or cut short: {}", crate::error::innermost(cause)),
        )
        .hint("run the command again")
    };
    let mut decoder = zstd::Decoder::new(body).map_err(|cause| bad(&cause))?;
    decoder.window_log_max(WINDOW_BITS).map_err(|cause| bad(&cause))?;
    let mut json = Vec::new();
    if decoder.take(most + 1).read_to_end(&mut json).map_err(|cause| bad(&cause))? as u64 > most {
        return Err(Error::new(
            Code::TooLarge,
            format!("a message expands to over {} MiB", most >> 20),
        )
        .hint("sync one branch at a time, with --branch"));
    }
    serde_json::from_slice(&json).map_err(|cause| bad(&cause))
}
