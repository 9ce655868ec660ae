//! Seeing every edit, and no false one.

use std::sync::atomic::{AtomicBool, Ordering};

use cambria::internal::PathFilter;

use crate::support::{Dir, as_bot, text};

#[test]
fn files_directories_and_symlinks_turn_into_each_other() {
    let shapes = ["echo file > x", "mkdir -p x/y; echo inner > x/y/z", "ln -s other x"];
    for (from, to) in [(0, 1), (0, 2), (1, 2)] {
        let dir = Dir::with(&[("other/y/z", "not to be touched")]);
        let mut versions = Vec::new();
        for shape in [from, to, from] {
            dir.sh(&format!("rm -rf x; {}", shapes[shape]));
            assert!(dir.changes().iter().all(|change| change[2..].starts_with('x')));
            versions.push((dir.checkin("shape", &[]), dir.files()));
        }
        for (uuid, files) in &versions[..2] {
            for (uuid, files) in [(uuid, files), (&versions[2].0, &versions[2].1)] {
                dir.ok(&format!("checkout {uuid}"));
                assert_eq!(dir.files(), *files);
                dir.assert_clean();
            }
        }
    }
}

#[test]
fn edits_of_one_size_within_one_tick_are_all_seen() {
    let dir = Dir::with(&[("a", "000")]);
    let connection = dir.connect();
    for round in 1..300 {
        dir.write("a", if round % 2 == 0 { "000" } else { "111" });
        let status = as_bot(&connection).status(&PathFilter::default()).unwrap();
        assert_eq!(status.changes.len(), round % 2);
    }
}

#[test]
fn an_edit_that_restores_the_size_and_the_time_is_seen() {
    let dir = Dir::repo();
    dir.sh("echo 1 > a; touch -t 202001010000 a");
    dir.checkin("first", &[]);
    dir.assert_clean();
    dir.sh("echo 2 > a; touch -t 202001010000 a");
    assert_eq!(dir.changes(), ["M a"]);
}

#[test]
fn files_that_vanish_or_grow_meanwhile_are_stored_under_their_true_ids() {
    let (dir, is_over) = (Dir::repo(), AtomicBool::new(false));
    let outcomes = std::thread::scope(|scope| {
        scope.spawn(|| {
            for round in (0..).take_while(|_| !is_over.load(Ordering::Relaxed)) {
                dir.write(format!("d{}/f", round % 7), "x".repeat(round % 5000 * 50));
                _ = std::fs::remove_dir_all(dir.path.join(format!("d{}", (round + 3) % 7)));
            }
        });
        let outcomes: Vec<_> = (0..15).map(|_| dir.run("checkin -m busy --allow-empty")).collect();
        is_over.store(true, Ordering::Relaxed);
        outcomes
    });
    outcomes.iter().for_each(|output| assert!(output.status.success(), "{}", text(&output.stderr)));
    dir.ok("verify");
}

#[test]
fn what_cant_be_read_is_named_and_never_recorded_as_deleted() {
    for locked in ["d/secret", "d"] {
        let dir = Dir::with(&[("d/secret", "1"), ("other", "1")]);
        dir.sh(&format!("echo 2 > other; chmod 000 {locked}"));
        let output = dir.run_unprivileged("checkin -m second");
        assert_eq!(output.status.code(), Some(1));
        assert!(
            text(&output.stderr).contains(&format!("/{locked}: Permission denied")),
            "{output:?}"
        );
        dir.sh(&format!("chmod 700 {locked}"));
        assert_eq!(dir.messages(""), ["first"]);
    }
}

#[test]
fn without_exec_bits_modes_stay_as_they_were_checked_in() {
    let dir = Dir::repo();
    dir.sh("echo 1 > run; echo 1 > plain; chmod +x run");
    dir.checkin("first", &[]);
    dir.sh("chmod -x run; chmod +x plain");
    assert_eq!(dir.changes(), ["M plain", "M run"]);
    dir.ok("config workspace.exec_bits false");
    dir.assert_clean();
    dir.checkin("second", &[("run", "2")]);
    assert_eq!(crate::support::column(&dir.json("ls"), "mode"), ["file", "executable"]);
}

#[test]
fn where_names_fold_another_spelling_is_no_change_and_a_clash_is_reported_first() {
    let dir = Dir::with(&[("Docs/caf\u{e9}", "1")]);
    dir.checkin("clash", &[("added", "1"), ("docs/other", "2")]);
    dir.ok("checkout @~");
    dir.ok("config workspace.folds_names true");
    dir.sh("mv Docs DOCS; mv DOCS/caf\u{e9} DOCS/cafe\u{301}");
    dir.assert_clean();
    assert!(dir.fails("checkout main", "invalid_path").contains("Docs and docs are one name"));
    assert!(!dir.has("added"));
}

#[test]
fn pipes_nested_workspaces_and_reserved_names_are_passed_over() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main nested");
    dir.sh("mkfifo pipe; mkdir -p .GIT sub/.git; echo 1 > .GIT/config; echo 1 > sub/.git/config");
    dir.assert_clean();
    assert!(dir.notices("status").contains(".GIT would enter .cambria or .git"));
}

#[test]
fn a_damaged_or_stale_stat_cache_changes_no_answer() {
    let dir = Dir::with(&[("a", "1"), ("b", "1")]);
    dir.sh("cp .cambria/stat-cache ../stale");
    dir.checkin("second", &[("a", "2"), ("c", "1")]);
    dir.write("a", "1");
    for harm in [
        "cp ../stale $f",
        "truncate -s 50 $f",
        "printf x | dd of=$f bs=1 seek=60 conv=notrunc",
        "rm $f",
    ] {
        dir.sh(&format!("f=.cambria/stat-cache; {harm}"));
        assert_eq!(dir.changes(), ["M a"], "{harm}");
    }
}

#[test]
fn a_scan_of_chosen_paths_finds_what_a_whole_one_does() {
    let dir = Dir::diverged(
        &[("mode", ""), ("d/a", "a"), ("e", "e"), ("out/kept", "k"), (".gitignore", "*.o\n")],
        "echo out >>.gitignore",
        "chmod +x mode",
    );
    dir.ok("config workspace.exec_bits false");
    dir.ok("merge --no-commit side");
    dir.sh("chmod -x mode; rm -r d e; echo now >d; mkdir e; echo new | tee e/a e/a.o out/new >out/kept");
    let whole = dir.changes();
    assert_eq!(whole, ["A d", "D d/a", "D e", "A e/a", "M mode", "M out/kept"]);
    for path in ["mode", "d", "d/a", "e", "e/a", "e/a.o", "out", "out/new", "out/kept"] {
        let within = whole.iter().filter(|line| std::path::Path::new(&line[2..]).starts_with(path));
        assert_eq!(
            Vec::from_iter(dir.ok(&format!("status -s {path}")).lines()),
            within.collect::<Vec<_>>(),
            "{path}"
        );
    }
    assert_eq!(dir.ok("status -s 'd/*'"), "D d/a\n");
    assert!(dir.notices("status 'x/*'").contains("nothing is tracked at x/*"));
}
