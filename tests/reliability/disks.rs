//! Disks that are full, read-only or failing: for one system call at a time, and for real.

use serde_json::Value;

use super::scene::Scene;
use crate::support::{Call, Dir, Tracer, can, has_tool, noise, rounds, seeded, text};

fn fail_at_random(scene: fn() -> Scene) {
    if !has_tool("strace") {
        return;
    }
    let (scene, mut chance) = (scene(), seeded());
    let mut calls = Call::numbered(&scene.calls, Call::path);
    calls.retain(|(call, _)| {
        call.writes() && call.path().starts_with(scene.dir.home().to_str().unwrap())
    });
    chance.shuffle(&mut calls);
    let (mut faults, mut refusals) = (0, 0);
    for (call, number) in calls.iter().take(rounds(8, 100)) {
        let (errno, lasting) =
            (chance.choice(["ENOSPC", "EROFS", "EIO"]).unwrap(), chance.choice(["", "+"]).unwrap());
        let fault = format!("{errno} at {} number {number}{lasting} of {}", call.name, call.path());
        let tracer = Tracer::failing(call, &format!("{number}{lasting}"), errno);
        scene.reset();
        let run = tracer.command(&scene.dir, &scene.command).output().unwrap();
        if !run.status.success() {
            let reply: Value = serde_json::from_slice(&run.stdout).unwrap_or_default();
            assert!(
                reply["error"]["code"] == "io" && reply["error"]["hint"].is_string(),
                "{fault}: {run:?}"
            );
            refusals += 1;
        }
        faults += usize::from(tracer.has_injected());
        scene.check(&fault, &run);
    }
    assert!(refusals > 0);
    println!("{faults} disk faults in `{}`, of which {refusals} stopped it", scene.command);
}

macro_rules! faults {
    ($($test:ident: $scene:ident),* $(,)?) => {$(
        #[test]
        fn $test() {
            fail_at_random(Scene::$scene);
        }
    )*};
}

faults! {
    a_checkin_survives_its_disk: checkin,
    a_checkout_survives_its_disk: checkout,
    a_merge_survives_its_disk: merge,
    a_capture_survives_its_disk: capture,
    a_gc_survives_its_disk: gc,
    an_import_survives_its_disk: import,
    a_landing_survives_its_disk: landing,
    a_sync_survives_its_disk: sync,
}

/// Runs a script in which `../disk` is a file system of 4 MB. `refused` runs a command that must fail.
fn with_small_disk(dir: &Dir, script: &str) -> Option<String> {
    let start = r#"mkdir ../disk; mount -t tmpfs -o size=4m disk ../disk
        cambria() { "$CAMBRIA" "$@" >/dev/null; }
        refused() { if "$CAMBRIA" "$@" 2>&1; then exit 1; fi; }
        fill() { cat /dev/zero >~/disk/filler 2>/dev/null || truncate -s -"$1" ~/disk/filler; }"#;
    can("unshare -rm true").then(|| {
        let run = dir
            .program("unshare")
            .args(["-rm", "sh", "-ec", &format!("{start}\n{script}")])
            .output()
            .unwrap();
        assert!(run.status.success(), "{run:?}");
        text(&run.stdout)
    })
}

#[test]
fn a_repository_on_a_full_or_read_only_disk_keeps_its_state_and_can_be_read() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../large", noise(1, 600_000));
    let said = with_small_disk(
        &dir,
        r#"cambria clone --bare . ../disk/repo; cambria -C ../disk/repo checkout main ~/further
        cd ~/further; cp ../large .
        for room in 0 100K 400K; do fill $room; refused checkin -m large; rm ../disk/filler; done
        mount -o remount,ro ../disk; refused checkin -m large
        cambria verify; cambria clone ../disk/repo ../copy; test "$(cat ../copy/a)" = 1
        mount -o remount,rw ../disk
        test "$("$CAMBRIA" status --short)" = "A large"
        cambria checkin -m large; cambria verify; cmp large ../large"#,
    );
    let Some(said) = said else { return };
    assert_eq!(said.matches("space").count(), 3, "{said}");
    assert_eq!(said.matches("hint: ").count(), 4, "{said}");
}

#[test]
fn a_workspace_on_a_full_or_read_only_disk_keeps_its_files() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("large", noise(1, 600_000));
    dir.ok("checkin -m large --branch large");
    let said = with_small_disk(
        &dir,
        r#"cambria checkout main ../disk/further; cd ../disk/further; echo mine >a
        fill 100K; refused checkout large; test "$(ls)" = a; rm ../filler
        mount -o remount,ro ..; refused checkout large; cambria status; mount -o remount,rw ..
        cambria checkout large; cmp large ~/work/large; test "$(cat a)" = mine"#,
    );
    let Some(said) = said else { return };
    assert!(said.contains("No space left") && said.contains("Read-only file system"), "{said}");
}

#[test]
fn a_directory_that_may_not_be_written_stops_a_checkout_before_it_begins() {
    let dir =
        Dir::diverged(&[("a", "1"), ("locked/b", "1")], "echo 2 >c", "echo 2 | tee a >locked/b");
    dir.sh("chmod 555 locked");
    assert!(
        text(&dir.run_unprivileged("checkout side").stderr).contains("locked: Permission denied")
    );
    assert!(text(&dir.run_unprivileged("status").stdout).starts_with("On main"));
    dir.sh("chmod 755 locked");
    assert_eq!(dir.read("a"), "1");
    assert!(dir.run_unprivileged("checkout side").status.success());
}

#[test]
fn a_checkout_that_fails_halfway_is_never_taken_for_edits() {
    if !has_tool("strace") {
        return;
    }
    let scene = Scene::checkout();
    let last = scene.calls.iter().rfind(|call| call.name == "renameat2").unwrap();
    scene.reset();
    let run =
        Tracer::failing(last, "1", "EIO").command(&scene.dir, &scene.command).output().unwrap();
    assert!(
        text(&run.stderr).contains("`cambria status` finishes") && scene.dir.has("link"),
        "{run:?}"
    );
    assert!(scene.dir.notices("status").contains("finishing a checkout"));
    scene.check("its last rename failing", &run);
}
