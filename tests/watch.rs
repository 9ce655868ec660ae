//! `watch`: capturing saves, sparing scans, and following others.

use std::io::Write;

use crate::support::{Dir, numbered_lines, wait_until};

/// How many directories a process is watching.
fn watches(process: &std::process::Child) -> usize {
    let infos = std::fs::read_dir(format!("/proc/{}/fdinfo", process.id())).unwrap();
    infos
        .filter_map(|info| std::fs::read_to_string(info.ok()?.path()).ok())
        .map(|info| info.matches("inotify wd:").count())
        .sum()
}

#[test]
fn every_save_is_captured_by_events_or_by_scanning() {
    for mode in ["", "--poll"] {
        let dir = Dir::with(&[("a", "1")]);
        let (id, mut watch) = (dir.change("work"), dir.watch(mode));
        dir.fails("watch", "in_progress");
        dir.write("new/deep/file", "saved");
        watch.next_of("captured");
        wait_until("the capture", || {
            dir.run(&format!("change cat {id} new/deep/file")).stdout == b"saved"
        });
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_ignored_tree_gets_no_watches_and_status_leaves_the_rest_unscanned() {
    let dir = Dir::with(&[(".gitignore", "out\n"), ("src/a", "1"), ("quiet/a", "1")]);
    dir.sh("for n in $(seq 50); do mkdir -p out/$n; done; touch out/7/built");
    let mut watch = dir.watch("");
    assert_eq!(watches(&watch.process), 4);
    // No event comes of a new link from outside, nor of an edit through it. Only a scan could find that.
    dir.assert_clean();
    dir.sh("ln quiet/a ../link; echo 2 > ../link; echo 2 > src/a");
    assert_eq!(dir.changes(), ["M src/a"]);
    watch.next_of("captured");
    dir.write(".gitignore", "");
    assert_eq!(dir.changes(), ["M .gitignore", "A out/7/built", "M quiet/a", "M src/a"]);
}

#[test]
fn automatic_capture_leaves_out_a_huge_new_file_and_says_so() {
    let dir = Dir::with(&[("a", "1")]);
    let mut watch = dir.watch("");
    dir.sh("truncate -s 70M ../huge; mv ../huge huge");
    assert_eq!(watch.next_of("captured")["skipped"], serde_json::json!(["huge"]));
    assert_eq!((dir.changes(), dir.ok("waypoint")), (vec!["A huge".to_owned()], String::new()));
}

#[test]
fn following_merges_what_lands_and_on_a_conflict_leaves_the_files_alone() {
    let dir = Dir::with(&[("f", &numbered_lines(9))]);
    let (own, id) = dir.agent("own");
    own.sh("sed -i 1s/line/mine/ f");
    let mut watch = own.watch("--follow");
    dir.sh(r#"sed -i 9s/line/landed/ f; "$CAMBRIA" checkin -m clean"#);
    assert_eq!(watch.next_of("followed")["uuid"], dir.uuid("main"));
    let merged = numbered_lines(9).replace("line 1", "mine 1").replace("line 9", "landed 9");
    assert_eq!(own.read("f"), merged);
    dir.sh(r#"sed -i 1s/line/landed/ f; echo > new; "$CAMBRIA" checkin -m clash"#);
    watch.next_of("blocked");
    assert_eq!((own.read("f"), own.has("new")), (merged, false));
    assert_eq!(
        dir.events("--type conflict_detected").pop().unwrap()["changes"],
        serde_json::json!([id])
    );
    own.sh("sed -i 1s/mine/line/ f");
    watch.next_of("followed");
    assert_eq!(own.files(), dir.files());
}

#[test]
fn following_never_loses_a_save_however_close_it_comes() {
    let dir = Dir::with(&[("f", "top\n\nmiddle\n\n")]);
    let (own, _) = dir.agent("own");
    let _watch = own.watch("--follow");
    let saves = std::thread::scope(|scope| {
        let landing = scope.spawn(|| dir.sh(r#"for n in $(seq 12); do sed -i "1s/.*/top $n/" f; "$CAMBRIA" checkin -m $n; sleep 0.1; done"#));
        let save = |n: u64| {
            std::fs::File::options()
                .append(true)
                .open(own.path.join("f"))
                .unwrap()
                .write_all(format!("save {n}\n").as_bytes())
                .unwrap();
            // This spreads the saves over the landings, and waits for nothing.
            std::thread::sleep(std::time::Duration::from_millis(n % 30));
        };
        (0..).take_while(|_| !landing.is_finished()).map(save).count()
    });
    let expected = format!(
        "top 12\n\nmiddle\n\n{}",
        (0..saves).map(|n| format!("save {n}\n")).collect::<String>()
    );
    wait_until("the last landing", || {
        own.ok("status").contains(" 12\n") && own.read("f").starts_with("top 12")
    });
    assert_eq!(own.read("f"), expected);
}

#[test]
fn an_edit_through_a_hard_link_and_a_new_view_of_modes_are_seen() {
    let dir = Dir::with(&[("f", "1\n"), ("x", "")]);
    dir.sh("ln f g");
    dir.checkin("linked", &[]);
    let _watch = dir.watch("");
    dir.ok("config workspace.exec_bits false");
    dir.sh("chmod +x x");
    dir.assert_clean();
    dir.ok("config workspace.exec_bits true");
    assert_eq!(dir.changes(), ["M x"]);
    dir.sh("echo 2 >>g");
    assert_eq!(dir.changes(), ["M f", "M g", "M x"]);
}

#[test]
fn where_names_fold_a_save_in_any_directory_is_captured() {
    let dir = Dir::with(&[("src/deep/a", "1")]);
    dir.ok("config workspace.folds_names true");
    dir.sh("mv src SRC");
    let id = dir.change("work");
    let _watch = dir.watch("");
    for (on_disk, tracked) in [("SRC/deep/a", "src/deep/a"), ("new/b", "new/b"), ("new/c", "new/c")]
    {
        dir.write(on_disk, "saved");
        wait_until("the capture", || {
            dir.run(&format!("change cat {id} {tracked}")).stdout == b"saved"
        });
    }
}
