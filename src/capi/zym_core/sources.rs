//! The registry of source files, and the list of diagnostics that point into them.

use std::collections::HashMap;
use std::ffi::{CString, c_int};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr;

use super::Adapter;
use crate::capi::guard::{Text, guard, int, on_vm, put, with_vm};
use crate::engine::Report;
use crate::syntax::LineMap;
use crate::vm::Vm;

pub type FileId = c_int;
pub const NO_FILE: FileId = -1;

#[repr(C)]
pub struct ZymSourceFileInfo {
    id: FileId,
    path: Text,
    bytes: Text,
    length: usize,
}

#[repr(C)]
pub struct ZymDiagnostic {
    /// Always an error.
    severity: c_int,
    file: FileId,
    start_byte: c_int,
    length: c_int,
    line: c_int,
    column: c_int,
    message: Text,
}

struct File {
    path: Option<CString>,
    /// With a NUL after them.
    bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Sources {
    files: Vec<File>,
    /// The file that each map was made from, by the map's address.
    origins: HashMap<usize, FileId>,
    /// The file that a name in a report stands for.
    names: HashMap<String, FileId>,
    diagnostics: Vec<ZymDiagnostic>,
    /// What the diagnostics point to.
    messages: Vec<CString>,
}

impl Sources {
    pub fn register(&mut self, path: Text, bytes: &[u8]) -> Option<FileId> {
        let id = FileId::try_from(self.files.len()).ok()?;
        let mut copy = Vec::new();
        copy.try_reserve_exact(bytes.len().checked_add(1)?).ok()?;
        copy.extend_from_slice(bytes);
        copy.push(0);
        self.files.push(File { path: path.bytes().and_then(|path| CString::new(path).ok()), bytes: copy });
        self.name(path, id);
        Some(id)
    }

    /// As [`Self::register`], but a host that compiles one text again and again does not pile up copies.
    pub fn register_once(&mut self, path: Text, bytes: &[u8]) -> Option<FileId> {
        let latest = path.lossy().map_or(Some(int(self.files.len()) - 1), |name| self.names.get(&name[..]).copied());
        let is_same = |file: &File| file.text() == bytes && file.path.as_ref().map(CString::as_bytes) == path.bytes();
        latest.filter(|&id| self.file(id).is_some_and(is_same)).or_else(|| self.register(path, bytes))
    }

    fn file(&self, id: FileId) -> Option<&File> {
        self.files.get(usize::try_from(id).ok()?)
    }

    /// Has reports that name `path` lead to a file, if that is one.
    pub fn name(&mut self, path: Text, id: FileId) {
        if let Some(name) = path.lossy().filter(|_| self.file(id).is_some()) {
            self.names.insert(name.into_owned(), id);
        }
    }

    pub fn origin(&self, map: Option<&LineMap>) -> Option<FileId> {
        self.origins.get(&ptr::from_ref(map?).addr()).copied()
    }

    pub fn set_origin(&mut self, map: &LineMap, id: FileId) {
        let address = ptr::from_ref(map).addr();
        if self.file(id).is_some() {
            self.origins.insert(address, id)
        } else {
            self.origins.remove(&address)
        };
    }

    /// Adds a diagnostic. `unnamed` is the file of a report that names none.
    pub fn add(&mut self, report: &Report, unnamed: FileId) {
        let file = report.file.as_ref().map_or(unnamed, |name| self.names.get(name).copied().unwrap_or(NO_FILE));
        let line = report.line.filter(|&line| line > 0);
        let found = self.file(file).zip(line).and_then(|(file, line)| file.locate(line, report.column, report.length));
        let (start_byte, length, column) =
            found.map_or((-1, 0, -1), |(bytes, column)| (int(bytes.start), int(bytes.len()), int(column)));
        let text: Vec<u8> = report.message.iter().map(|&byte| if byte == 0 { b' ' } else { byte }).collect();
        let text = CString::new(text).unwrap_or_default();
        // SAFETY: the text is kept for as long as the diagnostic.
        let message = unsafe { Text::new(text.as_ptr()) };
        let line = line.map_or(-1, |line| int(line as usize));
        self.diagnostics.push(ZymDiagnostic { severity: 0, file, start_byte, length, line, column, message });
        self.messages.push(text);
    }
}

impl File {
    fn text(&self) -> &[u8] {
        &self.bytes[..self.bytes.len() - 1]
    }

    /// From a place in characters to its bytes, and its column in bytes.
    fn locate(&self, line: u32, column: u32, length: u32) -> Option<(Range<usize>, usize)> {
        const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
        let text = self.text();
        let line_start = match line.checked_sub(2) {
            Some(breaks) => memchr::memchr_iter(b'\n', text).nth(breaks as usize)? + 1,
            None => text.len() - text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text).len(),
        };
        let start = line_start + width(&text[line_start..], column.checked_sub(1)?);
        Some((start..start + width(&text[start..], length), start - line_start + 1))
    }
}

/// The bytes of the first characters. A byte that is not UTF-8 counts as one, as it does in reports.
fn width(text: &[u8], characters: u32) -> usize {
    let text = &text[..text.len().min((characters as usize).saturating_mul(4))];
    let widths = text
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars().map(char::len_utf8).chain(chunk.invalid().iter().map(|_| 1)));
    widths.take(characters as usize).sum()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_registerSourceFile(vm: Option<&mut Vm>, path: Text, bytes: Text, length: usize) -> FileId {
    // SAFETY: the length is the host's.
    with_vm(vm, NO_FILE, |vm| {
        Adapter::of(vm).sources.register(path, unsafe { bytes.counted(length) }.unwrap_or_default())
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_getSourceFile(
    vm: Option<&Vm>,
    id: FileId,
    out: Option<&mut MaybeUninit<ZymSourceFileInfo>>,
) -> c_int {
    guard(0, || {
        let file = Adapter::peek(vm?)?.sources.file(id)?;
        // SAFETY: both end in a NUL, and stay where they are for the VM's life.
        let (path, bytes) = unsafe {
            (
                file.path.as_ref().map_or(Text::NULL, |path| Text::new(path.as_ptr())),
                Text::new(file.bytes.as_ptr().cast()),
            )
        };
        out?.write(ZymSourceFileInfo { id, path, bytes, length: file.text().len() });
        Some(1)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_newSourceMap(vm: Option<&mut Vm>) -> Option<Box<LineMap>> {
    zym_cloneSourceMap(vm, Some(&LineMap::default()))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_cloneSourceMap(destination: Option<&mut Vm>, map: Option<&LineMap>) -> Option<Box<LineMap>> {
    let copy = Box::new(map?.clone());
    on_vm(destination, |vm| {
        let sources = &mut Adapter::of(vm).sources;
        sources.set_origin(&copy, sources.origin(map).unwrap_or(NO_FILE));
    });
    Some(copy)
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_freeSourceMap(vm: Option<&mut Vm>, map: Option<Box<LineMap>>) {
    with_vm(vm, (), |vm| map.map(|map| Adapter::of(vm).sources.set_origin(&map, NO_FILE)));
}

#[unsafe(no_mangle)]
pub extern "C" fn zymGetDiagnostics(vm: Option<&Vm>, count: Option<&mut MaybeUninit<usize>>) -> *const ZymDiagnostic {
    let diagnostics = vm.and_then(Adapter::peek).map_or(&[][..], |adapter| &adapter.sources.diagnostics);
    put(count, diagnostics.len());
    if diagnostics.is_empty() { ptr::null() } else { diagnostics.as_ptr() }
}

#[unsafe(no_mangle)]
pub extern "C" fn zymClearDiagnostics(vm: Option<&mut Vm>) {
    on_vm(vm, |vm| {
        let sources = &mut Adapter::of(vm).sources;
        (sources.diagnostics, sources.messages) = Default::default();
    });
}
