//! Packing, collecting, and large files.

use std::sync::atomic::{AtomicBool, Ordering};

use cambria::internal::MakeCheckin;

use crate::support::{Dir, as_bot, noise};

fn stored_bytes(dir: &Dir) -> usize {
    dir.query("SELECT sum(length(content)) FROM blob")[0].parse().unwrap()
}

#[test]
fn older_versions_become_deltas_of_bounded_depth_and_travel_as_they_are() {
    let (dir, mut content) = (Dir::repo(), noise(1, 20_000));
    let connection = dir.connect();
    let request = MakeCheckin { message: Some("edit".to_owned()), ..MakeCheckin::default() };
    for version in 0..300 {
        content[version * 50] ^= 1;
        dir.write("a", &content);
        as_bot(&connection).checkin(request.clone()).unwrap();
    }
    let depth = "WITH RECURSIVE d(rid, n) AS (SELECT rid, 0 FROM blob WHERE base IS NULL
                 UNION ALL SELECT delta.rid, n + 1 FROM delta JOIN d ON base = d.rid) SELECT max(n) FROM d";
    let loose_clone = dir.cloned(".", "loose");
    let collected = dir.json("gc");
    assert!(
        collected["bytes_after"].as_u64().unwrap() * 5
            < collected["bytes_before"].as_u64().unwrap(),
        "{collected}"
    );
    assert_eq!(dir.json("gc")["repacked"], 0);
    let newest = cambria::internal::Algorithm::Sha256.hash(&content);
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    for copy in [&dir, &clone, &loose_clone] {
        assert_eq!(copy.query(depth), ["250"]);
        assert!(stored_bytes(copy) < 200_000);
        copy.ok("verify");
    }
    assert_eq!(dir.query(&format!("SELECT base IS NULL FROM blob WHERE uuid = '{newest}'")), ["1"]);
    let packed = "SELECT uuid || hex(content) FROM blob WHERE size = 20000 ORDER BY 1";
    assert!(clone.query(packed) == dir.query(packed));
}

#[test]
fn only_what_nothing_has_needed_for_the_grace_period_is_removed() {
    let secret = [&noise(1, 5000)[..], b"the secret"].concat();
    let dir = Dir::with(&[("a", "1")]);
    dir.write("key", &secret);
    dir.checkin("slip", &[]);
    dir.ok("checkout main ../further");
    dir.write("key", &secret[..5000]);
    dir.ok("checkin --amend");
    dir.write("a", "set aside");
    dir.ok("checkout --force @");
    assert_eq!(dir.json("gc")["removed"], 0);
    dir.ok("undo");
    assert_eq!(dir.read("a"), "set aside");
    dir.ok("redo");
    assert!(!dir.cloned(".", "clone").stores(&secret));

    assert!(
        dir.json("gc --grace 0 --dry-run")["removed"].as_u64().unwrap() > 0
            && dir.stores("set aside")
    );
    dir.ok("gc --grace 0");
    assert!(!dir.stores("set aside") && dir.stores(&secret));
    dir.fails("undo", "nothing_to_do");
    dir.beside("further").ok("checkout main");
    let month = "UPDATE step SET time = time - 2600000; UPDATE arrival SET time = time - 2600000";
    dir.database().execute_batch(month).unwrap();
    dir.ok("gc");
    assert!(!dir.stores(&secret));
    assert_eq!(dir.json("verify")["checkins"], 2);
    dir.ok("rebuild");
}

#[test]
fn a_damaged_index_costs_no_content() {
    for harm in ["DELETE FROM plink", "DELETE FROM manifest", "DELETE FROM tip"] {
        let dir = Dir::with(&[("a", "old")]);
        dir.checkin("second", &[("a", "new")]);
        dir.database().execute_batch(harm).unwrap();
        dir.run("gc --grace 0");
        dir.ok("rebuild");
        assert_eq!(dir.ok("cat @~ a"), "old", "{harm}");
    }
}

#[test]
fn gc_is_safe_beside_checkins_and_syncs() {
    let dir = Dir::with(&[("a", "1")]);
    let (served, is_over) = (dir.serve(), AtomicBool::new(false));
    let clone = dir.cloned(&served.url, "clone");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                dir.ok("gc --grace 0");
            }
        });
        let work =
            [(&dir, "here", "status"), (&clone, "there", "sync")].map(|(own, branch, then)| {
                scope.spawn(move || {
                    for round in 0..25 {
                        own.write("a", [noise(1, 3000), noise(round % 3, 100)].concat());
                        own.ok(&format!(
                            "checkin -m work --branch {branch} {}",
                            if round % 4 == 0 { "--allow-empty" } else { "--amend" }
                        ));
                        own.ok(then);
                    }
                })
            });
        let outcomes = work.map(|thread| thread.join());
        is_over.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    clone.ok("sync");
    assert_eq!(clone.json("heads"), dir.json("heads"));
    dir.ok("verify");
    clone.ok("verify");
}

#[test]
fn an_insertion_in_a_large_file_stores_and_sends_only_its_chunks() {
    let (dir, mut content) = (Dir::repo(), noise(1, 24 << 20));
    dir.write("large", &content);
    dir.checkin("first", &[]);
    let served = dir.serve();
    let (clone, before) = (dir.cloned(&served.url, "clone"), stored_bytes(&dir));
    content.splice(12 << 20..12 << 20, *b"a line\n");
    dir.write("large", &content);
    dir.ok("checkin --amend");
    assert!(stored_bytes(&dir) - before < 3 << 20);
    assert!(clone.json("pull")["bytes_received"].as_u64().unwrap() < 3 << 20);
    clone.ok("checkout main");
    clone.ok("gc --grace 0");
    assert!(stored_bytes(&clone) < before + 2000);
    assert!(clone.run("cat @ large").stdout == content && clone.files() == dir.files());
}
