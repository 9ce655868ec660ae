//! The versioned rules that choose how a path is merged, and the drivers that they name.

use crate::support::{Dir, text, utf16};

const ADD: [&str; 2] = ["echo ours >>'log $(touch pwned)'", "echo theirs >>'log $(touch pwned)'"];
const LOG: &str = "log $(touch pwned)";

fn with_driver(command: &str) -> Dir {
    let dir = Dir::diverged(
        &[(".cambriaattributes", "log* merge=mine\n"), (LOG, "base\n")],
        ADD[0],
        ADD[1],
    );
    assert!(dir.command("config merge.mine.driver").arg(command).status().unwrap().success());
    dir
}

#[test]
fn rules_choose_union_binary_or_lines_and_the_nearest_has_the_last_word() {
    let dir = Dir::diverged(
        &[
            (".gitattributes", "* text=auto\n*.md merge=union\n*.dat binary\n*.json merge=union\n"),
            (
                ".cambriaattributes",
                "# Keys would mislead.\n*.json merge=text\n\"my notes\" merge=union\n",
            ),
            ("docs/.gitattributes", "guide.md !merge\n"),
            ("docs/guide.md", ""),
            ("docs/news.md", "old\n"),
            ("my notes", ""),
            ("a.dat", "1\n2\n3\n"),
            ("a.json", "{\"a\": 1, \"b\": 1}\n"),
        ],
        "echo z | tee -a docs/*.md my*; sed -i s/1/one/ a.dat; sed -i s/1,/2,/ a.json",
        "echo y | tee -a docs/*.md my*; sed -i s/3/three/ a.dat; sed -i s/1}/2}/ a.json",
    );
    dir.fails("merge side", "conflict");
    assert_eq!(dir.conflicts(), ["binary a.dat", "content a.json", "content docs/guide.md"]);
    assert_eq!(
        [dir.read("docs/news.md"), dir.read("my notes"), dir.read("a.dat")],
        ["old\ny\nz\n", "y\nz\n", "one\n2\n3\n"]
    );
}

#[test]
fn a_rule_that_one_side_adds_counts_however_it_was_saved() {
    let rules = "# Rules\r\nCHANGES merge=union\r\n";
    for saved in [
        format!("\u{feff}{}", &rules[9..]).into_bytes(),
        rules.replace('\n', "").into_bytes(),
        utf16(rules),
    ] {
        let dir = Dir::diverged(&[("CHANGES", "")], "echo a >CHANGES", "echo b >CHANGES");
        dir.write(".cambriaattributes", saved);
        dir.checkin("rules", &[]);
        assert_eq!(dir.json("merge-tree side main")["conflicts"], serde_json::json!([]));
        assert_eq!(dir.notices("merge side"), "");
        assert_eq!(dir.read("CHANGES"), "a\nb\n");
    }
    let dir = Dir::diverged(
        &[("CHANGES", ""), (".cambriaattributes", "\nCHANGES union\n")],
        "echo a >CHANGES",
        "echo b >CHANGES",
    );
    assert!(
        dir.notices("merge-tree main side").contains("line 2 of .cambriaattributes is no rule")
    );
}

#[test]
fn a_driver_gets_copies_in_either_spelling_and_a_path_stays_text() {
    for command in [
        r#"echo chatter; { cat "$LOCAL" "$BASE" "$REMOTE"; echo "$FILE"; } >"$MERGED""#,
        r"cat %O %B >>%A; printf '%%s\n' %P >>%A",
    ] {
        let dir = with_driver(command);
        assert_eq!(dir.json("merge side")["result"], "checked_in");
        assert_eq!(dir.read(LOG), format!("base\nours\nbase\nbase\ntheirs\n{LOG}\n"));
        assert!(!dir.has("pwned"));
    }
}

#[test]
fn a_driver_that_fails_or_hangs_leaves_a_conflict_and_none_travels() {
    for (command, told) in [
        (r#"echo half >"$MERGED"; echo no luck; exit 3"#, "no luck"),
        ("sleep 600", "merge.timeout"),
        (r#"rm "$MERGED""#, "left no $MERGED"),
    ] {
        let dir = with_driver(command);
        if command.starts_with("sleep") {
            dir.ok("config merge.timeout 1");
        }
        assert!(dir.transcript(&["merge side"]).contains(told), "{command}");
        assert_eq!(dir.read(LOG), "base\n<<<<<<< main\nours\n=======\ntheirs\n>>>>>>> side\n");
    }
    let clone = with_driver("true").cloned(".", "clone");
    assert!(clone.transcript(&["merge side"]).contains("there is no merge.mine.driver"));
    clone.ok("merge --abort");
    clone.ok("config --global merge.mine.driver true");
    clone.ok("merge side");
    assert_eq!(clone.read(LOG), "base\nours\n");
}

#[test]
fn views_and_the_queue_follow_the_rules() {
    let dir = Dir::with(&[
        (".cambriaattributes", "CHANGES merge=union\ncount merge=sum\n"),
        ("CHANGES", ""),
        ("count", "1\n"),
    ]);
    dir.ok("queue gate main");
    let edits = [("CHANGES", "b\n"), ("CHANGES", "a\n"), ("count", "3\n"), ("count", "4\n")];
    let ids = edits.map(|(path, content)| dir.submitted(path, content));
    dir.ok(&format!("view new all {}", ids.join(" ")));
    assert!(dir.ok("view cat all count").contains("<<<<<<<"));
    dir.ok(r#"config merge.sum.driver 'echo $(($(cat "$LOCAL") + $(cat "$REMOTE") - $(cat "$BASE"))) >"$MERGED"'"#);
    assert_eq!([dir.ok("view cat all CHANGES"), dir.ok("view cat all count")], ["a\nb\n", "6\n"]);
    dir.ok("queue run --until-empty");
    assert_eq!([dir.ok("cat main CHANGES"), dir.ok("cat main count")], ["a\nb\n", "6\n"]);
}

#[test]
fn another_users_repository_runs_no_driver() {
    let dir = with_driver("touch ran");
    if dir.give_away() {
        assert!(text(&dir.run("merge side").stderr).contains("belongs to another user"));
        assert!(!dir.has("ran"));
    } else {
        dir.ok("merge side");
        assert!(dir.has("ran"));
    }
}
