//! Bad networks and bad peers.

use serde_json::json;

use crate::support::{Dir, Fault, Proxy, Served, frame, id, noise};

fn twenty_large_files() -> Dir {
    let dir = Dir::repo();
    (0..20).for_each(|n| dir.write(n.to_string(), noise(n, 50_000)));
    dir.checkin("first", &[]);
    dir
}

#[test]
fn a_clone_resumes_after_the_connection_drops() {
    let dir = twenty_large_files();
    let (served, clone) = (dir.serve(), dir.beside("clone"));
    let output = dir.run(&format!(
        "clone {} ../clone",
        Proxy::new(&served.url, Fault::CutReplyAt(620_000)).url
    ));
    assert!(crate::support::text(&output.stderr).contains("run the command again"), "{output:?}");
    assert_eq!((clone.json("heads"), clone.files().len()), (json!([]), 0));
    assert_eq!(clone.json("verify")["phantoms"], 8);

    assert_eq!(dir.json(&format!("clone {} ../clone", served.url))["received"], 8);
    assert!(clone.files() == dir.files());
    assert_eq!(clone.json("verify")["phantoms"], 0);
}

#[test]
fn a_damaged_frame_is_refused_and_nothing_takes_effect() {
    let dir = twenty_large_files();
    let (served, clone) = (dir.serve(), dir.beside("clone"));
    let proxy = Proxy::new(&served.url, Fault::FlipReplyAt(123_456));
    assert!(
        dir.fails(&format!("clone {} ../clone", proxy.url), "bad_transfer")
            .contains("doesn't match its hash")
    );
    assert_eq!(clone.json("heads"), json!([]));
    clone.ok("verify");
}

#[test]
fn requests_shrink_to_fit_a_proxy_even_for_one_large_file() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let clone = dir.cloned(&Proxy::new(&served.url, Fault::LimitBodiesTo(300_000)).url, "clone");
    clone.write("whole", noise(1, 3 << 20));
    clone.write("chunked", noise(2, 6 << 20));
    clone.checkin("large", &[]);
    clone.ok("push");
    dir.ok("checkout main");
    assert!(dir.files() == clone.files());
    dir.ok("verify");
}

#[test]
fn a_peer_that_is_not_cambria_is_named_and_nothing_is_made() {
    let dir = Dir::with(&[("a", "1")]);
    for answer in ["200 OK", "404 Not Found", "302 Found\r\nlocation: /elsewhere"] {
        let proxy = Proxy::new("", Fault::Answer(answer));
        dir.fails(&format!("sync {}", proxy.url), "not_cambria");
        dir.fails(&format!("clone {} ../clone", proxy.url), "not_cambria");
    }
    dir.ok("config sync.timeout 2");
    dir.fails(&format!("pull {}", Proxy::new("", Fault::Answer("502 Bad Gateway")).url), "network");
    dir.fails("clone ../nowhere ../clone", "no_repository");
    dir.fails("clone ftp://example.invalid/repo ../clone", "usage");
    assert!(!dir.has("../clone"));
    dir.fails("config sync.peer", "not_found");
}

/// Pushes `manifest` as the head of a branch, and returns the reply.
fn offer(served: &Served, manifest: &str) -> serde_json::Value {
    let record = format!("N branch/offered\nA checkin {}\n", id(manifest));
    let reply = served.offer(&record, &["content", manifest]);
    reply.get("lacking").unwrap_or(&reply).clone()
}

#[test]
fn a_manifest_that_breaks_a_rule_never_takes_effect() {
    let dir = Dir::with(&[("a", "1")]);
    let (served, heads, file) = (dir.serve(), dir.json("heads"), id("content"));
    let uncut: String = (100..165).map(|n| format!("F {n} {file}\n")).collect();
    let broken = [
        (format!("F b {file}\nF a {file}\n"), "invalid_artifact"),
        (format!("F a {file} \n"), "invalid_artifact"),
        (format!("F a {file}\r\n"), "invalid_artifact"),
        (uncut, "invalid_artifact"),
        (format!("F ../escape {file}\n"), "invalid_path"),
        (format!("F /absolute {file}\n"), "invalid_path"),
        (format!("F .cambria/config.toml {file}\n"), "invalid_path"),
        (format!("F sub/.Git/hooks {file}\n"), "invalid_path"),
        (format!("F a {file} l\nF a/b {file}\n"), "invalid_path"),
        ("Z unknown\n".to_owned(), "needs_newer"),
    ];
    for (manifest, code) in broken {
        assert_eq!(offer(&served, &manifest)["error"]["code"], code, "{manifest}");
    }
    assert_eq!(offer(&served, &format!("F a {}\n", id("absent"))), json!([id("absent")]));
    assert_eq!(dir.json("heads"), heads);
    dir.ok("rebuild");
    assert_eq!(dir.query("SELECT uuid FROM phantom"), [id("absent").to_string()]);
    assert_eq!(offer(&served, &format!("F a {file}\n")), json!([]));
    assert_eq!(dir.ok("cat offered a"), "content");
    dir.ok("verify");
}

#[test]
fn frames_that_are_cut_or_garbled_anywhere_are_refused() {
    let dir = Dir::with(&[("a", "1")]);
    let (served, whole) = (dir.serve(), [frame("content"), vec![0xff]].concat());
    for at in 0..whole.len() {
        let mut garbled = whole.clone();
        garbled[at] ^= 2;
        for body in [whole[..at].to_vec(), garbled] {
            let (status, reply) = served.post("receive", &[], body);
            assert!(matches!(status, 400 | 413), "at {at}: {}", crate::support::text(&reply));
        }
    }
    assert_eq!(served.post("survey", &[], b"not a message".into()).0, 400);
    dir.ok("verify");
}
