//! Early conflicts within a stack, and among many changes.

use serde_json::json;

use crate::support::Dir;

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
