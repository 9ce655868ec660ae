//! The clients, and what each one's documentation says that it reads.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{Error, Result};

/// A program in which a coding agent runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Client {
    /// Claude Code.
    Claude,
    /// Codex.
    Codex,
    /// Cursor.
    Cursor,
    /// Gemini CLI.
    Gemini,
}

/// One thing to add to a file.
pub enum Addition {
    /// The entry `cambria` of a JSON file's `mcpServers`.
    JsonServer(Value),
    /// The table `mcp_servers.cambria` of a TOML file, with the arguments and the variables to pass on.
    TomlServer { arguments: Vec<String>, variables: &'static [&'static str] },
    /// An item of the list that a JSON file's `hooks` have for an event.
    Hook { event: &'static str, item: Value },
    /// The `version` that Cursor's hooks must have.
    HooksVersion,
    /// A section of a Markdown file.
    Section(&'static str),
}

pub const AGENTS_FILE: &str = "AGENTS.md";

pub const INSTRUCTIONS: &str = "\
## Version control

This project uses Cambria. Use the tools of the `cambria` MCP server, and not `git commit`.

1. Before you edit, call `start_change` with a title and `workspace` set to `.`. Then edit files as
   usual. Each edit is recorded under your name.
2. If you are told of a conflict, another agent is editing the same lines. Read its change with
   `diff`, and work elsewhere or call `rebase` once that has landed.
3. Call `submit` when you are done. It tests the change and lands it, or says why not.
4. `status` lists reviewers' open comments. Mend each, answer it with `review`, and submit again.
   Never approve a change from a shell: that would pass for a person's approval.
";

impl Client {
    pub(crate) const ALL: [Self; 4] = [Self::Claude, Self::Codex, Self::Cursor, Self::Gemini];

    /// What its agent is called, unless `CAMBRIA_AGENT` says.
    pub(crate) fn agent(self) -> &'static str {
        match self {
            Self::Claude => "claude-code",
            Self::Codex => "codex",
            Self::Cursor => "cursor",
            Self::Gemini => "gemini-cli",
        }
    }

    /// Whether its program is on this `PATH`, or it has a folder in the project or the user's home.
    pub(crate) fn is_found(self, root: &Path, home: Option<&Path>, search_path: &OsStr) -> bool {
        let programs = [self.to_string(), format!("{self}-agent")];
        let has_program =
            |directory: &Path| programs.iter().any(|name| directory.join(name).is_file());
        [Some(root), home]
            .into_iter()
            .flatten()
            .any(|place| place.join(format!(".{self}")).is_dir())
            || std::env::split_paths(search_path).any(|directory| has_program(&directory))
    }

    /// What its user must still do, if anything.
    pub(crate) fn next_step(self) -> &'static str {
        match self {
            Self::Claude => "Claude Code asks once whether to use this project's MCP server",
            Self::Codex => {
                "Codex reads these files once you trust the project, and runs the hooks once you have approved them with /hooks"
            }
            Self::Cursor => "Cursor asks you to enable the MCP server in its settings",
            Self::Gemini => "Gemini CLI reads these files once you trust the folder",
        }
    }

    pub(crate) fn additions(self) -> Vec<(&'static str, Addition)> {
        let arguments = ["mcp", "--agent", self.agent()].map(str::to_owned).to_vec();
        let server = |file| {
            (
                file,
                Addition::JsonServer(
                    json!({ "type": "stdio", "command": "cambria", "args": arguments }),
                ),
            )
        };
        let command = format!("cambria agent hook {self}");
        let hook = |file, event, matcher: Option<&str>| {
            let mut item = json!({ "hooks": [{ "type": "command", "command": command }] });
            matcher.into_iter().for_each(|matcher| item["matcher"] = matcher.into());
            (file, Addition::Hook { event, item })
        };
        let plain_hook = |event| {
            (".cursor/hooks.json", Addition::Hook { event, item: json!({ "command": command }) })
        };
        match self {
            Self::Claude => vec![
                server(".mcp.json"),
                hook(
                    ".claude/settings.json",
                    "PostToolUse",
                    Some("Edit|MultiEdit|Write|NotebookEdit|Bash"),
                ),
                hook(".claude/settings.json", "UserPromptSubmit", None),
                ("CLAUDE.md", Addition::Section("@AGENTS.md\n")),
            ],
            Self::Codex => vec![
                // Codex gives a server only the variables that are named.
                (
                    ".codex/config.toml",
                    Addition::TomlServer {
                        arguments: arguments.clone(),
                        variables: &[
                            "CAMBRIA_AGENT",
                            "CAMBRIA_MODEL",
                            "CAMBRIA_ROLE",
                            "CAMBRIA_TOKEN",
                            "CAMBRIA_USER",
                        ],
                    },
                ),
                hook(".codex/hooks.json", "PostToolUse", Some("apply_patch|Bash")),
                hook(".codex/hooks.json", "UserPromptSubmit", None),
            ],
            Self::Cursor => vec![
                server(".cursor/mcp.json"),
                (".cursor/hooks.json", Addition::HooksVersion),
                // Unlike `afterFileEdit`, this one can tell the agent something.
                plain_hook("postToolUse"),
                plain_hook("beforeSubmitPrompt"),
            ],
            Self::Gemini => vec![
                (
                    ".gemini/settings.json",
                    Addition::JsonServer(json!({ "command": "cambria", "args": arguments })),
                ),
                hook(
                    ".gemini/settings.json",
                    "AfterTool",
                    Some("write_file|replace|run_shell_command"),
                ),
                hook(".gemini/settings.json", "BeforeAgent", None),
                ("GEMINI.md", Addition::Section("@./AGENTS.md\n")),
            ],
        }
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl FromStr for Client {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let name = name.to_lowercase();
        let found = Self::ALL
            .into_iter()
            .find(|client| name == client.to_string() || name == client.agent());
        found.ok_or_else(|| Error::usage("the clients are claude, codex, cursor and gemini"))
    }
}
