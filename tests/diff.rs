//! Patches, with `git apply` and `patch` as the oracles.

use crate::support::{Dir, noise, numbered_lines};

/// Checks in what `edit` does, and applies its diff with `apply` to a copy of the older files.
fn round_trip(dir: &Dir, edit: impl FnOnce(), apply: &str) {
    dir.checkin("before", &[]);
    dir.sh("rm -rf ../copy; cp -a . ../copy; rm -r ../copy/.cambria");
    edit();
    dir.sh(r#""$CAMBRIA" diff > ../edits"#);
    dir.checkin("after", &[]);
    dir.sh(r#""$CAMBRIA" diff @~ @ > ../patch; cmp ../edits ../patch"#);
    dir.beside("copy").sh(apply);
    assert_eq!(dir.beside("copy").files(), dir.files());
}

fn text_changes(dir: &Dir) -> impl FnOnce() {
    dir.write("moved", numbered_lines(30));
    dir.write("latin", b"caf\xe9\n");
    dir.sh(r#"printf 'a\r\nb\r\n' > crlf; printf last > unended; echo 1 > 'a space'; echo 2 > "$(printf 'a\tb')"
              echo 3 > gone; echo 4 > mode; echo 5 > emptied; echo 6 > 'same name'; ln -s one link"#);
    || {
        dir.write("latin", b"caf\xe8\n");
        dir.sh(r#"printf 'a\r\nc\r\n' > crlf; printf 'last\nmore' > unended; echo 7 > 'a space'; echo 8 > "$(printf 'a\tb')"
                  rm gone; chmod +x mode; : > emptied; mv 'same name' 'other name'; ln -sf two link
                  mkdir new; echo 9 > new/é; mv moved new/moved; echo more >> new/moved"#);
    }
}

#[test]
fn git_applies_a_diff_of_every_kind_of_change() {
    let dir = Dir::repo();
    let edit_text = text_changes(&dir);
    dir.write("binary", noise(1, 3000));
    dir.write("utf16", b"\xff\xfea\0\n\0");
    dir.sh("echo 10 > to-link; echo 11 > to-directory; touch empty-gone");
    let edit = || {
        edit_text();
        dir.write("binary", noise(2, 2000));
        dir.write("utf16", b"\xff\xfeb\0\n\0");
        dir.sh("ln -sf x to-link; rm to-directory empty-gone; mkdir to-directory; echo 12 > to-directory/f; touch empty-new");
    };
    round_trip(&dir, edit, "git apply ../patch");
}

#[test]
fn patch_applies_a_diff_of_text() {
    let dir = Dir::repo();
    round_trip(&dir, text_changes(&dir), "patch -p1 --binary < ../patch");
}

#[test]
fn random_edits_apply() {
    let (dir, mut random) = (Dir::repo(), fastrand::Rng::with_seed(3));
    let mut texts = vec![String::new(); 150];
    let mut scramble = || {
        for (n, text) in texts.iter_mut().enumerate() {
            let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
            for _ in 0..random.usize(0..5) {
                let at = random.usize(..=lines.len());
                let end = (at + random.usize(..3)).min(lines.len());
                lines.splice(
                    at..end,
                    (0..random.usize(..12)).map(|_| random.usize(..6).to_string()),
                );
            }
            *text = lines.join("\n") + if random.bool() { "\n" } else { "" };
            dir.write(n.to_string(), &text);
        }
    };
    for apply in ["git apply ../patch", "patch -p1 < ../patch"] {
        scramble();
        round_trip(&dir, &mut scramble, apply);
    }
}

#[test]
fn a_diff_compares_any_checkin_with_the_files_and_takes_paths() {
    let dir = Dir::with(&[("a", "1\n"), ("b", "1\n"), ("d/c", "1\n")]);
    dir.checkin("second", &[("a", "2\n"), ("b", "2\n")]);
    dir.sh("echo 1 > a; echo 3 > d/c");
    assert_eq!(dir.ok("diff @~ --name-status"), "M\tb\nM\td/c\n");
    assert_eq!(dir.ok("diff --name-only d"), "d/c\n");
    assert_eq!(dir.ok("diff @~..@ --name-only -- a"), "a\n");
    assert_eq!(
        dir.json("diff --stat -- a"),
        serde_json::json!([{ "path": "a", "kind": "modified", "added": 1, "removed": 1 }])
    );
    assert!(!dir.stores("3\n"));
}
