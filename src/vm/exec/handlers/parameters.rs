//! The common cases of `ref`, `slot` and rest parameters, without the slow path's generality.

use super::arithmetic::index;
use super::source::capture;
use super::{Frame, Vm};
use crate::bytecode::{CallId, OperandKind, Passing, Place};
use crate::heap::{Cell, Closure, Key, List, Str, Value};
use crate::vm::{Function, Reference};

/// Turns the `count` arguments in the frame `above` into what the parameters of `callee` receive. `None` leaves the
/// call to the slow path, which starts afresh.
#[inline(never)]
pub fn prepare(vm: &mut Vm, frame: Frame, above: Frame, call: CallId, count: usize, callee: Closure) -> Option<()> {
    let function = Function::of(callee).get();
    let (parameters, has_rest) = (&function.source().parameters, function.source().has_rest);
    let extra =
        count.checked_sub(parameters.len()).filter(|&extra| extra == 0 || has_rest && extra <= List::MAX_INLINE)?;
    if callee.entry() != function.entry.get().address() || function.lowered().is_none() {
        return None;
    }
    let caller = Function::of(frame.closure()).get();
    let source = caller.source();
    let arguments = &source.arguments[source.calls[call as usize].arguments.range()];
    for (index, (&passing, argument)) in parameters.iter().zip(arguments).enumerate() {
        if passing != Passing::Value {
            let reference = match argument.place {
                Some(place) => refer(vm, frame, caller, &source.places[place as usize], passing)?,
                None => Cell::new::<true>(&mut vm.heap, above.get(index)).ok()?.into(),
            };
            above.set(index, reference);
        }
    }
    if has_rest {
        let rest =
            List::inline::<true>(&mut vm.heap, extra, extra, |index| above.get(parameters.len() + index)).ok()?;
        above.set(parameters.len(), rest.into());
    }
    Some(())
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
        Place::Global(name) => {
            Reference::Global(caller.unit.known_global(name).filter(|global| !global.variable.get().is_reference())?)
        }
        Place::Index { container, key } => {
            let key = match key.kind() {
                OperandKind::Register(register) => frame.get(register),
                OperandKind::Constant(constant) => caller.unit.constant(&mut vm.heap, constant).ok()?,
            };
            match frame.get(container).as_list() {
                Some(list) => {
                    Reference::Element(list, index(key).filter(|&index| list.plain_slot(index).is_some())? as usize)
                }
                None => entry(frame.get(container), key)?,
            }
        }
        Place::Field { container, name } => {
            let name = caller.unit.string(&mut vm.heap, name).ok()?;
            match frame.get(container).as_record().filter(|record| !record.holds_references()) {
                Some(record) => Reference::Field(record, record.ty().index_of_key(Key::of_string(name))?),
                None => entry(frame.get(container), name.into())?,
            }
        }
    };
    Some(vm.heap.boxed_if::<true, _>(place).ok()?.into())
}

fn entry(map: Value, key: Value) -> Option<Reference> {
    let is_short = key.as_string().is_none_or(|key| key.len() < Str::LONG);
    let (map, key) = (map.as_map()?, Key::of(key).filter(|_| is_short)?);
    (!map.get(key)?.is_reference()).then_some(Reference::Entry(map, key))
}
