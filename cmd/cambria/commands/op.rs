//! `op`.

use cambria::internal::{NewOperation, OpQuery, Operation, WhichChange};
use clap::Subcommand;
use serde_json::Value;

use super::change_output::{notice_conflicts, show_operations};
use super::prelude::*;

/// Read the oplog, or append to it without a workspace
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria op log --path src --since 120\n  cambria op append --change 4f1c edits.json"
)]
pub struct Op {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// List operations, oldest first
    Log(Log),
    /// Show one operation
    Show {
        /// Its seq
        seq: i64,
    },
    /// Print the seq of the last entry
    Head,
    /// Append a batch of operations to a change: all of them, or none
    #[command(after_help = "Each is a JSON object, in an array or one after another:
  op_type          create, modify, delete, rename or copy
  path, old_path   from the root; old_path only for a rename or a copy
  content          or content_base64, or content_hash, or diff (a unified diff)
  mode             file, executable or symlink (optional)
  base_hash        refuse it unless the file holds this (optional)
  metadata         an object (optional)")]
    Append {
        /// The change; by default, this workspace's
        #[arg(long, value_name = "ID")]
        change: Option<String>,
        /// A file of JSON, or - for standard input
        #[arg(default_value = "-")]
        file: PathBuf,
    },
}

#[derive(Args)]
struct Log {
    /// Only this change's
    #[arg(long, value_name = "ID")]
    change: Option<String>,
    /// Only those made for this version of it
    #[arg(long, value_name = "N", requires = "change")]
    version: Option<u32>,
    /// List those that its last version records, from every peer, in place of the oplog's
    #[arg(long, requires = "change", conflicts_with_all = ["path", "agent", "since", "until", "most"])]
    sealed: bool,
    /// Only those on this file or in this directory
    #[arg(long)]
    path: Option<PathBuf>,
    /// Only this agent's
    #[arg(long)]
    agent: Option<String>,
    /// Only those after this seq
    #[arg(long, value_name = "SEQ", default_value_t = 0)]
    since: i64,
    /// Only those up to this seq
    #[arg(long, value_name = "SEQ")]
    until: Option<i64>,
    /// List at most N
    #[arg(short = 'n', long = "max-count", value_name = "N")]
    most: Option<u32>,
}

impl Log {
    fn operations(self, cx: &Context) -> Result<Vec<Operation>> {
        let service = cx.service()?;
        match self.change {
            Some(id) if self.sealed => {
                service.sealed_operations(&WhichChange::Id(id), self.version)
            }
            change => service.operations_from_anywhere(&OpQuery {
                since: self.since,
                until: self.until,
                change,
                version: self.version,
                path: cx.paths_below_root(self.path.as_slice())?.pop(),
                agent: self.agent,
                limit: self.most,
            }),
        }
    }
}

impl Run for Op {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        match self.action {
            Action::Log(log) => {
                let operations = log.operations(cx)?;
                out.page(cx.settings()?);
                out.result(&operations, |out| show_operations(&operations, out))
            }
            Action::Show { seq } => {
                let op = service.operation(seq)?;
                out.summary(&op, safe(&format!("{:#}", json!(op))))
            }
            Action::Head => {
                let seq = service.oplog_head()?;
                out.summary(&json!({ "seq": seq }), seq)
            }
            Action::Append { change, file } => {
                let batch = parse(&crate::editor::read_text(&file)?)?;
                let appended = service.append(&change.into(), &batch)?;
                notice_conflicts(&appended.conflicts, cx);
                out.result(&appended, |out| show_operations(&appended.operations, out))
            }
        }
    }
}

fn parse(text: &str) -> Result<Vec<NewOperation>> {
    let malformed = |cause: String| {
        Error::new(Code::InvalidOperation, cause).hint("`cambria help op append` lists the fields")
    };
    let mut values = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        match value.map_err(|cause| malformed(format!("the operations aren't JSON: {cause}")))? {
            Value::Array(several) => values.extend(several),
            one => values.push(one),
        }
    }
    if values.is_empty() {
        return Err(malformed("no operations were given".to_owned()));
    }
    let read = |(value, number): (_, u32)| {
        serde_json::from_value(value)
            .map_err(|cause| malformed(format!("operation {number}: {cause}")))
    };
    values.into_iter().zip(1..).map(read).collect()
}
