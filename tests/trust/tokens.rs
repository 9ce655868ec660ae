//! Every role against every route and every kind of record, and a token's limits.

use serde_json::json;

use crate::support::{Api, Dir, Engine, Served, column};

const ROLES: [&str; 4] = ["read", "agent", "write", "admin"];

fn rank(role: &str) -> usize {
    ROLES.iter().position(|it| *it == role).unwrap()
}

/// A clone that has a new token with these options.
fn clone_with(hub: &Dir, server: &Served, name: &str, options: &str) -> Dir {
    let token = hub.ok(&format!("token add {name} {options}")).trim().to_owned();
    let mut clone = hub.beside(name);
    clone.variables = vec![("CAMBRIA_TOKEN", token)];
    std::fs::create_dir_all(&clone.path).unwrap();
    clone.ok(&format!("clone {} .", server.url));
    clone
}

fn project() -> Dir {
    let hub = Dir::with(&[("a", "1\n")]);
    hub.sh(r#"ssh-keygen -q -t ed25519 -N "" -f ~/key"#);
    for line in ["branch old", "tag v1", "token add owner --role admin"] {
        hub.ok(line);
    }
    hub
}

#[test]
fn every_route_takes_the_roles_that_it_should() {
    let hub = project();
    let tokens = ROLES.map(|role| hub.ok(&format!("token add {role} --role {role}")));
    let server = hub.serve();
    let apis = tokens.each_ref().map(|token| Api::new(&server.url, token));
    let other = Api::new(&server.url, &hub.ok("token add other"));
    let document = other.get("/openapi.json");
    let mut tried = 0;
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path.trim_start_matches("/api/v1");
        for method in methods.as_object().unwrap().keys().filter(|it| *it != "get") {
            for (role, api) in ROLES.iter().zip(&apis) {
                for is_own in [*role != "read", false] {
                    let owner = if is_own { api } else { &other };
                    let id = owner.change(&format!("file{tried}"), "1");
                    let view = format!("view{tried}");
                    owner.ok("POST /views", json!({ "name": view, "overlays": [{ "id": id }] }));
                    let line = format!("{} {path}", method.to_uppercase())
                        .replace("{id}", &id)
                        .replace("{name}", &view)
                        .replace("{path}", "a");
                    let state =
                        || ["", "/diff"].map(|part| other.get(&format!("/changes/{id}{part}")));
                    let before = state();
                    let (status, reply) = api.send(&line, body_for(&line, tried));
                    assert!(is_own || *role == "admin" || state() == before, "{role}: {line}");
                    // Anyone may review another's change, or restack their own on top of it.
                    let is_for_all =
                        ["/comments", "/reviews", "/restack"].iter().any(|end| path.ends_with(end));
                    let is_anothers = path.contains('{') && !is_own && !is_for_all;
                    let least =
                        if is_anothers || path.ends_with("/land") { "admin" } else { "agent" };
                    assert_eq!(
                        status == 403,
                        rank(role) < rank(least),
                        "{role}, {is_own}: {line}: {reply}"
                    );
                    tried += 1;
                }
            }
        }
    }
    assert!(tried > 100, "{tried}");
}

/// A request that is well formed, so that the role is what decides.
fn body_for(line: &str, number: usize) -> serde_json::Value {
    match line.rsplit_once('/').unwrap().1 {
        "changes" => json!({ "title": "New" }),
        "comments" => json!({ "text": "A remark" }),
        "views" => json!({ "name": format!("new{number}") }),
        "merges" => json!({ "branch": "old" }),
        "operations" => json!({ "operations": [{ "op_type": "delete", "path": "a" }] }),
        "resolve" => json!({ "keep": "target" }),
        "split" => json!({ "paths": ["a"], "message": "Part" }),
        _ => json!({}),
    }
}

/// A way to make each kind of record in a clone, the least role that may push it, and a command whose
/// output at the server shows whether it has come.
const RECORDS: [(&str, &str, &str); 14] = [
    ("checkin -m more --allow-empty", "write", "heads"),
    ("branch new", "write", "heads"),
    ("branch old -d", "write", "heads"),
    ("tag v2", "write", "tag"),
    ("tag v1 -d", "write", "tag"),
    ("change new mine --detach", "agent", "change list"),
    ("change abandon OTHERS", "write", "change list"),
    ("view new mine", "agent", "view list"),
    ("view delete theirs", "write", "view list"),
    ("sign --key ../key", "agent", "log --oneline"),
    ("queue gate old", "admin", "queue gate"),
    ("branch old --default", "admin", "clone . ../fresh"),
    ("branch v1", "admin", "heads"),
    ("tag old", "admin", "tag"),
];

#[test]
fn every_kind_of_record_comes_by_sync_only_with_the_roles_that_it_should() {
    for (make, least, look) in RECORDS {
        let hub = project();
        let others = hub.change("theirs --detach");
        hub.ok("view new theirs");
        let server = hub.serve();
        let seen = || (hub.ok(look), hub.sh("rm -rf ../fresh")).0;
        let before = seen();
        for role in &ROLES[..=rank(least)] {
            let clone = clone_with(&hub, &server, role, &format!("--role {role}"));
            clone.ok(&make.replace("OTHERS", &others));
            let pushed = clone.run("push");
            assert_eq!(seen() != before, *role == least, "{role}: {make}: {pushed:?}");
            assert!(*role == least || !pushed.stderr.is_empty(), "{role} wasn't told: {make}");
        }
    }
}

pub fn an_agent_lands_by_sync_and_the_server_records_what_it_brought(engine: Engine) {
    let hub = Dir::with(&[("a", "1\n")]).hub_on(engine);
    hub.ok("config queue.test true");
    hub.ok("token add owner --role admin");
    let server = hub.serve();
    let clone = clone_with(&hub, &server, "bot", "--role agent");
    clone.write("b", "");
    let id = clone.json("submit -m Mine --wait")["id"].as_str().unwrap().to_owned();
    let subjects = column(&hub.json("token log bot"), "subject");
    assert!(!subjects.is_empty() && subjects.iter().all(|it| *it == format!("change/{id}")));

    clone.ok("update");
    let (agent, forged) = clone.agent("task");
    agent.write("c", "");
    agent.ok("change seal");
    clone.ok("queue gate main --force");
    agent.land();
    clone.run("push");
    assert_eq!(hub.messages("main -n 1"), ["Mine"]);
    assert!(
        !hub.ok("change list --all")
            .lines()
            .any(|it| it.contains(&forged[..8]) && it.contains("landed"))
    );
}

#[test]
fn a_pushed_main_doesnt_take_the_defaults_place() {
    let hub = Dir::with(&[("a", "1\n")]);
    hub.ok("checkout -b trunk");
    hub.ok("branch main -d");
    hub.ok("token add owner --role admin");
    let server = hub.serve();
    let writer = clone_with(&hub, &server, "writer", "");
    writer.ok("branch main");
    writer.ok("push");
    assert_eq!(clone_with(&hub, &server, "fresh", "").json("status")["branch"], "trunk");
    hub.ok("branch main --default");
    assert_eq!(clone_with(&hub, &server, "later", "").json("status")["branch"], "main");
}

#[test]
fn a_token_keeps_to_its_limits_by_every_route() {
    let hub = project();
    let server = hub.serve();
    let api =
        |name, options| Api::new(&server.url, &hub.ok(&format!("token add {name} {options}")));
    assert_eq!(api("old", "--expires 2020-01-01").refusal("GET /changes", ""), "401 unauthorized");
    api("young", "--expires 1h").get("/changes");
    hub.fails("token add odd --expires soon", "usage");

    let hasty = api("hasty", "--max-rate 2");
    hasty.get("/changes");
    hasty.get("/queue");
    assert!(hasty.refusal("GET /changes", "").starts_with("429"));

    let greedy = api("greedy", "--max-bytes 1000");
    let id = greedy.change("small", "1");
    assert_eq!(
        greedy.refusal(&format!("PUT /changes/{id}/files/big"), "x".repeat(2000)),
        "403 forbidden"
    );
    let clone = clone_with(&hub, &server, "bulky", "--max-bytes 20000");
    clone.write("noise", crate::support::noise(1, 100_000));
    clone.ok("checkin -m Noise");
    assert!(clone.fails("push", "forbidden").contains("bytes a day"));

    let clone = clone_with(&hub, &server, "busy", "--role agent --max-changes 1");
    let busy = Api::new(&server.url, clone.variable("CAMBRIA_TOKEN"));
    let first = busy.change("one", "1");
    assert!(busy.send("POST /changes", json!({ "title": "two" })).1.contains("open change"));
    let second = clone.change("two --detach");
    clone.run("push");
    hub.fails(&format!("change show {second}"), "not_found");
    busy.ok(&format!("POST /changes/{first}/abandon"), "");
    clone.ok("push");
    hub.ok(&format!("change show {second}"));
}
