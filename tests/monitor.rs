//! The file monitor: that it never makes a scan wrong, and that nobody notices it.

use std::fs;

use crate::support::{Dir, rounds, seeded, text, wait_until};

/// The id of the process that monitors a workspace.
fn monitor_of(dir: &Dir) -> Option<String> {
    let ending = format!("monitor--run\0{}\0", dir.path.display());
    let is_it = |process: &fs::DirEntry| {
        fs::read(process.path().join("cmdline")).is_ok_and(|line| text(&line).ends_with(&ending))
    };
    let process = fs::read_dir("/proc").unwrap().flatten().find(is_it)?;
    Some(process.file_name().into_string().unwrap())
}

/// What `status` prints, with its notes, and whether it was spared a whole scan.
fn status(dir: &Dir) -> (String, bool) {
    let output =
        dir.command("status --short").env("CAMBRIA_LOG", "cambria=debug").output().unwrap();
    let errors = text(&output.stderr);
    let notes: String = errors.lines().filter(|line| !line.contains("DEBUG")).collect();
    (text(&output.stdout) + &notes, errors.contains("is_narrowed=true"))
}

fn scanned_status(dir: &Dir) -> String {
    // Where names fold, no listener narrows a scan, and these names are the same either way.
    dir.write("../scanning/cambria/config.toml", "workspace.folds_names = true");
    let mut scanning = dir.clone();
    scanning.variables.push(("XDG_CONFIG_HOME", dir.beside("scanning").path.display().to_string()));
    let (printed, is_narrowed) = status(&scanning);
    assert!(!is_narrowed);
    printed
}

/// Waits until scans go by the monitor, and returns its id.
fn settled(dir: &Dir) -> String {
    wait_until("a scan by the monitor", || status(dir).1);
    monitor_of(dir).unwrap()
}

fn monitored(files: &[(&str, &str)]) -> Dir {
    let dir = Dir::with(files);
    dir.ok("config workspace.monitor true");
    settled(&dir);
    dir
}

fn holds_against_whole_scans(dir: &Dir) {
    let mut random = seeded();
    let places = ["a", "a/b", "c", "out", "a/out", "n", "n/m"];
    let commands = ["undo", "checkout --force @~", "add out", "forget c", "stash", "restore c"];
    let (rounds, mut narrowed) = (rounds(80, 3000), 0);
    for round in 0..rounds {
        let mut step = || {
            let [one, other] = [0; 2].map(|_| places[random.usize(..places.len())]);
            match random.u8(..20) {
                0 => format!("rm -rf {one}"),
                1 | 2 => format!("mv {one} {other}"),
                3 => format!("echo {} > .gitignore", ["out", "f", "n/", ""][random.usize(..4)]),
                4 | 5 => r#""$CAMBRIA" checkin -m round"#.to_owned(),
                6 | 7 => format!(r#""$CAMBRIA" {}"#, commands[random.usize(..commands.len())]),
                8 => format!("chmod +x {one}/f"),
                9 => format!("mkdir -p .git/info; echo {one} > .git/info/exclude"),
                10 => format!("rm -rf {one}; ln -s \"$HOME\" {one}; rm {one}; mkdir {one}"),
                11 => format!("rm -rf {one}; echo {round} > {one}"),
                12 => format!("rm -rf ../away; mv {one} ../away; echo {round} >> ../away/f"),
                13 => format!("mv ../away {one}"),
                // The size and the time of modification stay as they were.
                14 => format!(
                    "cp -p {one}/f ../was; tr 0-9 1-90 < ../was > {one}/f; touch -r ../was {one}/f"
                ),
                _ => format!("mkdir -p {one}; echo {round} > {one}/f"),
            }
        };
        let script = [step(), step()].join("; ");
        dir.sh(&format!("({script}) >/dev/null 2>&1 || true"));
        let (printed, is_narrowed) = status(dir);
        assert_eq!(printed, scanned_status(dir), "round {round}: {script}");
        narrowed += usize::from(is_narrowed);
    }
    assert!(narrowed > rounds / 2, "only {narrowed} of {rounds} scans were narrowed");
}

const FILES: [(&str, &str); 3] = [("a/b/f", "1"), ("c/f", "1"), (".gitignore", "out\n")];

#[test]
fn with_a_monitor_status_gives_what_a_whole_scan_does() {
    holds_against_whole_scans(&monitored(&FILES));
}

#[test]
fn with_watch_status_gives_what_a_whole_scan_does() {
    let dir = Dir::with(&FILES);
    let _watch = dir.watch("");
    holds_against_whole_scans(&dir);
}

#[test]
fn only_a_large_tree_gets_one_unasked_and_the_setting_ends_it() {
    let dir = Dir::with(&FILES);
    dir.assert_clean();
    assert!(!dir.has(".cambria/monitor"));
    (0..3000).for_each(|number| dir.write(format!("many/{number}"), ""));
    dir.checkin("many", &[]);
    settled(&dir);
    dir.ok("config workspace.monitor false");
    dir.assert_clean();
    wait_until("its end", || monitor_of(&dir).is_none());
    assert!(!dir.has(".cambria/monitor"));
}

#[test]
fn it_holds_nothing_of_its_callers_nor_the_repository() {
    let dir = Dir::with(&FILES);
    dir.ok("config workspace.monitor true");
    // This would never end if the monitor kept the pipe, under any of its numbers.
    dir.sh(r#"SECRET=1 flock ../held "$CAMBRIA" status 7>&1 2>&1 | cat; flock -n ../held true"#);
    let id = settled(&dir);
    let open = || dir.sh(&format!("readlink /proc/{id}/cwd /proc/{id}/fd/* | grep ^/ | sort -u"));
    let lock = dir.path.join(".cambria/monitor/lock").display().to_string();
    let mut expected = ["/", "/dev/null", &lock];
    expected.sort_unstable();
    // It may still be reading the last scan's question.
    wait_until("having no other file open", || open().lines().eq(expected));
    assert_eq!(dir.sh(&format!("cut -d' ' -f6 /proc/{id}/stat")).trim(), id, "its own session");
    assert_eq!(fs::read(format!("/proc/{id}/environ")).unwrap(), b"");
}

#[test]
fn it_ends_when_its_workspace_is_removed_or_moved() {
    let dir = monitored(&FILES);
    dir.ok("checkout main ../second");
    let second = dir.beside("second");
    settled(&second);
    dir.ok("workspace remove ../second");
    wait_until("its end", || monitor_of(&second).is_none());

    dir.sh("mv ../work ../moved");
    let moved = dir.beside("moved");
    moved.write("c/f", "2");
    assert_eq!(moved.changes(), ["M c/f"]);
    wait_until("its end", || monitor_of(&dir).is_none());
    settled(&moved);
    moved.sh("rm -r ../moved");
    wait_until("its end", || monitor_of(&moved).is_none());
}

#[test]
fn one_that_is_killed_or_stuck_is_replaced_and_no_edit_is_missed() {
    for signal in ["KILL", "STOP"] {
        let dir = monitored(&FILES);
        let first = settled(&dir);
        dir.sh(&format!("kill -{signal} {first}; echo 2 > a/b/f"));
        assert_eq!(dir.changes(), ["M a/b/f"]);
        dir.sh(&format!("kill -CONT {first} || true"));
        wait_until("the first one's end", || monitor_of(&dir) != Some(first.clone()));
        assert_ne!(settled(&dir), first);
        assert_eq!(dir.changes(), ["M a/b/f"]);
    }
}

#[test]
fn an_edit_whose_event_was_dropped_is_found() {
    let dir = monitored(&FILES);
    let id = settled(&dir);
    let room = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap();
    dir.sh(&format!("kill -STOP {id}"));
    for _ in 0..room.trim().parse::<usize>().unwrap() / 2 {
        dir.write("c/out", "x");
        fs::remove_file(dir.path.join("c/out")).unwrap();
    }
    dir.sh(&format!("echo 2 > a/b/f; kill -CONT {id}"));
    assert_eq!(dir.changes(), ["M a/b/f"]);
    settled(&dir);
    dir.write("a/b/new", "");
    assert_eq!(dir.changes(), ["M a/b/f", "A a/b/new"]);
}

#[test]
fn what_raises_no_event_is_looked_at_each_time() {
    let dir = Dir::with(&[("a/linked", "1"), (".gitignore", "packages/\n")]);
    dir.sh("ln a/linked ../outside; mkdir ../packages; ln -s ../packages packages");
    dir.ok("config workspace.monitor true");
    settled(&dir);
    dir.sh("echo 2 > ../outside");
    let (printed, is_narrowed) = status(&dir);
    assert!(is_narrowed && printed.starts_with("M a/linked\n"), "{printed}");
    assert!(printed.contains("packages is left out"), "{printed}");
}

#[test]
fn it_goes_on_when_the_program_is_replaced() {
    let dir = Dir::with(&FILES);
    dir.sh(r#"cp "$CAMBRIA" ../program"#);
    let installed = dir.using(dir.home().join("program").into());
    installed.ok("config workspace.monitor true");
    let id = settled(&installed);
    dir.sh(r#"rm ../program; ln -s "$CAMBRIA" ../program; echo 2 > c/f"#);
    assert_eq!(status(&installed), ("M c/f\n".to_owned(), true));
    assert_eq!(monitor_of(&dir), Some(id));
}
