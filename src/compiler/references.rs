//! Finds where references can be, so that all other code pays nothing for them.
//!
//! A reference starts at `ref`, or in a variable that a `slot` parameter binds, and moves only through the few
//! forms that keep one. Those moves are the edges of a graph over expressions, variables and functions; what can be
//! reached from a start may hold or yield a reference.

use super::arguments::bare_names;
use super::variables::{Analysis, Counts, Known, Meaning, VariableId, parameters};
use crate::bytecode::Passing;
use crate::syntax::Symbol;
use crate::syntax::ast::*;

#[derive(Clone, Copy)]
enum Node {
    /// Where every reference comes from.
    Start,
    /// The result of a call whose callee is not known.
    AnyResult,
    Expr(ExprId),
    Local(VariableId),
    Global(Symbol),
    Result(FuncId),
}

struct Graph {
    /// The first index of the locals, the globals and the results.
    bases: [usize; 3],
    /// By node: the head of its list of edges.
    first_edges: Vec<Option<u32>>,
    /// Where each edge leads, and the next from the same node.
    edges: Vec<(u32, Option<u32>)>,
}

impl Graph {
    fn new(ast: &Ast, analysis: &Analysis) -> Self {
        let locals = 2 + ast.exprs.len();
        let globals = locals + analysis.variables.len();
        let results = globals + ast.symbols.count();
        let first_edges = vec![None; results + ast.funcs.len()];
        Graph { bases: [locals, globals, results], first_edges, edges: Vec::new() }
    }

    fn index(&self, node: Node) -> usize {
        match node {
            Node::Start => 0,
            Node::AnyResult => 1,
            Node::Expr(expr) => 2 + expr.index(),
            Node::Local(variable) => self.bases[0] + variable.index(),
            Node::Global(name) => self.bases[1] + name.index(),
            Node::Result(func) => self.bases[2] + func.index(),
        }
    }

    fn connect(&mut self, from: Node, to: Node) {
        let (from, to) = (self.index(from), self.index(to));
        let next = self.first_edges[from].replace(self.edges.len() as u32);
        self.edges.push((to as u32, next));
    }

    fn reachable(&mut self) -> Vec<bool> {
        let mut reached = vec![false; self.first_edges.len()];
        let mut pending = vec![self.index(Node::Start)];
        while let Some(node) = pending.pop() {
            reached[node] = true;
            let mut next = self.first_edges[node].take();
            while let Some(edge) = next {
                let to;
                (to, next) = self.edges[edge as usize];
                pending.push(to as usize);
            }
        }
        reached
    }
}

/// A `ref` or `slot` parameter of a function that an unknown callee may be.
#[derive(Clone, Copy, PartialEq)]
struct Taker {
    counts: Counts,
    passing: Passing,
}

struct Flow<'a> {
    ast: &'a Ast,
    analysis: &'a mut Analysis,
    graph: Graph,
    /// By position of the parameter.
    takers: Vec<Vec<Taker>>,
}

pub fn analyse(ast: &Ast, analysis: &mut Analysis) {
    let mut flow = Flow { ast, graph: Graph::new(ast, analysis), analysis, takers: Vec::new() };
    for func in (1..ast.funcs.len() as u32).map(FuncId) {
        flow.function(func);
    }
    for &(func, value) in &ast.returns {
        flow.graph.connect(Node::Expr(value), Node::Result(func));
    }
    for (id, decl) in (0..).map(DeclId).zip(&ast.decls) {
        if let DeclKind::Variable { value: Some(value), .. } = decl.kind
            && !decl.is_const
        {
            let variable = if decl.scope == ScopeId::GLOBAL { Node::Global(decl.name) } else { Node::Local(id.into()) };
            flow.graph.connect(Node::Expr(value), variable);
        }
    }
    for expr in (0..ast.exprs.len() as u32).map(ExprId) {
        flow.expression(expr);
    }
    let Flow { mut graph, .. } = flow;
    let reached = graph.reachable();
    for (variable, &alias) in analysis.variables.iter_mut().zip(&reached[graph.bases[0]..]) {
        variable.alias = alias;
    }
    analysis.yielding = reached[graph.index(Node::Expr(ExprId(0)))..graph.bases[0]].to_vec();
}

impl Flow<'_> {
    fn function(&mut self, func: FuncId) {
        let Func { kind, arity, .. } = self.ast[func];
        let escapes = match kind {
            FuncKind::Declared(decl) if self.ast[decl].scope == ScopeId::GLOBAL => {
                self.analysis.globals.get(self.ast[decl].name).is_some_and(|global| global.escapes)
            }
            FuncKind::Declared(decl) => self.analysis.variable(decl.into()).escapes,
            _ => true,
        };
        if !escapes {
            return;
        }
        self.graph.connect(Node::Result(func), Node::AnyResult);
        self.takers.resize_with(self.takers.len().max(arity.into()), Vec::new);
        for (takers, passing) in self.takers.iter_mut().zip(parameters(self.ast, func)) {
            let taker = Taker { counts: Counts::of(&self.ast[func]), passing };
            if passing != Passing::Value && !takers.contains(&taker) {
                takers.push(taker);
            }
        }
    }

    fn expression(&mut self, expr: ExprId) {
        let (ast, node) = (self.ast, Node::Expr(expr));
        match ast[expr].kind {
            ExprKind::Name(name) => match self.analysis.meanings[name.index()] {
                Meaning::Local(id) if !self.analysis.variable(id).is_indirect() => {
                    self.graph.connect(Node::Local(id), node)
                }
                Meaning::Global(name) => self.graph.connect(Node::Global(name), node),
                _ => {}
            },
            ExprKind::Prefix(Prefix::Ref, place) => {
                self.graph.connect(Node::Start, node);
                if let ExprKind::Name(name) = ast[place].kind {
                    self.address(name);
                }
            }
            ExprKind::Group(inner) | ExprKind::OptionalChain(inner) | ExprKind::Prefix(Prefix::Val, inner) => {
                self.graph.connect(Node::Expr(inner), node)
            }
            ExprKind::Conditional(parts) => {
                for &arm in ast[parts].chunks(2).filter_map(<[_]>::last) {
                    self.graph.connect(Node::Expr(arm), node);
                }
            }
            ExprKind::Bind(target, value) => {
                if let ExprKind::Name(name) = ast[target].kind {
                    self.bind(name, Node::Expr(value));
                }
            }
            ExprKind::Call(callee, arguments) => self.call(node, callee, arguments),
            _ => {}
        }
    }

    fn call(&mut self, node: Node, callee: ExprId, arguments: List<ExprId>) {
        let ast = self.ast;
        if let Some(Meaning::Operator(Prefix::Val)) = self.analysis.meaning(ast, callee) {
            return self.graph.connect(Node::Expr(ast[arguments][0]), node);
        }
        let known = match self.analysis.known_callee(ast, callee) {
            None | Some(Known::External(_)) => return,
            Some(known) => known,
        };
        self.graph.connect(if let Known::Func(func) = known { Node::Result(func) } else { Node::AnyResult }, node);
        let count = ast[arguments].len();
        let spread = ast[arguments].iter().any(|&argument| matches!(ast[argument].kind, ExprKind::Spread(_)));
        let accepts = |taker: &&Taker| spread || taker.counts.accepts(count);
        for (position, name) in bare_names(ast, arguments) {
            let may_pass_by = |passing| match self.analysis.passing(ast, known, position) {
                Some(known) => known == passing,
                None => self
                    .takers
                    .get(position)
                    .into_iter()
                    .flatten()
                    .filter(accepts)
                    .any(|taker| taker.passing == passing),
            };
            let (by_ref, by_slot) = (may_pass_by(Passing::Ref), may_pass_by(Passing::Slot));
            if by_ref || by_slot {
                self.address(name);
            }
            if by_slot {
                self.bind(name, Node::Start);
            }
        }
    }

    fn address(&mut self, name: NameId) {
        if let Meaning::Local(id) = self.analysis.meanings[name.index()] {
            let variable = &mut self.analysis.variables[id.index()];
            variable.addressed |= !variable.is_never_a_place();
        }
    }

    fn bind(&mut self, name: NameId, value: Node) {
        match self.analysis.meanings[name.index()] {
            Meaning::Local(id) if !self.analysis.variable(id).is_never_a_place() => {
                self.analysis.variables[id.index()].rebound = true;
                self.graph.connect(value, Node::Local(id));
            }
            Meaning::Global(name)
                if !self.analysis.globals.is_function(name) && !self.analysis.globals.is_const(name) =>
            {
                self.graph.connect(value, Node::Global(name))
            }
            _ => {}
        }
    }
}
