//! The bridge to git, with git as the oracle.

use serde_json::json;

use crate::support::{Dir, column, noise, text};

fn refs(dir: &Dir, git_dir: &str) -> String {
    dir.sh(&format!("git -C {git_dir} for-each-ref refs/heads refs/tags"))
}

fn odd_history() -> Dir {
    let dir = Dir::repo();
    dir.sh(concat!("'", env!("CARGO_MANIFEST_DIR"), "/testdata/git/odd-history.sh' ../odd.git"));
    dir.ok("import ../odd.git");
    dir
}

/// A repository, and beside it a git checkout `git` with a bare copy `hub`, which it has imported.
fn beside_git() -> (Dir, Dir) {
    let dir = Dir::repo();
    let git = dir.beside("git");
    git.write("a", "1\n");
    git.sh("git init -qb main; git add .; git commit -qm first; git clone -q --bare . ../hub; git remote add origin ../hub");
    dir.ok("import ../hub");
    dir.ok("checkout main");
    (dir, git)
}

#[test]
fn every_object_gets_its_id_back_from_a_clone_that_never_saw_git() {
    let dir = odd_history();
    dir.ok("gc --grace 0");
    let served = dir.serve();
    let clone = dir.cloned(&served.url, "clone");
    clone.ok("verify");
    assert_eq!(clone.json("export ../out.git")["commits"], 20);
    assert_eq!(refs(&dir, "../out.git"), refs(&dir, "../odd.git"));
    let objects = |git_dir| {
        dir.sh(&format!("git -C {git_dir} rev-list --objects --all | cut -c1-40 | git -C {git_dir} cat-file --batch | cksum"))
    };
    assert_eq!(objects("../out.git"), objects("../odd.git"));

    let commit = dir.sh("git -C ../odd.git rev-parse odd");
    assert_eq!(clone.uuid(&commit[..9]), clone.uuid("odd"));
    assert_eq!(clone.ok("ls odd~4"), "b\n");
    assert!(clone.ok("artifact odd~12").ends_with("X git-unended yes\n"));
    assert!(clone.messages("odd").contains(&"café".to_owned()));
    assert_eq!(
        column(&clone.json("ls main"), "mode"),
        ["executable", "file", "symlink", "submodule"]
    );
    clone.assert_clean();
}

#[test]
fn two_imports_of_one_history_have_nothing_to_sync() {
    let dir = odd_history();
    dir.ok("init ../other");
    dir.beside("other").ok("import ../odd.git");
    let synced = dir.json("sync ../other");
    assert_eq!([&synced["sent"], &synced["received"]], [0, 0]);
}

#[test]
fn checkins_go_out_as_sound_commits_and_come_back_as_themselves() {
    let dir =
        Dir::with(&[("a/x", "1"), ("a.b", "2"), ("a-b", "3"), ("a0", "4"), ("new\nline", "5")]);
    dir.write("large", noise(1, 5 << 20));
    dir.sh(r#"chmod +x a0; ln -s a link
              CAMBRIA_USER='odd <> user' CAMBRIA_DATE=1960-01-01T00:00:00-03:30 "$CAMBRIA" checkin -m '' --label 'a b' --branch side
              rm -r a; echo file > a; CAMBRIA_USER=plain "$CAMBRIA" checkin -m "$(printf ' two\n\nlines ')" --branch main -p main -p side
              rm -r ./*; "$CAMBRIA" checkin -m 'nothing left' --branch empty"#);
    dir.ok("export ../out.git");
    assert_eq!(
        dir.sh("git -C ../out.git fsck --strict 2>&1; git clone -q ../out.git ../files"),
        ""
    );
    dir.ok("checkout main");
    assert!(dir.beside("files").files() == dir.files());

    assert_eq!(
        dir.json("import ../out.git"),
        json!({ "checkins": 0, "branches": [], "tags": [], "lfs_pointers": 0, "left_out": [] })
    );
    assert_eq!(dir.json("export ../out.git")["commits"], 0);
    dir.ok("init ../other");
    dir.beside("other").ok("import ../out.git");
    assert_eq!(dir.beside("other").json("heads"), dir.json("heads"));
    dir.ok("rebuild");
    assert_eq!(dir.json("import ../files")["checkins"], 0);
}

#[test]
fn a_checkin_on_an_odd_commit_is_an_ordinary_one() {
    let dir = odd_history();
    dir.ok("checkout odd");
    let uuid = dir.checkin("mine", &[("c", "1")]);
    assert_eq!(dir.json("export ../odd.git")["commits"], 1);
    dir.ok("init ../other");
    dir.beside("other").ok("import ../odd.git");
    assert_eq!(dir.beside("other").uuid("odd"), uuid);
}

#[test]
fn both_directions_are_incremental() {
    let (dir, git) = beside_git();
    for round in 0..3 {
        dir.checkin("ours", &[(&format!("d/ours{round}"), "1")]);
        assert_eq!(dir.json("export ../hub")["commits"], 1);
        git.sh(&format!("git pull -q origin main; echo {round} > a; git commit -qam theirs; git tag -am v v{round}; git push -q --tags origin main"));
        let imported = dir.json("import ../hub");
        assert_eq!(
            (&imported["checkins"], &imported["tags"]),
            (&json!(1), &json!([format!("v{round}")]))
        );
        dir.ok("checkout main");
        assert_eq!(dir.files(), git.files());
    }
    assert_eq!(dir.messages("--all").len(), 7);
    git.sh("git reset -q --hard HEAD~; git commit -q --amend -m 'amended in git'; git push -qf origin main");
    dir.ok("import ../hub");
    assert_eq!(dir.messages("-n 1 main"), ["amended in git"]);
    dir.ok("export ../anew.git");
    assert_eq!(refs(&dir, "../anew.git"), refs(&dir, "../hub"));
}

#[test]
fn export_discards_no_commit_and_moves_no_checked_out_branch() {
    let (dir, git) = beside_git();
    dir.checkin("ours", &[("b", "1")]);
    let before = refs(&dir, "../git");
    assert!(dir.fails("export ../git", "incomplete").contains("checked out"));
    assert_eq!((refs(&dir, "../git"), git.sh("git status --short")), (before, String::new()));

    git.sh("git commit -q --allow-empty -m theirs; git push -q origin main");
    let before = refs(&dir, "../hub");
    assert!(dir.fails("export ../hub", "incomplete").contains("discard"));
    assert!(dir.notices("import ../hub").contains("forked"));
    assert!(dir.fails("export ../hub", "incomplete").contains("forked"));
    assert_eq!(refs(&dir, "../hub"), before);
    git.sh("git merge -q --no-edit cambria/main; test -f b");
}

#[test]
fn a_workspace_can_share_its_directory_with_git() {
    let (_, git) = beside_git();
    git.sh("git checkout -qb work; echo edit >> a");
    git.ok("init");
    git.ok("import .");
    assert_eq!(
        (git.json("status")["branch"].clone(), git.changes()),
        (json!("work"), vec!["M a".to_owned()])
    );
    git.sh("git commit -qam 'in git'; test -z \"$(git status --short)\"");
    git.ok("import .");
    git.assert_clean();
    git.checkin("in Cambria", &[("b", "1")]);
    git.fails("export .", "incomplete");
    assert_eq!(
        git.sh("git reset -q cambria/work; git status --short; git log -1 --format=%s"),
        "in Cambria\n"
    );
    assert_eq!(git.json("import .")["checkins"], 0);
    git.assert_clean();
}

#[test]
fn what_is_missing_in_git_is_named_and_the_rest_is_brought() {
    let (dir, git) = beside_git();
    git.sh("git branch whole; echo 2 > a; git commit -qam second; git clone -q --depth 1 file://$PWD ../shallow
            git checkout -q whole; echo 'version https://git-lfs.github.com/spec/v1' > big; git add .; git commit -qm lfs
            blob=.git/objects/$(git rev-parse main:a | sed 's|..|&/|'); mv $blob ../blob; echo $blob > ../where");
    dir.ok("init ../other");
    assert!(dir.beside("other").fails("import ../shallow", "incomplete").contains("shallow"));

    let output = dir.run("import ../git");
    let (said, told) = (text(&output.stdout), text(&output.stderr));
    assert!(
        said.contains("1 check-in, 1 branch")
            && said.contains("refs/heads/main: git lacks the blob"),
        "{said}"
    );
    assert!(told.contains("1 Git LFS pointer"), "{told}");
    git.sh("mv ../blob $(cat ../where)");
    assert_eq!(dir.json("import ../git")["branches"], json!(["main"]));
    dir.ok("verify");
    dir.fails("import .", "no_repository");
    dir.fails("export .", "no_repository");
}

#[test]
fn a_killed_import_shows_nothing_and_resumes() {
    let dir = Dir::repo();
    let commit = |n| {
        format!(
            "commit refs/heads/main\ncommitter A <a@example.org> {n} +0000\ndata 0\nM 644 inline f{}\ndata <<E\n{n}\nE\n",
            n % 9
        )
    };
    dir.write("../stream", (0..6000).map(commit).collect::<String>());
    dir.sh("git init -q --bare ../long.git; git -C ../long.git fast-import --quiet < ../stream");
    let mut process = dir.command("import ../long.git").spawn().unwrap();
    crate::support::wait_until("the first batch", || {
        dir.query("SELECT count(*) FROM manifest") != ["0"]
    });
    process.kill().unwrap();
    process.wait().unwrap();
    let done: usize = dir.query("SELECT count(*) FROM manifest")[0].parse().unwrap();
    assert!(done == 6000 || dir.json("heads") == json!([]));
    assert_eq!(dir.json("import ../long.git")["checkins"], 6000 - done);
    dir.ok("export ../out.git");
    assert_eq!(refs(&dir, "../out.git"), refs(&dir, "../long.git"));
}

#[test]
fn a_sha256_repository_goes_round_too() {
    let dir = Dir::repo();
    dir.sh("git init -q --object-format=sha256 ../git; cd ../git; mkdir d; echo 1 > d/a; git add .; git commit -qm first; git tag -am v v");
    dir.ok("import ../git");
    dir.ok("export ../out.git");
    assert_eq!(refs(&dir, "../out.git"), refs(&dir, "../git"));
    dir.sh("git init -q --bare ../sha1.git");
    dir.fails("export ../sha1.git", "hash_mismatch");
}

#[test]
fn another_commit_of_the_same_author_and_second_is_no_rewrite_of_a_checkin() {
    let (dir, git) = beside_git();
    dir.checkin("ours", &[("b", "1")]);
    dir.ok("export ../hub");
    git.sh("git pull -q origin main; date=$(git log -1 --format=%aI); git reset -q --hard HEAD~
            touch c; git add c; git commit -qm theirs --date $date; git push -qf origin main");
    dir.ok("import ../hub");
    assert_eq!(dir.json("heads").as_array().unwrap().len(), 2);
}
