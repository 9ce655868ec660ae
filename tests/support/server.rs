//! A real server, for as long as a test holds it.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use super::Dir;

pub struct Served {
    pub url: String,
    pub process: Child,
}

impl Dir {
    pub fn serve(&self) -> Served {
        self.serve_with("--listen 127.0.0.1:0")
    }

    pub fn serve_with(&self, arguments: &str) -> Served {
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.path.with_file_name("serve.log"))
            .unwrap();
        let process = self
            .command(&format!("serve {arguments}"))
            .stderr(log)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut served = Served { url: String::new(), process };
        served.url = BufReader::new(served.process.stdout.as_mut().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        served
    }
}

impl Served {
    /// Posts to a route of the sync protocol, and returns the status and the body.
    pub fn post(&self, route: &str, headers: &[(&str, &str)], body: Vec<u8>) -> (u16, Vec<u8>) {
        let client =
            reqwest::blocking::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let request = client.post(format!("{}/sync/v1/{route}", self.url)).body(body);
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let response = request.send().unwrap();
        (response.status().as_u16(), response.bytes().unwrap().into())
    }

    /// Makes a call, and returns its reply or its error.
    pub fn call(&self, route: &str, message: &serde_json::Value) -> serde_json::Value {
        let (status, body) =
            self.post(route, &[], zstd::encode_all(message.to_string().as_bytes(), 1).unwrap());
        serde_json::from_slice(&if status == 200 {
            zstd::decode_all(&body[..]).unwrap()
        } else {
            body
        })
        .unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
