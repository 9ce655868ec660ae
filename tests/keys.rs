//! Merging, comparing and blaming JSON, TOML and YAML by key.

use serde_json::json;

use crate::support::{Dir, column};

const PACKAGE: &str = "{\n  \"name\": \"demo\",\n  \"version\": \"1.0.0\",\n  \"scale\": 1.50\n}\n";

#[test]
fn neighbouring_keys_merge_from_either_side_and_keep_their_text() {
    let base = [
        ("package.json", PACKAGE),
        ("Cargo.toml", "[dependencies]\r\nserde = \"1\"  # why\r\n"),
        ("ci.yml", "# Top\nold_name: make check\nretries: 0x10\n"),
    ];
    let dir = Dir::diverged(
        &base,
        r#"sed -i s/demo/tool/ package.json; printf 'bytes = "1"\r\n' >>Cargo.toml; sed -i s/old_name/command/ ci.yml"#,
        r#"sed -i s/1.0.0/1.1.0/ package.json; printf 'zstd = "0.1"\r\n' >>Cargo.toml; sed -i s/check/test/ ci.yml"#,
    );
    dir.ok("checkout side ../other");
    let other = dir.beside("other");
    other.ok("merge main --no-commit");
    dir.ok("merge side");
    assert_eq!(dir.read("package.json"), PACKAGE.replace("demo", "tool").replace("1.0.0", "1.1.0"));
    assert_eq!(
        dir.read("Cargo.toml"),
        "[dependencies]\r\nserde = \"1\"  # why\r\nbytes = \"1\"\r\nzstd = \"0.1\"\r\n"
    );
    assert_eq!(dir.read("ci.yml"), "# Top\ncommand: make test\nretries: 0x10\n");
    assert_eq!(dir.files(), other.files());
}

#[test]
fn two_values_for_a_key_are_a_conflict_that_names_it_and_doubt_is_an_ordinary_one() {
    let dir = Dir::diverged(
        &[("package.json", PACKAGE), ("broken.json", "{\n\"a\": 1,\n\"b\": 1\n")],
        "sed -i s/1.0.0/2.0.0/ package.json; sed -i 2s/1/2/ broken.json; echo 'a = 1' >new.toml",
        "sed -i s/1.0.0/1.1.0/ package.json; sed -i 3s/1/2/ broken.json; echo 'a = 2' >new.toml",
    );
    let previewed = dir.json("merge-tree main side");
    assert!(dir.transcript(&["merge side"]).contains("package.json at version"));
    assert_eq!(dir.conflicts(), ["content broken.json", "add/add new.toml", "key package.json"]);
    let listed = dir.json("resolve");
    assert_eq!(
        [&listed[0]["keys"], &listed[1]["keys"], &listed[2]["keys"]],
        [&json!(null), &json!(["a"]), &json!(["version"])]
    );
    assert_eq!(previewed["conflicts"], listed);
    assert!(dir.fails("resolve package.json", "conflict").contains("markers"));
    dir.ok(r#"config merge.tool 'cp "$REMOTE" "$MERGED"'"#);
    dir.ok("resolve --tool --all");
    dir.ok("checkin");
    assert!(dir.read("package.json").contains("1.1.0"));
}

#[test]
fn a_key_that_both_sides_add_far_apart_is_never_repeated() {
    let dir = Dir::diverged(
        &[
            ("a.toml", "\u{feff}a = 1\r\nb = 1\r\n"),
            ("latin.yml", "a: 1\nb: 1\n"),
            ("same.yml", "a: 1\nb: 1\n"),
        ],
        r"sed -i '1a port = 1\r' a.toml; sed -i '1a x: \xe9' latin.yml; sed -i '1a x: 1' same.yml",
        r"sed -i '2a port = 2\r' a.toml; sed -i '2a x: 2' latin.yml; sed -i '2a x: 1' same.yml",
    );
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["key a.toml", "content latin.yml"]);
    assert_eq!(dir.read("same.yml").matches("x: 1").count(), 1);
    let marked = "\u{feff}a = 1\n<<<<<<< main\nport = 1\n=======\n>>>>>>> side\nb = 1\n\
        <<<<<<< main\n=======\nport = 2\n>>>>>>> side\n";
    assert_eq!(dir.read("a.toml"), marked.replace('\n', "\r\n"));
    assert!(dir.fails("resolve a.toml", "conflict").contains("markers"));
}

#[test]
fn a_rule_to_merge_by_lines_makes_no_invalid_file_either() {
    let rules = "text.yml merge=text\nunion.yml merge=union\n";
    let dir = Dir::diverged(
        &[(".gitattributes", rules), ("text.yml", "a: 1\nb: 1\n"), ("union.yml", "a: 1\n")],
        "sed -i '1a x: 1' *.yml",
        "sed -i '$a x: 2' *.yml",
    );
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["content text.yml", "content union.yml"]);
}

#[test]
fn views_early_conflicts_and_the_queue_go_by_key() {
    let dir = Dir::with(&[("package.json", PACKAGE)]);
    dir.ok("queue gate main");
    let edits = [("demo", "tool"), ("1.0.0", "2.0.0"), ("1.0.0", "3.0.0")];
    let [name, two, three] =
        edits.map(|(old, new)| dir.submitted("package.json", &PACKAGE.replace(old, new)));
    let both = PACKAGE.replace("demo", "tool").replace("1.0.0", "2.0.0");
    dir.ok(&format!("view new all {name} {two}"));
    assert_eq!(dir.ok("view cat all package.json"), both);
    dir.ok(&format!("view add all {three}"));
    assert_eq!(dir.json("view show all")["conflicts"][0]["keys"], json!(["version"]));
    let early = dir.json("conflicts");
    assert_eq!(
        (column(&early, "kind"), &early[0]["keys"]),
        (vec!["key".to_owned()], &json!(["version"]))
    );
    dir.ok("queue run --until-empty");
    assert_eq!([&name, &two, &three].map(|id| dir.fate(id)), ["landed", "landed", "conflict"]);
    assert!(dir.ok(&format!("change show {three}")).contains("package.json (at version)"));
    assert_eq!(dir.ok("cat main package.json"), both);
}

#[test]
fn a_diff_lists_keys_and_passes_over_what_has_none() {
    let dir = Dir::with(&[
        ("a.yml", "host: example.org\nport: 1\ngone: [1]\n"),
        ("b.json", "{}"),
        ("c.toml", "a = 1"),
    ]);
    dir.write("a.yml", "server: example.org\nport: 2\nnew: \"\\e[0m\\x9b\"\n");
    dir.write("b.json", "{\n,");
    dir.write("c.toml", "a  =  0x1 # same");
    dir.write("d.txt", "text");
    dir.write("e.json", "{\"a\": 1}");
    let shown = r#"M a.yml
  removed gone: [1]
  renamed host -> server
  changed port: 1 -> 2
  added   new: "\u001b[0m\u{9b}"
M b.json (not compared by key)
M c.toml (no value changed)
A d.txt (not compared by key)
A e.json
  added   a: 1
"#;
    assert_eq!(dir.ok("diff --keys"), shown);
    assert!(dir.notices("diff --keys").contains("b.json: line 2 can't be read as JSON"));
    dir.checkin("second", &[]);
    let changes = &dir.json("show --keys")["changes"];
    assert_eq!(
        changes[0]["keys"][2],
        json!({ "key": "port", "kind": "changed", "from": null, "old": "1", "new": "2" })
    );
    assert_eq!(changes[3]["keys"], json!(null));
}

#[test]
fn blame_follows_a_value_through_new_layouts_new_names_and_merges() {
    let dir = Dir::with(&[
        ("a.json", r#"{"server": {"host": "example.org", "port": 1}, "tags": ["x"]}"#),
        ("notes", ""),
    ]);
    let first = dir.uuid("@");
    dir.sh(r#"sed -i s/1/2/ a.json; "$CAMBRIA" checkin -m port --branch side; "$CAMBRIA" checkout main"#);
    let laid_out = "{\n  \"server\": {\n    \"name\": \"example.org\",\n    \"port\": 1\n  },\n  \"tags\": [\"w\", \"x\"]\n}\n";
    let second = dir.checkin("lay out", &[("a.json", laid_out)]);
    dir.ok("merge side");
    dir.sh("mv a.json b.json");
    dir.checkin("move", &[]);
    let all = dir.json("blame b.json --key");
    assert_eq!(column(&all, "key"), ["server.name", "server.port", "tags[0]", "tags[1]"]);
    assert_eq!(column(&all, "original_key"), ["server.host", "server.port", "tags[0]", "tags[0]"]);
    assert_eq!(column(&all, "uuid"), [first.clone(), dir.uuid("side"), second, first]);
    assert!(dir.ok("blame b.json --key server.port").ends_with("a.json Tester  server.port: 2\n"));
    dir.fails("blame b.json --key server.nothing", "not_found");
    dir.fails("blame b.json --key a..b", "usage");
    dir.fails("blame notes --key", "nothing_to_do");
}
