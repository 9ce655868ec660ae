//! Workspaces that hold only some paths.

use serde_json::json;

use crate::support::{Dir, column, numbered_lines, wait_until};

const FILES: [(&str, &str); 5] = [
    (".gitignore", "*.o\n"),
    ("docs/guide", "1\n"),
    ("src/lexer/a", "1\n"),
    ("src/lexer.rs", "1\n"),
    ("top", "1\n"),
];

fn partial(whole: &Dir, paths: &str) -> Dir {
    whole.ok(&format!("checkout main ../part --path {paths}"));
    whole.beside("part")
}

fn on_disk(dir: &Dir) -> Vec<String> {
    dir.files().keys().map(|path| path.to_string_lossy().into_owned()).collect()
}

#[test]
fn it_holds_its_paths_and_carries_the_rest_through_checkins_and_updates() {
    let whole = Dir::with(&FILES);
    let part = partial(&whole, "src/lexer");
    assert_eq!(on_disk(&part), [".gitignore", "src/lexer/a"]);
    assert_eq!(part.json("status")["paths"], json!(["src/lexer"]));
    assert_eq!(part.ok("grep -l 1"), "src/lexer/a\n");
    whole.checkin("elsewhere", &[("docs/guide", "2\n"), ("docs/new", ""), ("src/lexer/b", "")]);
    part.write("src/lexer/a", "2\n");
    part.write("src/lexer/a.o", "");
    part.write("top", "stray");
    part.ok("update");
    assert_eq!(part.changes(), ["M src/lexer/a"]);
    assert!(part.notices("checkin -m inside").contains("doesn't hold them: top"));
    assert_eq!(whole.ok("diff @ main --name-status"), "M\tsrc/lexer/a\n");
    assert!(part.has("src/lexer/b") && !part.has("docs"));
    part.fails("forget docs", "invalid_path");
    part.fails("workspace widen top", "would_overwrite");
    assert_eq!(part.read("top"), "stray");
    part.fails("workspace widen top/inside", "invalid_path");
    whole.fails("checkout main ../typo --path top/inside", "invalid_path");
    assert!(whole.notices("checkout main ../typo --path sorc").contains("nothing at sorc"));
}

#[test]
fn one_whose_making_is_killed_is_finished_with_only_its_paths() {
    let (whole, command) = (Dir::repo(), "checkout main ../part --path d00 d01 d02 d03 d04");
    whole.write_many(4000, "first");
    whole.checkin("first", &[]);
    let (part, making) = (whole.beside("part"), whole.start(command));
    wait_until("the first write", || part.has(".cambria/staged") || part.has("d00"));
    drop(making);
    part.assert_clean();
    assert_eq!(part.files().len(), 1000);
}

#[test]
fn widening_and_narrowing_lose_no_edit_and_can_be_undone() {
    let whole = Dir::with(&FILES);
    let part = partial(&whole, "docs");
    let _watch = part.watch("");
    part.ok("workspace widen src top");
    assert_eq!(part.files(), whole.files());
    part.sh("echo 2 >top; rm src/lexer.rs; echo new >src/kept.o; echo built >src/built.o");
    part.ok("add src/kept.o");
    let (edited, changes) = (part.files(), part.changes());
    assert!(part.notices("workspace narrow docs").contains("still count"));
    assert_eq!(on_disk(&part), [".gitignore", "docs/guide", "src/built.o"]);
    assert_eq!(part.changes(), changes);
    part.ok("undo");
    assert_eq!(part.files(), edited);
    part.ok("redo");
    part.ok("gc --grace 0");
    part.ok("workspace widen .");
    assert_eq!((part.files(), part.changes()), (edited, changes));
    part.ok("workspace narrow docs");
    part.ok("checkin -m some top");
    assert_eq!(part.changes(), ["A src/kept.o", "D src/lexer.rs"]);
    part.ok("checkin -m rest");
    part.assert_clean();
    assert_eq!([part.ok("cat main top"), part.ok("cat main src/kept.o")], ["2\n", "new\n"]);
    part.ok("verify");
}

#[test]
fn a_conflict_elsewhere_is_settled_by_a_side_or_by_widening() {
    let whole = Dir::diverged(
        &FILES,
        "echo ours | tee top docs/guide",
        "echo theirs | tee top docs/guide src/lexer.rs src/lexer/a",
    );
    let part = partial(&whole, "src/lexer");
    assert!(part.transcript(&["merge side"]).contains("doesn't hold docs/guide, top"));
    part.ok("merge --abort");
    part.assert_clean();
    part.fails("merge side", "conflict");
    assert_eq!(on_disk(&part), [".gitignore", "src/lexer/a"]);
    part.fails("resolve top", "invalid_path");
    part.ok("resolve --theirs docs/guide");
    part.ok("workspace widen top");
    assert!(part.read("top").starts_with("<<<<<<<"));
    part.write("top", "both\n");
    part.ok("resolve top");
    part.ok("checkin");
    whole.ok("update");
    assert_eq!(
        ["top", "docs/guide", "src/lexer.rs"].map(|path| whole.read(path)),
        ["both\n", "theirs\n", "theirs\n"]
    );
}

#[test]
fn a_change_keeps_its_edits_elsewhere_through_captures_and_landing() {
    let whole = Dir::with(&FILES);
    let id = whole.change("work --workspace ../part --path src/lexer");
    let part = whole.beside("part");
    part.write("src/lexer/a", "2\n");
    assert_eq!(column(&part.json("capture")["operations"], "path"), ["src/lexer/a"]);
    whole.ok(&whole.appending(&id, &json!({ "op_type": "modify", "path": "top", "content": "2\n" })));
    whole.checkin("meanwhile", &[("docs/guide", "2\n")]);
    part.ok("update");
    whole.ok(&format!("change switch {id} --workspace ../second --path docs"));
    for dir in [&part, &whole.beside("second")] {
        assert_eq!(dir.json("capture")["operations"], json!([]));
        assert_eq!(dir.changes(), ["M src/lexer/a", "M top"]);
    }
    part.ok("submit --wait");
    part.assert_clean();
    assert_eq!(whole.ok("diff @ main --name-only"), "src/lexer/a\ntop\n");
    assert_eq!(on_disk(&part), [".gitignore", "src/lexer/a"]);
    assert_eq!(whole.json("workspace remove ../part")["has_leftovers"], false);
}

#[test]
fn any_run_of_commands_does_what_it_does_in_a_whole_workspace() {
    let commands = [
        "merge side",
        "merge side --no-commit",
        "merge side --squash",
        "merge --abort",
        "rebase side",
        "rebase --continue",
        "cherry-pick side -n",
        "revert @",
        "reset @~",
        "reset --hard",
        "restore out",
        "restore out --source side",
        "stash",
        "stash pop",
        "checkin -m all",
        "checkin -m some in",
        "checkout side",
        "checkout main",
        "checkout main --force",
        "resolve --theirs --all",
        "undo",
        "update",
        "edit",
    ];
    let lines = numbered_lines(9);
    for seed in 0..6 {
        let [whole, part] = [(); 2].map(|()| {
            Dir::diverged(
                &[("in/a", &lines), ("in/moves", "moving\nfile\nhere\n"), ("out/a", &lines), ("out/clash", ""), ("out/gone", "gone")],
                "sed -i 1s/^/ours/ */a; echo ours >out/clash; echo more >>in/moves",
                &format!("sed -i 9s/^/theirs/ */a; rm out/gone; mv in/moves out; echo new >out/new; [ {} = 0 ] || echo theirs >out/clash", seed % 2),
            )
        });
        part.ok("workspace narrow in");
        let (mut random, mut history) = (fastrand::Rng::with_seed(seed), Vec::new());
        for _ in 0..30 {
            let command = random.choice(commands).unwrap();
            history.push(command);
            let [expected, found] = [&whole, &part].map(|dir| {
                let date = format!("2031-01-01T00:{:02}:00Z", history.len());
                let run = |line: &str| {
                    dir.command(line).env("CAMBRIA_DATE", &date).output().unwrap().status.code()
                };
                let status = match command {
                    "edit" => dir.sh("echo edit >>in/a").parse().ok(),
                    "undo" => [run("reset --hard side"), run("undo")][1],
                    _ => run(command),
                };
                (status, dir.uuid("@"), dir.changes(), dir.ok("diff"))
            });
            assert_eq!(found, expected, "{history:?}");
            assert!(!part.has("out"), "{history:?}");
        }
        part.ok("workspace widen .");
        assert_eq!(part.files(), whole.files(), "{history:?}");
    }
}
