//! What is found in merges whose lines are clean.

use super::super::Syntax::{self, Json, Toml, Yaml};
use super::super::{Flaw, review};
use crate::text::merge_text;

#[track_caller]
fn flaw(syntax: Syntax, [base, ours, theirs]: [&str; 3]) -> Option<Flaw> {
    let [base, ours, theirs] = [base, ours, theirs].map(str::as_bytes);
    let merged = merge_text(base, ours, theirs, ["", ""]);
    assert!(merged.is_clean);
    let flaw = review(syntax, [base, ours, theirs], &merged.content);
    assert_eq!(flaw, review(syntax, [base, theirs, ours], &merged.content));
    flaw
}

fn misplaced(key: &str) -> Option<Flaw> {
    Some(Flaw::Misplaced(vec![key.parse().unwrap()]))
}

#[test]
fn a_file_that_only_the_merge_makes_invalid_is_found() {
    for (syntax, versions) in [
        (Toml, ["[a]\n[b]\n", "[x]\n[a]\n[b]\n", "[a]\n[b]\n[x]\n"]),
        (Yaml, ["a: &d 1\nb: 1\n", "a: 1\nb: 1\n", "a: &d 1\nb: 1\nc: *d\n"]),
        (Yaml, ["m: 1\n", "a: &d 1\nm: 1\n", "m: 1\nz: &d 2\n"]),
        (Json, ["[\n\n1\n]\n", "[\n0,\n\n1\n]\n", "[\n\n]\n"]),
    ] {
        assert_eq!(flaw(syntax, versions), Some(Flaw::Invalid), "{versions:?}");
    }
}

#[test]
fn a_key_that_slips_under_the_other_sides_header_is_found() {
    let versions = ["[a]\nx = 1\n\n", "[a]\nx = 1\n[b]\n\n", "[a]\nx = 1\n\ny = 2\n"];
    assert!(matches!(flaw(Toml, versions), Some(Flaw::Misplaced(_))));
}

#[test]
fn an_addition_is_not_left_behind_under_a_name_that_the_other_side_gave_up() {
    let base = "[[a]]\nx = 1\ny = 2\nz = 3\n";
    let versions = [base, "[[b]]\nx = 5\ny = 2\nz = 3\n", &format!("{base}[[a]]\nx = 9\n")];
    assert_eq!(flaw(Toml, versions), misplaced("a"));
    let base = "[a]\nx = 1\ny = 2\nz = 3\n";
    let versions = [base, "[b]\nx = 5\ny = 2\nz = 3\n", &format!("{base}[a.sub]\nx = 9\n")];
    assert_eq!(flaw(Toml, versions), misplaced("a"));
}

#[test]
fn an_edit_goes_into_a_renamed_item_only_if_what_it_kept_says_enough() {
    for (kept, expected) in [("bash", misplaced("[0]")), ("make check", None)] {
        let item = |name, role| format!("- name: {name}\n  run: {kept}\n  role: {role}\n");
        let versions = [&*item("deploy", "read"), &item("guest", "read"), &item("deploy", "admin")];
        assert_eq!(flaw(Yaml, versions), expected);
    }
}

#[test]
fn what_one_side_removed_does_not_come_back_because_the_other_moved_it() {
    let versions = ["a: 1\nb: 2\nc: 3\n", "b: 2\nc: 3\n", "b: 2\nc: 3\na: 1\n"];
    assert_eq!(flaw(Yaml, versions), misplaced("a"));
}

#[test]
fn what_lines_merge_rightly_stands_though_keys_would_not_merge_it() {
    for (syntax, versions) in [
        (Yaml, ["a: |\n  1\n  2\n  3\n", "a: |\n  x\n  2\n  3\n", "a: |\n  1\n  2\n  y\n"]),
        (
            Yaml,
            ["- a: 1\n  b: 1\n  c: 1\n", "- a: 2\n  b: 1\n  c: 1\n", "- a: 1\n  b: 1\n  c: 2\n"],
        ),
        (Yaml, ["- 0\n- 5\n- 0\n", "- 1\n- 5\n- 0\n", "- 0\n- 5\n- 1\n"]),
        (Yaml, ["a: &d 1\nb: 1\n", "a: &d 2\nb: 1\n", "a: &d 1\nb: 1\nc: *d\n"]),
        (Yaml, ["{{ a }}: [\nb: 1\n", "x: 1\n{{ a }}: [\nb: 1\n", "{{ a }}: [\nb: 1\nx: 2\n"]),
        (Toml, ["[t.a]\nx = 1\n[m]\n", "[m]\n", "[t.a]\nx = 1\n[m]\n[t.b]\nx = 1\n"]),
    ] {
        assert_eq!(flaw(syntax, versions), None, "{versions:?}");
    }
}
