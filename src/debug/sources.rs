//! Which of the client's files a program's file names mean, and how the client writes places.

use std::fs;
use std::path::{Component, Path, PathBuf};

use hashbrown::HashMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value as Json, json};

use crate::syntax::path::from_bytes;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b':');

pub struct Sources {
    /// The numbers of the first line and column.
    first_line: u32,
    pub first_column: u32,
    uses_uris: bool,
    /// Where the client says that relative names start from.
    folder: Option<PathBuf>,
    /// The client's own spelling of each file that it has named, by its real path.
    spellings: HashMap<PathBuf, Json>,
    /// By a program's name for a file: its absolute and its real path, if it is there.
    found: HashMap<Vec<u8>, Option<(PathBuf, PathBuf)>>,
}

impl Sources {
    pub fn new(preferences: &Json, folder: Option<&str>) -> Self {
        Self {
            first_line: u32::from(preferences["linesStartAt1"] != false),
            first_column: u32::from(preferences["columnsStartAt1"] != false),
            uses_uris: preferences["pathFormat"] == "uri",
            folder: folder.map(PathBuf::from),
            spellings: HashMap::new(),
            found: HashMap::new(),
        }
    }

    pub fn line_to_client(&self, line: u32) -> u32 {
        line.saturating_sub(1) + self.first_line
    }

    pub fn line_from_client(&self, line: &Json) -> Option<u32> {
        u32::try_from(line.as_u64()?).ok()?.checked_sub(self.first_line)?.checked_add(1)
    }

    /// The real path of a file that the client names.
    pub fn learn(&mut self, spelling: &str) -> PathBuf {
        let path = match spelling.strip_prefix("file://") {
            Some(path) => {
                let path = path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(path);
                from_bytes(&percent_decode_str(path).collect::<Vec<_>>())
            }
            None => spelling.into(),
        };
        let real = fs::canonicalize(&path).unwrap_or(path);
        if self.spellings.insert(real.clone(), spelling.into()).is_none() {
            self.found.clear();
        }
        real
    }

    /// A host that reads its scripts by itself may name them from anywhere. So a name that leads to no file is taken
    /// for the one file of the client's whose path ends with it.
    fn search(&self, name: &Path) -> Option<(PathBuf, PathBuf)> {
        let paths = [Some(name.to_owned()), self.folder.as_ref().map(|folder| folder.join(name))].into_iter().flatten();
        let mut files = paths.filter_map(|path| Some((std::path::absolute(&path).ok()?, fs::canonicalize(path).ok()?)));
        files.next().or_else(|| {
            let tail: PathBuf = name.components().filter(|part| *part != Component::CurDir).collect();
            let mut known = self.spellings.keys().filter(|real| tail.file_name().is_some() && real.ends_with(&tail));
            known.next().filter(|_| known.next().is_none()).map(|real| (real.clone(), real.clone()))
        })
    }

    fn find(&mut self, name: &[u8]) -> Option<&(PathBuf, PathBuf)> {
        if !self.found.contains_key(name) {
            self.found.insert(name.into(), self.search(&from_bytes(name)));
        }
        self.found[name].as_ref()
    }

    pub fn real_path(&mut self, name: &[u8]) -> Option<&Path> {
        self.find(name).map(|(_, real)| real.as_path())
    }

    /// The protocol's `Source`. Its path is missing if the file cannot be found.
    pub fn describe(&mut self, name: &[u8]) -> Json {
        let Some((absolute, real)) = self.find(name).cloned() else {
            return json!({"name": super::lossy(name), "presentationHint": "deemphasize"});
        };
        let path = self.spellings.get(&real).cloned().unwrap_or_else(|| {
            // Editors would take a path with `..` in it for another file.
            let is_plain = absolute.components().all(|part| part != Component::ParentDir);
            self.spell(if is_plain { &absolute } else { &real }).into()
        });
        json!({"name": absolute.file_name().map(|name| name.to_string_lossy()), "path": path})
    }

    fn spell(&self, path: &Path) -> String {
        let path = path.to_string_lossy();
        let path = path.strip_prefix(r"\\?\").unwrap_or(&path);
        match self.uses_uris {
            true if cfg!(windows) => format!("file:///{}", utf8_percent_encode(&path.replace('\\', "/"), ESCAPED)),
            true => format!("file://{}", utf8_percent_encode(path, ESCAPED)),
            false => path.into(),
        }
    }
}
