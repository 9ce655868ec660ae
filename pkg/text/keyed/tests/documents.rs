//! What diff and blame ask of a document.

use super::super::Syntax::{self, Json, Toml, Yaml};
use super::super::{Document, Key};
use crate::error::Code;

fn parse(syntax: Syntax, text: &str) -> Document {
    Document::parse(syntax, text.as_bytes()).unwrap()
}

fn key(text: &str) -> Key {
    text.parse().unwrap()
}

fn whole(syntax: Syntax, text: &str) -> String {
    parse(syntax, text).value(&Key::default()).unwrap()
}

#[test]
fn a_name_tells_the_syntax() {
    let names = ["a/tsconfig.JSON", "a/Cargo.lock", ".travis.yml", "yarn.lock", "a.json/b", "toml"];
    let syntaxes = [Some(Json), Some(Toml), Some(Yaml), None, None, None];
    assert_eq!(names.map(|name| Syntax::of(name.as_bytes())), syntaxes);
}

#[test]
fn a_key_reads_back_as_it_is_shown() {
    for text in [".", "a.b", "[0][1].a", "a.@types/node", r#""a.b"[2]."".é."\n\"""#] {
        assert_eq!(key(text).to_string(), text);
        let json = serde_json::to_string(&key(text)).unwrap();
        assert_eq!(serde_json::from_str::<Key>(&json).unwrap(), key(text));
    }
    for text in ["", "a.", ".a", "a..b", "a[", "a[x]", "a[0]b", "\"a", "a\"b\""] {
        assert_eq!(text.parse::<Key>().unwrap_err().code, Code::Usage, "{text}");
    }
}

#[test]
fn equal_values_are_shown_alike() {
    let shown = r#"{"a":[16,"x",true],"b":1.5}"#;
    assert_eq!(whole(Json, r#"{"b": 15e-1, "a": [16.0, "\u0078", true]}"#), shown);
    assert_eq!(whole(Toml, "b = 1.50\na = [0x10, 'x', true]"), shown);
    assert_eq!(whole(Yaml, "b: 1.50\na: [0o20, x, True]"), shown);
    let numbers = "[9007199254740993,0.001,-12e99,0]";
    assert_eq!(whole(Json, "[9007199254740993, 1e-3, -1.2e100, 0.0]"), numbers);
    assert_eq!([Json, Toml, Yaml].map(|syntax| whole(syntax, "")), ["{}"; 3]);
}

#[test]
fn utf16_is_decoded() {
    let content: Vec<_> = "\u{feff}a = 1".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(Document::parse(Toml, &content).unwrap().value(&key("a")).unwrap(), "1");
}

#[test]
fn an_error_names_the_line_and_the_cause() {
    let error = Document::parse(Yaml, b"a: 1\nb: 2\na: 3\n").unwrap_err();
    assert_eq!(error.message, "line 3 can't be read as YAML: the key \"a\" is repeated");
    assert!(error.code == Code::InvalidSettings && error.hint.is_some());
    for (syntax, content) in
        [(Json, &b"{\n]"[..]), (Toml, b"\na ="), (Yaml, b"\n*a"), (Json, b"\n\xff")]
    {
        assert!(Document::parse(syntax, content).unwrap_err().message.starts_with("line 2 "));
    }
}

#[test]
fn deep_nesting_and_swelling_aliases_are_refused() {
    let aliases = |uses: usize| -> String {
        let level = |n| format!("a{}: &a{0} [{}]\n", n + 1, format!("*a{n},").repeat(uses));
        ["a0: &a0 x\n".to_owned()].into_iter().chain((0..200).map(level)).collect()
    };
    let dotted = format!("{{{}a = ", "a.".repeat(70));
    for (syntax, text) in [
        (Json, "[".repeat(50_000)),
        (Json, "[".repeat(500) + &"]".repeat(500)),
        (Toml, format!("a = {}", "[".repeat(50_000))),
        (Toml, format!("[{}a]", "a.".repeat(50_000))),
        (Toml, format!("a = {}1{}", dotted.repeat(70), "}".repeat(70))),
        (Yaml, "- ".repeat(50_000)),
        (Yaml, aliases(1)),
        (Yaml, aliases(9)),
    ] {
        assert!(Document::parse(syntax, text.as_bytes()).is_err());
    }
}

#[test]
fn leaves_come_in_the_files_order() {
    let document = parse(Yaml, "z: [1, {b: 2}]\na: {}\n");
    assert_eq!(document.leaves(None), ["z[0]", "z[1].b", "a"].map(key));
    assert_eq!(document.leaves(Some(&key("z[1]"))), [key("z[1].b")]);
    assert_eq!(document.leaves(Some(&key("y"))), []);
}

#[test]
fn changes_tell_added_removed_changed_and_renamed_keys() {
    let old = parse(Yaml, "gone: 1\nwait: 30\nlist: [a, b]\nturn: [a, b]\n");
    let new = parse(Yaml, "timeout: 30\nlist: [z, a, b]\nturn: [b, a]\n");
    let changes = old.changes_to(&new);
    assert_eq!(
        changes.iter().map(|change| serde_json::to_string(change).unwrap()).collect::<Vec<_>>(),
        [
            r#"{"key":"gone","kind":"removed","from":null,"old":"1","new":null}"#,
            r#"{"key":"timeout","kind":"renamed","from":"wait","old":"30","new":"30"}"#,
            r#"{"key":"list[0]","kind":"added","from":null,"old":null,"new":"\"z\""}"#,
            r#"{"key":"turn","kind":"changed","from":null,"old":"[\"a\",\"b\"]","new":"[\"b\",\"a\"]"}"#,
        ]
    );
}

#[test]
fn an_origin_follows_renames_and_shifts() {
    let old = parse(Yaml, "a: {x: 5}\ns: [{name: t, run: a}]\n");
    let new = parse(Yaml, "b: {x: 5}\ns: [{name: u}, {name: t, run: b}]\n");
    let origins = ["b.x", "s[1].run", "s[0].name", "nowhere"]
        .map(|at| new.origins([&key(at)], &old).remove(0));
    assert_eq!(origins, [Some(key("a.x")), Some(key("s[0].run")), None, None]);
}
