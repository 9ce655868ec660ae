//! JSON-RPC on standard input and output.
//!
//! rmcp has a transport for that, but it takes no batches, and it drops the replies that aren't ready
//! five seconds after the input has ended. This one keeps a list of the replies that are due.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Write};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Instant;

use rmcp::model::{
    ClientJsonRpcMessage, ClientNotification, ClientRequest, JsonRpcMessage, ProtocolVersion,
    RequestId, ServerJsonRpcMessage, ServerResult,
};
use rmcp::transport::Transport;
use rmcp::{ErrorData, RoleServer};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::lines::{Line, next_line};
use super::versions::{has_batches, omits_unknown_id};

pub struct Stdio {
    lines: UnboundedReceiver<Line>,
    /// What `initialize` agreed on. The newest version has no such step.
    version: Option<ProtocolVersion>,
    /// The messages of the last line that haven't been handed on yet.
    inbox: VecDeque<ClientJsonRpcMessage>,
    /// The requests that are neither answered nor cancelled.
    due: HashMap<RequestId, Origin>,
    /// The replies so far to each batch that isn't complete, by the batch's number.
    batches: HashMap<u64, Vec<Value>>,
    last_batch: u64,
}

/// How a message came, which is how its reply goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Alone,
    Batch(u64),
}

impl Stdio {
    /// Begins to read. `hung_up` is set when the input ends.
    pub fn open(hung_up: Arc<OnceLock<Instant>>) -> Self {
        // The input is read however far the replies lag, or a client that writes all its requests
        // before it reads would wait for us while we wait for it.
        let (sender, lines) = unbounded_channel();
        thread::spawn(move || {
            let mut input = io::stdin().lock();
            while let Ok(Some(line)) = next_line(&mut input)
                && sender.send(line).is_ok()
            {}
            hung_up.get_or_init(Instant::now);
        });
        Self {
            lines,
            version: None,
            inbox: VecDeque::new(),
            due: HashMap::new(),
            batches: HashMap::new(),
            last_batch: 0,
        }
    }

    fn take_line(&mut self, line: Line) -> io::Result<()> {
        match line {
            Line::Unreadable(id, error) => self.refuse(Origin::Alone, id, error),
            Line::Json(Value::Array(messages)) => self.take_batch(&messages),
            Line::Json(message) => self.take_message(Origin::Alone, &message),
        }
    }

    fn take_batch(&mut self, messages: &[Value]) -> io::Result<()> {
        if !self.version.as_ref().is_some_and(has_batches) {
            let problem =
                "only MCP up to 2025-03-26 has batches; send each message on its own line";
            return self.refuse(Origin::Alone, None, invalid(problem));
        }
        if messages.is_empty() {
            return self.refuse(Origin::Alone, None, invalid("a batch can't be empty"));
        }
        self.last_batch += 1;
        let origin = Origin::Batch(self.last_batch);
        messages.iter().try_for_each(|message| self.take_message(origin, message))
    }

    fn take_message(&mut self, origin: Origin, json: &Value) -> io::Result<()> {
        let id = RequestId::deserialize(&json["id"]).ok();
        let has_id = json.get("id").is_some();
        let message = ClientJsonRpcMessage::deserialize(json).ok();
        match &message {
            Some(JsonRpcMessage::Request(request)) => {
                if self.due.contains_key(&request.id) {
                    return self.refuse(origin, id, invalid("an earlier request has that id"));
                }
                let is_initialize = matches!(request.request, ClientRequest::InitializeRequest(_));
                if is_initialize && origin != Origin::Alone {
                    return self.refuse(origin, id, invalid("initialize can't be part of a batch"));
                }
                self.due.insert(request.id.clone(), origin);
            }
            // With an id that is null or a fraction, a request would pass for a notification.
            Some(JsonRpcMessage::Notification(notification)) if !has_id => {
                if let ClientNotification::CancelledNotification(cancelled) =
                    &notification.notification
                    && let Some(id) = &cancelled.params.request_id
                {
                    self.due.remove(id);
                }
            }
            // This server asks nothing, so there is nothing that these could answer.
            Some(JsonRpcMessage::Response(_) | JsonRpcMessage::Error(_)) => return Ok(()),
            // Not even a notification that makes no sense is answered.
            None if !has_id && json["jsonrpc"] == "2.0" && json["method"].is_string() => {
                return Ok(());
            }
            _ => {
                let problem = "a request has jsonrpc \"2.0\", a string or an integer as its id, a \
                               method, and an object as its params";
                return self.refuse(origin, id, invalid(problem));
            }
        }
        self.inbox.extend(message);
        Ok(())
    }

    fn refuse(
        &mut self,
        origin: Origin,
        id: Option<RequestId>,
        error: ErrorData,
    ) -> io::Result<()> {
        let mut reply = json!({ "jsonrpc": "2.0", "error": error });
        if id.is_some() || !self.version.as_ref().is_none_or(omits_unknown_id) {
            reply["id"] = json!(id);
        }
        self.reply(origin, reply)
    }

    fn reply(&mut self, origin: Origin, reply: Value) -> io::Result<()> {
        match origin {
            Origin::Alone => write_line(&reply),
            Origin::Batch(number) => {
                self.batches.entry(number).or_default().push(reply);
                Ok(())
            }
        }
    }

    /// A batch of notifications and cancelled requests has no replies, so nothing is sent for it.
    fn send_complete_batches(&mut self) -> io::Result<()> {
        let is_due = |number| self.due.values().any(|&origin| origin == Origin::Batch(number));
        self.batches
            .extract_if(|&number, _| !is_due(number))
            .try_for_each(|(_, replies)| write_line(&replies.into()))
    }

    fn pass_on(&mut self, message: &ServerJsonRpcMessage) -> io::Result<()> {
        let id = match message {
            JsonRpcMessage::Response(response) => {
                if let ServerResult::InitializeResult(agreed) = &response.result {
                    self.version = Some(agreed.protocol_version.clone());
                }
                Some(&response.id)
            }
            JsonRpcMessage::Error(error) => error.id.as_ref(),
            _ => None,
        };
        let origin = match id {
            Some(id) => self.due.remove(id),
            None => Some(Origin::Alone),
        };
        // If it is no longer due, its request was cancelled.
        let Some(origin) = origin else { return Ok(()) };
        self.reply(origin, json!(message))?;
        self.send_complete_batches()
    }
}

impl Transport<RoleServer> for Stdio {
    type Error = io::Error;

    fn send(
        &mut self,
        message: ServerJsonRpcMessage,
    ) -> impl Future<Output = io::Result<()>> + Send + 'static {
        std::future::ready(self.pass_on(&message))
    }

    async fn receive(&mut self) -> Option<ClientJsonRpcMessage> {
        while self.inbox.is_empty() {
            match self.lines.recv().await {
                Some(line) => self.take_line(line).ok()?,
                None if self.due.is_empty() => return None,
                // The end is held back while replies are due. To send one, the caller must drop this
                // future, and after that it asks again.
                None => std::future::pending().await,
            }
            // All of a batch may have been refused, or the last request that it waited for cancelled.
            self.send_complete_batches().ok()?;
        }
        self.inbox.pop_front()
    }

    async fn close(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn invalid(problem: &'static str) -> ErrorData {
    ErrorData::invalid_request(problem, None)
}

fn write_line(message: &Value) -> io::Result<()> {
    let mut output = io::stdout().lock();
    output.write_all(format!("{message}\n").as_bytes())?;
    output.flush()
}
