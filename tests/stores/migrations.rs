//! Opening stores of other versions: release 1's sample, and what later releases may leave.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Stdio;

use serde_json::Value;

use crate::support::{Api, Call, Dir, Engine, Tracer, has_tool, text, wait_until};

/// Questions about the sample that need no workspace.
const QUESTIONS: [&str; 6] = ["heads", "tag", "change list", "op log", "queue list", "token list"];

fn sample_file(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/releases/1");
    let bytes = fs::read(folder.join(name)).unwrap();
    if name.ends_with(".zst") { zstd::decode_all(&bytes[..]).unwrap() } else { bytes }
}

/// Release 1's sample. For PostgreSQL it is a pg_dump of the backup that release 1 made there.
fn sample_on(engine: Engine) -> Dir {
    let dir = Dir::empty().place_on(engine, "sample");
    if engine == Engine::Sqlite {
        dir.write(".cambria/repo.db", sample_file("repo.db.zst"));
        dir.write(".cambria/config.toml", sample_file("config.toml"));
    } else {
        let (url, schema) = dir.database_and_schema();
        dir.write(
            "../dump",
            text(&sample_file("postgres.sql.zst")).replace("release_sample", schema),
        );
        dir.sh(&format!("psql {url} -q -v ON_ERROR_STOP=1 -1 -f ../dump"));
    }
    dir
}

fn is_on_postgres(dir: &Dir) -> bool {
    !dir.variables.is_empty()
}

fn ask(dir: &Dir, sql: &str) -> String {
    if is_on_postgres(dir) { dir.psql(sql) } else { dir.query(sql).concat() }
}

fn is_migrated(dir: &Dir) -> bool {
    let sql = match is_on_postgres(dir) {
        true => "SELECT count(to_regclass('schema_version'))",
        false => "SELECT count(*) FROM sqlite_schema WHERE name = 'schema_version'",
    };
    ask(dir, sql) == "1"
}

/// Every table, index, view, trigger and function, without comments or layout.
fn schema_of(dir: &Dir) -> Vec<String> {
    let declarations = if is_on_postgres(dir) {
        let (url, schema) = dir.database_and_schema();
        let dump =
            dir.sh(&format!("pg_dump --schema-only -n {schema} {url} | grep -v '^.u*n*restrict'"));
        dump.replace(schema, "").split(";\n").map(str::to_owned).collect()
    } else {
        dir.query("SELECT sql FROM sqlite_schema WHERE sql NOT NULL ORDER BY name")
    };
    let bare = |sql: &String| {
        let lines = sql.lines().map(|line| line.split("--").next().unwrap());
        lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    };
    declarations.iter().map(bare).collect()
}

fn new_schema_on(engine: Engine) -> Vec<String> {
    let new = Dir::empty().place_on(engine, "new");
    new.ok("init --bare");
    schema_of(&new)
}

#[track_caller]
fn assert_answers_as_release_1(answer: impl Fn(&str) -> Value) {
    let then: Value = serde_json::from_slice(&sample_file("answers.json")).unwrap();
    for question in QUESTIONS {
        let now = answer(question);
        let then = then[question].as_array().unwrap();
        assert_eq!(now.as_array().unwrap().len(), then.len(), "{question}");
        for (at, item) in then.iter().enumerate() {
            for (field, value) in item
                .as_object()
                .unwrap()
                .iter()
                .filter(|(_, value)| !value.is_object() && !value.is_array())
            {
                assert_eq!(&now[at][field], value, "{question}: {field}");
            }
        }
    }
}

pub fn many_that_open_an_older_store_at_once_leave_it_like_a_new_one(engine: Engine) {
    let dir = sample_on(engine);
    assert!(!is_migrated(&dir));
    let openers = [(); 6].map(|()| dir.command("heads").stdout(Stdio::null()).spawn().unwrap());
    assert!(openers.map(|mut opener| opener.wait().unwrap().success()).iter().all(|&is_ok| is_ok));
    assert_eq!(schema_of(&dir), new_schema_on(engine));
    assert_answers_as_release_1(|question| dir.json(question));
    dir.ok("verify");
    // This is the number by which release 1 refuses a store.
    let format = match engine {
        Engine::Sqlite => "SELECT user_version FROM pragma_user_version",
        _ => "SELECT version FROM format",
    };
    assert_eq!(ask(&dir, format), "1");
}

pub fn a_running_server_goes_on_after_a_later_addition_and_stops_at_a_later_format(engine: Engine) {
    let hub = Dir::with(&[("a", "1")]).hub_on(engine);
    let migrate = |sql: &str| match engine {
        Engine::Sqlite => hub.database().execute_batch(sql).unwrap(),
        _ => assert_eq!(hub.psql(sql), ""),
    };
    let served = hub.serve();
    let api = Api::new(&served.url, "");
    migrate(
        "BEGIN; CREATE TABLE later (a INTEGER); DROP VIEW schema_version;
         CREATE VIEW schema_version (version) AS SELECT 3; COMMIT",
    );
    let change = api.change("b", "2");
    // Each of these would miss what the new table holds.
    assert!(hub.fails("backup ../copy", "needs_newer").contains("version 3"));
    hub.fails("purge a --yes", "needs_newer");

    migrate(match engine {
        Engine::Sqlite => "PRAGMA user_version = 3",
        _ => "UPDATE format SET version = 3",
    });
    let write = api.refusal(&format!("PUT /changes/{change}/files/c"), "3");
    assert!(write.ends_with("needs_newer"), "{write}");
    assert_eq!(ask(&hub, "SELECT count(*) FROM op WHERE change_id IS NOT NULL"), "1");
    wait_until("a refused read", || api.send("GET /heads", "").1.contains("needs_newer"));
}

#[test]
fn a_kill_at_any_write_leaves_the_old_schema_or_the_new_one() {
    if !has_tool("strace") {
        return;
    }
    let old_schema = schema_of(&sample_on(Engine::Sqlite));
    let new_schema = new_schema_on(Engine::Sqlite);
    let watcher = Tracer::watching();
    assert!(
        watcher.command(&sample_on(Engine::Sqlite), "heads").output().unwrap().status.success()
    );
    let mut calls = Call::numbered(&watcher.calls(), |_| "");
    calls.retain(|(call, _)| {
        call.writes() && call.path().contains("repo.db") && !call.path().ends_with("-shm")
    });
    let mut outcomes = Vec::new();
    for (call, number) in &calls {
        let dir = sample_on(Engine::Sqlite);
        let run = Tracer::killing(call, *number).command(&dir, "heads").output().unwrap();
        assert_eq!(run.status.signal(), Some(9), "{call:?}");
        let schema = schema_of(&dir);
        assert!(schema == old_schema || schema == new_schema, "{call:?}");
        outcomes.push(schema == new_schema);
        dir.ok("heads");
        assert_eq!(schema_of(&dir), new_schema);
        assert_eq!(dir.query("SELECT * FROM pragma_quick_check"), ["ok"]);
    }
    assert!(outcomes.contains(&false) && outcomes.contains(&true), "{outcomes:?}");
}

#[test]
#[ignore = "needs scripts/services"]
fn a_kill_half_way_leaves_postgres_as_it_was() {
    let dir = sample_on(Engine::Postgres);
    let old_schema = schema_of(&dir);
    // As a VACUUM would, this stops the migration after it has made its tables.
    let vacuum = dir.open_transaction("LOCK blob IN SHARE UPDATE EXCLUSIVE MODE");
    let mut opener = dir.command("heads").stdout(Stdio::null()).spawn().unwrap();
    let waiting = "SELECT count(*) FROM pg_locks WHERE relation = 'blob'::regclass AND NOT granted";
    wait_until("a migration that waits", || dir.psql(waiting) == "1");
    opener.kill().unwrap();
    opener.wait().unwrap();
    drop(vacuum);
    assert_eq!(schema_of(&dir), old_schema);
    dir.ok("heads");
    assert_eq!(schema_of(&dir), new_schema_on(Engine::Postgres));
}

#[test]
#[ignore = "needs scripts/services"]
fn a_role_that_may_not_migrate_works_before_and_after_the_owner_has() {
    let owner = sample_on(Engine::Postgres);
    let other = owner.as_non_owner();
    assert_answers_as_release_1(|question| other.json(question));
    other.ok("token add before");
    other.ok("backup ../copy");
    assert!(other.fails("purge text --yes", "invalid_settings").contains("owner"));
    other.ok("cat main text");
    assert!(!is_migrated(&owner));

    owner.ok("heads");
    assert!(is_migrated(&owner));
    other.ok("token add after");
    assert!(other.fails("purge text --yes", "incomplete").contains("only its owner"));
    assert!(owner.as_new_role().0.fails("heads", "invalid_settings").contains("may not use"));
}

#[test]
fn an_older_store_that_is_read_only_is_read_as_it_is() {
    let dir = sample_on(Engine::Sqlite);
    dir.sh("touch .cambria/gc.lock .cambria/turnstile.lock; chmod -R a-w .cambria");
    let run = |line: &str| {
        let output = dir.run_unprivileged(line);
        assert!(output.status.success(), "`{line}` failed: {}", text(&output.stderr));
        output.stdout
    };
    assert_answers_as_release_1(|question| {
        serde_json::from_slice(&run(&format!("--json {question}"))).unwrap()
    });
    run("backup ../copy");
    assert!(!dir.run_unprivileged("token add ann").status.success());
    dir.sh("chmod -R u+w .cambria");
    assert!(fs::read(dir.path.join(".cambria/repo.db")).unwrap() == sample_file("repo.db.zst"));
    assert_eq!(schema_of(&dir.beside("copy")), new_schema_on(Engine::Sqlite));
}
