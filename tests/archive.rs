//! Check-ins as folders and tarballs, with the real `tar` as the reader.

use crate::support::{Dir, noise};

#[test]
fn every_form_holds_exactly_the_checkins_files() {
    let dir = Dir::repo();
    let long = "long-".repeat(45);
    dir.write(format!("{long}/é {long}"), "deep");
    dir.write("large", noise(1, 20 << 20));
    dir.write("empty", "");
    dir.sh(&format!(r#"echo x >"$(printf 'caf\351\n-')"; echo true >run; chmod +x run; ln -s ./a//b/ odd; ln -s {long}//x/. far"#));
    dir.checkin("first", &[]);
    let files = dir.files();
    dir.write("run", "an edit");
    assert_eq!(dir.json("archive main ../folder")["files"], files.len());
    dir.ok("archive main ../a.tar");
    dir.ok("archive @ -o ../a.tgz --prefix zipped/");
    dir.sh(r#"cd ..; mkdir plain; tar -xf a.tar -C plain; tar -xzf a.tgz; "$CAMBRIA" -C work archive | cmp - a.tar"#);
    for name in ["folder", "plain", "zipped"] {
        assert!(dir.beside(name).files() == files && !dir.beside(name).has(".cambria"), "{name}");
    }
    assert_eq!(dir.sh(r#""$CAMBRIA" archive main 2>&1 | head -c 1 | wc -c"#).trim(), "1");
}

#[test]
fn an_archive_takes_chosen_paths_and_never_overwrites_or_stays_half_made() {
    let dir = Dir::with(&[("docs/a", "1"), ("src/b", "2")]);
    assert_eq!(dir.sh(r#""$CAMBRIA" archive main --path docs | tar -t"#), "docs/\ndocs/a\n");
    dir.fails("archive main ../out --path typo", "not_found");
    dir.fails("archive main ../out --prefix ../up", "invalid_path");
    dir.fails("archive main ../out.zip", "usage");
    dir.fails("archive main", "usage");
    dir.fails("archive main src", "already_exists");
    dir.fails("archive main src/b --format tar", "already_exists");
    dir.assert_clean();
    dir.ok("archive main here.tar");
    assert_eq!(dir.changes(), ["A here.tar"]);
    let uuid = cambria::Algorithm::Sha256.hash(b"2");
    let harm = format!(
        "UPDATE repository SET collecting = 1; UPDATE blob SET content = x'00' WHERE uuid = '{uuid}'"
    );
    dir.database().execute_batch(&harm).unwrap();
    for name in ["out", "out.tar.gz"] {
        dir.fails(&format!("archive main ../{name}"), "damaged");
    }
    assert_eq!(dir.sh("ls -A .."), "work\n");
}
