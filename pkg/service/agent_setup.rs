//! Setting coding agents up, and answering their hooks.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::{AgentSetup, Caller, Client, Connection, Decision, Environment, Service, SetupAction};
use crate::agent_setup::{HookEvent, Moment};
use crate::changes::{Bindings, Changes};
use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::manifest::Stamp;
use crate::report::Silent;

/// Each line takes up the agent's context.
const MAX_NEWS_LINES: usize = 12;
const MAX_LINE_CHARS: usize = 400;

impl Service<'_> {
    /// The edits to the caller's workspace that add Cambria to these clients, or take it out. With
    /// none, it is added to those that are found, or taken out of all.
    pub fn plan_agent_setup(&self, clients: &[Client], action: SetupAction) -> Result<AgentSetup> {
        let root = self.workspace_to_write()?.root();
        let environment = &self.connection.environment;
        let search_path = environment
            .variables()
            .into_iter()
            .find(|(name, _)| name == "PATH")
            .unwrap_or_default()
            .1;
        let is_meant = |client: &Client| match clients {
            [] => {
                action == SetupAction::Remove
                    || client.is_found(root, environment.home().as_deref(), &search_path)
            }
            _ => clients.contains(client),
        };
        let clients: Vec<_> = Client::ALL.into_iter().filter(is_meant).collect();
        if clients.is_empty() {
            return Err(Error::new(Code::NotFound, "none of Claude Code, Codex, Cursor and Gemini CLI was found")
                .hint("name yours, as in `cambria agent setup claude`; for any other, add `cambria mcp` as an MCP server"));
        }
        let mut setup = AgentSetup::plan(root, &clients, action)?;
        if action == SetupAction::Add
            && !std::env::split_paths(&search_path).any(|it| it.join("cambria").is_file())
        {
            setup.notes.push(
                "the clients start `cambria` by its name, and it isn't on your PATH".to_owned(),
            );
        }
        Ok(setup)
    }

    /// Captures the workspace for a hook, and returns what its agent should know, a line for each thing.
    fn news_for_agent(&self, editor: &Stamp) -> Result<Vec<String>> {
        let captured = Bindings::of(self.workspace()?).capture_unasked(editor)?;
        let Some(id) = captured.change else {
            let advice = "No change has been started here, so edits aren't credited or checked for conflicts. Call start_change with workspace \".\"; it takes them along.";
            return Ok(Vec::from_iter(
                captured.waypoint.filter(|_| editor.agent.is_some()).map(|_| advice.to_owned()),
            ));
        };
        let conflicts = Changes::of(self.repo()).early_conflicts(Some(&id))?;
        let mut news: Vec<_> = conflicts
            .iter()
            .map(|conflict| format!("Your change is {id}, and there is a {conflict}."))
            .collect();
        let (comments, reviews) = self.feedback(&(&id).into())?;
        // What others wrote is quoted, so that it can't pass for a line of Cambria's own.
        for review in
            reviews.iter().filter(|it| it.counts() && it.verdict == Decision::ChangesRequested)
        {
            news.push(format!("{:?} asks for changes: {:?}", review.name(), review.text));
        }
        for comment in
            comments.iter().filter(|it| Some(it.author.actor()) != editor.agent.as_deref())
        {
            let path = comment.path.iter().map(|path| format!(" on {path}"));
            let place: String = path.chain(comment.line.map(|line| format!(":{line}"))).collect();
            news.push(format!(
                "Open comment {}{place} by {:?}: {:?}",
                comment.id,
                comment.author.actor(),
                comment.text
            ));
        }
        Ok(news)
    }
}

/// Answers a client's hook, which was run in `directory` with `input`. This can't fail, since that would get in the agent's way: it tells it.
pub fn answer_hook(
    client: Client,
    input: &[u8],
    directory: &Path,
    caller: Caller,
    environment: &Arc<dyn Environment>,
) -> Value {
    let event = HookEvent::parse(client, input);
    let open = |directory: &Path| {
        Connection::find(directory, Arc::clone(environment)).ok().filter(|it| it.root().is_some())
    };
    // The files are checked in, and so also reach those who use the project without Cambria.
    let Some(connection) = event.directories(directory).iter().find_map(|it| open(it)) else {
        return event.answer(None);
    };
    let connection = connection.reporting_to(Arc::new(Silent));
    let news = Service::new(&connection, caller).in_step_with_git(|service| {
        let stamp = service.contributor()?;
        let editor = match event.moment {
            Moment::Prompt => Stamp::new(stamp.user, stamp.date),
            Moment::AfterTool => Stamp {
                agent: Some(stamp.agent.clone().unwrap_or_else(|| event.client.agent().to_owned())),
                model: stamp.model.clone().or_else(|| event.model()),
                ..stamp
            },
        };
        service.news_for_agent(&editor)
    });
    let mut news = news.unwrap_or_else(|error| {
        vec![format!(
            "The edits weren't captured: {error}; {}",
            error.hint.as_deref().unwrap_or_default()
        )]
    });
    if news.len() > MAX_NEWS_LINES {
        news.truncate(MAX_NEWS_LINES);
        news.push("There is more; status lists it all.".to_owned());
    }
    let text: String =
        news.iter().map(|line| format!("Cambria: {line:.MAX_LINE_CHARS$}\n")).collect();
    let is_news = event.can_tell() && is_untold(&event, &connection, &text);
    event.answer(Some(text).filter(|text| is_news && !text.is_empty()))
}

/// Whether this differs from what the session was last told of this workspace. A conflict would
/// otherwise be repeated after every tool.
fn is_untold(event: &HookEvent, connection: &Connection, text: &str) -> bool {
    let Some(session) = event.session() else { return true };
    let key = Algorithm::Sha256.hash(format!("{session} {:?}", connection.root()).as_bytes());
    let folder = connection.environment.cache_directory().join("told");
    let file = folder.join(key.short());
    if text.is_empty() {
        _ = fs::remove_file(file);
        return false;
    }
    let digest = Algorithm::Sha256.hash(text.as_bytes());
    let was_told = fs::read(&file).is_ok_and(|told| told == digest.as_bytes());
    // Without this cache the agent only hears more than it needs to.
    _ = fs::create_dir_all(folder).and_then(|()| fs::write(file, digest.as_bytes()));
    !was_told
}
