//! Repositories that releases have made. Each folder of testdata/releases stays as it is for ever.
//!
//! To add one for a new format: `SAVE_SAMPLE=testdata/releases/N cargo test a_new_repository`.

use std::fs;
use std::path::Path;

use serde_json::{Map, Value, json};

use crate::support::{Api, Dir, id, noise, numbered_lines};

/// What is asked of a sample. Its answers are saved with it.
const QUESTIONS: [&str; 19] = [
    "verify",
    "heads",
    "tag",
    "log --all",
    "log --all --name-status",
    "ls main",
    "cat main~1 text",
    "blame text",
    "reflog main",
    "status",
    "stash list",
    "waypoint list",
    "change list",
    "op log",
    "view show preview",
    "queue list",
    "queue gate",
    "token list",
    "config",
];

/// A repository with every kind of stored thing. Its workspace has no files, so it is only a database.
fn sample() -> Dir {
    let peer = Dir::with(&[("withheld", "purged on a peer"), ("text", &numbered_lines(200))]);
    peer.write_many(90, "paged");
    peer.write("chunked", noise(1, 500).repeat(9000));
    peer.sh("ln -s text link; touch 'odd \\ näme' run; chmod +x run");
    peer.checkin("Pages, chunks and modes", &[("purged", "purged here")]);
    peer.ok("export ../git");
    peer.sh("git -C ../git tag -am 'From git' imported main");
    peer.ok("import ../git");
    peer.ok("purge withheld --yes");

    let dir = peer.cloned(".", "sample");
    dir.ok("config sync.peer --unset");
    dir.ok("purge purged --yes");
    // A workspace would keep this last copy, and the sample is saved without its files.
    dir.sh("rm purged");
    dir.write("text", numbered_lines(201));
    dir.ok("checkin -m Side --branch side --label tried");
    dir.ok("checkout main");
    dir.ok("merge --no-ff side");
    dir.ok("tag v1 -m 'A milestone' --milestone");
    dir.ok("branch mine side --private");
    dir.ok("branch side --delete");
    dir.ok("checkout main ../further");
    dir.sh("ssh-keygen -q -t ed25519 -N '' -C '' -f ../key; git init -q ../other; git -C ../other commit -qm Imported --allow-empty; git -C ../other branch -m git");
    dir.ok("sign --key ../key");
    dir.ok("import ../other");
    dir.write("text", "stashed");
    dir.ok("stash");
    let sealed = dir.change("Captured");
    dir.sh("mv run renamed");
    dir.ok("change seal");
    dir.ok("change leave");
    let clashing = dir.json("change new Clashing --detach")["id"].as_str().unwrap().to_owned();
    dir.write("../clash.json", r#"{"op_type": "create", "path": "clash", "content": "change"}"#);
    dir.ok(&format!("op append --change {clashing} ../clash.json"));
    dir.checkin("Clash", &[("clash", "target")]);
    assert!(!dir.run(&format!("change rebase {clashing} --markers")).status.success());
    // Footprints are kept only for a file that many changes edit.
    for lines in 202..210 {
        let id = dir.json("change new Longer --detach")["id"].as_str().unwrap().to_owned();
        let edit = json!({ "op_type": "modify", "path": "text", "content": numbered_lines(lines) });
        dir.write("../edit.json", edit.to_string());
        dir.ok(&format!("op append --change {id} ../edit.json"));
    }

    let drafter = dir.cloned(".", "drafter");
    let drafted = drafter.change("Drafted");
    drafter.write("drafted", "drafted");
    drafter.watch("--share").next_of("shared");
    let reviewer = dir.setting("CAMBRIA_AGENT", "reviewer");
    reviewer.ok(&format!("change comment {drafted} --path drafted --line 1 -m Why"));
    reviewer.ok(&format!("change review {sealed} --approve"));
    dir.write("../edit.json", r#"{"op_type": "create", "path": "helped", "content": "helped"}"#);
    reviewer.ok(&format!("op append --change {sealed} ../edit.json"));
    dir.ok(&format!("change seal {sealed}"));

    dir.ok("config queue.test 'test ! -e bad'");
    dir.ok("config queue.speculative 4");
    ["landed", "bad"].iter().for_each(|path| _ = dir.submitted(path, path));
    dir.ok("queue run --until-empty");
    let token = dir.ok("token add agent --role admin");
    let served = dir.serve_with("--jobs 0 --listen 127.0.0.1:0");
    let api = Api::new(&served.url, &token);
    let [one, other] = ["one", "other"].map(|content| api.change("contested", content));
    api.request("POST /blobs").header("Idempotency-Key", "key").body("uploaded").send().unwrap();
    api.ok(&format!("POST /changes/{one}/submit"), "");
    let pusher = dir.setting("CAMBRIA_TOKEN", token.trim()).cloned(&served.url, "pusher");
    pusher.ok("tag pushed");
    pusher.setting("CAMBRIA_TOKEN", token.trim()).ok("push");
    drop(served);
    dir.ok(&format!("view new preview {other}"));
    dir.ok("config queue.test --unset");
    dir.ok("token revoke agent");
    let served = dir.serve_with("--jobs 0 --listen 127.0.0.1:0");
    served.offer(&format!("N later/waiting\nA file {}\n", id("never sent")), &[]);
    drop(served);
    dir.ok("token add reader --role read --max-rate 100");
    dir.ok("config queue.test 'test ! -e bad'");
    let queued = dir.submitted("queued", "queued");
    dir.ok(&format!("queue cancel {queued}"));
    dir.ok(&format!("submit {queued} --priority high"));
    dir.ok("workspace narrow nothing");
    dir.ok("view show preview");
    dir.database().execute("UPDATE git_ref SET git_dir = CAST('/srv/git' AS BLOB)", []).unwrap();
    dir.ok("gc");
    // That has emptied the cache of footprints.
    dir.run("conflicts");
    dir
}

fn answers(dir: &Dir) -> Value {
    let answers = QUESTIONS.iter().map(|&line| (line.to_owned(), dir.json(line)));
    Map::from_iter(answers.chain([("events".to_owned(), json!(dir.events("--since 0")))])).into()
}

/// Whether `now` has all that `then` had. A later release may add fields.
fn still_says(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| still_says(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| still_says(now, then))
        }
        _ => now == then,
    }
}

fn save(dir: &Dir, folder: &Path) {
    let answers = answers(dir);
    fs::create_dir_all(folder).unwrap();
    let database = fs::read(dir.path.join(".cambria/repo.db")).unwrap();
    fs::write(folder.join("repo.db.zst"), zstd::encode_all(&database[..], 19).unwrap()).unwrap();
    fs::copy(dir.path.join(".cambria/config.toml"), folder.join("config.toml")).unwrap();
    fs::write(folder.join("answers.json"), format!("{answers}\n")).unwrap();
}

fn assert_opens_whole(folder: &Path) {
    let (dir, read) = (Dir::empty(), |name| fs::read(folder.join(name)).unwrap());
    dir.write(".cambria/repo.db", zstd::decode_all(&read("repo.db.zst")[..]).unwrap());
    dir.write(".cambria/config.toml", read("config.toml"));
    let (now, then): (_, Map<_, _>) =
        (answers(&dir), serde_json::from_slice(&read("answers.json")).unwrap());
    for (line, then) in then {
        assert!(
            still_says(&now[&line], &then),
            "`{line}` said {then}, and now says {}",
            now[&line]
        );
    }
    for line in
        ["rebuild", "undo", "stash pop", "queue run --until-empty", "gc --grace 0", "verify"]
    {
        dir.ok(line);
    }
    assert_eq!((dir.read("text"), dir.ok("cat main queued")), ("stashed".into(), "queued".into()));
    assert!(fs::read(dir.path.join("chunked")).unwrap() == noise(1, 500).repeat(9000));
}

#[test]
fn a_new_repository_has_every_kind_of_thing_and_opens_whole() {
    let (dir, scratch) = (sample(), tempfile::tempdir().unwrap());
    // These two have rows only while a sync is being taken in, or a purge is under way.
    for table in
        dir.query("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT IN ('unseen', 'purge_remnant')")
    {
        assert_ne!(dir.query(&format!("SELECT count(*) FROM {table}")), ["0"], "{table}");
    }
    assert_eq!(
        dir.query("SELECT DISTINCT packing FROM blob ORDER BY 1"),
        ["0", "1", "2", "3", "4", "5"]
    );
    assert_eq!(dir.query("SELECT DISTINCT state FROM record ORDER BY 1"), ["0", "1", "2"]);
    let folder = std::env::var_os("SAVE_SAMPLE").map_or(scratch.path().to_owned(), Into::into);
    save(&dir, &folder);
    assert_opens_whole(&folder);
}

#[test]
fn the_repository_of_each_release_opens_whole() {
    let releases =
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/releases")).unwrap();
    assert!(releases.map(|release| assert_opens_whole(&release.unwrap().path())).count() > 0);
}
