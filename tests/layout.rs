//! The shape of the library.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;
use walkdir::WalkDir;

/// The files of a module, which is a folder or else one file.
fn sources(module: &Path) -> Vec<PathBuf> {
    let root = if module.exists() { module.to_owned() } else { module.with_extension("rs") };
    let paths = WalkDir::new(root).into_iter().map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.is_file()).collect()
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
                // One module's name may be the start of another's.
                let is_used = source
                    .split(&format!("crate::{later}"))
                    .skip(1)
                    .any(|rest| !rest.starts_with('_'));
                assert!(!is_used, "{} uses {later}", file.display());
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
            ["//! ", "-- ", "{# ", "/* ", "<!-- "]
                .iter()
                .any(|comment| source.starts_with(comment)),
            "{} doesn't say why it exists",
            file.display()
        );
    }
}

/// The words that follow `prefix` anywhere in the sources of `place`, alone or in braces.
fn named_after(prefix: &str, place: &Path) -> Vec<String> {
    let pattern = Regex::new(&format!(r"{prefix}(\w+|\{{[^}}]*)")).unwrap();
    let mut names = Vec::new();
    for file in sources(place) {
        let source = fs::read_to_string(file).unwrap();
        for found in pattern.captures_iter(&source) {
            names.extend(found[1].split(['{', ',']).map(|name| name.trim().to_owned()));
        }
    }
    names
}

/// Fails if the modules that the file `root` declares use each other in a circle. From further
/// down, the path to one of them starts with `prefix`.
fn assert_no_circle(root: &Path, prefix: &str) {
    let folder = root.parent().unwrap();
    let declared = named_after("mod ", root);
    let used_by = |module: &String| {
        let place = folder.join(module);
        let top = if place.is_dir() { place.join("mod.rs") } else { place.clone() };
        [named_after("super::", &top), named_after(prefix, &place)].concat()
    };
    let mut left: Vec<_> = declared.iter().map(|module| (module, used_by(module))).collect();
    let has_uses = left.iter().any(|(_, used)| used.iter().any(|name| declared.contains(name)));
    assert!(has_uses, "no use of a module was found in {}", folder.display());
    // Those that use none of the others are taken away, until none or only circles are left.
    while let Some(at) = left.iter().position(|(module, used)| {
        !left.iter().any(|(other, _)| other != module && used.contains(other))
    }) {
        left.remove(at);
    }
    let circle: Vec<_> = left.iter().map(|(module, _)| module).collect();
    assert!(circle.is_empty(), "in {}: {circle:?}", folder.display());
}

#[test]
fn the_modules_of_a_folder_use_each_other_in_no_circle() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = [
        "agent_setup",
        "git_rules",
        "store",
        "store/connection",
        "store/packing",
        "store/postgres",
        "store/sqlite",
        "store/tables",
        "workspace",
        "workspace/commands",
        "workspace/disk",
        "workspace/dot_cambria",
        "workspace/state",
        "workspace/steps",
        "git",
        "git/export",
        "git/host",
        "git/import",
        "git/serve",
        "git/side",
        "sync",
        "server",
        "server/api",
        "server/web",
        "changes",
        "changes/change",
        "changes/host",
        "changes/oplog",
        "changes/review",
        "changes/workspace",
        "queue",
        "service",
    ];
    for folder in folders {
        let prefix = format!("crate::{}::", folder.replace('/', "::"));
        assert_no_circle(&top.join("pkg").join(folder).join("mod.rs"), &prefix);
    }
    assert_no_circle(&top.join("cmd/cambria/main.rs"), "crate::");
    assert_no_circle(&top.join("cmd/cambria/commands/mod.rs"), "crate::commands::");
}

/// The modules that keep or change a repository, all of which lie below the service.
fn layers_below_the_service() -> Vec<String> {
    let names = modules().into_iter().map(|(name, _)| name);
    names.skip_while(|name| name != "store").take_while(|name| name != "service").collect()
}

#[test]
fn front_ends_reach_a_repository_only_through_the_service() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let layers = layers_below_the_service().join("|");
    assert!(layers.starts_with("store|vcs|workspace|"), "{layers}");
    // A field that is called store is the store. A method of that name is an atomic's.
    let forbidden = Regex::new(&format!(r"\b(crate|cambria)::({layers})\b|\.store\b[^(]")).unwrap();
    for front_end in ["pkg/server", "pkg/embed.rs", "cmd"] {
        for file in sources(&top.join(front_end)) {
            let mut source = fs::read_to_string(&file).unwrap();
            if front_end == "pkg/server" {
                // A server has to read the calls of sync, which it then hands to the service.
                source = source.replace("crate::sync::wire", "");
            }
            let found = forbidden.find(&source).map(|found| found.as_str());
            assert_eq!(found, None, "{} goes round the service", file.display());
        }
    }
}

#[test]
fn the_program_is_handed_nothing_from_below_the_service_but_requests_and_replies() {
    let pkg = Path::new(env!("CARGO_MANIFEST_DIR")).join("pkg");
    let lib = fs::read_to_string(pkg.join("lib.rs")).unwrap();
    let (_, internal) = lib.split_once("pub mod internal").unwrap();
    for layer in layers_below_the_service() {
        assert!(!internal.contains(&format!("crate::{layer}")), "internal has {layer}");
    }
    let handed_on = named_after(r"pub use crate::\w+::", &pkg.join("service/mod.rs"));
    assert!(handed_on.iter().any(|name| name == "Checkin"));
    for name in ["Place", "Repo", "Store", "Tx", "Workspace"] {
        assert!(!handed_on.iter().any(|handed| handed == name), "the service hands on {name}");
    }
}

#[test]
fn a_types_methods_stand_in_its_own_module() {
    let defined = Regex::new(r"(?m)^\s*(?:pub\S* )?(?:struct|enum|trait|type) (\w+)").unwrap();
    let inherent = Regex::new(r"(?m)^impl(?:<[^>]*>)? (?:dyn )?(\w+)(?:<[^>]*>)? \{").unwrap();
    let mut checked = 0;
    for (_, files) in modules() {
        let sources = files.iter().map(|(_, source)| source);
        let types: Vec<_> = sources.flat_map(|source| defined.captures_iter(source)).collect();
        for (file, source) in &files {
            for block in inherent.captures_iter(source) {
                let name = &block[1];
                let is_own = types.iter().any(|found| &found[1] == name);
                assert!(is_own, "{} has methods of {name}", file.display());
                checked += 1;
            }
        }
    }
    assert!(checked > 100);
}
