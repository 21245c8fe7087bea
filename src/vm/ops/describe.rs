//! The names of types, and the display of the values that belong to the VM.

use std::borrow::Cow;

use crate::heap::{HeapVec, Range, StaticStr, Value, View};
use crate::vm::host::userdata::Method;
use crate::vm::{
    Class, Constant, Environment, Function, Native, NativeContext, Outcome, OverloadSet, PromptTag, Reference, Strand,
    StrandKind, Userdata, Vm,
};

/// Declares the results of `typeof` as static strings, so that it allocates nothing.
macro_rules! type_names {
    ($($constant:ident $text:literal)*) => {$(
        static $constant: StaticStr = StaticStr::new($text);
    )*};
}

type_names! {
    NULL c"null" BOOLEAN c"boolean" BOOL c"bool" NUMBER c"number" STRING c"string" LIST c"list" MAP c"map"
    STRUCT c"struct" ENUM c"enum" FUNCTION c"function" PROMPT_TAG c"prompt_tag" CONTINUATION c"continuation"
    REFERENCE c"reference" NATIVE_REFERENCE c"native_reference" NATIVE_CONTEXT c"native_context" TASK c"task"
    TABLE c"table" RANGE c"range" FIBER c"fiber" CLASS c"class" ENVIRONMENT c"environment" UNKNOWN c"unknown"
}

impl Vm {
    /// `typeof`. The call form has another name for booleans.
    pub fn type_of(&self, value: Value, call_form: bool) -> Outcome {
        if let Some(userdata) = value.downcast::<Userdata>() {
            return Ok(userdata.ty.name.into());
        }
        let name = match value.view() {
            View::Null => &NULL,
            View::Bool(_) if call_form => &BOOL,
            View::Bool(_) => &BOOLEAN,
            View::Number(_) => &NUMBER,
            View::String(_) => &STRING,
            View::List(_) => &LIST,
            View::Map(_) => &MAP,
            View::Table(_) => &TABLE,
            View::Record(_) => &STRUCT,
            View::Variant(_) => &ENUM,
            View::Closure(_) | View::Native => &FUNCTION,
            View::Continuation(_) => &CONTINUATION,
            View::Reference if matches!(Reference::of(value), Some(Reference::Native(_))) => &NATIVE_REFERENCE,
            View::Reference => &REFERENCE,
            View::Object(object) if object.downcast::<OverloadSet>().is_some() => &FUNCTION,
            View::Object(object) if object.downcast::<Method>().is_some() => &FUNCTION,
            View::Object(object) if object.downcast::<PromptTag>().is_some() => &PROMPT_TAG,
            View::Object(object) if object.downcast::<NativeContext>().is_some() => &NATIVE_CONTEXT,
            View::Object(object) if object.downcast::<Range>().is_some() => &RANGE,
            View::Object(_) if Strand::of(value, StrandKind::Task).is_some() => &TASK,
            View::Object(_) if Strand::of(value, StrandKind::Fiber).is_some() => &FIBER,
            View::Object(object) if object.downcast::<Class>().is_some() => &CLASS,
            View::Object(object) if object.downcast::<Environment>().is_some() => &ENVIRONMENT,
            View::Object(object) => object.downcast::<Constant>().map_or(&UNKNOWN, |constant| constant.type_name),
            View::Invalid => &UNKNOWN,
        };
        Ok(name.handle().into())
    }

    /// As `typeof` gives it.
    pub fn type_name(&self, value: Value) -> Cow<'static, str> {
        self.type_of(value, false)
            .ok()
            .and_then(Value::as_string)
            .map_or("unknown".into(), |name| name.quoted().into_owned().into())
    }

    /// For messages: "null", "a list", "a Point".
    pub fn type_phrase(&self, value: Value) -> String {
        let name = value
            .as_record()
            .map_or_else(|| self.type_name(value), |record| format!("struct {}", record.ty().name.quoted()).into());
        match name.chars().next() {
            _ if value.is_null() => name.into_owned(),
            Some('a' | 'e' | 'i' | 'o' | 'u' | 'A' | 'E' | 'I' | 'O') => format!("an {name}"),
            _ => format!("a {name}"),
        }
    }

    /// A core native that has gained overloads is still shown as the one native that it was.
    pub fn as_first_released(function: Value) -> Value {
        let is_newer = |member: &Value| member.downcast::<Native>().is_some_and(|native| native.is_newer);
        let mut older = OverloadSet::members_of(function).filter(|member| !is_newer(member));
        match (older.next(), older.next()) {
            (Some(only), None) if OverloadSet::members_of(function).any(|member| is_newer(&member)) => only,
            _ => function,
        }
    }

    /// Appends the display of a function, a prompt tag, a continuation or a host's object.
    pub fn describe(&mut self, value: Value, out: &mut HeapVec<u8>) -> Outcome<()> {
        if let Some(written) = self.hooked_display(value, out) {
            return written;
        }
        let value = Self::as_first_released(value);
        let mut write = |parts: &[&[u8]]| parts.iter().try_for_each(|part| out.extend_from_slice(part));
        if let Some(function) = value.as_closure().map(Function::of) {
            let arity = function.arity().fixed.to_string();
            write(&[b"<closure ", function.name().unwrap_or(b"<anon>"), b"/", arity.as_bytes(), b">"])
        } else if let Some(native) = value.downcast::<Native>() {
            write(&[b"<native ", native.name(), b"/", native.arity().fixed.to_string().as_bytes(), b">"])
        } else if let Some(method) = value.downcast::<Method>() {
            let name = OverloadSet::members_of(method.function).find_map(|member| match member.as_closure() {
                Some(closure) => Function::of(closure).get().name(),
                None => Some(member.downcast::<Native>()?.get().name()),
            });
            write(&[b"<method ", name.unwrap_or_default(), b">"])
        } else if let Some(class) = value.downcast::<Class>() {
            write(&[b"<class ", class.name.bytes(), b">"])
        } else if value.downcast::<OverloadSet>().is_some() {
            write(&[b"<overloaded function>"])
        } else if let Some(constant) = value.downcast::<Constant>() {
            write(&[constant.name.as_bytes()])
        } else if let Some(tag) = value.downcast::<PromptTag>() {
            match tag.name {
                Some(name) => write(&[b"<prompt_tag: ", name.bytes(), b">"]),
                None => write(&[b"<prompt_tag #", tag.serial.to_string().as_bytes(), b">"]),
            }
        } else if let Some(frames) = value.as_continuation() {
            write(&[b"<continuation: ", if frames.is_consumed() { b"consumed" } else { b"valid" }, b">"])
        } else {
            write(&[b"<", self.type_name(value).as_bytes(), b">"])
        }?;
        Ok(())
    }
}
