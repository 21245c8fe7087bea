//! What operators, members and calls do with a host type's instance.
//!
//! A hook runs in a frame of its own above the operation, as a native of a nested run would. So the stack may move,
//! and the collector may work unless the operation holds it off.

use crate::bytecode::{BinaryOp, Comparison};
use crate::heap::{Gc, HeapVec, Str, Value};
use crate::support::quick_spelling::quick_suggestion;
use crate::vm::host::userdata::{Hook, Method, Userdata};
use crate::vm::{Fault, Native, Outcome, Vm};

/// A field or an element of an instance.
#[derive(Clone, Copy)]
pub enum Member {
    Field(Str),
    Index(Value),
}

impl Member {
    pub fn key(self) -> Value {
        match self {
            Self::Field(name) => name.into(),
            Self::Index(key) => key,
        }
    }

    pub fn is(self, other: Self) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other) && self.key().equals(other.key())
    }
}

#[inline]
fn hook_of(value: Value, hook: Hook) -> Option<Gc<Native>> {
    value.downcast::<Userdata>()?.ty.hook(hook)
}

/// For a bound method or an instance that can be called: the function, and what it takes before the arguments.
#[inline]
pub fn function_and_receiver(callee: Value) -> Option<(Value, Value)> {
    match callee.downcast::<Method>() {
        Some(method) => (!method.receiver.is_null()).then_some((method.function, method.receiver)),
        None => Some((hook_of(callee, Hook::Call)?.into(), callee)),
    }
}

impl Vm {
    /// Runs the left operand's hook, or else the right's. `None` if neither has one.
    fn either_hook(&mut self, hook: Hook, left: Value, right: Value) -> Option<Outcome> {
        hook_of(left, hook).or_else(|| hook_of(right, hook)).map(|native| self.run_hook(native, &[left, right]))
    }

    pub(in crate::vm) fn hooked_binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Option<Outcome> {
        let hooks = &Hook::ALL[..=Hook::Remainder as usize];
        self.either_hook(*hooks.get(op as usize)?, left, right)
    }

    pub(in crate::vm) fn hooked_negation(&mut self, value: Value) -> Option<Outcome> {
        hook_of(value, Hook::Negate).map(|native| self.run_hook(native, &[value]))
    }

    pub(in crate::vm) fn hooked_comparison(
        &mut self,
        op: Comparison,
        left: Value,
        right: Value,
    ) -> Option<Outcome<bool>> {
        let (hook, left, right) = match op {
            Comparison::Equal | Comparison::NotEqual => {
                left.downcast::<Userdata>().and(right.downcast::<Userdata>())?;
                (Hook::Equal, left, right)
            }
            Comparison::Less => (Hook::Less, left, right),
            Comparison::LessEqual => (Hook::LessEqual, left, right),
            Comparison::Greater => (Hook::Less, right, left),
            Comparison::GreaterEqual => (Hook::LessEqual, right, left),
        };
        Some(self.either_hook(hook, left, right)?.map(|result| result.is_truthy() != (op == Comparison::NotEqual)))
    }

    /// What to loop over in place of an instance whose type says.
    pub(in crate::vm) fn hooked_iteration(&mut self, value: Value) -> Option<Outcome> {
        hook_of(value, Hook::Iterate).map(|native| self.run_hook(native, &[value]))
    }

    /// `length` of an instance whose type has one.
    pub fn hooked_length(&mut self, value: Value) -> Option<Outcome> {
        let length = self.run_hook(hook_of(value, Hook::Length)?, &[value]);
        Some(length.and_then(|length| match length.as_number() {
            Some(_) => Ok(length),
            None => Err(self.wrong_result(value, "length", "a number", length)),
        }))
    }

    /// Appends the display of an instance whose type has one, where code may run.
    pub(in crate::vm) fn hooked_display(&mut self, value: Value, out: &mut HeapVec<u8>) -> Option<Outcome<()>> {
        let native = hook_of(value, Hook::Display).filter(|_| !self.is_code_forbidden())?;
        // The containers that are being displayed may not be rooted.
        let text = self.holding_collection(|vm| vm.run_hook(native, &[value]));
        Some(text.and_then(|text| match text.as_string() {
            Some(text) => Ok(out.extend_from_slice(text.bytes())?),
            None => Err(self.wrong_result(value, "display", "a string", text)),
        }))
    }

    #[cold]
    fn wrong_result(&mut self, instance: Value, what: &str, wanted: &str, result: Value) -> Fault {
        let (instance, result) = (self.type_phrase(instance), self.type_phrase(result));
        self.error(format_args!("The {what} of {instance} must be {wanted}, not {result}"))
    }

    /// What a call of `userdata.name(...)` takes as its callee.
    pub(in crate::vm) fn method_of(&mut self, userdata: Gc<Userdata>, name: Str) -> Outcome {
        userdata.ty.method(name).map_or_else(|| self.read_member(userdata, Member::Field(name)), |it| Ok(it.into()))
    }

    pub(in crate::vm) fn read_member(&mut self, userdata: Gc<Userdata>, member: Member) -> Outcome {
        let arguments = [userdata.into(), member.key()];
        let Member::Field(name) = member else { return self.member_hook(Hook::GetIndex, member, &arguments) };
        let Some(&Method { ty, function, .. }) = userdata.ty.method(name).map(Gc::get) else {
            return self.member_hook(Hook::GetField, member, &arguments);
        };
        if self.heap.wants_collection() {
            self.keeping(userdata.into(), Self::collection_point);
        }
        Ok(self.heap.boxed(Method { ty, function, receiver: userdata.into() })?.into())
    }

    pub(in crate::vm) fn write_member(&mut self, userdata: Gc<Userdata>, member: Member, value: Value) -> Outcome<()> {
        let hook = match member {
            Member::Index(_) => Hook::SetIndex,
            Member::Field(name) if userdata.ty.method(name).is_some() => {
                let (name, ty) = (name.quoted(), userdata.ty.name.quoted());
                return Err(self.error(format_args!("Cannot assign to the method '{name}' of {ty}")));
            }
            Member::Field(_) => Hook::SetField,
        };
        self.member_hook(hook, member, &[userdata.into(), member.key(), value]).map(drop)
    }

    /// The first argument is the instance.
    fn member_hook(&mut self, hook: Hook, member: Member, arguments: &[Value]) -> Outcome {
        match hook_of(arguments[0], hook) {
            Some(native) => self.run_hook(native, arguments),
            None => Err(self.no_member(arguments[0], hook, member)),
        }
    }

    #[cold]
    fn no_member(&mut self, instance: Value, hook: Hook, member: Member) -> Fault {
        let (ty, has) = (self.type_name(instance), |hook| hook_of(instance, hook).is_some());
        match member {
            Member::Index(_) if hook == Hook::SetIndex && has(Hook::GetIndex) => {
                self.error(format_args!("The elements of {ty} are read-only"))
            }
            Member::Index(_) => self.error(format_args!("{ty} cannot be indexed")),
            Member::Field(name) if hook == Hook::SetField && has(Hook::GetField) => {
                self.error(format_args!("Cannot assign to '{}': the fields of {ty} are read-only", name.quoted()))
            }
            Member::Field(name) => {
                let methods = instance.downcast::<Userdata>().map(|userdata| userdata.ty.get().method_names());
                let hint = quick_suggestion(name.bytes(), methods.into_iter().flatten());
                self.error(format_args!("{ty} has no field or method '{}'{hint}", name.quoted()))
            }
        }
    }
}
