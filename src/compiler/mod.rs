//! From text to portable bytecode.
//!
//! ```text
//! parse ─► resolve names ─► find what calls and references can do to variables ─► fold ─► emit each function
//! ```
//!
//! The passes before emission are loops over the tables of the tree. They settle how each variable is stored and
//! what each function captures, so the emitter can take one function at a time, in any order. Every pass runs even
//! after a fault, to find the others. The compiler never sees a VM: [`KnownGlobals`] describes what exists.

#![forbid(unsafe_code)]

mod arguments;
mod edits;
mod emitter;
mod folding;
mod globals;
mod hoisting;
mod pool;
mod references;
#[cfg(feature = "front-end")]
pub mod referents;
mod resolver;
#[cfg(test)]
mod tests;
mod types;
mod variables;

use crate::bytecode::{Passing, Program, TypeKind};
use crate::support::budget::Budget;
use crate::syntax::ast::{Ast, ExprKind, ImportKind};
use crate::syntax::{Diagnostic, Faults, Macros, Source, parse, preprocess_if_needed};

/// What exists before the program runs. Each question is asked at most once for a name that the program uses.
pub trait KnownGlobals {
    fn global(&self, name: &str) -> Global;

    /// The latest struct or enum of this name that an earlier program declared at its top level.
    fn global_type(&self, name: &str) -> Option<GlobalType>;

    /// Whether the variable and the functions of this name are another environment's, and so hidden from a program that
    /// declares it.
    fn is_inherited(&self, _name: &str) -> bool {
        false
    }

    /// Whether the host has registered a native module as `name`, which can be imported without the module loader.
    fn has_native_module(&self, name: &str) -> bool;
}

/// Everything that goes by one name in the global scope and among the natives.
#[derive(Clone, Debug, Default)]
pub struct Global {
    pub is_variable: bool,
    /// Declared by earlier programs.
    pub functions: Vec<Signature>,
    pub natives: Vec<Signature>,
}

#[derive(Clone, Debug)]
pub struct Signature {
    /// The fixed parameters.
    pub parameters: Vec<Passing>,
    /// How many of them have no default.
    pub required: usize,
    pub has_rest: bool,
}

#[derive(Clone, Debug)]
pub struct GlobalType {
    pub kind: TypeKind,
    /// Fields or variants.
    pub members: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Record where each instruction came from.
    pub line_info: bool,
    /// If the script ends in an expression statement, it returns that value.
    pub value_of_last_expression: bool,
    /// It tells the VM when it does, for a host that may not want that value kept alive.
    pub notes_last_expression: bool,
    /// `import name from` declares a global function, which the next input of a REPL can see.
    pub lasting_imports: bool,
    /// Fold constants, capture by value and invert loops. No result depends on it.
    pub optimise: bool,
    /// Keep every variable where a debugger can read and change it: none is folded away or captured as a copy.
    pub keep_variables: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            line_info: true,
            value_of_last_expression: false,
            notes_last_expression: false,
            lasting_imports: false,
            optimise: true,
            keep_variables: false,
        }
    }
}

/// Compiles `source`, preprocessed or not. Modules in files must have been joined to it by the module loader.
pub fn compile(
    source: Source<'_>,
    known: &dyn KnownGlobals,
    options: &Options,
    budget: &Budget,
) -> Result<Program, Vec<Diagnostic>> {
    let source = preprocess_if_needed(source, &mut Macros::default(), budget)?;
    let (mut ast, mut faults) = parse(source.text(), budget);
    source.check(budget)?;
    let damaged = !faults.is_empty();
    bind_imports(&mut ast, known, &mut faults);
    let mut analysis = resolver::resolve(&mut ast, &source, known, options, budget, &mut faults);
    source.check(budget)?;
    arguments::analyse(&ast, &mut analysis);
    if faults.is_empty() {
        analysis.edits = edits::analyse(&ast, source.text(), &mut analysis, budget);
    }
    if options.optimise {
        folding::fold(&mut ast, &analysis, budget);
    }
    let program = emitter::emit(&ast, &analysis, &source, options, budget, damaged, &mut faults);
    source.check(budget)?;
    if !faults.is_empty() {
        return Err(faults.locate(&source));
    }
    debug_assert_eq!(crate::bytecode::verify(&program).err().map(|error| error.to_string()), None);
    Ok(program)
}

/// An import that the loader has not replaced can only name a registered native module.
fn bind_imports(ast: &mut Ast, known: &dyn KnownGlobals, faults: &mut Faults) {
    for site in std::mem::take(&mut ast.imports) {
        if site.kind.word().is_some_and(|word| known.global(word).exists()) {
            continue;
        }
        match site.path.map(|(path, _)| (path, ast.symbols.text(path))) {
            None => faults.compile(site.span, ImportKind::NOT_LITERAL),
            Some((path, name)) if known.has_native_module(&name) => {
                ast[site.expr].kind = ExprKind::NativeModule(path);
            }
            Some((_, name)) => {
                faults
                    .compile(site.span, format!("module not found: \"{name}\" (files are not loaded for this source)"));
            }
        }
    }
}

impl Global {
    pub fn exists(&self) -> bool {
        self.is_variable || !self.functions.is_empty() || !self.natives.is_empty()
    }
}
