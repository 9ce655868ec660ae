//! What PostgreSQL and S3 keep of purged content.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json};

use crate::support::{Api, Cluster, Dir, Engine, noise, services};

/// Too short to be compressed, so it lies in PostgreSQL's files as it is.
const SECRET: &str = "k9Qz7xW2mB4vT8nL";

/// Makes a repository with the secret in `key`, and amid a file that is large enough for TOAST.
fn leak_to(hub: &Dir) {
    let dir = Dir::repo();
    dir.write("toasted", [&noise(1, 4000)[..], SECRET.as_bytes(), &noise(2, 4000)].concat());
    dir.checkin("slip", &[("key", SECRET), ("a", "1")]);
    hub.ok("init --bare");
    hub.ok(&format!("pull {}", dir.path.display()));
}

/// Has the planner sample contents, as it did in release 1. The second time leaves a dead row.
fn analyze(hub: &Dir) {
    hub.psql("ALTER TABLE blob ALTER content SET STATISTICS -1; ANALYZE blob; ANALYZE blob");
    assert_eq!(hub.psql("SELECT count(*) FROM pg_stats WHERE attname = 'content'"), "1");
}

#[test]
#[ignore = "needs scripts/services"]
fn a_purge_names_all_that_keeps_old_rows_and_then_leaves_the_secret_in_no_file() {
    let cluster = Cluster::start("max_prepared_transactions = 1\nwal_level = logical", "");
    let hub = &cluster.dir;
    leak_to(hub);
    analyze(hub);
    assert_ne!(cluster.files_holding(SECRET, "pg_wal"), "");
    hub.psql("SELECT pg_create_logical_replication_slot('changes', 'pgoutput')");
    hub.psql("SELECT pg_create_physical_replication_slot('standby', true)");
    let report = hub.open_transaction("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ");
    hub.psql("BEGIN; CREATE TABLE other (); PREPARE TRANSACTION 'forgotten'");

    let purge = format!("purge --containing {SECRET} --yes");
    let left = hub.fails(&purge, "incomplete");
    assert!(left.contains("transaction of process") && left.contains("'forgotten'"), "{left}");
    hub.fails("cat main key", "purged");
    assert_ne!(cluster.files_holding(SECRET, "base"), "");

    drop(report);
    hub.psql("ROLLBACK PREPARED 'forgotten'");
    // No stored content has the text by now, and still the purge isn't done.
    for (slot, place) in [("changes", "pg_statistic"), ("standby", "write-ahead log")] {
        let left = hub.fails(&purge, "incomplete");
        assert!(left.contains(&format!("slot {slot}")) && left.contains(place), "{left}");
        hub.psql(&format!("SELECT pg_drop_replication_slot('{slot}')"));
    }
    hub.ok(&purge);
    assert_eq!(cluster.files_holding(SECRET, ""), "");
    hub.fails(&purge, "nothing_to_do");
    hub.ok("verify");
}

#[test]
#[ignore = "needs scripts/services"]
fn an_ordinary_role_purges_its_tables_and_is_told_what_needs_an_admin() {
    let cluster = Cluster::start("", "");
    let admin = &cluster.dir;
    let (owner, role) = admin.as_new_role();
    admin.psql(&format!("CREATE SCHEMA test AUTHORIZATION {role}"));
    leak_to(&owner);
    admin.psql("ANALYZE");
    assert!(admin.as_non_owner().fails("purge key --yes", "incomplete").contains("only its owner"));
    assert!(owner.notices("purge key --yes").contains("write-ahead log"));

    analyze(&owner);
    assert!(owner.fails("purge toasted --yes", "incomplete").contains("pg_statistic"));
    admin.psql("VACUUM FULL pg_statistic");
    owner.ok("purge toasted --yes");
    assert_eq!(cluster.files_holding(SECRET, "base"), "");
}

#[test]
#[ignore = "needs scripts/services"]
fn another_host_drops_its_trigrams_at_its_next_search() {
    let hub = Dir::empty().place_on(Engine::Postgres, "hub");
    leak_to(&hub);
    let other = hub.setting("XDG_CACHE_HOME", hub.home().join("other").to_str().unwrap());
    let is_indexed = || {
        other.run("grep --rev main anything");
        let index = other.sh("ls $XDG_CACHE_HOME/cambria/stores/*/search.db");
        let index = rusqlite::Connection::open(index.trim()).unwrap();
        let sql = "SELECT count(*) > 0 FROM trigram JOIN place ON content = trigram.rowid
                   WHERE trigram MATCH 'k9Q' AND path = 'key'";
        index.query_row(sql, [], |row| row.get::<_, bool>(0)).unwrap()
    };
    assert!(is_indexed());
    hub.ok("purge key --yes");
    assert!(!is_indexed());
}

/// A hub with one file in several chunks, each of which is an object in `folder`.
fn hub_with_chunks(folder: &str) -> Dir {
    let dir = Dir::repo();
    dir.write("large", noise(1, 4_300_000));
    dir.ok("checkin -m large");
    let hub = dir.place_on(Engine::Postgres, "hub");
    hub.ok("init --bare");
    hub.ok(&format!("config store.objects {folder}"));
    hub.ok(&format!("pull {}", dir.path.display()));
    hub
}

/// Passes reads on to S3, and answers DeleteObjects as AWS does to keys that may not delete.
fn s3_that_refuses_each_key() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming() {
            let mut client = BufReader::new(client.unwrap());
            let mut head = String::new();
            while client.read_line(&mut head).unwrap() > 2 {}
            let length =
                head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
            let mut body = String::new();
            client.by_ref().take(length.unwrap_or(0)).read_to_string(&mut body).unwrap();
            let key = body.split_once("<Key>").and_then(|(_, rest)| rest.split_once('<'));
            let Some((key, _)) = key else {
                let mut s3 =
                    TcpStream::connect(services("TEST_S3").trim_start_matches("http://")).unwrap();
                write!(s3, "{}\r\nconnection: close\r\n\r\n", head.trim_end()).unwrap();
                // A client may hang up once it has the headers.
                _ = std::io::copy(&mut s3, client.get_mut());
                continue;
            };
            let error = format!("<Key>{key}</Key><Code>AccessDenied</Code><Message>No</Message>");
            let reply = format!("<DeleteResult><Error>{error}</Error></DeleteResult>");
            let head =
                format!("HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}", reply.len());
            write!(client.get_mut(), "{head}\r\n\r\n{reply}").unwrap();
        }
    });
    url
}

#[test]
#[ignore = "needs scripts/services"]
fn a_refused_deletion_names_the_permission_and_a_later_purge_deletes_every_chunk() {
    let hub = hub_with_chunks("s3://cambria/tests");
    let refused = hub.setting("AWS_ENDPOINT_URL", s3_that_refuses_each_key());
    let said = refused.transcript(&["purge large --yes"]);
    assert!(
        said.contains("refuses this process's credentials") && said.contains("s3:DeleteObject"),
        "{said}"
    );
    assert!(hub.objects() > 1);
    hub.ok("purge large --yes");
    assert_eq!(hub.objects(), 0);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_purge_is_incomplete_while_the_bucket_keeps_old_versions() {
    let shell = Dir::empty();
    let s3 = |arguments: &str, path: &str| {
        let curl = "curl --silent --fail --noproxy '*' -H content-type:application/xml";
        shell.sh(&format!("{curl} {arguments} '{}/versioned{path}'", services("TEST_S3")))
    };
    s3("-X PUT", "");
    s3(
        "-X PUT -d '<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>'",
        "?versioning",
    );
    let hub = hub_with_chunks("s3://versioned/tests");
    for _ in 0..2 {
        assert!(
            hub.fails("purge large --yes", "incomplete")
                .contains("versioning keeps s3://versioned/tests/")
        );
    }
    for version in s3("", "?versions").split("<Version>").skip(1) {
        let field = |name: &str| {
            version.split_once(&format!("<{name}>")).unwrap().1.split('<').next().unwrap()
        };
        s3("-X DELETE", &format!("/{}?versionId={}", field("Key"), field("VersionId")));
    }
    hub.ok("purge large --yes");
}

#[test]
#[ignore = "needs scripts/services"]
fn a_bucket_that_is_missing_is_named_and_nothing_is_called_damaged() {
    let dir = Dir::repo();
    dir.write("large", noise(1, 200_000));
    dir.ok("checkin -m large");
    let hub = dir.place_on(Engine::Postgres, "hub");
    let mut source = dir.clone();
    source.variables =
        hub.variables.iter().filter(|(name, _)| *name != "CAMBRIA_STORE").cloned().collect();
    let backup = format!("backup {} --objects s3://misspelt/tests", hub.variable("CAMBRIA_STORE"));
    let message = source.fails(&backup, "unavailable");
    assert!(message.contains("no such bucket"), "{message}");
}

/// Has the secret kept in an operation's metadata and in a reply, and then purges it.
fn purge_from_rows(hub: &Dir, analyze: impl FnOnce()) {
    let served = hub.serve();
    let api = Api::new(&served.url, &hub.ok("token add bot"));
    let change = api.change("a-name-that-slipped", "1");
    let metadata = json!({ "note": format!("the key is {SECRET}."), SECRET: [SECRET] });
    let operation =
        json!({ "op_type": "create", "path": "b", "content": "2", "metadata": metadata });
    let send = || {
        let request = api.request(&format!("POST /changes/{change}/operations"));
        let request = request.header("Idempotency-Key", "once");
        let reply = request.body(json!({ "operations": [operation] }).to_string()).send().unwrap();
        serde_json::from_str::<Value>(&reply.text().unwrap()).unwrap()
    };
    send();
    analyze();

    let purge = format!("purge --containing {SECRET}");
    hub.fails(&purge, "would_overwrite");
    let redacted = hub.json(&format!("{purge} --yes"))["redacted"].take();
    assert_eq!(redacted.as_array().unwrap().len(), 2, "{redacted}");
    let kept = json!({ "note": "the key is [purged].", "[purged]": ["[purged]"] });
    assert_eq!(send()["operations"][0]["metadata"], kept);
    assert_eq!(hub.json(&format!("op log --change {change}")).as_array().unwrap().len(), 2);
    hub.fails(&purge, "nothing_to_do");

    // A name stays where work depends on it, and goes from the events that repeat it.
    assert!(hub.ok("events").contains("slipped"));
    hub.fails("purge --containing slipped --yes", "incomplete");
    assert!(!hub.ok("events").contains("slipped"));
    hub.ok("verify");
}

#[test]
fn rows_that_repeat_a_secret_lose_it_in_sqlite() {
    let hub = Dir::with(&[("a", "1")]);
    purge_from_rows(&hub, || {});
    assert_eq!(hub.sh(&format!("grep -rl {SECRET} .cambria || true")), "");
}

#[test]
#[ignore = "needs scripts/services"]
fn rows_that_repeat_a_secret_lose_it_in_postgresql_and_all_its_files() {
    let cluster = Cluster::start("", "");
    let hub = &cluster.dir;
    hub.ok("init --bare");
    let source = Dir::with(&[("a", "1")]);
    hub.ok(&format!("pull {}", source.path.display()));
    purge_from_rows(hub, || _ = hub.psql("ANALYZE"));
    assert_eq!(cluster.files_holding(SECRET, ""), "");
    assert_eq!(hub.psql("SELECT tgenabled FROM pg_trigger WHERE tgname = 'op_is_immutable'"), "O");
}
