//! Finds what a hot reload needs to tell which modules and initialisers were edited, and to keep the rest.
//!
//! A constant's initialiser also runs again if it names a constant that does. So its fingerprint includes theirs, and
//! the VM only ever compares one number.

use hashbrown::{HashMap, HashSet};

use super::variables::{Analysis, Meaning, VariableId, module_of, rows};
use crate::bytecode::Fingerprint;
use crate::support::budget::Budget;
use crate::support::private_names::Private;
use crate::syntax::ast::*;
use crate::syntax::fingerprint::{Hasher, TokenHasher};
use crate::syntax::{Symbol, path};

/// Each takes a register from the start of its module. Any further variables start afresh in a reload.
const MOST_KEPT_VARIABLES: usize = 30_000;

#[derive(Default)]
pub struct Edits {
    /// Each comes after those that it imports.
    pub modules: Vec<ModuleText>,
    /// Of the entry file's constants and of the modules' variables. One that always runs again has none.
    pub initialisers: HashMap<DeclId, Fingerprint>,
}

pub struct ModuleText {
    pub func: FuncId,
    pub path: Symbol,
    pub fingerprint: Fingerprint,
    pub imports: Vec<u32>,
}

/// Also marks the variables that a reload can keep, and so must come before folding.
pub fn analyse(ast: &Ast, text: &[u8], analysis: &mut Analysis, budget: &Budget) -> Edits {
    let body = |func: FuncId| if let FuncKind::Module(path) = ast[func].kind { Some((func, path)) } else { None };
    let bodies: Vec<_> = (0..ast.funcs.len() as u32).map(FuncId).filter_map(body).collect();
    if bodies.is_empty() && !ast.initialisers.iter().any(|&(decl, _)| ast[decl].is_const) {
        return Edits::default();
    }
    let (tokens, initialisers) = (TokenHasher::new(text, ast), HashMap::new());
    let mut pass = Pass { ast, analysis, budget, tokens, initialisers };
    pass.fingerprint_initialisers(ScopeId::GLOBAL);
    let has_value = |decl: DeclId| match Private::parse(ast.symbols.bytes(ast[decl].name))? {
        Private::Value(path) => Some(path),
        _ => None,
    };
    let imported: HashSet<Vec<u8>> = ast.declarations(ScopeId::GLOBAL).filter_map(has_value).collect();
    for &(func, _) in bodies.iter().filter(|&&(_, path)| imported.contains(ast.symbols.bytes(path))) {
        pass.fingerprint_initialisers(ast[func].scope);
        pass.mark_kept_variables(ast[func].scope);
    }
    Edits { modules: pass.fingerprint_modules(&bodies), initialisers: pass.initialisers }
}

/// A hash of what the functions in a module capture, and how. It can depend on code outside the module.
pub fn layout(ast: &Ast, analysis: &Analysis, body: FuncId) -> Fingerprint {
    let mut hasher = Hasher::default();
    for func in functions_in(ast, Span { start: ast[body].span.start, end: ast[body].end.end }) {
        for &id in rows(&analysis.captured, &analysis.captures[func]) {
            let variable = analysis.variable(id);
            hasher.add_number(u64::from(variable.is_boxed()) << 1 | u64::from(variable.constant(ast).is_some()));
            hasher.add_text(ast.decls.get(id.index()).map_or(b"", |decl| ast.symbols.bytes(decl.name)));
        }
        hasher.add_text(b"");
    }
    Fingerprint(hasher.finish())
}

/// The rows of a table in the order of the text that start inside `span`.
fn rows_in<T>(table: &[T], span: Span, start: impl Fn(&T) -> u32) -> std::ops::Range<usize> {
    table.partition_point(|row| start(row) < span.start)..table.partition_point(|row| start(row) < span.end)
}

fn functions_in(ast: &Ast, span: Span) -> impl Iterator<Item = usize> {
    rows_in(&ast.funcs, span, |func| func.span.start).filter(|&func| func != FuncId::MAIN.index())
}

fn is_class(ast: &Ast, decl: DeclId) -> bool {
    matches!(ast[decl].kind, DeclKind::Variable { value: Some(value), .. } if matches!(ast[value].kind, ExprKind::Class(_)))
}

fn variables(ast: &Ast, scope: ScopeId) -> impl Iterator<Item = DeclId> {
    ast.declarations(scope).filter(|&decl| matches!(ast[decl].kind, DeclKind::Variable { .. }))
}

fn initialiser(ast: &Ast, decl: DeclId) -> Option<Span> {
    ast.initialisers.binary_search_by_key(&decl, |&(decl, _)| decl).ok().map(|index| ast.initialisers[index].1)
}

struct Pass<'a> {
    ast: &'a Ast,
    analysis: &'a mut Analysis,
    budget: &'a Budget,
    tokens: TokenHasher<'a>,
    initialisers: HashMap<DeclId, Fingerprint>,
}

impl Pass<'_> {
    fn fingerprint_initialisers(&mut self, scope: ScopeId) {
        let ast = self.ast;
        let is_import =
            |&decl: &DeclId| matches!(ast[decl].kind, DeclKind::Func(func) if ast[func].kind == FuncKind::Import(decl));
        // What makes a constant that names it run again: the file's imports, and its constants so far.
        let mut causes: HashMap<_, _> =
            ast.declarations(scope).filter(is_import).map(|decl| (ast[decl].name, decl)).collect();
        // A class runs every time, but stays the same class, so that what was made with it is still good.
        let can_be_kept = |&decl: &DeclId| (scope != ScopeId::GLOBAL || ast[decl].is_const) && !is_class(ast, decl);
        // The names in a pattern share one text.
        let mut last = None;
        for decl in variables(ast, scope).filter(can_be_kept).take_while(|_| !self.budget.is_stopped()) {
            let text = (initialiser(ast, decl).unwrap_or_default(), ast[decl].is_const);
            let fingerprint = match last {
                Some((known, fingerprint)) if known == text => fingerprint,
                _ => self.fingerprint_initialiser(decl, text.0, &causes),
            };
            last = Some((text, fingerprint));
            self.initialisers.extend(fingerprint.map(|fingerprint| (decl, fingerprint)));
            causes.extend(ast[decl].is_const.then_some((ast[decl].name, decl)));
        }
    }

    fn fingerprint_initialiser(
        &mut self,
        decl: DeclId,
        span: Span,
        causes: &HashMap<Symbol, DeclId>,
    ) -> Option<Fingerprint> {
        let (ast, mut holds_import) = (self.ast, false);
        let own_path = module_of(ast, ast[decl].scope).map_or(&[][..], |path| ast.symbols.bytes(path));
        let mut hasher = self.tokens.hash(span, |hasher, name| {
            holds_import = true;
            if let Some(Private::Body(imported) | Private::Value(imported)) = Private::parse(name) {
                hasher.add_text(path::below_common_folder(&imported, own_path));
            }
        });
        hasher.add_number(ast[decl].is_const.into());
        if ast[decl].is_const {
            for index in rows_in(&ast.names, span, |name| ast[name.expr].span.start) {
                let symbol = ast.names[index].symbol;
                let is_hidden =
                    |&cause: &DeclId| matches!(self.analysis.meanings[index], Meaning::Local(id) if id != cause.into());
                if let Some(cause) = causes.get(&symbol).filter(|cause| !is_hidden(cause)) {
                    hasher.add_number(self.initialisers.get(cause)?.0);
                }
                // The import of a native module, in a text that has not been through the loader.
                holds_import |= symbol == Symbol::IMPORT;
            }
        }
        (!holds_import || !ast[decl].is_const).then(|| Fingerprint(hasher.finish()))
    }

    fn mark_kept_variables(&mut self, scope: ScopeId) {
        let (ast, analysis) = (self.ast, &mut *self.analysis);
        let mut last = None;
        for (number, decl) in variables(ast, scope).enumerate() {
            // The names in a pattern are kept together or not at all.
            let text = initialiser(ast, decl);
            if (std::mem::replace(&mut last, text) != text || text.is_none()) && number >= MOST_KEPT_VARIABLES {
                break;
            }
            // If it can change, its cell must be where it lives.
            let variable = &mut analysis.variables[VariableId::from(decl).index()];
            (variable.is_kept, variable.captured) = (true, true);
        }
        // A function in an initialiser that is skipped outlives the reload, and must see the variables that are edited.
        // A constant that names an edited constant is not skipped.
        let mut last = None;
        for decl in variables(ast, scope).filter(|&decl| !is_class(ast, decl)) {
            let Some(span) = initialiser(ast, decl).filter(|&span| last.replace(span) != Some(span)) else { continue };
            for &id in functions_in(ast, span).flat_map(|func| rows(&analysis.captured, &analysis.captures[func])) {
                let variable = &mut analysis.variables[id.index()];
                variable.assigned |= variable.is_kept && !(variable.is_const && ast[decl].is_const);
            }
        }
    }

    /// `bodies` are in the order of the text.
    fn fingerprint_modules(&mut self, bodies: &[(FuncId, Symbol)]) -> Vec<ModuleText> {
        let ast = self.ast;
        let numbers: HashMap<&[u8], usize> = bodies.iter().map(|&(_, path)| ast.symbols.bytes(path)).zip(0..).collect();
        let mut texts = Vec::new();
        for &(func, _) in bodies {
            let mut imports = Vec::new();
            let end = if self.budget.is_stopped() { ast[func].span } else { ast[func].end };
            let hasher = self.tokens.hash(Span { start: ast[func].span.end, end: end.end }, |hasher, name| {
                hasher.add_text(b"@");
                if let Some(Private::Body(path) | Private::Value(path)) = Private::parse(name) {
                    imports.extend(numbers.get(&path[..]).copied());
                }
            });
            texts.push((hasher, imports));
        }
        let (mut modules, mut places) = (Vec::<ModuleText>::new(), vec![None; bodies.len()]);
        for number in imports_first(&texts) {
            let ((func, path), (mut hasher, imports)) = (bodies[number], std::mem::take(&mut texts[number]));
            // Only a text that was not joined by the loader can have a cycle, whose last import is left out here.
            let imports: Vec<u32> = imports.into_iter().filter_map(|import| places[import]).collect();
            imports.iter().for_each(|&import| hasher.add_number(modules[import as usize].fingerprint.0));
            places[number] = Some(modules.len() as u32);
            modules.push(ModuleText { func, path, fingerprint: Fingerprint(hasher.finish()), imports });
        }
        modules
    }
}

/// The numbers of all the modules, each after those that it imports. A chain may be as long as there are modules.
fn imports_first(texts: &[(Hasher, Vec<usize>)]) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; texts.len()]);
    for root in 0..texts.len() {
        let mut chain =
            Vec::from_iter((!std::mem::replace(&mut is_seen[root], true)).then(|| (root, texts[root].1.iter())));
        while let Some((number, imports)) = chain.last_mut() {
            match imports.find(|&&import| !std::mem::replace(&mut is_seen[import], true)) {
                Some(&import) => chain.push((import, texts[import].1.iter())),
                None => {
                    order.push(*number);
                    chain.pop();
                }
            }
        }
    }
    order
}
