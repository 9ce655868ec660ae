//! `grep` and `log -S`, with git as the oracle.

use crate::support::{Dir, numbered_lines};

fn project() -> Dir {
    let dir = Dir::repo();
    dir.write_many(200, "filler");
    dir.write("src/lexer.rs", "fn Parse_token() {}\r\nlet kelvin = \"É\";\n\nno line end ab");
    dir.write("src/copy.rs", "parse_token\nparse_tokens\n");
    dir.write("twin", "parse_token\nparse_tokens\n");
    dir.write("data.bin", "\0\0parse_token");
    dir.write("long", numbered_lines(500_000));
    dir.write(".gitignore", "ignored\n");
    dir.sh("ln -s parse_token link; git init -q; git add .; git commit -qm first");
    dir.checkin("first", &[]);
    dir
}

fn assert_like_git(dir: &Dir, ours: &str, gits: &str) {
    for search in [
        "parse_token",
        "-i PARSE_token",
        "-w parse_token",
        "-l token",
        "-F '() {'",
        "ab",
        "-i é",
        "'^(fn|no) '",
        "'19[0-3] fil+er'",
        "'kelvin|tokens$'",
        "'line 4(9|8)9999'",
        "absent",
    ] {
        let status = |program: &str| {
            dir.sh(&format!("export LC_ALL=C.UTF-8; {program} && echo found || echo $?"))
        };
        let mode = if search.starts_with("-F") { "" } else { "-E" };
        assert_eq!(
            status(&format!(r#""$CAMBRIA" grep {search} {ours}"#)),
            status(&format!("git grep -n {mode} {gits} {search}")),
            "{search}"
        );
    }
}

#[test]
fn results_equal_gits_in_a_checkin_and_in_the_workspace() {
    let dir = project();
    assert_like_git(&dir, "--rev main", "");
    dir.sh("echo parse_token > new; echo parse_token > ignored; rm twin; echo 'ab parse_token' >> d01/f00001");
    assert_like_git(&dir, "", "--untracked");
    dir.checkin("second", &[]);
    assert_like_git(&dir, "main", "--untracked");
    assert_eq!(dir.ok("grep -l tokens --rev main~"), "src/copy.rs\ntwin\n");
    dir.fails("grep (", "invalid_pattern");
}

#[test]
fn the_index_narrows_serves_every_version_and_is_made_again_if_it_is_damaged() {
    let dir = Dir::with(&[("a", "needle\n"), ("b", "hay\n")]);
    assert!(!dir.has(".cambria/search.db"));
    dir.ok("grep needle");
    dir.checkin("second", &[("c", "needle\n"), ("d", "more\n")]);
    assert_eq!(dir.ok("grep -l needle"), "a\nc\n");
    let index = rusqlite::Connection::open(dir.path.join(".cambria/search.db")).unwrap();
    assert_eq!(index.query_row("SELECT count(*) FROM content", [], |row| row.get(0)), Ok(3));
    drop(index);
    dir.write(
        ".cambria/search.db",
        "not a database, though long enough to be taken for one".repeat(9),
    );
    assert!(dir.notices("grep -l needle").contains("without the index"));
    assert_eq!(dir.notices("grep -l needle"), "");
    // A file that the index rules out is never read.
    dir.database()
        .execute_batch(
            "UPDATE repository SET collecting = 1; UPDATE blob SET content = x'00' WHERE size = 4",
        )
        .unwrap();
    assert_eq!(dir.ok("grep -l needle --rev main"), "a\nc\n");
}

#[test]
fn views_changes_and_utf16_are_searched_with_no_checkout() {
    let dir = Dir::repo();
    dir.write(
        "wide",
        "\u{feff}a\r\nneedle\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    dir.checkin("first", &[]);
    let id = dir.submitted("b", "needle\n");
    dir.ok(&format!("view new v {id}"));
    for source in ["--view v", &format!("--change {id}")] {
        assert_eq!(dir.ok(&format!("grep needle {source}")), "b:1:needle\nwide:2:needle\r\n");
    }
}

#[test]
fn log_finds_where_text_came_and_went() {
    let dir = Dir::with(&[("a", "1\n2\n3\n4\n")]);
    dir.checkin("came", &[("a", "1\n2\n3\n4\nneedle\n")]);
    dir.checkin("moved", &[("a", "needle\n1\n2\n3\n4\n")]);
    dir.sh("mv a b");
    dir.checkin("renamed", &[]);
    dir.checkin("went", &[("b", "1\n2\n3\n4\n")]);
    assert_eq!(dir.messages("-S needle"), ["went", "came"]);
}

#[test]
fn a_search_of_many_files_reads_from_the_workspace_only_those_that_equal_the_revs() {
    let dir = Dir::empty();
    dir.ok("init --git");
    (0..600).for_each(|number| dir.write(format!("many/{number}"), "q.z\n"));
    dir.write(".gitattributes", "converted text eol=crlf\n");
    dir.checkin("first", &[("converted", "old\r\n"), ("edited", "old\n"), ("later", "old\n")]);
    dir.checkin("second", &[("later", "new\n")]);
    // The stat cache keeps only files that were written before the file system's clock last ticked.
    let opened = || {
        dir.assert_clean();
        let tracer = crate::support::Tracer::watching();
        tracer.command(&dir, "grep --rev main ^o.d$").output().unwrap();
        tracer
            .calls()
            .iter()
            .filter(|call| call.name == "openat" && call.path().contains("/many/"))
            .count()
    };
    if crate::support::has_tool("strace") {
        crate::support::wait_until("reading from the workspace", || opened() == 600);
    }
    dir.write("edited", "new\n");
    assert_eq!(dir.ok("grep --rev main~ -l ^o.d$"), "converted\nedited\nlater\n");
    assert_eq!(dir.ok("grep --rev main -l ^o.d$"), "converted\nedited\n");
    assert_eq!(dir.ok("grep -l ^n.w$"), "edited\nlater\n");
}
