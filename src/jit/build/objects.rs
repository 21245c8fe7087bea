//! Making objects. Each starts out virtual, and is allocated only on the ways where it escapes.

use super::memory::{self, Place};
use super::state::Virtual;
use super::*;
use crate::bytecode::{Capture, FunctionId, Run, TypeId};
use crate::heap::{Cell, Closure, List, Map, Record, Tag, offsets as at};
use crate::vm::tier::{Template, literal_capacity};

/// With more, an object is left to the slow path, which also charges fuel for them.
const MOST_FIELDS: usize = 48;
const SLOT: usize = size_of::<Value>();

impl Builder<'_> {
    pub fn new_object(&mut self, template: Template, mut fields: Vec<NodeId>) -> NodeId {
        let (types, held) = match template {
            Template::Record(ty) => (Types::RECORD, ty.into()),
            Template::List { .. } => (Types::LIST, Value::NULL),
            Template::Map { shape, .. } => (Types::MAP, shape.into()),
            Template::Closure(function) => (Types::CLOSURE, function.into()),
            Template::Cell => (Types::CELL, Value::NULL),
        };
        self.hold(held);
        fields.iter_mut().for_each(|field| *field = self.settled(*field));
        let node = self.create(Node { types, ..Node::new(Op::Virtual, Form::Value, &[]) });
        self.state.objects.push(Virtual { node, template, fields, origin: self.spot.identity() });
        node
    }

    /// The node, or what it has become if it was a virtual object that has been made.
    pub fn settled(&self, node: NodeId) -> NodeId {
        let is_virtual = self.node(node).op == Op::Virtual;
        is_virtual.then(|| self.recall(Key(Op::Virtual, Form::Value, [node, NONE]))).flatten().unwrap_or(node)
    }

    /// Changes a field of a virtual object, unless it is not virtual or would come to hold itself.
    pub fn change_object(&mut self, object: NodeId, index: usize, value: NodeId) -> bool {
        let value = self.settled(value);
        let is_possible = !self.state.reaches(value, object);
        let found = self.state.objects.iter_mut().find(|found| found.node == object && is_possible);
        self.snapshot = None;
        found.map(|found| found.fields[index] = value).is_some()
    }

    /// Allocates a virtual object, and gives its value.
    pub fn make_object(&mut self, node: NodeId) -> NodeId {
        let Some(Virtual { template, fields, .. }) = self.state.object(node).cloned() else {
            return self.settled(node);
        };
        fields.iter().for_each(|&field| _ = (self.node(field).op == Op::Virtual).then(|| self.boxed(field)));
        let (count, types) = (fields.len(), self.node(node).types);
        let (bytes, first) = match template {
            Template::Record(_) => (Record::size(count), at::RECORD_FIELDS),
            Template::List { capacity } => (List::size(capacity), at::LIST_INLINE),
            Template::Map { capacity, .. } => (Map::size(capacity), at::MAP_INLINE),
            Template::Closure(_) => (Closure::size(count), at::CLOSURE_CAPTURES),
            Template::Cell => (Cell::SIZE, at::CELL_VALUE),
        };
        let object = self.append_exiting(Node::new(Op::Allocate(bytes as u16), Form::Object, &[]), Cause::Passing);
        self.overwrite(memory::LIST_ROOM);
        self.fill_head(object, template, count as u64);
        for (index, &field) in fields.iter().enumerate() {
            let value = self.boxed(field);
            self.store_afresh(Place::word(object, first + index * SLOT, memory::FIXED), value);
            let area = match template {
                Template::Record(_) => memory::field_area(types, index),
                Template::Cell => memory::CELL,
                Template::Closure(_) => memory::FIXED,
                _ => continue,
            };
            self.note_content(Place::word(object, first + index * SLOT, area), self.settled(field));
        }
        let value = self.tagged(object, types.tag().unwrap_or(Tag::Cell), types);
        self.state.objects.retain(|object| object.node != node);
        let fields = self.state.objects.iter_mut().flat_map(|object| &mut object.fields);
        let holders = self.state.bindings.iter_mut().map(|binding| &mut binding.node).chain(fields);
        holders.filter(|held| **held == node).for_each(|held| *held = value);
        self.remember(Key(Op::Virtual, Form::Value, [node, NONE]), 0, value);
        self.snapshot = None;
        value
    }

    /// Writes all of a new object but its fields.
    fn fill_head(&mut self, object: NodeId, template: Template, count: u64) {
        let address = |value: Value| value.bits() & ((1 << 48) - 1);
        let put = |this: &mut Self, offset, bits: u64| {
            let bits = this.word(bits);
            this.store_afresh(Place::word(object, offset, memory::FIXED), bits);
        };
        let point_inside = |this: &mut Self, offset, target: usize| {
            let inside = this.for_test(IntOp::Add, object, target as u64);
            this.store_afresh(Place::word(object, offset, memory::FIXED), inside);
        };
        let (kind, second) = match template {
            Template::Record(ty) => {
                put(self, at::RECORD_TYPE, address(ty.into()));
                let layout = self.word(ty.layout().into());
                self.note_content(Place::new(object, at::LAYOUT, Width::Half, memory::FIXED), layout);
                (at::RECORD_HEADER, ty.layout().into())
            }
            Template::List { capacity } => {
                point_inside(self, at::LIST_ITEMS, at::LIST_INLINE);
                put(self, at::LIST_LEN, (capacity as u64) << 32 | count);
                (at::LIST_HEADER, count)
            }
            Template::Map { shape, capacity } => {
                point_inside(self, at::MAP_VALUES, at::MAP_INLINE);
                put(self, at::MAP_SHAPE, address(shape.into()));
                put(self, at::MAP_LEN, (capacity as u64) << 32 | count);
                let layout = self.word(shape.layout().into());
                self.note_content(Place::new(object, at::LAYOUT, Width::Half, memory::MAP_SHAPE), layout);
                (at::MAP_HEADER, shape.layout().into())
            }
            Template::Closure(function) => {
                let (entry, made) =
                    (self.word(function.address_of_entry() as u64), self.boxed_constant(function.into()));
                let entry = self.load_afresh(Place::word(entry, 0, memory::FIXED), Form::Word, Types::ANY);
                self.store_afresh(Place::word(object, at::CLOSURE_ENTRY, memory::FIXED), entry);
                self.store_afresh(Place::word(object, at::CLOSURE_FUNCTION, memory::FIXED), made);
                self.note_content(Place::word(object, at::CLOSURE_FUNCTION, memory::FIXED), made);
                (at::CLOSURE_HEADER, u64::from(function.quick_arity() as u16) << 16 | count)
            }
            Template::Cell => (at::CELL_HEADER, 0),
        };
        put(self, 0, second << 32 | u64::from(kind));
    }

    pub fn new_list(&mut self, items: Vec<NodeId>, least_capacity: usize) -> Option<NodeId> {
        let capacity = if items.is_empty() { least_capacity } else { items.len() };
        (capacity <= List::MAX_INLINE).then(|| self.new_object(Template::List { capacity }, items))
    }

    pub fn new_struct(&mut self, ty: TypeId, fields: Run) -> Option<NodeId> {
        let ty = Some(self.spot.function.type_for_compiler(ty)).filter(|ty| ty.member_count() <= MOST_FIELDS)?;
        let (mut fields, null) = (self.operands(fields), self.constant(Value::NULL));
        fields.resize(ty.member_count(), null);
        Some(self.new_object(Template::Record(ty), fields))
    }

    /// A null value leaves its key out, so this guesses that none is null that has not been.
    pub fn new_map(&mut self, entries: Run) -> Option<NodeId> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0 && entries.len < MOST_FIELDS as u32)?;
        let (operands, mut names, mut values) = (self.operands(entries), Vec::new(), Vec::new());
        for &[key, value] in operands.as_chunks().0 {
            names.push(self.known_value(key)?.as_string()?);
            values.push(value);
        }
        self.vm.shape_for_compiler(names.iter().copied())?;
        let doubtful: Vec<_> = values
            .iter()
            .copied()
            .filter(|&it| self.types(it).meets(Types::NULL) && self.types(it) != Types::NULL)
            .collect();
        if site.has(Site::UNUSUAL) && !doubtful.is_empty() {
            return self.new_map_by_cases(&names, &values, &doubtful);
        }
        doubtful.into_iter().for_each(|value| {
            let is_null = self.has_type(value, Types::NULL);
            self.guard(is_null.is(false));
        });
        self.new_map_of(&names, &values)
    }

    /// A map of the values that are not known to be null.
    fn new_map_of(&mut self, names: &[crate::heap::Str], values: &[NodeId]) -> Option<NodeId> {
        let present: Vec<_> =
            names.iter().zip(values).filter(|&(_, &value)| self.types(value) != Types::NULL).collect();
        let shape = self.vm.shape_for_compiler(present.iter().map(|&(&name, _)| name));
        self.built.is_too_large |= shape.is_none();
        let template = Template::Map { shape: shape?, capacity: literal_capacity(names.len()) };
        Some(self.new_object(template, present.into_iter().map(|(_, &value)| value).collect()))
    }

    /// Ends the instruction once for each way in which a few values can be null.
    fn new_map_by_cases(
        &mut self,
        names: &[crate::heap::Str],
        values: &[NodeId],
        doubtful: &[NodeId],
    ) -> Option<NodeId> {
        const MOST_DOUBTFUL: usize = 3;
        let dst =
            self.spot.source().code[self.spot.pc as usize].destination().filter(|_| doubtful.len() <= MOST_DOUBTFUL)?;
        let Some((&value, rest)) = doubtful.split_first() else {
            let map = self.new_map_of(names, values)?;
            self.write(dst, map);
            self.finish_instruction();
            return Some(map);
        };
        let is_null = self.has_type(value, Types::NULL);
        let otherwise = self.only_if(is_null);
        self.new_map_by_cases(names, values, rest);
        self.resume(otherwise);
        self.new_map_by_cases(names, values, rest).or(Some(value))
    }

    pub fn new_closure(&mut self, id: FunctionId, captures: Run) -> Option<NodeId> {
        let function =
            self.vm.function_for_compiler(self.spot.function, id).filter(|_| captures.len <= MOST_FIELDS as u32)?;
        if captures.len == 0 {
            let closure = self.vm.shared_closure(function).ok()?;
            return Some(self.constant(closure.into()));
        }
        let source = self.spot.source();
        let capture = |capture: &Capture| match *capture {
            Capture::Register(register) => self.read(register),
            Capture::Outer(index) => self.capture(index),
            Capture::Maker => self.closure(),
        };
        let fields = source.captures[captures.range()].iter().map(capture).collect();
        Some(self.new_object(Template::Closure(function), fields))
    }

    /// What the running closure has captured.
    pub fn capture(&mut self, index: u16) -> NodeId {
        let (closure, index) = (self.closure(), usize::from(index));
        if let Some(object) = self.state.object(closure) {
            return object.fields[index];
        }
        if let Some(closure) = self.known_value(closure).and_then(Value::as_closure) {
            return self.constant(closure.captures()[index]);
        }
        let object = self.object(closure, Types::CLOSURE);
        self.load_as(Place::word(object, at::CLOSURE_CAPTURES + index * SLOT, memory::FIXED), Form::Value, Types::ANY)
    }
}
