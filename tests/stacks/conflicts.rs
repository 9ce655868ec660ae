//! Early conflicts within a stack, and among many changes.

use serde_json::json;

use crate::support::{Dir, column, numbered_lines};

#[test]
fn a_new_version_below_tells_those_above_at_once_here_and_at_a_clone() {
    let dir = Dir::with(&[("a", "1\n")]);
    let lower = dir.stacked(None, "a", "2\n");
    let middle = dir.stacked(Some(&lower), "b", "b\n");
    let top = dir.stacked(Some(&middle), "a", "3\n");
    let clone = dir.cloned(".", "clone");
    assert_eq!(dir.json("conflicts"), json!([]));
    dir.put(&lower, "modify", "a", "two\n");
    assert!(dir.notices(&format!("change seal {lower}")).contains(&top));
    clone.ok("sync");
    for dir in [&dir, &clone] {
        let events = dir.events("--type conflict_detected");
        assert_eq!(events.len(), 1);
        assert_eq!(events[0]["changes"], json!([top, lower]));
        assert_eq!(dir.json("conflicts")[0]["changes"], json!([top, lower]));
    }
    assert_eq!(dir.put(&top, "modify", "a", "4\n")["conflicts"][0]["path"], "a");
    assert_eq!(dir.put(&top, "modify", "a", "two\n")["conflicts"], json!([]));
}

#[test]
fn among_many_changes_to_one_file_exactly_the_true_conflicts_are_found() {
    let mut lines: Vec<_> = (0..60).map(|number| format!("key{number} = 0\n")).collect();
    let dir = Dir::with(&[("a.toml", &lines.concat())]);
    let edit = |lines: &[String], at: usize, line: &str| {
        let id = dir.change("Edit --detach");
        let content = [&lines[..at], &[line.to_owned()], &lines[at + 1..]].concat().concat();
        let found = dir.put(&id, "modify", "a.toml", &content)["conflicts"].clone();
        (id, found)
    };
    let ids: Vec<_> =
        (1..9).map(|n| edit(&lines, 5 * n, &format!("key{} = 1\n", 5 * n)).0).collect();
    let (adds, _) = edit(&lines, 50, "key50 = 0\nextra = 1\n");
    // Main moves, so that the later changes have their lines at other numbers.
    lines.splice(0..0, (0..7).map(|number| format!("first{number} = 0\n")));
    dir.checkin("Longer", &[("a.toml", &lines.concat())]);
    let (same_line, found) = edit(&lines, 17, "key10 = 2\n");
    assert_eq!(found[0]["changes"], json!([same_line, ids[1]]));
    let (same_key, found) = edit(&lines, 64, "key57 = 0\nextra = 2\n");
    assert_eq!(found[0]["changes"], json!([same_key, adds]));
    assert_eq!(dir.json("conflicts").as_array().unwrap().len(), 2);
}

/// The paths in conflict between two changes that each run a script, among enough others that edit
/// `files` for footprints to be used. Main runs `between` after the first.
fn conflicts_among_many(
    files: &[(&str, &str)],
    [first, between, second]: [&str; 3],
) -> Vec<String> {
    let dir = Dir::with(files);
    let start = |script: &str| {
        let id = dir.change("Edit");
        dir.sh(script);
        dir.ok("change leave");
        id
    };
    for _ in 0..6 {
        start("sed -i '1s/^/# note\\n/' *");
    }
    let first = start(first);
    dir.sh(between);
    let second = start(second);
    let mut found = dir.json("conflicts");
    let pairs = [json!([first, second]), json!([second, first])];
    found.as_array_mut().unwrap().retain(|conflict| pairs.contains(&conflict["changes"]));
    column(&found, "path")
}

#[test]
fn among_many_changes_those_that_edit_different_lines_can_still_conflict() {
    let keys = |separator: &str| (0..9).map(|n| format!("k{n}{separator}0\n")).collect::<String>();
    let yaml = keys(": ").replace("k3: 0", "k3: &x 0");
    let scripts = ["sed -i 's/&x //' a.yml", "", "sed -i 's/k7: 0/k7: *x/' a.yml"];
    assert_eq!(conflicts_among_many(&[("a.yml", &yaml)], scripts), ["a.yml"]);

    let toml = keys(" = ").replace("k3", "t.a");
    let scripts = ["sed -i 's/t.a = 0/t = {a = 0}/' a.toml", "", "echo 't.b = 0' >>a.toml"];
    assert_eq!(conflicts_among_many(&[("a.toml", &toml)], scripts), ["a.toml"]);

    let lines = keys(" ");
    let files = [("a", &*lines), ("b", &lines.replace("k3", "K3"))];
    let scripts = ["mv a c; mv b a; mv c b", "", "sed -i s/k7/K7/ a"];
    assert_eq!(conflicts_among_many(&files, scripts), ["a"]);
    let scripts = ["echo 'a binary' >.gitattributes; sed -i s/k3/K3/ a", "", "sed -i s/k7/K7/ a"];
    assert_eq!(conflicts_among_many(&files[..1], scripts), ["a"]);
}

#[test]
fn changes_that_touch_different_paths_can_still_conflict() {
    let lines = numbered_lines(20);
    let scripts = ["echo 1 >new", "", "mkdir new; echo 1 >new/file"];
    assert_eq!(conflicts_among_many(&[("a", &lines)], scripts), ["new"]);
    let scripts = ["echo 1 >>a", r#"mv a b; "$CAMBRIA" checkin -m Rename"#, "echo 2 >>b"];
    assert_eq!(conflicts_among_many(&[("a", &lines)], scripts), ["b"]);
}

#[test]
fn among_many_changes_conflicts_with_the_target_are_found_by_lines_and_by_keys() {
    let keys: String = (0..40).map(|number| format!("k{number} = 0\n")).collect();
    let dir = Dir::with(&[("a.toml", &keys)]);
    let edit = |old: &str, new: &str| {
        let id = dir.change("Edit --detach");
        dir.put(&id, "modify", "a.toml", &keys.replace(old, new));
        id
    };
    let ids: Vec<_> =
        (1..9).map(|n| edit(&format!("k{} = 0", 4 * n), &format!("k{} = 1", 4 * n))).collect();
    let adds = edit("k2 = 0\n", "k2 = 0\nextra = 1\n");
    dir.checkin("Edit", &[("a.toml", &(keys.replace("k8 = 0", "k8 = 2") + "extra = 2\n"))]);
    let mut expected = [json!([ids[1]]), json!([adds])];
    expected.sort_by_key(ToString::to_string);
    // The second search reads the footprints that the first has stored, and the third has none.
    for command in ["status", "status", "gc"] {
        dir.ok(command);
        let found = dir.json("conflicts");
        assert_eq!(
            Vec::from_iter(found.as_array().unwrap().iter().map(|it| it["changes"].clone())),
            expected
        );
    }
    assert_eq!(dir.query("SELECT 'all' FROM footprint GROUP BY 1 HAVING count(*) = 10"), ["all"]);
}
