//! Where the events that the library reports through `tracing` go: to standard error, as text for a
//! command and as lines of JSON for a server. `CAMBRIA_LOG` chooses among them.

use std::fmt::Debug;
use std::io::{self, Write};
use std::sync::mpsc::{SyncSender, sync_channel};

use cambria::internal::{Error, Result};
use serde_json::{Map, Value, json};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::text::safe_json;
use crate::variables::variable;

/// How many lines may wait for a slow reader of a server's log.
const BACKLOG: usize = 4096;

/// Logs as text, if `CAMBRIA_LOG` is set. If it isn't, nothing is set up, and no event is formatted.
pub fn start() -> Result<()> {
    if let Some(filter) = chosen_filter()? {
        let text = tracing_subscriber::fmt::layer().with_writer(io::stderr);
        tracing_subscriber::registry().with(filter).with(text).init();
    }
    Ok(())
}

/// Logs as JSON: what `CAMBRIA_LOG` chooses, or else Cambria's own events from `level` up.
pub fn start_for_server(level: Level) -> Result<()> {
    let filter = chosen_filter()?.unwrap_or_else(|| Targets::new().with_target("cambria", level));
    tracing_subscriber::registry().with(filter).with(JsonLines::start()).init();
    Ok(())
}

fn chosen_filter() -> Result<Option<Targets>> {
    let Some(chosen) = variable("CAMBRIA_LOG") else { return Ok(None) };
    // The parser of `Targets` would take a misspelt level for a module's name, and log nothing.
    let mut filter = Targets::new();
    for directive in chosen.split(',').map(str::trim).filter(|directive| !directive.is_empty()) {
        filter = match directive.split_once('=') {
            Some((module, level)) => filter.with_target(module, parse_level(level)?),
            None => filter.with_default(parse_level(directive)?),
        };
    }
    Ok(Some(filter))
}

fn parse_level(word: &str) -> Result<LevelFilter> {
    word.parse().map_err(|_| {
        Error::new(cambria::Code::Usage, format!("CAMBRIA_LOG has {word:?}, which isn't a level"))
            .hint("the levels are off, error, warn, info, debug and trace, as in CAMBRIA_LOG=cambria=debug")
    })
}

/// Writes each event as one flat object. The JSON of tracing-subscriber won't do, since programs
/// that read this log rely on an error being an object, and on an empty field being null.
struct JsonLines(SyncSender<Value>);

impl JsonLines {
    fn start() -> Self {
        let (sender, entries) = sync_channel::<Value>(BACKLOG);
        std::thread::spawn(move || {
            entries.into_iter().try_for_each(|entry| {
                io::stderr().write_all(format!("{}\n", safe_json(&entry.to_string())).as_bytes())
            })
        });
        Self(sender)
    }
}

impl<S: Subscriber> Layer<S> for JsonLines {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut entry =
            Entry(event.fields().map(|field| (field.name().into(), Value::Null)).collect());
        event.record(&mut entry);
        entry.set("date", jiff::Timestamp::now().to_string());
        entry.set("level", event.metadata().level().as_str().to_lowercase());
        entry.set("module", event.metadata().target());
        // If nobody reads the log, lines are dropped, so that no request waits.
        _ = self.0.try_send(entry.0.into());
    }
}

struct Entry(Map<String, Value>);

impl Entry {
    fn set(&mut self, name: &str, value: impl Into<Value>) {
        self.0.insert(name.to_owned(), value.into());
    }
}

impl Visit for Entry {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.set(field.name(), format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field.name(), value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.set(field.name(), value);
    }

    fn record_error(&mut self, field: &Field, value: &(dyn std::error::Error + 'static)) {
        match value.downcast_ref::<Error>() {
            Some(error) => self.set(field.name(), json!(error)),
            None => self.set(field.name(), value.to_string()),
        }
    }
}
