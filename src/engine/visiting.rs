//! Showing the entries of a map or a table to host code, which may meanwhile change it, collect, or pop roots that it
//! did not push.

use super::{Handle, keep, release};
use crate::heap::{Allocated, Key, Value, Visit, Walk};
use crate::vm::Vm;

/// Runs `work` with two values kept alive by handles.
fn keeping<T>(vm: &mut Vm, values: [Value; 2], work: impl FnOnce(&mut Vm) -> Allocated<T>) -> Allocated<T> {
    let handles: [Allocated<Handle>; 2] = values.map(|value| keep(vm, value));
    let result = handles[0].and(handles[1]).and_then(|_| work(vm));
    handles.into_iter().rev().flatten().for_each(|handle| release(vm, handle));
    result
}

/// Calls `visit` with each key that was there at the start and still is, as `show` gives it, and with what it holds,
/// until that returns false. Neither `start` nor `show` is held to the memory limit.
pub fn visit_entries(
    vm: &mut Vm,
    start: impl FnOnce(&mut Vm) -> Allocated<Walk>,
    show: impl Fn(&mut Vm, Key) -> Allocated<Value>,
    mut visit: impl FnMut(&mut Vm, Value, Value) -> bool,
) -> Allocated<()> {
    let memory = vm.heap.memory();
    let mut walk = {
        let _unlimited = memory.unlimited();
        start(vm)?
    };
    keeping(vm, [walk.0[0], walk.0[1]], |vm| {
        loop {
            let (key, value) = match walk.advance() {
                Visit::Entry(key, value) => (Key::stored(key), value),
                Visit::Lookup(key) if let Some((key, value)) = walk.look_up(key) => (Key::stored(key), value),
                Visit::Lookup(_) | Visit::Gap => continue,
                Visit::End => return Ok(()),
            };
            let key = {
                let _unlimited = memory.unlimited();
                show(vm, key)?
            };
            if !keeping(vm, [key, value], |vm| Ok(visit(vm, key, value)))? {
                return Ok(());
            }
        }
    })
}
