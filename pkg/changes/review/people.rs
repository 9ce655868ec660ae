//! Telling whether two names mean one person.
//!
//! One person is `Ann Lee <ann@example.org>` in a clone, the token `ann` at a server, and
//! `ann@example.org` among the allowed signers.

/// A name's parts, in lower case.
struct Name {
    name: Option<String>,
    address: Option<String>,
}

impl Name {
    fn parse(text: &str) -> Self {
        let text = text.trim().to_lowercase();
        match text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')) {
            Some((name, address)) => Self {
                name: Some(name.trim().to_owned()).filter(|name| !name.is_empty()),
                address: Some(address.to_owned()).filter(|address| !address.is_empty()),
            },
            None if text.contains('@') => Self { name: None, address: Some(text) },
            None => Self { name: Some(text), address: None },
        }
    }

    /// What a token or an agent of this person's would be called.
    fn short_names(&self) -> impl Iterator<Item = &str> {
        let mailbox = self.address.as_deref().and_then(|address| address.split('@').next());
        self.name.as_deref().into_iter().chain(mailbox)
    }
}

pub fn is_same_person(one: &str, other: &str) -> bool {
    let one = Name::parse(one);
    let other = Name::parse(other);
    match (&one.address, &other.address) {
        (Some(one), Some(other)) => one == other,
        _ => one.short_names().any(|name| other.short_names().any(|other| other == name)),
    }
}

#[cfg(test)]
mod tests {
    use super::is_same_person;

    #[test]
    fn an_address_decides_where_both_have_one() {
        let user = "Gate Keeper <keeper@example.org>";
        for name in ["keeper", "gate keeper", "Keeper@Example.org", "G. K. <keeper@example.org>"] {
            assert!(is_same_person(user, name), "{name}");
        }
        for name in ["gate", "keeper@example.com", "Gate Keeper <other@example.org>", ""] {
            assert!(!is_same_person(user, name), "{name}");
        }
    }
}
