//! The files that users write, as their editors and shells really save them.

use serde_json::json;

use crate::support::{Dir, utf16};

fn as_saved(text: &str) -> [Vec<u8>; 6] {
    let crlf = text.replace('\n', "\r\n");
    let big_endian = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    [
        text.into(),
        format!("\u{feff}{text}").into(),
        format!("\u{feff}{crlf}").into(),
        utf16(&crlf),
        crlf.into(),
        big_endian,
    ]
}

#[test]
fn settings_ignore_files_rules_messages_and_operations_work_however_they_were_saved() {
    let operation =
        format!("{:#}\n", json!({ "op_type": "create", "path": "é", "content": "é\n" }));
    let files = [
        (".cambria/config.toml", "[user]\nname = \"Zoë\"\n"),
        (".cambriaignore", "*.log\né\n"),
        (".cambriaattributes", "notes merge=union\n"),
        ("../message", "Réunion\n\nThe second line\n"),
        ("../operations", &operation),
    ];
    for way in 0..6 {
        let dir = Dir::diverged(&[("notes", "1\n")], "echo 2 >>notes", "echo 3 >>notes");
        files.iter().for_each(|(path, text)| dir.write(path, &as_saved(text)[way]));
        ["a.log", "é"].iter().for_each(|ignored| dir.write(ignored, ""));
        assert_eq!(dir.ok("config user.name"), "Zoë\n");
        assert_eq!(dir.json("checkin -F ../message")["added"], 2);
        assert_eq!(dir.messages("-n 1"), ["Réunion\n\nThe second line"]);
        dir.ok("merge side");
        assert_eq!(dir.read("notes"), "1\n2\n3\n");
        let change = dir.change("edits --detach");
        dir.ok(&format!("op append --change {change} ../operations"));
        assert_eq!(dir.ok(&format!("change cat {change} é")), "é\n");
    }
}

#[test]
fn text_in_latin_1_is_named_and_not_guessed() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../message", b"First\nR\xe9union\n");
    assert!(
        dir.fails("checkin --allow-empty -F ../message", "invalid_settings")
            .contains("line 2 of ../message isn't UTF-8")
    );
}

#[test]
fn ignore_rules_work_in_latin_1_and_with_carriage_returns_alone() {
    for rules in [&b"caf\xe9.log\r\n*.tmp\r\n"[..], "café.log\r*.tmp\r".as_bytes()] {
        let dir = Dir::with(&[("a", "1")]);
        dir.write(".cambriaignore", rules);
        for name in ["café.log", "b.tmp", "kept"] {
            dir.write(name, "");
        }
        assert_eq!(dir.changes(), ["A .cambriaignore", "A kept"]);
    }
}
