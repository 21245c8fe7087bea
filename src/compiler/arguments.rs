//! Finds the variables that a call may change through a `ref` or `slot` parameter.

use super::references;
use super::variables::{Analysis, Known, Meaning, NEVER};
use crate::bytecode::Passing;
use crate::syntax::ast::*;

pub fn analyse(ast: &Ast, analysis: &mut Analysis) {
    let mut changing: Vec<bool> = ast.names.iter().map(|name| name.role == Role::Target).collect();
    for expr in &ast.exprs {
        if let ExprKind::Call(callee, arguments) = expr.kind
            && let Some(callee) = analysis.known_callee(ast, callee)
            && !matches!(callee, Known::Func(_))
        {
            for (position, name) in bare_names(ast, arguments) {
                changing[name.index()] = lend(ast, analysis, name, callee, position);
            }
        }
    }
    if ast.uses_references {
        references::analyse(ast, analysis);
    }
    let mut next_changes = vec![NEVER; analysis.variables.len()];
    analysis.next_changes = vec![NEVER; ast.names.len()];
    for (index, name) in ast.names.iter().enumerate().rev() {
        if let Meaning::Local(id) = analysis.meanings[index] {
            analysis.next_changes[index] = next_changes[id.index()];
            if changing[index] {
                next_changes[id.index()] = name.expr;
            }
        }
    }
}

/// The arguments before any spread that are just a name, with their positions.
pub fn bare_names(ast: &Ast, arguments: List<ExprId>) -> impl Iterator<Item = (usize, NameId)> {
    let mut arguments = ast[arguments].iter().enumerate();
    std::iter::from_fn(
        #[inline(always)]
        move || loop {
            let (position, &argument) = arguments.next()?;
            match ast[argument].kind {
                ExprKind::Name(name) => return Some((position, name)),
                ExprKind::Spread(_) => return None,
                _ => {}
            }
        },
    )
}

/// Notes an argument of a callee that may be outside this unit, and tells whether that could change it.
fn lend(ast: &Ast, analysis: &mut Analysis, name: NameId, callee: Known, position: usize) -> bool {
    let Meaning::Local(id) = analysis.meanings[name.index()] else { return false };
    let passing = analysis.passing(ast, callee, position);
    let variable = &mut analysis.variables[id.index()];
    let lent = passing != Some(Passing::Value) && !variable.is_never_a_place();
    variable.lent |= lent;
    variable.rebound |= lent && passing != Some(Passing::Ref);
    lent
}
