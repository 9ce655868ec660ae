//! What a tool is, and how its type becomes an entry in the list that clients read.

use rmcp::model::{JsonObject, ToolAnnotations};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::arguments::{misfit, read, schema_of};
use super::session::{Call, Key};
use crate::error::Result;

const KEY: &str = "idempotency_key";

/// One tool. Its arguments are its fields, and its description is its doc comment.
///
/// From the constants, a client decides whether to ask a person first, and whether to try again.
pub trait Tool: DeserializeOwned + JsonSchema + Send + 'static {
    const NAME: &str;
    const EFFECT: Effect;
    /// Whether the same call, made again with no key, does nothing more.
    const IS_IDEMPOTENT: bool = false;
    /// Whether it may reach a peer.
    const SYNCS: bool = false;

    fn call(self, call: &Call) -> Result<Value>;
}

/// The most that a tool may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Reads,
    /// It only adds.
    Adds,
    /// It replaces or removes something, such as a file's content.
    Replaces,
}

/// A call whose arguments fit, and that waits for its turn.
pub type Prepared = Box<dyn FnOnce(&Call) -> Result<Value> + Send>;

/// A tool in the list.
pub struct Listed {
    pub about: rmcp::model::Tool,
    prepare: fn(&JsonObject, JsonObject) -> Result<Prepared>,
}

impl Listed {
    /// Fails if the arguments don't fit the tool's schema.
    pub fn prepare(&self, arguments: JsonObject) -> Result<Prepared> {
        (self.prepare)(&self.about.input_schema, arguments)
    }
}

pub fn listed<T: Tool>() -> Listed {
    let mut schema = schema_of::<T>();
    let description = schema
        .remove("description")
        .and_then(|text| Some(text.as_str()?.replace('\n', " ")))
        .unwrap_or_default();
    let mut annotations = ToolAnnotations::new()
        .read_only(T::EFFECT == Effect::Reads)
        .destructive(T::EFFECT == Effect::Replaces)
        .open_world(T::SYNCS);
    if T::EFFECT != Effect::Reads {
        schema["properties"][KEY] = json!({ "type": ["string", "null"] });
    }
    if T::IS_IDEMPOTENT {
        annotations = annotations.idempotent(true);
    }
    Listed {
        about: rmcp::model::Tool::new(T::NAME, description, schema).with_annotations(annotations),
        prepare: prepare::<T>,
    }
}

fn prepare<T: Tool>(schema: &JsonObject, mut arguments: JsonObject) -> Result<Prepared> {
    let key = match arguments.remove(KEY).unwrap_or_default() {
        Value::Null => None,
        // Some models fill every argument in, and write "" where they have nothing to say.
        Value::String(key) if key.is_empty() => None,
        Value::String(key) => Some(Key::new(key, format!("{} {}", T::NAME, json!(arguments)))),
        _ => return Err(misfit(format!("{KEY} must be of the type string"))),
    };
    let tool: T = read(schema, arguments)?;
    Ok(Box::new(move |call| {
        call.key.replace(key);
        tool.call(call)
    }))
}
