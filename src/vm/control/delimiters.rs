//! Delimiters: the prompts, `pcall`s and the like that lie between frames.
//!
//! They are on a stack of their own, and ordinary calls and returns know nothing of them. A delimited call has a frame
//! of the VM's own under the callee, whose link leads to [`Vm::leave_delimiter`]. A pushed prompt instead redirects the
//! link of its owner.

use crate::heap::{Allocated, Heap, Map, Shape, Static, Str, Value};
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{Frame, NOT_STARTED, SPECIAL_SPAN, Special};
use crate::vm::{Fault, Native, Outcome, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum DelimiterKind {
    Prompt,
    PushedPrompt,
    /// A pushed prompt that was captured without its owner. It has a frame of its own, like a `Prompt`.
    CarriedPrompt,
    /// `pcall`.
    Protected,
    Resumed,
    /// `Preempt.withDisabled`.
    Disabled,
    Shield,
    /// A `Preempt` callback or timer.
    Callback,
    /// See [`Special::Lending`].
    Lending,
}

/// Four words that all look like values, so that a continuation can hold delimiters among its slots.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Delimiter {
    pub kind: DelimiterKind,
    /// The offset of its own frame, or of a pushed prompt's owner.
    pub frame: u32,
    /// The VM's `depth_left` with that frame on top.
    pub depth_left: u32,
    /// `Preempt`'s, on entry.
    pub disable_depth: u32,
    /// A prompt's.
    pub tag: Value,
    /// What a pushed prompt's owner had as its link.
    pub link: Value,
}

impl Delimiter {
    pub const SLOTS: usize = size_of::<Self>() / size_of::<Value>();

    pub fn link(&self) -> Ip {
        Ip::from_value(self.link)
    }

    #[inline(always)]
    pub fn is_prompt(&self) -> bool {
        matches!(self.kind, DelimiterKind::Prompt | DelimiterKind::PushedPrompt | DelimiterKind::CarriedPrompt)
    }
}

pub static PCALL: [Static<Native>; 1] = [Native::control("pcall", 1, pcall).variadic().shared()];

fn pcall(vm: &mut Vm) -> Outcome {
    let (callee, count) = (vm.arg(0), vm.arg_count() - 1);
    // The callee may be `pcall` again, so the arguments can be moved once for each of them.
    vm.charge_items(count)?;
    vm.prepare_delimiter(count)?;
    vm.frame.above(SPECIAL_SPAN).copy_from(vm.frame.slot(1), count);
    vm.push_delimiter(DelimiterKind::Protected, Value::NULL);
    Err(vm.call_above(callee, count))
}

fn result_map(heap: &mut Heap, entries: &[(&str, Value)]) -> Allocated<Value> {
    let map = Map::with_capacity(heap, entries.len())?;
    entries.iter().try_for_each(|&(name, value)| map.set_text(heap, name.as_bytes(), value))?;
    Ok(map.into())
}

impl Vm {
    /// Does all that can fail before the top frame becomes a delimiter's, calling a function with `count` arguments.
    #[inline(always)]
    pub(in crate::vm) fn prepare_delimiter(&mut self, count: usize) -> Outcome<()> {
        if self.depth_left == 0 {
            return Err(self.stack_overflow());
        }
        self.make_room(SPECIAL_SPAN + count)?;
        self.reserve_delimiters(1)
    }

    #[inline(always)]
    pub(in crate::vm) fn reserve_delimiters(&mut self, count: usize) -> Outcome<()> {
        if self.delimiters.reserve(count).is_ok() { Ok(()) } else { self.reserve_delimiters_again(count) }
    }

    #[cold]
    fn reserve_delimiters_again(&mut self, count: usize) -> Outcome<()> {
        self.retrying(|vm| Ok(vm.delimiters.reserve(count)?))
    }

    /// Counts a shield or a callback in or out.
    #[cold]
    fn count_cover(&mut self, kind: DelimiterKind, change: i32) {
        self.rewinding(|vm| {
            let count = vm.preempt.cover(kind);
            *count = count.wrapping_add_signed(change);
        });
    }

    /// Gives the top frame, which is not a script's, a delimiter. [`Self::prepare_delimiter`] comes first.
    #[inline(always)]
    pub(in crate::vm) fn push_delimiter(&mut self, kind: DelimiterKind, tag: Value) {
        if kind != DelimiterKind::Callback {
            self.frame.set_callee(Special::Delimited);
        }
        self.depth_left -= 1;
        self.add_delimiter(self.delimiter_for(self.frame, kind, tag));
    }

    #[inline(always)]
    pub(in crate::vm) fn delimiter_for(&self, frame: Frame, kind: DelimiterKind, tag: Value) -> Delimiter {
        let (depth_left, disable_depth) = (self.depth_left, self.preempt.disable_depth);
        Delimiter {
            kind,
            frame: self.stack.offset(frame),
            depth_left,
            disable_depth,
            tag,
            link: frame.link().to_value(),
        }
    }

    /// Room must have been reserved.
    #[inline(always)]
    pub(in crate::vm) fn add_delimiter(&mut self, delimiter: Delimiter) {
        self.delimiters.push(delimiter).expect("room for the delimiter was reserved");
        if matches!(delimiter.kind, DelimiterKind::Shield | DelimiterKind::Callback) {
            self.count_cover(delimiter.kind, 1);
        }
    }

    /// Has the VM go on by calling `callee` above the delimiter's frame that is on top, with the arguments already there.
    #[inline(always)]
    pub(in crate::vm) fn call_above(&mut self, callee: Value, count: usize) -> Fault {
        (self.frame, self.frame_len, self.pc) = (self.frame.above(SPECIAL_SPAN), count as u32, NOT_STARTED);
        self.frame.set_link(handlers::DELIMITER_RETURNS.ip());
        self.frame.set_unchecked_callee(callee);
        self.ip = handlers::INVOKE.ip();
        Fault::Transfer
    }

    /// Removes the delimiters from `floor` on, undoing what they did.
    #[inline(always)]
    pub(in crate::vm) fn drop_delimiters(&mut self, floor: usize) {
        use DelimiterKind::*;
        let mut disable_depth = self.preempt.disable_depth;
        while self.delimiters.len() > floor
            && let Some(delimiter) = self.delimiters.pop()
        {
            if matches!(delimiter.kind, Prompt | Resumed | Disabled | Callback) {
                disable_depth = delimiter.disable_depth;
            }
            if delimiter.kind == PushedPrompt {
                self.stack.at(delimiter.frame).set_link(delimiter.link());
            } else if matches!(delimiter.kind, Shield | Callback) {
                std::hint::cold_path();
                self.count_cover(delimiter.kind, -1);
            }
        }
        self.set_disable_depth(disable_depth);
    }

    /// The callee of the top delimiter, whose frame is on top, has returned.
    pub(in crate::vm) fn leave_delimiter(&mut self) -> Outcome<()> {
        self.frame_len = 2;
        let index = self.delimiters.len() - 1;
        let mut result = self.frame.get(0usize);
        match self.delimiters[index].kind {
            DelimiterKind::Protected => {
                self.collection_point();
                result = self.retrying(|vm| Ok(vm.success_map(result)?))?;
            }
            DelimiterKind::Lending => self.end_lending(self.frame)?,
            _ => {}
        }
        self.drop_delimiters(index);
        self.depth_left += 1;
        self.deliver(result);
        Ok(())
    }

    /// What a `pcall` returns for a call that gave `value`.
    fn success_map(&mut self, value: Value) -> Allocated<Value> {
        let has_value = !value.is_null();
        let known = &mut self.success_shapes[usize::from(has_value)];
        if let Some(shape) = known.downcast::<Shape>().filter(|_| !value.is_reference()) {
            let field = |index| if index == 0 { Value::TRUE } else { value };
            return Ok(Map::shaped::<false>(&mut self.heap, shape, 1 + usize::from(has_value), 2, field)?.into());
        }
        let map = result_map(&mut self.heap, &[("ok", Value::TRUE), ("value", value)])?;
        *known = map.as_map().and_then(Map::cacheable_shape).map_or(Value::NULL, Value::from);
        Ok(map)
    }

    /// Has the `pcall` whose delimiter is at `index` return the error in flight.
    pub(in crate::vm) fn catch(&mut self, index: usize) -> Outcome<()> {
        let delimiter = self.delimiters[index];
        self.drop_delimiters(index);
        self.set_disable_depth(delimiter.disable_depth);
        (self.frame, self.frame_len, self.depth_left) = (self.stack.at(delimiter.frame), 0, delimiter.depth_left + 1);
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
        self.deliver(result);
        Ok(())
    }
}
