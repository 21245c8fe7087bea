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
