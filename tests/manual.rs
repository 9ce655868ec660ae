//! Every example in the README and the manual, each run in a fresh copy of one sample project.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use crate::support::{Dir, Engine, has_tool, services, text};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// Each block of shell, and the commands of each transcript.
fn examples() -> Vec<String> {
    let pages =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|page| page.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|kind| kind == "md"));
    let text: String =
        pages.map(|page| fs::read_to_string(page).unwrap()).chain([read("README.md")]).collect();
    let example = |block: &str| match block.split_once('\n').unwrap() {
        ("sh", script) => script.to_owned(),
        (_, other) => {
            other.lines().filter_map(|line| line.strip_prefix("$ ")).collect::<Vec<_>>().join("\n")
        }
    };
    text.split("```").skip(1).step_by(2).map(example).filter(|script| !script.is_empty()).collect()
}

/// An example, with this machine's places in it, and with what its comments say made into code.
fn runnable(example: &str, places: &[(&str, String)]) -> String {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let fixed = [
        ("0.0.0.0:8443", port.clone()),
        ("cambria.example.org:8443", port.clone()),
        ("127.0.0.1:5410", port.clone()),
        ("https://example.org/project.git", "~/origin.git".into()),
        ("/etc/cambria/signers", "~/.ssh/allowed_signers".into()),
        (" /srv/", " ~/srv/".into()),
        (" /media/", " ~/media/".into()),
        (" /tmp/", " ~/tmp/".into()),
        ("# ...edit...", "&& echo edit >>README.md".into()),
        ("# ...work and check in...", "echo work >>README.md && cambria checkin -m Work".into()),
        ("# ...two agents edit...", "echo 1 >../lexer/fast.rs; echo 2 >../guide/guide.md".into()),
        // The tour has a test of its own, and the other is this very run.
        ("scripts/tour", "true".into()),
        ("scripts/test", "true".into()),
    ];
    let example = places
        .iter()
        .chain(&fixed)
        .fold(example.to_owned(), |script, (old, new)| script.replace(old, new));
    let line = |line: &str| {
        let command = line.split(" # ").next().unwrap().trim_end();
        match command.strip_suffix(" &") {
            Some(server) if server.contains("serve") && !server.contains("--listen") => {
                format!("in_background {server} --listen {port}\n")
            }
            Some(lasting) => format!("in_background {lasting}\n"),
            None if line.contains("exits with 1") => format!("if {command}; then exit 1; fi\n"),
            // With -e, a failure ends a script only in the last command of a list.
            None => format!("{}\n", command.replace(" && ", "; ")),
        }
    };
    let start = if example.contains("cambria init\n") || example.contains("cambria init &&") {
        "rm -r .cambria\n"
    } else {
        ""
    };
    example
        .lines()
        .map(line)
        .fold(read("testdata/manual/shell.sh") + start, |script, line| script + &line)
}

fn run_each(engine: Engine) {
    let (start, saved) = (Dir::empty(), tempfile::tempdir().unwrap());
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    start.write("../chain.pem", made.cert.pem());
    start.write("../key.pem", made.signing_key.serialize_pem());
    start.sh("mkdir ../project");
    let mut project = start.beside("project");
    let changes = project.sh(&read("testdata/manual/project.sh"));
    let mut places: Vec<_> =
        ["4f1c", "09ab"].into_iter().zip(changes.lines().map(str::to_owned)).collect();
    if engine == Engine::Postgres {
        project.variables = start.place_on(engine, "store").variables;
        let (_, url) = project.variables.remove(0);
        places.extend([
            ("postgres://cambria@db.example.org/cambria", format!("'{url}'")),
            ("s3://bucket", "s3://cambria".into()),
        ]);
        assert!(url.starts_with(&services("TEST_POSTGRES")));
    }
    start.sh(&format!("cp -a ~/. '{}'", saved.path().display()));
    let mut examples = examples();
    examples.retain(|example| example.contains("postgres://") == (engine == Engine::Postgres));
    examples.retain(|example| {
        ["jq", "sqlite3"]
            .iter()
            .all(|tool| !example.contains(&format!("{tool} ")) || has_tool(tool))
    });
    assert!(!examples.is_empty());
    let mut failures = String::new();
    for example in examples {
        start
            .sh(&format!("cd; find . -mindepth 1 -delete; cp -a '{}/.' .", saved.path().display()));
        let run =
            project.program("sh").args(["-ec", &runnable(&example, &places)]).output().unwrap();
        failures
            .extend((!run.status.success()).then(|| format!("{example}{}\n", text(&run.stderr))));
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn every_example_runs() {
    run_each(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn every_example_of_a_shared_store_runs() {
    run_each(Engine::Postgres);
}

#[test]
fn the_tour_ends_with_two_agents_work_on_the_host() {
    let dir = Dir::empty();
    dir.write("file", "content");
    let told = dir.sh(&format!("'{ROOT}/scripts/tour' ."));
    let end = told.rsplit("$ git -C ../host.git log").next().unwrap();
    assert!(["Greet", "Part", "Carry on"].iter().all(|it| end.contains(it)), "{told}");
}

#[test]
fn completions_and_man_pages_know_every_command() {
    let dir = Dir::empty();
    let completed = r#"source <("$CAMBRIA" completions bash); COMP_WORDS=(cambria checkin --am) COMP_CWORD=2
        _cambria cambria --am checkin; echo "${COMPREPLY[@]}""#;
    assert_eq!(dir.program("bash").args(["-c", completed]).output().unwrap().stdout, b"--amend\n");
    dir.ok("man pages");
    for name in
        dir.ok("help --all").lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
    {
        assert!(dir.read(&format!("pages/cambria-{name}.1")).contains("Example"), "{name}");
    }
}
