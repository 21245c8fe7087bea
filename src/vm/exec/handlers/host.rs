//! `instance.name` for a host type, straight to its hook.
//!
//! A site that has met nothing else keeps the last type in place of a layout, and its own portable position in place
//! of a cache. Types live as long as the VM.

use super::cache::Found;
use super::call::pass;
use super::field::{Site, get_missed, getting, set_missed, setting, site_words};
use super::native::call_c;
use super::source::{Pair, Source, first};
use super::{Flow, Frame, Handler, INSTRUCTION_GOES_ON, Ip, Vm, next, portable, resume};
use crate::bytecode::Instruction;
use crate::heap::{Gc, Value};
use crate::vm::exec::stack::{HEADER, SPECIAL_SPAN, Special};
use crate::vm::{Function, Hook, HostType, Native, NativeBody, Outcome, Userdata};

const TYPE: usize = 0;
const PC: usize = 2;

/// Whether the hook is all that the field means for this type.
#[inline(never)]
fn is_served(ty: Gc<HostType>, site: Site, hook: Hook) -> bool {
    let is_field = site.key().and(site.name().as_string()).is_some_and(|name| ty.method(name).is_none());
    is_field && ty.hook(hook).is_some()
}

/// Prepares a site that has not run for the type of `container`. Returns whether it is one for that.
#[inline(never)]
fn learn(ip: Ip, frame: Frame, site: Site, container: Value, hook: Hook) -> bool {
    let Some(ty) = container.downcast::<Userdata>().map(|instance| instance.ty) else { return false };
    if site.expected().word() != Found::NOTHING.word() || !is_served(ty, site, hook) {
        return false;
    }
    let function = Function::of(frame.closure());
    let (source, start) = (function.get().source(), function.lowered().map_or(0, |code| code.origin(ip)));
    // Loads that were fused with the access come before it.
    let access = (start..).zip(&source.code[start as usize..]).find(|(_, instruction)| {
        matches!(
            instruction,
            Instruction::GetField { .. } | Instruction::SetField { .. } | Instruction::GetMethod { .. }
        )
    });
    // The slow path skips the read of an argument of which only the place is wanted.
    let is_plain = |&(pc, instruction): &(u32, &Instruction)| {
        !matches!(instruction, Instruction::GetMethod { .. }) && source.call_of_argument_read(pc).is_none()
    };
    let Some((pc, _)) = access.filter(is_plain) else { return false };
    site.0.set_word(TYPE, ty);
    site.0.set_word(PC, u64::from(pc));
    true
}

/// Has a site expect the type of `container`, or else puts it back as if it had not run, with the handler `missed`.
#[inline(never)]
fn relearn(ip: Ip, site: Site, container: Value, hook: Hook, missed: Handler) {
    match container.downcast::<Userdata>().filter(|instance| is_served(instance.ty, site, hook)) {
        Some(instance) => site.0.set_word(TYPE, instance.ty),
        None => {
            let unused = site_words(site.name().as_string().expect("a field's name is a string"));
            [TYPE, PC].into_iter().for_each(|word| site.0.set_word(word, unused[word]));
            ip.set_handler(missed);
        }
    }
}

#[inline(always)]
fn is_expected(site: Site, container: Value) -> bool {
    container.downcast::<Userdata>().is_some_and(|instance| instance.ty == site.0.word::<Gc<HostType>>(TYPE))
}

/// Makes the frame of the site's hook the top one, with these arguments. Gives the hook, and how far above `frame`
/// that is. `None`, having changed nothing, if the call needs more care.
///
/// A pause below the hook's frame says where the script is, which costs far less than a run of the hook's own.
#[inline(always)]
fn prepare<const N: usize>(
    vm: &mut Vm,
    frame: Frame,
    site: Site,
    hook: Hook,
    arguments: [Value; N],
) -> Option<(Gc<Native>, usize)> {
    let hook = site.0.word::<Gc<HostType>>(TYPE).hook(hook)?;
    let distance = usize::from(Function::of(frame.closure()).source().register_count) + HEADER;
    let (pause, above) = (frame.above(distance), frame.above(distance + SPECIAL_SPAN));
    if !vm.stack.fits(above, N) || !vm.may_nest_run() {
        return None;
    }
    if let Some(price) = hook.price() {
        let fuel = i64::try_from(price.fuel).ok().filter(|&fuel| vm.meter.can_spend(fuel))?;
        vm.meter.spend(fuel);
    }
    pause.set_pause(Special::Unfinished, distance, site.0.word::<u64>(PC) as u32);
    pause.set_link(site.end());
    pass(arguments, above);
    above.set_link(INSTRUCTION_GOES_ON.ip());
    above.set_callee(hook);
    vm.stack.set_top(above, N);
    Some((hook, distance + SPECIAL_SPAN))
}

/// Runs the hook whose frame is on top. If that fails, the result is [`Value::ERROR`], and the VM has been set to go
/// on elsewhere.
#[inline(never)]
fn run<const N: usize>(vm: &mut Vm, hook: Gc<Native>) -> Value {
    let outcome = vm.as_nested_run(
        #[inline(always)]
        |vm| call_hook::<N>(vm, hook),
    );
    outcome.unwrap_or_else(|fault| {
        vm.settle(Err(fault));
        Value::ERROR
    })
}

/// The top frame is the hook's, and has the instance, the name and, for a setter, the value.
#[inline(always)]
fn call_hook<const N: usize>(vm: &mut Vm, hook: Gc<Native>) -> Outcome {
    let (NativeBody::C(function), true) = (hook.body, hook.keeps_float_mode()) else { return vm.run_native(hook) };
    let frame = vm.stack.frame();
    let arguments = [frame.get(0usize), frame.get(1usize), frame.get(N - 1)];
    vm.host_call.enter();
    // SAFETY: the host vouched for the hook's form.
    let result = unsafe {
        match N {
            3 => call_c(function, vm, Value::NULL, arguments),
            _ => call_c(function, vm, Value::NULL, [arguments[0], arguments[1]]),
        }
    };
    vm.accept_host_result(result)
}

/// Runs a field's hook for compiled code, which has checked that the instance's type has it.
#[cfg(jit)]
#[inline(always)]
pub fn run_field_hook(vm: &mut Vm, kind: Hook, arguments: [Value; 3]) -> Outcome {
    let hook = arguments[0].downcast::<Userdata>().and_then(|instance| instance.ty.hook(kind));
    let hook = hook.expect("the type was found to have it");
    if matches!(kind, Hook::SetField) {
        vm.run_hook_by(hook, &arguments, |vm| call_hook::<3>(vm, hook))
    } else {
        vm.run_hook_by(hook, &arguments[..2], |vm| call_hook::<2>(vm, hook))
    }
}

/// For a read that no struct or map serves.
#[cold]
#[inline(never)]
pub(super) fn get_elsewhere<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    if !learn(ip, frame, getting::<C>(ip), C::get(first(ip), frame, accumulator), Hook::GetField) {
        return portable(ip, frame, vm, 0.0);
    }
    ip.set_handler(get::<C>);
    next(ip, frame, vm, accumulator)
}

fn get<C: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (container, site) = (C::get(first(ip), frame, accumulator), getting::<C>(ip));
    if !is_expected(site, container) {
        relearn(ip, site, container, Hook::GetField, get_missed::<C>);
        return next(ip, frame, vm, accumulator);
    }
    let Some((hook, distance)) = prepare(vm, frame, site, Hook::GetField, [container, site.name()]) else {
        return portable(ip, frame, vm, 0.0);
    };
    C::commit(first(ip), frame, container);
    let value = run::<2>(vm, hook);
    if value == Value::ERROR {
        return resume(vm);
    }
    let frame = vm.stack.frame().below(distance);
    frame.set(ip.short(0), value);
    next(site.end(), frame, vm, value.double())
}

/// For a store that no struct or map serves.
#[cold]
#[inline(never)]
pub(super) fn set_elsewhere<C: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    if !learn(ip, frame, setting::<C, S>(ip), Pair::<C, S>::read(ip, frame, accumulator).left, Hook::SetField) {
        return portable(ip, frame, vm, 0.0);
    }
    ip.set_handler(set::<C, S>);
    next(ip, frame, vm, accumulator)
}

fn set<C: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let (operands, site) = (Pair::<C, S>::read(ip, frame, accumulator), setting::<C, S>(ip));
    if !is_expected(site, operands.left) {
        relearn(ip, site, operands.left, Hook::SetField, set_missed::<C, S>);
        return next(ip, frame, vm, accumulator);
    }
    if !operands.right.is_plain() {
        return portable(ip, frame, vm, 0.0);
    }
    let arguments = [operands.left, site.name(), operands.right];
    let Some((hook, distance)) = prepare(vm, frame, site, Hook::SetField, arguments) else {
        return portable(ip, frame, vm, 0.0);
    };
    operands.commit(ip, frame);
    if run::<3>(vm, hook) == Value::ERROR {
        return resume(vm);
    }
    next(site.end(), vm.stack.frame().below(distance), vm, accumulator)
}
