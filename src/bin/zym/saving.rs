//! Writes a file whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::process;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Data,
    Executable,
}

/// Has `write` fill a new file beside `path`, which then takes its place.
pub fn save(path: &Path, mode: Mode, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A device or a pipe is written to, not replaced.
        return write(&mut OpenOptions::new().write(true).open(path)?);
    }
    // A link stays a link.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let (draft, mut file) = create_draft(&target, mode)?;
    let permissions = old.filter(|_| mode == Mode::Data).map(|old| old.permissions());
    let written = permissions.map_or(Ok(()), |kept| file.set_permissions(kept)).and_then(|()| write(&mut file));
    let written = written.and_then(|()| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&draft, &target)).inspect_err(|_| {
        // The first failure is the one to report.
        let _ = fs::remove_file(&draft);
    })
}

fn create_draft(target: &Path, mode: Mode) -> io::Result<(PathBuf, File)> {
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    set_mode(&mut options, mode);
    let mut attempt = 0u32;
    loop {
        let draft = target.with_file_name(format!(".zym-{}-{attempt}.tmp", process::id()));
        match options.open(&draft) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
            opened => return opened.map(|file| (draft, file)),
        }
    }
}

#[cfg(unix)]
fn set_mode(options: &mut OpenOptions, mode: Mode) {
    std::os::unix::fs::OpenOptionsExt::mode(options, if mode == Mode::Executable { 0o777 } else { 0o666 });
}

#[cfg(not(unix))]
fn set_mode(_: &mut OpenOptions, _: Mode) {}

/// Whether two paths lead to one existing regular file.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    a.is_file() && matches!((fs::canonicalize(a), fs::canonicalize(b)), (Ok(a), Ok(b)) if a == b)
}
