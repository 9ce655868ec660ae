//! What must hold for any bytes that a parser is given. The targets in fuzz/ call these, and so does
//! a quick test.

use bstr::ByteSlice;

use crate::hash::Algorithm;
use crate::manifest::{Manifest, Mode, Page, Record, RepoPath, Stamp};
use crate::store::delta;
use crate::sync::read_frame;
use crate::sync::wire::{self, Survey, write_frame};
use crate::text::{
    Audience, Document, FilePatch, KeyedMerge, Side, Syntax, apply_diff, is_binary, merge_by_key,
};
use crate::workspace::{NewCheckin, Place, RepoKind};

/// Inputs of several parts have this between them.
const BETWEEN: &[u8] = b"\n====\n";

fn parts<const N: usize>(input: &[u8]) -> [&[u8]; N] {
    let mut parts = input.splitn_str(N, BETWEEN);
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}

/// Whatever parses is written back to the same bytes.
pub fn cards(input: &[u8]) {
    let written = [
        Manifest::parse(input).map(|manifest| manifest.encode()),
        Page::parse(input).map(|page| page.encode()),
        Record::parse(input).map(|record| record.encode()),
    ];
    written.iter().flatten().for_each(|bytes| assert_eq!(bytes.as_bstr(), input.as_bstr()));
}

/// A frame is read back as it was written, and unpacks to its stated size or not at all.
pub fn frames(mut input: &[u8]) {
    _ = wire::decode::<Survey>(input, 1 << 20);
    while let Ok(Some(packed)) = read_frame(&mut input) {
        let mut written = Vec::new();
        write_frame(&packed, &mut written);
        let again = read_frame(&mut &written[..]).unwrap().unwrap();
        assert_eq!(
            (again.id, again.size, again.packing, &again.bytes),
            (packed.id, packed.size, packed.packing, &packed.bytes)
        );
        packed
            .unpack(input)
            .iter()
            .for_each(|content| assert_eq!(content.len() as u64, packed.size));
    }
}

/// Any bytes may be applied as a delta, and a delta that was made gives its target.
pub fn deltas(input: &[u8]) {
    let [base, other] = parts(input);
    _ = delta::apply(base, other, 1 << 16);
    assert_eq!(
        delta::apply(base, &delta::encode(base, other), other.len()).as_deref(),
        Some(other)
    );
}

/// Any text may be applied as a patch, and a patch that was made gives its new side.
pub fn patches(input: &[u8]) {
    let ([old, new], path) = (parts(input), &RepoPath::new("file").unwrap());
    _ = apply_diff(old, &new.to_str_lossy());
    let side = |content| Some(Side { path, mode: Mode::File, content: Some(content) });
    let patch = FilePatch {
        old: side(old),
        new: side(new),
        is_same_content: false,
        similarity: None,
        layout: Default::default(),
    };
    let patch = patch.render(Audience::Programs);
    if let Ok(patch) = str::from_utf8(&patch)
        && old != new
        && !is_binary(old)
        && !is_binary(new)
    {
        assert_eq!(apply_diff(old, patch).unwrap().content.as_bstr(), new.as_bstr());
    }
}

/// A merge by key parses, and doesn't depend on which side is whose.
pub fn keys(input: &[u8]) {
    let [base, ours, theirs] = parts(input);
    for syntax in [Syntax::Json, Syntax::Toml, Syntax::Yaml] {
        if let KeyedMerge::Clean(merged) = merge_by_key(syntax, base, ours, theirs) {
            assert!(Document::parse(syntax, &merged).is_ok());
            assert!(
                matches!(merge_by_key(syntax, base, theirs, ours), KeyedMerge::Clean(other) if other == merged)
            );
        }
    }
}

/// A REV names a check-in, or is refused with a way out.
pub fn revs(input: &[u8]) {
    thread_local!(static HISTORY: (tempfile::TempDir, Place) = history());
    HISTORY.with(|(_, place)| match place.revisions().unwrap().resolve(&input.to_str_lossy()) {
        Ok(checkin) => _ = place.repo().checkin(checkin).unwrap(),
        Err(error) => assert!(error.hint.is_some() && !error.is_passing(), "{error}"),
    });
}

/// A branch, and its merge.
fn history() -> (tempfile::TempDir, Place) {
    let directory = tempfile::tempdir().unwrap();
    let place = Place::init(directory.path(), Algorithm::Sha256, RepoKind::WithWorkspace).unwrap();
    let (stamp, mut made) =
        (Stamp::new("fuzzer", "2030-01-01T00:00:00Z".parse().unwrap()), Vec::new());
    for branch in ["main", "side", "main"] {
        let (message, labels) = (Some(branch.into()), vec!["label".into()]);
        let request = NewCheckin {
            message,
            labels,
            branch: Some(branch.into()),
            parents: made.clone(),
            ..NewCheckin::default()
        };
        made.push(place.workspace().unwrap().checkin(&request, &stamp).unwrap().uuid);
    }
    (directory, place)
}

#[test]
fn parsers_survive_mutations_of_their_seeds() {
    let targets = [
        ("cards", cards as fn(&[u8])),
        ("frames", frames),
        ("deltas", deltas),
        ("patches", patches),
        ("keys", keys),
        ("revs", revs),
    ];
    let mut chance = fastrand::Rng::with_seed(1);
    for (name, target) in targets {
        for seed in
            std::fs::read_dir(format!("{}/testdata/seeds/{name}", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        {
            let seed = std::fs::read(seed.unwrap().path()).unwrap();
            for edits in (0..400).map(|round| round % 5) {
                let mut input = seed.clone();
                for _ in 0..edits {
                    let (at, byte) = (
                        chance.usize(..=input.len()),
                        if chance.bool() { chance.u8(..) } else { *chance.choice(&seed).unwrap() },
                    );
                    let end = input.len().min(at + chance.usize(..3));
                    input.splice(at..end, chance.bool().then_some(byte));
                }
                target(&input);
            }
        }
    }
}
