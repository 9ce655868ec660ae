//! Real git servers: `git http-backend` behind a password, and `sshd`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};

use base64::Engine;

use crate::support::{Dir, text, wait_until};

/// Serves the repositories in `dir`'s home to whoever has this password, and returns the address.
pub fn http_backend(dir: &Dir, password: &str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let login = base64::engine::general_purpose::STANDARD.encode(format!("dev:{password}"));
    let home = dir.home().to_owned();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut reader = BufReader::new(client.try_clone().unwrap());
            let lines = reader.by_ref().lines().map_while(Result::ok);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let header = |name: &str| {
                let found = head.iter().filter_map(|line| line.split_once(": "));
                found
                    .into_iter()
                    .find(|(key, _)| key.eq_ignore_ascii_case(name))
                    .map_or("", |it| it.1)
            };
            let mut body = vec![0; header("content-length").parse().unwrap_or(0)];
            reader.read_exact(&mut body).unwrap();
            let [method, target, _] = head[0].split(' ').collect::<Vec<_>>()[..] else { panic!() };
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            if header("authorization") != format!("Basic {login}") {
                let refusal = "401 Unauthorized\r\nWWW-Authenticate: Basic realm=\"git\"\r\nContent-Length: 0";
                _ = write!(client, "HTTP/1.1 {refusal}\r\nConnection: close\r\n\r\n");
                continue;
            }
            let mut git = std::process::Command::new("git");
            git.arg("http-backend").env("GIT_PROJECT_ROOT", &home).envs([
                ("GIT_HTTP_EXPORT_ALL", "1"),
                ("REMOTE_USER", "dev"),
                ("REQUEST_METHOD", method),
                ("PATH_INFO", path),
                ("QUERY_STRING", query),
                ("CONTENT_TYPE", header("content-type")),
                ("HTTP_CONTENT_ENCODING", header("content-encoding")),
                ("HTTP_GIT_PROTOCOL", header("git-protocol")),
            ]);
            let mut git = git.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            git.stdin.take().unwrap().write_all(&body).unwrap();
            let reply = git.wait_with_output().unwrap().stdout;
            let status =
                text(&reply).strip_prefix("Status: ").map_or("200".into(), |it| it[..3].to_owned());
            _ = write!(client, "HTTP/1.1 {status} \r\nConnection: close\r\n");
            _ = client.write_all(&reply);
        }
    });
    address
}

/// A server's process, which ends with the test.
pub struct Daemon(pub Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Starts `sshd`, and sets up git in `dir`'s home to reach it as `forge`, with the key `~/key`.
pub fn sshd(dir: &Dir) -> Daemon {
    let port = free_port();
    dir.sh(&format!(
        r#"cd; for key in key host_key; do ssh-keygen -q -t ed25519 -N '' -f $key; done
        [ "$(id -u)" != 0 ] || mkdir -p /run/sshd
        printf '%s\n' "ListenAddress 127.0.0.1:{port}" "HostKey $HOME/host_key" "AuthorizedKeysFile $HOME/key.pub" \
            "StrictModes no" "PidFile none" "UsePAM no" "PasswordAuthentication no" >sshd_config
        printf '%s\n' "Host forge" "HostName 127.0.0.1" "Port {port}" "IdentityFile $HOME/key" "IdentitiesOnly yes" \
            "BatchMode yes" "UserKnownHostsFile $HOME/known" "StrictHostKeyChecking accept-new" "LogLevel error" >ssh_config
        git config --global core.sshCommand "ssh -F $HOME/ssh_config""#
    ));
    let start = r#"exec "$(PATH="$PATH:/usr/sbin" command -v sshd)" -D -f "$HOME/sshd_config""#;
    let daemon = Daemon(dir.program("sh").args(["-c", start]).spawn().unwrap());
    wait_until("sshd's start", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    daemon
}
