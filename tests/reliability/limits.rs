//! Input past each limit in docs/reliability.md, sent to a server with little memory and time to spare.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use serde_json::{Value, json};

use crate::support::{Api, Dir, Served, frame, id, is_soaking, wait_until};

/// A server that the system ends if it takes 1 GiB, or a minute of CPU time.
fn capped(options: &str) -> (Dir, Served) {
    let mut dir = Dir::with(&[("a", "1")]);
    // The cap counts address space, of which the allocator would set 1 GiB aside at the start.
    dir.variables.push(("MIMALLOC_ARENA_RESERVE", "32MiB".to_owned()));
    let served = dir.serve_with(&format!("--listen 127.0.0.1:0 {options}"));
    for (resource, most) in [(Resource::Data, Some(1 << 30)), (Resource::Cpu, Some(60))] {
        prlimit(
            Some(Pid::from_child(&served.process)),
            resource,
            Rlimit { current: most, maximum: most },
        )
        .unwrap();
    }
    (dir, served)
}

#[track_caller]
fn assert_refused(error: &Value, code: &str, limit: &str) {
    assert!(
        error["code"] == code
            && error["message"].as_str().unwrap().contains(limit)
            && error["hint"].is_string(),
        "{error}"
    );
}

fn offer(served: &Served, manifest: &str, pages: &[&str]) -> Value {
    served.offer(
        &format!("N branch/offered\nA checkin {}\n", id(manifest)),
        &[pages, &[manifest, "1"]].concat(),
    )["error"]
        .take()
}

#[test]
fn paths_and_pages_past_their_limits_are_refused() {
    let (dir, served) = capped("");
    let listing = |length| format!("F {} {}\n", "p".repeat(length), id("1"));
    assert_refused(&offer(&served, &listing(4097), &[]), "invalid_path", "4,096");
    let mut pages = vec![listing(1)];
    (0..13).for_each(|level| pages.push(format!("S p {}\n", id(&pages[level]))));
    let pages: Vec<_> = pages.iter().map(String::as_str).collect();
    assert_refused(&offer(&served, pages[13], &pages), "invalid_artifact", "12 deep");
    // Each level names the one below a thousand times, which would make 10^18 files.
    let mut bomb = vec![listing(1)];
    (0..6).for_each(|level| {
        bomb.push(
            (0..if level == 5 { 60 } else { 1000 })
                .map(|n| format!("S p{n:03} {}\n", id(&bomb[level])))
                .collect(),
        )
    });
    let bomb: Vec<_> = bomb.iter().map(String::as_str).collect();
    assert_refused(&offer(&served, bomb[6], &bomb), "invalid_artifact", "doesn't end at");
    assert_eq!(offer(&served, &listing(4096), &[]), Value::Null);
    dir.ok("verify");
}

/// Offers a check-in of `pages` pages of 1,000 paths, each of `length` bytes.
fn offer_many_files(pages: usize, length: usize) -> Value {
    let ((_dir, served), content, prefix) = (capped(""), id("1"), "p".repeat(length - 8));
    let mut cards = Vec::new();
    for page in 0..pages {
        let text: String =
            (0..1000).map(|n| format!("F {prefix}{page:05}{n:03} {content}\n")).collect();
        assert_eq!(served.receive(&[frame(&text)]), Value::Null);
        cards.push((format!("{prefix}{page:05}999"), id(text)));
    }
    let spell = |cards: &[(String, _)]| {
        cards.iter().map(|(last, page)| format!("S {last} {page}\n")).collect::<String>()
    };
    let upper: Vec<_> =
        cards.chunks(1000).map(|cards| (cards[cards.len() - 1].0.clone(), spell(cards))).collect();
    let top: Vec<_> = upper.iter().map(|(last, page)| (last.clone(), id(page))).collect();
    offer(&served, &spell(&top), &upper.iter().map(|(_, page)| page.as_str()).collect::<Vec<_>>())
}

#[test]
fn a_manifest_that_expands_past_its_limit_is_refused() {
    // Each of these is a gigabyte of cards.
    if is_soaking() {
        assert_refused(&offer_many_files(10_001, 8), "too_large", "10,000,000 files");
        assert_refused(&offer_many_files(270, 4000), "too_large", "1 GiB of paths");
    }
    assert_refused(&offer_many_files(2, 8), "invalid_artifact", "isn't cut into pages");
}

#[test]
fn frames_and_messages_that_are_or_become_too_large_are_refused() {
    let ((dir, served), any) = (capped(""), id("any"));
    let zeros = |size: usize| zstd::encode_all(std::io::repeat(0).take(size as u64), 1).unwrap();
    let claiming = |packing, size, packed: &[u8]| {
        served.receive(&[Served::raw_frame(packing, any, size, packed)])
    };
    assert_refused(&claiming(1, (32 << 20) + 1, b""), "too_large", "32 MiB");
    assert_refused(&claiming(3, (256 << 30) + 1, id("1").as_bytes()), "too_large", "256 GiB");
    assert_refused(&claiming(1, 10, &zeros(2 << 30)), "bad_transfer", "can't be unpacked");
    assert_refused(&served.receive(&vec![frame(vec![0; 32 << 20]); 257]), "too_large", "8 GiB");
    let error = |route, body| {
        serde_json::from_slice::<Value>(&served.post(route, &[], body).1).unwrap()["error"].take()
    };
    assert_refused(&error("has", zeros(2 << 30)), "too_large", "64 MiB");
    assert_refused(
        &served.call("has", &json!({ "artifacts": vec![any; 4097] }))["error"],
        "too_large",
        "4,096",
    );

    std::fs::File::create(dir.path.join("sparse")).unwrap().set_len((256 << 30) + 1).unwrap();
    assert!(dir.fails("checkin -m sparse", "too_large").contains("256 GiB"));
}

#[test]
fn a_chain_of_deltas_is_stored_no_deeper_than_its_limit() {
    let (dir, served) = capped("");
    let mut frames = vec![frame("v0000")];
    for version in 1..600 {
        let (base, content) = (format!("v{:04}", version - 1), format!("v{version:04}"));
        let mut delta =
            Served::raw_frame(2, id(&content), 5, &[&[5 << 2 | 1], content.as_bytes()].concat());
        delta.splice(33..33, *id(base).as_bytes());
        frames.push(delta);
    }
    assert_eq!(served.receive(&frames), Value::Null);
    let depths = "WITH RECURSIVE d(rid, depth) AS (SELECT rid, 0 FROM blob WHERE base IS NULL
        UNION ALL SELECT blob.rid, depth + 1 FROM blob JOIN d ON base = d.rid) SELECT max(depth) FROM d";
    assert_eq!(dir.query(depths), ["250"]);
}

#[test]
fn a_record_that_waits_for_too_much_is_refused() {
    let (dir, served) = capped("");
    let cards: String =
        (0..=250_000).map(|number| format!("A {number:06} {number:064}\n")).collect();
    assert_refused(
        &served.offer(&format!("N other/greedy\n{cards}"), &[])["error"],
        "too_large",
        "250,000",
    );
    assert_eq!(dir.query("SELECT count(*) FROM phantom"), ["0"]);
}

/// Sends the start of a request, and returns the reply.
fn raw(served: &Served, request: &str) -> String {
    let (mut stream, mut reply) =
        (TcpStream::connect(served.url.trim_start_matches("http://")).unwrap(), String::new());
    // The server may hang up before it has read it all.
    _ = (stream.write_all(request.as_bytes()), stream.read_to_string(&mut reply));
    reply
}

#[test]
fn bodies_and_headers_past_their_limits_are_refused_unread() {
    let (_dir, served) = capped("");
    let head = "POST /api/v1/blobs HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n";
    assert!(raw(&served, &format!("{head}content-length: 33554433\r\n\r\n")).contains("32 MiB"));
    let chunks = format!("100000\r\n{}\r\n", "x".repeat(1 << 20)).repeat(32);
    assert!(
        raw(
            &served,
            &format!("{head}transfer-encoding: chunked\r\n\r\n{chunks}1\r\nx\r\n0\r\n\r\n")
        )
        .contains("32 MiB")
    );
    let start = format!("{head}long: ");
    assert!(
        raw(&served, &format!("{start}{}", "x".repeat((128 << 10) - start.len())))
            .starts_with("HTTP/1.1 431")
    );
}

#[test]
fn connections_past_the_limit_are_told_to_come_back() {
    let (_dir, served) = capped("--max-connections 3");
    let ask =
        || raw(&served, "GET /health HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n");
    let held =
        [(); 3].map(|()| TcpStream::connect(served.url.trim_start_matches("http://")).unwrap());
    let reply = ask();
    assert!(
        reply.starts_with("HTTP/1.1 503")
            && reply.contains("retry-after")
            && reply.contains("3 connections"),
        "{reply}"
    );
    drop(held);
    wait_until("room", || ask().starts_with("HTTP/1.1 200"));
}

#[test]
fn requests_past_the_rate_are_told_to_come_back_and_sync_does() {
    let (dir, served) = capped("--max-rate 4");
    let api = Api::new(&served.url, "");
    wait_until("a refusal", || api.send("GET /heads", "").0 == 429);
    assert_eq!(dir.cloned(&served.url, "clone").files(), dir.files());
}
