//! How the program behaves on a terminal, in a pipe, and when it is misused.

use std::fs::File;
use std::io::Read;
use std::process::Stdio;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::support::{Dir, numbered_lines, text};

/// What a command that must succeed shows on a real terminal.
pub fn on_terminal(dir: &Dir, line: &str, variables: &[(&str, &str)]) -> String {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    let name = ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    let end = || File::options().read(true).write(true).open(&name).unwrap();
    let mut command = dir.command(line);
    command.env("TERM", "xterm").env("PAGER", "cat").envs(variables.iter().copied());
    let mut process = command.stdin(end()).stdout(end()).stderr(end()).spawn().unwrap();
    drop(command);
    let mut shown = Vec::new();
    // A terminal ends with an error, once nobody has its other end open.
    _ = File::from(master).read_to_end(&mut shown);
    assert!(process.wait().unwrap().success(), "{}", text(&shown));
    text(&shown)
}

#[test]
fn a_reader_that_leaves_early_gets_a_silent_exit() {
    let dir = Dir::with(&[("long", &numbered_lines(100_000))]);
    for line in ["cat @ long", "show", "show --json"] {
        let mut process =
            dir.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        process.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = process.wait_with_output().unwrap();
        assert_eq!((output.status.code(), text(&output.stderr).as_str()), (Some(0), ""));
    }
}

#[test]
fn colour_and_the_pager_are_for_terminals_and_a_missing_pager_is_passed_over() {
    let dir = Dir::with(&[("a", "1")]);
    assert!(on_terminal(&dir, "log", &[("PAGER", "sed s/first/paged/")]).contains("paged"));
    let unpaged = on_terminal(&dir, "log", &[("PAGER", "no-such-pager -R")]);
    assert!(unpaged.contains("first") && unpaged.contains("\x1b[") && !unpaged.contains("no-such"));
    assert!(!on_terminal(&dir, "log", &[("NO_COLOR", "1")]).contains('\x1b'));
    let piped = dir.sh(r#"PAGER='sed s/first/paged/' "$CAMBRIA" log"#);
    assert!(piped.contains("first") && !piped.contains('\x1b'));
}

#[test]
fn users_text_never_acts_on_the_terminal() {
    let dir = Dir::repo();
    dir.checkin(
        "title\x1b]0;owned\x07",
        &[("name\x1b[2J", "content\x1b[2J\n"), ("plain", "\x1b[2J")],
    );
    for line in ["show", "log --oneline", "ls", "status", "heads", "cat @ plain"] {
        assert!(
            !on_terminal(&dir, line, &[("NO_COLOR", "1")]).contains(['\x1b', '\x07']),
            "{line}"
        );
    }
    assert_eq!(dir.ok("cat @ plain"), "\x1b[2J");
    assert_eq!(dir.messages(""), ["title\x1b]0;owned\x07"]);
}

#[test]
fn people_see_utf16_as_text() {
    let dir = Dir::repo();
    dir.write("notes", b"\xff\xfeh\0\xe9\0\n\0");
    assert!(on_terminal(&dir, "diff", &[]).contains("+hé"));
    assert!(dir.ok("diff").contains("GIT binary patch"));
}

#[test]
fn the_editor_opens_only_on_a_terminal() {
    let dir = Dir::repo();
    dir.write("a", "1");
    dir.fails("checkin", "usage");
    on_terminal(&dir, "checkin", &[("EDITOR", "sed -i '1s/^/From the editor/'")]);
    assert_eq!(dir.messages(""), ["From the editor"]);
}

#[test]
fn wrong_usage_exits_with_two_and_gits_words_get_advice() {
    let dir = Dir::repo();
    assert_eq!(dir.run("status --nonsense").status.code(), Some(2));
    assert!(dir.fails("status --nonsense", "usage").contains("--nonsense"));
    assert!(text(&dir.run("diff --cached").stderr).contains("note: there is no staging"));
    dir.checkin("first", &[("a", "1")]);
    dir.checkin("second", &[("a", "2")]);
    assert_eq!(dir.messages("-1"), ["second"]);
    assert_eq!(
        ["diff --quiet", "diff --quiet @~...@"].map(|line| dir.run(line).status.code()),
        [Some(0), Some(1)]
    );
    dir.write("../message", b"caf\xe9");
    assert!(dir.fails("checkin -F ../message", "invalid_settings").contains("isn't UTF-8"));
    assert!(dir.ok("status --json").starts_with('{'));
}
