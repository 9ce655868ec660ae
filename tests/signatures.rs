//! Signatures and sign-offs, with real keys and the real `ssh-keygen`.

use serde_json::json;

use crate::support::{Dir, column, utf16, wait_until};

/// The keys `one` and `two` are allowed, `bot` for all but sign-offs, and `stranger` not at all.
fn with_keys() -> Dir {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.sh(r#"cd; for key in one two bot stranger; do ssh-keygen -q -t ed25519 -N "" -f $key; done
        echo "elsewhere namespaces=\"git\" $(cat one.pub)" >allowed
        for key in one two; do echo "$key@example.org $(cat $key.pub)" >>allowed; done
        echo "bot@example.org namespaces=\"cambria\" $(cat bot.pub)" >>allowed
        "$CAMBRIA" -C work config signing.allowed_signers "$HOME"/allowed"#);
    dir.ok("config --global signing.key ~/one");
    dir
}

#[test]
fn signatures_replicate_change_no_id_and_are_accepted_by_ssh_keygen() {
    let dir = with_keys();
    let (uuid, manifest) = (dir.uuid("@"), dir.ok("artifact @"));
    dir.fails("verify @", "unsigned");
    assert_eq!(dir.json("sign")["record"], dir.json("sign main")["record"]);
    dir.ok("sign --key ../stranger");
    dir.ok("tag v1 -m 'The first' --sign");
    dir.ok("checkin -m second --allow-empty -S");
    assert_eq!((dir.uuid("v1"), dir.ok("artifact v1")), (uuid, manifest));

    let clone = dir.cloned(".", "clone");
    clone.fails("verify v1", "unsigned");
    clone.ok("config signing.allowed_signers ../allowed");
    clone.ok("rebuild");
    clone.ok("gc --grace 0");
    assert_eq!(
        column(&clone.json("log")[1]["signatures"], "status"),
        ["good", "untrusted", "good"]
    );
    assert!(
        clone.ok("log --oneline").contains("(main) [good signature by one@example.org] second")
    );
    assert!(clone.ok("show v1").contains("\ngood tag signature by one@example.org\n"));
    assert!(clone.ok("verify").contains("of 4 signatures, 1 can't be trusted"));
    clone.ok("verify v1 --export ../out");
    let said = clone.sh("cd ../out; for s in *.sig; do ssh-keygen -Y verify -f ../allowed -I one@example.org -n cambria -s $s <${s%.sig}; done");
    assert!(said.starts_with("Good \"cambria\" signature for one@example.org"));
    clone.ok("tag v2 v1 -m 'The first'");
    clone.ok("tag v1 v1 -m Altered --force");
    clone.fails("verify v1", "unsigned");
    clone.fails("verify v2", "unsigned");
}

#[test]
fn a_signature_holds_nothing() {
    let dir = with_keys();
    dir.write("a", "secret\n");
    dir.ok("checkin -m leak --sign");
    dir.write("a", "2\n");
    dir.ok("checkin --amend");
    let clone = dir.cloned(".", "clone");
    assert!(!clone.stores("secret\n"));
    assert_eq!(column(&clone.json("verify")["signatures"], "status"), ["untrusted"]);
    dir.fails("verify main", "unsigned");
}

/// Gives a repository a record that Cambria would never write.
fn plant(dir: &Dir, record: &str) {
    let (change, uuid) =
        (dir.change("carrier --detach"), cambria::Algorithm::Sha256.hash(record.as_bytes()));
    dir.ok(&dir
        .appending(&change, &json!({ "op_type": "create", "path": "record", "content": record })));
    dir.database()
        .execute(&format!("INSERT INTO record SELECT rid, 0 FROM blob WHERE uuid = '{uuid}'"), [])
        .unwrap();
    dir.ok("rebuild");
}

#[test]
fn a_signature_cant_be_moved_or_brought_back_once_withdrawn() {
    let dir = with_keys();
    let (first, signed) = (dir.uuid("@"), dir.json("sign")["record"].as_str().unwrap().to_owned());
    let (second, record) =
        (dir.checkin("second", &[("a", "2\n")]), dir.ok(&format!("artifact {signed}")));
    plant(&dir, &record.replace(&first, &second));
    assert!(dir.fails("verify", "unsigned").contains("forged"));
    assert!(dir.ok("log -n 1").contains("BAD signature"));
    let forged = dir.json("show")["signatures"][0]["record"].as_str().unwrap().to_owned();
    dir.ok(&format!("sign --withdraw {}", &forged[..12]));
    assert!(dir.ok("verify").contains("with 1 good signature: all is well"));

    dir.ok(&format!("sign --withdraw {signed}"));
    dir.fails(&format!("sign --withdraw {signed}"), "not_found");
    plant(&dir, &record.replace("END SSH SIGNATURE-----\\n", "END SSH SIGNATURE-----\\n\\n"));
    dir.fails("verify @~", "unsigned");
    dir.ok("sign @~");
    dir.ok("verify @~");
}

#[test]
fn keys_and_signers_work_however_they_were_saved_or_say_what_is_wrong() {
    let dir = with_keys();
    dir.ok("sign");
    let allowed = dir
        .read("../allowed")
        .lines()
        .skip(1)
        .map(|line| format!("{line}\r\n"))
        .collect::<String>();
    for saved in
        [format!("\u{feff}{allowed}").into_bytes(), utf16(&format!("# Signers\r\n\r\n{allowed}"))]
    {
        dir.write("../allowed", saved);
        assert_eq!(dir.json("verify @")["signatures"][0]["signer"], "one@example.org");
    }
    dir.write("../allowed", format!("\n{}", dir.read("../one.pub")));
    assert!(dir.fails("verify @", "invalid_settings").contains("line 2 of"));
    assert!(dir.notices("log").contains("signatures aren't shown: line 2"));
    dir.write("../allowed", allowed);

    dir.sh("ssh-keygen -q -p -N passphrase -f ../two");
    assert!(dir.fails("sign --key ../two", "unsigned").contains("passphrase"));
    dir.fails("sign --key a", "unsigned");
    dir.ok("config signing.key nowhere");
    dir.fails("checkin -m second --allow-empty --sign", "io");
    assert_eq!(dir.messages(""), ["first"]);
    let said = dir
        .sh(r#"ssh-agent sh -ec 'ssh-add -q ../bot; rm ../bot; "$CAMBRIA" sign --key ../bot.pub'"#);
    assert!(said.contains("good signature by bot@example.org"));
}

#[test]
fn a_gate_lands_only_a_version_that_enough_allowed_signers_signed_off() {
    let gate = with_keys();
    gate.ok("branch other");
    gate.ok("config queue.signoffs 2");
    gate.fails("checkin -m direct --allow-empty", "gated");
    let clone = gate.cloned(".", "clone");
    let id = clone.change("work --target other");
    let sign_off = |key: &str| clone.ok(&format!("sign --change {id} --key ../{key}"));
    let fate = || {
        clone.ok("submit");
        gate.ok("queue run --until-empty");
        clone.ok("sync");
        clone.fate(&id)
    };
    clone.write("a", "2\n");
    clone.fails(&format!("sign --change {id}"), "wrong_state");
    clone.ok("change seal");
    sign_off("two");
    clone.ok("change edit --target main");
    for key in ["one", "one", "bot", "stranger"] {
        sign_off(key);
    }
    clone.ok(&format!(
        "sign {} --key ../two",
        clone.json("change show")["versions"][0]["uuid"].as_str().unwrap()
    ));
    assert_eq!(fate(), "unsigned");
    assert!(
        gate.fails(&format!("submit {id}"), "unsigned")
            .contains("1 of the 2 sign-offs that main requires, from one@")
    );
    gate.ok(&format!("change ready {id}"));
    gate.fails(&format!("change land {id}"), "unsigned");
    clone.ok("sync");

    sign_off("two");
    clone.write("a", "slipped in\n");
    assert_eq!(fate(), "unsigned");
    clone.write("a", "3\n");
    clone.ok("change seal");
    sign_off("one");
    sign_off("two");
    assert_eq!(fate(), "landed");
    assert_eq!(gate.ok("cat main a"), "3\n");
    assert_eq!(
        column(&gate.json(&format!("verify --change {id}"))["signatures"], "signer"),
        ["one@example.org", "two@example.org"]
    );
}

#[test]
fn a_sign_off_that_is_withdrawn_during_the_test_stops_the_landing() {
    let gate = with_keys();
    gate.ok(
        r#"config queue.test 'touch "$HOME/begun"; until [ -e "$HOME/go" ]; do sleep 0.01; done'"#,
    );
    let [first, second] = ["b", "c"].map(|path| gate.submitted(path, ""));
    let [withdrawn, _] = [&first, &second]
        .map(|id| gate.json(&format!("sign --change {id}"))["record"].as_str().unwrap().to_owned());
    gate.ok("config queue.signoffs 1");
    gate.ok("config queue.speculative 2");
    let mut runner = gate.start("queue run --until-empty");
    wait_until("the test's start", || gate.has("../begun"));
    gate.ok(&format!("sign --withdraw {withdrawn}"));
    gate.write("../go", "");
    assert!(runner.process.wait().unwrap().success());
    assert_eq!([gate.fate(&first), gate.fate(&second)], ["unsigned", "landed"]);
    assert_eq!(gate.ok("ls main"), "a\nc\n");
}

#[test]
fn a_failing_ssh_keygen_is_an_error_in_its_own_words_and_lands_nothing() {
    let gate = with_keys();
    gate.ok("sign");
    let id = gate.submitted("b", "");
    gate.ok(&format!("sign --change {id}"));
    gate.ok("config queue.signoffs 1");
    let mut broken = gate.clone();
    let path = format!("{}/bin:{}", gate.home().display(), std::env::var("PATH").unwrap());
    broken.variables.push(("PATH", path));
    for (script, words) in [
        ("echo No user exists for uid 7 >&2; exit 255", "No user exists for uid 7"),
        ("kill -KILL $$", "signal: 9"),
        ("exit 0", "it said nothing"),
    ] {
        gate.write("../bin/ssh-keygen", format!("#!/bin/sh\n{script}\n"));
        gate.sh("chmod +x ../bin/ssh-keygen");
        for command in ["verify main", "verify", "queue run --until-empty"] {
            let message = broken.fails(command, "io");
            assert!(message.contains(words), "{message}");
        }
    }
    assert_eq!(gate.json(&format!("change show {id}"))["queued"], true);
    gate.ok("queue run --until-empty");
    assert_eq!(gate.fate(&id), "landed");
}

#[test]
fn a_misspelt_option_of_an_allowed_signer_is_named() {
    let dir = with_keys();
    dir.ok("sign");
    dir.sh(r#"cd; echo "one@example.org namespace=\"cambria\" $(cat one.pub)" >allowed"#);
    assert!(dir.fails("verify main", "invalid_settings").contains("options in line 1"));
}
