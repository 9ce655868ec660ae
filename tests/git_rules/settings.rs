//! Ignore rules from outside the tree, attributes for archives and merges, and people's names.

use super::{checkout, take_up};
use crate::support::{Dir, column, text};

#[test]
fn what_git_ignores_stays_out_of_every_workspace() {
    let dir = checkout("");
    dir.write("../.config/git/ignore", "usual\n");
    dir.write("../named", "named\nback\n");
    dir.write(".git/info/exclude", "excluded\n!back\n");
    dir.ok("checkout main ../further");
    dir.sh("git worktree add -q --detach ../linked");
    take_up(&dir.beside("linked"));
    let places = [dir.clone(), dir.beside("further"), dir.beside("linked")];
    places.iter().for_each(|place| _ = place.sh("touch usual named excluded back"));
    for setting in ["user.name Ada", "--global core.excludesFile '~/named'", "core.excludesFile ''"]
    {
        let gits = dir.sh(&format!("git config {setting}; git status -s")).replace("??", "A");
        for place in &places {
            assert_eq!(place.changes(), gits.lines().collect::<Vec<_>>(), "{setting}");
        }
    }
}

#[test]
fn modes_and_symlinks_that_git_is_told_not_to_trust_are_no_edits() {
    let dir = checkout("ln -s notes link");
    dir.sh("git config core.fileMode false; git config core.symlinks false
        chmod +x notes; rm link; git checkout link; test ! -L link");
    dir.assert_clean();
    dir.write("notes", "2\n");
    dir.check_in_as_git_would();
}

#[test]
fn rules_hold_with_either_hash_and_either_kind_of_refs() {
    for option in ["--object-format=sha256", "--ref-format=reftable"] {
        let dir = Dir::repo();
        // An older git has no reftable.
        dir.sh(&format!("git init -q {option} || git init -q"));
        dir.write(".gitattributes", "* text\n");
        dir.checkin("first", &[("a", "1\r\n")]);
        assert_eq!(dir.ok("cat @ a"), "1\n");
    }
}

#[test]
fn an_archive_leaves_out_what_git_archive_does() {
    let dir = checkout(
        "mkdir -p internal/deep docs/drafts src; touch internal/deep/a docs/drafts/b docs/c.tmp docs/d src/e src/f.tmp
        printf '/internal export-ignore\\n*.tmp export-ignore\\ndrafts/ export-ignore\\n' > .gitattributes
        echo 'f.tmp -export-ignore' > src/.gitattributes; echo 'e export-ignore' > .git/info/attributes",
    );
    let files = |archive: &str| dir.sh(&format!("{archive} | tar t | grep -v /$ | sort"));
    assert_eq!(files(r#""$CAMBRIA" archive main"#), files("git archive main"));
    assert!(dir.notices("archive main ../out").contains("export-ignore: docs/c.tmp, docs/drafts"));
}

#[test]
fn merges_use_gits_drivers_macros_and_outer_attributes() {
    let dir = checkout(
        "git config merge.both.driver 'cat %B >> %A'; echo 'b merge=union' > .git/info/attributes
        printf '[attr]opaque binary\\na merge=both\\nc opaque\\n' > .gitattributes; seq 9 | tee a b c",
    );
    dir.sh("git switch -qc side; sed -i 1s/1/theirs/ a b c; git commit -qam theirs
        git switch -q main; sed -i 1s/1/ours/ a b; echo ours >> c; git commit -qam ours");
    dir.ok("import .");
    dir.sh("! git merge side");
    let gits = dir.files();
    dir.sh("git merge --abort");
    dir.run("merge side");
    assert_eq!(dir.conflicts(), ["binary c"]);
    assert_eq!(dir.files(), gits);
}

#[test]
fn people_are_shown_as_git_shows_them() {
    let dir = checkout(
        "for who in 'Old <a@example.org>' 'B <B@Example.org>' 'C <c@example.org>' 'D <c@example.org>' 'E <e@example.org>'
        do echo \"$who\" >> notes; git add .; git commit -qm line --author \"$who\"; done
        printf 'New <a@example.org>\\n<b2@example.org> <b@example.org>\\nC2 <c2@example.org> C <c@example.org>\\n' > .mailmap
        echo 'E2 <e@example.org>' > ../map; git config mailmap.file ../map",
    );
    let gits = dir.sh("git log --format='%aN <%aE>'");
    assert_eq!(column(&dir.json("log"), "user"), gits.lines().collect::<Vec<_>>());
    assert_eq!(dir.json("blame notes")[0]["user"], "New <a@example.org>");
    assert_eq!(dir.messages("--author new"), dir.messages("--author old"));
    assert_eq!(dir.messages("--author new").len(), 1);
    dir.ok("clone --bare . ../bare");
    assert!(dir.beside("bare").ok("log").contains("New <a@example.org>"));
}

#[test]
fn the_user_is_gits_author_in_every_workspace() {
    let dir = checkout(
        "git config --global user.name Global; git config user.name Local; git config author.email a@example.org",
    );
    dir.ok("checkout main ../further");
    for place in [dir.beside("further"), dir] {
        let mut checkin = place.command("checkin --allow-empty -m next");
        checkin
            .env_remove("CAMBRIA_USER")
            .env_remove("GIT_AUTHOR_NAME")
            .env_remove("GIT_AUTHOR_EMAIL");
        let output = checkin.output().unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
        assert_eq!(place.json("log -n 1")[0]["user"], "Local <a@example.org>");
    }
}
