//! The JSON, exit statuses and HTTP statuses that the scenario gets from every front end.

use serde_json::{Value, json};

use super::recording::guard;
use super::scenario::{Played, play};

/// How the items of arrays are paired.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Kept,
    /// For a list that is sorted by ids which are drawn at random.
    Any,
}

/// Where `now` no longer says what `then` did. It may have more fields.
pub fn differences(path: &str, then: &Value, now: &Value, order: Order) -> Vec<String> {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => {
            let of_field = |(key, was): (&String, _)| match now.get(key) {
                Some(is) => differences(&format!("{path}.{key}"), was, is, order),
                None => vec![format!("{path}.{key} is gone")],
            };
            then.iter().flat_map(of_field).collect()
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            let mut unpaired: Vec<_> = now.iter().collect();
            let of_item = |(index, was)| {
                let path = format!("{path}[{index}]");
                let fits = |is: &&Value| differences(&path, was, is, order).is_empty();
                let partner =
                    if order == Order::Any { unpaired.iter().position(fits) } else { None };
                differences(&path, was, unpaired.remove(partner.unwrap_or(0)), order)
            };
            then.iter().enumerate().flat_map(of_item).collect()
        }
        // An error that had no hint may get one.
        (Value::Null, Value::String(_)) if path.ends_with(".hint") => Vec::new(),
        _ if then == now => Vec::new(),
        _ => vec![format!("{path} was {then}, and is {now}")],
    }
}

fn breaks(then: &[Played], now: &[Played]) -> Vec<String> {
    let is_same_scenario = then.iter().map(|was| &was.step).eq(now.iter().map(|is| &is.step));
    assert!(is_same_scenario, "scenario.txt has changed since it was recorded");
    let of_step = |(was, is): (&Played, &Played)| -> Vec<_> {
        let order = if was.step.starts_with("unordered ") { Order::Any } else { Order::Kept };
        let found = differences("", &was.outcome, &is.outcome, order);
        found.iter().map(|found| format!("`{}`: {found}", was.step)).collect()
    };
    then.iter().zip(now).flat_map(of_step).collect()
}

#[test]
fn the_scenario_gets_the_replies_that_it_did() {
    guard("replies.jsonl", play, |dir, then| breaks(then, &play(dir)));
}

#[test]
fn a_reply_may_gain_fields_but_not_lose_or_change_any() {
    let then = json!({ "items": [{ "n": 1 }, { "n": 2 }] });
    let found = |items: Value, order| differences("", &then, &json!({ "items": items }), order);
    assert!(found(json!([{ "n": 1, "more": true }, { "n": 2 }]), Order::Kept).is_empty());
    assert_eq!(found(json!([{ "n": 1 }, {}]), Order::Kept), [".items[1].n is gone"]);
    assert_eq!(found(json!([{ "n": "1" }, { "n": 2 }]), Order::Kept).len(), 1);
    assert_eq!(found(json!([{ "n": 1 }]), Order::Kept).len(), 1);
    assert_eq!(found(json!([{ "n": 2 }, { "n": 1 }]), Order::Kept).len(), 2);
    assert!(found(json!([{ "n": 2 }, { "n": 1 }]), Order::Any).is_empty());
    assert_eq!(found(json!([{ "n": 1 }, { "n": 1 }]), Order::Any).len(), 1);
}
