//! What a tool is, and how its type becomes an entry in the list that clients read.

use rmcp::model::{JsonObject, ToolAnnotations};
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::session::{Call, Key};
use crate::error::{Error, Result};

const KEY: &str = "idempotency_key";

/// One tool. Its arguments are its fields, and its description is its doc comment.
pub trait Tool: DeserializeOwned + JsonSchema {
    const NAME: &str;
    const EFFECT: Effect;

    fn call(self, call: &Call) -> Result<Value>;
}

/// What a tool may do, from which a client decides whether to ask a person first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Reads,
    /// It only adds.
    Adds,
    /// It replaces or removes something, such as a file's content.
    Replaces,
    /// It adds, and may reach a peer.
    Syncs,
}

pub struct Listed {
    pub about: rmcp::model::Tool,
    pub run: fn(&Call, JsonObject) -> Result<Value>,
}

pub fn listed<T: Tool>() -> Listed {
    let generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<T>().ensure_object().clone();
    let description = schema
        .remove("description")
        .and_then(|text| Some(text.as_str()?.replace('\n', " ")))
        .unwrap_or_default();
    schema.retain(|key, _| key != "title" && key != "$schema");
    if T::EFFECT != Effect::Reads {
        schema.entry("properties").or_insert(json!({}))[KEY] = json!({ "type": "string" });
    }
    let annotations = ToolAnnotations::new()
        .read_only(T::EFFECT == Effect::Reads)
        .destructive(T::EFFECT == Effect::Replaces)
        .open_world(T::EFFECT == Effect::Syncs);
    Listed {
        about: rmcp::model::Tool::new(T::NAME, description, schema).with_annotations(annotations),
        run: run::<T>,
    }
}

fn run<T: Tool>(call: &Call, mut arguments: JsonObject) -> Result<Value> {
    if let Some(Value::String(key)) = arguments.remove(KEY) {
        call.key.replace(Some(Key { key, request: format!("{} {}", T::NAME, json!(arguments)) }));
    }
    let tool: T = serde_json::from_value(arguments.into()).map_err(|cause| {
        Error::usage(format!("the arguments can't be read: {cause}"))
            .hint("the tool's schema lists them")
    })?;
    tool.call(call)
}
