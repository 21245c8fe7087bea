//! Module paths. They are text: `/` and `\` both separate, and the file system is never asked.

const SEPARATORS: [char; 2] = ['/', '\\'];

/// The length of the part that makes `path` absolute: `/`, `C:/`, or on Windows the `//` of a network path.
fn root_length(path: &str) -> usize {
    match path.as_bytes() {
        [b'/' | b'\\', b'/' | b'\\', ..] if cfg!(windows) => 2,
        [b'/' | b'\\', ..] => 1,
        [drive, b':', b'/' | b'\\', ..] if drive.is_ascii_alphabetic() => 3,
        _ => 0,
    }
}

/// Removes `.` and `..`, and separates with `/`.
pub fn normalize(path: &str) -> String {
    let (root, rest) = path.split_at(root_length(path));
    let mut parts: Vec<&str> = Vec::new();
    for part in rest.split(SEPARATORS) {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|&last| last != "..") => drop(parts.pop()),
            ".." if !root.is_empty() => {}
            _ => parts.push(part),
        }
    }
    root.replace('\\', "/") + &parts.join("/")
}

/// The folders in which the file `importer` looks for `path`. The empty one is the current folder.
pub fn folders(importer: &str, path: &str, search_path: &[String]) -> Vec<String> {
    if root_length(path) > 0 {
        return vec![String::new()];
    }
    let own = importer.rfind(SEPARATORS).map_or("", |last| &importer[..=last]);
    let mut folders = vec![normalize(own)];
    if !matches!(path.split(SEPARATORS).next(), Some("." | "..")) {
        folders.extend_from_slice(search_path);
    }
    folders
}

/// The files in `folder` that `path` may mean, best first.
pub fn candidates(folder: &str, path: &str) -> Vec<String> {
    let separator = if folder.is_empty() || folder.ends_with(SEPARATORS) { "" } else { "/" };
    let suffixes: &[&str] = match path.rsplit(SEPARATORS).next().unwrap_or_default() {
        _ if path.is_empty() => &[],
        "" | "." | ".." => &["/main.zym"],
        name if name.rfind('.').is_some_and(|dot| dot > 0) => &[""],
        _ => &[".zym", "/main.zym", ""],
    };
    suffixes.iter().map(|suffix| normalize(&format!("{folder}{separator}{path}{suffix}"))).collect()
}

/// A name that the loader makes up. It depends on the path alone, so a reloaded program gets the same names.
pub enum Private {
    /// Holds the function that runs the module with this path.
    Body(Vec<u8>),
    /// Holds the value of a cached module.
    Value,
    Native,
}

impl Private {
    pub const BODY: &str = "@__body_";
    pub const VALUE: &str = "@__value_";
    pub const NATIVE: &str = "@__native";

    /// Spells `path` as the tail of a name: a byte that is no letter or digit becomes `_` and two hex digits.
    pub fn spell(path: &str) -> String {
        let spell =
            |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02X}") };
        path.bytes().map(spell).collect()
    }

    pub fn parse(name: &[u8]) -> Option<Private> {
        let name = std::str::from_utf8(name).ok()?;
        let Some(spelled) = name.strip_prefix(Self::BODY) else {
            let value = name.starts_with(Self::VALUE).then_some(Private::Value);
            return value.or((name == Self::NATIVE).then_some(Private::Native));
        };
        let mut parts = spelled.split('_');
        let mut path = parts.next()?.as_bytes().to_vec();
        for part in parts {
            let (digits, rest) = part.split_at_checked(2)?;
            path.push(u8::from_str_radix(digits, 16).ok()?);
            path.extend(rest.bytes());
        }
        Some(Private::Body(path))
    }
}
