//! What the commands say, as snapshots, so that a change of wording shows in review. After such a
//! change, `INSTA_UPDATE=always cargo test wording` writes them again.

use regex::{Captures, Regex};

use crate::support::Dir;

/// A user's terminal, with all that has been typed into it and printed.
struct Terminal {
    dir: Dir,
    seen: String,
}

impl Terminal {
    fn new(dir: Dir) -> Self {
        Self { dir, seen: String::new() }
    }

    /// In a repository whose one check-in has two files.
    fn in_project() -> Self {
        Self::new(Dir::with(&[("README", "A lexer\n"), ("src/lexer.rs", "fn lex() {}\n")]))
    }

    /// Runs each line: after `!` for the shell, and otherwise as Cambria's arguments.
    fn run(&mut self, lines: &str) -> &mut Self {
        for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
            self.seen += &match line.strip_prefix("! ") {
                Some(script) => format!("$ {script}\n{}", self.dir.sh(script)),
                None => self.dir.transcript(&[line]),
            };
        }
        self
    }

    /// Goes to a directory next to this one.
    fn enter(&mut self, name: &str) -> &mut Self {
        self.seen += &format!("$ cd ../{name}\n");
        self.dir = self.dir.beside(name);
        self
    }

    /// The id of the workspace's change.
    fn change(&self) -> String {
        self.dir.json("change show")["id"].as_str().unwrap().to_owned()
    }

    /// All that was seen, less what differs from run to run. Ids get numbers in the order in which
    /// they first appear, so it still shows which are the same.
    fn text(&self) -> String {
        let mut text = self.seen.clone();
        for (pattern, stand_in) in [
            (r"cambria_[0-9a-f]+", "[secret]"),
            (r"SHA256:\S{43}", "[fingerprint]"),
            (r"\b[0-9.]+ [kM]?B\b", "[size]"),
        ] {
            text = Regex::new(pattern).unwrap().replace_all(&text, stand_in).into_owned();
        }
        let mut ids = Vec::new();
        let numbered = |found: &Captures| {
            let start = found[1].to_owned();
            if !ids.contains(&start) {
                ids.push(start.clone());
            }
            format!("[id {}]", 1 + ids.iter().position(|id| *id == start).unwrap())
        };
        Regex::new(r"\b([0-9a-f]{12})[0-9a-f]*\b")
            .unwrap()
            .replace_all(&text, numbered)
            .into_owned()
    }
}

#[test]
fn help_reads_well_for_every_command() {
    let mut terminal = Terminal::new(Dir::empty());
    terminal.run("--help\nhelp --all");
    let listed = terminal.dir.ok("help --all");
    let names = listed.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    for name in names {
        terminal.run(&format!("{name} --help"));
    }
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn gits_words_get_a_way_out() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "stage README
        diff --cached
        push --force
        rebase -i main
        checkout README
        checkout main README
        reset README
        show main:README
        add README
        rm README
        man status
        chekin",
    );
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn looking_at_history_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        r#"! echo 'fn peek() {}' >> src/lexer.rs; echo '{"depth": 1}' > limits.json
        checkin -m 'Peek ahead'
        ! echo '{"depth": 2}' > limits.json
        diff --keys
        checkin -m 'Go deeper'
        log --oneline --stat -- src
        diff @~2...@ --name-status
        diff @~2 @~ @
        show --name-only
        ls @~2
        cat @ README
        cat @ src
        artifact 0000
        grep peek
        grep nowhere
        grep (
        blame src/lexer.rs
        blame src/lexer.rs -L 9,10
        blame limits.json --key
        reflog
        archive @ ../lexer.tar.gz
        archive @ ../lexer.tar.gz
        archive @ ../lexer.zip
        archive @ --format folder
        bisect start
        bisect run true
        bisect bad
        bisect good @~2
        bisect run test ! -e limits.json
        bisect reset"#,
    );
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn work_on_files_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "! echo More >> README; echo '*.o' > .gitignore; touch lexer.o
        add lexer.o
        forget lexer.o
        status
        stash -m Notes README
        stash list
        stash show --stat
        stash pop
        stash drop
        restore README
        undo
        redo
        redo
        update
        checkout main ../part --path src
        workspace list
        -C ../part workspace widen README
        -C ../part workspace narrow src
        -C ../part status
        ! echo Draft > ../part/src/draft
        workspace remove ../part
        workspace remove ../part",
    );
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn rewriting_history_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "checkout -b parser
        ! echo 'A parser' > README
        checkin -m 'Describe the parser'
        checkout main
        ! echo 'A quick lexer' > README
        checkin -m Boast
        branch sketch --private
        branch sketch --rename draft
        branch
        branch draft --delete
        branch parser
        tag v1 -m 'The first' --milestone
        tag v1 --delete
        tag nightly
        tag
        tag nightly --delete
        merge-tree main parser --stat
        merge parser --ff-only
        checkout parser
        rebase main
        resolve
        resolve --tool --all
        add README
        rebase --continue
        resolve --theirs README
        rebase --continue
        checkout main
        cherry-pick main..parser --record-origin
        revert @ --no-commit
        reset --hard @~
        merge --abort
        sign",
    );
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn an_agents_day_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "config queue.test 'grep -q peek src/lexer.rs'
        checkin -m Direct --allow-empty
        submit
        change new Peek
        ! echo 'fn look() {}' >> src/lexer.rs
        capture
        capture
        status
        op log
        op show 999
        waypoint list
        change diff --stat
        conflicts",
    );
    let id = terminal.change();
    terminal.run(&format!(
        "view new preview {id}
        view show preview
        view delete preview
        view show preview
        submit
        queue
        submit --wait
        ! echo 'fn peek() {{}}' >> src/lexer.rs
        submit --wait
        change show {id}
        change abandon {id}
        queue gate
        ! echo Mine > notes
        overlay new Notes notes
        status"
    ));
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn sharing_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "sync
        sync .
        clone . ../copy
        clone . ../copy
        ! echo More >> README
        checkin -m More
        export ../project.git
        token add reader --role read
        token add reader
        token list
        token revoke reader
        token revoke reader",
    );
    terminal.enter("copy").run(
        "pull
        status
        update
        sync
        checkin -m Empty --allow-empty
        push
        pull ../project.git
        init ../imported",
    );
    terminal.enter("imported").run("import ../project.git");
    insta::assert_snapshot!(terminal.text());
}

#[test]
fn upkeep_reads_well() {
    let mut terminal = Terminal::in_project();
    terminal.run(
        "config --global user.name Tester
        config user
        config user.nick T
        config user.nick --unset
        config queue.timeout soon
        config sync.peer
        config
        verify
        rebuild
        backup ../monday
        backup ../monday
        ! echo hunter2 > key
        checkin -m Slip
        purge --containing nothing-has-this
        purge key
        purge key --yes
        verify
        gc --dry-run
        ! ssh-keygen -q -t ed25519 -N '' -f ../key
        verify @
        sign --key ../key
        verify @
        verify",
    );
    insta::assert_snapshot!(terminal.text());
}
