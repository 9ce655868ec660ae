//! Merging in a workspace, and settling conflicts.

use serde_json::json;

use crate::support::{Dir, numbered_lines};

fn conflicted() -> Dir {
    let dir = Dir::diverged(
        &[("a", "1\n"), ("other", "1\n")],
        "echo ours > a",
        "echo theirs > a; echo new > b",
    );
    dir.fails("merge side", "conflict");
    dir
}

#[test]
fn a_conflict_reads_well_from_start_to_end() {
    let dir = Dir::diverged(
        &[("a", "1\n"), ("gone", "1\n")],
        "echo ours > a; rm gone",
        "echo theirs > a; echo 2 > gone",
    );
    let mut seen =
        dir.transcript(&["merge side", "status", "diff a", "checkin", "merge side", "resolve a"]);
    dir.write("a", "both\n");
    seen += &dir.transcript(&[
        "resolve a",
        "resolve --ours gone",
        "checkin",
        "log --graph --oneline",
        "blame a",
        "reflog",
    ]);
    insta::assert_snapshot!(seen);
}

#[test]
fn a_clean_merge_checks_in_and_leaves_other_edits_alone() {
    let lines = numbered_lines(9);
    let dir = Dir::diverged(
        &[("a", &lines), ("mine", "1")],
        "sed -i '1d;5s/$/ both/' a",
        "sed -i '9d;5s/$/ both/' a; chmod +x a",
    );
    dir.write("mine", "2");
    let parents = json!([dir.uuid("main"), dir.uuid("side")]);
    assert_eq!(dir.json("merge side -m Joined")["result"], "checked_in");
    assert_eq!(dir.read("a"), "line 2\nline 3\nline 4\nline 5 both\nline 6\nline 7\nline 8\n");
    assert_eq!(
        (&dir.json("show")["parents"], &dir.json("ls a")[0]["mode"]),
        (&parents, &json!("executable"))
    );
    assert_eq!(
        (dir.changes(), dir.messages("-n 1")),
        (vec!["M mine".to_owned()], vec!["Joined".to_owned()])
    );
    assert_eq!(dir.json("merge side")["result"], "up_to_date");
}

#[test]
fn the_modes_decide_what_is_checked_in() {
    let parents = |dir: &Dir| dir.json("show")["parents"].as_array().unwrap().len();
    let dir = Dir::diverged(&[("a", "1")], "echo > ours", "echo > theirs");
    dir.fails("merge side --ff-only", "diverged");
    for (mode, count) in [("--no-commit", 2), ("--squash", 1)] {
        dir.ok(&format!("merge side {mode}"));
        assert_eq!(
            (dir.changes(), dir.messages("-n 1")),
            (vec!["A theirs".to_owned()], vec!["ours".to_owned()])
        );
        dir.fails("checkin -m part theirs", "in_progress");
        dir.ok("checkin");
        assert_eq!(
            (parents(&dir), dir.messages("-n 1")),
            (count, vec!["Merge side into main".to_owned()])
        );
        dir.ok("reset --hard @~");
    }
    dir.ok("reset --hard @~");
    dir.ok("merge side --no-ff");
    assert_eq!(parents(&dir), 2);
    dir.ok("undo");
    assert_eq!(dir.json("merge side --ff-only")["result"], "moved");
    assert_eq!(dir.uuid("main"), dir.uuid("side"));
}

#[test]
fn each_kind_of_conflict_is_named_and_either_side_can_be_taken() {
    let cases = [
        ("echo ours > f", "echo theirs > f", "content f"),
        ("echo ours > new", "echo theirs > new", "add/add new"),
        ("echo more >> f", "rm f", "modify/delete f"),
        ("rm f", "mv f g", "modify/delete g"),
        ("mv f g", "mv f h", "rename/rename f"),
        ("echo file > d", "mkdir d; echo inner > d/x", "file/directory d"),
        ("rm f; mkdir f; echo inner > f/x", "echo more >> f", "file/directory f"),
        ("ln -sf target f", "echo more >> f", "mode f"),
        ("echo x > new", "echo x > new; chmod +x new", "mode new"),
        ("printf '\\0ours' > f", "printf '\\0theirs' > f", "binary f"),
        ("printf '\\377\\376o\\0\\n\\0' > f", "printf '\\377\\376t\\0\\n\\0' > f", "binary f"),
    ];
    for (ours, theirs, conflict) in cases {
        let dir = Dir::diverged(&[("f", &numbered_lines(9))], ours, theirs);
        dir.ok("checkout side ../theirs");
        let (our_files, their_files) = (dir.files(), dir.beside("theirs").files());
        dir.fails("merge side", "conflict");
        assert_eq!(dir.conflicts(), [conflict]);
        assert!(!conflict.starts_with("binary") || dir.files() == our_files);
        let path = conflict.split_once(' ').unwrap().1;
        assert!(dir.changes().contains(&format!("U {path}")));
        dir.ok("gc --grace 0");
        for (side, files) in [("theirs", &their_files), ("ours", &our_files)] {
            dir.ok(&format!("resolve --{side} {path}"));
            assert_eq!(dir.files(), *files, "{conflict}, {side}");
            dir.ok("undo");
        }
        dir.ok("resolve --theirs --all");
        dir.ok("merge --abort");
        assert_eq!(dir.files(), our_files, "{conflict}");
    }
}

#[test]
fn markers_stand_on_their_own_lines_with_the_files_line_ends() {
    let cases = [
        (
            "a\nb",
            r"a\nours",
            r"a\ntheirs",
            "a\n<<<<<<< main\nours\n=======\ntheirs\n>>>>>>> side\n",
        ),
        (
            "a\r\nb\r\n",
            r"a\r\nours",
            r"a\r\n",
            "a\r\n<<<<<<< main\r\nours\r\n=======\r\n>>>>>>> side\r\n",
        ),
        (
            "\u{feff}a\n",
            r"\357\273\277o\n",
            r"\357\273\277t\n",
            "\u{feff}<<<<<<< main\no\n=======\nt\n>>>>>>> side\n",
        ),
    ];
    for (base, ours, theirs, merged) in cases {
        let dir = Dir::diverged(
            &[("f", base)],
            &format!("printf '{ours}' > f"),
            &format!("printf '{theirs}' > f"),
        );
        dir.fails("merge side", "conflict");
        assert_eq!(dir.read("f"), merged);
    }
}

#[test]
fn an_edit_follows_its_file_through_a_rename() {
    let (rename, edit) = ("mkdir d; mv f d/g; sed -i 1d d/g", r"printf 'caf\351\n' >> f");
    for (ours, theirs) in [(rename, edit), (edit, rename)] {
        let dir = Dir::diverged(&[("f", &numbered_lines(9))], ours, theirs);
        dir.ok("merge side");
        assert_eq!(dir.ok("ls"), "d/g\n");
        assert_eq!(
            dir.run("cat @ d/g").stdout,
            [&numbered_lines(9).as_bytes()[7..], b"caf\xe9\n"].concat()
        );
    }
}

#[test]
fn criss_cross_bases_are_merged_first() {
    let dir = Dir::diverged(
        &[("f", &numbered_lines(9))],
        "sed -i 1s/line/ours/ f",
        "sed -i 9s/line/theirs/ f",
    );
    let ours = dir.uuid("main");
    // With either base alone, one of these later edits would conflict.
    dir.sh(&format!(r#"c() {{ "$CAMBRIA" "$@"; }}
        c merge side; sed -i 1s/ours/OURS/ f; c checkin -m again
        c checkout side; c merge {ours}; sed -i 9s/theirs/THEIRS/ f; c checkin -m again; c merge main"#));
    assert!(dir.read("f").starts_with("OURS 1\n") && dir.read("f").ends_with("THEIRS 9\n"));
}

#[test]
fn with_no_rev_all_heads_of_a_forked_branch_are_joined() {
    let dir = Dir::with(&[("a", "1")]);
    let first = dir.uuid("@");
    for name in ["x", "y", "z"] {
        dir.ok(&format!("checkout {first}"));
        dir.checkin(name, &[(name, name)]);
    }
    dir.ok(&format!("checkout {first}"));
    dir.fails("update", "ambiguous_rev");
    dir.ok("merge");
    assert_eq!((dir.ok("ls main").as_str(), dir.uuid("main")), ("a\nx\ny\nz\n", dir.uuid("@")));
}

#[test]
fn update_merges_local_edits_and_can_be_given_up() {
    let dir = Dir::with(&[("f", &numbered_lines(9)), ("g", "1\n")]);
    let clone = dir.cloned(".", "clone");
    dir.sh("mv f moved; sed -i 1d moved");
    dir.checkin("second", &[("g", "2\n")]);
    assert!(clone.notices("pull").contains("`cambria update`"));
    clone.sh("echo mine >> f; echo mine > g; echo new > new");
    let before = clone.files();
    clone.fails("update", "conflict");
    assert_eq!(clone.read("g"), "<<<<<<< your edits\nmine\n=======\n2\n>>>>>>> main\n");
    clone.ok("update --abort");
    assert_eq!((clone.files(), clone.messages("").len()), (before, 1));

    clone.ok("restore g");
    assert_eq!(clone.json("update")["uuid"], dir.uuid("@"));
    assert_eq!(clone.changes(), ["M moved", "A new"]);
    assert_eq!(clone.read("moved"), dir.read("moved") + "mine\n");
}

#[test]
fn what_cant_be_merged_leaves_the_workspace_as_it_was() {
    for dirty in ["a", "gone"] {
        let dir =
            Dir::diverged(&[("a", "1"), ("gone", "1")], "echo 2 > gone", "echo 2 > a; rm gone");
        dir.write(dirty, "dirty");
        let before = (dir.files(), dir.json("status"));
        assert!(dir.fails("merge side", "would_overwrite").contains(dirty));
        assert_eq!((dir.files(), dir.json("status")), before);
    }
    let dir = conflicted();
    let before = (dir.files(), dir.json("status"));
    for line in
        ["merge side", "update", "checkout side", "rebase side", "stash", "rebase --continue"]
    {
        dir.fails(line, "in_progress");
    }
    dir.fails("resolve other", "nothing_to_do");
    assert_eq!((dir.files(), dir.json("status")), before);
    dir.ok("merge --abort");
    dir.fails("merge --abort", "nothing_to_do");

    dir.sh(r#""$CAMBRIA" init ../apart; cd ../apart; echo 1 > x; "$CAMBRIA" checkin -m apart --branch apart"#);
    dir.ok("pull ../apart --allow-unrelated");
    dir.fails("merge apart", "unrelated");
    dir.fails("rebase apart", "unrelated");
    dir.ok("merge apart --allow-unrelated");
    assert_eq!(dir.ok("ls"), "a\nother\nx\n");
}

#[test]
fn conflicts_are_state_and_not_markers() {
    let dir = conflicted();
    dir.write("a", "no markers now\n");
    dir.fails("checkin", "conflict");
    dir.ok("resolve a");
    dir.write("other", "<<<<<<< main\n");
    dir.ok("merge --continue");
    assert_eq!(dir.ok("cat @ other"), "<<<<<<< main\n");
}

#[test]
fn a_merge_tool_gets_three_versions_and_one_that_fails_changes_nothing() {
    let dir = conflicted();
    let before = dir.files();
    dir.fails("resolve --tool a", "not_found");
    for (tool, cause) in [
        ("no-such-tool", "wasn't found"),
        ("echo half > $MERGED; exit 3", "failed"),
        ("true", "still has"),
    ] {
        dir.ok(&format!("config merge.tool '{tool}'"));
        assert!(dir.fails("resolve --tool a", "conflict").contains(cause));
        assert_eq!((&dir.files(), dir.conflicts().len()), (&before, 1));
    }
    dir.ok("config merge.tool 'cat $BASE $LOCAL $REMOTE > $MERGED'");
    dir.ok("resolve --tool a");
    assert_eq!((dir.read("a").as_str(), dir.conflicts().len()), ("1\nours\ntheirs\n", 0));
}

#[test]
fn a_paused_merge_keeps_what_a_scan_cant_see_and_leaves_other_edits_out() {
    let dir = Dir::repo();
    dir.sh(r#"git init -qb main ../git; cd ../git; link() { git update-index --add --cacheinfo 160000,$1111111111111111111111111111111111111111,sub; }
        echo 1 > f; echo 1 > run; git add .; link 1; git commit -qm first; git checkout -qb side
        echo theirs > f; echo new > a.log; chmod +x run; git add f a.log run; link 2; git commit -qm theirs
        git checkout -q main; echo ours > f; echo '*.log' > .gitignore; git add f .gitignore; git commit -qm ours"#);
    dir.ok("import ../git");
    dir.ok("config workspace.exec_bits false");
    dir.ok("checkout main");
    dir.write("notes", "mine");
    for (start, finish) in
        [("merge side", "checkin"), ("cherry-pick side", "cherry-pick --continue")]
    {
        dir.fails(start, "conflict");
        dir.ok("resolve --theirs f");
        dir.ok(finish);
        assert_eq!(
            (dir.ok("diff side @ --name-only").as_str(), dir.changes()),
            (".gitignore\n", vec!["A notes".to_owned()])
        );
        dir.ok("reset --hard @~");
        dir.write("notes", "mine");
    }
}

#[test]
fn bases_that_disagree_about_a_new_binary_file_settle_nothing_unasked() {
    let dir = Dir::diverged(&[("f", "1")], r"printf 'ours\0' > b", r"printf 'theirs\0' > b");
    let ours = dir.uuid("main");
    dir.sh(&format!(
        r#"c() {{ "$CAMBRIA" "$@"; }}; keep() {{ ! c merge $1; c resolve --ours b; c checkin; }}
        keep side; c checkout side; keep {ours}"#
    ));
    dir.fails("merge main", "conflict");
}

#[test]
fn a_long_criss_cross_of_many_branches_is_merged_without_blowing_up() {
    let dir = Dir::repo();
    let mut stream = String::new();
    for (level, branch) in (0..30).flat_map(|level| (0..3).map(move |branch| (level, branch))) {
        let mark = 3 * level + branch + 1;
        stream += &format!(
            "commit refs/heads/b{branch}\nmark :{mark}\ncommitter A <a@example.org> {mark} +0000\ndata 0\n"
        );
        for (word, other) in
            [("from", 0), ("merge", 1), ("merge", 2)].into_iter().filter(|_| level > 0)
        {
            stream += &format!("{word} :{}\n", 3 * (level - 1) + (branch + other) % 3 + 1);
        }
        for other in 0..3 {
            stream += &format!(
                "M 644 inline f{other}\ndata <<E\n{}\nE\n",
                (level + u32::from(other == branch)).max(1)
            );
        }
    }
    dir.write("../stream", stream);
    dir.sh("git init -q --bare ../git; git -C ../git fast-import --quiet < ../stream");
    dir.ok("import ../git");
    assert_eq!(dir.ok("merge-tree b0 b1 --name-only"), "f1\n");
}

#[test]
fn the_merge_of_a_file_too_large_to_hold_whole_can_be_read_back() {
    let middle = format!("{}\n", "x".repeat(4095)).repeat(8500);
    let dir = Dir::diverged(
        &[("large", &format!("first\n{middle}last\n"))],
        "sed -i 1s/first/ours/ large",
        "echo theirs >>large",
    );
    dir.ok("merge side");
    assert!(dir.ok("cat @ large") == format!("ours\n{middle}last\ntheirs\n"));
}
