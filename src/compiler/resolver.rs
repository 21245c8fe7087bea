//! Gives each use of a name its meaning, and finds what each function captures.
//!
//! Every declaration is visible in its whole scope. So the scopes are opened in order, each bringing in all that it
//! declares, and the uses between one opening or closing and the next are looked up in an array by symbol.

use super::globals::Reached;
use super::hoisting::Needs;
use super::types::Types;
use super::variables::*;
use super::{KnownGlobals, Options};
use crate::bytecode::{Passed, TypeKind};
use crate::support::budget::Budget;
use crate::syntax::ast::*;
use crate::syntax::{Faults, Source, Symbol};

/// How many names are resolved between looks for a stop request.
const NAMES_BETWEEN_STOPS: usize = 16;

pub fn resolve(
    ast: &mut Ast,
    source: &Source<'_>,
    known: &dyn KnownGlobals,
    options: &Options,
    budget: &Budget,
    faults: &mut Faults,
) -> Analysis {
    let variables = ast.decls.iter().map(|decl| {
        let content = match decl.kind {
            DeclKind::Variable { value, .. } => Content::Value(value),
            DeclKind::Parameter(qualifier) => Content::Parameter(qualifier),
            DeclKind::Func(func) => Content::Func(func),
            DeclKind::Type(_) => Content::Value(None),
        };
        Variable::new(content, decl.scope, decl.is_const)
    });
    let analysis = Analysis {
        variables: variables.collect(),
        meanings: Vec::with_capacity(ast.names.len()),
        captures: vec![0..0; ast.funcs.len()],
        hoisting: vec![0..0; ast.scopes.len()],
        types: Types::new(ast),
        ..Analysis::default()
    };
    let mut resolver = Resolver {
        innermost: vec![None; ast.symbols.count()],
        bindings: Vec::new(),
        open: Vec::new(),
        func: FuncId::MAIN,
        in_module: false,
        capturing: Vec::new(),
        last_capturer: vec![FuncId::MAIN; ast.decls.len()],
        needs: Needs::new(ast),
        text: source.text(),
        ast,
        known,
        options,
        budget,
        faults,
        analysis,
    };
    resolver.run();
    resolver.analysis
}

/// What one local scope declares under one name.
struct Binding {
    name: Symbol,
    scope: ScopeId,
    /// The binding that it hides.
    outer: Option<u32>,
    variable: Option<VariableId>,
    funcs: Vec<FuncId>,
    overloads: Option<VariableId>,
}

/// An open scope, and the lengths that the stacks had before it.
struct Open {
    scope: ScopeId,
    bindings: usize,
    types: usize,
    capturing: usize,
}

struct Resolver<'a> {
    ast: &'a mut Ast,
    text: &'a [u8],
    known: &'a dyn KnownGlobals,
    options: &'a Options,
    budget: &'a Budget,
    faults: &'a mut Faults,
    analysis: Analysis,
    /// By symbol: an index into `bindings`.
    innermost: Vec<Option<u32>>,
    bindings: Vec<Binding>,
    open: Vec<Open>,
    func: FuncId,
    in_module: bool,
    /// What the open functions capture, each with the function that captured it before.
    capturing: Vec<(VariableId, FuncId)>,
    /// By variable: the innermost open function that has it in `capturing`.
    last_capturer: Vec<FuncId>,
    needs: Needs,
}

impl Resolver<'_> {
    fn run(&mut self) {
        for scope in (0..self.ast.scopes.len() as u32).map(ScopeId) {
            while self.open.last().is_some_and(|open| open.scope != self.ast[scope].parent) {
                self.close();
            }
            self.resolve_before(self.ast[scope].start);
            self.enter(scope);
        }
        while !self.open.is_empty() {
            self.close();
        }
    }

    fn resolve_before(&mut self, end: ExprId) {
        while let Some(&name) = self.ast.names.get(self.analysis.meanings.len())
            && name.expr < end
            && !(self.analysis.meanings.len().is_multiple_of(NAMES_BETWEEN_STOPS) && self.budget.is_stopped())
        {
            let meaning = self.meaning(name);
            self.analysis.meanings.push(meaning);
        }
    }

    fn enter(&mut self, scope: ScopeId) {
        let (bindings, types, capturing) = (self.bindings.len(), self.analysis.types.mark(), self.capturing.len());
        self.open.push(Open { scope, bindings, types, capturing });
        if self.func != self.ast[scope].func {
            self.func = self.ast[scope].func;
            match self.ast[self.func].kind {
                FuncKind::Declared(decl) => self.needs.enter(self.ast[decl].scope, decl.into()),
                FuncKind::Module(_) => self.in_module = true,
                _ => {}
            }
        }
        let mut next = self.ast[scope].first_decl;
        while let Some(decl) = next {
            next = self.ast[decl].next;
            match self.ast[decl].kind {
                DeclKind::Type(declared) => {
                    self.analysis.types.enter(declared, scope);
                    if scope == ScopeId::GLOBAL {
                        self.analysis.globals.declared(self.ast[decl].name, self.ast, self.known);
                    }
                }
                _ if scope == ScopeId::GLOBAL => self.declare_global(decl),
                _ => self.declare_local(decl),
            }
        }
    }

    fn declare_global(&mut self, id: DeclId) {
        let decl = self.ast[id];
        let hidden = match decl.kind {
            DeclKind::Func(func) if self.is_import(func) && !self.options.lasting_imports => {
                Some(self.hide(func, decl))
            }
            _ => None,
        };
        let global = self.analysis.globals.declared(decl.name, self.ast, self.known);
        let DeclKind::Func(func) = decl.kind else {
            global.is_variable = true;
            if let DeclKind::Variable { ready, .. } = decl.kind {
                global.ready = ready.0;
            }
            if global.declared_const.replace(decl.is_const).is_some_and(|was_const| was_const || decl.is_const) {
                self.refuse_redeclaration(decl, true);
            }
            return;
        };
        let rivals = global.funcs.iter().copied().chain(global.import.map(|(func, _)| func));
        if is_new_overload(self.ast, rivals, func, decl, self.faults) {
            match hidden {
                Some(hidden) => global.import = Some((func, hidden)),
                None => global.funcs.push(func),
            }
        }
    }

    fn is_import(&self, func: FuncId) -> bool {
        matches!(self.ast[func].kind, FuncKind::Import(_))
    }

    /// Names a global for an import, so that programs share it only if they import the same module by one name.
    fn hide(&mut self, func: FuncId, decl: Decl) -> Symbol {
        let Func { scope, end, .. } = self.ast[func];
        let start = self.ast[self.ast[scope].body].first().map_or(end.start, |stmt| stmt.span.start);
        let module = &self.text[start as usize..end.end as usize];
        self.ast.symbols.intern(&[b"@__", self.ast.symbols.bytes(decl.name), b" from ", module].concat())
    }

    fn declare_local(&mut self, id: DeclId) {
        let decl = self.ast[id];
        let innermost = &mut self.innermost[decl.name.index()];
        let index = innermost.filter(|&index| self.bindings[index as usize].scope == decl.scope).unwrap_or_else(|| {
            let (name, scope, outer) = (decl.name, decl.scope, *innermost);
            self.bindings.push(Binding { name, scope, outer, variable: None, funcs: Vec::new(), overloads: None });
            self.bindings.len() as u32 - 1
        });
        *innermost = Some(index);
        let binding = &mut self.bindings[index as usize];
        if let DeclKind::Func(func) = decl.kind {
            if is_new_overload(self.ast, binding.funcs.iter().copied(), func, decl, self.faults) {
                binding.funcs.push(func);
            }
        } else if let Some(earlier) = binding.variable.replace(id.into()) {
            self.refuse_redeclaration(decl, decl.is_const || self.analysis.variable(earlier).is_const);
        }
    }

    #[cold]
    fn refuse_redeclaration(&mut self, decl: Decl, involves_constant: bool) {
        let name = self.ast.symbols.text(decl.name);
        let message = if involves_constant {
            format!("'{name}' is already declared in this scope, and a constant cannot share its name")
        } else {
            format!("the variable '{name}' is already declared in this scope")
        };
        self.faults.compile(decl.span, message);
    }

    fn close(&mut self) {
        let Some(&Open { scope, bindings, types, capturing }) = self.open.last() else { return };
        self.resolve_before(self.ast[scope].end);
        self.open.pop();
        self.analysis.types.leave(types);
        if self.bindings.len() > bindings {
            self.settle(scope, bindings);
        }
        if self.ast[self.func].scope == scope {
            self.leave_function(self.ast[self.ast[scope].parent].func, capturing);
        }
    }

    /// All uses of the scope's names have been seen, so it is known when each must be ready.
    fn settle(&mut self, scope: ScopeId, first_binding: usize) {
        let unordered = self.ast[scope].has_labels || !self.options.optimise;
        let mut functions = Vec::new();
        for binding in &self.bindings[first_binding..] {
            self.innermost[binding.name.index()] = binding.outer;
            if !binding.funcs.is_empty() {
                functions
                    .extend(binding.funcs.iter().map(|&func| variable_of(self.ast, func)).chain(binding.overloads));
            }
        }
        if !functions.is_empty() {
            self.needs.order(scope, functions, unordered, &mut self.analysis);
        }
        for id in self.bindings.drain(first_binding..).filter_map(|binding| binding.variable) {
            let variable = &mut self.analysis.variables[id.index()];
            if let DeclKind::Variable { ready, .. } = self.ast[DeclId(id.0)].kind {
                variable.early = unordered || self.needs.first_use(id) < ready;
            }
            variable.assigned |= !self.options.optimise || self.options.keep_variables;
        }
        if self.ast[self.func].scope == scope {
            self.settle_defaults(unordered);
        }
    }

    /// A parameter that can be reached before its default has been evaluated changes afterwards.
    fn settle_defaults(&mut self, unordered: bool) {
        for (decl, default) in defaults(self.ast, self.func) {
            self.analysis.variables[decl.index()].assigned |= unordered || self.needs.first_use(decl.into()) <= default;
        }
    }

    fn leave_function(&mut self, outer: FuncId, first_capture: usize) {
        let start = self.analysis.captured.len();
        for (variable, previous) in self.capturing.drain(first_capture..) {
            self.last_capturer[variable.index()] = previous;
            // Each function between a use and the declaration captures it, so this can outgrow the text.
            if self.budget.take_growth(&self.analysis.captured, 1) {
                self.analysis.captured.push(variable);
            }
        }
        self.analysis.captures[self.func.index()] = start as u32..self.analysis.captured.len() as u32;
        match self.ast[self.func].kind {
            FuncKind::Declared(decl) => self.needs.leave(self.ast[decl].scope),
            FuncKind::Module(_) => self.in_module = false,
            _ => {}
        }
        self.func = outer;
        for index in start..self.analysis.captured.len() {
            self.capture_if_outer(self.analysis.captured[index]);
        }
    }

    #[inline]
    fn capture_if_outer(&mut self, id: VariableId) {
        let variable = &mut self.analysis.variables[id.index()];
        if self.ast[variable.scope].func != self.func && self.last_capturer[id.index()] != self.func {
            variable.captured = true;
            self.capturing.push((id, std::mem::replace(&mut self.last_capturer[id.index()], self.func)));
        }
    }

    #[inline(always)]
    fn reach(&mut self, id: VariableId, at: ExprId) -> VariableId {
        self.needs.note_use(id, self.analysis.variable(id).scope, at);
        self.capture_if_outer(id);
        id
    }

    #[inline(always)]
    fn find_type(&mut self, name: Name, kind: TypeKind) -> Option<u32> {
        if self.analysis.types.is_known_to_be_none(name.symbol) { None } else { self.look_for_type(name, kind) }
    }

    #[inline(never)]
    fn look_for_type(&mut self, name: Name, kind: TypeKind) -> Option<u32> {
        if self.is_redefined(name) && !self.analysis.types.is_own(name.symbol) {
            return None;
        }
        self.analysis.types.find(name.symbol, kind, self.ast, self.known)
    }

    /// Whether this unit gives the name of an earlier program's type a new meaning for this use, as an edit does that
    /// turns a struct into a class.
    fn is_redefined(&self, name: Name) -> bool {
        let Some(global) = self.analysis.globals.get(name.symbol) else { return false };
        match name.role {
            Role::Struct => false,
            _ if global.declared_const.is_some() => self.func != FuncId::MAIN || name.expr.0 >= global.ready,
            Role::Callee(count) => {
                let counts = |func: FuncId| Counts::of(&self.ast[func]);
                count.is_some_and(|count| choose(global.funcs.iter().copied(), count, counts).is_some())
            }
            _ => false,
        }
    }

    #[inline]
    fn meaning(&mut self, name: Name) -> Meaning {
        match name.role {
            Role::Value => self.value(name),
            Role::Type => self.tested_type(name),
            Role::Target => self.target(name),
            Role::Container => self.find_type(name, TypeKind::Enum).map_or_else(|| self.value(name), Meaning::Enum),
            Role::Struct => self.find_type(name, TypeKind::Struct).map_or(Meaning::NoStruct, Meaning::Struct),
            Role::Callee(count) => match self.find_type(name, TypeKind::Struct) {
                Some(ty) => Meaning::Struct(ty),
                None => self.operator(name, count).map_or_else(|| self.call(name, count), Meaning::Operator),
            },
        }
    }

    #[inline(always)]
    fn value(&mut self, name: Name) -> Meaning {
        let Some(index) = self.innermost[name.symbol.index()] else { return self.global_value(name.symbol) };
        let id = self.bindings[index as usize].variable.unwrap_or_else(|| {
            let functions = self.functions_as_value(index);
            self.analysis.variables[functions.index()].escapes = true;
            functions
        });
        Meaning::Local(self.reach(id, name.expr))
    }

    /// The name after `is`.
    fn tested_type(&mut self, name: Name) -> Meaning {
        if let Some(ty) = self.find_type(name, TypeKind::Struct) {
            return Meaning::Struct(ty);
        }
        match (self.value(name), self.find_type(name, TypeKind::Enum)) {
            (Meaning::Global(global), Some(ty))
                if self.analysis.globals.get(global).is_none_or(|it| !it.is_variable) =>
            {
                Meaning::Enum(ty)
            }
            (value, _) => value,
        }
    }

    fn global_value(&mut self, name: Symbol) -> Meaning {
        let global = self.analysis.globals.entry(name, self.ast, self.known);
        global.escapes = true;
        let import = global.import.filter(|_| !self.in_module && !global.is_variable);
        Meaning::Global(import.map_or(name, |(_, hidden)| hidden))
    }

    /// The one function of a binding, or else its overload set.
    fn functions_as_value(&mut self, index: u32) -> VariableId {
        let binding = &mut self.bindings[index as usize];
        if let [only] = binding.funcs[..] {
            return variable_of(self.ast, only);
        }
        *binding.overloads.get_or_insert_with(|| {
            let analysis = &mut self.analysis;
            let id = VariableId(analysis.variables.len() as u32);
            let members: Vec<_> = binding.funcs.iter().map(|&func| variable_of(self.ast, func)).collect();
            members.iter().for_each(|member| analysis.variables[member.index()].escapes = true);
            self.needs.add_dispatcher(id, &members);
            self.last_capturer.push(FuncId::MAIN);
            analysis.variables.push(Variable::new(
                Content::OverloadSet(analysis.overload_sets.len() as u32),
                binding.scope,
                false,
            ));
            analysis.overload_sets.push(members);
            id
        })
    }

    fn target(&mut self, name: Name) -> Meaning {
        let mut next = self.innermost[name.symbol.index()];
        while let Some(binding) = next.map(|index| &self.bindings[index as usize]) {
            if let Some(id) = binding.variable {
                self.analysis.variables[id.index()].assigned = true;
                if self.analysis.variable(id).is_const {
                    self.refuse_assignment(name);
                }
                return Meaning::Local(self.reach(id, name.expr));
            }
            next = binding.outer;
        }
        if self.analysis.globals.is_const(name.symbol) {
            self.refuse_assignment(name);
        }
        Meaning::Global(name.symbol)
    }

    #[cold]
    fn refuse_assignment(&mut self, name: Name) {
        let message = format!("'{}' is a constant, so it cannot be assigned", self.ast.symbols.text(name.symbol));
        self.faults.compile(self.ast[name.expr].span, message);
    }

    fn operator(&mut self, name: Name, count: Option<u8>) -> Option<Prefix> {
        if !name.symbol.is_callable_operator() || count != Some(1) || self.innermost[name.symbol.index()].is_some() {
            return None;
        }
        let global = self.analysis.globals.entry(name.symbol, self.ast, self.known);
        match name.symbol {
            _ if global.is_variable || global.has_functions() || global.import.is_some() && !self.in_module => None,
            // The native of this name is the operator as a value.
            Symbol::TYPEOF => Some(Prefix::TypeOf),
            _ if global.has_natives() => None,
            Symbol::VAL => Some(Prefix::Val),
            _ => Some(Prefix::Clone),
        }
    }

    fn call(&mut self, name: Name, count: Option<u8>) -> Meaning {
        let first = self.analysis.candidates.len() as u32;
        let mut passed = Passed::Nothing;
        let mut next = self.innermost[name.symbol.index()];
        let mut lookup = loop {
            let Some(index) = next else { break self.global_call(name.symbol, count, passed) };
            if let Some(lookup) = self.local_call(index, name, count) {
                break lookup;
            }
            let Binding { variable, outer, .. } = self.bindings[index as usize];
            if let Some(id) = variable.filter(|_| self.budget.take_growth(&self.analysis.candidates, 1)) {
                self.reach(id, name.expr);
                self.analysis.candidates.push(id);
            }
            passed = passed.max(if variable.is_some() { Passed::Variable } else { Passed::Functions });
            next = outer;
        };
        lookup.candidates = first..self.analysis.candidates.len() as u32;
        if !lookup.candidates.is_empty() {
            lookup.callee = Known::Unknown;
        }
        if lookup.callee == Known::Unknown {
            match lookup.fallback {
                Fallback::Local(id) => self.analysis.variables[id.index()].escapes = true,
                Fallback::Global { name, .. } => {
                    self.analysis.globals.entry(name, self.ast, self.known).escapes = true;
                }
            }
        }
        self.analysis.lookups.push(lookup);
        Meaning::Call(self.analysis.lookups.len() as u32 - 1)
    }

    /// The lookup that ends at the functions of a binding, if they take the call.
    fn local_call(&mut self, index: u32, name: Name, count: Option<u8>) -> Option<Lookup> {
        let funcs = &self.bindings[index as usize].funcs;
        let counts = |func: FuncId| Counts::of(&self.ast[func]);
        let (id, recursive) = match count {
            Some(count) => {
                let func = choose(funcs.iter().copied(), count, counts)?;
                (variable_of(self.ast, func), func == self.func)
            }
            None if funcs.is_empty() => return None,
            None => {
                let recursive = funcs.contains(&self.func);
                (self.functions_as_value(index), recursive)
            }
        };
        let callee = if let Content::Func(func) = self.analysis.variable(id).content {
            Known::Func(func)
        } else {
            Known::Unknown
        };
        let fallback = Fallback::Local(self.reach(id, name.expr));
        Some(Lookup { candidates: 0..0, fallback, callee, declared: true, recursive })
    }

    fn global_call(&mut self, mut name: Symbol, count: Option<u8>, mut passed: Passed) -> Lookup {
        let global = self.analysis.globals.entry(name, self.ast, self.known);
        let (import, among_own) = (global.import.filter(|_| !self.in_module), global.funcs.contains(&self.func));
        let imported = import.filter(|_| count == Some(0) || count.is_none() && !global.has_functions());
        let reached = if let Some((func, hidden)) = imported {
            name = hidden;
            Reached::Function(Known::Func(func))
        } else {
            passed = passed.max(if import.is_some() { Passed::Functions } else { Passed::Nothing });
            self.analysis.globals.reach(self.ast, name, count)
        };
        let (callee, declared, settled) = match reached {
            Reached::Function(callee) => (callee, true, true),
            Reached::Native(callee) => (callee, false, true),
            Reached::Unknown => (Known::Unknown, false, false),
        };
        let recursive = among_own && (count.is_none() || callee == Known::Func(self.func));
        Lookup { candidates: 0..0, fallback: Fallback::Global { name, passed, settled }, callee, declared, recursive }
    }
}

/// The variable that holds a declared function.
fn variable_of(ast: &Ast, func: FuncId) -> VariableId {
    match ast[func].kind {
        FuncKind::Declared(decl) | FuncKind::Import(decl) => decl.into(),
        _ => unreachable!("only declarations make overload sets"),
    }
}

/// Whether `func` can join `set`. If not, this is reported.
fn is_new_overload(
    ast: &Ast,
    mut set: impl Iterator<Item = FuncId>,
    func: FuncId,
    decl: Decl,
    faults: &mut Faults,
) -> bool {
    let Func { required, has_rest, kind, .. } = ast[func];
    let rival = set.find(|&other| Counts::of(&ast[other]).clash_with(Counts::of(&ast[func])));
    let Some(rival) = rival else { return true };
    // A function whose parameters could not be read has no arity to speak of.
    if ast[func].is_damaged || ast[rival].is_damaged {
        return false;
    }
    let name = ast.symbols.text(decl.name);
    let message = match (kind, ast[rival].kind) {
        (FuncKind::Import(_), FuncKind::Import(_)) => format!("duplicate import name '{name}'"),
        _ if has_rest => format!("a function '{name}' with a rest parameter is already declared in this scope"),
        _ => {
            let shared = counted(required.max(ast[rival].required).into(), "parameter");
            format!("a function '{name}' with {shared} is already declared in this scope")
        }
    };
    faults.compile(decl.span, message);
    false
}
