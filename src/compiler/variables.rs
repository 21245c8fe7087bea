//! What the passes before emission find out.

use std::ops::Range;

use super::edits::Edits;
use super::globals::Globals;
use super::types::Types;
use crate::bytecode::{Passed, Passing, TypeId};
use crate::syntax::Symbol;
use crate::syntax::ast::*;

/// A variable has the number of its declaration. Dispatchers are numbered after those.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariableId(pub u32);

impl VariableId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<DeclId> for VariableId {
    fn from(decl: DeclId) -> Self {
        VariableId(decl.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// A `var` or `const`, with its initialiser. It has none if a pattern, a loop or a `catch` gives it its value.
    Value(Option<ExprId>),
    Parameter(Qualifier),
    Func(FuncId),
    /// An overload set as a value: an index into [`Analysis::overload sets`].
    OverloadSet(u32),
}

/// A local variable, parameter or function.
#[derive(Clone, Copy, Debug)]
pub struct Variable {
    pub content: Content,
    pub scope: ScopeId,
    pub is_const: bool,
    /// An inner function uses it.
    pub captured: bool,
    /// It may change after it is initialised, by assignment or because its declaration runs again.
    pub assigned: bool,
    /// It may be used before it is initialised.
    pub early: bool,
    /// It is passed to a callee outside this unit that may take it by `ref` or `slot`.
    pub lent: bool,
    /// A reference may name it.
    pub addressed: bool,
    /// It may hold a reference.
    pub alias: bool,
    /// It may be bound. A `ref` parameter then needs a cell of its own around the caller's reference.
    pub rebound: bool,
    /// A function that may be called where the callee is not known.
    pub escapes: bool,
    /// It is at the top level of an imported module, where a hot reload may give it the value of an earlier version.
    pub is_kept: bool,
}

impl Variable {
    pub fn new(content: Content, scope: ScopeId, is_const: bool) -> Self {
        Variable {
            content,
            scope,
            is_const,
            captured: false,
            assigned: false,
            early: false,
            lent: false,
            addressed: false,
            alias: false,
            rebound: false,
            escapes: false,
            is_kept: false,
        }
    }

    /// Whether it is a `ref` or `slot` parameter, whose register starts with a reference.
    pub fn is_indirect(&self) -> bool {
        matches!(self.content, Content::Parameter(Qualifier::Ref | Qualifier::Slot))
    }

    /// Whether reading it may follow a reference to some other place, which can fail or run a host's code.
    pub fn may_lead_elsewhere(&self) -> bool {
        self.alias || self.is_indirect()
    }

    /// Whether a call that has it as an argument gets only its value, whatever the parameter.
    pub fn is_never_a_place(&self) -> bool {
        self.is_const || self.is_function()
    }

    pub fn is_function(&self) -> bool {
        matches!(self.content, Content::Func(_) | Content::OverloadSet(_))
    }

    /// Whether it has one value for as long as it can be seen.
    #[inline(always)]
    pub fn is_fixed(&self) -> bool {
        !(self.assigned | self.early | self.lent | self.addressed | self.alias | self.is_indirect())
    }

    /// Whether its register holds a reference to it, and not its value.
    #[inline(always)]
    pub fn is_boxed(&self) -> bool {
        self.addressed | self.alias | self.is_indirect() | (self.captured & !self.is_fixed())
    }

    /// The literal that it always holds, if there is one.
    #[inline(always)]
    pub fn constant(&self, ast: &Ast) -> Option<ExprId> {
        match self.content {
            Content::Value(_) if self.is_kept && !self.is_const => None,
            Content::Value(Some(value)) if self.is_fixed() && ast[value].kind.is_literal() => Some(value),
            _ => None,
        }
    }
}

/// What one use of a name stands for.
#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Local(VariableId),
    Global(Symbol),
    /// An index into [`Analysis::lookups`].
    Call(u32),
    Struct(TypeId),
    Enum(TypeId),
    /// `val`, `clone` or `typeof` in the form of a call.
    Operator(Prefix),
    /// The name in a struct literal, which is no struct.
    NoStruct,
}

/// How a call by name finds its callee.
#[derive(Clone, Debug)]
pub struct Lookup {
    /// Variables to try first, in [`Analysis::candidates`].
    pub candidates: Range<u32>,
    pub fallback: Fallback,
    pub callee: Known,
    /// The name resolves to `func` declarations, perhaps behind variables.
    pub declared: bool,
    /// One of those is the calling function.
    pub recursive: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Fallback {
    Local(VariableId),
    /// `settled` if no argument could change what is found, or make finding it fail.
    Global {
        name: Symbol,
        passed: Passed,
        settled: bool,
    },
}

/// What is known of the function that a call reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    Func(FuncId),
    /// A native or a function of another unit: an index into the signatures of [`Globals`].
    External(u32),
    Unknown,
}

/// A function or an overload set to make before the first statement of its scope that ends after `needed`.
#[derive(Clone, Copy, Debug)]
pub struct Hoisted {
    pub variable: VariableId,
    pub needed: ExprId,
}

#[derive(Default)]
pub struct Analysis {
    pub variables: Vec<Variable>,
    /// By use of a name.
    pub meanings: Vec<Meaning>,
    /// By use of a name: the next use after it that may change the same variable.
    pub next_changes: Vec<ExprId>,
    pub lookups: Vec<Lookup>,
    pub candidates: Vec<VariableId>,
    pub overload_sets: Vec<Vec<VariableId>>,
    /// By function, a range of `captured`: the variables of outer functions that it or its inner functions use.
    pub captures: Vec<Range<u32>>,
    pub captured: Vec<VariableId>,
    /// By scope, a range of `hoisted`, in the order in which they are to be made.
    pub hoisting: Vec<Range<u32>>,
    pub hoisted: Vec<Hoisted>,
    /// By expression: it may yield a reference. Empty if the unit uses none.
    pub yielding: Vec<bool>,
    pub globals: Globals,
    pub types: Types,
    pub edits: Edits,
}

pub fn rows<'a, T>(table: &'a [T], range: &Range<u32>) -> &'a [T] {
    &table[range.start as usize..range.end as usize]
}

/// Later than every expression.
pub const NEVER: ExprId = ExprId(u32::MAX);

impl Analysis {
    #[inline]
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.index()]
    }

    /// What `expr` stands for, if it is a bare name.
    #[inline]
    pub fn meaning(&self, ast: &Ast, expr: ExprId) -> Option<Meaning> {
        match ast[expr].kind {
            ExprKind::Name(name) => Some(self.meanings[name.index()]),
            _ => None,
        }
    }

    #[inline]
    pub fn yields_reference(&self, expr: ExprId) -> bool {
        self.yielding.get(expr.index()) == Some(&true)
    }

    /// `None` if the call of `callee` makes a struct or applies an operator.
    #[inline(always)]
    pub fn known_callee(&self, ast: &Ast, callee: ExprId) -> Option<Known> {
        match self.meaning(ast, callee) {
            Some(Meaning::Call(lookup)) => Some(self.lookups[lookup as usize].callee),
            Some(_) => None,
            None => Some(Known::Unknown),
        }
    }

    /// How `callee` takes the argument at `position`; `None` if that is not known.
    pub fn passing(&self, ast: &Ast, callee: Known, position: usize) -> Option<Passing> {
        let passing = match callee {
            Known::Func(_) if !ast.uses_references => None,
            Known::Func(func) => parameters(ast, func).nth(position),
            Known::External(signature) => self.globals.signature(signature).parameters.get(position).copied(),
            Known::Unknown => return None,
        };
        Some(passing.unwrap_or(Passing::Value))
    }
}

pub fn is_method(func: &Func) -> bool {
    matches!(func.kind, FuncKind::Method(..))
}

/// The fixed parameters of `func`, without `this`.
pub fn parameters(ast: &Ast, func: FuncId) -> impl Iterator<Item = Passing> {
    ast.declarations(ast[func].scope).skip(is_method(&ast[func]).into()).take(ast[func].arity.into()).map(|decl| {
        match ast[decl].kind {
            DeclKind::Parameter(Qualifier::Ref) => Passing::Ref,
            DeclKind::Parameter(Qualifier::Slot) => Passing::Slot,
            _ => Passing::Value,
        }
    })
}

/// The parameters of `func` that have a default, each with it.
pub fn defaults(ast: &Ast, func: FuncId) -> impl Iterator<Item = (DeclId, ExprId)> {
    let func = &ast[func];
    let optional = ast.declarations(func.scope).skip(usize::from(is_method(func)) + usize::from(func.required));
    ast[func.defaults].iter().zip(optional).map(|(&default, decl)| (decl, default))
}

/// The counts of arguments that a function accepts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Counts {
    pub required: usize,
    pub fixed: usize,
    pub has_rest: bool,
}

impl Counts {
    pub fn of(func: &Func) -> Self {
        Counts { required: func.required.into(), fixed: func.arity.into(), has_rest: func.has_rest }
    }

    pub fn accepts(self, count: usize) -> bool {
        self.required <= count && (self.has_rest || count <= self.fixed)
    }

    /// Whether two functions cannot be in one overload set.
    pub fn clash_with(self, other: Self) -> bool {
        self.has_rest == other.has_rest
            && (self.has_rest || self.required.max(other.required) <= self.fixed.min(other.fixed))
    }
}

/// The member of an overload set that takes `count` arguments.
#[inline(always)]
pub fn choose<T: Copy>(members: impl Iterator<Item = T>, count: u8, counts: impl Fn(T) -> Counts) -> Option<T> {
    let mut with_rest = None;
    for member in members {
        let counts = counts(member);
        if counts.has_rest {
            with_rest.get_or_insert(counts.accepts(count.into()).then_some(member));
        } else if counts.accepts(count.into()) {
            return Some(member);
        }
    }
    with_rest.flatten()
}

/// The path of the module whose top level `scope` is.
pub fn module_of(ast: &Ast, scope: ScopeId) -> Option<Symbol> {
    match ast[ast[scope].func] {
        Func { kind: FuncKind::Module(path), scope: outermost, .. } if outermost == scope => Some(path),
        _ => None,
    }
}

/// A number and its noun, for a message.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
