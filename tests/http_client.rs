//! The sync client among proxies, slow links and certificates of one's own.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair, date_time_ymd};

use crate::support::{Dir, Fault, Proxy, Served, noise};

/// Listens on loopback, gives each connection to `handle` on a thread, and returns the URL.
fn listen(handle: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let handle = Arc::new(handle);
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let handle = Arc::clone(&handle);
            std::thread::spawn(move || handle(client));
        }
    });
    url
}

/// Connects to the server at `url`, and passes all that it sends on to `client`.
fn replies_to(client: &TcpStream, url: &str) -> io::Result<TcpStream> {
    let server = TcpStream::connect(url.split_once("://").unwrap().1)?;
    let mut ends = (server.try_clone()?, client.try_clone()?);
    std::thread::spawn(move || io::copy(&mut ends.0, &mut ends.1));
    Ok(server)
}

/// A request's line and headers.
fn read_head(client: &mut impl BufRead) -> io::Result<String> {
    let mut head = String::new();
    while client.read_line(&mut head)? > 2 {}
    Ok(head)
}

/// Answers the request that has this head with a web page.
fn answer(
    client: &mut BufReader<TcpStream>,
    head: &str,
    status: &str,
    page: &str,
) -> io::Result<()> {
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    client.read_exact(&mut vec![0; length.unwrap_or(0)])?;
    let headers = format!("content-type: text/html\r\ncontent-length: {}", page.len());
    write!(client.get_mut(), "HTTP/1.1 {status}\r\n{headers}\r\n\r\n{page}")
}

#[test]
fn an_upload_that_keeps_moving_may_outlast_the_timeout() {
    let hub = Dir::with(&[("a", "1")]);
    let served = hub.serve();
    let upstream = served.url.clone();
    let narrow = listen(move |mut client| {
        let mut server = replies_to(&client, &upstream)?;
        let mut part = [0; 8 << 10];
        // The link carries 400 kB a second at most, so the upload takes over 6 seconds.
        while let length @ 1.. = client.read(&mut part)? {
            server.write_all(&part[..length])?;
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    });
    let clone = hub.cloned(&narrow, "clone");
    clone.write("large", noise(1, 2_500_000));
    let uuid = clone.checkin("large", &[]);
    clone.ok("config sync.timeout 4");
    clone.ok("push");
    assert_eq!(hub.uuid("main"), uuid);
}

#[test]
fn a_gateways_passing_failures_are_waited_out() {
    let hub = Dir::with(&[("a", "1")]);
    let served = hub.serve();
    let upstream = served.url.clone();
    let visits = AtomicUsize::new(0);
    let gateway = listen(move |mut client| {
        let failures =
            ["502 Bad Gateway", "503 Unavailable\r\nretry-after: 0", "504 Timeout", "429 Slow"];
        let Some(status) = failures.get(visits.fetch_add(1, Ordering::Relaxed)) else {
            let mut server = replies_to(&client, &upstream)?;
            return io::copy(&mut client, &mut server).map(drop);
        };
        let mut client = BufReader::new(client);
        let head = read_head(&mut client)?;
        answer(&mut client, &head, status, "<html>")
    });
    let notices = hub.notices(&format!("clone {gateway} ../clone"));
    assert_eq!(notices.matches("trying again").count(), 1, "{notices}");
    assert_eq!(hub.beside("clone").files(), hub.files());
}

#[test]
fn a_reply_that_isnt_cambrias_is_told_as_what_it_is() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("config sync.timeout 2");
    for (status, code, words) in [
        ("401 Unauthorized", "unauthorized", "in front of"),
        ("403 Forbidden", "forbidden", "403"),
        ("413 Too Large", "too_large", "413"),
        ("503 Away\r\nretry-after: 3600", "network", "503"),
        ("301 Moved\r\nlocation: /new/sync/v1/survey", "not_cambria", "/new"),
        ("302 Found\r\nlocation: /login?next=/sync/v1/survey", "not_cambria", "/login"),
    ] {
        let proxy = Proxy::new("", Fault::Answer(status));
        let message = dir.fails(&format!("pull {}", proxy.url), code);
        assert!(message.contains(words) && !message.contains("survey"), "{message}");
    }
    let login = listen(|client| {
        let mut client = BufReader::new(client);
        let head = read_head(&mut client)?;
        answer(&mut client, &head, "200 OK", "<TITLE>Sign\n in</TITLE>")
    });
    assert!(dir.fails(&format!("pull {login}"), "not_cambria").contains("called \"Sign in\""));
}

/// Writes NAME.pem and NAME.key as `openssl req -x509` would: self-signed, and marked as an authority.
fn self_signed(dir: &Dir, name: &str, hosts: &[&str], adjust: impl FnOnce(&mut CertificateParams)) {
    let mut params =
        CertificateParams::new(Vec::from_iter(hosts.iter().map(|&host| host.to_owned()))).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, "127.0.0.1");
    adjust(&mut params);
    let key = KeyPair::generate().unwrap();
    dir.write(format!("../{name}.pem"), params.self_signed(&key).unwrap().pem());
    dir.write(format!("../{name}.key"), key.serialize_pem());
}

fn serve_as(dir: &Dir, name: &str) -> Served {
    dir.serve_with(&format!(
        "--listen 127.0.0.1:0 --tls-cert ../{name}.pem --tls-key ../{name}.key"
    ))
}

#[test]
fn a_listed_certificate_is_trusted_but_only_for_its_name_and_its_dates() {
    let hub = Dir::with(&[("a", "1")]);
    self_signed(&hub, "usual", &["127.0.0.1"], |_| {});
    self_signed(&hub, "common-name", &[], |_| {});
    self_signed(&hub, "unlisted", &["127.0.0.1"], |_| {});
    self_signed(&hub, "misnamed", &["other.test"], |_| {});
    self_signed(&hub, "expired", &["127.0.0.1"], |params| {
        params.not_after = date_time_ymd(2001, 1, 1)
    });
    self_signed(&hub, "early", &["127.0.0.1"], |params| {
        params.not_before = date_time_ymd(3001, 1, 1)
    });
    hub.sh("cd; cat usual.pem common-name.pem misnamed.pem expired.pem early.pem > listed");
    let clone = hub.cloned(".", "clone");
    clone.ok("config sync.ca_file ~/listed");
    for name in ["usual", "common-name"] {
        let served = serve_as(&hub, name);
        clone.ok(&format!("pull {}", served.url));
    }
    for (name, words) in [
        ("unlisted", "self-signed"),
        ("misnamed", "other.test"),
        ("expired", "Expired"),
        ("early", "NotValidYet"),
    ] {
        let served = serve_as(&hub, name);
        let message = clone.fails(&format!("pull {}", served.url), "network");
        assert!(message.contains(words), "{message}");
    }
    let plain = hub.serve();
    let message = clone.fails(&format!("pull {}", plain.url.replace("http", "https")), "network");
    assert!(message.contains("doesn't speak HTTPS"), "{message}");
}

#[test]
fn the_ca_file_adds_to_the_systems_authorities() {
    let mut hub = Dir::with(&[("a", "1")]);
    self_signed(&hub, "public", &["127.0.0.1"], |params| params.is_ca = IsCa::NoCa);
    self_signed(&hub, "private", &["127.0.0.1"], |_| {});
    hub.variables.push(("SSL_CERT_FILE", hub.home().join("public.pem").display().to_string()));
    hub.ok("config --global sync.ca_file ~/private.pem");
    for name in ["public", "private"] {
        hub.cloned(&serve_as(&hub, name).url, name);
    }
}

#[test]
fn a_proxy_that_wants_a_password_says_so_and_works_with_one() {
    let mut hub = Dir::with(&[("a", "1")]);
    self_signed(&hub, "hub", &["hub.test"], |_| {});
    hub.ok("config --global sync.ca_file ~/hub.pem");
    hub.variables.push(("CAMBRIA_TOKEN", hub.ok("token add laptop").trim().to_owned()));
    for (scheme, served) in [("http", hub.serve()), ("https", serve_as(&hub, "hub"))] {
        // The name is never looked up: the proxy takes every request to the server that is here.
        let upstream = served.url.clone();
        let proxy = listen(move |client| {
            let mut client = BufReader::new(client);
            let head = read_head(&mut client)?;
            if !head.contains("proxy-authorization: Basic bWU6c2VjcmV0") {
                return answer(&mut client, &head, "407 Who", "");
            }
            let mut server = replies_to(client.get_ref(), &upstream)?;
            if head.starts_with("CONNECT hub.test:443 ") {
                client.get_mut().write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            } else if head.starts_with("POST http://hub.test/sync/") {
                server.write_all(head.as_bytes())?;
            }
            io::copy(&mut client, &mut server).map(drop)
        });
        let with_password = |password: &str| {
            let mut user = hub.clone();
            user.variables.push(("all_proxy", proxy.replace("//", &format!("//me:{password}@"))));
            user
        };
        let clone = format!("clone {scheme}://hub.test ../{scheme}");
        let message = with_password("mistyped").fails(&clone, "unauthorized");
        assert!(message.contains("407") && !message.contains("mistyped"), "{message}");
        with_password("secret").ok(&clone);
        assert_eq!(hub.beside(scheme).files(), hub.files());
    }
}

#[test]
fn a_program_can_sync_from_its_own_async_task() {
    let hub = Dir::with(&[("a", "1")]);
    let served = hub.serve();
    let clone = hub.beside("clone");
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime
        .block_on(async {
            cambria::Repository::clone_into(&served.url, None, &clone.path).map(drop)
        })
        .unwrap();
    assert_eq!(clone.files(), hub.files());
}
