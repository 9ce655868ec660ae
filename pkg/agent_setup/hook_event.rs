//! What a client tells its hooks, and how they answer.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use serde_json::{Value, json};

use super::Client;
use crate::text::decode_text;

/// When a hook runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    /// The person has written to the agent, so the edits since its last turn are theirs.
    Prompt,
    /// The agent has used a tool.
    AfterTool,
}

pub struct HookEvent {
    pub client: Client,
    pub moment: Moment,
    input: Value,
}

impl HookEvent {
    /// Clients add fields and rename them, so all of them may be missing.
    pub fn parse(client: Client, input: &[u8]) -> Self {
        let input: Value = serde_json::from_slice(&decode_text(input)).unwrap_or_default();
        let is_prompt = matches!(
            input["hook_event_name"].as_str(),
            Some("UserPromptSubmit" | "beforeSubmitPrompt" | "BeforeAgent")
        );
        Self {
            // Cursor also runs the hooks that were written for Claude Code.
            client: if input.get("cursor_version").is_some() { Client::Cursor } else { client },
            moment: if is_prompt { Moment::Prompt } else { Moment::AfterTool },
            input,
        }
    }

    fn text(&self, pointer: &str) -> Option<&str> {
        self.input.pointer(pointer)?.as_str().filter(|text| !text.is_empty())
    }

    pub fn session(&self) -> Option<&str> {
        self.text("/session_id").or(self.text("/conversation_id"))
    }

    /// Where the agent may have been at work, the likeliest first. It may edit a file in another
    /// workspace than the one that it was started in.
    pub fn directories(&self, current: &Path) -> Vec<PathBuf> {
        let working =
            current.join(self.text("/cwd").or(self.text("/workspace_roots/0")).unwrap_or_default());
        let file = self.text("/tool_input/file_path").or(self.text("/tool_input/notebook_path"));
        let folder = file.and_then(|file| Some(working.join(file).parent()?.to_owned()));
        folder.into_iter().chain([working]).collect()
    }

    /// Codex and Cursor name it. The others' transcripts do, in a line of JSON for each message.
    pub fn model(&self) -> Option<String> {
        const TAIL_BYTES: u64 = 1 << 20;
        if let Some(model) = self.text("/model") {
            return Some(model.to_owned());
        }
        let mut transcript = File::open(self.text("/transcript_path")?).ok()?;
        let length = transcript.metadata().ok()?.len();
        transcript.seek(SeekFrom::Start(length.saturating_sub(TAIL_BYTES))).ok()?;
        let mut tail = Vec::new();
        transcript.take(TAIL_BYTES).read_to_end(&mut tail).ok()?;
        let model_in = |line: &[u8]| {
            let entry: Value = serde_json::from_slice(line).ok()?;
            let model = entry["message"]["model"].as_str().or(entry["model"].as_str())?;
            // Claude Code's own messages have a placeholder in angle brackets.
            (!model.starts_with('<')).then(|| model.to_owned())
        };
        tail.lines().rev().find_map(model_in)
    }

    /// Whether the answer to this event reaches the agent.
    pub fn can_tell(&self) -> bool {
        self.client != Client::Cursor || self.moment == Moment::AfterTool
    }

    /// What the hook prints, with a text for the agent if there is one.
    pub fn answer(&self, news: Option<String>) -> Value {
        match (self.client, self.moment, news) {
            (Client::Cursor, Moment::Prompt, _) => json!({ "continue": true }),
            (_, _, None) => json!({}),
            (Client::Cursor, _, Some(news)) => json!({ "additional_context": news }),
            (_, _, Some(news)) => {
                let event = self.text("/hook_event_name").unwrap_or("PostToolUse");
                json!({ "hookSpecificOutput": { "hookEventName": event, "additionalContext": news } })
            }
        }
    }
}
