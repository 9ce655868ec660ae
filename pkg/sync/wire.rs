//! What client and server must agree on: routes, media types, and how a message is spelled.

use std::io::{BufReader, Read};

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
    let json = zstd::Decoder::new(body).map_err(|cause| bad(&cause))?.take(most);
    serde_json::from_reader(BufReader::new(json)).map_err(|cause| bad(&cause))
}
