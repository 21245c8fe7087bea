//! The files that have been read, and the unsaved texts that stand in for some.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use zym::Context;
use zym::front_end::{self, path};

use super::project::Project;
use super::{File, library};

/// The longest source that the compiler takes.
const LONGEST_FILE: u64 = 1 << 29;

/// What tells that a file on disk has changed.
type Stamp = (Option<SystemTime>, u64);

/// A file with the stamp that it had when it was read. An unsaved text has none.
type Kept = (Option<Stamp>, Rc<File>);

pub struct Workspace {
    pub library: Rc<File>,
    /// What the command line adds to every project.
    added: Project,
    files: RefCell<HashMap<PathBuf, Kept>>,
}

/// The one name of a file, which need not exist yet.
pub fn real_path(path: &Path) -> PathBuf {
    let beside_real_folder = || Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
    fs::canonicalize(path)
        .ok()
        .or_else(beside_real_folder)
        .or_else(|| std::path::absolute(path).ok())
        .unwrap_or_else(|| path.into())
}

impl Workspace {
    /// The library is what `context` defines.
    pub fn new(context: &mut Context, search: Vec<PathBuf>, declarations: Vec<PathBuf>) -> Self {
        let library = Rc::new(File::new(PathBuf::new(), library::declarations(context).into_bytes()));
        Workspace { library, added: Project { search, declarations, ..Project::default() }, files: RefCell::default() }
    }

    /// Has `text` stand for the file at a real path, until it is closed.
    pub fn open(&self, path: &Path, text: Vec<u8>) -> Rc<File> {
        let file = Rc::new(File::new(path.to_owned(), text));
        self.files.borrow_mut().insert(path.to_owned(), (None, file.clone()));
        file
    }

    pub fn close(&self, path: &Path) {
        self.files.borrow_mut().remove(path);
    }

    /// The file as it is now, if it can be read.
    pub fn file(&self, path: &Path) -> Option<Rc<File>> {
        let (path, mut files) = (real_path(path), self.files.borrow_mut());
        let metadata = fs::metadata(&path).ok().filter(|file| file.is_file() && file.len() <= LONGEST_FILE);
        let stamp = metadata.map(|file| (file.modified().ok(), file.len()));
        match files.get(&path) {
            Some((known, file)) if known.is_none() || *known == stamp => return Some(file.clone()),
            _ => drop(files.remove(&path)),
        }
        let content = stamp.and_then(|_| fs::read(&path).ok()).filter(|content| !front_end::is_bytecode(content))?;
        let text = front_end::transcode(content.into());
        // Editors do not count a byte order mark as a column.
        let file = Rc::new(File::new(path.clone(), text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).to_vec()));
        files.insert(path, (stamp, file.clone()));
        Some(file)
    }

    /// Every file that has been read or opened.
    pub fn files(&self) -> Vec<Rc<File>> {
        self.files.borrow().values().map(|(_, file)| file.clone()).collect()
    }

    /// The project of a file, and what is wrong with its `zym.toml`, which is then not heeded.
    pub fn project(&self, script: &Path) -> (Project, Option<String>) {
        let (mut project, fault) =
            Project::around(script).map_or_else(|fault| (Project::default(), Some(fault)), |project| (project, None));
        project.search.splice(..0, self.added.search.iter().cloned());
        project.declarations.extend_from_slice(&self.added.declarations);
        (project, fault)
    }

    /// The module folders that the `zym.toml` of a script names.
    pub fn own_search_folders(&self, script: &Path) -> Vec<PathBuf> {
        Project::around(script).unwrap_or_default().search
    }

    /// The script module that `importer` means by `written`.
    pub fn module(&self, importer: &File, written: &str, search: &[PathBuf]) -> Option<Rc<File>> {
        let search: Vec<_> = search.iter().map(|folder| path::to_bytes(folder)).collect();
        let folders = path::folders(&path::to_bytes(&importer.path), written.as_bytes(), &search);
        let names = [path::file_names(written.as_bytes()), Vec::from_iter(path::last_resort(written.as_bytes()))];
        let mut candidates = names.iter().flat_map(|names| path::candidates(None, &folders, names, |_| None));
        candidates.find_map(|candidate| self.file(&path::from_bytes(&candidate)))
    }

    /// Among the files that have been read, one that leads to `module` by its imports and that none imports in turn.
    pub fn outermost_importer(&self, module: &Rc<File>) -> Option<Rc<File>> {
        let project = self.project(&module.path).0;
        let mut files = if project.entry.is_some() { Vec::new() } else { self.files() };
        files.sort_by(|one, other| one.path.cmp(&other.path));
        let mut outermost = None::<Rc<File>>;
        loop {
            let wanted = outermost.as_ref().unwrap_or(module);
            let name = wanted.path.file_stem().unwrap_or_default().to_string_lossy();
            // Asking the file system is slow, so the name is compared first.
            let leads_there = |importer: &File, written: &str| {
                (name == "main" || written.contains(&*name))
                    && self.module(importer, written, &project.search).is_some_and(|found| found.path == wanted.path)
            };
            let is_importer = |file: &Rc<File>| file.imports.values().any(|(written, _)| leads_there(file, written));
            let Some(importer) = files.iter().position(is_importer) else { return outermost };
            outermost = Some(files.remove(importer));
        }
    }

    /// `root`, and then all that it imports at any depth.
    pub fn with_modules(&self, root: &Rc<File>, search: &[PathBuf]) -> Vec<Rc<File>> {
        let (mut found, mut seen, mut next) = (vec![root.clone()], HashSet::from([root.path.clone()]), 0);
        while let Some(importer) = found.get(next).cloned() {
            let written = importer.ast.imports.iter().filter_map(|site| importer.imports.get(&site.expr));
            let modules = written.filter_map(|(written, _)| self.module(&importer, written, search));
            found.extend(modules.filter(|module| seen.insert(module.path.clone())));
            next += 1;
        }
        found
    }
}
