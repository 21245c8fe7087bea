//! Shared libraries. Errors here are reasons, for the caller to put after the library's name.

use std::cell::RefCell;
use std::error::Error;
use std::ffi::{CStr, CString, c_void};
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{self, Path, PathBuf};
use std::rc::Rc;

#[cfg(unix)]
use libloading::os::unix as os;
#[cfg(windows)]
use libloading::os::windows as os;

use super::dependencies;
use super::extension::FunctionTable;

pub struct Library {
    #[cfg_attr(not(feature = "ffi"), expect(dead_code, reason = "it keeps the library mapped"))]
    mapped: os::Library,
    /// The system's, which is the same for every opening of one file.
    handle: usize,
    pub path: PathBuf,
    /// The copy that is used in place of this, if there is one.
    pub stand_in: RefCell<Option<Rc<Library>>>,
    /// Dropped after `mapped`, as Windows cannot delete a mapped file.
    _folder: Option<TemporaryFolder>,
}

impl Library {
    /// `path` is absolute, or a bare name for the system to look for.
    fn map(path: PathBuf, folder: Option<TemporaryFolder>) -> Result<Self, String> {
        // SAFETY: none that can be checked, as this runs the library's initialisers. The host has allowed that.
        let mapped = crate::heap::float_mode::as_host_watching(|| unsafe {
            // A symbol that is missing must be an error now, not the end of the process when it is first called.
            #[cfg(unix)]
            let mapped = os::Library::open(Some(path.as_os_str()), os::RTLD_NOW | os::RTLD_LOCAL);
            // Dependencies come from beside the library, the program and the system, never the current folder.
            #[cfg(windows)]
            let mapped = os::Library::load_with_flags(
                path.as_os_str(),
                os::LOAD_LIBRARY_SEARCH_DEFAULT_DIRS
                    | if path.is_absolute() { os::LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR } else { 0 },
            );
            mapped
        });
        let handle = mapped.map_err(|error| explain(&error, &path))?.into_raw();
        // SAFETY: the handle was just given up.
        let mapped = unsafe { os::Library::from_raw(handle) };
        Ok(Self { mapped, handle: handle as usize, path, stand_in: RefCell::new(None), _folder: folder })
    }

    /// A symbol of the library itself.
    pub fn own_symbol(&self, name: &CStr) -> Option<*mut c_void> {
        // SAFETY: `self` keeps it mapped.
        unsafe { dependencies::own_symbol(self.raw_handle(), name) }
    }

    /// Each of the libraries that this one links, directly or not, which defines the symbol; and its address there.
    pub fn symbol_of_dependencies(&self, name: &CStr) -> Vec<(CString, *mut c_void)> {
        // SAFETY: `self` keeps them all mapped.
        unsafe {
            let libraries = dependencies::all_of(self.raw_handle()).into_iter();
            libraries.filter_map(|(file, handle)| Some((file, dependencies::own_symbol(handle, name)?))).collect()
        }
    }

    fn raw_handle(&self) -> dependencies::Handle {
        std::ptr::with_exposed_provenance_mut(self.handle)
    }

    /// A symbol of the library or, except on Windows, of one that it links.
    #[cfg(feature = "ffi")]
    pub fn symbol(&self, name: &str) -> Option<*mut c_void> {
        // SAFETY: any symbol has an address.
        let symbol = unsafe { self.mapped.get::<*mut c_void>(name) }.ok()?;
        Some(*symbol).filter(|address| !address.is_null())
    }

    /// Maps a copy of the file, which so has static data of its own. Its dependencies are found as already loaded.
    pub fn duplicate(&self) -> Result<Self, String> {
        let copy = || {
            let folder = TemporaryFolder::new()?;
            let path = folder.0.join(self.path.file_name().unwrap_or_default());
            fs::copy(&self.path, &path).map(|_| (path, folder))
        };
        let (path, folder) = copy().map_err(|error| error.to_string())?;
        Self::map(path, Some(folder))
    }
}

struct TemporaryFolder(PathBuf);

impl TemporaryFolder {
    fn new() -> std::io::Result<Self> {
        use std::hash::{BuildHasher, RandomState};
        let path = path::absolute(std::env::temp_dir())?.join(format!("zym-{:x}", RandomState::new().hash_one(())));
        let builder = &mut fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(builder, 0o700);
        builder.create(&path).map(|()| Self(path))
    }
}

impl Drop for TemporaryFolder {
    fn drop(&mut self) {
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            _ = fs::remove_file(entry.path());
        }
        _ = fs::remove_dir(&self.0);
    }
}

/// The systems give a failure only as text, so that is all there is to go by.
fn explain(error: &libloading::Error, path: &Path) -> String {
    let text = error.source().map_or_else(|| error.to_string(), ToString::to_string);
    let signs = ["undefined symbol", "not found", "not loaded", "os error 126", "os error 127"];
    let blames_another = cfg!(target_os = "linux") && !text.contains(&*path.to_string_lossy());
    if path.is_absolute() && (blames_another || signs.iter().any(|sign| text.contains(sign))) {
        format!("a dependency is missing ({text})")
    } else {
        text
    }
}

/// macOS keeps its own libraries in one cache, and its loader knows them by the paths that they once had.
fn may_be_in_apple_cache(path: &Path) -> bool {
    ["/usr/lib", "/System"].iter().any(|folder| path.starts_with(folder)) && !path.exists()
}

/// Refuses what the system's loader would explain badly, wait on for ever, or crash on.
fn inspect(path: &Path) -> Result<(), String> {
    let describe = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound => "the file was not found".to_owned(),
        _ => error.to_string(),
    };
    let (metadata, mut start) = (fs::metadata(path).map_err(describe)?, Vec::new());
    if metadata.is_file() {
        File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start)).map_err(describe)?;
    }
    let magic_numbers: [&[u8]; 4] = [b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];
    if !magic_numbers.iter().any(|magic| start.starts_with(magic)) {
        return Err("the file is not a shared library".into());
    }
    if elf_extent(&start).is_some_and(|extent| extent > metadata.len()) {
        return Err("the file is cut short".into());
    }
    Ok(())
}

/// Where the segments of an ELF file for this word size end. The loader maps them unchecked, and faults on what is not
/// there.
fn elf_extent(start: &[u8]) -> Option<u64> {
    const WORD: usize = size_of::<usize>();
    let field = |at: usize| Some(usize::from_ne_bytes(*start.get(at..)?.first_chunk()?) as u64);
    let small_field = |at: usize| Some(usize::from(u16::from_ne_bytes(*start.get(at..)?.first_chunk()?)));
    start.strip_prefix(if WORD == 8 { b"\x7fELF\x02" } else { b"\x7fELF\x01" })?;
    let table = usize::from(u16::try_from(field(24 + WORD)?).ok()?);
    let (entry_size, count) = (small_field(30 + 3 * WORD)?, small_field(32 + 3 * WORD)?);
    let end = |entry: usize| Some(field(entry + WORD)?.saturating_add(field(entry + 4 * WORD)?));
    (0..count).map_while(|index| end(table + index * entry_size)).max()
}

/// The libraries that a VM has opened. None is closed before the VM's last finalizer has run, as there is no telling
/// where the addresses of its code and data have gone.
pub struct Libraries {
    opened: RefCell<Vec<Rc<Library>>>,
    pub(super) functions: FunctionTable,
}

impl Libraries {
    pub fn new(functions: FunctionTable) -> Self {
        Self { opened: RefCell::default(), functions }
    }

    pub fn open_file(&self, path: &Path) -> Result<Rc<Library>, String> {
        if !(cfg!(target_vendor = "apple") && may_be_in_apple_cache(path)) {
            inspect(path)?;
        }
        Ok(self.keep(Library::map(path::absolute(path).map_err(|error| error.to_string())?, None)?))
    }

    /// Looks where the system keeps libraries.
    #[cfg(feature = "ffi")]
    pub fn open_named(&self, name: &str) -> Result<Rc<Library>, String> {
        if name.is_empty() {
            return Err("the name is empty".into());
        }
        Ok(self.keep(Library::map(name.into(), None)?))
    }

    fn keep(&self, library: Library) -> Rc<Library> {
        let mut libraries = self.opened.borrow_mut();
        libraries.iter().find(|known| known.handle == library.handle).cloned().unwrap_or_else(|| {
            let library = Rc::new(library);
            libraries.push(Rc::clone(&library));
            library
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_missing_system_libraries_are_left_to_apples_loader() {
        let cached = |path| may_be_in_apple_cache(Path::new(path));
        assert!(cached("/usr/lib/libSystem.B.dylib") && cached("/System/Library/Frameworks/AppKit.framework/AppKit"));
        assert!(!cached("/usr/library/a.dylib") && !cached("./usr/lib/a.dylib") && !cached("/usr/local/lib/a.dylib"));
    }
}
