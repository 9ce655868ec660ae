//! How a URL's servers are found, and trusted.

use std::net::TcpListener;

use crate::support::{Cluster, Dir, Engine, services};

#[test]
#[ignore = "needs scripts/services"]
fn a_host_that_is_down_or_has_hung_is_passed_over() {
    let hub = Dir::with(&[("a", "1")]).hub_on(Engine::Postgres);
    let down = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    // The kernel accepts connections here, and nothing ever answers them.
    let hung = TcpListener::bind("127.0.0.1:0").unwrap();
    let first = format!("@{down},{},", hung.local_addr().unwrap());
    let url = hub.variable("CAMBRIA_STORE").replace('@', &first) + "&connect_timeout=2";
    assert_eq!(hub.setting("CAMBRIA_STORE", url).messages("main"), ["first"]);
}

#[test]
#[ignore = "needs scripts/services"]
fn target_session_attrs_chooses_among_the_hosts() {
    let hub = Dir::with(&[("a", "1")]).hub_on(Engine::Postgres);
    let standby = Cluster::start("", "touch standby.signal");
    let both = hub.variable("CAMBRIA_STORE").replace('@', &format!("@127.0.0.1:{},", standby.port));
    let heads =
        |url: &str, wanted: &str| format!("--store {url}&target_session_attrs={wanted} heads");
    for wanted in ["read-write", "primary"] {
        hub.ok(&heads(&both, wanted));
    }
    // This standby follows no primary, so it lacks the repository.
    for wanted in ["any", "read-only", "standby", "prefer-standby"] {
        hub.fails(&heads(&both, wanted), "no_repository");
    }
    let primary = hub.variable("CAMBRIA_STORE");
    hub.ok(&heads(primary, "prefer-standby"));
    assert!(hub.fails(&heads(primary, "standby"), "unavailable").contains("target_session_attrs"));
}

#[test]
#[ignore = "needs scripts/services"]
fn each_sslmode_checks_what_it_says() {
    // As PostgreSQL's manual makes them: self-signed, and marked as authorities.
    let certificates = "for name in server client; do
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$name \
          -addext subjectAltName=DNS:db.test -keyout $name.key -out $name.crt; done
        echo 'hostssl postgres cambria 127.0.0.1/32 trust
              hostssl template1 cambria 127.0.0.1/32 trust clientcert=verify-ca' >pg_hba.conf";
    let cluster = Cluster::start("ssl = on\nssl_ca_file = 'client.crt'", certificates);
    let dir = &cluster.dir;
    let url = dir.variable("CAMBRIA_STORE");
    dir.ok(&format!("--store {url}&sslmode=prefer init --bare"));
    let own = "sslrootcert=data/server.crt";
    let named = format!("{own}&sslmode=verify-full&host=db.test&hostaddr=127.0.0.1");
    for options in [
        "sslmode=allow",
        &format!("{own}&sslmode=require"),
        &format!("{own}&sslmode=verify-ca"),
        &named,
    ] {
        dir.ok(&format!("--store {url}&{options} heads"));
    }
    let foreign = format!("sslrootcert={}&sslmode=verify-ca", services("TEST_POSTGRES_CA"));
    for options in
        ["sslmode=disable", "sslmode=require", own, &format!("{own}&sslmode=verify-full"), &foreign]
    {
        dir.fails(&format!("--store {url}&{options} heads"), "invalid_settings");
    }

    let strict = url.replace("/postgres?", "/template1?") + "&" + &named;
    dir.fails(&format!("--store {strict} heads"), "invalid_settings");
    dir.ok(&format!("--store {strict}&sslcert=data/client.crt&sslkey=data/client.key init --bare"));
}
