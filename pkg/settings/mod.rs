//! Settings: TOML files that people also edit by hand, so writing one keeps its comments.

mod known;
mod patterns;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, Item, Table, TableLike, Value};

use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::text::decode_text;
pub(crate) use known::GATING;
pub use known::Owner;
pub(crate) use patterns::Patterns;

/// Settings by their dotted keys, such as `user.name`.
#[derive(Clone, Debug, Default)]
pub struct Settings(BTreeMap<String, String>);

impl Settings {
    /// Reads those of `files` that exist. A later one overrides an earlier one.
    pub fn read(files: &[PathBuf]) -> Result<Self> {
        let mut settings = Self::default();
        for file in files {
            settings
                .take_in("", parse(file)?.as_table())
                .map_err(|error| error.about(file.display()))?;
        }
        Ok(settings)
    }

    fn take_in(&mut self, prefix: &str, table: &dyn TableLike) -> Result<()> {
        for (name, item) in table.iter() {
            let key = format!("{prefix}{name}");
            if let Some(inner) = item.as_table_like() {
                self.take_in(&format!("{key}."), inner)?;
            } else if (item.is_array() || item.is_array_of_tables())
                && known::is_known_or_group(&key)
            {
                // Its spelling would be taken for the value, and perhaps be run as a command.
                return Err(Error::new(Code::InvalidSettings, format!("{key} is a list, which no setting can be"))
                    .hint("give a command as one quoted text, and put one pair of brackets round a heading"));
            } else {
                let spelled = || match item.as_value() {
                    Some(value) => value.clone().decorated("", "").to_string(),
                    None => item.type_name().to_owned(),
                };
                self.0.insert(key, item.as_str().map_or_else(spelled, Into::into));
            }
        }
        Ok(())
    }

    /// A setting's value.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// A setting that names a command, unless it is blank.
    pub(crate) fn command(&self, key: &str) -> Option<&str> {
        self.get(key).filter(|command| !command.trim().is_empty())
    }

    /// A setting that must be true or false.
    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        let parse = |value: &str| {
            value.parse().map_err(|_| {
                Error::new(Code::InvalidSettings, format!("{key} is {value:?}, not true or false"))
                    .hint(format!("run `cambria config {key} true`, or `false`"))
            })
        };
        self.get(key).map(parse).transpose()
    }

    /// A setting that must be a whole number, of at least `least`.
    pub fn number(&self, key: &str, least: u32) -> Result<Option<u32>> {
        let parse = |value: &str| {
            value.trim().parse().ok().filter(|&number| number >= least).ok_or_else(|| {
                Error::new(
                    Code::InvalidSettings,
                    format!("{key} is {value:?}, not a whole number from {least} up"),
                )
                .hint(format!("run `cambria config {key} N`, or `cambria config {key} --unset`"))
            })
        };
        self.get(key).map(parse).transpose()
    }

    /// Every key with its value, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// These, with `later` over them.
    #[must_use]
    pub fn under(mut self, later: Self) -> Self {
        self.0.extend(later.0);
        self
    }

    pub(crate) fn check_key(key: &str) -> Result<()> {
        let is_word = |part: &str| {
            !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        };
        if key.split('.').all(is_word) {
            return Ok(());
        }
        Err(Error::new(Code::InvalidName, format!("a setting can't be called {key:?}"))
            .hint("a key is words with dots between them, such as user.name"))
    }

    /// Gives `key` a value in `file`, or with none removes it.
    pub fn write(file: &Path, key: &str, value: Option<&str>) -> Result<()> {
        Self::check_key(key)?;
        // People keep their settings elsewhere and link to them.
        let file = &fs::canonicalize(file).unwrap_or_else(|_| file.to_owned());
        let directory = file.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(directory).at("create", directory)?;
        let _turn = os::lock(directory)?;
        let mut document = parse(file)?;
        set(document.as_table_mut(), key, value).ok_or_else(|| {
            Error::new(
                Code::InvalidName,
                format!("{key} is a group of settings, or lies inside a setting"),
            )
            .hint("`cambria config` lists the settings")
        })?;
        os::write_durably(file, document.to_string().as_bytes())
    }
}

impl FromIterator<(String, String)> for Settings {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

fn set(table: &mut dyn TableLike, key: &str, value: Option<&str>) -> Option<()> {
    if let Some((group, rest)) = key.split_once('.') {
        let mut new = Table::new();
        new.set_implicit(true);
        return set(
            table.entry(group).or_insert(Item::Table(new)).as_table_like_mut()?,
            rest,
            value,
        );
    }
    match (table.get_mut(key), value.map(typed)) {
        (Some(Item::Value(old)), Some(mut new)) if !old.is_inline_table() => {
            *new.decor_mut() = old.decor().clone();
            *old = new;
        }
        (Some(_), Some(_)) => return None,
        (Some(group), None) if group.is_table_like() => return None,
        (None, Some(new)) => _ = table.insert(key, Item::Value(new)),
        (_, None) => _ = table.remove(key),
    }
    Some(())
}

/// A number or a truth value is written as one, if it reads back as it was typed.
fn typed(text: &str) -> Value {
    match (text.parse::<bool>(), text.parse::<i64>()) {
        (Ok(flag), _) => flag.into(),
        (_, Ok(number)) if number.to_string() == text => number.into(),
        _ => text.into(),
    }
}

fn parse(file: &Path) -> Result<DocumentMut> {
    let content = os::if_exists(fs::read(file)).at("read", file)?.unwrap_or_default();
    let invalid = |cause: String| {
        Error::new(
            Code::InvalidSettings,
            format!("can't read the settings in {}: {cause}", file.display()),
        )
    };
    let content = decode_text(&content);
    let line_at =
        |offset: usize| 1 + content[..offset].iter().filter(|&&byte| byte == b'\n').count();
    let text = str::from_utf8(&content).map_err(|error| {
        invalid(format!("line {} isn't UTF-8", line_at(error.valid_up_to())))
            .hint("save the file as UTF-8")
    })?;
    text.parse().map_err(|error: toml_edit::TomlError| {
        let line = line_at(error.span().map_or(0, |span| span.start.min(text.len())));
        invalid(format!("line {line}: {}", error.message()))
            .hint("the file is TOML, with lines such as: user.name = \"Your Name\"")
    })
}
