//! Following lines and files back through history.

use crate::support::{Dir, column, numbered_lines};

#[test]
fn blame_follows_lines_through_merges_and_renames() {
    let dir = Dir::diverged(
        &[("f", &numbered_lines(6))],
        "sed -i 1s/line/ours/ f; mv f g",
        "sed -i 6s/line/theirs/ f",
    );
    dir.ok("merge side --no-commit");
    dir.sh("sed -i 3s/line/merge/ g");
    dir.ok("checkin");
    let blamed = dir.json("blame g");
    let [merge, ours, theirs, first] = ["@", "@^", "@^2", "@~2"].map(|rev| dir.uuid(rev));
    assert_eq!(
        column(&blamed, "uuid"),
        [&ours, &first, &merge, &first, &first, &theirs].map(String::clone)
    );
    assert_eq!(column(&blamed, "path").concat(), "gfgfff");
    assert_eq!(column(&dir.json("blame f --rev side -L 6,6"), "text"), ["theirs 6"]);
    dir.fails("blame f", "not_found");
}

#[test]
fn blame_reads_files_however_they_were_saved() {
    let dir = Dir::repo();
    dir.write("latin", b"caf\xe9\r\n");
    dir.write("utf16", b"\xff\xfec\0a\0f\0\xe9\0\n\0");
    dir.checkin("first", &[("binary", "\0\0\x01"), ("empty", "")]);
    for file in ["latin", "utf16"] {
        assert_eq!(column(&dir.json(&format!("blame {file}")), "text"), ["café"]);
    }
    assert_eq!(dir.ok("blame empty"), "");
    dir.fails("blame binary", "nothing_to_do");
}

#[test]
fn log_follows_a_file_or_a_folder_across_renames() {
    let dir = Dir::with(&[("old/f", &numbered_lines(9)), ("other", "1")]);
    dir.checkin("short-lived", &[("old/gone", "gone")]);
    dir.sh(
        r#"c() { "$CAMBRIA" checkin -m "$@"; }; rm old/gone; c removed; echo 2 > other; c unrelated
              mv old new; c 'moved folder'; mv new/f new/g; echo more >> new/g; c 'moved file'"#,
    );
    assert_eq!(dir.messages("new/g"), ["moved file", "moved folder", "first"]);
    assert_eq!(
        dir.messages("new"),
        ["moved file", "moved folder", "removed", "short-lived", "first"]
    );
    assert_eq!(dir.messages("--no-follow new/g"), ["moved file"]);
    assert!(dir.ok("log --name-status new/g").contains("R100\told/f\tnew/f\n"));
}
