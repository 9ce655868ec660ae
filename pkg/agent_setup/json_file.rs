//! Servers and hooks in a JSON file, which may have comments.

use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue, CstObject, CstRootNode};
use serde_json::{Value, json};

use super::SetupAction;
use super::clients::Addition;

const SERVERS: &str = "mcpServers";
const SERVER: &str = "cambria";
const HOOKS: &str = "hooks";
const VERSION: &str = "version";

/// The text with or without an addition; none if it has another server of that name.
pub fn edit(
    text: &str,
    addition: &Addition,
    action: SetupAction,
) -> Result<Option<String>, String> {
    let root = CstRootNode::parse(text, &ParseOptions::default())
        .map_err(|cause| format!("isn't valid JSON: {cause}"))?;
    let before = root.to_serde_value().unwrap_or(json!({}));
    let is_there = match addition {
        Addition::JsonServer(server) => match &before[SERVERS][SERVER] {
            Value::Null => false,
            found if found == server => true,
            _ => return Ok(None),
        },
        Addition::Hook { event, item } => before[HOOKS][event]
            .as_array()
            .is_some_and(|items| items.iter().any(|it| runs_the_same(it, item))),
        // The hooks come after this, and the last of them takes it along.
        _ if action == SetupAction::Remove => false,
        _ => !before[VERSION].is_null(),
    };
    if is_there == (action == SetupAction::Add) {
        return Ok(Some(text.to_owned()));
    }
    let top = root.object_value_or_create().ok_or("holds no JSON object")?;
    match action {
        SetupAction::Add => add(&top, addition)?,
        SetupAction::Remove => remove(&top, addition),
    }
    let edited = root.to_string();
    let rest: String = edited.split_whitespace().collect();
    Ok(Some(if action == SetupAction::Remove && matches!(&*rest, "{}" | r#"{"version":1}"#) {
        String::new()
    } else {
        edited
    }))
}

/// Users may give a hook another matcher or a timeout, and it is still the same hook.
fn runs_the_same(one: &Value, other: &Value) -> bool {
    let command = |item: &Value| match item[HOOKS].as_array().map(Vec::as_slice) {
        Some([only]) => only["command"].clone(),
        _ => item["command"].clone(),
    };
    command(one) == command(other)
}

fn add(top: &CstObject, addition: &Addition) -> Result<(), String> {
    let object =
        |name| top.object_value_or_create(name).ok_or_else(|| format!("has no object as {name:?}"));
    match addition {
        Addition::JsonServer(server) => _ = object(SERVERS)?.append(SERVER, input(server)),
        Addition::Hook { event, item } => {
            let list = object(HOOKS)?
                .array_value_or_create(event)
                .ok_or_else(|| format!("has no list as {event:?}"))?;
            list.append(input(item));
        }
        _ => _ = top.append(VERSION, input(&json!(1))),
    }
    Ok(())
}

fn remove(top: &CstObject, addition: &Addition) {
    let (group, name) = match addition {
        Addition::Hook { event, .. } => (HOOKS, *event),
        _ => (SERVERS, SERVER),
    };
    let Some(object) = top.object_value(group) else { return };
    if let Addition::Hook { item, .. } = addition
        && let Some(list) = object.array_value(name)
    {
        let ours = list
            .elements()
            .into_iter()
            .filter(|it| it.to_serde_value().is_some_and(|it| runs_the_same(&it, item)));
        ours.for_each(|element| element.remove());
        if !list.elements().is_empty() {
            return;
        }
    }
    object.get(name).into_iter().for_each(|property| property.remove());
    if object.properties().is_empty() {
        top.get(group).into_iter().for_each(|property| property.remove());
    }
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => CstInputValue::Bool(*flag),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => CstInputValue::Object(
            fields.iter().map(|(key, value)| (key.clone(), input(value))).collect(),
        ),
    }
}
