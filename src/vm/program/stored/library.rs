//! The names by which a snapshot knows what the library defines, so that it gets the restoring release's own.

use crate::heap::{Allocated, Gc, Map, Static, Value};
use crate::vm::host::library::member_name;
use crate::vm::program::globals::VariableKind;
use crate::vm::{Environment, Global, Native, OverloadSet, Vm};

const FFI: &[u8] = b"Ffi";

impl Vm {
    /// Whether a global is the namespace of a permission, whatever has been done to its members.
    pub(super) fn is_granted(&self, global: Gc<Global>, has_ffi: bool) -> bool {
        match global.name.bytes() {
            FFI => has_ffi && global.variable().is_some_and(|value| value.as_map().is_some()),
            name => global.kind.get() == VariableKind::LibraryNamespace && self.permission_for(name).is_some(),
        }
    }

    fn is_as_made(&self, global: Gc<Global>, map: Map) -> bool {
        let name = global.name.bytes();
        let Some((_, natives)) = self.namespaces(global.environment()).find(|namespace| namespace.0 == name) else {
            return false;
        };
        let has_native = |native: Gc<Native>| {
            let set = map.get_text(member_name(native.name())).unwrap_or(Value::NULL);
            OverloadSet::members_of(set).any(|member| member == native.into())
        };
        let all = self.services.library.members.iter().map(|constant| constant.handle());
        let mut constants =
            all.filter(|it| it.name.as_bytes().strip_prefix(name).is_some_and(|it| it.starts_with(b".")));
        let members: usize = map.stored().map(|(_, set)| OverloadSet::members_of(set).count().max(1)).sum();
        map.is_frozen() == global.environment().is_some()
            && members == natives.len() + constants.clone().count()
            && natives.iter().map(Static::handle).all(has_native)
            && constants.all(|it| map.get_text(member_name(it.name.as_bytes())) == Some(it.into()))
    }

    /// Whether a global's variable is the one that the library or a permission gives it.
    pub fn holds_what_library_gives(&self, global: Gc<Global>, has_ffi: bool) -> bool {
        match (global.kind.get(), global.variable()) {
            (VariableKind::LibraryConstant, _) => true,
            (VariableKind::Constant, _) | (_, None) => false,
            // The name of every namespace starts with a capital, and few others do.
            _ if global.is_private || !global.name.bytes().first().is_some_and(u8::is_ascii_uppercase) => false,
            _ if self.is_granted(global, has_ffi) => true,
            (_, Some(value)) => value.as_map().is_some_and(|map| self.is_as_made(global, map)),
        }
    }

    /// The map of one of the library's namespaces. An environment gets a frozen copy of one that only main is granted.
    pub fn library_namespace(
        &mut self,
        environment: Option<Gc<Environment>>,
        name: &[u8],
        main_has_ffi: bool,
    ) -> Allocated<Option<Map>> {
        let (own, in_main) = (self.global_in(environment, name)?, self.global_in(None, name)?);
        let map_of = |global: Gc<Global>| global.variable().and_then(Value::as_map);
        if self.holds_what_library_gives(own, main_has_ffi && environment.is_none()) {
            return Ok(map_of(own));
        }
        let granted = map_of(in_main).filter(|_| self.is_granted(in_main, main_has_ffi));
        let copy = granted.map(|map| map.duplicate(&mut self.heap)).transpose()?;
        Ok(copy.inspect(|&copy| Value::from(copy).set_frozen(true)))
    }

    /// The name of a core native after that of its namespace, if it has one. `None` for a method or a hook.
    pub fn full_name_of_native(&self, native: Gc<Native>) -> Option<Vec<u8>> {
        if self.core_natives().any(|it| it == native) {
            return Some(native.name().into());
        }
        let environments = [None].into_iter().chain(self.environments().iter().copied().map(Some));
        let mut namespaces = environments.flat_map(|environment| self.namespaces(environment));
        let (namespace, _) = namespaces.find(|(_, natives)| natives.iter().any(|it| it.handle() == native))?;
        Some([namespace, b".", member_name(native.name())].concat())
    }

    /// The core natives with this name, which starts with that of their namespace if they are in one.
    pub fn core_natives_named(&self, name: &[u8]) -> Vec<Gc<Native>> {
        let member = member_name(name);
        let Some(namespace) = name[..name.len() - member.len()].strip_suffix(b".") else {
            return self.core_natives().filter(|native| native.name() == name).collect();
        };
        let natives = self.namespaces(None).filter(|it| it.0 == namespace).flat_map(|it| it.1).map(Static::handle);
        natives.filter(|native| member_name(native.name()) == member).collect()
    }
}
