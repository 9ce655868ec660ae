//! Settings, and who the user is.

use crate::support::{Api, Dir, wait_until};

#[test]
fn a_repositorys_settings_override_the_users_and_reach_all_its_workspaces() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("checkout main ../further");
    dir.ok("config --global ui.pager more");
    assert_eq!(dir.ok("config ui.pager"), "more\n");
    dir.ok(r#"config ui.pager 'less "-S" \'"#);
    assert_eq!(dir.beside("further").json("config ui.pager")["value"], r#"less "-S" \"#);
    dir.ok("config ui.pager --unset");
    assert_eq!(dir.json("config"), serde_json::json!({ "ui.pager": "more" }));
    dir.fails("config ui.editor", "not_found");
    dir.fails("config 'a b' c", "invalid_name");
    dir.fails("config workspace.exec_bits maybe", "invalid_settings");
}

#[test]
fn settings_keep_their_comments_and_are_read_however_they_were_saved() {
    let (dir, file) = (Dir::repo(), ".cambria/config.toml");
    let written = "\u{feff}# mine\r\n[user]\r\nname = \"Zoë\" # who\r\n";
    for saved in
        [written.into(), written.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()]
    {
        dir.write(file, saved);
        assert_eq!(dir.ok("config user.name"), "Zoë\n");
        dir.ok("config user.name Other");
        assert!(dir.read(file).contains("# mine") && dir.read(file).contains("\"Other\" # who"));
    }
    dir.write(file, b"[user]\nname = \"Zo\xeb\"\n");
    assert!(dir.fails("status", "invalid_settings").contains("line 2 isn't UTF-8"));
    dir.write(file, "\n\nuser.name = unquoted\n");
    assert!(dir.fails("status", "invalid_settings").contains("config.toml: line 3"));
}

#[test]
fn a_date_is_the_present_in_the_time_zone_that_the_system_gives() {
    let dir = Dir::repo();
    for zone in ["", "export TZ=IST-5:30;", "export TZ=NST3:30;"] {
        let now = dir.sh(&format!(
            r#"{zone} unset CAMBRIA_DATE; "$CAMBRIA" checkin -m x --allow-empty >&2; date '+%s %:z'"#
        ));
        let (seconds, offset) = now.trim().split_once(' ').unwrap();
        let date = dir.json("log")[0]["date"].as_str().unwrap().to_owned();
        assert!(date.ends_with(offset), "{date} with {zone}");
        let made = date.parse::<cambria::Date>().unwrap().seconds();
        assert!((0..3600).contains(&(seconds.parse::<i64>().unwrap() - made)), "{date}");
    }
}

#[test]
fn the_user_comes_from_settings_then_git_then_the_login() {
    let dir = Dir::repo();
    let user = |setup: &str| {
        dir.sh(&format!(
            r#"{setup}; unset CAMBRIA_USER; LOGNAME=login "$CAMBRIA" checkin -m x --allow-empty"#
        ));
        dir.json("show")["user"].clone()
    };
    assert_eq!(user("true"), "login");
    assert_eq!(
        user("git config --global user.name Git; git config --global user.email git@example.org"),
        "Git <git@example.org>"
    );
    assert_eq!(user(r#""$CAMBRIA" config user.name Own"#), "Own");
}

#[test]
fn unsetting_a_group_is_refused_and_keeps_its_settings() {
    let dir = Dir::repo();
    dir.ok("config queue.timeout 5");
    dir.fails("config queue --unset", "invalid_name");
    assert_eq!(dir.ok("config queue.timeout"), "5\n");
}

const FILE: &str = ".cambria/config.toml";

#[test]
fn a_test_or_sign_offs_written_by_hand_gate_the_branch_here_and_in_clones() {
    for written in ["[queue]\ntest = 'false'\n", "\u{feff}queue.signoffs = 1\r\n"] {
        let dir = Dir::with(&[("a", "1")]);
        dir.write(FILE, written);
        assert!(dir.notices("status").contains("main is now gated"));
        for dir in [&dir, &dir.cloned(".", "clone")] {
            dir.write("a", "2");
            dir.fails("checkin -m direct", "gated");
        }
    }
}

#[test]
fn a_gate_written_by_hand_holds_before_any_command_has_run_there() {
    let dir = Dir::with(&[("a", "1")]);
    let clone = dir.cloned(".", "clone");
    let embedded = cambria::Repository::open(&dir.path).unwrap();
    dir.write(FILE, "queue.test = 'false'");
    dir.write("a", "2");
    let stamp = cambria::Stamp::new("writer", "2030-01-31T09:30:00Z".parse().unwrap());
    assert_eq!(embedded.checkin("direct", &stamp).unwrap_err().code, cambria::Code::Gated);
    clone.checkin("stray", &[("a", "3")]);
    assert!(clone.notices("sync").contains("overruled"));
    assert_eq!(dir.ok("cat main a"), "1");
}

#[test]
fn a_running_server_gates_the_branch_and_logs_an_unknown_key_when_the_file_is_edited() {
    let dir = Dir::with(&[("a", "1")]);
    let _served = dir.serve();
    dir.write(FILE, "queue.test = 'false'\nqueue.retrys = 1");
    wait_until("the remark", || dir.read("../serve.log").contains("queue.retries"));
    wait_until("the gate", || dir.query("SELECT subject FROM tip").contains(&"gate/main".into()));
}

#[test]
fn a_gate_that_was_removed_comes_back_only_when_the_file_asks_anew() {
    let dir = Dir::with(&[("a", "1")]);
    let is_gated = || !dir.run("checkin -m direct --allow-empty").status.success();
    dir.write(FILE, "queue.test = 'make'");
    dir.ok("queue gate main --remove");
    assert!(!is_gated());
    dir.write(FILE, "queue.test = 'make' # edited\nqueue.timeout = 5");
    assert!(!is_gated());
    dir.write(FILE, "queue.test = 'make check'");
    assert!(is_gated());

    // As after `config --unset`, the gate outlasts its test.
    dir.write(FILE, "");
    assert!(is_gated());
    dir.ok("queue gate main --remove");
    dir.write(FILE, "queue.test = 'make check'");
    assert!(is_gated());
}

#[test]
fn what_config_would_question_is_named_when_it_is_in_a_file() {
    let dir = Dir::with(&[("a", "1")]);
    let users = "../.config/cambria/config.toml";
    for (file, written, named) in [
        (FILE, "[ui]\npagre = 'less'", ["ui.pagre", "ui.pager"]),
        (FILE, "[sync]\nuser.name = 'Me'", ["sync.user.name", "is user.name"]),
        (FILE, "[Hooks]\npre-checkin = 'lint'", ["Hooks.pre-checkin", "hooks.pre_checkin"]),
        (FILE, "queue.timeout = '5m'", ["queue.timeout", "whole number"]),
        (FILE, "store.objects = 's3://bucket'", ["store.objects", "PostgreSQL"]),
        (users, "user.emial = 'me@example.org'", ["--global user.emial", "user.email"]),
        (users, "queue.test = 'make'", ["queue.test", "belongs to one repository"]),
    ] {
        dir.write(file, written);
        let said = dir.notices("status");
        assert!(named.iter().all(|words| said.contains(words)), "{written}: {said}");
        assert_eq!(said.lines().count(), 1, "{said}");
        dir.write(file, "");
    }
    assert!(dir.notices("config ui.edtor vi").contains("ui.editor"));
    assert!(dir.notices("config").contains("ui.editor"));
    assert_eq!(dir.notices("config ui.edtor --unset"), "");
    dir.write(FILE, "queue.test = ['cargo', 'test']");
    assert!(dir.fails("status", "invalid_settings").contains("queue.test is a list"));
    dir.ok("config queue.test 'cargo test'");
    dir.assert_clean();
}

#[test]
fn nothing_lands_while_the_test_is_set_under_a_misspelt_key() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve();
    let api = Api::new(&served.url, "");
    let id = api.change("a", "2");
    dir.write(FILE, "[queue]\ntests = 'false'");
    let (_, reply) = api.send(&format!("POST /changes/{id}/submit"), "");
    assert!(reply.contains("invalid_settings") && reply.contains("queue.tests"), "{reply}");
    dir.ok(&format!("change ready {id}"));
    dir.fails(&format!("change land {id}"), "invalid_settings");
    dir.ok("config queue.tests --unset");
    dir.ok(&format!("submit {id} --wait"));
}
