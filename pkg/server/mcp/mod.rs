//! The Model Context Protocol over standard input and output: one agent's tools. docs/mcp.md
//! describes them.

mod arguments;
mod editing;
mod hints;
mod landing;
mod lines;
mod reading;
mod replies;
mod review;
mod session;
mod stacks;
mod stdio;
mod tool;
mod versions;
mod waiter;

use std::sync::Arc;

use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
    ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig,
};
use rmcp::service::{RequestContext, RoleServer, ServerInitializeError};
use rmcp::{ErrorData, ServerHandler, ServiceExt};
use serde_json::Value;

use super::transport::off_thread;
use crate::error::{Code, Error, Result};
use crate::service::{Connection, Role, Stopper};
use replies::failure;
use session::Session;
use stdio::Stdio;
use tool::{Listed, listed};

const INSTRUCTIONS: &str = "Cambria is this project's version control. Call start_change, make your edits, then call submit: \
    the queue tests the change and lands it, or sends it back with the reason. Where a reply has `conflicts`, read them: \
    they mean that another agent is editing the same lines. A tool's `change` is an id; by default, the change that you \
    started last. A call that is sent again with the same `idempotency_key` is done once.";

fn tools() -> Vec<Listed> {
    vec![
        listed::<editing::StartChange>(),
        listed::<reading::Status>(),
        listed::<reading::ListChanges>(),
        listed::<reading::ListFiles>(),
        listed::<reading::ReadFile>(),
        listed::<reading::Grep>(),
        listed::<editing::EditFile>(),
        listed::<editing::Undo>(),
        listed::<editing::EditChange>(),
        listed::<reading::ShowDiff>(),
        listed::<reading::ShowLog>(),
        listed::<reading::Conflicts>(),
        listed::<editing::Rebase>(),
        listed::<editing::Resolve>(),
        listed::<stacks::Stack>(),
        listed::<landing::Submit>(),
        listed::<review::Review>(),
        listed::<landing::Cancel>(),
        listed::<landing::Abandon>(),
        listed::<landing::Pull>(),
        listed::<landing::WaitForEvents>(),
    ]
}

struct Handler {
    session: Arc<Session>,
    tools: Vec<Listed>,
    /// Calls that a client sends at once take turns, in the order in which they came. So each edit
    /// builds on the one before, and each read sees it.
    turns: Arc<tokio::sync::Mutex<()>>,
}

impl ServerHandler for Handler {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("cambria", env!("CARGO_PKG_VERSION")))
            .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        page: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        if page.and_then(|page| page.cursor).is_some_and(|cursor| !cursor.is_empty()) {
            return Err(ErrorData::invalid_params("the list has one page, and no cursor", None));
        }
        Ok(ListToolsResult::with_all_items(
            self.tools.iter().map(|tool| tool.about.clone()).collect(),
        ))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let Some(tool) = self.tools.iter().find(|tool| tool.about.name == request.name) else {
            let problem = format!("there is no tool called {}", request.name);
            return Err(ErrorData::invalid_params(problem, None));
        };
        let prepared = match tool.prepare(request.arguments.unwrap_or_default()) {
            Ok(prepared) => prepared,
            // Versions before 2025-11-25 also know an error of the protocol for this. But the model
            // never reads that one, and clients of release 1 expect a result.
            Err(error) => return Ok(result_of(&failure(error))),
        };
        let session = Arc::clone(&self.session);
        let stopper = Stopper::default();
        let work = async {
            let turn = Arc::clone(&self.turns).lock_owned().await;
            let stopper = stopper.clone();
            off_thread(move || session.call(turn, stopper, prepared)).await
        };
        tokio::select! {
            // If a call's turn and its cancellation have both come, it doesn't begin.
            biased;
            () = context.ct.cancelled() => {
                // One that has begun does its work whole, and keeps its turn, but waits for nothing.
                stopper.stop();
                Err(ErrorData::internal_error("the call was cancelled", None))
            }
            reply = work => Ok(result_of(&reply.unwrap_or_else(failure))),
        }
    }
}

fn result_of(reply: &Value) -> CallToolResponse {
    let content = vec![ContentBlock::text(reply.to_string())];
    match reply.get("error") {
        Some(_) => CallToolResult::error(content).into(),
        None => CallToolResult::success(content).into(),
    }
}

/// Offers Cambria's tools on standard input and output, to an agent with this role, until its client
/// hangs up. `connect` opens the repository, for each call anew.
pub fn serve_mcp(
    connect: impl Fn() -> Result<Connection> + Send + Sync + 'static,
    role: Role,
) -> Result<()> {
    let session = Arc::new(Session::new(Box::new(connect), role)?);
    let handler = Handler { session: Arc::clone(&session), tools: tools(), turns: Arc::default() };
    let failed = |cause: &dyn std::fmt::Display| {
        Error::new(Code::Network, format!("the MCP connection failed: {cause}"))
            .hint("an agent's client starts `cambria mcp`, and talks to it")
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| failed(&cause))?;
    let served = runtime.block_on(async {
        match handler.serve(Stdio::open(Arc::clone(&session.hung_up))).await {
            Ok(running) => running.waiting().await.map(drop).map_err(|cause| failed(&cause)),
            // A client may only ask what the server offers, and leave.
            Err(ServerInitializeError::ConnectionClosed(_)) => Ok(()),
            Err(cause) => Err(failed(&cause)),
        }
    });
    session.end();
    runtime.shutdown_background();
    served
}
