//! Line ends, `ident` and `working-tree-encoding`.

use super::checkout;
use crate::support::{Dir, rounds, seeded, utf16};

#[test]
fn any_attributes_store_and_write_what_git_does() {
    let attributes = [
        "",
        "text",
        "-text",
        "text=auto",
        "eol=crlf",
        "eol=lf",
        "text eol=crlf",
        "binary",
        "ident",
        "text=auto eol=crlf",
        "crlf",
        "crlf=input",
        "-crlf",
        "ident eol=crlf",
        "dos",
        "!text !eol",
    ];
    let pieces = ["word", "\n", "\n", "\r\n", "\r\n", "\r", "\0", "$Id$", "é"];
    let files = ["a.txt", "b.c", "d/a.txt", "d/b.c", "d/e/a.txt", "with space.txt"];
    let patterns = ["*", "*.txt", "a.*", "/b.c", "d/*", "**/e/*", "\"with space.txt\""];
    let mut random = seeded();
    for _ in 0..rounds(12, 300) {
        let dir = checkout(&format!(
            "git config core.autocrlf {}; git config core.eol {}",
            ["false", "true", "input"][random.usize(..3)],
            ["lf", "crlf"][random.usize(..2)]
        ));
        let sources = [
            ".gitattributes",
            "d/.gitattributes",
            ".git/info/attributes",
            "../.config/git/attributes",
        ];
        for source in sources {
            let mut lines = String::from("[attr]dos text eol=crlf\n");
            for _ in 0..random.usize(0..3) {
                let pattern = patterns[random.usize(..patterns.len())];
                lines += &format!("{pattern} {}\n", attributes[random.usize(..attributes.len())]);
            }
            dir.write(source, lines);
        }
        // The second time, what the first has stored has a say.
        for _ in 0..2 {
            for file in files {
                let chosen = (0..random.usize(0..6)).map(|_| pieces[random.usize(..pieces.len())]);
                dir.write(file, chosen.collect::<String>() + &random.u32(..).to_string());
            }
            dir.check_in_as_git_would();
            dir.assert_clean();
        }
        dir.sh("rm -r *; git checkout-index -a");
        let gits = dir.files();
        dir.sh("rm -r *");
        dir.ok("restore .");
        assert_eq!(dir.files(), gits);
        dir.sh("find . -type f ! -path './.*' -exec touch {} +");
        dir.assert_clean();
    }
}

#[test]
fn outside_a_git_checkout_nothing_is_converted() {
    let dir = Dir::with(&[(".gitattributes", "* text eol=crlf ident\n"), ("a", "1\r\n2\n$Id$")]);
    dir.sh("rm a");
    dir.ok("restore a");
    assert_eq!(dir.read("a"), "1\r\n2\n$Id$");
    assert_eq!(dir.ok("cat @ a"), "1\r\n2\n$Id$");
}

#[test]
fn a_diff_shows_only_the_lines_that_were_edited() {
    let dir = checkout(r"echo '*.bat text eol=crlf' > .gitattributes; printf '1\r\n2\r\n' > a.bat");
    dir.write("a.bat", "1\r\n2\r\n3\r\n");
    let hunks = |patch: String| patch.split_once("@@").unwrap().1.to_owned();
    assert_eq!(hunks(dir.ok("diff")), hunks(dir.sh("git diff")));
}

#[test]
fn a_merge_and_its_markers_have_the_files_line_ends() {
    let dir = checkout(r"echo '*.bat text eol=crlf' > .gitattributes; printf '1\r\n' > a.bat");
    dir.write("a.bat", "theirs\r\n");
    dir.ok("checkin -m theirs --branch side");
    dir.ok("checkout main");
    dir.checkin("ours", &[("a.bat", "ours\r\n")]);
    dir.run("merge side");
    let marked = dir.read("a.bat");
    assert_eq!(
        (marked.matches('\n').count(), marked.matches("\r\n").count() >= 5),
        (marked.matches("\r\n").count(), true)
    );
    dir.fails("resolve a.bat", "conflict");
    dir.write(
        "../.config/cambria/config.toml",
        "[merge]\ntool = 'cat \"$LOCAL\" \"$REMOTE\" | tee ../seen > \"$MERGED\"'\n",
    );
    dir.ok("resolve --tool a.bat");
    assert_eq!(dir.read("../seen"), "ours\r\ntheirs\r\n");
    dir.ok("checkin -m merged");
    assert_eq!(dir.ok("cat @ a.bat"), "ours\ntheirs\n");
    assert_eq!(dir.read("a.bat"), "ours\r\ntheirs\r\n");
}

#[test]
fn an_encoded_file_is_stored_as_utf8_and_a_wrong_one_is_refused_but_can_be_restored() {
    let dir = checkout(
        "echo '*.rc working-tree-encoding=UTF-16 eol=crlf
        *.old working-tree-encoding=ISO-8859-1' > .gitattributes",
    );
    dir.write("a.rc", utf16("é\r\n"));
    dir.write("a.old", b"caf\xe9\n");
    dir.check_in_as_git_would();
    assert_eq!(dir.ok("cat @ a.rc") + &dir.ok("cat @ a.old"), "é\ncafé\n");

    dir.write("a.rc", "no mark\n");
    assert_eq!(dir.changes(), ["M a.rc"]);
    assert!(dir.fails("checkin -m wrong", "git").contains("a.rc as UTF-16"));
    dir.ok("restore a.rc");
    assert_eq!(dir.bytes("a.rc"), utf16("é\r\n"));
    dir.ok("undo");
    assert_eq!(dir.read("a.rc"), "no mark\n");
}

#[test]
fn safecrlf_refuses_a_check_in_as_it_refuses_git_add() {
    let dir = checkout("git config core.safecrlf true; echo '* text' > .gitattributes");
    dir.write("notes", "1\r\n2\n");
    dir.sh("! git add notes");
    assert_eq!(dir.changes(), ["M notes"]);
    assert!(dir.fails("checkin -m mixed", "git").contains("core.safecrlf"));
}

#[test]
fn an_untouched_file_stays_although_its_blob_breaks_the_attributes() {
    let dir = checkout(
        r"printf '1\r\n' > dos; git add dos; git commit -qm dos
        echo 'dos text' > .gitattributes; git add .gitattributes; git commit -qm text
        git update-index --assume-unchanged dos",
    );
    dir.sh("git update-index --no-assume-unchanged dos; touch dos");
    dir.checkin("other", &[("notes", "2\n")]);
    assert_eq!(dir.ok("cat @ dos"), "1\r\n");
}

#[test]
fn line_ends_that_the_store_drops_come_back_with_undo_and_stash_pop() {
    let dir = checkout("echo '* text=auto' > .gitattributes");
    let mixed = "1\r\n2\n";
    dir.write("notes", mixed);
    assert!(dir.notices("stash").contains("it is kept whole as"));
    dir.ok("stash pop");
    assert_eq!(dir.read("notes"), mixed);
    dir.ok("restore notes");
    dir.ok("undo");
    assert_eq!(dir.read("notes"), mixed);
    dir.ok("checkin -m mixed");
    dir.ok("checkout @~");
    dir.ok("checkout main");
    assert_eq!(dir.read("notes"), "1\n2\n");
}

#[test]
fn files_are_written_by_the_attributes_that_come_with_them() {
    let dir = checkout("mkdir d; echo 1 > d/old");
    dir.checkin("dos", &[("d/.gitattributes", "* eol=crlf\n"), ("d/new", "2\r\n")]);
    dir.ok("checkout @~");
    assert_eq!(dir.read("d/old"), "1\n");
    dir.ok("checkout main");
    assert_eq!(dir.read("d/old") + &dir.read("d/new"), "1\r\n2\r\n");
    dir.ok("undo");
    assert_eq!(dir.read("d/old"), "1\n");
    dir.assert_clean();
}

#[test]
fn the_watcher_captures_what_git_would_store() {
    let dir = checkout("echo '* text' > .gitattributes");
    let id = dir.change("work");
    let mut watch = dir.watch("");
    dir.write("../new", "saved\r\n");
    dir.sh("mv ../new new");
    watch.next_of("captured");
    assert_eq!(dir.ok(&format!("change cat {id} new")), "saved\n");
}

#[test]
fn a_test_folder_follows_each_candidates_own_attributes() {
    let dir = checkout("");
    dir.ok("config git.enabled true");
    dir.ok(&format!("config queue.test 'cat notes >> {}/seen'", dir.home().display()));
    for attributes in ["notes eol=crlf", "notes eol=lf"] {
        dir.change("Work");
        dir.write(".gitattributes", attributes);
        dir.ok("submit --wait");
    }
    assert_eq!(dir.read("../seen"), "1\r\n1\n");
}
