//! Reading JSON, with the comments and final commas that settings files have.

use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, ast, parse_to_ast};

use super::super::layout::{Found, Node};
use super::super::value::Value;
use super::{Fault, check_depth, list_of, table_of};

const OPTIONS: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_trailing_commas: true,
    allow_loose_object_property_names: false,
    allow_missing_commas: false,
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

pub fn read(text: &str) -> Result<Node<'_>, Fault> {
    let parsed = parse_to_ast(text, &CollectOptions::default(), &OPTIONS)
        .map_err(|error| Fault::new(error.range().start, error.kind()))?;
    parsed
        .value
        .map_or_else(|| Ok(Node::whole(text, 0..0, Value::empty())), |root| node(text, &root, 0))
}

fn node<'a>(text: &'a str, parsed: &ast::Value, depth: usize) -> Result<Node<'a>, Fault> {
    let span = parsed.start()..parsed.end();
    check_depth(depth, span.start)?;
    let scalar = |value| Ok(Node::whole(text, span.clone(), value));
    let mut found = Vec::new();
    let value = match parsed {
        ast::Value::StringLit(string) => return scalar(Value::string(&*string.value)),
        ast::Value::BooleanLit(flag) => return scalar(Value::literal(flag.value)),
        ast::Value::NullKeyword(_) => return scalar(Value::literal("null")),
        ast::Value::NumberLit(number) => {
            return scalar(Value::literal(exact(number.value).as_deref().unwrap_or(number.value)));
        }
        ast::Value::Array(array) => {
            for item in &array.elements {
                found.push(Found::item(node(text, item, depth + 1)?));
            }
            list_of(&found)
        }
        ast::Value::Object(object) => {
            for ast::ObjectProp { name, value, .. } in &object.properties {
                let (key, node) = (name.start()..name.end(), node(text, value, depth + 1)?);
                found.push(Found { name: Some(name.as_str().to_owned()), key, node });
            }
            table_of(&found)?
        }
    };
    Ok(Node::bracketed(text, span.clone(), span.start + 1, found, value))
}

/// One spelling for each number. Going through a float would make long numbers equal that aren't.
fn exact(number: &str) -> Option<String> {
    let (sign, number) = number.split_at(usize::from(number.starts_with('-')));
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let digits = digits.trim_start_matches('0');
    let point =
        i64::from(exponent.parse::<i32>().ok()?) + digits.len() as i64 - fraction.len() as i64;
    let digits = digits.trim_end_matches('0');
    let width = point.unsigned_abs() as usize;
    Some(match point {
        _ if digits.is_empty() => "0".to_owned(),
        -8..=0 => format!("{sign}0.{}{digits}", "0".repeat(width)),
        1..=32 if width >= digits.len() => format!("{sign}{digits:0<width$}"),
        1..=32 => format!("{sign}{}.{}", digits.get(..width)?, digits.get(width..)?),
        _ => format!("{sign}{digits}e{}", point - digits.len() as i64),
    })
}
