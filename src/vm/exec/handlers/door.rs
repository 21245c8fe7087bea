//! What the native tier needs of the handlers: its doors, and the work that it shares with them.

use super::call::{CALL_WORDS, ENTRY};
pub use super::host::run_field_hook;
pub use super::index::look_up;
pub use super::native::run_placed_native;
pub use super::parameters::{element_place, field_place, global_place, prepare};
pub use super::variable::overwrite_place;
use super::*;
use crate::bytecode::Target;
use crate::vm::exec::code::Code;
use crate::vm::exec::tier::Door;

#[inline(never)]
pub fn open_door(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn run(vm: &mut Vm, ip: Ip) {
        vm.go_through(ip);
    }
    vm.stack.set_accumulator(bits(accumulator));
    vm.stack.set_frame(frame);
    run(vm, ip);
    resume(vm)
}

pub fn closed_door(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[cold]
    #[inline(never)]
    fn consider(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
        vm.stack.set_accumulator(bits(accumulator));
        outside(ip, frame, vm, |vm, ip| {
            vm.consider(ip);
            Ok(())
        })
    }
    let door = Door::at(ip);
    if door.knock() { consider(ip, frame, vm, accumulator) } else { next(door.ordinary, frame, vm, accumulator) }
}

/// Returns whether it could store the entry.
#[inline(always)]
pub fn store_entry(vm: &mut Vm, container: Value, key: Value, value: Value) -> bool {
    !matches!(index::store(vm, container, key, value), index::Stored::Declined)
}

/// If the VM is at a stub, does what that would and says how it went.
pub fn run_stub(vm: &mut Vm) -> Option<Outcome<()>> {
    let (ip, frame) = (vm.stack.ip(), vm.stack.frame());
    match ip {
        _ if ip == DELIMITER_RETURNS.ip() => return Some(vm.leave_delimiter()),
        _ if ip == INITIALISER_RETURNS.ip() => return Some(vm.store_initial_value()),
        _ if ip == INSTRUCTION_GOES_ON.ip() => return Some(vm.finish_instruction()),
        _ if ip == INVOKE.ip() => return Some(vm.invoke(None)),
        _ if ip == INIT_RETURNS.ip() => vm.stack.deliver(frame.get(1usize)),
        _ if ip == STRAND_RETURNS.ip() => vm.finish_strand(),
        _ => return None,
    }
    Some(Ok(()))
}

/// Has the backward jump at `pc`, which may be a `Next`, lead to `to` instead of `from`.
pub fn redirect_loop(code: &Code, pc: Target, is_next: bool, from: Ip, to: Ip) {
    // The jump may be fused with what is before it. Its target and its fuel are then the last two words.
    let Some((start, _)) = (0..=pc).rev().find_map(|pc| code.address(pc)) else { return };
    let words = (0..)
        .take_while(|&word| code.contains(start.skip(word)) && code.origin(start.skip(word)) == code.origin(start));
    let target = if is_next { Some(iteration::TARGET) } else { words.count().checked_sub(2) };
    if let Some(target) = target.filter(|&target| target >= source::FIRST_WORD && start.word::<Ip>(target) == from) {
        start.set_word(target, to);
    }
}

/// The same for a word that has been linked, if that starts a call of a closure whose entry is `from`.
pub fn redirect_call(code: &Code, site: Ip, from: Ip, to: Ip) {
    let (pc, last) = (code.origin(site), site.skip(CALL_WORDS - 1));
    let ends_there = code.addresses.get(pc as usize + 1).is_some()
        && code.address(pc + 1).is_some_and(|(next, _)| next == last.skip(1));
    if ends_there && site.word::<Ip>(ENTRY) == from {
        site.set_word(ENTRY, to);
    }
}
