//! The Model Context Protocol over standard input and output: one agent's tools. docs/mcp.md
//! describes them.

mod editing;
mod escort;
mod landing;
mod reading;
mod session;

use std::sync::Arc;

use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
    JsonObject, ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig,
    ToolAnnotations,
};
use rmcp::service::{RequestContext, RoleServer};
use rmcp::{ErrorData, ServerHandler, ServiceExt};
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::transport::off_thread;
use crate::error::{Code, Error, Result};
use crate::queue::{Runner, Stopper};
use crate::workspace::Place;
use session::{Agent, Session};

const INSTRUCTIONS: &str = "Cambria is this project's version control. Call start_change, make your edits, then call submit: \
    the queue tests the change and lands it, or sends it back with the reason. Where a reply has `conflicts`, read them: \
    they mean that another agent is editing the same lines.";

/// One tool. Its arguments are its fields, and its description is its doc comment.
trait Tool: DeserializeOwned + JsonSchema {
    const NAME: &str;
    const WRITES: bool;

    fn call(self, session: &Session) -> Result<Value>;
}

struct Listed {
    about: rmcp::model::Tool,
    call: fn(&Session, JsonObject) -> Result<Value>,
}

fn listed<T: Tool>() -> Listed {
    let generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    let mut schema = generator.into_root_schema_for::<T>().ensure_object().clone();
    let description = schema
        .remove("description")
        .and_then(|text| Some(text.as_str()?.replace('\n', " ")))
        .unwrap_or_default();
    schema.retain(|key, _| key != "title" && key != "$schema");
    if T::WRITES {
        schema["properties"][KEY] = json!({ "type": "string", "description": "Any unique text. A call that is sent again with the same key is done once." });
    }
    let annotations = ToolAnnotations::new()
        .read_only(!T::WRITES)
        .destructive(T::NAME == landing::Abandon::NAME)
        .open_world(false);
    Listed {
        about: rmcp::model::Tool::new(T::NAME, description, schema).with_annotations(annotations),
        call: call::<T>,
    }
}

const KEY: &str = "idempotency_key";

fn call<T: Tool>(session: &Session, mut arguments: JsonObject) -> Result<Value> {
    let key = arguments.remove(KEY).and_then(|key| key.as_str().map(str::to_owned));
    let request = format!("{} {}", T::NAME, json!(arguments));
    let tool: T = serde_json::from_value(arguments.into()).map_err(|cause| {
        Error::usage(format!("the arguments can't be read: {cause}"))
            .hint("the tool's schema lists them")
    })?;
    *session.key.borrow_mut() = key.map(|key| (key, request));
    tool.call(session)
}

struct Handler {
    agent: Arc<Agent>,
    tools: Vec<Listed>,
}

impl ServerHandler for Handler {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("cambria", env!("CARGO_PKG_VERSION")))
            .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(
            self.tools.iter().map(|tool| tool.about.clone()).collect(),
        ))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let tool = self.tools.iter().find(|tool| tool.about.name == request.name);
        let call = tool
            .ok_or_else(|| {
                ErrorData::invalid_params(format!("there is no tool called {}", request.name), None)
            })?
            .call;
        let (agent, stopper) = (Arc::clone(&self.agent), Stopper::default());
        let own = stopper.clone();
        let work = off_thread(move || {
            call(&Session::open(&agent, own)?, request.arguments.unwrap_or_default())
        });
        let outcome = context.ct.run_until_cancelled(work).await;
        stopper.stop();
        Ok(
            match outcome
                .ok_or_else(|| ErrorData::internal_error("the call was cancelled", None))?
            {
                Ok(reply) => CallToolResult::success(vec![ContentBlock::text(reply.to_string())]),
                Err(error) => CallToolResult::error(vec![ContentBlock::text(
                    json!({ "error": error }).to_string(),
                )]),
            }
            .into(),
        )
    }
}

/// Offers Cambria's tools on standard input and output, until the client hangs up.
///
/// `open` opens the place in a directory, or with none the one to start from. `exchange` syncs with
/// the gate's repository, for a change that is submitted in a clone.
pub fn serve_mcp(
    open: impl Fn(Option<&std::path::Path>) -> Result<Place> + Send + Sync + 'static,
    exchange: impl Fn(&crate::vcs::Repo) -> Result<()> + Send + Sync + 'static,
    runner: Runner,
) -> Result<()> {
    let stopper = runner.stopper.clone();
    let agent = Arc::new(Agent::new(Box::new(open), Box::new(exchange), runner)?);
    let tools = vec![
        listed::<editing::StartChange>(),
        listed::<reading::Status>(),
        listed::<reading::ListFiles>(),
        listed::<reading::ReadFile>(),
        listed::<reading::Grep>(),
        listed::<editing::EditFile>(),
        listed::<editing::Undo>(),
        listed::<reading::ShowDiff>(),
        listed::<reading::ShowLog>(),
        listed::<reading::Conflicts>(),
        listed::<editing::Rebase>(),
        listed::<landing::Submit>(),
        listed::<landing::Abandon>(),
        listed::<landing::WaitForEvents>(),
    ];
    let failed = |cause: &dyn std::fmt::Display| {
        Error::new(Code::Network, format!("the MCP connection failed: {cause}"))
            .hint("an agent's client starts `cambria mcp`, and talks to it")
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| failed(&cause))?;
    let served = runtime.block_on(async {
        let running = Handler { agent, tools }
            .serve(rmcp::transport::stdio())
            .await
            .map_err(|cause| failed(&cause))?;
        running.waiting().await.map(drop).map_err(|cause| failed(&cause))
    });
    stopper.stop();
    runtime.shutdown_background();
    served
}
