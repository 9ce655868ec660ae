//! A relay on loopback that breaks after a chosen number of bytes, counted in both directions.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Wire {
    pub url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    passed: usize,
    /// After how many bytes it breaks.
    limit: Option<usize>,
    /// Whether it then goes silent, and doesn't hang up.
    stalls: bool,
}

impl Wire {
    pub fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let wire = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let (upstream, state) =
            (url.trim_start_matches("http://").to_owned(), Arc::clone(&wire.state));
        thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let server = TcpStream::connect(&upstream).unwrap();
                for ends in [[&client, &server], [&server, &client]] {
                    let ([from, to], state) =
                        (ends.map(|end| end.try_clone().unwrap()), Arc::clone(&state));
                    thread::spawn(move || relay(from, to, &state));
                }
            }
        });
        wire
    }

    pub fn break_after(&self, bytes: usize, stalls: bool) {
        *self.state.lock().unwrap() = State { passed: 0, limit: Some(bytes), stalls };
    }

    /// Returns how many bytes had passed.
    pub fn mend(&self) -> usize {
        std::mem::take(&mut *self.state.lock().unwrap()).passed
    }
}

fn relay(mut from: TcpStream, mut to: TcpStream, state: &Mutex<State>) {
    to.set_nodelay(true).unwrap();
    let mut buffer = [0; 16 << 10];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let (allowed, stalls) = {
            let state = &mut *state.lock().unwrap();
            let allowed = state.limit.map_or(length, |limit| length.min(limit - state.passed));
            state.passed += allowed;
            (allowed, state.stalls)
        };
        if to.write_all(&buffer[..allowed]).is_err() || allowed < length && !stalls {
            break;
        }
    }
    _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
}
