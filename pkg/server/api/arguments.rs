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
        let kinds = &self.0[field]["type"];
        kinds == kind || kinds.as_array().is_some_and(|kinds| kinds.iter().any(|one| one == kind))
    }

    /// A number, unless it lies outside what its schema allows.
    fn check_range(&self, field: &str, value: &Value) -> Result<()> {
        let (least, most) = (
            self.0[field]["minimum"].as_i64().unwrap_or(i64::MIN),
            self.0[field]["maximum"].as_i64().unwrap_or(i64::MAX),
        );
        match value.as_i64() {
            Some(number) if !(least..=most).contains(&number) => {
                Err(malformed(format!("{field} must be from {least} to {most}")))
            }
            _ => Ok(()),
        }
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
        given.iter().try_for_each(|(field, value)| self.fields.check_range(field, value))?;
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
