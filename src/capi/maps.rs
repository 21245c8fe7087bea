//! Maps

use std::ffi::{c_int, c_void};

use super::bindings::changing;
use super::guard::light::{guard, with_vm};
use super::guard::{Text, calling_back, create, int, store};
use crate::engine::given::{Under, give_part};
use crate::engine::{key_text, visit_entries};
use crate::heap::{Map, Value, Walk};
use crate::vm::Vm;

/// Is shown one entry by `zym_mapForEach`, and returns whether to go on.
pub type ZymMapIterFunc = Option<unsafe extern "C" fn(vm: *mut Vm, key: Text, value: Value, data: *mut c_void) -> bool>;

/// Is shown one entry by `zym_mapForEachN`, and returns whether to go on. The key has `length` bytes, and then a NUL.
pub type ZymMapIterFuncN =
    Option<unsafe extern "C" fn(vm: *mut Vm, key: Text, length: usize, value: Value, data: *mut c_void) -> bool>;

/// An empty map. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newMap(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| Map::new(&mut vm.heap))))
}

/// The number of entries; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapSize(map: Value) -> c_int {
    guard(-1, || Some(int(map.as_map()?.len())))
}

/// The entry as it is stored, which may be a reference; `ZYM_ERROR` if there is none. A script's key `7` is `"7"`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapGet(vm: *mut Vm, map: Value, key: Text) -> Value {
    _ = vm;
    guard(Value::ERROR, || map.as_map()?.get_text(key.bytes()?))
}

/// Whether this is a map with that key.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapHas(map: Value, key: Text) -> bool {
    guard(false, || map.as_map()?.get_text(key.bytes()?).map(|_| true))
}

/// Adds an entry, or replaces what one holds, even a reference. Null removes the key. False if `map` is not a map,
/// or is frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapSet(vm: Option<&mut Vm>, map: Value, key: Text, value: Value) -> bool {
    changing(vm, |vm| {
        let (key, map) = (key.bytes()?, map.as_map().filter(|_| value.is_valid() && vm.is_writable(map))?);
        store(vm, value, |vm| map.set_text(&mut vm.heap, key, value))?;
        give_part(vm, map.into(), Under::Text(key), value);
        Some(true)
    })
}

/// Removes a key, and returns whether it did.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapDelete(vm: Option<&mut Vm>, map: Value, key: Text) -> bool {
    zym_mapHas(map, key) && zym_mapSet(vm, map, key, Value::NULL)
}

/// Calls `visit` with each entry in the order of insertion, until it returns false. It may use the whole API: keys
/// that it deletes or adds are skipped. A key's text lives as long as its entry. A key that holds a NUL seems to end
/// there; `zym_mapForEachN` shows it whole. If memory is refused, that is reported and the walk ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_mapForEach(vm: Option<&mut Vm>, map: Value, visit: ZymMapIterFunc, data: *mut c_void) {
    with_vm(vm, (), |vm| {
        let visit = visit?;
        // SAFETY: the host vouches for the callback.
        walk(vm, map.as_map()?, |vm, key, _, value| unsafe { visit(vm, key, value, data) })
    });
}

/// As `zym_mapForEach`, with each key's length in bytes. False if `map` is not a map, or memory was refused; that
/// `visit` ends the walk is no failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_mapForEachN(
    vm: Option<&mut Vm>,
    map: Value,
    visit: ZymMapIterFuncN,
    data: *mut c_void,
) -> bool {
    with_vm(vm, false, |vm| {
        let visit = visit?;
        // SAFETY: the host vouches for the callback.
        walk(vm, map.as_map()?, |vm, key, length, value| unsafe { visit(vm, key, length, value, data) }).map(|()| true)
    })
}

fn walk(vm: &mut Vm, map: Map, visit: impl Fn(&mut Vm, Text, usize, Value) -> bool) -> Option<()> {
    let walked = visit_entries(
        vm,
        |vm| Walk::over_map(&mut vm.heap, map),
        |vm, key| key_text(vm, map, key).and_then(|text| text.c_pointer().map(|_| text.into())),
        |vm, key, value| {
            key.as_string().is_some_and(|key| calling_back(vm, |vm| visit(vm, Text::of_string(key), key.len(), value)))
        },
    );
    walked.map_err(|refusal| vm.report(refusal.into())).ok()
}
