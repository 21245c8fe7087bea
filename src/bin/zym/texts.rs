//! The source texts that diagnostics may quote.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use zym::{Program, Source};

/// Tells versions of a file apart. All of it is `None` for a file that is not there.
#[derive(Clone, Copy, PartialEq, Default)]
pub struct Stamp {
    modified: Option<SystemTime>,
    length: Option<u64>,
}

impl Stamp {
    pub fn of(path: &Path) -> Self {
        let stamp = |file: fs::Metadata| Self { modified: file.modified().ok(), length: Some(file.len()) };
        fs::metadata(path).map_or_else(|_| Self::default(), stamp)
    }
}

/// Entry texts are kept, as a pipe cannot be read twice. Modules are read again, unless they have changed.
#[derive(Default)]
pub struct Texts {
    entries: Vec<Source>,
    files: Vec<(PathBuf, Stamp)>,
}

impl Texts {
    pub fn keep(&mut self, entry: Source) {
        self.entries.push(entry);
    }

    /// Notes the files of a program that has just been compiled.
    pub fn note(&mut self, program: &Program) {
        self.files.extend(program.files().iter().map(|path| (path.clone(), Stamp::of(path))));
    }

    /// The text of a file that running code names. Bytecode can name any file, so only noted ones are read.
    pub fn as_it_ran(&self, name: &str) -> Option<String> {
        self.entry(name).or_else(|| {
            let mut stamps = self.files.iter().filter(|(path, _)| path == Path::new(name)).peekable();
            let now = stamps.peek().map(|(path, _)| Stamp::of(path))?;
            stamps.all(|(_, then)| *then == now).then(|| read(name))?
        })
    }

    /// The text of a file that the compiler has just read.
    pub fn as_compiled(&self, name: &str) -> Option<String> {
        self.entry(name).or_else(|| read(name))
    }

    /// Once code of two versions of a file is running, a line number could be of either.
    pub fn forget_entries(&mut self) {
        self.entries.clear();
    }

    fn entry(&self, name: &str) -> Option<String> {
        self.entries.iter().rfind(|entry| entry.name() == Some(name))?.to_text()
    }
}

fn read(name: &str) -> Option<String> {
    Path::new(name).is_file().then(|| Source::file(name).ok()?.to_text())?
}
