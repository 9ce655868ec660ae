//! What a stranger, a peer and another user can't do.

use serde_json::json;

use crate::support::{Api, Dir, id, text};

const ROLES: [&str; 3] = ["read", "write", "admin"];

/// Each route that isn't in the OpenAPI document, with the least role that it needs.
const OTHER_ROUTES: [(&str, &str); 10] = [
    ("POST /sync/v1/survey", "read"),
    ("POST /sync/v1/frontier", "read"),
    ("POST /sync/v1/inventory", "read"),
    ("POST /sync/v1/send", "read"),
    ("POST /sync/v1/knows", "write"),
    ("POST /sync/v1/has", "write"),
    ("POST /sync/v1/receive", "write"),
    ("POST /sync/v1/accept", "write"),
    ("GET /metrics", "read"),
    ("GET /no/such/route", "read"),
];

#[test]
fn every_route_refuses_a_missing_revoked_or_too_weak_token() {
    let dir = Dir::with(&[("a", "1")]);
    let [tokens @ .., revoked] = ["read", "write", "admin", "revoked"].map(|name| {
        dir.ok(&format!(
            "token add {name} --role {}",
            if name == "revoked" { "admin" } else { name }
        ))
    });
    let served = dir.serve();
    Api::new(&served.url, &revoked).get("/heads");
    dir.ok("token revoke revoked");

    let mut routes: Vec<_> =
        OTHER_ROUTES.map(|(line, role)| (line.replace(" /", " /../../"), role)).into();
    for (path, methods) in
        Api::new(&served.url, "").get("/openapi.json")["paths"].as_object().unwrap()
    {
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let role = if path.ends_with("/land") {
                "admin"
            } else if method == "GET" {
                "read"
            } else {
                "write"
            };
            routes.push((format!("{method} {}?wait=0", path.replace(['{', '}'], "")), role));
        }
    }
    assert!(routes.len() > 50);
    for (line, needed) in routes {
        let status = |token: &str| Api::new(&served.url, token).send(&line, "").0;
        assert_eq!([status(""), status("cambria_guess"), status(&revoked)], [401; 3], "{line}");
        let least = ROLES.iter().position(|role| *role == needed).unwrap();
        assert!(tokens[..least].iter().all(|token| status(token) == 403), "{line}");
        assert!(!matches!(status(&tokens[least]), 401 | 403), "{line}");
    }
}

#[test]
fn links_from_a_peer_lead_no_write_out_of_the_workspace() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../outside/kept", "kept");
    let (peer, outside) = (dir.cloned(".", "peer"), dir.beside("outside").files());
    peer.sh(r#"ln -s ../outside way; ln -s ../outside/kept file; ln -s .cambria inner; "$CAMBRIA" checkin -m links --branch links
        rm way file inner; mkdir way inner; echo x | tee way/kept way/new file >inner/config.toml
        "$CAMBRIA" checkin -m files --branch files; "$CAMBRIA" push"#);
    for lines in [
        &["checkout links", "checkout files", "undo", "redo"][..],
        &["checkout links", "restore --source files .", "checkout --force links"],
        &["checkout links", "forget way file inner", "checkout --force files"],
        &["checkout --force main", "cherry-pick links", "merge files"],
    ] {
        lines
            .iter()
            .for_each(|line| assert!(matches!(dir.run(line).status.code(), Some(0 | 1)), "{line}"));
        assert!(
            dir.beside("outside").files() == outside && !dir.has(".cambria/config.toml"),
            "{lines:?}"
        );
    }
    assert_eq!(dir.read("way/new"), "x\n");
}

#[test]
fn nothing_from_a_peer_runs_a_command() {
    let (peer, trap) = (Dir::with(&[("text", "1\n")]), "touch ~/ran");
    peer.write(".cambriaattributes", "* merge=trap\n");
    peer.write(".gitattributes", "* filter=trap diff=trap\n");
    peer.write("$(cd;touch ran)", "`cd;touch ran`");
    peer.checkin("$(cd;touch ran)", &[]);
    peer.sh(r#"echo 2 >text; "$CAMBRIA" checkin -m side --branch '$(cd;touch${IFS}ran)'; "$CAMBRIA" checkout main"#);
    peer.checkin("ours", &[("text", "3\n")]);
    peer.submitted("queued", "$(cd;touch ran)");
    for key in [
        "hooks.pre_checkin",
        "hooks.pre_push",
        "merge.drivers.trap",
        "merge.tool",
        "ui.pager",
        "ui.editor",
    ] {
        peer.ok(&format!("config {key} '{trap}'"));
    }
    let clone = peer.cloned(".", "clone");
    clone.ok("config merge.tool 'cp \"$REMOTE\" \"$MERGED\"'");
    assert_eq!(clone.run("merge '$(cd;touch${IFS}ran)'").status.code(), Some(1));
    ["resolve --tool text", "checkin", "sync", "queue run --until-empty", "export ../git"]
        .iter()
        .for_each(|line| _ = clone.ok(line));
    assert!(!clone.has("../ran"));
}

/// All that a command writes to a terminal that wants no colour.
fn on_a_terminal(dir: &Dir, line: &str) -> String {
    let mut script = dir.program("script");
    script
        .args(["-qec", &format!(r#""$CAMBRIA" {line}"#), "/dev/null"])
        .env("TERM", "dumb")
        .env("PAGER", "cat");
    text(&script.output().unwrap().stdout)
}

#[test]
fn nothing_from_a_peer_acts_on_the_terminal() {
    const TRAP: &str = "<\u{1b}]0;trap\u{7}\u{9b}2J\r\u{8}\u{202e}>";
    /// The same, as cards spell it.
    const CARD: &str = "<\\x1b]0;trap\\x07\\xc2\\x9b2J\\r\\x08\u{202e}>";
    let peer =
        Dir::with(&[("a", "1")]).setting("CAMBRIA_USER", TRAP).setting("CAMBRIA_AGENT", TRAP);
    peer.checkin(
        TRAP,
        &[(TRAP, TRAP), ("text", TRAP), ("keys.json", &json!({ TRAP: TRAP }).to_string())],
    );
    peer.ok(&format!("tag v1 -m '{TRAP}'"));
    let change = peer.change(&format!("'{TRAP}' --detach --meta '{TRAP}={TRAP}'"));
    peer.ok(&peer.appending(&change, &json!({ "op_type": "modify", "path": TRAP, "content": "<\u{1b}>", "metadata": { TRAP: TRAP } })));
    peer.ok(&format!("submit {change}"));
    peer.ok(&format!("view new preview {change}"));

    let (served, head) = (peer.serve(), peer.uuid("main"));
    let manifest = format!("P {head}\nT {CARD}\n");
    let field = |value: serde_json::Value| {
        format!("1 {}", value.to_string().replace('\\', "\\\\").replace('\u{9b}', "\\xc2\\x9b"))
    };
    for record in [
        format!("N branch/{CARD}\nC {CARD}\nU {CARD}\nA checkin {}\n", id(&manifest)),
        format!("N tag/{CARD}\nA checkin {head}\n"),
        format!("N gate/{CARD}\nX repository {CARD}\n"),
        format!(
            "N change/{CARD}\nX dep/{CARD}2 1 true\nX target {0}\nX title {0}\n",
            field(json!(TRAP))
        ),
        format!("N view/{CARD}\nX owner {}\n", field(json!(TRAP))),
    ] {
        assert_eq!(served.offer(&record, &[&manifest])["lacking"], json!([]), "{record}");
    }

    let clone = peer.cloned(&served.url, "clone");
    clone.write(TRAP, "an edit");
    let lines = "log --all -p; log --all --graph --oneline; show; ls; cat main text; blame text; blame keys.json --key; grep trap; \
        diff @~ --stat; diff @~ @ --keys; diff; status; heads; branch; tag; reflog; change list; change show ID; change diff ID; \
        change show \\<; change deps \\<; op log --change ID --sealed; view list; view show preview; view diff preview; view ls preview; \
        queue list; queue gate; conflicts; events; checkout @~; revert @; export ../git; --json log --all; --json change list";
    for line in lines.split("; ").map(|line| line.replace("ID", &change)) {
        let shown = on_a_terminal(&clone, &line).replace("\r\n", "\n");
        assert!(
            !shown.contains(|c: char| c.is_control() && !"\n\t".contains(c) || c == '\u{202e}'),
            "`{line}` shows {shown:?}"
        );
        assert!(!shown.contains("Usage:") && !shown.contains("panicked"), "`{line}`: {shown}");
    }
    assert!(on_a_terminal(&clone, "heads").contains("trap"));
}

#[test]
fn a_repository_of_another_user_runs_none_of_its_commands() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo 2 >a", "echo 3 >a");
    dir.submitted("queued", "");
    for key in ["hooks.pre_checkin", "merge.tool", "ui.pager", "ui.editor", "queue.test"] {
        dir.ok(&format!("config {key} 'touch ~/ran'"));
    }
    if dir.give_away() {
        dir.ok("checkout side");
        dir.run("merge main");
        dir.fails("resolve --tool a", "not_found");
        dir.ok("merge --abort");
        dir.fails("queue run --until-empty", "forbidden");
        dir.write("a", "4");
        ["log", "checkin"]
            .iter()
            .for_each(|line| _ = on_a_terminal(&dir.setting("EDITOR", "true"), line));
        dir.ok("checkin -m mine");
        assert!(!dir.has("../ran"));
    }
}
