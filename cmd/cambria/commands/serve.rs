//! `serve`.

use cambria::Server;

use super::prelude::*;

/// Serve this repository to peers over HTTP or HTTPS
#[derive(Args)]
#[command(after_help = "Example:
  cambria serve
  cambria serve --listen 0.0.0.0:8443 --tls-cert chain.pem --tls-key key.pem")]
pub struct Serve {
    /// Where to listen; port 0 picks a free one, and any host but loopback needs a token
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5410")]
    listen: String,
    /// Speak HTTPS, with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Run for Serve {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mut server = Server::bind(cx.repo()?, &self.listen)?;
        if let Some((certificates, key)) = self.tls_cert.zip(self.tls_key) {
            server = server.with_tls(&certificates, &key)?;
        }
        out.summary(&json!({ "url": server.url() }), server.url())?;
        out.flush()?;
        server.run()
    }
}
