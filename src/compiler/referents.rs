//! Tells the tools what each name stands for, by the rules that compiling uses.

use super::variables::{Analysis, Content, Fallback, Meaning, VariableId, rows};
use super::{Global, GlobalType, KnownGlobals, Options, resolver};
use crate::bytecode::Passed;
use crate::support::budget::Budget;
use crate::syntax::ast::{Ast, DeclId, Prefix, TypeDeclId};
use crate::syntax::{Faults, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Referent {
    /// A local variable or function, or a struct or an enum of this file. Of overloads as a value, it is the first.
    Declared(DeclId),
    /// A call that tries this local variable, and goes further out if that holds no function.
    Tried(DeclId),
    /// Whatever goes by the name in the global scope.
    Global,
    /// The same, for a call that the local functions of its name do not accept.
    GlobalPastFunctions,
    Operator(Prefix),
}

/// Knows no global, and takes every module for granted, so that one file can be compiled by itself.
struct Alone;

impl KnownGlobals for Alone {
    fn global(&self, _: &str) -> Global {
        Global::default()
    }

    fn global_type(&self, _: &str) -> Option<GlobalType> {
        None
    }

    fn has_native_module(&self, _: &str) -> bool {
        true
    }
}

/// One for each use of a name in the tree, which may have faults.
pub fn referents(ast: &mut Ast, source: &Source<'_>) -> Vec<Referent> {
    let options = Options { lasting_imports: true, ..Options::default() };
    let analysis = resolver::resolve(ast, source, &Alone, &options, &Budget::default(), &mut Faults::default());
    let referent = |meaning: &Meaning| match *meaning {
        Meaning::Local(id) => Referent::Declared(declaration(&analysis, id)),
        Meaning::Struct(ty) | Meaning::Enum(ty) => Referent::Declared(ast[TypeDeclId(ty)].decl),
        Meaning::Operator(prefix) => Referent::Operator(prefix),
        Meaning::Global(_) | Meaning::NoStruct => Referent::Global,
        Meaning::Call(index) => {
            let lookup = &analysis.lookups[index as usize];
            match (rows(&analysis.candidates, &lookup.candidates), lookup.fallback) {
                (&[first, ..], _) => Referent::Tried(declaration(&analysis, first)),
                (_, Fallback::Local(id)) => Referent::Declared(declaration(&analysis, id)),
                (_, Fallback::Global { passed: Passed::Nothing, .. }) => Referent::Global,
                (_, Fallback::Global { .. }) => Referent::GlobalPastFunctions,
            }
        }
    };
    analysis.meanings.iter().map(referent).collect()
}

fn declaration(analysis: &Analysis, id: VariableId) -> DeclId {
    match analysis.variable(id).content {
        Content::OverloadSet(set) => DeclId(analysis.overload_sets[set as usize][0].0),
        _ => DeclId(id.0),
    }
}
