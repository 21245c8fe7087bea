//! Maps

use std::ffi::{c_int, c_void};

use super::guard::{Text, calling_back, create, guard, int, store, with_vm};
use crate::engine::{Handle, keep, kept, key_text, release};
use crate::heap::{Key, Map, Value};
use crate::vm::Vm;

/// Is shown one entry by `zym_mapForEach`, and returns whether to go on.
pub type ZymMapIterFunc = Option<unsafe extern "C" fn(vm: *mut Vm, key: Text, value: Value, data: *mut c_void) -> bool>;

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

/// Adds an entry, or replaces what one holds, even a reference. Null removes the key. False if `map` is not a map.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapSet(vm: Option<&mut Vm>, map: Value, key: Text, value: Value) -> bool {
    with_vm(vm, false, |vm| {
        let (map, key) = (map.as_map()?, key.bytes()?);
        store(vm, value, |vm| map.set_text(&mut vm.heap, key, value).map(|()| true))
    })
}

/// Removes a key, and returns whether it was there.
#[unsafe(no_mangle)]
pub extern "C" fn zym_mapDelete(vm: Option<&mut Vm>, map: Value, key: Text) -> bool {
    zym_mapHas(map, key) && zym_mapSet(vm, map, key, Value::NULL)
}

/// Calls `visit` with each entry in the order of insertion, until it returns false. It may use the whole API: keys
/// that it deletes or adds are skipped. A key's text lives as long as its entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_mapForEach(vm: Option<&mut Vm>, map: Value, visit: ZymMapIterFunc, data: *mut c_void) {
    with_vm(vm, (), |vm| {
        let (entries, visit) = (map.as_map()?, visit?);
        // The callback may change the map, collect, and pop roots that it did not push.
        let held = [map].into_iter().chain(entries.stored().map(|(key, _)| key));
        let mut handles = Vec::<Handle>::new();
        handles.try_reserve_exact(entries.len() + 1).ok()?;
        handles.extend(held.map_while(|value| keep(vm, value).ok()));
        for &handle in handles.iter().skip(1) {
            let Some(key) = kept(vm, handle).and_then(Key::of) else { continue };
            let Some(value) = entries.get(key) else { continue };
            let Some(name) = store(vm, map, |vm| key_text(vm, entries, key)) else { break };
            let (Some(text), Ok(name)) = (Text::of_string(name).non_null(), keep(vm, name.into())) else { break };
            // SAFETY: the host vouches for the callback.
            let go_on = calling_back(vm, |vm| unsafe { visit(vm, text, value, data) });
            release(vm, name);
            if !go_on {
                break;
            }
        }
        handles.into_iter().rev().for_each(|handle| release(vm, handle));
        Some(())
    });
}
