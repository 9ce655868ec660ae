//! A real server, for as long as a test holds it.

use cambria::{Algorithm, ArtifactId};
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

pub fn id(content: impl AsRef<[u8]>) -> ArtifactId {
    Algorithm::Sha256.hash(content.as_ref())
}

/// A frame, as docs/sync.md lays it out.
pub fn frame(content: impl AsRef<[u8]>) -> Vec<u8> {
    let content = content.as_ref();
    match content.len() {
        size @ 0..1024 => Served::raw_frame(0, id(content), size as u64, content),
        size => {
            Served::raw_frame(1, id(content), size as u64, &zstd::encode_all(content, 1).unwrap())
        }
    }
}

impl Served {
    pub fn raw_frame(packing: u8, id: ArtifactId, size: u64, packed: &[u8]) -> Vec<u8> {
        let mut frame = [&[packing][..], id.as_bytes()].concat();
        for mut number in [size, packed.len() as u64] {
            while number >= 0x80 {
                frame.push(number as u8 | 0x80);
                number >>= 7;
            }
            frame.push(number as u8);
        }
        [&frame, packed].concat()
    }

    /// Sends frames, and returns the reply's error, if it has one.
    pub fn receive(&self, frames: &[Vec<u8>]) -> serde_json::Value {
        let (_, reply) = self.post("receive", &[], [frames.concat(), vec![0xff]].concat());
        serde_json::from_slice::<serde_json::Value>(&reply).unwrap_or_default()["error"].take()
    }

    /// Sends a record with what it needs, and asks for it to take effect.
    pub fn offer(&self, record: &str, content: &[&str]) -> serde_json::Value {
        let frames: Vec<_> = content.iter().chain([&record]).map(frame).collect();
        assert_eq!(self.receive(&frames), serde_json::Value::Null);
        self.call("accept", &serde_json::json!({ "tips": [id(record)] }))
    }

    /// Posts to a route of the sync protocol, and returns the status and the body.
    pub fn post(&self, route: &str, headers: &[(&str, &str)], body: Vec<u8>) -> (u16, Vec<u8>) {
        let client = reqwest::blocking::Client::builder()
            .timeout(None)
            .no_proxy()
            .tls_certs_only([])
            .build()
            .unwrap();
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
