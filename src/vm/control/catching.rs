//! `pcall`, and unwinding the stack to whatever catches an error.

use crate::heap::{Allocated, Heap, Map, Marker, Shape, Static, Str, Value};
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{DelimiterKind, SPECIAL_SPAN, Special};
use crate::vm::{Fault, Native, Outcome, Vm};

pub static PCALL: [Static<Native>; 1] = [Native::control("pcall", 1, pcall).variadic().shared()];

/// Null, or the shapes of a `pcall`'s result without a value and with one.
pub struct ResultShapes([Value; 2]);

impl ResultShapes {
    pub const UNKNOWN: Self = Self([Value::NULL; 2]);

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&self.0);
    }
}

fn pcall(vm: &mut Vm) -> Outcome {
    let (callee, count) = (vm.arg(0), vm.arg_count() - 1);
    // The callee may be `pcall` again, so the arguments can be moved once for each of them.
    vm.charge_items(count)?;
    vm.prepare_delimiter(count)?;
    let frame = vm.stack.frame();
    frame.above(SPECIAL_SPAN).copy_from(frame.above(1), count);
    vm.push_delimiter(DelimiterKind::Protected, Value::NULL);
    Err(vm.call_above(callee, count))
}

fn result_map(heap: &mut Heap, entries: &[(&str, Value)]) -> Allocated<Value> {
    let map = Map::with_capacity(heap, entries.len())?;
    entries.iter().try_for_each(|&(name, value)| map.set_text(heap, name.as_bytes(), value))?;
    Ok(map.into())
}

impl Vm {
    /// What a `pcall` returns for a call that gave `value`, which must be rooted.
    pub(super) fn pcall_success(&mut self, value: Value) -> Outcome {
        self.collection_point();
        self.retrying(|vm| {
            let has_value = !value.is_null();
            let known = &mut vm.result_shapes.0[usize::from(has_value)];
            if let Some(shape) = known.downcast::<Shape>().filter(|_| !value.is_reference()) {
                let field = |index| if index == 0 { Value::TRUE } else { value };
                return Ok(Map::shaped::<false>(&mut vm.heap, shape, 1 + usize::from(has_value), 2, field)?.into());
            }
            let map = result_map(&mut vm.heap, &[("ok", Value::TRUE), ("value", value)])?;
            *known = map.as_map().and_then(Map::cacheable_shape).map_or(Value::NULL, Value::from);
            Ok(map)
        })
    }

    /// The index of the current run's innermost `pcall`.
    pub(super) fn catcher(&self) -> Option<usize> {
        let floor = self.stack.floor();
        let found = self.stack.delimiters()[floor..].iter().rposition(|it| it.kind == DelimiterKind::Protected);
        found.map(|index| floor + index)
    }

    /// Whether a `pcall` is waiting, in this run or under the natives that led to it.
    pub(in crate::vm) fn is_error_awaited(&self) -> bool {
        self.is_running() && self.stack.activations().any(|activation| activation.frame.is(Special::Protected))
    }

    /// Has the `pcall` whose delimiter is at `index` return the error in flight.
    fn catch(&mut self, index: usize) -> Outcome<()> {
        let delimiter = self.stack.delimiters()[index];
        self.drop_delimiters(index);
        self.set_disable_depth(delimiter.disable_depth);
        self.stack.set_top(self.stack.at(delimiter.frame), 0);
        self.stack.set_depth(delimiter.depth - 1);
        let error = self.error.take().ok_or(Fault::Raised)?;
        self.collection_point();
        self.charge_bytes(error.message.len())?;
        // An error from under a native was traced through the whole stack.
        self.charge_items(error.omitted)?;
        let place = error.frames.first().filter(|place| place.line != 0);
        let result = self.retrying(|vm| {
            let message = Str::new(&mut vm.heap, &error.message)?.into();
            let file = match place.and_then(|place| place.file.as_ref()) {
                Some(file) => Str::new(&mut vm.heap, file.as_bytes())?.into(),
                None => Value::NULL,
            };
            let line = place.map_or(Value::NULL, |place| Value::count(place.line as usize));
            Ok(result_map(&mut vm.heap, &[("ok", Value::FALSE), ("error", message), ("file", file), ("line", line)])?)
        })?;
        self.stack.deliver(result);
        Ok(())
    }

    /// Leaves the VM ready to go on after the `pcall` that catches the fault, or else to fail the run.
    #[cold]
    fn unwind(&mut self, mut fault: Fault) {
        loop {
            self.materialise(fault);
            let catchable = self.error.as_ref().is_some_and(|error| error.kind.is_catchable());
            let Some(catcher) = self.catcher().filter(|_| catchable) else { break };
            match self.catch(catcher) {
                Ok(()) => return,
                Err(another) => fault = another,
            }
        }
        self.report(Fault::Raised);
        self.stack.go_to(handlers::RUN_FAILS.ip());
    }

    /// Deals with however a step outside the handlers ended.
    #[inline]
    pub(in crate::vm) fn settle(&mut self, outcome: Outcome<()>) {
        match outcome {
            Ok(()) | Err(Fault::Transfer) => {}
            Err(Fault::Yield) => self.stack.go_to(handlers::RUN_YIELDS.ip()),
            Err(fault) => self.unwind(fault),
        }
    }
}
