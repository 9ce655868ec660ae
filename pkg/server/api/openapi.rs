//! The OpenAPI document, made from the table of routes and the types of their functions.

use axum::http::Method;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::ROUTES;
use super::events::LAST_EVENT_ID;
use super::route::{Body, Gives, IDEMPOTENCY_KEY, Route};
use crate::service::Event;
use crate::sync::wire::Failure;

const FAILURES: [(&str, &str); 10] = [
    ("400", "The request doesn't fit this document"),
    ("401", "A token is missing or unknown"),
    ("403", "The token may not do this"),
    ("404", "Something that it names isn't there"),
    ("409", "It doesn't fit how things stand now"),
    ("410", "The content was purged"),
    ("413", "It is past a limit"),
    ("422", "It fits this document, but makes no sense"),
    ("429", "Requests come too fast"),
    ("5XX", "The server failed"),
];

pub fn document() -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    // A type's fields may be optional in a request and always there in a reply, so requests are spelled out in place.
    let mut requests =
        settings.clone().with(|settings| settings.inline_subschemas = true).into_generator();
    let mut replies = settings.for_serialize().into_generator();
    let mut paths = json!({});
    for route in ROUTES.iter() {
        paths[route.path.replace('*', "")][route.method.as_str().to_lowercase()] =
            operation(route, &mut requests, &mut replies);
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Cambria", "version": env!("CARGO_PKG_VERSION"), "description": "Read, edit, submit and wait, with no checkout." },
        // This is relative to the document, so it also holds behind a proxy that adds a prefix.
        "servers": [{ "url": "../v1" }],
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "schemas": replies.take_definitions(true),
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
        },
    })
}

fn operation(
    route: &Route,
    requests: &mut SchemaGenerator,
    replies: &mut SchemaGenerator,
) -> Value {
    let request = (route.request)(requests).to_value();
    let is_required = |field: &str| {
        request["required"]
            .as_array()
            .is_some_and(|required| required.iter().any(|one| one == field))
    };
    let mut parameters = Vec::new();
    let mut in_body = Map::new();
    for (field, schema) in request["properties"].as_object().into_iter().flatten() {
        match route.is_in_path(field) {
            true => parameters.push(parameter(field, "path", true, schema.clone())),
            false if route.body == Body::Fields => {
                _ = in_body.insert(field.clone(), schema.clone())
            }
            false => parameters.push(parameter(field, "query", is_required(field), schema.clone())),
        }
    }
    if route.method != Method::GET {
        let key = json!({ "type": "string", "pattern": "^[!-~]{1,255}$", "description": "The same write with the same key is done once, and gets the same reply for a day." });
        parameters.push(parameter(IDEMPOTENCY_KEY, "header", false, key));
    }
    let bytes = json!({ "application/octet-stream": { "schema": { "type": "string", "format": "binary" } } });
    let content = match route.gives {
        Gives::Json(schema) => json!({ "application/json": { "schema": schema(replies) } }),
        Gives::Content => {
            let tags = json!({ "type": "string", "description": "ETags of content that needn't be sent again." });
            parameters.push(parameter("If-None-Match", "header", false, tags));
            bytes.clone()
        }
        Gives::Events => {
            let last = json!({ "type": "integer", "minimum": 0, "maximum": i64::MAX, "description": "The id of the last event that was read. It overrides `since`." });
            parameters.push(parameter(LAST_EVENT_ID, "header", false, last));
            let data = json!({ "type": "string", "contentMediaType": "application/json", "contentSchema": replies.subschema_for::<Event>() });
            let fields =
                json!({ "id": { "type": "string" }, "event": { "type": "string" }, "data": data });
            json!({ "text/event-stream": { "schema": { "type": "object", "properties": fields } } })
        }
    };
    let words = route
        .path
        .split('/')
        .map(|part| part.trim_matches(['{', '*', '}']))
        .collect::<Vec<_>>()
        .join("_");
    let mut operation = json!({
        "operationId": format!("{}{words}", route.method.as_str().to_lowercase()),
        "summary": route.summary,
        "description": format!("It needs the role {}.", route.role),
        "parameters": parameters,
        "responses": { "200": { "description": "Done", "content": content } },
    });
    if let Gives::Content = route.gives {
        let headers = json!({ "ETag": { "description": "The content's uuid, in quotes.", "required": true, "schema": { "type": "string" } } });
        operation["responses"]["304"] =
            json!({ "description": "The client has this content", "headers": headers });
        operation["responses"]["200"]["headers"] = headers;
    }
    for (status, description) in FAILURES {
        operation["responses"][status] = json!({ "description": description, "content": { "application/json": { "schema": replies.subschema_for::<Failure>() } } });
    }
    if route.body == Body::Content {
        operation["requestBody"] = json!({ "content": bytes });
    } else if !in_body.is_empty() {
        let required: Vec<_> = in_body.keys().filter(|field| is_required(field)).collect();
        let schema = json!({ "type": "object", "properties": in_body, "required": required, "additionalProperties": false });
        operation["requestBody"] = json!({ "required": !required.is_empty(), "content": { "application/json": { "schema": schema } } });
    }
    operation
}

/// Outside a body a field is given or left out, and is never null.
fn parameter(name: &str, place: &str, is_required: bool, mut schema: Value) -> Value {
    if let Some(choices) = schema["anyOf"].as_array() {
        let description = schema["description"].clone();
        let first = choices[0].clone();
        schema = first;
        schema["description"] = description;
    }
    if let Some(kinds) = schema["type"].as_array() {
        schema["type"] = kinds[0].clone();
    }
    let description = schema.as_object_mut().and_then(|schema| schema.remove("description"));
    json!({ "name": name, "in": place, "required": is_required, "description": description.filter(Value::is_string).unwrap_or("".into()), "schema": schema })
}
