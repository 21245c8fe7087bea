//! From text, files and stored bytecode to programs.

use std::fs;
use std::io::{ErrorKind, Read as _};
use std::path::Path;
use std::sync::Arc;

use super::host::SWITCHES;
use super::known_globals::Globals;
use super::{Host, Report, ReportKind, begin, modules, report};
use crate::bytecode::{self, Program};
use crate::compiler::{self, KnownGlobals, Options};
use crate::support::budget::Budget;
use crate::syntax::{self, Diagnostic, FileReader, ModuleHost, Source, Unit, path};
use crate::vm::{Origin, Vm};

pub type Compiled<T> = Result<T, Vec<Diagnostic>>;

/// The memory for one compile or load, with all its stages. It also ends a long compile at a stop request.
pub fn budget(vm: &Vm) -> Budget {
    Budget::under(vm.heap.memory().stated_limit()).obeying(vm.stop_flag().clone())
}

/// Whether the compile that has just been reported failed because the host asked for a stop.
pub fn was_stopped(vm: &Vm) -> bool {
    Host::of(vm).reports.last().is_some_and(|report| report.kind == ReportKind::Stopped)
}

/// Reports a step's faults, if it has any.
pub fn reported<T>(vm: &mut Vm, result: Compiled<T>) -> Option<T> {
    begin(vm);
    result.map_err(|faults| faults.into_iter().for_each(|fault| report(vm, fault.into()))).ok()
}

/// Compiles against the VM's globals, without touching a file or changing the VM.
pub fn compile(vm: &Vm, source: Source<'_>, options: Options, budget: &Budget) -> Compiled<Arc<Program>> {
    let options = Options { optimise: options.optimise && SWITCHES.optimise_compiling, ..options };
    let options = if vm.is_observed() { Options { keep_variables: true, line_info: true, ..options } } else { options };
    compiler::compile(source, &Globals(vm), &options, budget).map(Arc::new).inspect(|program| vm.note_program(program))
}

/// Joins a script with its modules, which come from the file system: if `confined`, only from below the entry
/// file's folder and the search path.
pub fn load_module_files<'a>(vm: &mut Vm, entry: Source<'a>, confined: bool, budget: &Budget) -> Compiled<Unit<'a>> {
    let host = Host::of(vm);
    let reader = if confined {
        let folder = path::from_bytes(entry.path()).parent().map(Path::to_owned).unwrap_or_default();
        FileReader::confined_to(host.search_path.iter().map(|folder| path::from_bytes(folder)).chain([folder]))
    } else {
        FileReader::default()
    };
    let read = &mut |_: &mut Vm, path: &[u8]| reader.read(path, budget);
    syntax::load_modules(entry, &mut World { vm, read, disk: Some(&reader), resolver: None }, budget)
}

/// Where the files of a script that [`load_module_files`] has joined really are.
pub fn origin(unit: &Unit) -> Origin {
    let real_paths = unit.modules.iter().filter_map(|module| Some((module.path.clone(), module.real_path.clone()?)));
    Origin { real_paths: real_paths.collect(), ..origin_of_file(unit.source.path()) }
}

/// The origin of a program of which only the entry file is known.
pub fn origin_of_file(path: &[u8]) -> Origin {
    let entry = FileReader::default().real_path(path).unwrap_or_else(|| path.to_vec());
    Origin { entry: Some(entry), ..Origin::default() }
}

/// Gives the module at a path, or `None` if there is none.
type Read<'a> = dyn FnMut(&mut Vm, &[u8]) -> Compiled<Option<Source<'static>>> + 'a;

/// Joins a script with its modules, which come from `read`.
pub fn load_modules<'a>(vm: &mut Vm, entry: Source<'a>, read: &mut Read, budget: &Budget) -> Compiled<Unit<'a>> {
    let resolver = Host::of_mut(vm).next_resolver.take();
    syntax::load_modules(entry, &mut World { vm, read, disk: None, resolver }, budget)
}

struct World<'a, 'r> {
    vm: &'a mut Vm,
    read: &'a mut Read<'r>,
    /// Set if the modules come from the file system.
    disk: Option<&'a FileReader>,
    resolver: Option<super::host::Resolver>,
}

impl ModuleHost for World<'_, '_> {
    fn read(&mut self, path: &[u8]) -> Compiled<Option<Source<'static>>> {
        (self.read)(self.vm, path)
    }

    fn key_for(&mut self, written: &[u8], importer: &[u8], depth: usize) -> Option<Vec<u8>> {
        self.resolver?(self.vm, written, importer, depth)
    }

    fn real_path(&self, path: &[u8]) -> Option<Vec<u8>> {
        self.disk?.real_path(path)
    }

    fn search_path(&self) -> Vec<Vec<u8>> {
        Host::of(self.vm).search_path.clone()
    }

    fn has_global(&self, name: &str) -> bool {
        Globals(self.vm).global(name).exists()
    }

    fn has_native_module(&self, name: &str) -> bool {
        modules::is_registered(self.vm, name)
    }

    fn extension_file_names(&self, name: &str) -> Vec<String> {
        modules::extension_file_names(self.vm, name)
    }

    fn has_extension(&mut self, name: &str, files: &[Vec<u8>]) -> bool {
        modules::has_extension(self.vm, name, files)
    }
}

/// The content of an entry file.
pub fn read_file(path: &Path, budget: &Budget) -> Result<Vec<u8>, Box<Report>> {
    let name = path.to_string_lossy();
    let length = fs::metadata(path).map_or(0, |file| file.len());
    let mut bytes =
        syntax::room_for_file(length, &name, budget).map_err(|mut faults| Report::from(faults.remove(0)))?;
    // One byte more than any source may have is enough to refuse it, and a device may never end.
    let most = syntax::limits::SOURCE_BYTES as u64 + 1;
    fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(|error| {
        // It may hold all the memory that there is.
        bytes = Vec::new();
        let kind = if error.kind() == ErrorKind::OutOfMemory { ReportKind::Memory } else { ReportKind::Compile };
        let failure = Report::new(kind, format!("Cannot read \"{name}\": {error}"));
        Report { before_running: true, file: Some(name.into_owned()), ..failure }
    })?;
    Ok(bytes)
}

/// Reads and verifies stored bytecode.
pub fn load_bytecode(vm: &mut Vm, bytes: &[u8]) -> Option<Arc<Program>> {
    begin(vm);
    bytecode::read(bytes, &budget(vm)).map(Arc::new).map_err(|error| report(vm, error.into())).ok()
}
