//! Bare repositories on each engine. scripts/services starts the servers that these need.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use super::Dir;

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Sqlite,
    /// With large content in S3.
    Postgres,
    /// Likewise, behind PgBouncer in transaction mode.
    Pooled,
}

/// One of the variables that scripts/services sets.
pub fn services(name: &str) -> String {
    std::env::var(name).expect("this test runs under scripts/services")
}

impl Dir {
    /// A directory next to this one, whose commands use a place on this engine that holds nothing yet.
    pub fn place_on(&self, engine: Engine, name: &str) -> Self {
        let mut place = self.beside(name);
        std::fs::create_dir(&place.path).unwrap();
        if engine != Engine::Sqlite {
            let url =
                services(if engine == Engine::Pooled { "TEST_POOLER" } else { "TEST_POSTGRES" });
            place.variables = vec![
                ("CAMBRIA_STORE", format!("{url}?schema=t{:x}", fastrand::u64(..))),
                ("PGPASSWORD", services("TEST_POSTGRES_PASSWORD")),
                ("AWS_ENDPOINT_URL", services("TEST_S3")),
                ("AWS_ACCESS_KEY_ID", "throwaway-id".into()),
                ("AWS_SECRET_ACCESS_KEY", "throwaway-key".into()),
                ("AWS_ALLOW_HTTP", "true".into()),
            ];
        }
        place
    }

    /// A bare repository on this engine, which has pulled from this one.
    pub fn hub_on(&self, engine: Engine) -> Self {
        let hub = self.place_on(engine, "hub");
        hub.ok("init --bare");
        if engine != Engine::Sqlite {
            hub.ok("config store.objects s3://cambria/tests");
        }
        hub.ok(&format!("pull {}", self.path.display()));
        hub
    }

    pub fn variable(&self, name: &str) -> &str {
        &self.variables.iter().rfind(|(known, _)| *known == name).unwrap().1
    }

    /// Likewise, but with another value for one variable.
    pub fn setting(&self, name: &'static str, value: impl Into<String>) -> Self {
        let mut changed = self.clone();
        changed.variables.push((name, value.into()));
        changed
    }

    /// How many objects its repository has in S3.
    pub fn objects(&self) -> usize {
        let id = self.json("queue gate")["repository"].as_str().unwrap().to_owned();
        let url = format!("{}/cambria?list-type=2&prefix=tests/{id}/", services("TEST_S3"));
        self.sh(&format!("curl --silent --fail --noproxy '*' '{url}'")).matches("<Key>").count()
    }
}

/// Stands between a client and a server on loopback, and can take the server away.
pub struct Switch {
    pub url: String,
    /// The open connections, unless it is off.
    open: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Switch {
    pub fn before(url: &str) -> Self {
        let upstream = url[url.find("127.0.0.1").unwrap()..].split('/').next().unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let switch = Self {
            url: url.replace(&upstream, &listener.local_addr().unwrap().to_string()),
            open: Arc::new(Some(Vec::new()).into()),
        };
        let open = Arc::clone(&switch.open);
        std::thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let Some(open) = &mut *open.lock().unwrap() else { continue };
                let server = TcpStream::connect(&upstream).unwrap();
                for [mut from, mut to] in [[&client, &server], [&server, &client]]
                    .map(|ends| ends.map(|end| end.try_clone().unwrap()))
                {
                    to.set_nodelay(true).unwrap();
                    std::thread::spawn(move || {
                        (std::io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both))
                    });
                }
                open.extend([client, server]);
            }
        });
        switch
    }

    pub fn off(&self) {
        self.open
            .lock()
            .unwrap()
            .take()
            .into_iter()
            .flatten()
            .for_each(|end| _ = end.shutdown(Shutdown::Both));
    }

    pub fn on(&self) {
        self.open.lock().unwrap().get_or_insert_default();
    }
}
