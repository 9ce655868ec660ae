//! A proxy on loopback that goes wrong in a chosen way.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

#[derive(Clone, Copy)]
pub enum Fault {
    /// Hangs up after this many bytes of a reply.
    CutReplyAt(usize),
    /// Flips a bit in this byte of a reply.
    FlipReplyAt(usize),
    /// Answers 413 to a request with a longer body.
    LimitBodiesTo(usize),
    /// Answers every request itself, with this status and these headers.
    Answer(&'static str),
}

pub struct Proxy {
    pub url: String,
}

impl Proxy {
    pub fn new(upstream: &str, fault: Fault) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let upstream = upstream.trim_start_matches("http://").to_owned();
        std::thread::spawn(move || {
            // A client may hang up whenever it likes.
            listener.incoming().for_each(|client| _ = relay(client.unwrap(), &upstream, fault));
        });
        Self { url }
    }
}

fn relay(mut client: TcpStream, upstream: &str, fault: Fault) -> io::Result<()> {
    let (mut reader, mut head) = (BufReader::new(client.try_clone()?), String::new());
    while reader.read_line(&mut head)? > 2 {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let answer = match fault {
        Fault::LimitBodiesTo(most) if body.len() > most => Some("413 Too Large"),
        Fault::Answer(answer) => Some(answer),
        _ => None,
    };
    if let Some(answer) = answer {
        return write!(
            client,
            "HTTP/1.1 {answer}\r\nconnection: close\r\ncontent-length: 6\r\n\r\n<html>"
        );
    }
    let (mut server, mut reply) = (TcpStream::connect(upstream)?, Vec::new());
    write!(server, "{}\r\nconnection: close\r\n\r\n", head.trim_end())?;
    server.write_all(&body)?;
    server.read_to_end(&mut reply)?;
    match fault {
        Fault::CutReplyAt(length) => reply.truncate(length),
        Fault::FlipReplyAt(at) if at < reply.len() => reply[at] ^= 1,
        _ => {}
    }
    client.write_all(&reply)
}
