//! Making check-ins, and getting exactly the same files back.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;

use crate::support::{Dir, column, noise};

#[test]
fn a_first_day_reads_well() {
    let dir = Dir::empty();
    dir.write("src/lexer.rs", "fn lex() {}\n");
    dir.write("README", "A lexer\n");
    let mut seen = dir.transcript(&[
        "status",
        "init",
        "status",
        "checkin",
        "checkin -m 'Start the lexer' --label v1",
    ]);
    dir.sh("mv README README.md; echo 'fn peek() {}' >> src/lexer.rs");
    seen += &dir.transcript(&[
        "status",
        "diff",
        "commit -am 'Peek ahead'",
        "checkin -m Again",
        "log",
        "show --stat",
        "ls --long",
        "artifact @",
        "heads",
        "checkout v2",
        "verify",
    ]);
    insta::assert_snapshot!(seen);
}

#[test]
fn modes_links_dotfiles_and_any_name_come_back_exactly() {
    for hash in ["sha256", "blake3"] {
        let dir = Dir::empty();
        let names: [&[u8]; 10] = [
            b"new\nline",
            b"back\\slash",
            b"\"quoted\"",
            "🦀".as_bytes(),
            b"-dash",
            b"caf\xe9",
            b" spaces ",
            b".dot/.file",
            b"\x1b[31m",
            b"F a",
        ];
        names.iter().for_each(|name| dir.write(OsStr::from_bytes(name), name));
        dir.write("crlf", b"\xef\xbb\xbfone\r\ntwo");
        dir.write("large", noise(1, 9 << 20));
        dir.sh("touch empty run; chmod +x run; ln -s nowhere dangling; ln -s .dot linked");
        dir.ok(&format!("init --hash {hash}"));
        assert!(dir.changes().contains(&r#"A "caf\351""#.to_owned()));
        dir.checkin("all", &[]);
        dir.ok("checkout main ../further");
        for copy in [dir.beside("further"), dir.cloned(&dir.serve().url, "clone")] {
            assert!(copy.files() == dir.files());
            copy.assert_clean();
            copy.ok("verify");
        }
        assert_eq!(dir.ok("cat @ -- -dash"), "-dash");
    }
}

#[test]
fn a_files_uuid_is_its_sha256_and_a_file_that_reads_like_a_manifest_is_a_file() {
    let dir = Dir::with(&[("a", "abc")]);
    let abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    assert_eq!(dir.json("ls"), json!([{ "path": "a", "mode": "file", "uuid": abc }]));
    dir.checkin("second", &[("same", &dir.ok("artifact @")), ("fake", "C never checked in\n")]);
    dir.ok("rebuild");
    assert_eq!(dir.query("SELECT count(*) FROM manifest"), ["2"]);
    assert_eq!(dir.cloned(".", "clone").files(), dir.files());
}

#[test]
fn chosen_paths_are_literal_and_relative_and_leave_the_rest_alone() {
    let dir = Dir::with(&[("src/a", "1"), ("src/*", "1"), ("top", "1")]);
    dir.sh("echo 2 > src/a; echo 2 > 'src/*'; rm top; echo new > new");
    dir.inside("src").ok("checkin -m some * ../top");
    assert_eq!(dir.changes(), ["A new", "M src/a"]);
    dir.fails("checkin -m none nothing", "not_found");
    dir.fails("checkin -m none ../outside", "invalid_path");
    dir.fails("checkin -m none .cambria/repo.db", "invalid_path");
    dir.ok("-C src checkin -m rest ..");
    dir.assert_clean();
}

#[test]
fn parents_labels_and_branches_are_as_given() {
    let dir = Dir::with(&[("a", "1")]);
    let first = dir.uuid("@");
    dir.write("b", "1");
    dir.ok("checkin -m side --branch side --label one --label 'two words'");
    let side = dir.uuid("@");
    assert_eq!(dir.json("status")["branch"], "side");
    dir.ok("checkin -m join --branch main -p main -p side");
    assert_eq!(dir.json("show")["parents"], json!([first, side]));
    assert_eq!(dir.json("show 'two words'")["labels"], json!(["one", "two words"]));
    assert_eq!(column(&dir.json("heads"), "uuid"), [dir.uuid("@"), side]);
    assert_eq!(dir.query("SELECT count(*) FROM manifest WHERE is_merge"), ["1"]);
    assert_eq!(dir.query("SELECT fn FROM mlink ORDER BY 1"), ["a", "b"]);
    dir.fails("checkin -m bad --allow-empty --branch a..b", "invalid_name");
}

#[test]
fn amending_replaces_the_head_and_undo_brings_it_back() {
    let dir = Dir::with(&[("a", "1")]);
    let slip = dir.checkin("second", &[("a", "2")]);
    dir.write("b", "1");
    dir.ok("checkin --amend");
    assert_eq!(dir.messages("--all"), ["second", "first"]);
    assert_ne!(dir.uuid("main"), slip);
    dir.ok("undo");
    assert_eq!(column(&dir.json("heads"), "uuid"), [slip]);
    assert_eq!(dir.changes(), ["A b"]);
    dir.ok("redo");
    dir.assert_clean();
    dir.ok("verify");
}

#[test]
fn a_checkin_on_an_older_version_adds_a_head_and_says_so() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("second", &[("a", "2")]);
    dir.ok("checkout @~");
    dir.write("a", "3");
    assert!(dir.notices("checkin -m other").contains("main is forked, with 2 heads"));
    assert_eq!(column(&dir.json("heads"), "branch"), ["main", "main"]);
    dir.fails("show main", "ambiguous_rev");
}

#[test]
fn a_flood_of_new_files_says_how_to_take_it_back() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write_many(1000, "");
    let notice = dir.notices("checkin -m oops");
    assert!(notice.contains("1000 new files") && notice.contains("`cambria undo`"), "{notice}");
    dir.ok("undo");
    assert_eq!((dir.messages("--all").len(), dir.changes().len()), (1, 1000));
}

#[test]
fn workspaces_of_one_repository_check_in_at_once_without_lock_errors() {
    let dir = Dir::with(&[("a", "1")]);
    std::thread::scope(|scope| {
        for n in 0..8 {
            let dir = &dir;
            scope.spawn(move || {
                dir.ok(&format!("checkout main ../w{n}"));
                let own = dir.beside(&format!("w{n}"));
                for round in 0..5 {
                    own.write("a", format!("{n} {round}"));
                    own.ok(&format!("checkin -m work --branch b{n}"));
                }
            });
        }
    });
    assert_eq!(dir.json("verify")["checkins"], 41);
}

#[test]
fn every_command_works_in_an_empty_repository() {
    let dir = Dir::repo();
    assert_eq!(dir.json("status")["parents"], json!([]));
    for line in ["log", "log --all --graph", "ls", "diff", "heads", "token list"] {
        assert_eq!(dir.json(line), json!([]), "{line}");
    }
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    for line in ["verify", "rebuild", "sync", "checkout main", "checkout main ../further"] {
        clone.ok(line);
    }
    dir.fails("show", "unknown_rev");
    dir.fails("undo", "nothing_to_do");
    dir.fails("checkin --amend", "nothing_to_do");
    dir.fails("init", "already_exists");
}
