//! Sources, and the programs that they compile to.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Context, Error, ErrorKind, Result};
use crate::bytecode;
use crate::compiler::Options;
use crate::engine::{self, Compiled, Host};
use crate::support::budget::{Budget, is_available};
use crate::syntax::{self, Macros, Unit, path};
use crate::vm::Origin;

/// Which files a source may import.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Modules {
    /// None.
    Forbidden,
    /// Those below the source's own folder and the search path. Links that lead out are not followed.
    Confined,
    /// Any that the process can read.
    Anywhere,
}

/// What to compile: script text or stored bytecode, told apart by content.
#[derive(Clone, Debug)]
pub struct Source {
    name: Option<String>,
    bytes: Vec<u8>,
    /// The file that it was read from.
    file: Option<PathBuf>,
    modules: Modules,
}

impl Source {
    /// Text without a name, which cannot import files. It is never taken for bytecode.
    pub fn text(text: impl Into<String>) -> Self {
        Self { name: None, bytes: text.into().into_bytes(), file: None, modules: Modules::Forbidden }
    }

    /// What a file would hold, under a name for messages. It cannot import files.
    pub fn new(name: impl Into<String>, content: impl Into<Vec<u8>>) -> Self {
        Self { name: Some(name.into()), bytes: content.into(), file: None, modules: Modules::Forbidden }
    }

    /// Reads a file, which can import any other.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let bytes =
            engine::read_file(path.as_ref(), &Budget::default()).map_err(|report| Error::from_report(&report))?;
        let name = Some(path.as_ref().to_string_lossy().into_owned());
        Ok(Self { name, bytes, file: Some(path.as_ref().into()), modules: Modules::Anywhere })
    }

    /// Sets which files it may import. Paths start from the folder in its name, or else the current one.
    #[must_use]
    pub fn with_modules(self, modules: Modules) -> Self {
        Self { modules, ..self }
    }

    /// The name that locations have for it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The text whose lines and characters a [`Location`](super::Location) counts, to quote in a message; `None`
    /// for bytecode, or if memory is short. Each byte that is not UTF-8 is one U+FFFD.
    pub fn to_text(&self) -> Option<String> {
        if self.is_bytecode() || !is_available(self.bytes.len().saturating_mul(6)) {
            return None;
        }
        let bytes = if self.name.is_some() { syntax::transcode((&self.bytes).into()) } else { (&self.bytes).into() };
        let mut text = String::with_capacity(bytes.len());
        for chunk in bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).utf8_chunks() {
            text.push_str(chunk.valid());
            text.extend(chunk.invalid().iter().map(|_| char::REPLACEMENT_CHARACTER));
        }
        Some(text)
    }

    /// The text with its directives carried out and its macros expanded.
    pub fn preprocess(&self) -> Result<String> {
        self.require_text()?;
        let budget = &Budget::default();
        let source = self.decode(budget).and_then(|source| syntax::preprocess(&source, &mut Macros::default(), budget));
        source.map(text_of).map_err(Error::from_diagnostics)
    }

    /// Its bytes, if they are not text or bytecode but a snapshot, for [`Context::restore`](super::Context::restore).
    pub fn as_snapshot(&self) -> Option<&[u8]> {
        (self.name.is_some() && self.bytes.starts_with(b"ZYS\0")).then_some(&self.bytes)
    }

    fn is_bytecode(&self) -> bool {
        self.name.is_some() && bytecode::is_bytecode(&self.bytes)
    }

    fn require_text(&self) -> Result<()> {
        let refusal = || Error::of_kind(ErrorKind::Compile, "This is bytecode, which holds no source text".into());
        if self.is_bytecode() { Err(refusal()) } else { Ok(()) }
    }

    fn decode(&self, budget: &Budget) -> Compiled<syntax::Source<'_>> {
        match (&self.file, &self.name) {
            (Some(file), _) => syntax::decode_file((&self.bytes).into(), &path::to_bytes(file), budget),
            (None, Some(name)) => syntax::decode((&self.bytes).into(), Some(name), budget),
            (None, None) => syntax::Source::new(&self.bytes[..], None, None, budget),
        }
    }
}

fn text_of(source: syntax::Source) -> String {
    String::from_utf8(source.into_parts().0).unwrap_or_else(|text| String::from_utf8_lossy(text.as_bytes()).into())
}

/// A compiled script with its modules. It is cheap to clone, and runs in any VM that has the natives it calls.
///
/// ```
/// use zym::{Program, Source, Vm};
///
/// let stored = Vm::new().compile(&Source::text("6 * 7"))?.to_bytecode();
/// assert_eq!(Vm::new().run::<i32>(&Program::from_bytecode(&stored)?)?, 42);
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone)]
pub struct Program {
    pub(super) code: Arc<bytecode::Program>,
    pub(super) origin: Arc<Origin>,
    files: Arc<[PathBuf]>,
}

impl Program {
    /// Loads stored bytecode. It is checked, so that running even forged bytecode is safe.
    pub fn from_bytecode(bytes: &[u8]) -> Result<Self> {
        Self::load(bytes, &Budget::default())
    }

    fn load(bytes: &[u8], budget: &Budget) -> Result<Self> {
        let code = bytecode::read(bytes, budget).map_err(|error| Error::from_report(&error.into()))?;
        Ok(Self { code: Arc::new(code), origin: Arc::default(), files: Arc::default() })
    }

    /// The program in its stored form, which later releases load too.
    pub fn to_bytecode(&self) -> Vec<u8> {
        bytecode::write(&self.code, true)
    }

    /// As [`Self::to_bytecode`], without file names and lines. Errors in it have line 0.
    pub fn to_stripped_bytecode(&self) -> Vec<u8> {
        bytecode::write(&self.code, false)
    }

    /// A listing of the instructions, for people to read. Its form may change.
    pub fn disassemble(&self) -> String {
        bytecode::disassemble(&self.code)
    }

    /// The files that were read to make it: the entry file, if it is one, and then the modules.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").field("files", &self.files).finish_non_exhaustive()
    }
}

/// What lasts between the inputs of an interactive prompt besides the VM's globals: its macros.
#[derive(Default)]
pub struct Session {
    macros: Macros,
}

impl Session {
    /// Compiles the next input. It sees the macros and the `import name from` of earlier ones. A failure changes
    /// nothing; if it [is incomplete](Error::is_incomplete), try again with the next line added.
    ///
    /// ```
    /// use zym::{Session, Source};
    ///
    /// let (mut vm, mut session) = (zym::Vm::new(), Session::default());
    /// session.compile(&mut vm, &Source::text("#define SIDE 4"))?;
    /// assert!(session.compile(&mut vm, &Source::text("(SIDE *")).unwrap_err().is_incomplete());
    /// let program = session.compile(&mut vm, &Source::text("(SIDE *\nSIDE)"))?;
    /// assert_eq!(vm.run::<i32>(&program)?, 16);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn compile(&mut self, context: &mut Context, input: &Source) -> Result<Program> {
        let mut macros = self.macros.clone();
        let program = context.compile_with(input, &mut macros, true)?;
        self.macros = macros;
        Ok(program)
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Session").finish_non_exhaustive()
    }
}

/// Compiling.
impl Context {
    /// Compiles a source with its modules, against the globals that exist now. It runs and declares nothing.
    /// The error holds [every fault](Error::faults) that was found.
    pub fn compile(&mut self, source: &Source) -> Result<Program> {
        self.compile_with(source, &mut Macros::default(), false)
    }

    /// A source and its modules as one text, which compiles without any file.
    pub fn combine(&mut self, source: &Source) -> Result<String> {
        source.require_text()?;
        let budget = &engine::budget(self.vm());
        self.join(source, &mut Macros::default(), budget)
            .map(|unit| text_of(unit.source))
            .map_err(Error::from_diagnostics)
    }

    /// Adds a folder in which imports look, after the importing file's own and those added before.
    pub fn add_search_path(&mut self, folder: impl AsRef<Path>) {
        Host::of_mut(self.vm_mut()).search_path.push(path::to_bytes(folder.as_ref()));
    }

    fn compile_with(&mut self, source: &Source, macros: &mut Macros, lasting_imports: bool) -> Result<Program> {
        let entry = source.file.iter().cloned();
        let budget = &engine::budget(self.vm());
        if source.is_bytecode() {
            let origin = source.file.as_ref().map(|file| engine::origin_of_file(&path::to_bytes(file)));
            return Ok(Program {
                files: entry.collect(),
                origin: origin.unwrap_or_default().into(),
                ..Program::load(&source.bytes, budget)?
            });
        }
        let unit = self.join(source, macros, budget).map_err(Error::from_diagnostics)?;
        let origin = Arc::new(match source.modules {
            Modules::Forbidden => Origin::default(),
            // The inputs of a prompt may each have a name of their own.
            _ if lasting_imports => Origin { entry: Some(Vec::new()), is_continuation: true, ..engine::origin(&unit) },
            _ => engine::origin(&unit),
        });
        let options = Options { value_of_last_expression: true, lasting_imports, ..Options::default() };
        let code = engine::compile(self.vm(), unit.source, options, budget).map_err(Error::from_diagnostics)?;
        Ok(Program {
            code,
            origin,
            files: entry.chain(unit.modules.iter().map(|module| path::from_bytes(&module.path))).collect(),
        })
    }

    fn join<'a>(&mut self, source: &'a Source, macros: &mut Macros, budget: &Budget) -> Compiled<Unit<'a>> {
        let text = syntax::preprocess_if_needed(source.decode(budget)?, macros, budget)?;
        match source.modules {
            Modules::Forbidden => Ok(Unit { source: text, modules: Vec::new() }),
            modules => engine::load_module_files(self.vm_mut(), text, modules == Modules::Confined, budget),
        }
    }
}
