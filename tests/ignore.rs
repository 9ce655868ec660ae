//! Ignore rules, with git as the oracle, and the exceptions that `add` and `forget` make.

use crate::support::Dir;

#[test]
fn rules_mean_what_they_mean_to_git() {
    let rules = [
        "*.o", "!*.o", "/a", "b/", "!b/", "a/b", "**/c", "a/**", "!keep.o", "*", "!*/", "{a,b}",
        "[ab]", "a/*/c", "\\#x", "#x", "c  ", "?.o",
    ];
    let (directories, names) =
        (["", "a/", "a/b/", "b/", "b/a/", "d/"], ["x.o", "keep.o", "c", "#x", "{a,b}"]);
    let (dir, mut random) = (Dir::repo(), fastrand::Rng::with_seed(7));
    dir.sh("git init -q");
    for directory in directories {
        names.iter().for_each(|name| dir.write(format!("{directory}{name}"), "1"));
    }
    for _ in 0..60 {
        for file in [
            ".gitignore",
            "a/.gitignore",
            "b/a/.gitignore",
            ".git/info/exclude",
            "../.config/git/ignore",
        ] {
            let chosen: Vec<_> =
                (0..random.usize(0..4)).map(|_| rules[random.usize(..rules.len())]).collect();
            dir.write(file, chosen.join("\n"));
        }
        let gits: Vec<_> = dir
            .sh("git ls-files -o --exclude-standard")
            .lines()
            .map(|path| format!("A {path}"))
            .collect();
        assert_eq!(
            dir.changes(),
            gits,
            "{}",
            dir.sh("tail .gitignore a/.gitignore b/a/.gitignore")
        );
    }
}

#[test]
fn ignore_files_work_however_they_were_saved() {
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        "\u{feff}*.log\r\n# é\r\n".encode_utf16().flat_map(order).collect()
    };
    let saved: [Vec<u8>; 4] = [
        b"\xef\xbb\xbf*.log\r\n".into(),
        b"# caf\xe9\n*.log".into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    let dir = Dir::repo();
    dir.write("a.log", "1");
    for content in saved {
        dir.write(".cambriaignore", content);
        assert_eq!(dir.changes(), ["A .cambriaignore"]);
    }
}

#[test]
fn a_tracked_file_that_matches_a_rule_stays_tracked() {
    let dir = Dir::with(&[("out/kept", "1")]);
    dir.checkin("ignore", &[(".gitignore", "out/\n")]);
    dir.sh("echo 2 > out/kept; echo 1 > out/new");
    assert_eq!(dir.changes(), ["M out/kept"]);
}

#[test]
fn going_back_before_a_rule_neither_deletes_nor_checks_in_what_it_ignored() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin(
        "ignore",
        &[(".gitignore", "*.env\nout/\n"), ("local.env", "secret"), ("out/x", "built")],
    );
    dir.ok("checkout @~");
    assert_eq!(dir.json("status")["local"], serde_json::json!(["local.env", "out"]));
    dir.checkin("older", &[("a", "2")]);
    assert_eq!((dir.ok("ls").as_str(), dir.read("local.env").as_str()), ("a\n", "secret"));
    assert!(!dir.stores("secret"));
    dir.ok("add out");
    assert_eq!(dir.changes(), ["A out/x"]);
}

#[test]
fn add_tracks_an_ignored_file_and_forget_drops_one_but_leaves_it() {
    let dir = Dir::with(&[
        (".gitignore", "out/\n*.o\n"),
        ("out/deep/a", "1"),
        ("out/b", "2"),
        ("src/c", "3"),
        ("src/c.o", "4"),
    ]);
    dir.ok("add out/deep/a src .");
    dir.ok("forget src/c");
    assert_eq!(dir.changes(), ["A out/deep/a", "D src/c"]);
    dir.checkin("second", &[]);
    dir.assert_clean();
    assert_eq!(
        (dir.ok("ls").as_str(), dir.read("src/c").as_str()),
        (".gitignore\nout/deep/a\n", "3")
    );
    dir.ok("add src/c");
    assert_eq!(dir.changes(), ["A src/c"]);
    dir.fails("add nothing", "not_found");
    dir.fails("forget nothing", "not_found");
}

#[test]
fn a_directory_that_stops_being_ignored_takes_new_files() {
    let dir = Dir::with(&[(".gitignore", "lib/\n")]);
    dir.checkin("tracked", &[(".gitignore", ""), ("lib/a", "1")]);
    dir.ok("checkout @~");
    dir.write("lib/junk", "1");
    dir.ok("checkout main");
    dir.write("lib/new", "1");
    assert_eq!(dir.changes(), ["A lib/new"]);
}
