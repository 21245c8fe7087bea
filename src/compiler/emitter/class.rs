//! Classes, calls through `super`, and `is`.

use super::call::Use;
use super::*;
use crate::bytecode;
use crate::syntax::ast::{self, MemberKind};

impl Emitter<'_> {
    #[inline(never)]
    pub(super) fn class(&mut self, id: ast::ClassId, dst: Destination) -> Operand {
        let (ast, class) = (self.ast, self.ast[id]);
        let (mark, first_temporary, first) = (self.top, self.first_temporary, self.operands.len());
        let outer_variables = self.code.open_variables();
        self.enter_scope(class.scope);
        let base = class.base.map(|(value, variable)| {
            self.initialise_with(variable.into(), Content::Value(Some(value)));
            let base = self.local(variable.into(), None, ast[value].span);
            self.in_register(base)
        });
        for member in &ast[class.members] {
            let operand = match (self.constant_field(member.kind), member.kind) {
                (Some(value), _) => self.value(value, None),
                (None, MemberKind::Field(_)) => self.null,
                (None, MemberKind::ComputedField(func) | MemberKind::Method(func) | MemberKind::Static(func)) => {
                    self.closure(func, None)
                }
            };
            self.operands.push(operand);
        }
        let members = self.code.operands(&self.operands[first..]);
        self.operands.truncate(first);
        self.code.close_variables(outer_variables);
        self.first_temporary = first_temporary;
        let span = class.base.map_or(ast[class.decl].span, |(value, _)| ast[value].span);
        self.produce(mark, dst, span, |dst| Instruction::NewClass { dst, class: id.0, base, members })
    }

    /// The first value of a field, if it is a constant and so needs no function to compute it.
    fn constant_field(&self, kind: MemberKind) -> Option<ExprId> {
        let func = match kind {
            MemberKind::Field(value) => return value,
            MemberKind::ComputedField(func) => func,
            MemberKind::Method(_) | MemberKind::Static(_) => return None,
        };
        let [Stmt { kind: StmtKind::Return(Some(value), _), .. }] = self.ast[self.ast[self.ast[func].scope].body]
        else {
            return None;
        };
        let is_variant =
            self.variant(value).is_some_and(|(ty, name)| self.analysis.types.member_index(ty, name).is_some());
        (is_variant || self.ast[value].kind.is_literal()).then_some(value)
    }

    /// The row of the program's table for a class.
    pub(super) fn describe_class(&mut self, class: &ast::Class) -> bytecode::Class {
        let (ast, decl) = (self.ast, self.ast[class.decl]);
        let members = ast[class.members].iter().map(|member| {
            let kind = match member.kind {
                MemberKind::ComputedField(_) if self.constant_field(member.kind).is_none() => {
                    bytecode::MemberKind::ComputedField
                }
                MemberKind::Field(_) | MemberKind::ComputedField(_) => bytecode::MemberKind::Field,
                MemberKind::Method(_) => bytecode::MemberKind::Method,
                MemberKind::Static(_) => bytecode::MemberKind::Static,
            };
            bytecode::Member { name: self.pool.string(member.name), kind }
        });
        let members = members.collect();
        let module = module_of(ast, decl.scope).map(|path| self.pool.string(path));
        let is_top_level = decl.scope == ScopeId::GLOBAL || module.is_some();
        bytecode::Class { name: self.pool.string(decl.name), module, is_top_level, members }
    }

    /// `super.method(arguments)`.
    #[inline(never)]
    pub(super) fn super_call(&mut self, call: ExprId, dst: Destination, usage: Use) -> Operand {
        let ExprKind::Call(callee, _) = self.ast[call].kind else { return self.null };
        let Expr { kind: ExprKind::Super { base, this, method }, span } = self.ast[callee] else { return self.null };
        let mark = self.top;
        let this = self.value(this, None);
        let (receiver, after_receiver) = (self.in_register(this), self.top);
        let base = self.value(base, None);
        let (base, name) = (self.in_register(base), self.pool.string(method));
        let value = self.result(after_receiver, None);
        self.code.emit_at(span, Instruction::GetSuper { dst: value, base, name });
        self.call_of(Callee::Method { value, receiver }, call, mark, dst, usage)
    }

    /// `value is tested`, which is the expression `whole`.
    #[inline(never)]
    pub(super) fn type_test(&mut self, value: ExprId, tested: ExprId, whole: ExprId, dst: Destination) -> Operand {
        let (mark, span) = (self.top, self.ast[whole].span);
        let value = self.held(value, whole);
        if let Some(Meaning::Struct(ty)) = self.analysis.meaning(self.ast, tested) {
            return self.produce(mark, dst, span, |dst| Instruction::IsStruct { dst, value, ty });
        }
        // The name of an enum gives null here, which is refused like anything else that is no class.
        let class = self.value(tested, None);
        let class = self.in_register(class);
        self.produce(mark, dst, span, |dst| Instruction::Is { dst, value, class })
    }
}
