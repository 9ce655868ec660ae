//! Who a browser is, and the guard against forms that another site has made it send.
//!
//! A cookie holds the secret that signs it in: a token, or with `cambria ui` one that its one-time
//! link gave. Only the pages take that cookie, never the API. Each form carries a key that is derived
//! from it, which no other site can read or work out.

use std::sync::{Arc, Mutex, OnceLock};

use axum::http::header::{COOKIE, HOST, ORIGIN};
use axum::http::request::Parts;

use super::links::Fields;
use crate::error::{Code, Error, Result};
use crate::os::{hold, random_hex};
use crate::server::auth::{Asker, credentials, header, is_web_page};
use crate::server::repositories::Hosted;
use crate::service::{Caller, Connection};

/// The start of a cookie that signs nobody in, and only gives the sign-in form its key.
const GUEST: &str = "guest_";

/// The person who has run `cambria ui`.
pub struct Owner {
    caller: Caller,
    /// What their link holds, until it has been used.
    code: Mutex<Option<String>>,
    /// What their cookie holds.
    secret: String,
}

impl Owner {
    /// Also returns the address, below the server's, that signs them in once.
    pub fn new(caller: Caller) -> Result<(Self, String)> {
        let code = random_hex::<24>()?;
        let link = format!("/sign-in?code={code}");
        Ok((Self { caller, code: Mutex::new(Some(code)), secret: random_hex::<24>()? }, link))
    }

    /// Gives the cookie's secret in exchange for the link's code, once.
    pub(super) fn redeem(&self, given: &str) -> Option<&str> {
        hold(&self.code).take_if(|code| is_same(code, given)).map(|_| self.secret.as_str())
    }
}

/// Hashes compare in constant time.
fn is_same(secret: &str, given: &str) -> bool {
    blake3::hash(secret.as_bytes()) == blake3::hash(given.as_bytes())
}

/// What a request shows of its browser.
pub struct Session<'a> {
    hosted: &'a Hosted,
    request: &'a Parts,
    pub owner: Option<&'a Owner>,
    cookie_name: String,
    cookie: Option<String>,
}

impl<'a> Session<'a> {
    pub fn of(hosted: &'a Hosted, request: &'a Parts, connection: &Connection) -> Result<Self> {
        let owner = request.extensions.get::<Arc<Owner>>().map(Arc::as_ref);
        // The ports of a host share their cookies, so each server needs a name of its own.
        let cookie_name = match owner {
            Some(_) if is_web_page(&request.headers) => {
                return Err(Error::new(
                    Code::Forbidden,
                    "`cambria ui` answers only its own pages, on this machine",
                )
                .hint("open the address that it printed; to let others in, run `cambria serve`"));
            }
            Some(_) => {
                let host = header(&request.headers, HOST).unwrap_or_default();
                format!("cambria_ui_{}", host.rsplit_once(':').map_or("", |(_, port)| port))
            }
            None => format!("cambria_{:.12}", connection.repository_id()?),
        };
        let cookies = request.headers.get_all(COOKIE).iter();
        let cookie = cookies
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .find_map(|pair| {
                str::from_utf8(pair).ok()?.trim().strip_prefix(&cookie_name)?.strip_prefix('=')
            })
            .map(str::to_owned);
        Ok(Self { hosted, request, owner, cookie_name, cookie })
    }

    /// The secret that it was signed in with, whether or not that still holds.
    pub fn secret(&self) -> Option<&str> {
        self.cookie.as_deref().filter(|cookie| !cookie.starts_with(GUEST))
    }

    /// Who it is signed in as.
    pub fn caller(&self, connection: &Connection) -> Result<Caller> {
        self.caller_with(self.secret(), connection)
    }

    /// Who it would be with this secret.
    pub fn caller_with(&self, secret: Option<&str>, connection: &Connection) -> Result<Caller> {
        if let Some(owner) = self.owner {
            if secret.is_some_and(|secret| is_same(&owner.secret, secret)) {
                return owner.caller.as_of_now(connection);
            }
            return Err(Error::new(Code::Unauthorized, "this browser isn't signed in")
                .hint("run `cambria ui` again, and open the link that it prints"));
        }
        let mut credentials = credentials(self.hosted, &self.request.headers);
        credentials.token = secret.map(str::to_owned).or(credentials.token);
        let identity = connection.identify(&credentials).map_err(|error| match error.code {
            Code::Unauthorized => {
                error.hint("sign in with one that `cambria token add NAME` printed on the server")
            }
            _ => error,
        })?;
        self.request
            .extensions
            .get::<Asker>()
            .inspect(|asker| _ = asker.0.set(identity.agent.clone()));
        Ok(Caller::client(&identity))
    }

    /// What this browser's forms must carry.
    pub fn form_key(&self) -> Result<String> {
        /// For a server with no tokens, whose browsers have no cookie.
        static OWN: OnceLock<String> = OnceLock::new();
        let seed = match (&self.cookie, OWN.get()) {
            (Some(seed), _) | (None, Some(seed)) => seed,
            (None, None) => {
                let random = random_hex::<24>()?;
                OWN.get_or_init(|| random)
            }
        };
        Ok(faster_hex::hex_string(&blake3::derive_key("cambria form key", seed.as_bytes())))
    }

    /// Refuses a form that isn't from one of this browser's own pages.
    pub fn refuse_forged(&self, form: &Fields) -> Result<()> {
        // Behind a proxy, Origin can't be compared with Host. This is the browser's own word on it.
        let site = header(&self.request.headers, "sec-fetch-site");
        let has_key = is_same(&self.form_key()?, form.get("key").unwrap_or_default());
        if has_key && site.is_none_or(|site| site == "same-origin") {
            return Ok(());
        }
        Err(Error::new(
            Code::Forbidden,
            "this form is from another site, or from before you last signed in",
        )
        .hint("nothing was done; load the page again, and repeat it there"))
    }

    pub fn has_cookie(&self) -> bool {
        self.cookie.is_some()
    }

    /// Gives it a cookie that signs nobody in. Returns the header for that.
    pub fn make_guest(&mut self) -> Result<String> {
        Ok(self.set_cookie(&format!("{GUEST}{}", random_hex::<24>()?)))
    }

    /// Returns the header that sets its cookie. With no Path, a browser takes the folder of the page
    /// that sets it, and that is the repository's root behind whatever prefix.
    pub fn set_cookie(&mut self, value: &str) -> String {
        const MONTH: u32 = 30 * 24 * 3600;
        self.cookie = Some(value.to_owned());
        let origin = header(&self.request.headers, ORIGIN).unwrap_or_default();
        let secure = if origin.starts_with("https:") { "; Secure" } else { "" };
        let life = if self.owner.is_some() { String::new() } else { format!("; Max-Age={MONTH}") };
        // Lax, so that a link from a chat finds its reader signed in. No GET changes anything.
        format!("{}={value}; HttpOnly; SameSite=Lax{secure}{life}", self.cookie_name)
    }
}
