//! The history index: `log` and `blame` give the same with it, without it, and when it is damaged.

use std::fmt::Write;
use std::fs;

use crate::support::{Dir, noise, seeded};

const PARTS: [&str; 2] = [".cambria/history-messages-1", ".cambria/history-paths-1"];
const QUESTIONS: [&str; 5] = [
    "--json log main",
    "log --oneline main~40..main",
    "log --format %H%P%s --first-parent main",
    "--json log main -- new",
    "--json blame new --rev main",
];

/// An import of 400 commits, with merges that take either side of a file, which is renamed midway.
fn history() -> Dir {
    let (dir, mut random) = (Dir::repo(), seeded());
    let mut lines: Vec<_> = (0..30).map(|line| format!("line {line} of the file\n")).collect();
    let mut stream = String::new();
    for mark in 1..=400 {
        let message = format!("Commit {mark}\n\nwith \"quotes\" and \u{e9}\n");
        let when = 1_600_000_000 + mark * 60;
        let (length, name) = (message.len(), if mark < 202 { "old" } else { "new" });
        _ = write!(stream, "commit refs/heads/main\nmark :{mark}\n");
        _ = write!(stream, "committer A <a@example.org> {when} +0100\ndata {length}\n{message}");
        // Of each five, the third and fourth are siblings, and the fifth merges them.
        match mark % 5 {
            4 => _ = writeln!(stream, "from :{}", mark - 2),
            0 => _ = writeln!(stream, "from :{}\nmerge :{}", mark - 2, mark - 1),
            _ => {}
        }
        if mark == 202 {
            stream += "D old\n";
        } else if mark % 5 == 0 && random.bool() {
            continue;
        } else if mark % 5 != 0 {
            lines[random.usize(..30)] = format!("written by commit {mark}\n");
        }
        let content = lines.concat();
        _ = write!(stream, "M 644 inline {name}\ndata {}\n{content}\n", content.len());
    }
    dir.write("../stream", stream);
    dir.sh(
        "git init -q --bare -b main ../from.git; git -C ../from.git fast-import --quiet <../stream",
    );
    dir.ok("import ../from.git");
    // The index may take only a small part of what the database does.
    dir.ok("checkout main");
    dir.write("ballast", noise(1, 2 << 20));
    dir.ok("checkin -m ballast --label kept");
    dir
}

fn answers(dir: &Dir) -> [String; 5] {
    QUESTIONS.map(|question| dir.ok(question))
}

#[test]
fn answers_are_the_same_whatever_state_the_index_is_in() {
    let dir = history();
    let without = QUESTIONS.map(|question| {
        PARTS.iter().for_each(|part| _ = fs::remove_file(dir.path.join(part)));
        dir.ok(question)
    });
    assert_eq!([answers(&dir), answers(&dir)], [without.clone(), without.clone()]);
    let size = |file: &str| fs::metadata(dir.path.join(file)).unwrap().len();
    assert!(20 * PARTS.map(size).iter().sum::<u64>() < size(".cambria/repo.db"));
    dir.ok("verify");

    let mut random = seeded();
    for round in 0..8 {
        let file = dir.path.join(PARTS[round % 2]);
        let mut bytes = fs::read(&file).unwrap();
        let at = random.usize(..bytes.len());
        if round < 6 {
            bytes[at] ^= 1 << random.u8(..8)
        } else {
            bytes.truncate(at)
        }
        fs::write(&file, bytes).unwrap();
        assert_eq!(answers(&dir), without, "round {round}, at {at}");
        dir.ok("rebuild");
        answers(&dir);
    }
}

#[test]
fn blame_through_merges_and_a_rename_agrees_with_git() {
    let dir = history();
    let gits = dir.sh("git -C ../from.git blame --line-porcelain main -- new | grep ^summary");
    let blamed = dir.json("blame new --rev main");
    let summary = |line: &serde_json::Value| {
        dir.ok(&format!("log -n 1 --format 'summary %s' {}", line["uuid"].as_str().unwrap()))
    };
    assert_eq!(blamed.as_array().unwrap().iter().map(summary).collect::<String>(), gits);
}

#[test]
fn verify_finds_damage_and_rebuild_and_purge_drop_the_index() {
    let dir = history();
    for part in PARTS {
        answers(&dir);
        let mut bytes = fs::read(dir.path.join(part)).unwrap();
        bytes[60] ^= 1;
        dir.write(part, bytes);
        let verified = dir.run("verify");
        let said = crate::support::text(&[verified.stdout, verified.stderr].concat());
        assert!(!verified.status.success() && said.contains("history index"), "{said}");
        dir.ok("rebuild");
        dir.ok("verify");
    }
    answers(&dir);
    dir.ok("purge --yes ballast");
    assert_eq!(PARTS.map(|part| dir.has(part)), [false; 2]);
}

#[test]
fn the_index_of_another_repository_is_not_believed() {
    let (dir, other) = (history(), history());
    other.sh(r#"sed -i s/Commit/Change/ ../stream; rm -rf .cambria * ../from.git; "$CAMBRIA" init
        git init -q --bare -b main ../from.git; git -C ../from.git fast-import --quiet <../stream
        "$CAMBRIA" import ../from.git"#);
    let expected = answers(&other);
    answers(&dir);
    for part in PARTS {
        fs::copy(dir.path.join(part), other.path.join(part)).unwrap();
    }
    assert_eq!(answers(&other), expected);
}
