//! What a reader would refuse is refused when it is written, and history that holds it already can
//! be used and mended.

use serde_json::json;

use crate::support::{Api, Dir, id};

const OVER_THE_LIMIT: usize = (32 << 20) + 1;

#[test]
fn a_record_or_a_name_past_its_limit_is_refused_and_nothing_is_stored() {
    let dir = Dir::with(&[("a", "1")]);
    let artifacts = dir.query("SELECT count(*) FROM blob");
    // Each of these takes four bytes on a card.
    dir.write("../message", "\u{1}".repeat(OVER_THE_LIMIT / 4 + 1));
    dir.fails("tag v1 -F ../message", "too_large");
    let long = "n".repeat(251);
    for command in
        ["tag NAME", "branch NAME", "checkin --allow-empty -m x --label NAMENAMENAMENAME"]
    {
        dir.fails(&command.replace("NAME", &long), "invalid_name");
    }
    assert_eq!(dir.query("SELECT count(*) FROM blob"), artifacts);
    dir.ok("verify");
}

#[test]
fn a_tag_past_the_limit_that_is_stored_already_is_shortened_by_the_command_in_the_hint() {
    let dir = Dir::with(&[("a", "1")]);
    let message = "m".repeat(OVER_THE_LIMIT);
    let record = format!("N tag/v1\nC {message}\nA checkin {}\nX annotated yes\n", dir.uuid("@"));
    let uuid = id(&record);
    let packed = zstd::encode_all(record.as_bytes(), 1).unwrap();
    let database = dir.database();
    let row = (uuid.as_bytes(), record.len() as i64, packed);
    database
        .execute("INSERT INTO blob (hash, size, packing, crc, content) VALUES (?, ?, 1, 0, ?)", row)
        .unwrap();
    let rid = database.last_insert_rowid();
    database
        .execute_batch(&format!(
            "INSERT INTO record VALUES ({rid}, 0); INSERT INTO tip VALUES ('tag/v1', {rid}, 0)"
        ))
        .unwrap();

    assert!(String::from_utf8_lossy(&dir.run("tag").stderr).contains("`cambria rebuild`"));
    assert!(dir.notices("rebuild").contains(&format!("cambria artifact {}", uuid.short())));
    assert!(dir.ok(&format!("artifact {uuid}")) == record);
    dir.ok("verify");
    let clone = dir.cloned(".", "clone");
    assert_eq!(clone.json("tag")[0]["message"], message[..64 << 10]);
    clone.ok("tag v1 --delete");
}

#[test]
fn a_change_that_is_nearly_too_large_doesnt_hold_up_the_queue() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let api = Api::new(&served.url, "");
    let large = api.change("bad", "1");
    // Each of these takes seven bytes on a card.
    let described = |bytes: usize| json!({ "metadata": { "log": "\u{1}".repeat(bytes / 7) } });
    let edit = format!("PATCH /changes/{large}");
    assert_eq!(api.refusal(&edit, described(16 << 20)), "413 too_large");
    api.ok(&edit, described((16 << 20) - 4000));
    drop(served);
    dir.ok("config queue.test 'seq 10000; test ! -e bad'");
    dir.ok(&format!("submit {large}"));
    let small = dir.submitted("good", "1");
    dir.ok("queue run --until-empty");
    assert_eq!(dir.fate(&small), "landed");
}

#[test]
fn a_path_that_workspaces_cant_write_is_refused_in_an_operation() {
    let dir = Dir::with(&[("a", "1")]);
    let change = dir.change("names --detach");
    for path in ["é".repeat(128), format!("{}/a", "d".repeat(256)), "deep/".repeat(810) + "a"] {
        let rename = json!({ "op_type": "rename", "old_path": "a", "path": path });
        dir.fails(&dir.appending(&change, &rename), "invalid_path");
    }
    dir.ok(&dir.appending(
        &change,
        &json!({ "op_type": "create", "path": "n".repeat(255), "content": "" }),
    ));
    dir.ok(&format!("submit {change} --wait"));
    assert!(dir.cloned(".", "clone").has(&"n".repeat(255)));
}

#[test]
fn where_the_settings_say_that_names_fold_a_second_spelling_doesnt_land() {
    let dir = Dir::with(&[("Docs/a", "1")]);
    dir.ok("config workspace.folds_names true");
    let change = dir.change("names --detach");
    dir.ok(
        &dir.appending(&change, &json!({ "op_type": "create", "path": "docs/b", "content": "" }))
    );
    assert!(dir.fails(&format!("submit {change}"), "invalid_path").contains("Docs and docs"));
}

/// A repository whose `main` has come from git with these paths, each a file or a symlink.
fn imported(unwritable: &[(&str, &str, &str)]) -> Dir {
    let dir = Dir::empty();
    let entry = |(mode, path, content): &(&str, &str, &str)| {
        format!("M {mode} inline {path}\ndata {}\n{content}\n", content.len())
    };
    let commit = "commit refs/heads/main\ncommitter T <t@example.org> 1 +0000\ndata 1\nx\n";
    let entries: String = unwritable.iter().map(entry).collect();
    dir.write("../stream", format!("{commit}{}{commit}{entries}", entry(&("100644", "a", "1"))));
    dir.sh("git init -q --bare -b main ../git; git -C ../git fast-import --quiet < ../stream");
    dir.ok("init --bare");
    dir.ok("import ../git");
    dir
}

#[test]
fn history_with_what_the_disk_cant_write_is_checked_out_without_it_and_keeps_it() {
    let long_name = format!("{}.md", "é".repeat(130));
    let long_folder = format!("{}/inside", "d".repeat(300));
    let deep = format!("{}/", "p".repeat(200)).repeat(20) + &"f".repeat(60);
    let far = "t".repeat(5000);
    let origin = imported(&[
        ("100644", &long_name, "name"),
        ("100644", &long_folder, "folder"),
        ("100644", &deep, "deep"),
        ("120000", "empty", ""),
        ("120000", "far", &far),
        ("120000", "nul", "a\0b"),
    ]);
    let listing = origin.ok("ls main");
    assert!(origin.notices("clone . ../clone").contains("this disk can't hold"));
    let clone = origin.beside("clone");
    assert_eq!(clone.files().len(), 1);
    clone.assert_clean();
    for command in ["checkout main~1", "checkout main", "undo", "redo", "reset --hard", "restore ."]
    {
        clone.ok(command);
        clone.assert_clean();
    }
    clone.write("a", "2");
    clone.ok("stash");
    clone.ok("stash pop");
    clone.checkin("edit", &[]);
    clone.ok("config queue.test 'test -f a'");
    clone.write("a", "3");
    clone.ok("submit -m tested --wait");
    assert_eq!(clone.ok("ls main"), listing);
    clone.ok("sync");
    origin.ok("verify");
}

#[test]
fn a_name_that_the_disk_cant_write_is_renamed_as_the_note_says_and_merges_carry_both_steps() {
    let long = "n".repeat(300);
    let clone = imported(&[("100644", &long, "text")]).cloned(".", "clone");
    clone.ok("checkout -b early main~1");
    clone.checkin("aside", &[("b", "1")]);
    clone.ok("merge main --no-commit");
    clone.ok("checkin -m merged");
    assert_eq!(clone.ok(&format!("cat early {long}")), "text");

    clone.ok("checkout main");
    clone.sh(&format!("$CAMBRIA cat @ {long} > short; $CAMBRIA forget {long}"));
    clone.checkin("rename", &[]);
    assert_eq!(clone.ok("ls"), "a\nshort\n");
    clone.ok("checkout early");
    clone.ok("merge main --no-commit");
    clone.ok("checkin -m merged");
    assert_eq!(clone.ok("ls"), "a\nb\nshort\n");
    assert_eq!(clone.notices("status"), "");
}

#[test]
fn a_path_that_was_too_long_for_a_workspace_is_no_deletion_once_that_has_moved_up() {
    let deep = format!("{}/", "p".repeat(200)).repeat(19) + "f";
    let origin = imported(&[("100644", &deep, "deep")]);
    let below = format!("{0}/{0}/clone", "d".repeat(200));
    origin.sh(&format!("$CAMBRIA clone . ../{below}; mv ../{below} ../moved"));
    origin.beside("moved").assert_clean();
}
