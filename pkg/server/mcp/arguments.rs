//! A tool's schema, and reading a call's arguments exactly as that describes them.

use rmcp::model::JsonObject;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::error::{Error, Result};

/// The schema of a tool's fields, with its description. Whatever may be left out may also be null.
pub fn schema_of<T: JsonSchema>() -> JsonObject {
    let generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<T>().ensure_object().clone();
    schema.retain(|key, _| key != "title" && key != "$schema");
    // Some clients take no tool without `properties`.
    let fields = schema.entry("properties").or_insert(json!({}));
    for field in fields.as_object_mut().into_iter().flat_map(|fields| fields.values_mut()) {
        if field.get("default").is_some() && field["type"].is_string() {
            field["type"] = json!([field["type"], "null"]);
        }
        // Formats such as `uint64` are no part of JSON Schema, and strict validators refuse them.
        field.as_object_mut().and_then(|field| field.remove("format"));
    }
    schema
}

/// Makes a tool of its arguments, or says which of them doesn't fit its schema.
pub fn read<T: DeserializeOwned>(schema: &JsonObject, arguments: JsonObject) -> Result<T> {
    let mut fitted = JsonObject::new();
    for (name, value) in arguments {
        let Some(field) = schema["properties"].get(&name) else {
            return Err(misfit(format!("there is no argument called {name:?}")));
        };
        if value.is_null() {
            continue;
        }
        let expected = field["type"].get(0).unwrap_or(&field["type"]).as_str().unwrap_or_default();
        let value = match expected {
            "integer" => integer(&value).map(Value::from),
            "string" => value.is_string().then_some(value),
            "boolean" => value.is_boolean().then_some(value),
            "array" => value.is_array().then_some(value),
            _ => Some(value),
        };
        let value =
            value.ok_or_else(|| misfit(format!("{name} must be of the type {expected}")))?;
        if let Some((number, least)) = value.as_i64().zip(field["minimum"].as_i64())
            && number < least
        {
            return Err(misfit(format!("{name} must be at least {least}")));
        }
        fitted.insert(name, value);
    }
    serde_json::from_value(fitted.into()).map_err(misfit)
}

/// To JSON Schema, any number with no fraction is an integer, be it 1.0 or 1e30. Each here is a limit
/// or a position, so one that is too large means the same as the largest.
fn integer(value: &Value) -> Option<i64> {
    let whole = || value.as_f64().filter(|number| number.fract() == 0.0);
    value.as_i64().or_else(|| whole().map(|number| number as i64))
}

pub fn misfit(problem: impl std::fmt::Display) -> Error {
    Error::usage(format!("the arguments can't be read: {problem}"))
        .hint("the tool's schema lists them")
}
