//! What a confined test can do, and what it can't.

use std::net::TcpListener;

use super::tested_by;
use crate::support::{Dir, has_tool};

fn confined(script: &str) -> Dir {
    let dir = tested_by(script);
    dir.ok("config queue.sandbox true");
    dir
}

#[test]
fn a_test_writes_only_its_folder_its_temporary_folder_and_the_listed_caches() {
    let dir = confined(
        r#"mkdir -p build; echo 1 >build/out; mv build/out build/moved; echo 1 >"$(mktemp)"
        echo 1 >>~/shared/cache; echo 1 >/dev/null
        for place in ~/new ~/test.sh ~/work/a ~/work/.cambria/config.toml ../beside; do
            if (echo harm >>"$place") 2>/dev/null; then echo "wrote $place"; exit 1; fi
        done
        if rm ~/work/a || ln ~/work/a linked || truncate -s0 ~/work/a; then exit 1; fi"#,
    );
    dir.ok("config queue.caches ~/shared");
    dir.assert_lands("b");
    assert_eq!((dir.read("../shared/cache"), dir.read("a")), ("1\n".into(), "1\n".into()));
    dir.ok("config queue.sandbox false");
    assert!(dir.tried("c", "").to_string().contains("wrote "));
}

#[test]
fn a_test_reads_neither_the_store_nor_logins_nor_the_runners_variables() {
    let dir = confined(
        r#"cat ~/work/a; ln -s ~/work/.cambria link
        for file in $(find ~/work/.cambria/ link/ ~/.ssh -type f -size +0) /proc/$(cat ~/runner)/environ; do
            if head -c1 "$file"; then echo "read $file"; exit 1; fi
        done"#,
    );
    dir.write("../.ssh/id", "secret");
    let id = dir.submitted("b", "");
    dir.sh(r#"echo $$ >~/runner; exec "$CAMBRIA" queue run --until-empty"#);
    assert_eq!(dir.fate(&id), "landed", "{}", dir.ok(&format!("change show {id}")));
}

#[test]
fn a_denied_write_is_explained_and_the_way_out_works() {
    let dir = confined("echo 1 >~/state/file");
    dir.write("../state/file", "");
    let rejected = dir.tried("b", "");
    let said = dir.ok(&format!("change show {}", rejected["id"].as_str().unwrap()));
    assert!(said.contains("sandbox") && said.contains("queue.caches"), "{said}");
    assert!(said.contains("state/file"), "{said}");
    dir.ok("config queue.caches ~/state");
    dir.assert_lands("c");
}

#[test]
fn the_network_can_be_taken_away() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let dir = confined(&format!(
        "bash -c 'echo >/dev/tcp/127.0.0.1/{port} || echo >/dev/udp/127.0.0.1/{port}'"
    ));
    dir.assert_lands("b");
    dir.ok("config queue.network false");
    assert_eq!(dir.tried("c", "")["rejection"]["reason"], "test_failed");
    dir.ok("config queue.sandbox false");
    dir.fails("queue run --until-empty", "invalid_settings");
}

#[test]
fn with_no_landlock_nothing_is_tested_and_nothing_is_rejected() {
    if !has_tool("strace") {
        return;
    }
    let dir = confined("touch ~/ran");
    let id = dir.submitted("b", "");
    let denied = "-f -o /dev/null -e inject=landlock_create_ruleset:error=ENOSYS";
    let said = dir.sh(&format!(r#"! strace {denied} "$CAMBRIA" queue run --until-empty 2>&1"#));
    assert!(said.contains("Landlock") && said.contains("queue.sandbox false"), "{said}");
    assert!(!dir.has("../ran"));
    assert_eq!(dir.json("queue list")[0]["change"], id);
}

#[test]
fn it_is_on_beside_git_where_a_test_still_has_history_and_elsewhere_a_note_names_it() {
    let plain = Dir::with(&[("a", "1\n")]);
    assert!(plain.notices("config queue.test true").contains("queue.sandbox true"));
    plain.ok("init --git ../side");
    let dir = plain.beside("side");
    dir.checkin("first", &[("a", "")]);
    dir.ok("config queue.test 'git log | grep first && git tag mine && ! cat ~/side/.git/config'");
    dir.assert_lands("b");
    assert_eq!(dir.sh("git tag"), "");
}

#[test]
fn cargo_pytest_and_npm_need_no_settings() {
    let cargo = [
        ("Cargo.toml", "[package]\nname = 'it'\nedition = '2021'\n"),
        (
            "src/lib.rs",
            "/// ```\n/// it::f();\n/// ```\npub fn f() {}\n#[test]\nfn works() { f() }\n",
        ),
    ];
    let pytest = [("test_it.py", "def test_it(tmp_path):\n    (tmp_path / 'f').write_text('1')\n")];
    let npm = [
        ("package.json", r#"{"name": "it", "scripts": {"test": "node --test"}}"#),
        ("it.test.js", "require('node:test')('works', () => {})\n"),
    ];
    let projects = [
        ("cargo", "cargo test", &cargo[..]),
        ("pytest", "pytest", &pytest),
        ("npm", "npm install --offline --no-audit && npm test", &npm),
    ];
    for (_, test, files) in projects.into_iter().filter(|(tool, ..)| has_tool(tool)) {
        let mut dir = Dir::with(files);
        // The toolchain is in the real home, and the test has another.
        let usual = |_| format!("{}/.rustup", std::env::var("HOME").unwrap());
        dir.variables.push(("RUSTUP_HOME", std::env::var("RUSTUP_HOME").unwrap_or_else(usual)));
        dir.ok("config queue.sandbox true");
        dir.ok(&format!("config queue.test '{test}'"));
        dir.assert_lands("b");
    }
}
