//! Replaces operations on literals, and variables that always hold one, by their values. An operation that would
//! fail is left to fail when it is reached.

use super::variables::{Analysis, Meaning};
use crate::support::budget::Budget;
use crate::syntax::Symbols;
use crate::syntax::ast::{Ast, Expr, ExprId, ExprKind, Operator, Prefix};

/// Longer strings are joined at run time, so that a long chain of `+` costs no more than its text.
const LONGEST_STRING: usize = 128;

/// Operands come before their operations, so one pass is enough.
pub fn fold(ast: &mut Ast, analysis: &Analysis, budget: &Budget) {
    let referred_to = |ast: &Ast, expr: ExprId| matches!(ast.exprs.get(expr.index() + 1), Some(Expr { kind: ExprKind::Prefix(Prefix::Ref, place), .. }) if *place == expr);
    for expr in (0..ast.exprs.len() as u32).map(ExprId) {
        let folded = match ast[expr].kind {
            // `ref` of a constant is a fault, which the emitter reports by its name.
            ExprKind::Name(_) if ast.uses_references && referred_to(ast, expr) => None,
            ExprKind::Name(name) => match analysis.meanings[name.index()] {
                Meaning::Local(id) => analysis.variable(id).constant(ast).map(|literal| ast[literal].kind),
                _ => None,
            },
            ExprKind::Group(inner) => Some(ast[inner].kind).filter(|kind| kind.is_literal()),
            ExprKind::Template(parts) => match ast[parts] {
                [text] => Some(ast[text].kind).filter(|kind| kind.is_literal()),
                _ => None,
            },
            ExprKind::Prefix(prefix, operand) => unary(prefix, ast[operand].kind),
            ExprKind::Binary(operator, left, right) if ast[left].kind.is_literal() => {
                binary(operator, ast[left].kind, ast[right].kind, &mut ast.symbols, budget)
            }
            _ => None,
        };
        if let Some(kind) = folded {
            ast[expr].kind = kind;
        }
    }
}

/// The truth of a literal.
pub fn truth(kind: ExprKind) -> Option<bool> {
    match kind {
        ExprKind::Null => Some(false),
        ExprKind::Bool(value) => Some(value),
        ExprKind::Number(value) => Some(value != 0.0),
        ExprKind::String(_) => Some(true),
        _ => None,
    }
}

/// Truncates and wraps; NaN and the infinities give 0.
fn int32(number: f64) -> i32 {
    (number % 4_294_967_296.0) as i64 as i32
}

fn unary(prefix: Prefix, operand: ExprKind) -> Option<ExprKind> {
    match (prefix, operand) {
        (Prefix::Not, _) => truth(operand).map(|truth| ExprKind::Bool(!truth)),
        (Prefix::Negate, ExprKind::Number(number)) => Some(ExprKind::Number(-number)),
        (Prefix::BitNot, ExprKind::Number(number)) => Some(ExprKind::Number((!int32(number)).into())),
        _ => None,
    }
}

fn binary(
    operator: Operator,
    left: ExprKind,
    right: ExprKind,
    symbols: &mut Symbols,
    budget: &Budget,
) -> Option<ExprKind> {
    let equal = match (left, right) {
        (ExprKind::Number(left), ExprKind::Number(right)) => return arithmetic(operator, left, right),
        (ExprKind::String(left), ExprKind::String(right)) if operator == Operator::Add => {
            let parts = [symbols.bytes(left), symbols.bytes(right)];
            let length = parts[0].len() + parts[1].len();
            let fits = length <= LONGEST_STRING && budget.take(Symbols::BYTES_EACH + 32 + 4 * length);
            let joined = fits.then(|| parts.concat())?;
            return Some(ExprKind::String(symbols.intern(&joined)));
        }
        (ExprKind::String(left), ExprKind::String(right)) => left == right,
        (ExprKind::Bool(left), ExprKind::Bool(right)) => left == right,
        (ExprKind::Null, ExprKind::Null) => true,
        _ if right.is_literal() => false,
        _ => return None,
    };
    match operator {
        Operator::Equal => Some(ExprKind::Bool(equal)),
        Operator::NotEqual => Some(ExprKind::Bool(!equal)),
        _ => None,
    }
}

fn arithmetic(operator: Operator, left: f64, right: f64) -> Option<ExprKind> {
    let number = match operator {
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Divide => left / right,
        Operator::Remainder => left % right,
        Operator::BitAnd => (int32(left) & int32(right)).into(),
        Operator::BitOr => (int32(left) | int32(right)).into(),
        Operator::BitXor => (int32(left) ^ int32(right)).into(),
        Operator::ShiftLeft => (int32(left) << (int32(right) & 31)).into(),
        Operator::ShiftRight => (int32(left) >> (int32(right) & 31)).into(),
        Operator::ShiftRightUnsigned => (int32(left) as u32 >> (int32(right) & 31)).into(),
        Operator::Equal => return Some(ExprKind::Bool(left == right)),
        Operator::NotEqual => return Some(ExprKind::Bool(left != right)),
        Operator::Less => return Some(ExprKind::Bool(left < right)),
        Operator::LessEqual => return Some(ExprKind::Bool(left <= right)),
        Operator::Greater => return Some(ExprKind::Bool(left > right)),
        Operator::GreaterEqual => return Some(ExprKind::Bool(left >= right)),
    };
    // The bits of a NaN depend on the platform, and a remainder by zero is an error.
    (!number.is_nan()).then_some(ExprKind::Number(number))
}
