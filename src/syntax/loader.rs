//! Finds the modules that a script imports and joins them with it into one text.
//!
//! The joined text is ordinary Zym but for names that start with `@__`, which no script can write by accident:
//!
//! ```text
//! func @__body_PATH() { the module's text }
//! var @__value_PATH = @__body_PATH();         for a cached module, in the order in which they run
//! the entry file's text
//! ```
//!
//! An import becomes `@__value_PATH` if the module is cached, `@__body_PATH()` if it runs each time, and
//! `@__native("name")` for a native module. Syntax errors are left in the text for the compiler to report,
//! unless it would not see them all.

use std::collections::HashMap;

use super::ast::{ImportKind, Span};
use super::lexer::{Lexer, content_start, is_name_byte};
use super::source::Builder;
use super::token::Kind;
use super::{
    Diagnostic, Faults, FileName, Macros, Position, Source, Symbols, limits, parse, path, preprocess_if_needed,
};
use crate::support::budget::Budget;
use crate::support::private_names::Private;

/// The memory that the loader keeps for a file, and for an import or a path that it tried, beyond their texts.
const MODULE_BYTES: usize = 1024;
const IMPORT_BYTES: usize = 256;

/// What the loader needs to know of the world.
pub trait ModuleHost {
    /// The file at `path`, preprocessed or not, or `None` if there is none. It is asked once for each path.
    fn read(&mut self, path: &[u8]) -> Result<Option<Source<'static>>, Vec<Diagnostic>>;

    /// The name that a file has however it is reached, or `None` if there is no such file. A host that does not read
    /// from disk always gives `None`, and each path is then a module of its own.
    fn real_path(&self, _path: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// The one path to read for an import, or `None` to search as usual. `depth` is 0 for an import of the entry file,
    /// 1 for one of a module that it imports, and so on.
    fn key_for(&mut self, _written: &[u8], _importer: &[u8], _depth: usize) -> Option<Vec<u8>> {
        None
    }

    /// The folders to try after the importing file's own.
    fn search_path(&self) -> Vec<Vec<u8>>;

    /// Whether a global is called `name`, which is `import` or `load`. Calls of it are then ordinary.
    fn has_global(&self, name: &str) -> bool;

    /// Whether the host has registered a native module as `name`. It wins over files.
    fn has_native_module(&self, name: &str) -> bool;

    /// The files that could be the extension `name`, best first; none if extensions are not allowed.
    fn extension_file_names(&self, _name: &str) -> Vec<String> {
        Vec::new()
    }

    /// Whether the extension `name` may be loaded from one of `files`.
    fn has_extension(&mut self, name: &str, files: &[Vec<u8>]) -> bool;
}

/// A script with all its modules.
#[derive(Debug)]
pub struct Unit<'a> {
    /// Compiles without the loader.
    pub source: Source<'a>,
    /// The modules, depth first as met. The entry file is not among them.
    pub modules: Vec<ModuleFile>,
}

#[derive(Debug)]
pub struct ModuleFile {
    /// As it was first spelled. The joined text and diagnostics name the module by this.
    pub path: Vec<u8>,
    pub real_path: Option<Vec<u8>>,
}

/// Loads what `entry` imports, relative to its file.
pub fn load_modules<'a>(
    entry: Source<'a>,
    host: &mut dyn ModuleHost,
    budget: &Budget,
) -> Result<Unit<'a>, Vec<Diagnostic>> {
    let entry = preprocess_if_needed(entry, &mut Macros::default(), budget)?;
    if ["import", "load"].iter().all(|word| memchr::memmem::find(entry.text(), word.as_bytes()).is_none()) {
        return Ok(Unit { source: entry, modules: Vec::new() });
    }
    let mut loader = Loader {
        search_path: host.search_path(),
        host,
        budget,
        modules: Vec::new(),
        by_path: HashMap::new(),
        by_real_path: HashMap::new(),
        order: Vec::new(),
        files: Vec::new(),
        diagnostics: Vec::new(),
        cycles: 0,
    };
    budget.counting_apart(|| {
        let real_path = loader.host.real_path(entry.path());
        loader.add(path::normalize(entry.path()), real_path, entry);
        loader.visit_all();
    });
    loader.finish()
}

#[derive(Clone, Copy, PartialEq)]
enum Target {
    /// Not resolved yet, or at fault.
    Unknown,
    Module(usize),
    Native,
}

struct Import {
    kind: ImportKind,
    /// What is replaced.
    span: Span,
    /// The path and its string literal; `None` if the argument is something else.
    path: Option<(Vec<u8>, Span)>,
    target: Target,
}

struct Module<'a> {
    path: Vec<u8>,
    real_path: Option<Vec<u8>>,
    source: Source<'a>,
    first_file: u16,
    imports: Vec<Import>,
    fresh: bool,
    /// Some file imports it, and does not only `load` it.
    imported: bool,
    /// Its imports are being followed, so reaching it again is a cycle.
    open: bool,
    malformed: bool,
    /// Syntax errors, then the loader's own.
    faults: Faults,
}

enum Step {
    Module(usize),
    /// The module and the index of its import.
    Native(usize, usize),
}

struct Loader<'a, 'h> {
    host: &'h mut dyn ModuleHost,
    budget: &'h Budget,
    search_path: Vec<Vec<u8>>,
    /// The entry file is the first.
    modules: Vec<Module<'a>>,
    /// `None` if there is no such file.
    by_path: HashMap<Vec<u8>, Option<Target>>,
    by_real_path: HashMap<Vec<u8>, Target>,
    /// What may run at the start, dependencies first.
    order: Vec<Step>,
    files: Vec<Option<FileName>>,
    /// Of files that could not be decoded or preprocessed.
    diagnostics: Vec<Diagnostic>,
    /// Describing one takes as long as the chain is, so only so many are.
    cycles: usize,
}

impl<'a> Loader<'a, '_> {
    fn add(&mut self, path: Vec<u8>, real_path: Option<Vec<u8>>, source: Source<'a>) -> Target {
        let taken = self.budget.taken();
        let (ast, faults) = parse(source.text(), self.budget);
        let malformed = !faults.is_empty();
        let mut imports = Vec::new();
        for site in ast.imports.iter().filter(|site| !site.kind.word().is_some_and(|word| self.host.has_global(word))) {
            let path = site.path.map(|(path, literal)| (ast.symbols.bytes(path).to_vec(), literal));
            imports.push(Import { kind: site.kind, span: site.span, path, target: Target::Unknown });
        }
        let lexer = Lexer::new(if self.budget.is_short() { &[] } else { source.text() }, Symbols::default());
        let fresh = lexer.token.kind == Kind::String && lexer.symbols.bytes(lexer.token.symbol()) == b"use fresh";
        drop((ast, lexer));
        self.budget.rewind(taken);
        let written = imports.iter().map(|import| IMPORT_BYTES + import.path.as_ref().map_or(0, |path| path.0.len()));
        let names = 8 * path.len() + 2 * real_path.as_ref().map_or(0, Vec::len);
        _ = self.budget.take(MODULE_BYTES + names + faults.footprint() + written.sum::<usize>());
        let (target, first_file) = (Target::Module(self.modules.len()), self.files.len() as u16);
        self.files.extend_from_slice(source.files());
        self.by_path.insert(path.clone(), Some(target));
        self.by_real_path.extend(real_path.clone().map(|real_path| (real_path, target)));
        let (imported, open) = (false, true);
        self.modules.push(Module {
            path,
            real_path,
            source,
            first_file,
            imports,
            fresh,
            imported,
            open,
            malformed,
            faults,
        });
        target
    }

    /// Follows imports depth first. The chain may be as long as there are files, so it is not on the native stack.
    fn visit_all(&mut self) {
        let mut chain = vec![(0, 0)];
        while let Some((current, next)) = chain.last_mut().filter(|_| !self.budget.is_short()) {
            let (current, index) = (*current, *next);
            *next += 1;
            if index == self.modules[current].imports.len() {
                self.modules[current].open = false;
                self.order.push(Step::Module(current));
                chain.pop();
                continue;
            }
            let known = self.modules.len();
            let target = self.resolve(current, index, chain.len() - 1);
            self.modules[current].imports[index].target = target;
            match target {
                Target::Module(found) => {
                    self.modules[found].imported |= self.modules[current].imports[index].kind != ImportKind::Load;
                    if found >= known {
                        chain.push((found, 0));
                    } else if self.modules[found].open {
                        self.report_cycle(&chain, found);
                    }
                }
                Target::Native => self.order.push(Step::Native(current, index)),
                Target::Unknown => {}
            }
        }
    }

    fn report_cycle(&mut self, chain: &[(usize, usize)], first: usize) {
        let Some(&(last, next)) = chain.last().filter(|_| self.cycles < limits::FAULTS) else { return };
        self.cycles += 1;
        let ring = chain.iter().map(|&(module, _)| module).skip_while(|&module| module != first).chain([first]);
        let paths: Vec<_> = ring.map(|module| path::shown(&self.modules[module].path)).collect();
        let message = format!("circular import: {}", paths.join(" -> "));
        self.report(last, next - 1, message);
    }

    fn report(&mut self, module: usize, import: usize, message: String) {
        let module = &mut self.modules[module];
        module.imports[import].target = Target::Unknown;
        if !module.faults.is_full() && self.budget.take(IMPORT_BYTES + message.len()) {
            module.faults.compile(module.imports[import].span, message);
        }
    }

    fn resolve(&mut self, module: usize, import: usize, depth: usize) -> Target {
        let Some((written, _)) = self.modules[module].imports[import].path.clone() else {
            self.report(module, import, ImportKind::NOT_LITERAL.to_owned());
            return Target::Unknown;
        };
        let name = path::shown(&written);
        if let Some(key) = self.host.key_for(&written, &self.modules[module].path, depth) {
            return self.open(&key).unwrap_or_else(|| {
                self.report(module, import, format!("module not found: \"{name}\" (tried {})", path::listed(&[key])));
                Target::Unknown
            });
        }
        if self.host.has_native_module(&name) {
            return Target::Native;
        }
        // Each candidate is cut into its parts, joined again and quoted.
        let Module { path: importer, real_path, .. } = &self.modules[module];
        let longest = written.len() + importer.len() + real_path.as_ref().map_or(0, Vec::len);
        let taken = self.budget.taken();
        if !self.budget.take(longest.saturating_mul(48 + 16 * self.search_path.len())) {
            return Target::Unknown;
        }
        self.budget.rewind(taken);
        let mut tried = self.candidates(module, &written, &path::file_names(&written));
        if let Some(target) = tried.iter().find_map(|candidate| self.open(candidate)) {
            return target;
        }
        let libraries: Vec<_> = self.host.extension_file_names(&name).into_iter().map(String::into_bytes).collect();
        let libraries = self.candidates(module, &written, &libraries);
        if self.host.has_extension(&name, &libraries) {
            return Target::Native;
        }
        let last_resorts = self.candidates(module, &written, path::last_resort(&written).as_slice());
        if let Some(target) = last_resorts.iter().find_map(|candidate| self.open(candidate)) {
            return target;
        }
        // With that suffix, the name is most likely meant for a source file.
        tried.extend(libraries.into_iter().filter(|_| !written.ends_with(b".zym")).chain(last_resorts));
        let tried = if tried.is_empty() { String::new() } else { format!(" (tried {})", path::listed(&tried)) };
        self.report(module, import, format!("module not found: \"{name}\"{tried}"));
        Target::Unknown
    }

    fn candidates(&self, module: usize, written: &[u8], files: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let Module { path: importer, real_path, .. } = &self.modules[module];
        let folders = path::folders(importer, written, &self.search_path);
        path::candidates(real_path.as_deref(), &folders, files, |path| self.host.real_path(path))
    }

    fn open(&mut self, path: &[u8]) -> Option<Target> {
        if let Some(&known) = self.by_path.get(path) {
            return known;
        }
        if !self.budget.take(IMPORT_BYTES + path.len()) {
            return Some(Target::Unknown);
        }
        let real_path = self.host.real_path(path);
        if let Some(&known) = real_path.as_ref().and_then(|real_path| self.by_real_path.get(real_path)) {
            self.by_path.insert(path.to_owned(), Some(known));
            return Some(known);
        }
        let read = self.host.read(path).transpose();
        let target = read.map(|source| match source.and_then(|source| self.admit(source)) {
            Ok(source) => self.add(path.to_owned(), real_path, source),
            Err(diagnostics) => {
                self.diagnostics.extend(diagnostics);
                self.diagnostics.truncate(limits::FAULTS);
                Target::Unknown
            }
        });
        self.by_path.insert(path.to_owned(), target);
        target
    }

    fn admit(&self, source: Source<'static>) -> Result<Source<'static>, Vec<Diagnostic>> {
        if self.files.len() + source.files().len() > limits::FILES {
            let mut faults = Faults::default();
            faults.compile(Span::default(), format!("too many modules: the limit is {} files", limits::FILES));
            return Err(faults.locate(&source));
        }
        preprocess_if_needed(source, &mut Macros::default(), self.budget)
    }

    /// The compiler would be given one module that cannot be joined, and never see another file's syntax errors.
    fn would_hide_faults(&self) -> bool {
        self.modules.iter().filter(|module| module.malformed).count() > 1
            && self.modules[1..].iter().any(|module| module.malformed && !is_closed(&module.source))
    }

    fn finish(mut self) -> Result<Unit<'a>, Vec<Diagnostic>> {
        self.modules[0].source.check(self.budget)?;
        let mut imports = self.modules.iter().flat_map(|module| &module.imports);
        if imports.any(|import| import.target == Target::Unknown) || self.would_hide_faults() {
            for module in self.modules {
                self.diagnostics.extend(module.faults.locate(&module.source));
                self.diagnostics.truncate(limits::FAULTS);
            }
            return Err(self.diagnostics);
        }
        let file = |module: &Module| ModuleFile { path: module.path.clone(), real_path: module.real_path.clone() };
        let modules = self.modules[1..].iter().map(file).collect();
        if self.modules[0].imports.is_empty() {
            return Ok(Unit { source: self.modules.swap_remove(0).source, modules });
        }
        Ok(Unit { source: self.join()?, modules })
    }

    fn join(&self) -> Result<Source<'static>, Vec<Diagnostic>> {
        let mut out = Builder::new(self.files.clone(), self.budget);
        // Such a module would run into the text after it. Alone, it gives the compiler the right errors.
        if let Some(broken) = self.modules[1..].iter().find(|module| module.malformed && !is_closed(&module.source)) {
            self.write_text(broken, &mut out);
            return out.finish();
        }
        for module in &self.modules[1..] {
            out.blame(module.position(0));
            out.write(format!("func {}{}() {{\n", Private::BODY, Private::spell(&module.path)).as_bytes());
            self.write_text(module, &mut out);
            out.blame(module.position(module.source.text().trim_ascii_end().len()));
            out.write(b"\n}\n");
        }
        let mut first_imports = vec![None; self.modules.len()];
        for module in self.modules.iter().rev() {
            for import in module.imports.iter().rev() {
                if let Target::Module(target) = import.target {
                    first_imports[target] = Some(module.position(import.span.start as usize));
                }
            }
        }
        for step in &self.order {
            match *step {
                Step::Module(index) => {
                    if let Some(position) = first_imports[index].filter(|_| self.modules[index].is_cached()) {
                        out.blame(position);
                        let name = Private::spell(&self.modules[index].path);
                        out.write(format!("var {}{name} = {}{name}();\n", Private::VALUE, Private::BODY).as_bytes());
                    }
                }
                Step::Native(module, index) => {
                    let module = &self.modules[module];
                    if module.imports[index].kind != ImportKind::Load {
                        self.write_import(module, &module.imports[index], &mut out);
                        out.write(b";\n");
                    }
                }
            }
        }
        self.write_text(&self.modules[0], &mut out);
        out.finish()
    }

    fn write_text(&self, module: &Module<'_>, out: &mut Builder) {
        let mut copied = content_start(module.source.text());
        for import in &module.imports {
            out.copy(&module.source, copied..import.span.start as usize, module.first_file);
            self.write_import(module, import, out);
            copied = import.span.end as usize;
        }
        out.copy(&module.source, copied..module.source.text().len(), module.first_file);
    }

    fn write_import(&self, module: &Module<'_>, import: &Import, out: &mut Builder) {
        let text = module.source.text();
        out.blame(module.position(import.span.start as usize));
        if let Target::Module(index) = import.target {
            let cached = import.kind != ImportKind::Load && self.modules[index].is_cached();
            out.write(if cached { Private::VALUE } else { Private::BODY }.as_bytes());
            out.write(Private::spell(&self.modules[index].path).as_bytes());
            if !cached {
                out.write(b"()");
            } else if text.get(import.span.end as usize).is_some_and(|&next| is_name_byte(next)) {
                out.write(b" ");
            }
        } else if let Some((_, literal)) = import.path {
            out.write(&[Private::NATIVE.as_bytes(), b"(", &text[literal.range()], b")"].concat());
        }
    }
}

impl Module<'_> {
    fn is_cached(&self) -> bool {
        self.imported && !self.fresh
    }

    fn position(&self, offset: usize) -> Position {
        let position = self.source.locator().locate(offset as u32);
        Position { file: position.file + u32::from(self.first_file), ..position }
    }
}

/// Whether every bracket, string and comment in the text is closed, and none is closed twice.
fn is_closed(source: &Source<'_>) -> bool {
    let mut tokens = super::template::Tokens::new(source.text());
    let mut open = Vec::new();
    loop {
        let token = tokens.read();
        match token.kind {
            Kind::End => return open.is_empty(),
            Kind::LeftBrace => open.push(Kind::RightBrace),
            Kind::LeftParen => open.push(Kind::RightParen),
            Kind::LeftBracket => open.push(Kind::RightBracket),
            kind @ (Kind::RightBrace | Kind::RightParen | Kind::RightBracket) if open.pop() != Some(kind) => {
                return false;
            }
            _ if token.is_unterminated() => return false,
            _ => {}
        }
    }
}
