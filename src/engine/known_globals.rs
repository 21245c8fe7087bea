//! A VM's globals, as the compiler sees them.

use std::sync::OnceLock;

use super::modules;
use crate::bytecode::{Passing, TypeKind};
use crate::compiler::{Global, GlobalType, KnownGlobals, Signature};
use crate::heap::{Str, Value};
use crate::vm::{Function, Native, Qualifier, Vm};

pub struct Globals<'a>(pub &'a Vm);

fn native_signature(native: &Native) -> Signature {
    let passing = |qualifier: &Qualifier| match qualifier {
        Qualifier::Ref => Passing::Ref,
        Qualifier::Slot => Passing::Slot,
        _ => Passing::Value,
    };
    Signature {
        parameters: native.qualifiers().iter().map(passing).collect(),
        required: native.qualifiers().len(),
        has_rest: native.arity().variadic,
    }
}

fn add_overload(global: &mut Global, overload: Value) {
    if let Some(closure) = overload.as_closure() {
        let source = Function::of(closure).get().source();
        global.functions.push(Signature {
            parameters: source.parameters.clone(),
            required: source.required.into(),
            has_rest: source.has_rest,
        });
    }
    global.natives.extend(overload.downcast::<Native>().map(|native| native_signature(&native)));
}

/// Rules most names out without a search. Every VM has the same core natives, so one filter serves them all.
fn may_be_core_native(vm: &Vm, name: &[u8]) -> bool {
    const BITS: usize = 4096;
    static FILTER: OnceLock<[u8; BITS / 8]> = OnceLock::new();
    let bit = |name: &[u8]| Str::hash_of(name) as usize % BITS;
    let filter = FILTER.get_or_init(|| {
        let mut filter = [0; BITS / 8];
        vm.core_natives().map(|native| bit(native.name())).for_each(|bit| filter[bit / 8] |= 1 << (bit % 8));
        filter
    });
    let bit = bit(name);
    filter[bit / 8] >> (bit % 8) & 1 == 1
}

impl KnownGlobals for Globals<'_> {
    fn global(&self, name: &str) -> Global {
        let (mut global, name) = (Global::default(), name.as_bytes());
        if let Some(known) = self.0.known_global(name) {
            global.is_variable = known.variable().is_some();
            known.overloads().for_each(|overload| add_overload(&mut global, overload));
        } else {
            if may_be_core_native(self.0, name) {
                let natives = self.0.core_natives().filter(|native| native.name() == name);
                global.natives.extend(natives.map(|native| native_signature(&native)));
            }
            global.is_variable = global.natives.is_empty() && self.0.is_core_variable(name);
        }
        global
    }

    fn global_type(&self, name: &str) -> Option<GlobalType> {
        let ty = self.0.known_global(name.as_bytes())?.latest_type()?;
        let kind = if ty.is_enum() { TypeKind::Enum } else { TypeKind::Struct };
        Some(GlobalType { kind, members: ty.member_names().map(|member| member.lossy().into_owned()).collect() })
    }

    fn is_inherited(&self, name: &str) -> bool {
        let selected = self.0.selected_environment();
        selected.is_some() && self.0.own_global(selected, name.as_bytes()).is_none_or(|own| !own.is_declared())
    }

    fn has_native_module(&self, name: &str) -> bool {
        modules::is_registered(self.0, name)
    }
}
