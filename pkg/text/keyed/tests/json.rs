//! Merges of JSON, which also stand for the rules that all syntaxes share.

use super::Syntax::Json;
use super::{DOUBT, KeyedMerge, check, merge_by_key, merged};

#[test]
fn both_sides_append_and_the_commas_come_right() {
    check(
        Json,
        [
            "{\n  \"a\": 1\n}\n",
            "{\n  \"a\": 1,\n  \"c\": 3\n}\n",
            "{\n  \"a\": 1,\n  \"b\": 2\n}\n",
        ],
        "{\n  \"a\": 1,\n  \"b\": 2,\n  \"c\": 3\n}\n",
    );
    check(
        Json,
        [
            "{\n  \"a\": 1,\n}\n",
            "{\n  \"a\": 1,\n  \"c\": 3,\n}\n",
            "{\n  \"a\": 1,\n  \"b\": 2,\n}\n",
        ],
        "{\n  \"a\": 1,\n  \"b\": 2,\n  \"c\": 3,\n}\n",
    );
    check(
        Json,
        [r#"{ "m": 1 }"#, r#"{ "a": 2, "m": 1 }"#, r#"{ "b": 3, "m": 1 }"#],
        r#"{ "a": 2, "b": 3, "m": 1 }"#,
    );
    check(Json, ["{}", r#"{"a":1}"#, r#"{"b":2}"#], r#"{"a":1,"b":2}"#);
    check(
        Json,
        ["{}\n", "{\n  \"a\": 1\n}\n", "{\n  \"b\": 2\n}\n"],
        "{\n  \"a\": 1,\n  \"b\": 2\n}\n",
    );
}

#[test]
fn removals_merge_with_additions_beside_them() {
    check(
        Json,
        [
            "{\n  \"a\": 1,\n  \"b\": 2\n}\n",
            "{\n  \"a\": 1\n}\n",
            "{\n  \"a\": 1,\n  \"b\": 2,\n  \"c\": 3\n}\n",
        ],
        "{\n  \"a\": 1,\n  \"c\": 3\n}\n",
    );
    check(
        Json,
        ["{\n  \"a\": 1\n}\n", "{}\n", "{\n  \"a\": 1,\n  \"b\": 2\n}\n"],
        "{\n  \"b\": 2\n}\n",
    );
    check(Json, [r#"{"a": 1, "b": 2}"#, r#"{"a": 1}"#, r#"{"b": 2}"#], "{}");
}

#[test]
fn adjacent_edits_keep_the_spelling_of_numbers() {
    check(
        Json,
        [
            r#"{"a": 1, "b": 2, "c": 1E3}"#,
            r#"{"a": 1.50, "b": 2, "c": 1E3}"#,
            r#"{"a": 1, "b": 2e0, "c": 1E3}"#,
        ],
        r#"{"a": 1.50, "b": 2e0, "c": 1E3}"#,
    );
}

#[test]
fn equal_changes_apply_once() {
    check(
        Json,
        [r#"{"a": 1}"#, r#"{"a": 2, "b": 3, "c": 4}"#, r#"{"b": 3, "a": 2}"#],
        r#"{"b": 3, "a": 2, "c": 4}"#,
    );
}

#[test]
fn different_changes_to_one_key_name_it() {
    check(
        Json,
        [r#"{"a": {"b": 1}, "c": 1}"#, r#"{"a": {"b": 2}}"#, r#"{"a": {"b": 3}, "c": 2}"#],
        "conflict at a.b c",
    );
    check(Json, ["{}", r#"{"a.b": 1}"#, r#"{"a.b": 2}"#], r#"conflict at "a.b""#);
    check(Json, ["1", "2", "3"], DOUBT);
}

#[test]
fn a_renamed_key_takes_the_other_sides_edit() {
    check(Json, [r#"{"a": "make all"}"#, r#"{"b": "make all"}"#, r#"{"a": "x"}"#], r#"{"b": "x"}"#);
    check(
        Json,
        [
            r#"{"a": {"x": "some text"}, "m": 1}"#,
            r#"{"m": 1, "z": {"x": "some text"}}"#,
            r#"{"a": {"x": "other"}, "m": 1}"#,
        ],
        r#"{"m": 1, "z": {"x": "other"}}"#,
    );
}

#[test]
fn a_swapped_dependency_is_no_rename() {
    check(
        Json,
        [r#"{"pad": "^1.0.0"}"#, r#"{"lodash": "^1.0.0"}"#, r#"{"pad": "^1.1.0"}"#],
        "conflict at pad",
    );
    check(Json, [r#"{"a": 7, "b": 7}"#, r#"{"c": 7}"#, r#"{"a": 8, "b": 7}"#], "conflict at a");
}

#[test]
fn a_rename_conflicts_with_any_other_fate_of_its_names() {
    check(Json, [r#"{"a": 7}"#, r#"{"b": 7}"#, r#"{"c": 7}"#], "conflict at a");
    check(Json, [r#"{"a": 7}"#, r#"{"b": 7}"#, "{}"], "conflict at a");
    check(Json, [r#"{"a": 7}"#, r#"{"b": 7}"#, r#"{"a": 7, "b": 8}"#], "conflict at b");
}

#[test]
fn a_like_name_and_a_value_that_says_little_make_no_rename() {
    for value in
        ["false", "30", "12345678", r#""production""#, r#""^18.2.0""#, r#"{"a": 1, "b": "read"}"#]
    {
        let [base, ours] = ["react", "preact"].map(|name| format!(r#"{{"{name}": {value}}}"#));
        check(Json, [&base, &ours, r#"{"react": 0}"#], "conflict at react");
    }
}

#[test]
fn a_value_that_another_key_has_too_makes_no_rename() {
    let [base, ours] =
        ["a", "b"].map(|name| format!(r#"{{"{name}": "x.example", "z": "x.example"}}"#));
    check(Json, [&base, &ours, r#"{"a": 0, "z": "x.example"}"#], "conflict at a");
}

#[test]
fn an_edit_stays_out_of_a_table_that_took_the_name_of_another() {
    check(
        Json,
        [
            r#"{"a": {"x": 1, "y": 1}}"#,
            r#"{"old": {"x": 1, "y": 1}, "a": {"x": 2, "y": 1}}"#,
            r#"{"a": {"x": 1, "y": 5}}"#,
        ],
        "conflict at a",
    );
}

#[test]
fn sorted_keys_stay_sorted_and_other_additions_stay_together() {
    check(
        Json,
        [
            r#"{"a": 0, "z": 0}"#,
            r#"{"a": 0, "b": 1, "d": 1, "z": 0}"#,
            r#"{"a": 0, "C": 2, "e": 2, "z": 0}"#,
        ],
        r#"{"a": 0, "b": 1, "C": 2, "d": 1, "e": 2, "z": 0}"#,
    );
    check(
        Json,
        [r#"{"z": 0}"#, r#"{"z": 0, "b": 1, "d": 1}"#, r#"{"z": 0, "c": 2}"#],
        r#"{"z": 0, "b": 1, "d": 1, "c": 2}"#,
    );
}

#[test]
fn one_side_may_reorder_but_not_both() {
    check(
        Json,
        [r#"{"b": 1, "a": 2}"#, r#"{"a": 2, "b": 1}"#, r#"{"b": 5, "a": 2}"#],
        r#"{"a": 2, "b": 5}"#,
    );
    check(
        Json,
        [
            r#"{"a": 1, "b": 2, "c": 3}"#,
            r#"{"b": 2, "a": 1, "c": 3}"#,
            r#"{"a": 1, "c": 3, "b": 2}"#,
        ],
        DOUBT,
    );
}

#[test]
fn a_comment_edit_merges_with_an_edit_of_the_value() {
    check(
        Json,
        [
            "{\n  // old\n  \"a\": 1 // one\n}\n",
            "{\n  // new\n  \"a\": 1 // uno\n}\n",
            "{\n  // old\n  \"a\": 2, // one\n  \"b\": 3\n}\n",
        ],
        "{\n  // new\n  \"a\": 2, // uno\n  \"b\": 3\n}\n",
    );
}

#[test]
fn no_edit_of_a_comment_or_a_spelling_is_lost() {
    check(
        Json,
        ["{\n  \"a\": 1 // x\n}\n", "{\n  \"a\": 1 // y\n}\n", "{\n  \"a\": 1 // z\n}\n"],
        DOUBT,
    );
    check(
        Json,
        [
            "{\n  \"a\": 1,\n  // x\n  \"b\": 2\n}\n",
            "{\n  \"a\": 1\n}\n",
            "{\n  \"a\": 1,\n  // y\n  \"b\": 2\n}\n",
        ],
        DOUBT,
    );
    check(Json, [r#"{"a": 1}"#, r#"{"a": 1.0}"#, r#"{"a": 2}"#], DOUBT);
}

#[test]
fn new_indentation_takes_edits_but_no_lines_in_the_old_one() {
    check(
        Json,
        ["{\n  \"a\": 1\n}\n", "{\n\t\"a\": 1\n}\n", "{\n  \"a\": 2\n}\n"],
        "{\n\t\"a\": 2\n}\n",
    );
    check(
        Json,
        ["{\n  \"a\": 1\n}\n", "{\n\t\"a\": 1\n}\n", "{\n  \"a\": 1,\n  \"b\": 2\n}\n"],
        DOUBT,
    );
}

#[test]
fn both_sides_may_add_the_file() {
    check(
        Json,
        ["", "{\n  \"a\": 1,\n  \"b\": 2\n}\n", "{\n  \"a\": 1,\n  \"c\": 3\n}\n"],
        "{\n  \"a\": 1,\n  \"b\": 2,\n  \"c\": 3\n}\n",
    );
}

#[test]
fn repeated_keys_and_broken_syntax_are_doubts() {
    check(Json, [r#"{"a": 1, "a": 2}"#, r#"{"a": 1}"#, r#"{"a": 2}"#], DOUBT);
    check(Json, ["{}", r#"{"a": 1"#, r#"{"b": 2}"#], DOUBT);
}

#[test]
fn lists_merge_where_edits_do_not_touch() {
    check(
        Json,
        [r#"["m", "n"]"#, r#"["a", "m", "n"]"#, r#"["m", "n", "z"]"#],
        r#"["a", "m", "n", "z"]"#,
    );
    check(
        Json,
        [r#"{"run": ["a"]}"#, r#"{"run": ["a", "b"]}"#, r#"{"run": ["a", "c"]}"#],
        "conflict at run",
    );
    check(
        Json,
        [r#"{"run": ["a"]}"#, r#"{"run": ["-v", "a"]}"#, r#"{"run": ["a", "-v"]}"#],
        "conflict at run",
    );
    check(
        Json,
        [r#"{"rgb": [1, 2, 3]}"#, r#"{"rgb": [9, 2, 3]}"#, r#"{"rgb": [1, 2, 8]}"#],
        "conflict at rgb",
    );
}

#[test]
fn a_change_of_line_ends_or_of_the_mark_is_taken() {
    let versions =
        ["{\n\"a\": 1\n}", "\u{feff}{\r\n\"a\": 1\r\n}\r\n", "{\n\"a\": 1,\n\"b\": 2\n}"];
    assert_eq!(merged(Json, versions), "\u{feff}{\r\n\"a\": 1,\r\n\"b\": 2\r\n}\r\n");
}

#[test]
fn mixed_line_ends_stay_as_they_are() {
    let versions =
        ["{\r\n\"a\": 1,\n\"b\": 1}", "{\r\n\"a\": 2,\n\"b\": 1}", "{\r\n\"a\": 1,\n\"b\": 3}"];
    assert_eq!(merged(Json, versions), "{\r\n\"a\": 2,\n\"b\": 3}");
}

#[test]
fn text_that_is_not_utf8_is_a_doubt() {
    assert_eq!(merge_by_key(Json, b"{}", b"{\"a\": \"\xff\"}", b"{\"b\": 1}"), KeyedMerge::Doubt);
}
