//! Calls.

use super::*;

/// What becomes of a call's frame and result.
#[derive(Clone, Copy)]
pub struct Use {
    pub mode: CallMode,
    pub result: ResultUse,
}

impl Use {
    pub const VALUE: Use = Use { mode: CallMode::Plain, result: ResultUse::Value };
}

/// The arguments of a call once they are evaluated.
#[derive(Clone, Copy)]
struct Evaluated {
    /// Where they start in `Emitter::arguments`.
    first: u32,
    /// Where their reads start among those that wait for their call.
    first_read: u32,
    spread: Option<Register>,
}

impl Emitter<'_> {
    /// A call whose callee is a bare name.
    #[inline(never)]
    pub(super) fn named_call(&mut self, call: ExprId, dst: Destination, usage: Use) -> Operand {
        let ExprKind::Call(callee, arguments) = self.ast[call].kind else { return self.null };
        let (arguments, mark) = (&self.ast[arguments], self.top);
        if self.ast.may_be_operator(callee) {
            self.check_operand(callee, arguments);
        }
        self.nesting += 1;
        let result = match self.analysis.meaning(self.ast, callee) {
            Some(Meaning::Call(index)) => {
                let lookup = &self.analysis.lookups[index as usize];
                let is_late = self.can_look_up_late(lookup, arguments)
                    && !(lookup.callee == Known::Unknown
                        && arguments.iter().any(|&argument| self.is_fragile_place(argument)));
                let early = (!is_late).then(|| self.look_up(lookup, callee, call, true));
                let evaluated = self.evaluate_arguments(arguments, lookup.callee, call);
                let callee = early.unwrap_or_else(|| self.look_up(lookup, callee, call, false));
                self.finish_call(call, callee, evaluated, mark, dst, usage)
            }
            Some(Meaning::Struct(ty)) => self.positional_struct(ty, arguments, call, dst),
            Some(Meaning::Operator(prefix)) => {
                self.prefix(prefix, arguments[0], call, usage.result == ResultUse::Reference, dst)
            }
            _ => self.null,
        };
        self.nesting -= 1;
        result
    }

    /// The parser lets `ref` and `val` start an argument of a name that may be an operator.
    #[cold]
    #[inline(never)]
    fn check_operand(&mut self, callee: ExprId, arguments: &[ExprId]) {
        if matches!(self.analysis.meaning(self.ast, callee), Some(Meaning::Operator(_))) {
            return;
        }
        for &argument in arguments {
            if let Expr { kind: ExprKind::Prefix(Prefix::Ref | Prefix::Val, _), span } = self.ast[argument] {
                self.faults.compile(span, QUALIFIED_ARGUMENT);
            }
        }
    }

    /// Whether finding the callee after the arguments gives what finding it before them would.
    #[inline(never)]
    fn can_look_up_late(&self, lookup: &Lookup, arguments: &[ExprId]) -> bool {
        let is_inert = |&argument: &ExprId| match self.analysis.meaning(self.ast, argument) {
            Some(Meaning::Local(id)) => !self.analysis.variable(id).is_boxed(),
            _ => self.is_constant(argument),
        };
        match (rows(&self.analysis.candidates, &lookup.candidates), lookup.fallback) {
            ([], Fallback::Local(_) | Fallback::Global { settled: true, .. }) => true,
            ([only], Fallback::Global { .. }) if self.is_fixed_capture(*only) => true,
            _ => arguments.iter().all(is_inert),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, lookup: &Lookup, callee: ExprId, call: ExprId, early: bool) -> Callee {
        let span = self.ast[call].span;
        let candidates = rows(&self.analysis.candidates, &lookup.candidates);
        let (tried, last, global) = match (lookup.fallback, candidates) {
            (Fallback::Local(function), _) => (candidates, function, None),
            (Fallback::Global { name, .. }, [tried @ .., last]) => (tried, *last, Some(self.global_name(name))),
            (Fallback::Global { name, passed, .. }, []) => return self.global_callee(name, passed, callee, early),
        };
        let value = if tried.is_empty() {
            let (value, variable) = (self.local(last, None, span), self.analysis.variable(last));
            let may_change = early && !variable.is_fixed() && value.as_register() < Some(self.first_temporary);
            if may_change { self.copy(value) } else { self.in_register(value) }
        } else {
            let (value, found) = (self.allocate(), self.code.label());
            for &variable in tried {
                self.local(variable, Some(value), span);
                self.code.jump_with(found, |target| Instruction::JumpIfFunction { value, target });
            }
            self.local(last, Some(value), span);
            self.code.bind(found);
            value
        };
        global.map_or(Callee::Value(value), |name| Callee::Variable { value, name })
    }

    fn global_callee(&mut self, name: Symbol, passed: Passed, callee: ExprId, early: bool) -> Callee {
        let (name, Expr { kind, span }) = (self.global_name(name), self.ast[callee]);
        match kind {
            ExprKind::Name(used) if early => {
                let arguments = if let Role::Callee(count) = self.ast[used].role { count } else { None };
                let dst = self.allocate();
                self.code.emit_at(span, Instruction::GetCallee { dst, name, arguments, passed });
                Callee::Value(dst)
            }
            _ => Callee::Global { name, passed },
        }
    }

    /// A call of `left`, or of its field if the callee is one.
    #[inline(never)]
    pub(super) fn value_call(
        &mut self,
        call: ExprId,
        left: Operand,
        mark: Register,
        dst: Destination,
        usage: Use,
    ) -> Operand {
        let ExprKind::Call(callee, _) = self.ast[call].kind else { return self.null };
        let callee = self.computed_callee(callee, left);
        self.call_of(callee, call, mark, dst, usage)
    }

    /// The rest of a call whose callee has been evaluated, and could be anything.
    #[inline(always)]
    pub(super) fn call_of(
        &mut self,
        callee: Callee,
        call: ExprId,
        mark: Register,
        dst: Destination,
        usage: Use,
    ) -> Operand {
        let ExprKind::Call(_, arguments) = self.ast[call].kind else { return self.null };
        self.nesting += 1;
        let evaluated = self.evaluate_arguments(&self.ast[arguments], Known::Unknown, call);
        self.nesting -= 1;
        self.finish_call(call, callee, evaluated, mark, dst, usage)
    }

    #[inline(never)]
    fn computed_callee(&mut self, callee: ExprId, left: Operand) -> Callee {
        let container = self.in_register(left);
        match self.ast[callee] {
            Expr { kind: ExprKind::Field(_, name), span } if self.variant(callee).is_none() => {
                let (dst, name) = (self.allocate(), self.pool.string(name));
                self.code.emit_at(span, Instruction::GetMethod { dst, container, name });
                Callee::Method { value: dst, receiver: container }
            }
            _ => Callee::Value(container),
        }
    }

    /// Whether reading `argument` could fail where making a reference to it, after the other arguments, would not.
    fn is_fragile_place(&self, argument: ExprId) -> bool {
        match self.analysis.meaning(self.ast, argument) {
            Some(Meaning::Local(id)) => self.analysis.variable(id).may_lead_elsewhere(),
            _ => self.is_place(argument),
        }
    }

    #[inline(always)]
    fn evaluate_arguments(&mut self, arguments: &[ExprId], callee: Known, call: ExprId) -> Evaluated {
        let mut evaluated =
            Evaluated { first: self.arguments.len() as u32, first_read: self.code.waiting_reads(), spread: None };
        for (position, &argument) in arguments.iter().enumerate() {
            if let ExprKind::Spread(_) = self.ast[argument].kind {
                evaluated.spread = self.argument_list(&arguments[position..], call).as_register();
                break;
            }
            match self.analysis.passing(self.ast, callee, position) {
                passing @ (None | Some(Passing::Ref | Passing::Slot)) if self.is_place(argument) => {
                    self.place_argument(argument, position, call, passing.is_none());
                }
                _ => {
                    let value = self.held(argument, call);
                    self.arguments.push(Argument { value, place: None });
                }
            }
        }
        evaluated
    }

    /// The value is left out if the callee is known to want only the place.
    #[inline(never)]
    fn place_argument(&mut self, argument: ExprId, position: usize, call: ExprId, with_value: bool) {
        let place = self.place(argument, call);
        let value = match place {
            Some(place) if with_value || matches!(place, Place::Local(_)) => {
                let value = self.read(place, None, self.ast[argument].span);
                if self.is_fragile_place(argument) {
                    self.code.note_argument_read(position as u8);
                }
                self.protect(value, argument, call)
            }
            _ => self.null,
        };
        let place = place.map(|place| self.code.place(place));
        self.arguments.push(Argument { value, place });
    }

    #[inline(never)]
    fn finish_call(
        &mut self,
        call: ExprId,
        callee: Callee,
        evaluated: Evaluated,
        mark: Register,
        dst: Destination,
        usage: Use,
    ) -> Operand {
        let (Evaluated { first, first_read, spread }, Use { mode, result }) = (evaluated, usage);
        let arguments = self.code.arguments(&self.arguments[first as usize..]);
        self.arguments.truncate(first as usize);
        let site = self.code.call(CallSite { callee, arguments, spread, first_free: self.top, mode, result });
        self.code.give_reads_their_call(first_read);
        self.produce(mark, dst, self.ast[call].span, |dst| Instruction::Call { dst, call: site })
    }
}
