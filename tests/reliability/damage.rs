//! Flipped bits in the database, and in all else that a workspace keeps.

use std::fs;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;
use serde_json::Value;

use crate::integrity::shared_tables;
use crate::support::{Dir, id, noise, numbered_lines, rounds, seeded, text};

const DATABASE: &str = ".cambria/repo.db";

/// Has content of every packing, and beside it `peer` and `backup`.
fn packed_history() -> Dir {
    let dir = Dir::repo();
    dir.write_many(80, "");
    dir.write("large", noise(1, 2000).repeat(2200));
    for version in 0..6 {
        dir.checkin(&format!("version {version}"), &[("text", &numbered_lines(300 + version))]);
    }
    dir.ok("checkin -m side --branch side --label tried --allow-empty");
    dir.ok("gc");
    dir.cloned(".", "peer");
    dir.write("text", "only ever stashed");
    dir.ok("stash");
    dir.ok("backup ../backup");
    dir
}

/// Runs `round` again and again on the database as it is now.
fn each_round(dir: &Dir, count: usize, mut round: impl FnMut(&mut Rng)) {
    let (good, mut chance) = (fs::read(dir.path.join(DATABASE)).unwrap(), seeded());
    for _ in 0..count {
        dir.sh("rm -rf .cambria/repo.db-* ../copy");
        dir.write(DATABASE, &good);
        round(&mut chance);
    }
}

fn flip(bytes: &mut [u8], within: Range<usize>, chance: &mut Rng) -> usize {
    let at = chance.usize(within);
    bytes[at] ^= 1 << chance.u8(..8);
    at
}

/// Flips a bit in the used part of a page of a table, or of its indexes.
fn flip_in_pages(dir: &Dir, tables: &str, chance: &mut Rng) -> String {
    let pages = dir.query(&format!("SELECT pgoffset || ' ' || pgsize || ' ' || unused FROM dbstat JOIN sqlite_schema USING (name) WHERE ncell > 0 AND {tables} ORDER BY pageno"));
    let page: Vec<usize> =
        chance.choice(&pages).unwrap().split(' ').map(|number| number.parse().unwrap()).collect();
    let (mut bytes, used) = (fs::read(dir.path.join(DATABASE)).unwrap(), page[1] - page[2]);
    let within = if chance.u8(..4) == 0 { 0..16 } else { page[1] - used..page[1] };
    let at = flip(&mut bytes, page[0] + within.start..page[0] + within.end, chance);
    dir.write(DATABASE, bytes);
    format!("a flip at byte {at}")
}

/// Flips a bit in one value, as the disk might, so that no trigger or index hears of it.
fn flip_in_value(dir: &Dir, column: &str, table: &str, chance: &mut Rng) -> String {
    let mut bytes = fs::read(dir.path.join(DATABASE)).unwrap();
    let values = dir.query(&format!(
        "SELECT hex(substr({column}, 1, 300)) FROM {table} AND length({column}) > 3"
    ));
    let value = faster_hex::hex_decode_vec(chance.choice(&values).unwrap().as_bytes()).unwrap();
    let places: Vec<_> = bstr::ByteSlice::find_iter(&bytes[..], &value).collect();
    let (offset, bit) = (chance.usize(..value.len()), chance.u8(..8));
    // Free pages and other tables may have the same bytes.
    places.iter().for_each(|place| bytes[place + offset] ^= 1 << bit);
    dir.write(DATABASE, bytes);
    format!("a flip in {column} of {table}, at {places:?} + {offset}")
}

/// The reply of a command that may refuse, but must not crash.
fn reply(dir: &Dir, line: &str, harm: &str) -> Result<Value, Value> {
    let run = dir.run(&format!("--json {line}"));
    assert!(matches!(run.status.code(), Some(0 | 1)), "`{line}` after {harm}: {run:?}");
    let reply = serde_json::from_slice(&run.stdout).unwrap();
    if run.status.success() { Ok(reply) } else { Err(reply) }
}

#[test]
fn after_a_flip_anywhere_no_wrong_content_is_written_out_or_sent() {
    let dir = packed_history();
    let (head, files, mut noticed) = (dir.uuid("side"), dir.files(), 0);
    each_round(&dir, rounds(12, 400), |chance| {
        let harm = flip_in_pages(&dir, "true", chance);
        let is_sound = reply(&dir, "verify", &harm).is_ok();
        noticed += usize::from(!is_sound);
        _ = reply(&dir, "log --all", &harm);
        for line in [format!("archive {head} ../copy"), "clone . ../copy".to_owned()] {
            match reply(&dir, &line, &harm) {
                Ok(_) => assert!(
                    dir.beside("copy").files() == files || !is_sound && line.starts_with("clone"),
                    "`{line}` after {harm}"
                ),
                Err(refusal) => assert!(!is_sound, "`verify` missed {harm}: {refusal}"),
            }
            if dir.has("../copy/.cambria/repo.db") {
                dir.beside("copy").ok("verify");
            }
            dir.sh("rm -rf ../copy");
        }
    });
    assert!(noticed > 0);
    println!("{} flips anywhere, of which `verify` reported {noticed}", rounds(12, 400));
}

#[test]
fn a_server_sends_nothing_that_fails_its_checksum_and_its_hash() {
    let dir = packed_history();
    let peer = dir.beside("peer");
    peer.ok("gc");
    let (served, harm) = (peer.serve(), |sql: &str| {
        let sql = format!("UPDATE repository SET collecting = 1; UPDATE blob SET {sql}");
        peer.database().execute_batch(&sql).unwrap();
    });
    harm("crc = 0 WHERE packing = 0");
    dir.ok(&format!("clone {} ../whole", served.url));
    for packing in [1, 2] {
        harm(&format!("size = size + 1 WHERE packing = {packing}"));
        let refusal = dir.fails(&format!("clone {} ../cut{packing}", served.url), "damaged");
        assert!(refusal.contains("the peer"), "{refusal}");
        harm(&format!("size = size - 1 WHERE packing = {packing}"));
    }
}

#[test]
fn flips_in_artifacts_are_named_and_a_peer_mends_them() {
    let dir = packed_history();
    let (served, tables) = (dir.beside("peer").serve(), shared_tables(&dir));
    let kinds = [0, 1, 2, 3].map(|packing| ("content", format!("blob WHERE packing = {packing}")));
    let mut kinds = kinds
        .into_iter()
        .chain([(
            "hash",
            "blob WHERE rid NOT IN (SELECT rid FROM blob JOIN pin USING (hash))".to_owned(),
        )])
        .cycle();
    let mut mended = 0;
    each_round(&dir, rounds(10, 200), |chance| {
        let (column, rows) = kinds.next().unwrap();
        let harm = flip_in_value(&dir, column, &rows, chance);
        // zstd has bits that mean nothing.
        let Err(verdict) = reply(&dir, "verify", &harm) else { return };
        assert!(verdict["damage"].to_string().contains("artifact "), "{harm}: {verdict}");
        if let Err(left) = reply(&dir, &format!("verify --repair {}", served.url), &harm) {
            assert!(reply(&dir, "verify --repair ../backup", &harm).is_ok(), "{harm}: {left}");
        }
        assert_eq!(shared_tables(&dir), tables, "{harm}");
        mended += 1;
    });
    assert!(mended >= 5);
    println!("{mended} damaged artifacts mended");
}

#[test]
fn a_server_mends_all_that_is_shared_and_a_backup_the_rest() {
    let dir = packed_history();
    dir.database().execute_batch("UPDATE repository SET collecting = 1; UPDATE blob SET content = zeroblob(9); UPDATE repository SET collecting = 0").unwrap();
    let served = dir.beside("peer").serve();
    let left = reply(&dir, &format!("verify --repair {}", served.url), "").unwrap_err()["damage"]
        .to_string();
    assert!(
        left.contains(&id("only ever stashed").to_string()) && !left.contains("in check-in"),
        "{left}"
    );
    dir.ok("verify --repair ../backup");
    dir.ok("stash pop");
    assert_eq!(dir.read("text"), "only ever stashed");
}

#[test]
fn flips_in_derived_tables_are_mended_by_rebuild() {
    let dir = packed_history();
    let (tables, mut noticed) = (shared_tables(&dir), 0);
    each_round(&dir, rounds(12, 300), |chance| {
        let derived = "(tbl_name IN ('manifest', 'plink', 'filename', 'file_change', 'label', 'leaf', 'tip') OR type = 'index')";
        let harm = flip_in_pages(&dir, derived, chance);
        if reply(&dir, "verify", &harm).is_err() {
            noticed += 1;
            reply(&dir, "rebuild", &harm).and_then(|_| reply(&dir, "verify", &harm)).expect(&harm);
        }
        assert_eq!(shared_tables(&dir), tables, "{harm}");
    });
    assert!(noticed > 0);
    println!("{noticed} damaged indexes rebuilt");
}

#[test]
fn flips_in_a_workspaces_state_cost_no_edit() {
    let dir = packed_history();
    dir.write("d00/f00000", "an edit");
    let (files, status) = (dir.files(), dir.json("status"));
    let mut columns =
        [("state", "workspace"), ("branch", "workspace"), ("detail", "step"), ("hash", "pin")]
            .into_iter()
            .cycle();
    each_round(&dir, rounds(8, 100), |chance| {
        let (column, table) = columns.next().unwrap();
        let (database, row) =
            (dir.database(), if table == "pin" { "step = 0 AND kind = 0" } else { "id < 2" });
        let mut value: Vec<u8> = database
            .query_row(
                &format!("SELECT CAST({column} AS BLOB) FROM {table} WHERE {row}"),
                [],
                |row| row.get(0),
            )
            .unwrap();
        let length = value.len();
        let harm =
            format!("a flip in {table}.{column}, at {}", flip(&mut value, 0..length, chance));
        database
            .execute(&format!("UPDATE OR IGNORE {table} SET {column} = ? WHERE {row}"), [value])
            .unwrap();
        drop(database);
        assert!(reply(&dir, "status", &harm).ok().is_none_or(|now| now == status), "{harm}");
        assert!(reply(&dir, "verify", &harm).is_err(), "{harm}");
        dir.ok("rebuild");
        dir.ok("verify");
        assert!(dir.json("status") == status && dir.files() == files, "{harm}");
        assert_eq!(dir.json("stash list").as_array().unwrap().len(), 1);
    });
    let mut chance = seeded();
    for _ in 0..rounds(8, 100) {
        let mut cache = fs::read(dir.path.join(".cambria/stat-cache")).unwrap();
        let length = cache.len();
        flip(&mut cache, 0..length, &mut chance);
        dir.write(".cambria/stat-cache", cache);
        assert_eq!(dir.json("status"), status);
    }
}

#[test]
fn the_last_good_copy_of_a_file_is_stored_again_before_it_is_overwritten_or_relied_on() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("large", noise(1, 5 << 20));
    dir.checkin("second", &[("a", "the second version")]);
    let harm = "UPDATE repository SET collecting = 1; UPDATE blob SET content = zeroblob(18) WHERE size = 18 OR size > 9999 AND packing = 0";
    dir.database().execute_batch(harm).unwrap();
    assert!(dir.notices("checkout @~").contains("is mended from the file"));
    dir.ok("verify");
    dir.ok("checkout main");
    dir.database().execute_batch(harm).unwrap();
    dir.sh("cp a b; cp large copy");
    dir.checkin("copies", &[]);
    dir.ok("verify");
}

#[test]
fn a_backup_is_whole_though_others_write_meanwhile() {
    let (dir, is_done) = (Dir::with(&[("a", "0"), ("b", "0")]), AtomicBool::new(false));
    let backups = rounds(4, 50);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for version in (1..)
                .map(|number: u32| number.to_string())
                .take_while(|_| !is_done.load(Ordering::Relaxed))
            {
                dir.checkin(&version, &[("a", &version), ("b", &version)]);
                dir.ok("gc --grace 0");
            }
        });
        let runs: Vec<_> =
            (0..backups).map(|number| dir.run(&format!("backup ../backup{number}"))).collect();
        is_done.store(true, Ordering::Relaxed);
        runs.iter().for_each(|run| assert!(run.status.success(), "{}", text(&run.stderr)));
    });
    for backup in (0..backups).map(|number| dir.beside(&format!("backup{number}"))) {
        backup.ok("verify");
        assert_eq!(backup.ok("cat main a"), backup.ok("cat main b"));
    }
}

#[test]
fn a_backup_is_bare_until_it_is_restored_with_its_workspace() {
    let dir = Dir::with(&[("a", "1"), ("b", "1")]);
    dir.write("b", "stashed");
    dir.ok("stash");
    dir.write("a", "captured");
    dir.change("live");
    dir.ok("backup ../backup");
    let backup = dir.beside("backup");
    backup.fails("status", "no_workspace");
    backup.ok("backup --restore ../empty");
    assert!(dir.beside("empty").files() == dir.files());

    backup.fails("backup --restore ../work", "already_exists");
    dir.sh("rm -r .cambria; echo later >c");
    backup.ok("backup --restore ../work");
    assert_eq!(dir.changes(), ["M a", "A c"]);
    dir.ok("stash pop");
    assert_eq!(dir.read("b"), "stashed");
}

#[test]
fn a_repair_takes_only_what_it_needs_from_where_that_is() {
    let dir = Dir::with(&[("a", "the content")]);
    dir.write("a", "only stashed");
    dir.ok("stash");
    dir.ok("backup ../backup");
    dir.cloned(".", "newer").checkin("later", &[("b", "not needed")]);
    let harm = |sql| {
        dir.database()
            .execute_batch(&format!("UPDATE repository SET collecting = 1; {sql}"))
            .unwrap()
    };
    harm("UPDATE blob SET content = zeroblob(11) WHERE size = 11");
    assert!(dir.fails("backup ../damaged", "damaged").contains("the copy is made"));
    dir.ok("verify --repair");
    dir.ok("verify --repair ../newer");
    assert!(!dir.stores("not needed"));

    harm("DELETE FROM blob WHERE size = 12");
    dir.ok("init ../unrelated");
    dir.fails("verify --repair ../unrelated", "unrelated");
    dir.ok("verify --repair ../backup");
    assert!(dir.stores("only stashed"));
}
