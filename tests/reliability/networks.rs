//! Connections that break or stall at any byte, and a real nginx in between.

use std::net::{TcpListener, TcpStream};
use std::process::Stdio;

use serde_json::Value;

use super::scene::Scene;
use crate::support::{Dir, Served, Wire, has_tool, noise, rounds, seeded, wait_until};

fn break_at_random(count: usize, stalls: bool) {
    if !has_tool("strace") {
        return;
    }
    let (scene, mut chance) = (Scene::sync(), seeded());
    let sync = |limit: Option<usize>| {
        scene.reset();
        scene.dir.ok(&format!(
            "config sync.timeout {}",
            if stalls && limit.is_some() { 1 } else { 300 }
        ));
        let served = scene.dir.beside("hub").serve();
        let wire = Wire::to(&served.url);
        limit.inspect(|&limit| wire.break_after(limit, stalls));
        (scene.dir.run(&format!("--json sync {} --once", wire.url)), wire.mend())
    };
    let (whole, bytes) = sync(None);
    assert!(whole.status.success());
    for limit in (0..count).map(|_| chance.usize(..bytes - 100)) {
        let (run, _) = sync(Some(limit));
        let error = &serde_json::from_slice::<Value>(&run.stdout).unwrap()["error"];
        assert!(
            matches!(error["code"].as_str(), Some("network" | "bad_transfer"))
                && error["hint"].is_string(),
            "after {limit} bytes: {run:?}"
        );
        scene.check(&format!("a break after {limit} bytes"), &run);
    }
    println!("{count} {} among {bytes} bytes", if stalls { "stalls" } else { "cuts" });
}

#[test]
fn a_sync_that_is_cut_at_any_byte_says_so_and_resumes() {
    break_at_random(rounds(12, 400), false);
}

#[test]
fn a_sync_that_stalls_at_any_byte_gives_up_and_resumes() {
    break_at_random(rounds(3, 40), true);
}

#[test]
fn clients_that_stall_hold_up_no_other() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let start =
        "POST /sync/v1/receive HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\nhalf";
    let stall = |length: usize| {
        let mut stream = TcpStream::connect(served.url.trim_start_matches("http://")).unwrap();
        std::io::Write::write_all(&mut stream, &start.as_bytes()[..length])
            .map(|()| stream)
            .unwrap()
    };
    let _stalled: Vec<_> = (0..=start.len()).map(stall).collect();
    let clone = dir.cloned(&served.url, "clone");
    clone.checkin("second", &[("a", "2")]);
    clone.ok("push");
    assert_eq!(dir.ok("cat main a"), "2");
}

/// With TLS, the prefix `/vcs`, and a limit of 1 MB on bodies.
fn nginx_before(served: &Served, dir: &Dir) -> Served {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    dir.write("../cert.pem", made.cert.pem());
    dir.write("../key.pem", made.signing_key.serialize_pem());
    let spools = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path spool;"));
    dir.write("../nginx.conf", format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ {} access_log access.log;
          server {{ listen {address} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem; client_max_body_size 1m;
            location /vcs/ {{ proxy_pass {}/; proxy_http_version 1.1; }} }} }}",
        spools.concat(), served.url
    ));
    let mut nginx = dir.program("nginx");
    nginx
        .arg("-p")
        .arg(dir.home())
        .args(["-c", "nginx.conf", "-e", "error.log"])
        .stderr(Stdio::null());
    let front = Served { url: format!("https://{address}/vcs"), process: nginx.spawn().unwrap() };
    wait_until("nginx's start", || TcpStream::connect(address).is_ok());
    front
}

#[test]
fn sync_works_through_nginx_with_tls_a_prefix_and_small_bodies() {
    if !has_tool("nginx") {
        return;
    }
    let hub = Dir::with(&[("a", "1")]);
    let (token, served) = (hub.ok("token add laptop"), hub.serve());
    let front = nginx_before(&served, &hub);
    hub.ok("config --global sync.ca_file ~/cert.pem");
    let cloned = |name| {
        hub.setting("CAMBRIA_TOKEN", &token)
            .cloned(&front.url, name)
            .setting("CAMBRIA_TOKEN", &token)
    };
    let clone = cloned("clone");
    clone.write_many(500, "many");
    clone.write("whole", noise(1, 3 << 20));
    clone.write("chunked", noise(2, 6 << 20));
    clone.checkin("large", &[]);
    clone.ok("push");
    assert!(hub.read("../access.log").contains(" 413 "));
    assert!(cloned("second").files() == clone.files());
    hub.ok("verify");

    drop(served);
    clone.ok("config sync.timeout 2");
    assert!(clone.fails("pull", "network").contains("502"));
}
