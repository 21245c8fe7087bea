//! Decides when the functions that a local scope declares are made.
//!
//! They take effect as the scope is entered, but no script can tell if one is made only just before the first
//! statement that names it, or names a function that needs it. By then the variables that it uses are mostly
//! initialised, and the functions that it calls made, so it can copy them and needs no cells. Only a function that
//! closes a cycle is needed before it exists.

use super::variables::{Analysis, Hoisted, NEVER, VariableId};
use crate::syntax::ast::{Ast, ExprId, ScopeId};

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Waiting,
    /// What it needs is being made.
    Started,
    Made,
}

#[derive(Clone, Copy)]
struct Node {
    /// The earliest point at which running code may reach it.
    first_use: ExprId,
    /// The head of the list of what it needs from its own scope.
    first_need: Option<u32>,
    /// The last function found to need it.
    last_user: Option<VariableId>,
    overloads: Option<VariableId>,
    progress: Progress,
}

const UNUSED: Node =
    Node { first_use: NEVER, first_need: None, last_user: None, overloads: None, progress: Progress::Waiting };

/// Which variables and functions each declared function needs from its own scope.
pub struct Needs {
    /// By variable.
    nodes: Vec<Node>,
    /// Each need, and the next of the same function.
    needs: Vec<(VariableId, Option<u32>)>,
    /// By scope: the function of that scope whose text is being read.
    inside: Vec<Option<VariableId>>,
}

impl Needs {
    pub fn new(ast: &Ast) -> Self {
        Needs { nodes: vec![UNUSED; ast.decls.len()], needs: Vec::new(), inside: vec![None; ast.scopes.len()] }
    }

    pub fn enter(&mut self, scope: ScopeId, function: VariableId) {
        self.inside[scope.index()] = Some(function);
    }

    pub fn leave(&mut self, scope: ScopeId) {
        self.inside[scope.index()] = None;
    }

    /// Notes a use at `at` of a variable that `scope` declares.
    #[inline]
    pub fn note_use(&mut self, used: VariableId, scope: ScopeId, at: ExprId) {
        let node = &mut self.nodes[used.index()];
        match self.inside[scope.index()] {
            None => node.first_use = node.first_use.min(at),
            Some(user) if user != used && node.last_user.replace(user) != Some(user) => self.add(user, used),
            Some(_) => {}
        }
    }

    #[inline(never)]
    fn add(&mut self, user: VariableId, used: VariableId) {
        let next = self.nodes[user.index()].first_need.replace(self.needs.len() as u32);
        self.needs.push((used, next));
    }

    /// `overloads` must be the newest variable.
    pub fn add_dispatcher(&mut self, overloads: VariableId, members: &[VariableId]) {
        self.nodes.push(UNUSED);
        for &member in members {
            self.nodes[member.index()].overloads = Some(overloads);
            self.add(overloads, member);
        }
    }

    /// Complete once the variable's scope has been ordered.
    pub fn first_use(&self, variable: VariableId) -> ExprId {
        self.nodes[variable.index()].first_use
    }

    /// Orders those of a scope's `functions` that can be reached. With `at_entry` all are made at once.
    pub fn order(&mut self, scope: ScopeId, mut functions: Vec<VariableId>, at_entry: bool, analysis: &mut Analysis) {
        functions.retain(|&function| self.first_use(function) != NEVER);
        functions.sort_by_key(|&function| self.first_use(function));
        let start = analysis.hoisted.len() as u32;
        let mut path = Vec::new();
        for root in functions {
            let needed = if at_entry { ExprId(0) } else { self.first_use(root) };
            self.visit(root, needed, &mut path, analysis);
            while let Some(&function) = path.last() {
                let node = &mut self.nodes[function.index()];
                if let Some(need) = node.first_need {
                    let used;
                    (used, node.first_need) = self.needs[need as usize];
                    self.visit(used, needed, &mut path, analysis);
                } else {
                    node.progress = Progress::Made;
                    analysis.hoisted.push(Hoisted { variable: function, needed });
                    path.pop();
                }
            }
        }
        analysis.hoisting[scope.index()] = start..analysis.hoisted.len() as u32;
    }

    fn visit(&mut self, mut id: VariableId, needed: ExprId, path: &mut Vec<VariableId>, analysis: &mut Analysis) {
        // An overload set holds its members themselves, so it has to be the one that closes any cycle through them.
        let overloads = self.nodes[id.index()].overloads;
        id = overloads.filter(|overloads| self.nodes[overloads.index()].progress == Progress::Waiting).unwrap_or(id);
        let (node, variable) = (&mut self.nodes[id.index()], &mut analysis.variables[id.index()]);
        match node.progress {
            _ if !variable.is_function() => node.first_use = node.first_use.min(needed),
            Progress::Waiting => {
                node.progress = Progress::Started;
                path.push(id);
            }
            Progress::Started => variable.early = true,
            Progress::Made => {}
        }
    }
}
