//! The HTTP API.

use std::io::{BufRead, BufReader};

use cambria::Algorithm;
use serde_json::{Value, json};

use crate::support::{Api, Dir, Served, column, numbered_lines};

fn served_to<const N: usize>(dir: &Dir, agents: [&str; N]) -> (Served, [Api; N]) {
    let (tokens, served) = (agents.map(|agent| dir.ok(&format!("token add {agent}"))), dir.serve());
    let clients = tokens.map(|token| Api::new(&served.url, &token));
    (served, clients)
}

#[test]
fn an_agent_with_no_checkout_reads_edits_submits_and_waits() {
    let dir = Dir::with(&[("src/a b.txt", "one\n"), ("gone", "x")]);
    dir.ok("config queue.test 'grep -r two src'");
    let (_served, [api]) = served_to(&dir, ["bot"]);
    assert_eq!(api.get("/revs/main/files/src/a%20b.txt"), "one\n");
    let id = api.change("src/a%20b.txt", "bad\n");
    assert_eq!(api.submit(&id)["rejection"]["reason"], "test_failed");
    let blob = api.ok("POST /blobs", "two\n")["uuid"].clone();
    let edit = json!({ "operations": [{ "op_type": "modify", "path": "src/a b.txt", "content_hash": blob }] });
    api.ok(&format!("POST /changes/{id}/operations"), edit);
    api.ok(&format!("DELETE /changes/{id}/files/gone"), "");
    assert_eq!(api.get(&format!("/changes/{id}/files/src/a%20b.txt?version=1")), "bad\n");
    assert_eq!(
        api.get(&format!("/changes/{id}/search?pattern=TWO&ignore_case=true"))["items"],
        json!([{ "path": "src/a b.txt", "line": 1, "text": "two" }])
    );
    assert_eq!(api.submit(&id)["status"], "landed");
    assert_eq!(column(&api.get("/log")["items"], "user"), ["bot", "Tester <tester@example.org>"]);
    assert_eq!(
        column(&api.get("/diff?to=main")["items"], "patch").concat(),
        dir.ok("diff main~ main")
    );
    assert_eq!(api.get("/operations")["items"], dir.json("op log"));
}

#[test]
fn after_a_conflict_an_agent_rebases_and_edits_the_markers_away() {
    let dir = Dir::with(&[("a", "one\n")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let [first, second] = ["two\n", "three\n"].map(|content| api.change("a", content));
    assert_eq!(api.get("/conflicts")["items"][0]["path"], "a");
    api.submit(&first);
    assert_eq!(api.submit(&second)["rejection"]["paths"], json!(["a"]));
    assert_eq!(
        api.ok(&format!("POST /changes/{second}/rebase"), json!({ "markers": true }))["conflicts"]
            [0]["path"],
        "a"
    );
    assert_eq!(api.refusal(&format!("POST /changes/{second}/submit"), ""), "409 conflict");
    api.ok(&format!("PUT /changes/{second}/files/a"), "two and three\n");
    assert_eq!(api.submit(&second)["status"], "landed");
}

#[test]
fn a_write_that_is_sent_again_with_its_key_is_done_once() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api, other]) = served_to(&dir, ["bot", "other"]);
    let create = |api: &Api, title: &str| {
        api.request("POST /changes")
            .header("Idempotency-Key", "k")
            .body(json!({ "title": title }).to_string())
            .send()
            .unwrap()
    };
    let replies = std::thread::scope(|scope| {
        [(); 6]
            .map(|()| scope.spawn(|| create(&api, "t").text().unwrap()))
            .map(|thread| thread.join().unwrap())
    });
    assert!(replies.iter().all(|reply| *reply == replies[0]));
    assert_eq!([create(&api, "another").status(), create(&other, "t").status()], [409, 200]);
    assert_eq!(dir.json("change list").as_array().unwrap().len(), 2);
    let (id, large) = (
        serde_json::from_str::<Value>(&replies[0]).unwrap()["id"].as_str().unwrap().to_owned(),
        numbered_lines(600_000),
    );
    for _ in 0..2 {
        assert_eq!(
            api.request(&format!("PUT /changes/{id}/files/big"))
                .header("Idempotency-Key", "l")
                .body(large.clone())
                .send()
                .unwrap()
                .status(),
            200
        );
    }
    assert_eq!(
        (
            dir.json("op log").as_array().unwrap().len(),
            api.get(&format!("/changes/{id}/files/big"))
        ),
        (1, large.into())
    );
}

#[test]
fn the_pages_of_a_list_add_up_to_it() {
    let dir = Dir::repo();
    for version in ["1", "2", "3"] {
        dir.write_many(150, version);
        dir.checkin(version, &[]);
    }
    let (_served, [api]) = served_to(&dir, ["bot"]);
    (0..5).for_each(|number| _ = api.change(&format!("f{number}"), ""));
    for (list, length) in [
        ("/revs/main/files?", 150),
        ("/revs/main/files?path=d07&", 8),
        ("/revs/main/files?path=d07&path=&", 150),
        ("/log?", 3),
        ("/changes?", 5),
        ("/operations?", 5),
        ("/diff?to=main&", 150),
        ("/revs/main/search?pattern=^1.%203&", 10),
    ] {
        let (mut items, mut after) = (Vec::new(), Some(String::new()));
        while let Some(cursor) = after {
            let page = api.get(&format!("{list}limit=2{cursor}"));
            items.extend(page["items"].as_array().unwrap().clone());
            after = page["next"].as_str().map(|next| format!("&after={next}"));
        }
        assert_eq!(
            (items.len(), json!(items)),
            (length, api.get(&format!("{list}limit=1000"))["items"].clone()),
            "{list}"
        );
    }
    assert_eq!(
        ["GET /log?limit=0", "GET /log?limt=1", "POST /changes"].map(|line| api.refusal(line, "")),
        ["400 usage"; 3]
    );
}

#[test]
fn a_write_token_changes_only_its_own_changes_and_views() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [owner, other, admin]) =
        served_to(&dir, ["owner", "other", "admin --role admin"]);
    let id = owner.change("b", "2");
    owner.ok("POST /views", json!({ "name": "v", "overlays": [{ "id": id }] }));
    assert_eq!(other.get("/views/v/files/b"), 2);
    for line in [
        "PUT /changes/ID/files/c",
        "DELETE /changes/ID/files/a",
        "PATCH /changes/ID",
        "DELETE /views/v",
        "PUT /views/v/overlays/ID",
        "DELETE /views/v/overlays/ID",
    ] {
        assert_eq!(other.refusal(&line.replace("ID", &id), ""), "403 forbidden", "{line}");
    }
    for action in ["versions", "rebase", "submit", "cancel", "abandon", "land"] {
        assert_eq!(
            other.refusal(&format!("POST /changes/{id}/{action}"), ""),
            "403 forbidden",
            "{action}"
        );
    }
    assert_eq!(
        other.refusal(&format!("POST /changes/{id}/operations"), json!({ "operations": [] })),
        "403 forbidden"
    );
    assert_eq!(owner.refusal(&format!("POST /changes/{id}/land"), ""), "403 forbidden");
    assert_eq!(admin.ok(&format!("POST /changes/{id}/land"), "")["status"], "landed");
}

#[test]
fn every_route_refuses_a_missing_revoked_or_weak_token() {
    let dir = Dir::with(&[("a", "1")]);
    let (served, [reader, revoked]) = served_to(&dir, ["reader --role read", "revoked"]);
    dir.ok("token revoke revoked");
    let nobody = Api::new(&served.url, "");
    let document = nobody.get("/openapi.json");
    assert!(document["paths"].as_object().unwrap().len() > 30);
    for (path, methods) in document["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            let line = format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], ""));
            assert_eq!(
                [nobody.refusal(&line, ""), revoked.refusal(&line, "")],
                ["401 unauthorized"; 2],
                "{line}"
            );
            assert!(method == "get" || reader.refusal(&line, "") == "403 forbidden", "{line}");
        }
    }
}

#[test]
fn nothing_private_can_be_read_even_by_its_uuid() {
    let dir = Dir::with(&[("a", "1")]);
    let amended = dir.checkin("slip", &[("key", "amended away")]);
    dir.sh(r#"rm key; "$CAMBRIA" checkin --amend; echo stashed > s; "$CAMBRIA" stash; printf notes > n"#);
    let overlay = dir.json("overlay new hidden-notes n")["id"].as_str().unwrap().to_owned();
    dir.ok("checkout -b hidden --private");
    let private = dir.checkin("hidden", &[("p", "private")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let own = api.change("mine", "x");
    for content in ["amended away", "stashed\n", "notes", "private"] {
        let uuid = Algorithm::Sha256.hash(content.as_bytes());
        assert!(dir.stores(content));
        assert_eq!(api.refusal(&format!("GET /blobs/{uuid}"), ""), "404 not_found");
        let copy = json!({ "operations": [{ "op_type": "create", "path": "copy", "content_hash": uuid }] });
        assert_eq!(api.refusal(&format!("POST /changes/{own}/operations"), copy), "404 not_found");
    }
    for rev in [&amended, &private, "hidden", "branch%2Fhidden~1"] {
        for line in [
            format!("GET /revs/{rev}/files"),
            format!("GET /log?rev={rev}"),
            format!("GET /diff?to=main&from={rev}"),
        ] {
            assert_eq!(api.refusal(&line, ""), "404 unknown_rev", "{line}");
        }
    }
    assert_eq!(
        api.refusal("POST /changes", json!({ "title": "t", "target": "hidden" })),
        "404 unknown_rev"
    );
    assert_eq!(
        api.refusal("POST /views", json!({ "name": "v", "base": amended })),
        "404 unknown_rev"
    );
    assert_eq!(api.refusal(&format!("GET /changes/{overlay}/files/n"), ""), "404 not_found");
    let listed = ["/heads", "/changes", "/operations", "/events"]
        .map(|list| api.get(list).to_string())
        .concat();
    assert!(
        listed.contains(&own) && !listed.contains("hidden") && !listed.contains(&overlay),
        "{listed}"
    );
    assert_eq!(api.get(&format!("/blobs/{}", Algorithm::Sha256.hash(b"1"))), 1);
}

#[test]
fn a_stream_of_events_resumes_from_the_last_id_and_a_reader_who_stalls_holds_nobody_up() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let open = |last: i64| {
        let lines = BufReader::new(
            api.request("GET /events/stream").header("Last-Event-ID", last).send().unwrap(),
        )
        .lines();
        lines.filter_map(|line| {
            serde_json::from_str::<Value>(line.unwrap().strip_prefix("data: ")?).ok()
        })
    };
    let (stalled, id) = (open(0), api.change("b", ""));
    let many: Vec<_> = (0..2500).map(|number| json!({ "op_type": "create", "path": format!("{number:0200}"), "content": "" })).collect();
    api.ok(&format!("POST /changes/{id}/operations"), json!({ "operations": many }));
    api.submit(&id);
    let all = dir.events("");
    assert_eq!(stalled.take(all.len()).collect::<Vec<_>>(), all);
    assert_eq!(open(7).take(all.len() - 7).collect::<Vec<_>>(), all[7..]);
}

#[test]
fn stored_html_is_served_as_inert_bytes() {
    let dir = Dir::with(&[("index.html", "<script>alert(1)</script>")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let response = api.request("GET /revs/main/files/index.html").send().unwrap();
    let headers = ["content-type", "x-content-type-options", "content-security-policy"]
        .map(|name| response.headers()[name].clone());
    assert_eq!(headers, ["application/octet-stream", "nosniff", "default-src 'none'; sandbox"]);
}

#[test]
fn a_server_that_runs_tests_always_needs_tokens_and_makes_the_first() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let nobody = Api::new(&served.url, "");
    assert_eq!(nobody.get("/repository")["agent"], "anonymous");
    dir.ok("config queue.test true");
    assert_eq!(nobody.refusal("GET /repository", ""), "401 unauthorized");
    let [first, second] = [(); 2].map(|()| {
        serde_json::from_str::<Value>(&dir.serve_with("--listen 127.0.0.1:0 --json").url).unwrap()
    });
    assert_eq!(
        Api::new(&served.url, first["tokens"][0]["token"].as_str().unwrap()).get("/repository")["role"],
        "admin"
    );
    assert_eq!(second["tokens"], json!([]));
}

#[test]
fn a_server_logs_and_counts_without_secrets_and_lets_a_request_finish_when_it_ends() {
    let dir = Dir::with(&[("a", "1")]);
    let (mut served, [api]) = served_to(&dir, ["bot"]);
    let get = |path: &str| {
        dir.sh(&format!(
            "curl -s --noproxy '*' -H 'Authorization: Bearer {}' {}{path}",
            api.token, api.url
        ))
    };
    api.get("/revs/main/search?pattern=hush");
    assert_eq!(get("/health"), "{\"status\":\"ok\"}\n");
    assert!(get("/metrics").contains(
        r#"cambria_requests_total{method="GET",route="/api/v1/revs/{rev}/search",status="200"} 1"#
    ));
    crate::support::wait_until("the log", || dir.read("../serve.log").contains("/metrics"));
    let stream = api.request("GET /events/stream").send().unwrap();
    dir.sh(&format!("kill -TERM {}", served.process.id()));
    assert!(stream.text().unwrap().starts_with("id: ") && served.process.wait().unwrap().success());
    let log = dir.read("../serve.log");
    let first: Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert_eq!((&first["agent"], &first["status"]), (&json!("bot"), &json!(200)));
    assert!(!log.contains(&api.token) && !log.contains("hush"));
}

#[test]
fn one_server_hosts_a_folder_of_repositories_each_with_its_own_tokens() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve_with("--listen 127.0.0.1:0 --root ..");
    let later = dir.cloned(". --bare", "later");
    let (token, url) = (later.ok("token add bot"), |name| format!("{}/{name}", served.url));
    let api = Api::new(&url("later"), &token);
    assert_eq!(api.submit(&api.change("b", "2"))["status"], "landed");
    // A client reads this relative to the document, wherever a proxy has put that.
    let document =
        reqwest::Url::parse("https://example.org/vcs/later/api/v1/openapi.json").unwrap();
    let server = document.join(api.get("/openapi.json")["servers"][0]["url"].as_str().unwrap());
    assert_eq!(server.unwrap().path(), "/vcs/later/api/v1");
    assert_eq!(dir.cloned(&url("work"), "copy").messages(""), ["first"]);
    assert_eq!(Api::new(&url("later"), "").refusal("GET /log", ""), "401 unauthorized");
    assert_eq!(Api::new(&url("%2E%2E%2Fwork"), "").refusal("GET /log", ""), "404 no_repository");
}

#[test]
fn a_stack_is_submitted_at_once_but_only_by_its_owner() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api, other]) = served_to(&dir, ["bot", "other"]);
    let lower = api.change("b", "2");
    api.ok(&format!("POST /changes/{lower}/versions"), "");
    let [own, foreign] = [&api, &other].map(|api| {
        let upper = api.ok("POST /changes", json!({ "title": "upper", "deps": [lower] }));
        let route = format!("/changes/{}", upper["id"].as_str().unwrap());
        api.ok(&format!("PUT {route}/files/c"), "3");
        route
    });
    let with_deps = json!({ "with_deps": true });
    assert_eq!(other.refusal(&format!("POST {foreign}/submit"), &with_deps), "403 forbidden");
    assert_eq!(api.refusal(&format!("POST {own}/submit"), ""), "409 wrong_state");
    api.ok(&format!("POST {own}/submit"), with_deps);
    assert_eq!(api.get(&format!("{own}?wait=100"))["status"], "landed");
    assert_eq!(dir.messages("main"), ["upper", "b", "first"]);
}

#[test]
fn a_stream_with_a_wait_ends_once_it_has_caught_up() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    api.change("b", "2");
    let (_, text) = api.send("GET /events/stream?since=0&wait=0", "");
    assert_eq!(text.matches("\ndata: ").count(), dir.events("").len());
    let stream = api.request("GET /events/stream").header("Last-Event-ID", "-1");
    assert_eq!(stream.send().unwrap().status(), 400);
}

#[test]
fn a_file_is_not_sent_to_a_client_that_names_its_tag_among_others() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let uuid = Algorithm::Sha256.hash(b"1");
    let status = |tags: String| {
        api.request("GET /revs/main/files/a").header("If-None-Match", tags).send().unwrap().status()
    };
    assert_eq!([format!("\"x\", W/\"{uuid}\""), "\"x\"".into()].map(status), [304, 200]);
}

#[test]
fn a_body_is_taken_or_refused_as_its_schema_says() {
    let dir = Dir::with(&[("a", "1")]);
    let (_served, [api]) = served_to(&dir, ["bot"]);
    let id = api.change("b", "2");
    api.ok(&format!("POST /changes/{id}/versions"), "");
    for body in [
        json!({ "name": "v", "overlays": [[id, 1]] }),
        json!({ "name": "v", "overlays": [{ "id": id, "version": 1.5 }] }),
        json!({ "name": "v", "policy": { "warn": null } }),
        json!({ "name": "v", "seq": 1e19 }),
    ] {
        assert_eq!(api.refusal("POST /views", &body), "400 usage", "{body}");
    }
    let view =
        api.ok("POST /views", json!({ "name": "v", "overlays": [{ "id": id, "version": 1.0 }] }));
    assert_eq!(view["overlays"][0]["version"], 1);
}
