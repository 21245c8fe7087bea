//! `unused` and `unreachable`.

use std::collections::{HashMap, HashSet};

use zym::front_end::Referent;
use zym::front_end::ast::*;

use super::Checker;

impl Checker<'_> {
    pub(super) fn check_unused(&mut self) {
        let (file, ast) = (self.file, &self.file.ast);
        // The block of a `for` starts at the word, as its loop does.
        let loop_headers = ast.stmts.iter().filter_map(|stmt| match stmt.kind {
            StmtKind::Block(scope) if file.spelling(stmt.span) == "for" => Some(scope),
            _ => None,
        });
        let loop_headers: HashSet<_> = loop_headers.collect();
        // In `var last = n++` and `return n += 1` the variable is read, though it is a target.
        let discarded: HashSet<_> = ast
            .stmts
            .iter()
            .filter_map(|stmt| if let StmtKind::Expr(value, _) = stmt.kind { Some(value) } else { None })
            .collect();
        let changes = (0..).map(ExprId).zip(&ast.exprs).filter_map(|(id, expr)| match expr.kind {
            ExprKind::Update(_, target, _) | ExprKind::Step { target, .. } if !discarded.contains(&id) => Some(target),
            ExprKind::AssignIfNull(target, _) => Some(target),
            _ => None,
        });
        let referent = |target: ExprId| {
            if let ExprKind::Name(name) = ast[target].kind { Some(file.referents[name.index()]) } else { None }
        };
        let read_in_change: HashSet<_> = changes
            .filter_map(|target| if let Referent::Declared(decl) = referent(target)? { Some(decl) } else { None })
            .collect();
        // A call that a local variable does not take may go on to an outer one of its name.
        let tried: HashSet<_> = ast
            .names
            .iter()
            .zip(&file.referents)
            .filter(|(_, referent)| matches!(referent, Referent::Tried(_)))
            .map(|(name, _)| name.symbol)
            .collect();
        let mut mentions = None;
        for stmt in &ast.stmts {
            let StmtKind::Var(id) = stmt.kind else { continue };
            let (decl, name) = (ast[id], ast.symbols.text(ast[id].name));
            let is_read = file.usage.read.contains(&id) || read_in_change.contains(&id) || tried.contains(&decl.name);
            // Assigning through a reference is a use.
            let may_be_alias = file.usage.changed.contains(&id) && self.may_hold_reference(decl);
            if decl.scope == ScopeId::GLOBAL
                || is_read
                || may_be_alias
                || name.starts_with('_')
                || loop_headers.contains(&decl.scope)
            {
                continue;
            }
            // It may be read in lines that a conditional skips this time.
            let is_mentioned_again = file.is_expanded
                && mentions.get_or_insert_with(|| count_words(&file.text)).get(name.as_bytes()) != Some(&1);
            if let Some(range) = file.range(decl.span).filter(|_| !is_mentioned_again) {
                let fix = (!file.usage.changed.contains(&id)).then(|| (range.clone(), format!("_{name}")));
                self.warn_of_range("unused", range, format!("'{name}' is never read")).fix = fix;
            }
        }
    }

    fn may_hold_reference(&self, decl: Decl) -> bool {
        let DeclKind::Variable { value, .. } = decl.kind else { return false };
        self.file.ast.uses_references
            || value.is_some_and(|value| matches!(self.file.ast[value].kind, ExprKind::Call(..)))
    }

    pub(super) fn check_unreachable(&mut self) {
        let ast = &self.file.ast;
        let switches = ast
            .stmts
            .iter()
            .filter_map(|stmt| if let StmtKind::Switch(_, body) = stmt.kind { Some(body) } else { None });
        let directives: Vec<_> = self.directives().map(|directive| directive.start).collect();
        for body in ast.scopes.iter().map(|scope| scope.body).chain(switches) {
            // The jump that nothing can follow, and whether that has been said.
            let mut jump: Option<(Span, bool)> = None;
            for stmt in &ast[body] {
                match (stmt.kind, jump) {
                    (StmtKind::Label(_) | StmtKind::Case(_) | StmtKind::Default, _) => jump = None,
                    (StmtKind::Return(..) | StmtKind::Break | StmtKind::Continue | StmtKind::Goto(_), None) => {
                        jump = Some((stmt.span, false))
                    }
                    (StmtKind::Var(_) | StmtKind::Unpack(..) | StmtKind::Empty, _) | (_, None | Some((_, true))) => {}
                    (_, Some((span, false))) => {
                        jump = Some((span, true));
                        let (Some(from), Some(range)) = (self.file.range(span), self.file.range(stmt.span)) else {
                            continue;
                        };
                        // Under other macros, the jump may not be there.
                        if directives.partition_point(|&start| start < from.start)
                            == directives.partition_point(|&start| start < range.start)
                        {
                            self.warn_of_range("unreachable", range, "this code can never run".into());
                        }
                    }
                }
            }
        }
    }
}

fn count_words(text: &[u8]) -> HashMap<&[u8], u32> {
    let mut counts = HashMap::new();
    text.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_')
        .for_each(|word| *counts.entry(word).or_default() += 1);
    counts
}
