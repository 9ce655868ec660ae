//! Looking into PostgreSQL as its admin would, and clusters for tests that would disturb others.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use super::{Dir, services, text};

/// A psql that keeps its transaction open until this is dropped.
pub struct OpenTransaction(Child);

impl Dir {
    /// The URL of its store's database, past the pooler, and the store's schema.
    pub fn database_and_schema(&self) -> (String, &str) {
        let (url, schema) = self.variable("CAMBRIA_STORE").split_once("?schema=").unwrap();
        (url.replace(&services("TEST_POOLER"), &services("TEST_POSTGRES")), schema)
    }

    fn psql_command(&self) -> Command {
        let (url, schema) = self.database_and_schema();
        let mut command = self.program("psql");
        command.args([&url, "-qAt"]).env("PGOPTIONS", format!("-c search_path={schema}"));
        command
    }

    /// Runs SQL in its store's schema, and returns what psql printed, errors too.
    pub fn psql(&self, sql: &str) -> String {
        let output = self.psql_command().args(["-c", sql]).output().unwrap();
        text(&[output.stdout, output.stderr].concat()).trim().to_owned()
    }

    pub fn open_transaction(&self, sql: &str) -> OpenTransaction {
        let mut command = self.psql_command();
        let mut psql = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "BEGIN; {sql}; SELECT 'open';").unwrap();
        let mut lines = BufReader::new(psql.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "open"));
        OpenTransaction(psql)
    }

    /// The same store, as a new role that has no rights yet. Returns the role's name too.
    pub fn as_new_role(&self) -> (Self, String) {
        let role = format!("r{:x}", fastrand::u64(..));
        let password = self.variable("PGPASSWORD");
        assert_eq!(self.psql(&format!("CREATE ROLE {role} LOGIN PASSWORD '{password}'")), "");
        let url = self.variable("CAMBRIA_STORE").replace("cambria@", &format!("{role}@"));
        (self.setting("CAMBRIA_STORE", url), role)
    }

    /// The same store, as a new role that may read and write every table, and owns none.
    pub fn as_non_owner(&self) -> Self {
        let (other, role) = self.as_new_role();
        let (_, schema) = self.database_and_schema();
        let grants = format!(
            "GRANT USAGE ON SCHEMA {schema} TO {role};
             GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {schema} TO {role}"
        );
        assert_eq!(self.psql(&grants), "");
        other
    }
}

impl Drop for OpenTransaction {
    fn drop(&mut self) {
        // With the end of its input, psql leaves.
        self.0.stdin.take();
        _ = self.0.wait();
    }
}

/// A PostgreSQL of one test's own, on loopback.
pub struct Cluster {
    /// Holds `data`. Its commands use a place in the cluster, as a superuser.
    pub dir: Dir,
    pub port: u16,
}

impl Cluster {
    /// Starts it with these lines in postgresql.conf, after a script has run in its data directory.
    pub fn start(settings: &str, prepare: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let url = format!("postgres://cambria@127.0.0.1:{port}/postgres?schema=test");
        let dir = Dir::empty().setting("CAMBRIA_STORE", url).setting("PGPASSWORD", "unused");
        let settings = format!(
            "listen_addresses = '127.0.0.1'\nport = {port}\nunix_socket_directories = ''\n\
             fsync = off\nautovacuum = off\nshared_buffers = 16MB\n{settings}\n"
        );
        dir.write("settings", settings);
        dir.sh("chmod a+x ..; chmod a+rwx .");
        let cluster = Self { dir, port };
        cluster.as_its_user(&format!(
            "initdb --no-sync -U cambria -A trust --wal-segsize 1 -D data; cat settings >>data/postgresql.conf
             (cd data
             {prepare}
             )
             pg_ctl --wait -D data -l log start"
        ));
        cluster
    }

    fn as_its_user(&self, script: &str) {
        self.dir.write("script", script);
        self.dir.sh(&format!("{} sh -e script", services("TEST_POSTGRES_AS")));
    }

    /// The files below one of its folders that hold this text, once all is written back.
    pub fn files_holding(&self, text: &str, folder: &str) -> String {
        self.dir.psql("CHECKPOINT");
        self.dir.sh(&format!("grep -rlF -- '{text}' data/{folder} || test $? = 1"))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.as_its_user("pg_ctl -D data -m immediate stop || true");
    }
}
