//! Settings, and who the user is.

use crate::support::Dir;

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
