//! How one file uses its variables and fields, which decides how much can be known of their values.

use std::collections::{HashMap, HashSet};

use zym::front_end::ast::*;
use zym::front_end::{Referent, Symbol};

/// Where a variable without an initialiser of its own gets its value.
#[derive(Clone, Copy)]
pub enum Origin {
    /// A field pattern reads this field from the value of the expression.
    Field(ExprId, Symbol),
    /// It is the only name of a loop over the expression, or the second of two.
    Item(ExprId),
    /// It is the `...rest` of a pattern.
    Rest,
}

#[derive(Default)]
pub struct Usage {
    pub read: HashSet<DeclId>,
    /// The variables that may get another value: by assignment, through a reference, or by being declared again.
    pub changed: HashSet<DeclId>,
    /// Those that are passed bare to a call, which a `ref` parameter could change.
    pub lent: HashSet<DeclId>,
    /// The globals of other files that it may change.
    pub changed_globals: HashSet<String>,
    pub assigned_fields: HashSet<String>,
    /// The expressions that are assigned to, and those whose value is only tested, and so may well be absent.
    pub targets: HashSet<ExprId>,
    pub tested: HashSet<ExprId>,
    /// The callees, each with its call.
    pub calls: HashMap<ExprId, ExprId>,
    pub origins: HashMap<DeclId, Origin>,
    /// Where each piece of text in a template starts.
    pub template_parts: HashSet<u32>,
    /// The values that each function returns.
    pub results: HashMap<FuncId, Vec<ExprId>>,
}

impl Usage {
    pub fn of(ast: &Ast, referents: &[Referent], globals: &HashMap<String, Vec<DeclId>>) -> Self {
        let mut usage = Usage::default();
        let mut arguments = HashSet::new();
        for (id, expr) in (0..).map(ExprId).zip(&ast.exprs) {
            usage.note_expr(ast, id, expr.kind, &mut arguments);
        }
        ast.stmts.iter().for_each(|stmt| usage.note_stmt(ast, stmt.kind));
        ast.returns.iter().for_each(|&(func, value)| usage.results.entry(func).or_default().push(value));
        for &target in &usage.targets {
            let field = match ast[target].kind {
                ExprKind::Field(_, field) => field,
                ExprKind::Index(_, key) if let ExprKind::String(field) = ast[key].kind => field,
                _ => continue,
            };
            usage.assigned_fields.insert(ast.symbols.text(field).into_owned());
        }
        for (name, referent) in ast.names.iter().zip(referents) {
            let decls = match referent {
                Referent::Declared(decl) | Referent::Tried(decl) => std::slice::from_ref(decl),
                _ => globals.get(&*ast.symbols.text(name.symbol)).map_or(&[][..], Vec::as_slice),
            };
            if usage.targets.contains(&name.expr) {
                usage.changed.extend(decls);
                usage.changed_globals.extend(decls.is_empty().then(|| ast.symbols.text(name.symbol).into_owned()));
            }
            usage.read.extend(decls.iter().filter(|_| name.role != Role::Target));
            usage.lent.extend(decls.iter().filter(|_| arguments.contains(&name.expr)));
        }
        usage.changed.extend(globals.values().filter(|decls| decls.len() > 1).flatten());
        usage
    }

    fn note_expr(&mut self, ast: &Ast, id: ExprId, kind: ExprKind, arguments: &mut HashSet<ExprId>) {
        match kind {
            ExprKind::Assign(target, _)
            | ExprKind::Bind(target, _)
            | ExprKind::Update(_, target, _)
            | ExprKind::AssignIfNull(target, _)
            | ExprKind::Step { target, .. }
            | ExprKind::Prefix(Prefix::Ref, target) => self.targets.extend([target]),
            ExprKind::Optional(tested) | ExprKind::Prefix(Prefix::Not | Prefix::TypeOf, tested) => {
                self.tested.extend([tested])
            }
            ExprKind::And(operands) | ExprKind::Or(operands) | ExprKind::Coalesce(operands) => {
                self.tested.extend(&ast[operands])
            }
            ExprKind::Conditional(parts) => self.tested.extend(ast[parts].chunks_exact(2).map(|pair| pair[0])),
            ExprKind::Binary(Operator::Equal | Operator::NotEqual, left, right) => self.tested.extend([left, right]),
            ExprKind::Template(parts) => {
                self.template_parts.extend(ast[parts].iter().map(|&part| ast[part].span.start))
            }
            ExprKind::Call(callee, written) => {
                self.calls.insert(callee, id);
                arguments.extend(&ast[written]);
            }
            _ => {}
        }
    }

    fn note_stmt(&mut self, ast: &Ast, kind: StmtKind) {
        match kind {
            StmtKind::If { condition, .. } | StmtKind::Loop { condition: Some(condition), .. } => {
                self.tested.extend([condition])
            }
            StmtKind::ForIn { subject, first, second, .. } => {
                if let PatternKind::Name(decl) = ast[second.unwrap_or(first)].kind {
                    self.origins.insert(decl, Origin::Item(subject));
                }
            }
            StmtKind::Unpack(pattern, value) => {
                let (PatternKind::Fields(parts) | PatternKind::Items(parts)) = ast[pattern].kind else { return };
                self.origins.extend(ast[parts].iter().filter_map(|part| match (part.kind, part.field) {
                    (PatternKind::Name(decl), Some(field)) => Some((decl, Origin::Field(value, field))),
                    (PatternKind::Rest(decl), _) => Some((decl, Origin::Rest)),
                    _ => None,
                }));
            }
            _ => {}
        }
    }
}
