//! The global scope: what the unit declares at its top level, and what the VM has.

use std::ops::Range;

use super::variables::{Counts, Known, choose};
use super::{KnownGlobals, Signature};
use crate::syntax::Symbol;
use crate::syntax::ast::{Ast, FuncId};

/// Everything that goes by one name.
#[derive(Default)]
pub struct GlobalName {
    pub is_variable: bool,
    /// How this unit declares the variable, if it does: whether as a constant.
    pub declared_const: Option<bool>,
    /// The first expression after that declaration.
    pub ready: u32,
    /// The unit's own.
    pub funcs: Vec<FuncId>,
    /// The signatures of earlier units' functions, and of natives.
    functions: Range<u32>,
    natives: Range<u32>,
    /// The function of an `import name from` in the entry file, and the hidden global that holds it.
    pub import: Option<(FuncId, Symbol)>,
    /// Its functions may be called where the callee is not known.
    pub escapes: bool,
}

impl GlobalName {
    pub fn has_functions(&self) -> bool {
        !self.funcs.is_empty() || !self.functions.is_empty()
    }

    pub fn has_natives(&self) -> bool {
        !self.natives.is_empty()
    }
}

/// What a call of a global name reaches.
pub enum Reached {
    Function(Known),
    Native(Known),
    /// A variable, or nothing that exists yet.
    Unknown,
}

#[derive(Default)]
pub struct Globals {
    /// By symbol: an index into `names`, from 1.
    indices: Vec<u32>,
    names: Vec<GlobalName>,
    signatures: Vec<Signature>,
}

impl Globals {
    #[inline(always)]
    pub fn get(&self, name: Symbol) -> Option<&GlobalName> {
        self.names.get((*self.indices.get(name.index())? as usize).checked_sub(1)?)
    }

    /// Asks the VM the first time.
    #[inline(always)]
    pub fn entry(&mut self, name: Symbol, ast: &Ast, known: &dyn KnownGlobals) -> &mut GlobalName {
        if self.get(name).is_none() {
            self.add(name, ast, known);
        }
        &mut self.names[self.indices[name.index()] as usize - 1]
    }

    #[inline(never)]
    fn add(&mut self, name: Symbol, ast: &Ast, known: &dyn KnownGlobals) {
        let global = known.global(&ast.symbols.text(name));
        let [functions, natives] = [global.functions, global.natives].map(|signatures| {
            let start = self.signatures.len() as u32;
            self.signatures.extend(signatures);
            start..self.signatures.len() as u32
        });
        self.names.push(GlobalName { is_variable: global.is_variable, functions, natives, ..GlobalName::default() });
        self.indices.resize(ast.symbols.count(), 0);
        self.indices[name.index()] = self.names.len() as u32;
    }

    /// As [`Self::entry`], for a name that the unit declares. All those come before any is used.
    pub fn declared(&mut self, name: Symbol, ast: &Ast, known: &dyn KnownGlobals) -> &mut GlobalName {
        let is_hidden = self.get(name).is_none() && known.is_inherited(&ast.symbols.text(name));
        let global = self.entry(name, ast, known);
        if is_hidden {
            (global.is_variable, global.functions) = (false, 0..0);
        }
        global
    }

    pub fn signature(&self, index: u32) -> &Signature {
        &self.signatures[index as usize]
    }

    /// Whether `name` stands for functions alone, and so is no place.
    pub fn is_function(&self, name: Symbol) -> bool {
        self.get(name).is_some_and(|global| !global.is_variable && (global.has_functions() || global.has_natives()))
    }

    /// Whether this unit declares `name` as a constant.
    pub fn is_const(&self, name: Symbol) -> bool {
        self.get(name).is_some_and(|global| global.declared_const == Some(true))
    }

    /// `count` is `None` if there is a spread.
    pub fn reach(&self, ast: &Ast, name: Symbol, count: Option<u8>) -> Reached {
        let Some(global) = self.get(name) else { return Reached::Unknown };
        let counts = |known| match known {
            Known::Func(func) => Counts::of(&ast[func]),
            Known::External(index) => {
                let Signature { ref parameters, required, has_rest } = *self.signature(index);
                Counts { required, fixed: parameters.len(), has_rest }
            }
            Known::Unknown => Counts { required: 0, fixed: 0, has_rest: false },
        };
        // The unit's own come first, since they replace earlier ones of the same arity.
        let own = global.funcs.iter().map(|&func| Known::Func(func));
        let functions = own.clone().chain(global.functions.clone().map(Known::External));
        match global.has_functions().then(|| pick(functions, count, counts)).flatten() {
            // An earlier function takes this call in a run, but in a hot reload the unit's own definition does.
            Some(Known::External(_)) if global.declared_const.is_some() => return Reached::Unknown,
            Some(Known::External(_)) if pick(own, count, counts).is_some() => return Reached::Function(Known::Unknown),
            Some(function) => return Reached::Function(function),
            None => {}
        }
        // Unlike functions, several natives of one name may be variadic.
        let fits = |&native: &Known| count.is_none_or(|count| counts(native).required <= count.into());
        let native = pick(global.natives.clone().map(Known::External).filter(fits), count, counts);
        native.filter(|_| !global.is_variable).map_or(Reached::Unknown, Reached::Native)
    }
}

/// With a spread any set is taken, but the member is known only if there is just one.
fn pick(
    mut members: impl Iterator<Item = Known>,
    count: Option<u8>,
    counts: impl Fn(Known) -> Counts,
) -> Option<Known> {
    match count {
        Some(count) => choose(members, count, counts),
        None => members.next().map(|first| if members.next().is_none() { first } else { Known::Unknown }),
    }
}
