//! Reads modules from the file system.

use std::fs;
use std::io::Read as _;
use std::path::{Path, PathBuf};

use super::{Diagnostic, Source, decode, limits, source};
use crate::budget::Budget;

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
    pub fn read(&self, path: &str, budget: &Budget) -> Result<Option<Source<'static>>, Vec<Diagnostic>> {
        let Some(allowed) = self.allowed(path) else { return Ok(None) };
        match fs::metadata(&allowed) {
            Ok(file) if file.is_file() && file.len() > limits::SOURCE_BYTES as u64 => Err(source::too_long(Some(path))),
            Ok(file) if file.is_file() => {
                let required = budget.require(file.len() as usize);
                required.map_err(|shortage| Diagnostic::of_shortage(shortage, Some(path)))?;
                // Some files of the system hold far more than their length says.
                let (mut bytes, most) = (Vec::with_capacity(file.len() as usize), file.len());
                let read = fs::File::open(allowed).and_then(|file| file.take(most).read_to_end(&mut bytes));
                read.ok().map(|_| decode(bytes.into(), Some(path), budget)).transpose()
            }
            _ => Ok(None),
        }
    }

    fn allowed(&self, path: &str) -> Option<PathBuf> {
        let Some(roots) = &self.roots else { return Some(path.into()) };
        fs::canonicalize(path).ok().filter(|real| roots.iter().any(|root| real.starts_with(root)))
    }
}
