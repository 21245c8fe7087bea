//! Reads modules from the file system.

use std::borrow::Cow;
use std::fs;
use std::io::Read as _;
use std::path::{Path, PathBuf};

use super::{Diagnostic, Source, decode, limits, path, source};
use crate::support::budget::Budget;

/// Reads module files. The default may read any file.
#[derive(Clone, Debug, Default)]
pub struct FileReader {
    /// With links resolved.
    roots: Option<Vec<PathBuf>>,
}

impl FileReader {
    /// A reader that finds only files below `folders`. A link that leads out of them is not followed.
    pub fn confined_to(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        // Joining makes the empty path, which is the folder of a bare file name, mean the current folder.
        let roots = folders.into_iter().filter_map(|folder| fs::canonicalize(Path::new(".").join(folder)).ok());
        FileReader { roots: Some(roots.collect()) }
    }

    /// The decoded file, or `None` if there is no readable, regular file that this reader may see.
    pub fn read(&self, path: &[u8], budget: &Budget) -> Result<Option<Source<'static>>, Vec<Diagnostic>> {
        let Some(allowed) = self.allowed(&path::from_bytes(path)) else { return Ok(None) };
        let name = path::shown(path);
        let Some(file) = fs::metadata(&allowed).ok().filter(fs::Metadata::is_file) else { return Ok(None) };
        // Some files of the system hold far more than their length says.
        let (mut bytes, most) = (room_for_file(file.len(), &name, budget)?, file.len());
        let read = fs::File::open(allowed).and_then(|file| file.take(most).read_to_end(&mut bytes));
        read.ok().map(|_| decode_file(bytes.into(), path, budget)).transpose()
    }

    /// The one name of a file that this reader may see, however `path` spells it: absolute, with links resolved.
    pub fn real_path(&self, path: &[u8]) -> Option<Vec<u8>> {
        let real = path::to_bytes(&fs::canonicalize(self.allowed(&path::from_bytes(path))?).ok()?);
        // On Windows it has a prefix that would show in messages, and that a path with a drive does not need.
        Some(match real.strip_prefix(br"\\?\") {
            Some(plain @ [_, b':', ..]) => plain.to_vec(),
            _ => real,
        })
    }

    fn allowed(&self, path: &Path) -> Option<PathBuf> {
        let Some(roots) = &self.roots else { return Some(path.into()) };
        fs::canonicalize(path).ok().filter(|real| roots.iter().any(|root| real.starts_with(root)))
    }
}

/// As [`decode`], for a file whose path need not be UTF-8.
pub fn decode_file<'a>(bytes: Cow<'a, [u8]>, path: &[u8], budget: &Budget) -> Result<Source<'a>, Vec<Diagnostic>> {
    decode(bytes, Some(&path::shown(path)), budget).map(|source| source.with_path(path))
}

/// An empty buffer for a file of this length, unless that is too long or memory is short.
pub fn room_for_file(length: u64, path: &str, budget: &Budget) -> Result<Vec<u8>, Vec<Diagnostic>> {
    if length > limits::SOURCE_BYTES as u64 {
        return Err(source::too_long(Some(path)));
    }
    budget.require(length as usize).map_err(|shortage| Diagnostic::of_shortage(shortage, Some(path)))?;
    Ok(Vec::with_capacity(length as usize))
}
