//! Finds the scripts that a folder stands for.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The `.zym` files below a folder, in the order of their paths, or else `path` itself.
///
/// Hidden files and folders are left out. So are links to folders, which could lead in a circle.
pub fn scripts_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if path == Path::new("-") || !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let (mut scripts, mut folders) = (Vec::new(), vec![path.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let path = entry.path();
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            } else if entry.file_type()?.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("zym")) && path.is_file()
            {
                scripts.push(path);
            }
        }
    }
    scripts.sort();
    Ok(scripts)
}
