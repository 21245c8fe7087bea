//! The names that stand for modules in a joined program, shared by the loader, the parser and error messages.

/// A name that the loader makes up. It depends on the path alone, so a reloaded program gets the same names.
pub enum Private {
    /// Holds the function that runs the module with this path.
    Body(Vec<u8>),
    /// Holds the value of a cached module.
    Value(Vec<u8>),
    Native,
}

impl Private {
    pub const BODY: &str = "@__body_";
    pub const VALUE: &str = "@__value_";
    pub const NATIVE: &str = "@__native";

    /// Spells `path` as the tail of a name: a byte that is no letter or digit becomes `_` and two hex digits.
    pub fn spell(path: &[u8]) -> String {
        let spell =
            |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02X}") };
        path.iter().copied().map(spell).collect()
    }

    /// Whether no script can write this name. Besides those here, the compiler makes some for `import name from`.
    pub fn is_private(name: &[u8]) -> bool {
        name.starts_with(b"@__")
    }

    pub fn parse(name: &[u8]) -> Option<Private> {
        let name = std::str::from_utf8(name).ok()?;
        match (name.strip_prefix(Self::BODY), name.strip_prefix(Self::VALUE)) {
            (Some(spelled), _) => Self::path(spelled).map(Private::Body),
            (_, Some(spelled)) => Self::path(spelled).map(Private::Value),
            _ => (name == Self::NATIVE).then_some(Private::Native),
        }
    }

    fn path(spelled: &str) -> Option<Vec<u8>> {
        let mut parts = spelled.split('_');
        let mut path = parts.next()?.as_bytes().to_vec();
        for part in parts {
            let (digits, rest) = part.split_at_checked(2)?;
            path.push(u8::from_str_radix(digits, 16).ok()?);
            path.extend(rest.bytes());
        }
        Some(path)
    }
}
