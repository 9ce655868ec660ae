//! The formats' promises: one spelling for each value, one paging for each list, and the known
//! answers in testdata/.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::page::PageRef;
use super::*;
use crate::error::{Code, Result};
use crate::hash::{Algorithm, ArtifactId, IdMap};

const SHA: Algorithm = Algorithm::Sha256;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(541),
        failure_persistence: None,
        ..Default::default()
    }
}

#[derive(Default)]
struct Shelf {
    pages: RefCell<IdMap<Arc<Page>>>,
    reads: Cell<usize>,
}

impl PageSource for Shelf {
    fn page(&self, id: ArtifactId) -> Result<Arc<Page>> {
        self.reads.set(self.reads.get() + 1);
        Ok(Arc::clone(&self.pages.borrow()[&id]))
    }
}

impl Shelf {
    fn put(&self, page: Page, algorithm: Algorithm) -> PageRef {
        let card =
            PageRef { last: page.path(page.len() - 1).clone(), id: algorithm.hash(&page.encode()) };
        self.pages.borrow_mut().insert(card.id, Arc::new(page));
        card
    }

    fn apply(&self, tree: &Tree, algorithm: Algorithm, edits: Vec<Edit>) -> Result<Tree> {
        let rewritten = tree.apply(self, algorithm, edits)?;
        for (id, new) in rewritten.pages {
            self.pages.borrow_mut().insert(id, Arc::new(Page::parse(&new.bytes)?));
        }
        Ok(rewritten.tree)
    }

    /// The paging rule as docs/format.md words it, with no thought for speed.
    fn page_afresh(&self, files: &BTreeMap<RepoPath, Node>, algorithm: Algorithm) -> Tree {
        let entries = files.iter().map(|(path, &node)| Entry { path: path.clone(), node });
        let mut list = Page::Files(entries.collect());
        let mut bits = 5;
        while list.len() > 64 {
            let (mut cards, mut start) = (Vec::new(), 0);
            for end in 1..=list.len() {
                let zeros = algorithm.hash(list.path(end - 1).as_bytes()).leading_zero_bits();
                if zeros >= bits || end - start == 1024 || end == list.len() {
                    let page = match &list {
                        Page::Files(files) => Page::Files(files[start..end].to_vec()),
                        Page::Pages(pages) => Page::Pages(pages[start..end].to_vec()),
                    };
                    cards.push(self.put(page, algorithm));
                    start = end;
                }
            }
            list = Page::Pages(cards);
            bits += 5;
        }
        Tree::new(list)
    }
}

fn path(text: &str) -> RepoPath {
    RepoPath::new(text).unwrap()
}

fn file(content: u32) -> Node {
    Node::File(SHA.hash(&content.to_be_bytes()))
}

fn numbered(count: u32) -> BTreeMap<RepoPath, Node> {
    (0..count).map(|n| (path(&format!("src/{n:05}.rs")), file(0))).collect()
}

fn additions(files: &BTreeMap<RepoPath, Node>) -> Vec<Edit> {
    files.iter().map(|(path, &node)| Edit { path: path.clone(), node: Some(node) }).collect()
}

fn awkward_bytes() -> impl Strategy<Value = Vec<u8>> {
    const PIECES: &[&[u8]] = &[
        b" ",
        b"\\",
        b"\n",
        b"\r",
        b"\t",
        b"s",
        b"x41",
        b"\"",
        b"\xff",
        b"\xc2",
        b"\x85",
        b"\x1b",
        "é".as_bytes(),
        "\u{2028}".as_bytes(),
        "🦀".as_bytes(),
    ];
    prop::collection::vec(prop::sample::select(PIECES), 1..8).prop_map(|pieces| pieces.concat())
}

fn any_manifest() -> impl Strategy<Value = Manifest> {
    let files = prop::collection::btree_map(awkward_bytes(), 0..4u8, 0..5);
    (files, awkward_bytes(), awkward_bytes(), "\\PC{1,6}", 0..4_000_000_000i64, -1439..1440)
        .prop_map(|(files, comment, user, word, seconds, offset)| {
            let id = SHA.hash(&comment);
            let git_id = crate::hash::GitId::from_bytes(&[7; 20]).unwrap();
            let nodes =
                [Node::File(id), Node::Executable(id), Node::Symlink(id), Node::Submodule(git_id)];
            let entry = |(name, mode)| Entry {
                path: RepoPath::new(name).unwrap(),
                node: nodes[usize::from(mode)],
            };
            let details = Details {
                parents: vec![id, SHA.hash(b"")],
                labels: [word.clone()].into(),
                date: Date::new(seconds, offset),
                renames: [(RepoPath::new(&user).unwrap(), path("old"))].into(),
                attachments: [(word.clone(), id)].into(),
                extras: [(word, user.clone().into())].into(),
                comment: comment.into(),
                user: user.into(),
            };
            Manifest {
                tree: Tree::new(Page::Files(files.into_iter().map(entry).collect())),
                details,
            }
        })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_manifest_is_clean_text_that_parses_to_itself(manifest in any_manifest()) {
        let text = String::from_utf8(manifest.encode()).unwrap();
        prop_assert!(text.lines().all(|line| !line.ends_with(' ') && !line.contains(char::is_control)));
        prop_assert_eq!(Manifest::parse(text.as_bytes()).unwrap(), manifest);
    }

    #[test]
    fn whatever_parses_is_written_back_to_the_same_bytes(
        manifest in any_manifest(),
        at in any::<prop::sample::Index>(),
        removed in 0..3usize,
        inserted in prop::option::of(awkward_bytes()),
    ) {
        let mut bytes = manifest.encode();
        let at = at.index(bytes.len());
        bytes.splice(at..(at + removed).min(bytes.len()), inserted.unwrap_or_default());
        if let Ok(parsed) = Manifest::parse(&bytes) {
            prop_assert_eq!(parsed.encode(), bytes);
        }
    }

    #[test]
    fn any_path_survives_json_and_is_shown_without_control_characters(name in awkward_bytes()) {
        let path = RepoPath::new(name).unwrap();
        prop_assert!(!path.to_string().contains(char::is_control));
        let json = serde_json::to_string(&path).unwrap();
        prop_assert_eq!(serde_json::from_str::<RepoPath>(&json).unwrap(), path);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn any_sequence_of_edits_gives_the_pages_of_a_fresh_list(
        runs in prop::collection::vec((0..4000u32, prop_oneof![1..4u32, 40..90u32, 1500..4000u32], prop::option::of(0..2u32)), 1..8),
        algorithm in prop::sample::select(&[Algorithm::Sha256, Algorithm::Blake3][..]),
    ) {
        let (shelf, oracle) = (Shelf::default(), Shelf::default());
        let (mut tree, mut files) = (Tree::default(), BTreeMap::new());
        for (start, length, content) in runs {
            let node = content.map(file);
            let edits: Vec<_> = (start..start + length).map(|n| Edit { path: path(&format!("{n:05}")), node }).collect();
            let mut expected = Vec::new();
            for Edit { path, node } in edits.iter().cloned() {
                let old = match node { Some(node) => files.insert(path.clone(), node), None => files.remove(&path) };
                expected.extend((old != node).then_some(FileChange { path, old, new: node }));
            }
            let next = shelf.apply(&tree, algorithm, edits).unwrap();
            prop_assert_eq!(&next, &oracle.page_afresh(&files, algorithm));
            prop_assert_eq!(tree.check_successor(&shelf, algorithm, &next).unwrap(), expected);
            prop_assert_eq!(next.entries(&shelf, &PathFilter::default()).unwrap().len(), files.len());
            tree = next;
        }
    }
}

#[test]
fn a_list_without_natural_cuts_is_cut_every_1024_cards() {
    let mut files = numbered(2300);
    files.retain(|path, _| SHA.hash(path.as_bytes()).leading_zero_bits() < 5);
    let shelf = Shelf::default();
    let tree = shelf.apply(&Tree::default(), SHA, additions(&files)).unwrap();
    assert_eq!(tree.top().len(), 3);
    let (first, _) = files.pop_first().unwrap();
    let shifted = shelf.apply(&tree, SHA, vec![Edit { path: first, node: None }]).unwrap();
    assert_eq!(shifted, shelf.page_afresh(&files, SHA));
}

#[test]
fn one_edit_reads_a_few_pages_of_a_long_list() {
    let shelf = Shelf::default();
    let tree = shelf.page_afresh(&numbered(20_000), SHA);
    let edit = Edit { path: path("src/10000.rs"), node: Some(file(1)) };
    let next = shelf.apply(&tree, SHA, vec![edit]).unwrap();
    assert_eq!(tree.diff(&shelf, &next).unwrap().pages.len(), 2);
    let only = PathFilter::from_iter([path("src/00123.rs")]);
    assert_eq!(next.entries(&shelf, &only).unwrap().len(), 1);
    assert!(shelf.reads.get() < 20, "read {} of some 650 pages", shelf.reads.get());
}

#[test]
fn pages_that_break_a_rule_are_refused() {
    let shelf = Shelf::default();
    let refusal = |pages: Vec<Page>| {
        let top = Page::Pages(pages.into_iter().map(|page| shelf.put(page, SHA)).collect());
        Tree::default().check_successor(&shelf, SHA, &Tree::new(top)).unwrap_err().message
    };
    let entries = |names: &[&str]| {
        Page::Files(names.iter().map(|name| Entry { path: path(name), node: file(0) }).collect())
    };
    assert!(refusal(vec![entries(&["a"]), entries(&["b"])]).contains("isn't cut into pages where"));
    assert!(refusal(vec![entries(&["a", "c"]), entries(&["b", "d"])]).contains("overlaps"));
    assert!(refusal(vec![entries(&["a", "a.b"]), entries(&["a/x"])]).contains("both a file and"));
    let nested = (0..20).fold(entries(&["a"]), |page, _| Page::Pages(vec![shelf.put(page, SHA)]));
    assert!(refusal(vec![nested]).contains("nested more than"));
}

#[test]
fn other_spellings_are_refused() {
    let id = SHA.hash(b"").to_string();
    let upper = id.to_uppercase();
    for text in [
        format!("F b {id}\nF a {id}\n"),
        format!("F a {id}\nF a {id}\n"),
        format!("F a {id}\nS b {id}\n"),
        format!("F a {upper}\n"),
        format!("F a {id} \n"),
        format!("F a {id} w\n"),
        format!("F a  {id}\n"),
        format!("F \\x61 {id}\n"),
        format!("P {id} {id}\n"),
        "C no line feed".into(),
        "C crlf\r\n".into(),
        "\u{feff}C bom\n".into(),
        "C inner\\sspace\n".into(),
        "C trailing \n".into(),
        "C \n".into(),
        "C a\n\n".into(),
        "U me\nC late\n".into(),
        "D 2030-01-01T00:00:00Z\n".into(),
        "D 2030-01-01T00:00:00-00:00\n".into(),
        "N branch/main\n".into(),
    ] {
        assert_eq!(
            Manifest::parse(text.as_bytes()).unwrap_err().code,
            Code::InvalidArtifact,
            "{text}"
        );
    }
    assert_eq!(Manifest::parse(b"C hi\nQ new\n").unwrap_err().code, Code::NeedsNewer);
    for text in ["", "N main\n", "N branch/main\nT v1\n"] {
        assert_eq!(
            Record::parse(text.as_bytes()).unwrap_err().code,
            Code::InvalidArtifact,
            "{text}"
        );
    }
}

#[test]
fn paths_that_leave_the_workspace_or_enter_a_repository_are_refused() {
    for bad in [
        "",
        "/a",
        "a/",
        "a//b",
        "..",
        "a/../b",
        "./a",
        "a\0",
        ".git",
        "a/.git/config",
        ".GIT/x",
        ".git. ",
        ".git::$DATA",
        ".git\\x",
        "GIT~1/x",
        ".g\u{200c}it",
        "\u{feff}.git",
        ".cambria/repo.db",
        "a/.Cambria",
        "CAMBRI~1",
    ] {
        assert_eq!(RepoPath::new(bad).unwrap_err().code, Code::InvalidPath, "{bad}");
    }
    for good in [".gitignore", ".cambriaignore", "a.git", "...", "git", "-a", "a\\b", "a\nb", "..a"]
    {
        assert_eq!(path(good).as_bytes(), good.as_bytes());
    }
}

/// testdata/format was written by the Python script beside it, from the specification.
#[test]
fn known_answers_parse_and_are_reproduced() {
    for algorithm in [Algorithm::Sha256, Algorithm::Blake3] {
        let read =
            |name: &str| std::fs::read(format!("testdata/format/{algorithm}/{name}")).unwrap();
        let ids = String::from_utf8(read("ids")).unwrap();
        assert_eq!(ids.lines().count(), 5);
        for (id, name) in ids.lines().map(|line| line.split_once("  ").unwrap()) {
            let bytes = read(name);
            assert_eq!(algorithm.hash(&bytes).to_string(), id);
            let again = match name.rsplit('.').next().unwrap() {
                "manifest" => Manifest::parse(&bytes).unwrap().encode(),
                "record" => Record::parse(&bytes).unwrap().encode(),
                _ => Page::parse(&bytes).unwrap().encode(),
            };
            assert_eq!(again, bytes, "{name}");
        }
        let every_card = Manifest::parse(&read("every-card.manifest")).unwrap();
        assert_eq!(every_card.details.comment, b" Two  spaces\n\tand caf\xe9 ".as_slice());
        assert_eq!(every_card.details.date, Date::new(1_893_456_000, -210));

        let mut files = numbered(5000);
        files.values_mut().for_each(|node| *node = Node::File(algorithm.hash(b"")));
        let tree = Shelf::default().apply(&Tree::default(), algorithm, additions(&files)).unwrap();
        assert_eq!(Manifest { tree, ..Manifest::default() }.encode(), read("5000-files.manifest"));
    }
}

#[test]
fn a_new_list_is_refused_just_past_the_limit_and_not_counted_far_below_it() {
    let shelf = Shelf::default();
    let file = |n| Edit {
        path: RepoPath::new(format!("f{n:07}")).unwrap(),
        node: Some(Node::File(SHA.hash(b""))),
    };
    let tree = shelf.apply(&Tree::default(), SHA, (0..10_000).map(file).collect()).unwrap();
    let check = |files, paths_bytes| {
        tree.check_size_against(&shelf, tree::Size { files, paths_bytes }).map_err(|it| it.code)
    };
    assert_eq!(check(10_000, 80_000), Ok(()));
    assert_eq!(check(9_999, usize::MAX), Err(Code::TooLarge));
    assert_eq!(check(usize::MAX, 79_999), Err(Code::TooLarge));
    shelf.reads.set(0);
    assert_eq!(check(30_000, 240_000), Ok(()));
    assert!(shelf.reads.get() < 30);
}
