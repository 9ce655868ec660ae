//! Gathering a request's fields from its path, its query and its body, as one JSON object.

use std::collections::BTreeMap;

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value};

use super::route::{Body, Request, Route};
use crate::error::{Error, Result, some_of};
use crate::text::decode_text;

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

    fn is(&self, field: &str, kind: &str) -> bool {
        is(&self.0[field], kind)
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
            let (least, most) = (
                schema["minimum"].as_i64().unwrap_or(i64::MIN),
                schema["maximum"].as_i64().unwrap_or(i64::MAX),
            );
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

impl Route {
    pub fn arguments(
        &self,
        in_path: Vec<(String, String)>,
        query: &str,
        body: &[u8],
    ) -> Result<Value> {
        let mut given = match decode_text(body) {
            body if self.body != Body::Fields || body.is_empty() => Map::new(),
            body => serde_json::from_slice(&body)
                .map_err(|cause| malformed(format!("the body isn't a JSON object: {cause}")))?,
        };
        given.keys().try_for_each(|field| self.refuse_unknown(field))?;
        for (field, text) in form_urlencoded::parse(query.as_bytes()) {
            self.refuse_unknown(&field)?;
            if self.fields.is(&field, "array") {
                given
                    .entry(field)
                    .or_insert(Value::Array(Vec::new()))
                    .as_array_mut()
                    .into_iter()
                    .for_each(|list| list.push((*text).into()));
                continue;
            }
            let value = match (text.parse::<i64>(), text.parse::<bool>()) {
                (Ok(number), _) if self.fields.is(&field, "integer") => number.into(),
                (_, Ok(flag)) if self.fields.is(&field, "boolean") => flag.into(),
                _ => Value::from(text),
            };
            if given.insert(field.to_string(), value).is_some() {
                return Err(malformed(format!("{field} is given twice")));
            }
        }
        given
            .iter_mut()
            .try_for_each(|(field, value)| conform(&self.fields.0[field], field, value))?;
        given.extend(in_path.into_iter().map(|(field, text)| (field, text.into())));
        Ok(given.into())
    }

    fn refuse_unknown(&self, field: &str) -> Result<()> {
        let known = || self.fields.0.keys().filter(|known| !self.is_in_path(known));
        if known().any(|known| known == field) {
            return Ok(());
        }
        Err(malformed(format!(
            "this route takes no field {field:?}, but only these: {}",
            some_of(known())
        )))
    }
}
