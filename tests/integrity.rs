//! The database: what it refuses, what `verify` finds, and what `rebuild` mends.

use crate::support::Dir;

fn history() -> Dir {
    let dir = Dir::repo();
    dir.write_many(200, "");
    dir.checkin("first", &[("a", "the first version")]);
    dir.write("a", "the second version");
    dir.ok("checkin -m side --branch side --label tried");
    dir.sh("rm d00/f00000");
    dir.ok("checkin -m join --branch main -p main -p side");
    dir
}

/// Every shared table, by uuids, which don't depend on the order of arrival.
pub fn shared_tables(dir: &Dir) -> Vec<Vec<String>> {
    let uuid = |rid| format!("coalesce((SELECT uuid FROM blob WHERE blob.rid = t.{rid}), '')");
    let tables = [
        ("manifest", format!("{} || is_merge || generation || rank", uuid("rid"))),
        ("plink", format!("{} || {} || position", uuid("parent"), uuid("child"))),
        ("mlink", format!("{} || fn || {}", uuid("manifest"), uuid("fid"))),
        ("label", format!("{} || name", uuid("manifest"))),
        ("leaf", uuid("rid")),
        ("tip", format!("subject || {}", uuid("rid"))),
    ];
    tables
        .iter()
        .map(|(table, row)| dir.query(&format!("SELECT {row} FROM {table} t ORDER BY 1")))
        .collect()
}

#[test]
fn the_database_itself_keeps_artifacts_immutable() {
    let dir = history();
    for sql in ["UPDATE blob SET content = x'00'", "UPDATE blob SET size = 1", "DELETE FROM blob"] {
        assert!(dir.database().execute(sql, []).is_err(), "{sql}");
    }
}

#[test]
fn verify_names_each_wrong_table_and_rebuild_mends_it() {
    let dir = history();
    let right = shared_tables(&dir);
    let harms = [
        ("manifest", "UPDATE manifest SET is_merge = 0"),
        ("manifest", "UPDATE manifest SET generation = 7"),
        ("manifest", "DELETE FROM manifest WHERE is_merge"),
        ("plink", "DELETE FROM plink WHERE position = 1"),
        ("plink", "INSERT INTO plink VALUES (1, 2, 0)"),
        ("mlink", "UPDATE file_change SET fid = 1"),
        ("mlink", "INSERT INTO file_change VALUES (1, 1, 1)"),
        ("label", "UPDATE label SET name = 'other'"),
        ("leaf", "DELETE FROM leaf"),
        ("tip", "DELETE FROM tip WHERE subject = 'branch/side'"),
        ("phantom", "INSERT INTO phantom VALUES (zeroblob(32), 1)"),
    ];
    for (table, harm) in harms {
        dir.database().execute(harm, []).unwrap();
        let output = dir.run("verify");
        assert_eq!(output.status.code(), Some(1), "{harm}");
        assert!(
            crate::support::text(&output.stdout).contains(&format!("table {table} ")),
            "{harm}: {output:?}"
        );
        dir.ok("rebuild");
        dir.ok("verify");
        assert_eq!(shared_tables(&dir), right, "{harm}");
    }
}

#[test]
fn damaged_content_is_named_and_never_written_out_or_sent() {
    let uuid = cambria::Algorithm::Sha256.hash(b"the first version");
    for harm in ["UPDATE blob SET content = CAST('the worst version' AS BLOB)", "DELETE FROM blob"]
    {
        let dir = history();
        let harm = format!("UPDATE repository SET collecting = 1; {harm} WHERE uuid = '{uuid}'");
        dir.database().execute_batch(&harm).unwrap();
        assert!(dir.fails("verify", "damaged").contains(&uuid.to_string()));
        dir.fails("cat @~ a", "damaged");
        dir.fails("checkout @~", "damaged");
        assert_eq!(dir.read("a"), "the second version");
        let served = dir.serve();
        dir.fails(&format!("clone {} ../clone", served.url), "damaged");
        assert_eq!(dir.beside("clone").json("heads"), serde_json::json!([]));
    }
}

#[test]
fn tables_are_the_same_in_whatever_order_artifacts_arrived() {
    let dir = history();
    let at_once = dir.cloned(".", "at-once");
    let in_parts = dir.cloned(". --branch side", "in-parts");
    in_parts.ok("pull");
    for copy in [at_once, in_parts] {
        assert_eq!(shared_tables(&copy), shared_tables(&dir));
        copy.ok("rebuild");
        assert_eq!(shared_tables(&copy), shared_tables(&dir));
    }
}

#[test]
fn a_newer_format_and_a_foreign_file_are_refused_untouched() {
    let dir = history();
    dir.database().execute_batch("PRAGMA user_version = 99").unwrap();
    let before = std::fs::read(dir.path.join(".cambria/repo.db")).unwrap();
    assert!(dir.fails("checkin -m x --allow-empty", "needs_newer").contains("format version 99"));
    assert!(std::fs::read(dir.path.join(".cambria/repo.db")).unwrap() == before);
    dir.write(".cambria/repo.db", "something else altogether, which is no database");
    assert!(dir.fails("status", "damaged").contains("repo.db"));
}

#[test]
fn checking_in_a_good_copy_mends_a_damaged_one() {
    let dir = Dir::with(&[("a", "the content")]);
    dir.database().execute_batch("UPDATE repository SET collecting = 1; UPDATE blob SET content = zeroblob(11) WHERE size = 11").unwrap();
    dir.checkin("again", &[("copy", "the content")]);
    dir.ok("verify");
}
