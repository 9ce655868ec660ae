//! A client of the HTTP API.

use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};

pub struct Api {
    pub url: String,
    pub token: String,
    client: Client,
}

impl Api {
    pub fn new(url: &str, token: &str) -> Self {
        let client = Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .timeout(std::time::Duration::from_secs(120))
            .build()
            .unwrap();
        Self { url: url.to_owned(), token: token.trim().to_owned(), client }
    }

    /// A request from a line such as `GET /changes`.
    pub fn request(&self, line: &str) -> RequestBuilder {
        let (method, path) = line.split_once(' ').unwrap();
        let request =
            self.client.request(method.parse().unwrap(), format!("{}/api/v1{path}", self.url));
        if self.token.is_empty() { request } else { request.bearer_auth(&self.token) }
    }

    pub fn send(&self, line: &str, body: impl ToString) -> (u16, String) {
        let response = self.request(line).body(body.to_string()).send().unwrap();
        (response.status().as_u16(), response.text().unwrap())
    }

    #[track_caller]
    pub fn ok(&self, line: &str, body: impl ToString) -> Value {
        let (status, reply) = self.send(line, body);
        assert_eq!(status, 200, "{line}: {reply}");
        serde_json::from_str(&reply).unwrap_or(reply.into())
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.ok(&format!("GET {path}"), "")
    }

    /// The status and the code of a request that must fail.
    #[track_caller]
    pub fn refusal(&self, line: &str, body: impl ToString) -> String {
        let (status, reply) = self.send(line, body);
        let error = &serde_json::from_str::<Value>(&reply).unwrap_or_default()["error"];
        assert!(error["hint"].is_string(), "{line}: {reply}");
        format!("{status} {}", error["code"].as_str().unwrap())
    }

    /// Starts a change that writes one file, and returns its id.
    pub fn change(&self, path: &str, content: &str) -> String {
        let id =
            self.ok("POST /changes", json!({ "title": path }))["id"].as_str().unwrap().to_owned();
        self.ok(&format!("PUT /changes/{id}/files/{path}"), content);
        id
    }

    /// Submits a change, and returns it once it has left the queue.
    pub fn submit(&self, id: &str) -> Value {
        self.ok(&format!("POST /changes/{id}/submit"), "");
        self.get(&format!("/changes/{id}?wait=100"))
    }
}
