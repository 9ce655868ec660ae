//! The fields of requests, and holding what a client gives to their schemas.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{Error, Result};

/// The fields of a request that has none.
#[derive(Deserialize, JsonSchema)]
pub struct Nothing {}

pub trait Request: DeserializeOwned + JsonSchema + 'static {}
impl<T: DeserializeOwned + JsonSchema + 'static> Request for T {}

#[derive(Deserialize, JsonSchema)]
pub struct Patience {
    /// The most seconds to wait.
    #[schemars(range(max = 600))]
    #[expect(dead_code, reason = "the caller of a route's function does the waiting")]
    wait: Option<u32>,
}

/// The schema of each field of a request.
pub struct Fields(BTreeMap<String, Value>);

impl Fields {
    pub fn of<Q: Request>() -> Self {
        let schema = SchemaSettings::draft2020_12()
            .with(|settings| settings.inline_subschemas = true)
            .into_generator()
            .into_root_schema_for::<Q>();
        Self(
            schema
                .get("properties")
                .and_then(Value::as_object)
                .cloned()
                .into_iter()
                .flatten()
                .collect(),
        )
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    pub fn is(&self, field: &str, kind: &str) -> bool {
        is(&self.0[field], kind)
    }

    pub fn conform(&self, field: &str, value: &mut Value) -> Result<()> {
        conform(&self.0[field], field, value)
    }
}

fn is(schema: &Value, kind: &str) -> bool {
    let kinds = &schema["type"];
    kinds == kind || kinds.as_array().is_some_and(|kinds| kinds.iter().any(|one| one == kind))
}

/// Holds a value to its schema where serde differs: that knows no ranges, takes a list for an object
/// and an object for a word, and doesn't take 1.0 for an integer.
fn conform(schema: &Value, field: &str, value: &mut Value) -> Result<()> {
    let schema = schema["anyOf"].get(0).unwrap_or(schema);
    match value {
        Value::Number(number) if is(schema, "integer") => {
            let least = schema["minimum"].as_i64().unwrap_or(i64::MIN);
            let most = schema["maximum"].as_i64().unwrap_or(i64::MAX);
            let whole =
                number.as_f64().filter(|number| number.fract() == 0.0).map(|number| number as i128);
            let whole = number.as_i128().or(whole).and_then(|whole| i64::try_from(whole).ok());
            let refusal =
                || malformed(format!("{field} must be a whole number from {least} to {most}"));
            *value =
                whole.filter(|whole| (least..=most).contains(whole)).ok_or_else(refusal)?.into();
            Ok(())
        }
        Value::Array(items) if is(schema, "array") => {
            items.iter_mut().try_for_each(|item| conform(&schema["items"], field, item))
        }
        Value::Object(fields) if is(schema, "object") => {
            fields.iter_mut().try_for_each(|(field, value)| {
                schema["properties"]
                    .get(field)
                    .map_or(Ok(()), |schema| conform(schema, field, value))
            })
        }
        Value::Array(_) => Err(malformed(format!("{field} has a list where none belongs"))),
        Value::Object(_) => Err(malformed(format!("{field} has an object where none belongs"))),
        _ => Ok(()),
    }
}

pub fn malformed(problem: impl Into<String>) -> Error {
    Error::usage(problem).hint("/api/v1/openapi.json describes each route's fields")
}

pub fn read<Q: Request>(arguments: Value) -> Result<Q> {
    serde_json::from_value(arguments)
        .map_err(|cause| malformed(format!("the request can't be read: {cause}")))
}
