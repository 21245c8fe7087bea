//! Module paths. They are bytes, in which `/` and `\` both separate. Nothing here asks the file system.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// The bytes of a path. Only on Unix can they be other than UTF-8.
pub fn to_bytes(path: &Path) -> Vec<u8> {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStrExt::as_bytes(path.as_os_str()).to_vec();
    #[cfg(not(unix))]
    return path.to_string_lossy().into_owned().into_bytes();
}

/// The reverse of [`to_bytes`].
pub fn from_bytes(path: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path).into();
    #[cfg(not(unix))]
    return shown(path).into_owned().into();
}

/// A path for a message.
pub fn shown(path: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(path)
}

/// Paths for a message.
pub fn listed(paths: &[Vec<u8>]) -> String {
    shown(&paths.join(&b", "[..])).into_owned()
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

/// The length of the part that makes `path` absolute: `/`, `C:/`, or on Windows the `//` of a network path.
fn root_length(path: &[u8]) -> usize {
    match path {
        [b'/' | b'\\', b'/' | b'\\', ..] if cfg!(windows) => 2,
        [b'/' | b'\\', ..] => 1,
        [drive, b':', b'/' | b'\\', ..] if drive.is_ascii_alphabetic() => 3,
        _ => 0,
    }
}

fn is_absolute(path: &[u8]) -> bool {
    root_length(path) > 0
}

/// Removes `.` and `..`, and separates with `/`.
pub fn normalize(path: &[u8]) -> Vec<u8> {
    let (root, rest) = path.split_at(root_length(path));
    let mut parts: Vec<&[u8]> = Vec::new();
    for part in rest.split(is_separator) {
        match part {
            b"" | b"." => {}
            b".." if parts.last().is_some_and(|&last| last != b"..") => drop(parts.pop()),
            b".." if !root.is_empty() => {}
            _ => parts.push(part),
        }
    }
    let root = root.iter().map(|byte| if is_separator(byte) { b'/' } else { *byte });
    root.chain(parts.join(&b'/')).collect()
}

/// The folders in which the file `importer` looks for `path`. The empty one is the current folder.
pub fn folders(importer: &[u8], path: &[u8], search_path: &[Vec<u8>]) -> Vec<Vec<u8>> {
    if is_absolute(path) {
        return vec![Vec::new()];
    }
    let own = importer.iter().rposition(is_separator).map_or(&[][..], |last| &importer[..=last]);
    let mut folders = vec![normalize(own)];
    if !matches!(path.split(is_separator).next(), Some(b"." | b"..")) {
        folders.extend_from_slice(search_path);
    }
    folders
}

fn last_part(path: &[u8]) -> &[u8] {
    path.rsplit(is_separator).next().unwrap_or_default()
}

fn has_extension(name: &[u8]) -> bool {
    name != b".." && name.iter().rposition(|&byte| byte == b'.').is_some_and(|dot| dot > 0)
}

/// The files that `path` may mean in any one folder, best first.
pub fn file_names(path: &[u8]) -> Vec<Vec<u8>> {
    let suffixes: &[&[u8]] = match last_part(path) {
        _ if path.is_empty() => &[],
        b"" | b"." | b".." => &[b"/main.zym"],
        name if has_extension(name) => &[b""],
        _ => &[b".zym", b"/main.zym", b""],
    };
    suffixes.iter().map(|suffix| [path, suffix].concat()).collect()
}

/// What a path such as `json.min` means if it means nothing else: its dot may not start an extension.
pub fn last_resort(path: &[u8]) -> Option<Vec<u8>> {
    (has_extension(last_part(path)) && !path.ends_with(b".zym")).then(|| [path, b".zym"].concat())
}

/// Where to look for `files`, best first: beside the importer's real file, and then in each of `folders`, of which the
/// first is the importer's own as it is spelled. A file that both lead to keeps that spelling, which is the user's.
pub fn candidates(
    real_importer: Option<&[u8]>,
    folders: &[Vec<u8>],
    files: &[Vec<u8>],
    real_path: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Vec<Vec<u8>> {
    // No file has a NUL in its name, and a host's callback would see only what comes before it.
    let files = || files.iter().filter(|file| !file.contains(&0));
    let mut candidates = Vec::new();
    if let Some(importer) = real_importer {
        candidates.extend(files().filter(|file| !is_absolute(file)).map(|file| {
            let (real, spelled) = (beside_real(importer, file), join(&folders[0], file));
            if real_path(&real) == real_path(&spelled) { spelled } else { real }
        }));
    }
    let beside_importer = candidates.len();
    for candidate in folders.iter().flat_map(|folder| files().map(|file| join(folder, file))) {
        if !candidates[..beside_importer].contains(&candidate) {
            candidates.push(candidate);
        }
    }
    candidates
}

fn join(folder: &[u8], file: &[u8]) -> Vec<u8> {
    let separator: &[u8] = if folder.last().is_none_or(is_separator) { b"" } else { b"/" };
    normalize(&[folder, separator, file].concat())
}

/// The relative path `file`, from the folder of a real path. Unlike [`join`], this takes the system's view of that
/// folder's name, in which a `\` may be an ordinary character.
fn beside_real(real_path: &[u8], file: &[u8]) -> Vec<u8> {
    let mut path = from_bytes(real_path);
    path.pop();
    for part in normalize(file).split(is_separator) {
        if part == b".." {
            path.pop();
        } else {
            path.push(from_bytes(part));
        }
    }
    to_bytes(&path)
}

/// What is left of `path` without the folders that it has in common with `other`.
pub fn below_common_folder<'a>(path: &'a [u8], other: &[u8]) -> &'a [u8] {
    let common = path.iter().zip(other).take_while(|(one, two)| one == two).count();
    &path[path[..common].iter().rposition(is_separator).map_or(0, |last| last + 1)..]
}
