//! Merges of TOML.

use super::Syntax::Toml;
use super::{DOUBT, check, merged};

#[test]
fn both_sides_append_to_a_table() {
    check(
        Toml,
        ["[d]\na = 1\n\n[e]\n", "[d]\na = 1\nc = 3 # why\n\n[e]\n", "[d]\na = 1\nb = 0x2\n\n[e]\n"],
        "[d]\na = 1\nb = 0x2\nc = 3 # why\n\n[e]\n",
    );
}

#[test]
fn both_sides_add_one_table() {
    check(
        Toml,
        ["a = 1\n", "a = 1\n\n[d]\nx = 1\n", "a = 1\n\n[d]\ny = 2\n"],
        "a = 1\n\n[d]\nx = 1\ny = 2\n",
    );
}

#[test]
fn a_new_key_stays_above_a_new_table() {
    check(Toml, ["a = 1\n", "a = 1\n[b]\nx = 1\n", "a = 1\nz = 2\n"], "a = 1\nz = 2\n[b]\nx = 1\n");
}

#[test]
fn inline_tables_and_dotted_keys_merge_by_part() {
    check(
        Toml,
        ["s = { v = \"1\" }\n", "s = { v = \"2\" }\n", "s = { v = \"1\", o.p = true }\n"],
        "s = { v = \"2\", o.p = true }\n",
    );
    check(
        Toml,
        [
            "a.x = 1\nb = 1\na . y = 1\n",
            "a.x = 2\nb = 1\na . y = 1\na.z = 1\n",
            "a.x = 1\nb = 1\na . y = 3\n",
        ],
        "a.x = 2\nb = 1\na . y = 3\na.z = 1\n",
    );
}

#[test]
fn a_table_written_another_way_takes_edits_but_no_additions() {
    check(Toml, ["a = { x = 1 }\n", "[a]\nx = 1\n", "a = { x = 2 }\n"], "[a]\nx = 2\n");
    check(Toml, ["a = { x = 1 }\n", "[a]\nx = 1\n", "a = { x = 1, y = 2 }\n"], DOUBT);
}

#[test]
fn two_accounts_of_a_new_dependency_conflict() {
    check(
        Toml,
        [
            "[dependencies]\n",
            "[dependencies]\ns = { git = \"g\" }\n",
            "[dependencies]\ns = { path = \"p\" }\n",
        ],
        "conflict at dependencies.s",
    );
}

#[test]
fn a_renamed_table_takes_the_other_sides_edit() {
    let table = |name, x| format!("[t.{name}]\nx = {x}\ny = 5\nz = 6\n");
    check(Toml, [&table("old", 1), &table("new", 1), &table("old", 2)], &table("new", 2));
}

#[test]
fn a_dependency_under_another_name_takes_no_edit() {
    let file = |name, rest| {
        format!("[dependencies]\n{name} = {{ git = \"https://example.org\"{rest} }}\n")
    };
    let versions = [&*file("a", ""), &file("b", ""), &file("a", ", optional = true")];
    check(Toml, versions, "conflict at dependencies.a");
}

#[test]
fn a_heading_stays_once_above_what_both_sides_put_under_it() {
    check(
        Toml,
        ["# head\nm = 1\n", "# head\na = 2\nm = 1\n", "# head\nb = 3\nm = 1\n"],
        "# head\na = 2\nb = 3\nm = 1\n",
    );
}

#[test]
fn an_addition_stays_in_its_paragraph() {
    check(
        Toml,
        ["a = 1\n\n# b\nm = 1\n", "a = 1\nz = 2\n\n# b\nm = 1\n", "a = 1\n\n# b\nc = 3\nm = 1\n"],
        "a = 1\nz = 2\n\n# b\nc = 3\nm = 1\n",
    );
}

#[test]
fn a_comment_is_never_doubled() {
    check(Toml, ["a = 1\n# end\n", "a = 1\n# end\nb = 2\n", "a = 1\n# end\nc = 3\n"], DOUBT);
}

#[test]
fn lock_files_merge_by_package() {
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"z\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 2\n\n[[package]]\nname = \"c\"\nv = 1\n\n[[package]]\nname = \"z\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"b\"\nv = 1\n\n[[package]]\nname = \"d\"\nv = 1\n",
        ],
        "version = 4\n\n[[package]]\nname = \"a\"\nv = 2\n\n[[package]]\nname = \"b\"\nv = 1\n\n[[package]]\nname = \"c\"\nv = 1\n\n[[package]]\nname = \"d\"\nv = 1\n",
    );
}

#[test]
fn rival_versions_of_a_package_conflict() {
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 2\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 3\n",
        ],
        "conflict at package[0].v",
    );
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"b\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"b\"\nv = 2\n",
        ],
        "conflict at package",
    );
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 2\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"a\"\nv = 3\n",
        ],
        "conflict at package",
    );
}

#[test]
fn an_edit_never_brings_back_a_package_that_the_other_side_removed() {
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"a\"\nv = 5\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 2\n\n[[package]]\nname = \"a\"\nv = 6\n",
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 5\n",
        ],
        "conflict at package",
    );
    check(
        Toml,
        [
            "version = 4\n\n[[package]]\nname = \"a\"\nv = 1\n\n[[package]]\nname = \"m\"\nv = 1\n\n[[package]]\nname = \"a\"\nv = 5\n",
            "version = 4\n\n[[package]]\nname = \"m\"\nv = 1\n\n[[package]]\nname = \"a\"\nv = 2\n\n[[package]]\nname = \"a\"\nv = 6\n",
            "version = 4\n\n[[package]]\nname = \"m\"\nv = 1\n\n[[package]]\nname = \"a\"\nv = 5\n",
        ],
        "conflict at package",
    );
}

#[test]
fn a_subtable_stays_with_its_item() {
    check(
        Toml,
        [
            "[[p]]\nname = \"a\"\n[p.s]\nx = 1\n",
            "[[p]]\nname = \"a\"\n[p.s]\nx = 2\n",
            "[[p]]\nname = \"a\"\n[p.s]\nx = 1\n[[p]]\nname = \"b\"\n[p.s]\nx = 1\n",
        ],
        "[[p]]\nname = \"a\"\n[p.s]\nx = 2\n[[p]]\nname = \"b\"\n[p.s]\nx = 1\n",
    );
}

#[test]
fn known_sets_take_both_additions() {
    check(
        Toml,
        [
            "members = [\n  \"a\",\n]\n",
            "members = [\n  \"a\",\n  \"c\", # new\n]\n",
            "members = [\n  \"a\",\n  \"b\",\n]\n",
        ],
        "members = [\n  \"a\",\n  \"b\",\n  \"c\", # new\n]\n",
    );
}

#[test]
fn rival_items_of_a_set_conflict() {
    check(
        Toml,
        ["requires = []\n", "requires = [\"f>=2\"]\n", "requires = [\"f>=3\"]\n"],
        "conflict at requires",
    );
    check(
        Toml,
        ["features = [\"a\"]\n", "features = [\"b\"]\n", "features = [\"c\"]\n"],
        "conflict at features",
    );
}

#[test]
fn a_large_lock_file_merges() {
    let lock = |has: fn(usize) -> bool| -> String {
        (0..6000)
            .filter(|&n| has(n))
            .map(|n| format!("\n[[package]]\nname = \"p{n:05}\"\n"))
            .collect()
    };
    let versions = [lock(|n| n % 3 == 0), lock(|n| n % 3 != 1), lock(|n| n % 3 != 2)];
    assert!(merged(Toml, versions.each_ref().map(String::as_str)) == lock(|_| true));
}
