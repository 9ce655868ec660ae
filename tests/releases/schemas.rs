//! The fields that the OpenAPI document and the MCP tools declare.
//!
//! Each schema is flattened into a list of fields with its references followed, so that renaming or
//! regrouping the types behind it, which no client can see, breaks nothing.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::background::Background;
use super::recording::guard;
use crate::support::{Api, Dir};

/// Which way a field travels. An input may come to allow more, and an output to promise more.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Direction {
    Input,
    Output,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    /// Such as `GET /changes 200 application/json.items[].id`.
    pub name: String,
    direction: Direction,
    is_required: bool,
    /// JSON's types. With none, it may have any.
    types: BTreeSet<String>,
    /// The words that it may be. With none, it may be any.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub values: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    default: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    minimum: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum: Option<f64>,
}

/// The fields of one document, by name.
struct Fields<'a> {
    document: &'a Value,
    found: BTreeMap<String, Field>,
}

fn elements(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The strings in a value that is one, or is an array of them.
fn strings(value: &Value) -> impl Iterator<Item = String> {
    elements(value).chain([value]).filter_map(Value::as_str).map(str::to_owned)
}

impl<'a> Fields<'a> {
    fn of(document: &'a Value) -> Self {
        Self { document, found: BTreeMap::new() }
    }

    /// Adds a field and all inside it. The alternatives of a schema add up to one field.
    fn add(&mut self, name: &str, direction: Direction, is_required: bool, schema: &Value) {
        // A schema may refer to itself, and nothing in release 1 lies this deep.
        if name.matches(['.', '[']).count() > 10 {
            return;
        }
        let field = self.found.entry(name.to_owned()).or_insert_with(|| Field {
            name: name.to_owned(),
            direction,
            is_required,
            types: BTreeSet::new(),
            values: BTreeSet::new(),
            default: None,
            minimum: None,
            maximum: None,
        });
        field.is_required &= is_required;
        // For an input, null only says that it is optional.
        let counts = |kind: &String| direction == Direction::Output || kind != "null";
        field.types.extend(strings(&schema["type"]).filter(counts));
        field.values.extend(strings(&schema["enum"]).chain(strings(&schema["const"])));
        if direction == Direction::Input {
            let default = schema.get("default").filter(|default| !default.is_null());
            field.default = default.cloned().or(field.default.take());
            field.minimum = schema["minimum"].as_f64().or(field.minimum);
            field.maximum = schema["maximum"].as_f64().or(field.maximum);
        }

        let referred = schema["$ref"].as_str().and_then(|to| self.document.pointer(&to[1..]));
        let alternatives =
            ["oneOf", "anyOf", "allOf"].iter().flat_map(|key| elements(&schema[key]));
        for part in alternatives.chain(referred) {
            self.add(name, direction, is_required, part);
        }
        for (key, inner) in members(&schema["properties"]) {
            let is_required = elements(&schema["required"]).any(|required| required == key);
            self.add(&format!("{name}.{key}"), direction, is_required, inner);
        }
        for (keyword, suffix) in [("items", "[]"), ("contentSchema", ".json")] {
            if let Some(inner) = schema.get(keyword) {
                self.add(&format!("{name}{suffix}"), direction, false, inner);
            }
        }
    }

    fn add_route(&mut self, route: &str, operation: &Value) {
        // The route itself stands as the object of which its parameters and its body are fields.
        self.add(route, Direction::Input, false, &json!({}));
        for parameter in elements(&operation["parameters"]) {
            let [place, name] = ["in", "name"].map(|key| parameter[key].as_str().unwrap());
            let name = format!("{route}.{place}:{name}");
            self.add(&name, Direction::Input, parameter["required"] == true, &parameter["schema"]);
        }
        let body = &operation["requestBody"];
        for (media_type, content) in members(&body["content"]) {
            let name = format!("{route}.body:{media_type}");
            self.add(&name, Direction::Input, body["required"] == true, &content["schema"]);
        }
        for (status, response) in members(&operation["responses"]) {
            // Every failure of every route has the same shape, so they add up to one.
            let reply = if status.as_str() < "400" {
                format!("{route} {status}")
            } else {
                "failure".into()
            };
            for (media_type, content) in members(&response["content"]) {
                self.add(
                    &format!("{reply} {media_type}"),
                    Direction::Output,
                    true,
                    &content["schema"],
                );
            }
            for (name, header) in members(&response["headers"]) {
                let name = format!("{reply} header:{name}");
                self.add(&name, Direction::Output, header["required"] == true, &header["schema"]);
            }
        }
    }
}

fn fields_of_routes(dir: &Dir) -> Vec<Field> {
    dir.ok("init --bare");
    let served = dir.serve();
    let document = Api::new(&served.url, "").get("/openapi.json");
    let mut fields = Fields::of(&document);
    for (path, methods) in members(&document["paths"]) {
        for (method, operation) in members(methods) {
            fields.add_route(&format!("{} {path}", method.to_uppercase()), operation);
        }
    }
    fields.found.into_values().collect()
}

fn fields_of_tools(dir: &Dir) -> Vec<Field> {
    dir.ok("init");
    let listed = Background::start_mcp(&mut dir.command("mcp")).ask("tools/list", json!({}));
    let fields_of = |tool: &Value| {
        let schema = &tool["inputSchema"];
        let mut fields = Fields::of(schema);
        fields.add(tool["name"].as_str().unwrap(), Direction::Input, false, schema);
        fields.found.into_values().collect::<Vec<_>>()
    };
    elements(&listed["tools"]).flat_map(fields_of).collect()
}

/// Whether `wider` allows all that `narrower` does. An empty set allows anything.
fn allows(wider: &BTreeSet<String>, narrower: &BTreeSet<String>) -> bool {
    wider.is_empty() || !narrower.is_empty() && wider.is_superset(narrower)
}

impl Field {
    /// Whether a client that was written for `then` can go on as it did.
    fn keeps(&self, then: &Self) -> bool {
        match then.direction {
            Direction::Input => {
                let defaults = then.default.as_ref().zip(self.default.as_ref());
                (then.is_required || !self.is_required)
                    && allows(&self.types, &then.types)
                    && allows(&self.values, &then.values)
                    && defaults.is_none_or(|(was, is)| was == is)
                    && then.minimum.zip(self.minimum).is_none_or(|(was, is)| is <= was)
                    && then.maximum.zip(self.maximum).is_none_or(|(was, is)| is >= was)
            }
            Direction::Output => {
                (self.is_required || !then.is_required)
                    && allows(&then.types, &self.types)
                    && self.values.is_superset(&then.values)
            }
        }
    }
}

fn breaks(then: &[Field], now: &[Field]) -> Vec<String> {
    let [then, now] = [then, now]
        .map(|fields| fields.iter().map(|field| (&*field.name, field)).collect::<BTreeMap<_, _>>());
    let mut breaks = Vec::new();
    for (name, was) in &then {
        match now.get(name) {
            None => breaks.push(format!("{name} is gone")),
            Some(is) if !is.keeps(was) => {
                breaks.push(format!("{} became {}", json!(was), json!(is)))
            }
            Some(_) => {}
        }
    }
    for (name, added) in now.iter().filter(|(name, _)| !then.contains_key(*name)) {
        // What is required inside a new and optional object troubles no old client.
        let is_in_old = name.rsplit_once('.').is_some_and(|(parent, _)| then.contains_key(parent));
        if is_in_old && added.is_required && added.direction == Direction::Input {
            breaks.push(format!("{name} is new, and is required"));
        }
    }
    breaks
}

#[test]
fn every_route_takes_and_gives_what_it_did() {
    guard("routes.jsonl", fields_of_routes, |dir, then| breaks(then, &fields_of_routes(dir)));
}

#[test]
fn every_tool_takes_what_it_did() {
    guard("tools.jsonl", fields_of_tools, |dir, then| breaks(then, &fields_of_tools(dir)));
}

#[test]
fn a_schema_may_grow_but_not_shrink_or_change() {
    let object = |properties: Value, required: &[&str]| json!({ "type": "object", "properties": properties, "required": required });
    let text = json!({ "type": "string" });
    let is_break = |direction, then: &Value, now: &Value| {
        let [then, now] = [then, now].map(|schema| {
            let mut fields = Fields::of(schema);
            fields.add("root", direction, true, schema);
            fields.found.into_values().collect::<Vec<_>>()
        });
        !breaks(&then, &now).is_empty()
    };
    let optional = object(json!({ "a": text }), &[]);
    let required = object(json!({ "a": text }), &["a"]);
    for direction in [Direction::Input, Direction::Output] {
        assert!(!is_break(direction, &optional, &object(json!({ "a": text, "b": text }), &[])));
        assert!(is_break(direction, &optional, &object(json!({ "b": text }), &[])));
        assert!(is_break(direction, &text, &json!({ "type": "integer" })));
        assert!(is_break(direction, &json!({ "enum": ["a", "b"] }), &json!({ "enum": ["a"] })));
        assert_eq!(is_break(direction, &optional, &required), direction == Direction::Input);
        assert_eq!(is_break(direction, &required, &optional), direction == Direction::Output);
    }
    assert!(is_break(
        Direction::Input,
        &optional,
        &object(json!({ "a": text, "b": text }), &["b"])
    ));
    assert!(is_break(Direction::Output, &text, &json!({ "type": ["string", "null"] })));
}
