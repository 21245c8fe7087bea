//! `type`: operators and annotations.

use zym::front_end::ast::*;
use zym::front_end::habits;

use super::Checker;
use crate::tools::analysis::{Callable, Definition, Type, What};

/// A type with its article, for a message.
pub fn described(ty: &Type) -> String {
    let name = ty.to_string();
    format!("{} {name}", if name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']) { "an" } else { "a" })
}

/// Whether no host or class can have given values of this type operators.
fn is_plain(ty: &Type) -> bool {
    ty.is_data() || matches!(ty, Type::Function(_) | Type::Variant(..))
}

impl Checker<'_> {
    pub(super) fn check_expression(&mut self, expr: ExprId) {
        let (file, view) = (self.file, self.view);
        let (Expr { kind, span }, of) = (file.ast[expr], |expr| view.type_of(file, expr));
        match kind {
            ExprKind::Binary(Operator::Equal | Operator::NotEqual, ..) => {}
            ExprKind::Binary(operator, left, right) | ExprKind::Update(operator, left, right) => {
                self.check_operands(operator, &of(left), &of(right), span)
            }
            ExprKind::Prefix(Prefix::Negate | Prefix::BitNot, operand) | ExprKind::Step { target: operand, .. } => {
                let ty = of(operand);
                if is_plain(&ty) && !matches!(ty, Type::Number) {
                    self.warn(
                        "type",
                        span,
                        format!("'{}' takes a number, not {}", file.spelling(span), described(&ty)),
                    );
                }
            }
            ExprKind::Index(container, _) if matches!(of(container), Type::Number | Type::Bool | Type::Function(_)) => {
                self.warn("type", span, format!("{} cannot be indexed", described(&of(container))));
            }
            ExprKind::Assign(target, value) | ExprKind::AssignIfNull(target, value) => {
                let definitions = match file.ast[target].kind {
                    ExprKind::Name(name) => view.definitions(file, name),
                    _ => view.field_definitions(file, target),
                };
                definitions.first().into_iter().for_each(|definition| self.check_stored(definition, value));
            }
            ExprKind::Is(value, _) if matches!(file.ast[value].kind, ExprKind::Prefix(Prefix::Not, _)) => {
                self.warn("type", span, "this tests the result of '!', and so is always false; write !(x is T)".into());
            }
            ExprKind::Field(container, name) => self.check_member(&of(container), name, span, Some(expr)),
            ExprKind::Super { base, method, .. } => {
                if let Type::Class(file, class) = of(base) {
                    self.check_member(&Type::Instance { file, class, is_exact: true }, method, span, Some(expr));
                }
            }
            ExprKind::Call(callee, arguments) if !file.imports.contains_key(&expr) => {
                self.check_call(callee, &file.ast[arguments], span)
            }
            _ => {}
        }
    }

    fn check_operands(&mut self, operator: Operator, left: &Type, right: &Type, span: Span) {
        use Operator::*;
        let takes_strings = matches!(operator, Add | Less | LessEqual | Greater | GreaterEqual);
        let fits = matches!((left, right), (Type::Number, Type::Number))
            || takes_strings && matches!((left, right), (Type::String, Type::String));
        if is_plain(left) && is_plain(right) && !fits {
            let wanted = if takes_strings { "two numbers or two strings" } else { "two numbers" };
            let message = format!(
                "'{}' takes {wanted}, not {} and {}",
                self.file.spelling(span),
                described(left),
                described(right)
            );
            let joins_text = operator == Add && (matches!(left, Type::String) || matches!(right, Type::String));
            self.warn("type", span, message).advice = joins_text.then_some(habits::JOIN_TEXT);
        }
    }

    /// Checks the values that annotated declarations start with and functions return, and what loops and patterns take.
    pub(super) fn check_declarations(&mut self) {
        let (file, view, ast) = (self.file, self.view, &self.file.ast);
        for stmt in &ast.stmts {
            match stmt.kind {
                StmtKind::Var(decl) if let DeclKind::Variable { value: Some(value), .. } = ast[decl].kind => {
                    self.check_stored(&Definition::of(file, decl), value);
                }
                StmtKind::ForIn { subject, .. }
                    if let ty @ (Type::Number | Type::Bool | Type::Function(_)) = view.type_of(file, subject) =>
                {
                    self.warn("type", ast[subject].span, format!("a loop cannot go through {}", described(&ty)));
                }
                StmtKind::Unpack(pattern, value) if let PatternKind::Fields(parts) = ast[pattern].kind => {
                    let ty = view.type_of(file, value);
                    ast[parts]
                        .iter()
                        .filter_map(|part| Some((part.field?, part.span)))
                        .for_each(|(field, span)| self.check_member(&ty, field, span, None));
                }
                _ => {}
            }
        }
        for (id, func) in (0..).map(FuncId).zip(&ast.funcs) {
            for (parameter, &value) in file.parameters(id).skip(func.required.into()).zip(&ast[func.defaults]) {
                self.check_stored(&Definition::of(file, parameter), value);
            }
            if let Some(wanted) = view.declared_result(&Callable { file: file.clone(), func: id }) {
                file.usage
                    .results
                    .get(&id)
                    .into_iter()
                    .flatten()
                    .for_each(|&value| self.check_value(value, &wanted, &|| "the result".into()));
            }
        }
        for (class, member) in (0..)
            .map(ClassId)
            .zip(&ast.classes)
            .flat_map(|(id, class)| ast[class.members].iter().map(move |member| (id, member)))
        {
            let value = match member.kind {
                MemberKind::Field(value) => value,
                MemberKind::ComputedField(func) => {
                    file.usage.results.get(&func).and_then(|results| results.first().copied())
                }
                _ => None,
            };
            let definition =
                Definition { file: file.clone(), span: member.span, what: What::Member(class, member.kind) };
            value.into_iter().for_each(|value| self.check_stored(&definition, value));
        }
    }

    fn check_stored(&mut self, definition: &Definition, value: ExprId) {
        if let Some(wanted) = self.view.declared_type(definition) {
            self.check_value(value, &wanted, &|| format!("'{}'", definition.name()));
        }
    }

    pub(super) fn check_value(&mut self, value: ExprId, wanted: &Type, holder: &dyn Fn() -> String) {
        let (ast, found) = (&self.file.ast, self.view.type_of(self.file, value));
        if let (ExprKind::List(items), Type::List(item)) = (ast[value].kind, wanted) {
            ast[items].iter().for_each(|&value| self.check_value(value, item, &|| format!("an item of {}", holder())));
        } else if self.view.contradicts(&found, wanted) {
            let is_measured = matches!((&found, wanted), (Type::Map | Type::Record(..), Type::Sequence))
                && holder().ends_with("length()");
            let message = format!("{} should be {}, not {}", holder(), described(wanted), described(&found));
            self.warn("type", ast[value].span, message).advice = habits::for_name("len").filter(|_| is_measured);
        }
    }
}
