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
use super::{Diagnostic, Faults, Macros, Position, Source, Symbols, limits, parse, path, preprocess_if_needed};
use crate::support::budget::Budget;
use crate::support::private_names::Private;

/// The memory that the loader keeps for a file, and for an import or a path that it tried, beyond their texts.
const MODULE_BYTES: usize = 1024;
const IMPORT_BYTES: usize = 256;

/// What the loader needs to know of the world.
pub trait ModuleHost {
    /// The file at `path`, preprocessed or not, or `None` if there is none. It is asked once for each path.
    fn read(&mut self, path: &str) -> Result<Option<Source<'static>>, Vec<Diagnostic>>;

    /// The folders to try after the importing file's own.
    fn search_path(&self) -> Vec<String>;

    /// Whether a global is called `name`, which is `import` or `load`. Calls of it are then ordinary.
    fn has_global(&self, name: &str) -> bool;

    /// Whether the host has registered a native module as `name`. It wins over files.
    fn has_native_module(&self, name: &str) -> bool;

    /// Whether an extension `name` may be loaded from one of `folders`; the empty one is the current folder.
    fn has_extension(&mut self, name: &str, folders: &[String]) -> bool;

    /// The files that [`Self::has_extension`] looks for, to name them if none is there.
    fn extension_files(&self, _name: &str, _folders: &[String]) -> Vec<String> {
        Vec::new()
    }
}

/// A script with all its modules.
#[derive(Debug)]
pub struct Unit<'a> {
    /// Compiles without the loader.
    pub source: Source<'a>,
    /// The modules, depth first as met. The entry file is not among them.
    pub module_paths: Vec<String>,
}

/// Loads what `entry` imports, relative to its file.
pub fn load_modules<'a>(
    entry: Source<'a>,
    host: &mut dyn ModuleHost,
    budget: &Budget,
) -> Result<Unit<'a>, Vec<Diagnostic>> {
    let entry = preprocess_if_needed(entry, &mut Macros::default(), budget)?;
    if ["import", "load"].iter().all(|word| memchr::memmem::find(entry.text(), word.as_bytes()).is_none()) {
        return Ok(Unit { source: entry, module_paths: Vec::new() });
    }
    let mut loader = Loader {
        search_path: host.search_path(),
        host,
        budget,
        modules: Vec::new(),
        by_path: HashMap::new(),
        order: Vec::new(),
        files: Vec::new(),
        diagnostics: Vec::new(),
        cycles: 0,
    };
    loader.add(path::normalize(entry.files()[0].as_deref().unwrap_or_default()), entry);
    loader.visit_all();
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
    path: Option<(String, Span)>,
    target: Target,
}

struct Module<'a> {
    path: String,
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
    search_path: Vec<String>,
    /// The entry file is the first.
    modules: Vec<Module<'a>>,
    /// `None` if there is no such file.
    by_path: HashMap<String, Option<Target>>,
    /// What may run at the start, dependencies first.
    order: Vec<Step>,
    files: Vec<Option<String>>,
    /// Of files that could not be decoded or preprocessed.
    diagnostics: Vec<Diagnostic>,
    /// Describing one takes as long as the chain is, so only so many are.
    cycles: usize,
}

impl<'a> Loader<'a, '_> {
    fn add(&mut self, path: String, source: Source<'a>) -> Target {
        let taken = self.budget.taken();
        let (ast, faults) = parse(source.text(), self.budget);
        let malformed = !faults.is_empty();
        let mut imports = Vec::new();
        for site in ast.imports.iter().filter(|site| !site.kind.word().is_some_and(|word| self.host.has_global(word))) {
            let path = site.path.map(|(path, literal)| (ast.symbols.text(path).into_owned(), literal));
            imports.push(Import { kind: site.kind, span: site.span, path, target: Target::Unknown });
        }
        let lexer = Lexer::new(if self.budget.is_short() { &[] } else { source.text() }, Symbols::default());
        let fresh = lexer.token.kind == Kind::String && lexer.symbols.bytes(lexer.token.symbol()) == b"use fresh";
        drop((ast, lexer));
        self.budget.rewind(taken);
        let written = imports.iter().map(|import| IMPORT_BYTES + import.path.as_ref().map_or(0, |path| path.0.len()));
        _ = self.budget.take(MODULE_BYTES + 8 * path.len() + faults.footprint() + written.sum::<usize>());
        let (target, first_file) = (Target::Module(self.modules.len()), self.files.len() as u16);
        self.files.extend_from_slice(source.files());
        self.by_path.insert(path.clone(), Some(target));
        let (imported, open) = (false, true);
        self.modules.push(Module { path, source, first_file, imports, fresh, imported, open, malformed, faults });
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
            let target = self.resolve(current, index);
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
        let paths: Vec<&str> = ring.map(|module| self.modules[module].path.as_str()).collect();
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

    fn resolve(&mut self, module: usize, import: usize) -> Target {
        let Some((written, _)) = self.modules[module].imports[import].path.clone() else {
            self.report(module, import, ImportKind::NOT_LITERAL.to_owned());
            return Target::Unknown;
        };
        if self.host.has_native_module(&written) {
            return Target::Native;
        }
        // Each candidate is cut into its parts, joined again and quoted.
        let (taken, longest) = (self.budget.taken(), written.len() + self.modules[module].path.len());
        if !self.budget.take(longest.saturating_mul(32 + 12 * self.search_path.len())) {
            return Target::Unknown;
        }
        self.budget.rewind(taken);
        let folders = path::folders(&self.modules[module].path, &written, &self.search_path);
        // No file has a NUL in its name, and a host's callback would see only what comes before it.
        let candidates = folders.iter().flat_map(|folder| path::candidates(folder, &written));
        let mut candidates: Vec<String> = candidates.filter(|candidate| !candidate.contains('\0')).collect();
        for candidate in &candidates {
            if let Some(target) = self.open(candidate) {
                return target;
            }
        }
        if self.host.has_extension(&written, &folders) {
            return Target::Native;
        }
        candidates.extend(self.host.extension_files(&written, &folders));
        let tried = if candidates.is_empty() { String::new() } else { format!(" (tried {})", candidates.join(", ")) };
        self.report(module, import, format!("module not found: \"{written}\"{tried}"));
        Target::Unknown
    }

    fn open(&mut self, path: &str) -> Option<Target> {
        if let Some(&known) = self.by_path.get(path) {
            return known;
        }
        if !self.budget.take(IMPORT_BYTES + path.len()) {
            return Some(Target::Unknown);
        }
        let read = self.host.read(path).transpose();
        let target = read.map(|source| match source.and_then(|source| self.admit(source)) {
            Ok(source) => self.add(path.to_owned(), source),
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
        let module_paths = self.modules[1..].iter().map(|module| module.path.clone()).collect();
        if self.modules[0].imports.is_empty() {
            return Ok(Unit { source: self.modules.swap_remove(0).source, module_paths });
        }
        Ok(Unit { source: self.join()?, module_paths })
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
