//! Merges of YAML.

use super::Syntax::Yaml;
use super::{DOUBT, check};

#[test]
fn both_sides_append_to_a_mapping() {
    check(
        Yaml,
        [
            "é: # c\n  a: 1\nz:\n",
            "é: # c\n  a: 1\n  c: '3' # t\nz:\n",
            "é: # c\n  a: 1\n  b:\n    - 2\nz: 1\n",
        ],
        "é: # c\n  a: 1\n  b:\n    - 2\n  c: '3' # t\nz: 1\n",
    );
    check(Yaml, ["e:\n", "e:\n  a: 1\n", "e:\n  b: 2\n"], "e:\n  a: 1\n  b: 2\n");
}

#[test]
fn a_step_is_followed_when_its_index_shifts() {
    check(
        Yaml,
        [
            "s:\n- name: t\n  run: a\n",
            "s:\n- uses: u\n- name: t\n  run: a\n",
            "s:\n- if: c\n  name: t\n  run: b\n",
        ],
        "s:\n- uses: u\n- if: c\n  name: t\n  run: b\n",
    );
}

#[test]
fn updates_of_neighbouring_actions_merge() {
    check(
        Yaml,
        ["- uses: a@1\n- uses: b@1\n", "- uses: a@2\n- uses: b@1\n", "- uses: a@1\n- uses: b@2\n"],
        "- uses: a@2\n- uses: b@2\n",
    );
}

#[test]
fn a_new_empty_list_conflicts_with_a_new_full_one() {
    check(Yaml, ["a: 1\n", "a: 1\nneeds: []\n", "a: 1\nneeds: [b]\n"], "conflict at needs");
}

#[test]
fn steps_added_at_one_place_conflict() {
    check(
        Yaml,
        ["s:\n- run: a\n", "s:\n- run: a\n- run: b\n", "s:\n- run: a\n- run: c\n"],
        "conflict at s",
    );
}

#[test]
fn a_block_scalar_is_one_value() {
    check(
        Yaml,
        [
            "a: |\n  x\n\n  # y\nb: 1\n",
            "a: |\n  z\n\n  # y\nb: 1\n",
            "a: |\n  x\n\n  # y\nab: 2\nb: 1\n",
        ],
        "a: |\n  z\n\n  # y\nab: 2\nb: 1\n",
    );
    check(
        Yaml,
        [
            "- name: t\n  run: |\n    x\n",
            "- name: t\n  run: |\n    y\n",
            "- name: t\n  run: |\n    z\n",
        ],
        "conflict at [0].run",
    );
}

#[test]
fn flow_style_merges() {
    check(
        Yaml,
        [
            "a: {x: 1, needs: [m]}\n",
            "a: {x: 2, needs: [m, o]}\n",
            "a: {x: 1, needs: [m, n], y: 3}\n",
        ],
        "a: {x: 2, needs: [m, n, o], y: 3}\n",
    );
}

#[test]
fn anchors_and_merge_keys_stay_as_written() {
    check(
        Yaml,
        [
            "a: &d\n  x: 1\nb:\n  <<: *d\n",
            "a: &d\n  x: 2\nb:\n  <<: *d\n",
            "a: &d\n  x: 1\n  y: 1\nb:\n  <<: *d\n  z: 1\n",
        ],
        "a: &d\n  x: 2\n  y: 1\nb:\n  <<: *d\n  z: 1\n",
    );
}

#[test]
fn an_alias_never_comes_to_mean_what_neither_side_meant() {
    check(Yaml, ["a: &d 1\n", "a: &d 2\n", "a: &d 1\nb: *d\n"], DOUBT);
    check(Yaml, ["a: &d 1\n", "a: 1\n", "a: &d 1\nb: *d\n"], DOUBT);
    check(Yaml, ["a: 1\n", "a: 1\nb: &d 2\n", "a: 1\nc: &d 3\n"], DOUBT);
}

#[test]
fn a_tagged_value_is_taken_whole() {
    check(
        Yaml,
        ["a: !If {x: 1, y: 1}\n", "a: !If {x: 2, y: 1}\n", "a: !If {x: 1, y: 2}\n"],
        "conflict at a",
    );
}

#[test]
fn several_documents_merge_one_by_one() {
    check(
        Yaml,
        [
            "name: a\n---\nname: b\n",
            "name: a\nx: 1\n---\nname: b\ny: 1\n",
            "name: a\n---\nname: b\nz: 1\n---\nname: c\n",
        ],
        "name: a\nx: 1\n---\nname: b\ny: 1\nz: 1\n---\nname: c\n",
    );
}

#[test]
fn a_key_never_slips_into_another_mapping() {
    check(Yaml, ["a:\n  x: 1\n", "a:\n    x: 1\n", "a:\n  x: 1\n  y: 2\n"], DOUBT);
}

#[test]
fn a_version_that_reads_as_an_equal_number_is_not_lost() {
    check(Yaml, ["v: 3.1\n", "v: 3.10\n", "v: 3.9\n"], DOUBT);
}

#[test]
fn items_are_one_only_if_all_that_they_go_by_is_equal() {
    let file = |label: &str, role: &str| format!("s:\n- {label}\n  role: {role}\n");
    for [old, new] in [
        ["user: deploy", "user: guest"],
        ["name: a\n  id: 1", "name: a\n  id: 2"],
        ["name: a\n  kind: Role", "name: a\n  kind: ClusterRole"],
    ] {
        check(Yaml, [&file(old, "read"), &file(new, "read"), &file(old, "admin")], "conflict at s");
    }
    let [old, new] = ["id: 7\n  user: a", "id: 7\n  user: b"];
    check(Yaml, [&file(old, "read"), &file(new, "read"), &file(old, "admin")], &file(new, "admin"));
}
