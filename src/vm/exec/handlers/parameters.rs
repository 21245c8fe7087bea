//! The common cases of `ref`, `slot`, rest and default parameters, without the slow path's generality.

use super::arithmetic::index;
use super::source::capture;
use super::{Frame, Ip, Vm};
use crate::bytecode::{self, CallId, OperandKind, Passing, Place};
use crate::heap::{Cell, Closure, Gc, Key, List, Str, Value};
use crate::vm::{COSTLY_NAME, Function, Global, Reference};

/// Turns the `count` arguments in the frame `above` into what the parameters of `callee` receive, and gives how many
/// slots those take. `None` leaves the call to the slow path, which starts afresh.
#[inline(always)]
pub fn prepare(vm: &mut Vm, [frame, above]: [Frame; 2], call: CallId, count: usize, callee: Closure) -> Option<usize> {
    let function = Function::of(callee).get();
    let (source, entry) = (function.source(), Ip::new(callee.entry()));
    let fixed = source.parameters.len();
    let accepts = count >= source.required.into() && (count <= fixed || source.has_rest);
    // A closure that a reload has replaced starts there too.
    let is_ready = entry != super::FIRST_CALL.ip();
    (accepts && is_ready && vm.stack.fits_function(above, entry)).then_some(())?;
    (count..fixed).for_each(|index| above.set(index, Value::NULL));
    if function.has_places {
        pass_places(vm, frame, above, call, source)?;
    }
    let mut slots = fixed;
    if source.has_rest {
        above.set(slots, rest(vm, above.above(fixed), count.saturating_sub(fixed))?.into());
        slots += 1;
    }
    if usize::from(source.required) < fixed {
        above.set(slots, Value::count(count.min(fixed)));
        slots += 1;
    }
    Some(slots)
}

#[inline(never)]
fn rest(vm: &mut Vm, items: Frame, count: usize) -> Option<List> {
    (count <= List::MAX_INLINE)
        .then(|| List::inline::<true>(&mut vm.heap, count, count, |index| items.get(index)).ok())?
}

#[inline(never)]
fn pass_places(vm: &mut Vm, frame: Frame, above: Frame, call: CallId, callee: &bytecode::Function) -> Option<()> {
    let caller = Function::of(frame.closure()).get();
    let source = caller.source();
    let (arguments, first) =
        (&source.arguments[source.calls[call as usize].arguments.range()], usize::from(callee.is_method));
    // Only forged code has a `this` or a default that is not a plain value.
    let mut places = callee.parameters.iter().enumerate().filter(|(_, passing)| **passing != Passing::Value);
    places.try_for_each(|(index, &passing)| {
        let reference = match arguments.get(index.checked_sub(first)?)?.place {
            Some(place) => refer(vm, frame, caller, &source.places[place as usize], passing)?,
            None => Cell::new::<true>(&mut vm.heap, above.get(index)).ok()?.into(),
        };
        above.set(index, reference);
        Some(())
    })
}

/// A reference to a place that holds a value.
#[inline(always)]
fn refer(vm: &mut Vm, frame: Frame, caller: &Function, place: &Place, passing: Passing) -> Option<Value> {
    let again = |reference: Value| {
        let ends_chain = || Reference::content_of(reference).is_some_and(|content| !content.is_reference());
        (reference.is_reference() && (passing == Passing::Slot || ends_chain())).then_some(reference)
    };
    let place = match *place {
        Place::Local(_) => return None,
        Place::Reference(register) => return again(frame.get(register)),
        Place::Capture(index) => return again(capture(frame, index.into())),
        Place::Global(name) => global_place(caller.unit.known_global(name)?)?,
        Place::Index { container, key } => {
            let key = match key.kind() {
                OperandKind::Register(register) => frame.get(register),
                OperandKind::Constant(constant) => caller.unit.constant(&mut vm.heap, constant).ok()?,
            };
            element_place(frame.get(container), key)?
        }
        Place::Field { container, name } => {
            field_place(frame.get(container), caller.unit.string(&mut vm.heap, name).ok()?)?
        }
    };
    Some(vm.heap.boxed_if::<true, _>(place).ok()?.into())
}

#[inline(always)]
pub fn global_place(global: Gc<Global>) -> Option<Reference> {
    (!global.variable.get().is_reference() && !global.is_constant()).then_some(Reference::Global(global))
}

#[inline(always)]
pub fn element_place(container: Value, key: Value) -> Option<Reference> {
    let Some(list) = container.as_list() else { return entry(container, key) };
    Some(Reference::Element(list, index(key).filter(|&index| list.plain_slot(index).is_some())? as usize))
}

#[inline(always)]
pub fn field_place(container: Value, name: Str) -> Option<Reference> {
    (name.len() < COSTLY_NAME).then_some(())?;
    match container.as_record().filter(|record| !record.holds_references()) {
        Some(record) => Some(Reference::Field(record, record.ty().index_of_key(Key::of_string(name))?)),
        None => entry(container, name.into()),
    }
}

fn entry(map: Value, key: Value) -> Option<Reference> {
    let is_short = key.as_string().is_none_or(|key| key.len() < Str::LONG);
    let (map, key) = (map.as_map()?, Key::of(key).filter(|_| is_short)?);
    (!map.get(key)?.is_reference()).then_some(Reference::Entry(map, key))
}
