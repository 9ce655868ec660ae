//! Who the server answers.

use crate::support::{Dir, text};

fn with_token(dir: &Dir, token: &str, line: &str) -> Option<String> {
    let output =
        dir.command(&format!("--json {line}")).env("CAMBRIA_TOKEN", token).output().unwrap();
    let reply: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    reply["error"]["code"].as_str().map(str::to_owned)
}

#[test]
fn without_tokens_only_programs_on_this_machine_are_answered() {
    let dir = Dir::with(&[("a", "1")]);
    dir.fails("serve --listen 0.0.0.0:0", "forbidden");
    let served = dir.serve();
    let status = |headers| served.post("receive", headers, vec![0xff]).0;
    assert_eq!([status(&[]), status(&[("host", "localhost:1")])], [200, 200]);
    for foreign in [
        [("host", "example.org")],
        [("host", "localhost.example.org")],
        [("origin", "https://example.org")],
        [("origin", "null")],
    ] {
        assert_eq!(served.post("receive", &foreign, vec![0xff]).0, 403, "{foreign:?}");
    }
}

#[test]
fn with_tokens_every_request_needs_one_whose_role_allows_it() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    clone.checkin("second", &[("a", "2")]);
    let (reader, writer) = (dir.ok("token add reader --role read"), dir.ok("token add writer"));
    clone.fails("pull", "unauthorized");
    assert_eq!(served.post("no-such-route", &[], Vec::new()).0, 401);
    assert_eq!(with_token(&clone, "guess", "pull").unwrap(), "unauthorized");
    assert_eq!(with_token(&clone, &reader, "pull"), None);
    assert_eq!(with_token(&clone, &reader, "push").unwrap(), "forbidden");
    assert!(!dir.stores("2"));
    assert_eq!(with_token(&clone, &writer, "push"), None);
    dir.ok("token revoke writer");
    assert_eq!(with_token(&clone, &writer, "pull").unwrap(), "unauthorized");

    assert_eq!(dir.ok("token list"), "read  reader\n");
    dir.fails("token add reader", "already_exists");
    dir.sh(&format!("! grep -rq {} .cambria ../clone/.cambria", reader.trim()));
}

#[test]
fn https_works_once_the_certificate_is_trusted() {
    let dir = Dir::with(&[("a", "1")]);
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    dir.write("../cert.pem", made.cert.pem());
    dir.write("../key.pem", made.signing_key.serialize_pem());
    dir.fails("serve --listen 127.0.0.1:0 --tls-cert a --tls-key ../key.pem", "invalid_settings");
    let served = dir.serve_with("--listen 127.0.0.1:0 --tls-cert ../cert.pem --tls-key ../key.pem");
    assert!(
        text(&dir.run(&format!("clone {} ../clone", served.url)).stderr).contains("sync.ca_file")
    );
    dir.ok("config --global sync.ca_file ~/cert.pem");
    assert_eq!(dir.cloned(&served.url, "clone").files(), dir.files());
}

#[test]
fn a_proxy_setting_is_not_used_for_loopback() {
    let dir = Dir::with(&[("a", "1")]);
    let (served, proxy) =
        (dir.serve(), crate::support::Proxy::new("", crate::support::Fault::Answer("502 No")));
    dir.sh(&format!(r#"http_proxy={} "$CAMBRIA" clone {} ../clone"#, proxy.url, served.url));
    assert_eq!(dir.beside("clone").files(), dir.files());
}
