//! Seeded trials. The values are serde_json's and are merged here, so they share nothing with the
//! code that they judge.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::super::{Document, Key, Syntax, merge_by_key};
use super::{DOUBT, merged};

type Table = Map<String, Value>;

const SYNTAXES: [Syntax; 3] = [Syntax::Json, Syntax::Toml, Syntax::Yaml];

/// No value comes twice, so nothing looks renamed.
fn random_value(rng: &mut Rng, depth: usize) -> Value {
    match rng.usize(..if depth > 2 { 2 } else { 3 }) {
        0 => json!(rng.u32(..)),
        1 => json!(format!("é #{}", rng.u32(..))),
        _ => random_table(rng, depth + 1).into(),
    }
}

fn random_table(rng: &mut Rng, depth: usize) -> Table {
    (0..rng.usize(1..5))
        .map(|_| (format!("k{}", rng.lowercase()), random_value(rng, depth)))
        .collect()
}

fn edited(rng: &mut Rng, table: &Table) -> Table {
    let mut new = if rng.bool() { random_table(rng, 2) } else { Table::new() };
    for (name, value) in table {
        let value = match (rng.usize(..12), value) {
            (0, _) if !new.is_empty() => continue,
            (1, _) => random_value(rng, 2),
            (_, Value::Object(table)) => edited(rng, table).into(),
            _ => value.clone(),
        };
        new.insert(name.clone(), value);
    }
    new
}

fn plain_merge(base: &Table, ours: &Table, theirs: &Table) -> Option<Table> {
    let mut merged = Table::new();
    for name in ours.keys().chain(theirs.keys()) {
        let value = match [base, ours, theirs].map(|table| table.get(name)) {
            [base, ours, theirs] if ours == theirs || base == theirs => ours.cloned(),
            [base, ours, theirs] if base == ours => theirs.cloned(),
            [base, ours, theirs] => {
                let base = base.map_or(Some(Table::new()), |base| base.as_object().cloned())?;
                Some(plain_merge(&base, ours?.as_object()?, theirs?.as_object()?)?.into())
            }
        };
        merged.extend(value.map(|value| (name.clone(), value)));
    }
    Some(merged)
}

fn written(syntax: Syntax, table: &Table, path: &[&str]) -> String {
    if syntax == Syntax::Json {
        return serde_json::to_string_pretty(table).unwrap();
    }
    let (mut keys, mut sections, indent) = (String::new(), String::new(), "  ".repeat(path.len()));
    for (name, value) in table {
        let path = [path, &[name]].concat();
        let inner = value.as_object().map(|table| written(syntax, table, &path));
        match (syntax, inner) {
            (Syntax::Toml, Some(inner)) => {
                sections += &format!("[{}] # t\n{inner}", path.join("."))
            }
            (Syntax::Toml, None) => keys += &format!("# on {name}\n{name} = {value}\n"),
            (_, Some(inner)) if inner.is_empty() => keys += &format!("{indent}{name}: {{}}\n"),
            (_, Some(inner)) => keys += &format!("{indent}{name}:\n{inner}"),
            (_, None) => keys += &format!("{indent}{name}: {value} # on {name}\n"),
        }
    }
    keys + &sections
}

#[test]
fn a_merge_gives_what_merging_plain_values_gives() {
    let (mut clean, mut doubts) = (0, 0);
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let base = random_table(&mut rng, 0);
        let (ours, theirs) = (edited(&mut rng, &base), edited(&mut rng, &base));
        for syntax in SYNTAXES {
            let texts = [&base, &ours, &theirs].map(|table| written(syntax, table, &[]));
            let outcome = merged(syntax, texts.each_ref().map(String::as_str));
            match plain_merge(&base, &ours, &theirs) {
                None => assert!(outcome.starts_with("conflict at"), "{texts:?}"),
                Some(_) if outcome == DOUBT => doubts += 1,
                Some(expected) => {
                    let value =
                        Document::parse(syntax, outcome.as_bytes()).unwrap().value(&Key::default());
                    assert_eq!(serde_json::from_str::<Table>(&value.unwrap()).unwrap(), expected);
                    clean += 1;
                }
            }
        }
    }
    assert!(doubts * 20 < clean, "{doubts} doubts to {clean} clean merges");
}

#[test]
fn no_damage_to_a_file_causes_a_panic() {
    let samples = [
        "// é\n{\"a\": [\"x\", {\"name\": \"é\"}, 1e3], /* c */ \"b\": {\n \"c\": null,\n},\n}\n",
        "# é\na.b = [\"x\", {c.d = 1}]\n[[p]]\nname = '''é\n'''\n[p.q] # c\nr = 1979-05-27\n[[p]]\n",
        "# é\na: &x\n  - b: |\n      é\n    c: !T [d, e: f]\n  -\n? g\n: *x\nh: {<<: {i: 'j'}}\n---\nk\n",
    ];
    let pieces: Vec<_> =
        "\n|\r\n|\r| |\t|é|,|:|: |- |#|\"|'|[|]|{|}|.|=|&x |*x|---\n|/*|\\|0".split('|').collect();
    let mut rng = Rng::with_seed(1);
    for (syntax, sample) in SYNTAXES.into_iter().zip(samples).cycle().take(4500) {
        let [base, ours, theirs] = [0..2, 1..3, 1..3].map(|edits| {
            let mut text = sample.to_owned();
            for _ in 0..rng.usize(edits) {
                let start = text.floor_char_boundary(rng.usize(..text.len()));
                let end = text.floor_char_boundary(start + rng.usize(..3));
                text.replace_range(start..end, pieces[rng.usize(..pieces.len())]);
            }
            text.into_bytes()
        });
        assert_eq!(
            merge_by_key(syntax, &base, &ours, &theirs),
            merge_by_key(syntax, &base, &theirs, &ours)
        );
        if let (Ok(old), Ok(new)) = (Document::parse(syntax, &base), Document::parse(syntax, &ours))
        {
            let is_same = old.value(&Key::default()) == new.value(&Key::default());
            assert_eq!(old.changes_to(&new).is_empty(), is_same);
            for origin in new.origins(&new.leaves(None), &old).into_iter().flatten() {
                assert!(old.value(&origin).is_some());
            }
        }
    }
}
