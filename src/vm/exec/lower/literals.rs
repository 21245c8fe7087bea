//! Lowering what makes an object.

use super::{Input, Lowering};
use crate::bytecode::{Capture, FunctionId, Operand, Register, Run, StringId, TypeId};
use crate::heap::{Allocated, Key, List, Shape, Str, Value};
use crate::vm::exec::handlers::template::{self, ShortSpec};
use crate::vm::exec::handlers::{self, Cache, Item, Literal};

/// More would not fit the largest cell, and so never be on a free list.
const MOST_ITEMS: usize = 60;

impl Lowering<'_> {
    fn head(&mut self, kind: Literal, dst: Register, count: usize) -> Allocated<bool> {
        self.emit(
            handlers::literal(kind, count).filter(|_| count <= MOST_ITEMS),
            Some(dst),
            &[Input::register(count as u16)],
        )
    }

    fn item(&mut self, operand: Operand) -> Allocated<Item> {
        let in_frame = operand.as_register().map(|register| Item::in_frame(register.into()));
        Ok(in_frame.or(self.constant(operand)?.map(Item::constant)).unwrap_or(Item::constant(Value::NULL)))
    }

    fn items(&mut self, run: Run) -> Allocated<()> {
        self.source.operands[run.range()]
            .iter()
            .try_for_each(|&operand| self.item(operand).and_then(|item| self.out.word(item.word())))
    }

    pub(super) fn list(&mut self, dst: Register, items: Run) -> Allocated<bool> {
        let count = items.len as usize;
        if count <= List::MAX_INLINE && self.head(Literal::List, dst, count)? {
            self.items(items).map(|()| true)
        } else {
            Ok(false)
        }
    }

    pub(super) fn concat(&mut self, dst: Register, parts: Run) -> Allocated<bool> {
        if parts.len as usize > MOST_ITEMS {
            return Ok(false);
        }
        self.emit(Some(template::concat), Some(dst), &[Input::register(parts.len as u16)])?;
        self.items(parts).map(|()| true)
    }

    pub(super) fn format(&mut self, dst: Register, src: Operand, spec: Option<StringId>) -> Allocated<bool> {
        let spec = match spec.map(|spec| ShortSpec::of(self.unit.text(spec))) {
            Some(None) => return Ok(false),
            spec => spec.flatten(),
        };
        self.emit(Some(if spec.is_some() { template::format } else { template::fix_text }), Some(dst), &[])?;
        let item = self.item(src)?;
        self.out.words([item.word()].into_iter().chain(spec.map(ShortSpec::word))).map(|()| true)
    }

    pub(super) fn record(&mut self, dst: Register, ty: TypeId, fields: Run) -> Allocated<bool> {
        let ty = self.unit.ty(ty);
        if !self.head(Literal::Record, dst, ty.member_count())? {
            return Ok(false);
        }
        self.out.operand(ty)?;
        self.items(fields)?;
        self.out.words((fields.len as usize..ty.member_count()).map(|_| Item::constant(Value::NULL).word()))?;
        Ok(true)
    }

    pub(super) fn closure(&mut self, dst: Register, id: FunctionId, captures: Run) -> Allocated<bool> {
        if captures.len == 0 {
            let function = self.vm.unit_function(self.unit, id)?;
            let input = Input::constant(self.vm.shared_closure(function)?.into());
            return self.emit(handlers::load(input.kind), Some(dst), &[input]);
        }
        if !self.head(Literal::Closure, dst, captures.len as usize)? {
            return Ok(false);
        }
        self.out.operand(self.vm.unit_function(self.unit, id)?)?;
        let item = |capture: &Capture| match *capture {
            Capture::Register(register) => Item::in_frame(register.into()),
            Capture::Outer(index) => Item::captured(index),
            Capture::Maker => Item::in_frame(-1),
        };
        self.out.words(self.source.captures[captures.range()].iter().map(item).map(Item::word))?;
        Ok(true)
    }

    /// A map literal whose keys are distinct short names has its shape worked out here.
    pub(super) fn object(&mut self, dst: Register, entries: Run) -> Allocated<bool> {
        let entries = self.source.operands[entries.range()].as_chunks().0;
        if entries.len() > handlers::MAX_OBJECT_ITEMS {
            return Ok(false);
        }
        let mut shape = Shape::empty();
        for &[key, _] in entries {
            let key = self.constant(key)?.and_then(Key::of).filter(|&key| shape.index_of(key).is_none());
            let Some(name) = key.and_then(|key| key.value().as_string()).filter(|name| name.len() < Str::LONG) else {
                return Ok(false);
            };
            let Some(longer) = self.vm.heap.shape_with(shape, name)? else { return Ok(false) };
            shape = longer;
        }
        // Keys that are always null are left out now, rather than each time.
        let (mut present, mut items) = (Shape::empty(), self.vm.heap.vector());
        for (&[_, value], key) in entries.iter().zip(shape.get().keys().iter().filter_map(|key| key.as_string())) {
            if self.constant(value)? != Some(Value::NULL) {
                let Some(longer) = self.vm.heap.shape_with(present, key)? else { return Ok(false) };
                present = longer;
                items.push(self.item(value)?.word())?;
            }
        }
        if !self.head(Literal::Object, dst, items.len())? {
            return Ok(false);
        }
        self.out.hold(present)?;
        self.out.operand(present)?;
        self.out.words(Cache::empty().into_iter().chain(items.iter().copied()))?;
        Ok(true)
    }
}
