//! What syncing brings, what it leaves at home, and what it costs.

use cambria::internal::{IfEmpty, MakeCheckin, RepoPath};

use crate::support::{Dir, as_bot, column, noise};

fn bytes(synced: &serde_json::Value) -> u64 {
    synced["bytes_sent"].as_u64().unwrap() + synced["bytes_received"].as_u64().unwrap()
}

#[test]
fn concurrent_checkins_become_two_heads_and_a_repeat_costs_one_request() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    dir.checkin("here", &[("a", "2")]);
    clone.checkin("there", &[("b", "1")]);
    assert!(clone.notices("sync").contains("main is forked"));
    assert_eq!(column(&dir.json("heads"), "uuid"), [clone.uuid("@"), dir.uuid("@")]);
    assert_eq!(clone.json("heads"), dir.json("heads"));
    let before = dir.query("SELECT uuid FROM blob");
    for line in ["sync", "pull", "push"] {
        let synced = clone.json(line);
        assert_eq!(
            [&synced["requests"], &synced["sent"], &synced["received"]],
            [1, 0, 0],
            "{line}"
        );
    }
    assert_eq!(dir.query("SELECT uuid FROM blob"), before);
}

#[test]
fn pull_and_push_go_one_way_and_can_keep_to_one_branch() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    dir.checkin("here", &[("a", "2")]);
    assert_eq!(clone.json("push")["requests"], 1);
    clone.ok("checkin -m one --allow-empty --branch one");
    clone.ok("checkin -m two --allow-empty --branch two");
    clone.ok("push --branch one");
    assert_eq!(
        (column(&dir.json("heads"), "branch"), clone.messages("main").len()),
        (vec!["main".into(), "one".into()], 1)
    );
    assert!(clone.notices("pull").is_empty());
    assert_eq!((dir.json("heads").as_array().unwrap().len(), clone.messages("main").len()), (2, 2));
    clone.fails("pull --branch three", "unknown_rev");
}

#[test]
fn bytes_follow_what_is_missing_and_not_the_tree_the_history_or_the_branches() {
    let dir = Dir::repo();
    dir.write_many(3000, "");
    let mut large = noise(1, 500_000);
    dir.write("large", &large);
    dir.checkin("first", &[]);
    let connection = dir.connect();
    for n in 0..400 {
        let request = MakeCheckin {
            message: Some(n.to_string()),
            if_empty: IfEmpty::Allow,
            branch: Some(if n % 2 == 0 { format!("b{n}").into() } else { "main".into() }),
            paths: [RepoPath::new("large").unwrap()].into_iter().collect(),
            ..MakeCheckin::default()
        };
        as_bot(&connection).checkin(request).unwrap();
    }
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    large[250_000] ^= 1;
    dir.write("large", &large);
    dir.checkin("here", &[]);
    clone.sh("mv large renamed");
    clone.checkin("there", &[("d01/f00001", "edit")]);
    let synced = clone.json("sync");
    assert!(bytes(&synced) < 20_000, "{synced}");
    assert_eq!(clone.json("heads"), dir.json("heads"));
    assert!(bytes(&clone.json("sync")) < 1000);
    clone.ok("verify");
}

#[test]
fn an_empty_peer_takes_thousands_of_tips_in_one_transfer_and_nothing_private() {
    let dir = Dir::repo();
    let git = dir.beside("git");
    git.write("a", "1");
    git.sh("git init -qb main; git add .; git commit -qm first
        seq -f 'create refs/heads/b%g main' 2100 | git update-ref --stdin");
    dir.ok("import ../git");
    dir.ok("checkout main");
    let heads = dir.json("heads");
    dir.ok("checkout -b sketch --private");
    dir.checkin("sketch", &[("a", "stays home")]);

    let served = dir.serve();
    assert_eq!(dir.json(&format!("clone {} ../pulled", served.url))["requests"], 3);
    dir.ok("init --bare ../pushed");
    let empty = dir.beside("pushed").serve();
    dir.ok(&format!("push {}", empty.url));
    for peer in ["pulled", "pushed"].map(|name| dir.beside(name)) {
        assert_eq!(peer.json("heads"), heads);
        assert!(!peer.stores("stays home"));
        assert_eq!(peer.json("verify")["phantoms"], 0);
    }
}

#[test]
fn an_amended_away_secret_and_set_aside_work_stay_home() {
    let dir = Dir::with(&[("a", "1")]);
    let slip = dir.checkin("second", &[("key", "the secret")]);
    dir.write("key", "a placeholder");
    dir.ok("checkin --amend");
    dir.write("a", "set aside");
    dir.ok("checkout --force @");
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    assert!(
        clone.stores("a placeholder") && !clone.stores("the secret") && !clone.stores("set aside")
    );
    clone.ok("rebuild");
    assert_eq!(clone.json("verify")["phantoms"], 0);

    let names_it = format!(
        "SELECT uuid FROM blob JOIN record USING (rid) WHERE rid > (SELECT rid FROM blob WHERE uuid = '{slip}')"
    );
    for tip in [&dir.query(&names_it)[0], &slip] {
        let wish = serde_json::json!({ "tips": [tip], "known": { "records": [], "checkins": [] } });
        assert_eq!(served.call("inventory", &wish)["error"]["code"], "moved");
    }
}

#[test]
fn a_rewind_travels_and_a_stale_peer_does_not_bring_the_old_head_back() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("slip", &[("a", "a slip")]);
    let stale = dir.cloned(".", "stale");
    dir.ok("undo");
    let fresh = dir.cloned(".", "fresh");
    stale.ok("push ../fresh");
    assert!(!fresh.stores("a slip"));
    stale.ok("sync");
    assert_eq!(
        (stale.messages("main"), fresh.messages("main")),
        (vec!["first".to_owned()], vec!["first".to_owned()])
    );
}

#[test]
fn unrelated_histories_are_refused_until_the_flag_allows_them() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("init ../other");
    let other = dir.beside("other");
    other.checkin("other", &[("b", "2")]);
    for line in ["sync", "pull", "push"] {
        dir.fails(&format!("{line} ../other"), "unrelated");
    }
    assert!(!dir.stores("2") && !other.stores("1"));
    dir.fails("sync", "not_found");
    dir.fails("sync .", "nothing_to_do");
    dir.ok("sync ../other --allow-unrelated");
    other.checkin("more", &[("b", "3")]);
    dir.ok("sync");
    assert_eq!(dir.json("heads"), other.json("heads"));
}

#[test]
fn an_empty_repository_takes_on_its_peers_hash_and_a_full_one_does_not() {
    let dir = Dir::empty();
    dir.ok("init --hash blake3");
    dir.checkin("first", &[("a", "1")]);
    dir.sh(r#"for name in pulls pushed full; do "$CAMBRIA" init ../$name; done"#);
    let served = dir.beside("pushed").serve();
    dir.ok(&format!("push {}", served.url));
    dir.beside("pulls").ok(&format!("pull {}", served.url));
    for name in ["pulls", "pushed"] {
        assert_eq!(dir.beside(name).json("heads"), dir.json("heads"));
        dir.beside(name).ok("verify");
    }
    dir.beside("full").checkin("own", &[("a", "1")]);
    dir.fails("sync ../full --allow-unrelated", "hash_mismatch");
}

#[test]
fn a_bare_clone_has_history_and_gives_workspaces() {
    let dir = Dir::with(&[("a", "1")]);
    let bare = dir.cloned(". --bare", "bare");
    assert_eq!((bare.files().len(), bare.ok("cat @ a").as_str()), (0, "1"));
    bare.fails("status", "no_workspace");
    bare.ok("checkout main ../files");
    assert_eq!(dir.beside("files").files(), dir.files());
    dir.fails("clone . ../files", "already_exists");
}
