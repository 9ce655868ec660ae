//! The shape of the library.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(place: &Path) -> Vec<PathBuf> {
    match fs::read_dir(place) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if place.exists() => vec![place.to_owned()],
        Err(_) => vec![place.with_extension("rs")],
    }
}

/// Each module of the library in the order of lib.rs, with each of its files.
fn modules() -> Vec<(String, Vec<(PathBuf, String)>)> {
    let pkg = Path::new(env!("CARGO_MANIFEST_DIR")).join("pkg");
    let lib = fs::read_to_string(pkg.join("lib.rs")).unwrap();
    let read = |file: PathBuf| (file.clone(), fs::read_to_string(file).unwrap());
    let names = lib
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'));
    let modules: Vec<_> = names
        .map(|name| (name.to_owned(), sources(&pkg.join(name)).into_iter().map(read).collect()))
        .collect();
    assert_eq!(modules.len(), fs::read_dir(pkg).unwrap().count() - 1);
    modules
}

#[test]
fn a_module_uses_only_those_before_it() {
    let modules = modules();
    for (at, (_, files)) in modules.iter().enumerate() {
        for (file, source) in files {
            assert!(!source.contains("crate::{"), "{} hides what it uses", file.display());
            for (later, _) in &modules[at + 1..] {
                assert!(
                    !source.contains(&format!("crate::{later}")),
                    "{} uses {later}",
                    file.display()
                );
            }
        }
    }
}

#[test]
fn only_the_store_knows_sql_and_nothing_prints_exits_or_reads_the_environment() {
    for (module, files) in modules() {
        for (file, source) in files {
            let sql = (module != "store").then_some("rusqlite");
            for word in ["println!", "print!", "process::exit", "env::var"].into_iter().chain(sql) {
                assert!(!source.contains(word), "{} has {word}", file.display());
            }
        }
    }
}

#[test]
fn only_one_module_knows_the_platform() {
    let program = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("cmd"));
    let library =
        modules().into_iter().filter(|(module, _)| module != "os").flat_map(|(_, files)| files);
    for file in library.map(|(file, _)| file).chain(program) {
        let source = fs::read_to_string(&file).unwrap();
        for word in ["::unix", "std::os::", "rustix", "target_os"] {
            assert!(!source.contains(word), "{} has {word}", file.display());
        }
    }
}

#[test]
fn the_architecture_page_names_every_module_in_order() {
    let page =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/architecture.md"))
            .unwrap();
    let named =
        page.lines().filter_map(|line| line.strip_prefix("| `pkg/")?.split(['/', '.']).next());
    assert_eq!(
        named.collect::<Vec<_>>(),
        modules().iter().map(|(name, _)| name).collect::<Vec<_>>()
    );
    for (file, source) in modules().into_iter().flat_map(|(_, files)| files) {
        assert!(
            source.starts_with("//! ") || source.starts_with("-- "),
            "{} doesn't say why it exists",
            file.display()
        );
    }
}

/// The words that follow `prefix` anywhere in the sources of `place`, alone or in braces.
fn named_after(prefix: &str, place: &Path) -> Vec<String> {
    let pattern = regex::Regex::new(&format!(r"{prefix}(\w+|\{{[^}}]*)")).unwrap();
    let mut names = Vec::new();
    for file in sources(place) {
        let source = fs::read_to_string(file).unwrap();
        for found in pattern.captures_iter(&source) {
            names.extend(found[1].split(['{', ',']).map(|name| name.trim().to_owned()));
        }
    }
    names
}

#[test]
fn the_stores_modules_use_each_other_in_no_circle() {
    assert_no_circle("store", &["", "connection", "packing", "postgres", "sqlite", "tables"]);
}

#[test]
fn the_workspaces_modules_use_each_other_in_no_circle() {
    assert_no_circle("workspace", &["", "commands", "disk", "dot_cambria", "state", "steps"]);
}

/// Checks the imports among the modules of each of these folders of `pkg/{top}`.
fn assert_no_circle(top: &str, folders: &[&str]) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("pkg").join(top);
    let from_top = format!("crate::{top}::");
    for folder in folders.iter().map(|name| root.join(name)) {
        let declared = named_after("mod ", &folder.join("mod.rs"));
        let used_by = |module: &String| {
            let place = folder.join(module);
            if !place.is_dir() {
                return named_after("super::", &place);
            }
            [named_after("super::", &place.join("mod.rs")), named_after(&from_top, &place)].concat()
        };
        let mut left: Vec<_> = declared.iter().map(|module| (module, used_by(module))).collect();
        assert!(left.iter().any(|(_, used)| used.iter().any(|name| declared.contains(name))));
        // Those that use none of the others are taken away, until none or only circles are left.
        while let Some(at) = left.iter().position(|(module, used)| {
            !left.iter().any(|(other, _)| other != module && used.contains(other))
        }) {
            left.remove(at);
        }
        let circle: Vec<_> = left.iter().map(|(module, _)| module).collect();
        assert!(circle.is_empty(), "in {}: {circle:?}", folder.display());
    }
}
