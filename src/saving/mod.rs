//! Packed values and snapshots: two stored formats with one way of writing a graph of values.
//!
//! A *packed value* is data alone, and knows its types by name, so it outlives edits of the program. A *snapshot* is
//! the whole state of the scripts, with their code. `docs/saved-formats.md` describes both.
//!
//! What the rooms of the VM keep private, they give out and take back as plain descriptions, in modules named `stored`.
//! Those check all that they are given, since a file can be forged. Only this folder knows the bytes.
#![forbid(unsafe_code)]

mod failure;
mod format;
mod homes;
mod input;
mod output;
mod programs;
mod reader;
mod writer;

pub use failure::{Attempt, Failure};
#[cfg(fuzzing)]
pub use format::Format;
use programs::Programs;
use reader::{Initialiser, Reader};
use writer::Writer;

use crate::heap::{Allocated, Key, List, OutOfMemory, Value};
use crate::vm::{Fault, Outcome, Vm};

/// Work inside a native costs a unit of fuel for so many bytes of the file.
const BYTES_PER_FUEL: usize = 4;

/// Growing a vector whose size an input decides, where a refusal must not end the process.
trait Grow<T> {
    fn make_room(&mut self, more: usize) -> Allocated<()>;
    fn add(&mut self, item: T) -> Allocated<()>;
}

impl<T> Grow<T> for Vec<T> {
    #[inline(always)]
    fn make_room(&mut self, more: usize) -> Allocated<()> {
        if self.capacity() - self.len() >= more { Ok(()) } else { self.try_reserve(more).map_err(|_| OutOfMemory) }
    }

    #[inline(always)]
    fn add(&mut self, item: T) -> Allocated<()> {
        self.make_room(1)?;
        self.push(item);
        Ok(())
    }
}

fn charge_for(vm: &mut Vm, file: &[u8]) -> Outcome<()> {
    if vm.is_running() { vm.charge((file.len() / BYTES_PER_FUEL) as u64) } else { Ok(()) }
}

/// A value and all that it reaches, read through references. It does not collect.
pub fn pack(vm: &mut Vm, value: Value) -> Attempt<Vec<u8>> {
    if !value.is_valid() {
        return Err(vm.error(format_args!("The value to pack is ZYM_ERROR, or otherwise not a value")).into());
    }
    let file = vm.holding_collection(|vm| vm.serving_host(|vm| Writer::pack(vm, value)))?;
    charge_for(vm, &file)?;
    Ok(file)
}

/// A copy of a packed value. It collects only where a native's first new value may, and in the initialisers that it runs.
pub fn unpack(vm: &mut Vm, file: &[u8]) -> Attempt<Value> {
    charge_for(vm, file)?;
    vm.host_creates(Value::NULL, |_| Ok(()))?;
    let (value, initialisers) =
        vm.serving_host(|vm| loading(vm, |vm| vm, |vm| vm.holding_collection(|vm| Reader::unpack(vm, file))))?;
    if !initialisers.is_empty() {
        initialise(vm, value, &initialisers)?;
    }
    Ok(value)
}

fn require_rest(vm: &mut Vm, deed: &str) -> Outcome<()> {
    if vm.is_running() || vm.is_code_forbidden() {
        return Err(vm.error(format_args!("Cannot {deed} a snapshot inside a native or a hook")));
    }
    Ok(())
}

/// The whole state of the scripts. It does not collect.
pub fn snapshot(vm: &mut Vm) -> Attempt<Vec<u8>> {
    require_rest(vm, "take")?;
    vm.holding_collection(|vm| vm.serving_host(|vm| Programs::with(vm, |vm, programs| Writer::snapshot(vm, programs))))
}

/// Replaces the whole state of the scripts, or fails and changes nothing. It may collect.
pub fn restore(vm: &mut Vm, file: &[u8]) -> Attempt<()> {
    require_rest(vm, "restore")?;
    let attempt = |vm: &mut Vm| {
        let restore = |vm: &mut Vm| Programs::with(vm, |vm, programs| Reader::restore(vm, programs, file));
        vm.holding_collection(|vm| vm.serving_host(restore))
    };
    vm.collection_point();
    match attempt(vm) {
        Err(Failure::Fault(Fault::OutOfMemory)) => {
            vm.collect_garbage();
            attempt(vm).inspect_err(|_| vm.collect_garbage())?;
        }
        other => other?,
    }
    // Both states have been in memory at once.
    if vm.heap.memory().used() > vm.heap.memory().stated_limit() {
        vm.collect_garbage();
    }
    Ok(())
}

/// What `load` makes must by itself fit the memory limit, whatever the VM holds already.
fn loading<L, T>(loader: &mut L, vm: fn(&mut L) -> &mut Vm, load: impl FnOnce(&mut L) -> Attempt<T>) -> Attempt<T> {
    let memory = vm(loader).heap.memory();
    let (limit, _limited) = (memory.stated_limit(), memory.limited());
    vm(loader).heap.set_limit(memory.used().saturating_add(limit));
    let loaded = load(loader);
    vm(loader).heap.set_limit(limit);
    loaded
}

fn initialise(vm: &mut Vm, value: Value, initialisers: &[Initialiser]) -> Attempt<()> {
    let kept = vm.serving_host(|vm| {
        let kept = List::with_capacity(&mut vm.heap, 3 * initialisers.len())?;
        let mut parts = initialisers.iter().flat_map(|it| [it.instance.into(), it.field.into(), it.function]);
        parts.try_for_each(|part| kept.push(&mut vm.heap, part)).map(|()| kept)
    })?;
    // The host may not have read its last call's result yet.
    let result = vm.result();
    vm.rooting(&[value, kept.into(), result], |vm| {
        for &Initialiser { instance, field, function } in initialisers {
            if vm.call_refusing_yields(function) == crate::vm::Status::Failed {
                return Err(Failure::Reported);
            }
            // An initialiser may have had the program reloaded.
            let (first, index) = (vm.result(), instance.ty().index_of_key(Key::of_string(field)));
            index.into_iter().for_each(|index| _ = instance.set(&mut vm.heap, index, first));
        }
        vm.set_result(result);
        Ok(())
    })?
}
