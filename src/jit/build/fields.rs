//! `container.name`: fields, and finding methods.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::*;
use crate::bytecode::{Register, StringId};
use crate::heap::{Key as Name, Shape, Str, offsets as at};
use crate::vm::tier::helpers::{ABSENT, CACHE_LINES};
use crate::vm::tier::{Case, Template};
use crate::vm::{COSTLY_NAME, Class, ClassVersion};

const SLOT: usize = size_of::<Value>();
const CONTAINERS: Types = Types::MAP.with(Types::RECORD);

impl Builder<'_> {
    fn name(&mut self, id: StringId) -> Option<Str> {
        self.vm.string_for_compiler(self.spot.function, id).filter(|name| name.len() < COSTLY_NAME)
    }

    /// The layout of a map or a record. It exits unless the container has one of these types.
    fn layout(&mut self, container: NodeId, types: Types) -> NodeId {
        match self.state.object(container).map(|object| object.template) {
            Some(Template::Record(ty)) => self.word(ty.layout().into()),
            Some(Template::Map { shape, .. }) => self.word(shape.layout().into()),
            _ => {
                let area = if types == Types::RECORD { memory::FIXED } else { memory::MAP_SHAPE };
                let object = self.object(container, types);
                self.load_word(Place::new(object, at::LAYOUT, Width::Half, area))
            }
        }
    }

    /// Whether a container is what a case is about. It exits unless that has one of the types of all the cases.
    pub fn is_case(&mut self, container: NodeId, case: Case, all: Types) -> Condition {
        if case.layout != 0 && all.is_within(CONTAINERS) {
            let layout = self.layout(container, all);
            return self.has_bits(layout, case.layout.into());
        }
        if case.types == Types::MAP {
            // In this place a dictionary has an address that is no shape's.
            let object = self.object(container, Types::MAP);
            let (shape, wanted) = (
                self.load_word(Place::word(object, at::MAP_SHAPE, memory::MAP_SHAPE)),
                self.boxed_constant(case.owner),
            );
            return Condition::of(Test::Equal, shape, self.object(wanted, Types::OBJECT));
        }
        if case.owner.downcast::<Class>().is_some() {
            return Condition::of(Test::Equal, self.boxed(container), self.boxed_constant(case.owner));
        }
        if case.types == Types::OBJECT {
            let owner = self.owner(container);
            return Condition::of(Test::Equal, owner, self.boxed_constant(case.owner));
        }
        self.has_type(container, case.types)
    }

    /// See [`crate::vm::tier::helpers::owner_of`].
    pub fn owner(&mut self, node: NodeId) -> NodeId {
        let (value, op) = (self.boxed(node), Op::Helper { address: helper!(helpers::owner), is_rare: false });
        self.pure(Node::new(op, Form::Word, &[value]))
    }

    /// Builds `one` for each of a site's cases, and ends the instruction after each. Other containers exit.
    pub fn for_each_case(&mut self, container: NodeId, cases: &[Case], one: &mut dyn FnMut(&mut Self, Case)) {
        let possible: Vec<Case> =
            cases.iter().copied().filter(|case| case.types.meets(self.types(container))).collect();
        let all = possible.iter().fold(Types::NONE, |all, case| all | case.types);
        for (index, &case) in possible.iter().enumerate() {
            let is_last = index + 1 == possible.len();
            let mut others = Vec::new();
            if case.layout != 0 && !all.is_within(CONTAINERS) {
                let is_kind = self.has_type(container, case.types);
                others.extend(self.only_if(is_kind));
            }
            let is_case = self.is_case(container, case, if all.is_within(CONTAINERS) { all } else { case.types });
            if is_last {
                self.guard(is_case)
            } else {
                others.extend(self.only_if(is_case))
            }
            if self.block.is_some() {
                self.learn(container, case.types, Span::ANY);
                one(self, case);
            }
            // With one way through, the next instruction can simply follow.
            if possible.len() == 1 && is_last && others.is_empty() {
                return;
            }
            self.finish_instruction();
            self.merge(others, None);
        }
        self.exit(Cause::Guess);
    }

    pub fn field_place(&mut self, container: NodeId, types: Types, index: usize) -> Place {
        let (object, area) = (self.object(container, types), memory::field_area(types, index));
        match types {
            Types::MAP => {
                Place::word(self.load_word(Place::word(object, at::MAP_VALUES, memory::MAP_SHAPE)), index * SLOT, area)
            }
            _ => Place::word(object, at::RECORD_FIELDS + index * SLOT, area),
        }
    }

    fn field(&mut self, container: NodeId, case: Case) -> NodeId {
        let Some(index) = case.index.map(usize::from) else { return self.constant(case.value) };
        if let Some(object) = self.state.object(container) {
            return object.fields[index];
        }
        let place = self.field_place(container, case.types, index);
        if case.layout == 0 {
            return self.field_among_references(container, place);
        }
        self.load_as(
            place,
            Form::Value,
            if case.types == Types::MAP { Types::PLAIN & !Types::NULL } else { Types::PLAIN },
        )
    }

    /// A field of a map that may hold references, as a module does that exports its variables.
    fn field_among_references(&mut self, map: NodeId, place: Place) -> NodeId {
        let key = Key(Op::Load(Width::Full, place.offset()), Form::Value, [map, VM]);
        self.recall(key).unwrap_or_else(|| {
            let held = self.load_afresh(place, Form::Value, Types::ANY);
            let is_value = self.has_type(held, Types::PLAIN);
            let reference = self.only_if(is_value);
            let mut ways = Vec::from_iter(self.carrying(held));
            self.resume(reference);
            let value = self.help(helper!(helpers::read_through), &[held], Types::PLAIN);
            ways.extend(self.carrying(value));
            let value = self.join(ways);
            self.remember(key, memory::REFERRED, value);
            value
        })
    }

    /// The case for a virtual object, whatever the site has seen. If it is a map that lacks the key, there is no index.
    fn case_of_virtual(&self, container: NodeId, name: Str, wants_method: bool) -> Option<Case> {
        let (types, layout, index, value) = match self.state.object(container)?.template {
            Template::Record(ty) => {
                let version = ty.class.get().downcast::<ClassVersion>().filter(|_| wants_method);
                match version.and_then(|version| version.method(name)) {
                    Some(method) => (Types::RECORD, ty.layout(), None, method),
                    None => (Types::RECORD, ty.layout(), Some(ty.index_of_key(Name::of_string(name))?), Value::NULL),
                }
            }
            Template::Map { shape, .. } => {
                (Types::MAP, shape.layout(), shape.index_of(Name::of_string(name)), Value::NULL)
            }
            _ => return None,
        };
        Some(Case { types, layout, index: index.map(|index| index as u16), value, owner: Value::NULL })
    }

    /// `GetField`, or with `wants_method` `GetMethod`.
    pub fn get_member(&mut self, dst: Register, container: NodeId, id: StringId, wants_method: bool) -> Option<()> {
        let (site, name) = (self.spot.site(), self.name(id)?);
        let (cases, seen): (Vec<Case>, _) = (site.cases().collect(), self.likely(container, site.types[0]));
        let are_fields = seen.is_within(CONTAINERS) && cases.iter().all(|case| case.value.is_null());
        let value = match self.case_of_virtual(container, name, wants_method) {
            Some(case) => self.field(container, case),
            None if site.caution > 1 => return None,
            None if seen == Types::OBJECT && !wants_method => {
                return self.use_host_field(container, name, Some(dst), NONE);
            }
            None if site.has(Site::UNUSUAL) || site.caution > 0 => {
                // An instance's method is no field, and would be declined.
                (are_fields && (seen == Types::MAP || !wants_method)).then_some(())?;
                let name = self.constant(name.into());
                self.help_once(helper!(helpers::get_named), &[container, name], memory::REFERRED)
            }
            None if !site.has(Site::MANY) => {
                self.for_each_case(container, &cases, &mut |this, case| {
                    let value = this.field(container, case);
                    this.write(dst, value);
                });
                return Some(());
            }
            None if cases.iter().any(|case| case.layout == 0) => return None,
            None if are_fields => self.field_by_cache(container, seen, name),
            None if seen == Types::RECORD && cases.iter().all(|case| case.index.is_none()) => {
                let method = self.look_in_cache(container, seen, name, helper!(helpers::learn_method));
                self.append(Node {
                    types: Types::CLOSURE | Types::OBJECT,
                    ..Node::new(Op::Int(IntOp::Or), Form::Value, &[method, method])
                })
            }
            None => return None,
        };
        self.write(dst, value);
        Some(())
    }

    /// What a site's own table has for a container's layout. If it has nothing, `learn` puts that there.
    fn look_in_cache(&mut self, container: NodeId, types: Types, name: Str, learn: usize) -> NodeId {
        let cache: Box<[Cell<u64>]> = vec![Cell::new(u64::MAX); 2 * CACHE_LINES].into();
        let (table, container) = (self.word(cache.as_ptr().expose_provenance() as u64), self.boxed(container));
        self.built.caches.push(cache);
        let layout = self.layout(container, types);
        let line = self.for_test(IntOp::And, layout, CACHE_LINES as u64 - 1);
        let line = self.for_test(IntOp::ShiftLeft, line, 1);
        let key = self.load_afresh(self.indexed(Place::word(table, 0, memory::FIXED), line), Form::Word, Types::ANY);
        let missed = self.only_if(Condition::of(Test::Equal, key, layout));
        let found =
            self.load_afresh(self.indexed(Place::word(table, SLOT, memory::FIXED), line), Form::Word, Types::ANY);
        let mut ways = Vec::from_iter(self.carrying(found));
        self.resume(missed);
        self.make_cold();
        let name = self.constant(name.into());
        let learnt = self.append(Node::new(
            Op::Helper { address: learn, is_rare: false },
            Form::Word,
            &[container, name, table],
        ));
        let is_declined = self.has_bits(learnt, Value::UNDEFINED.bits());
        self.guard(is_declined.is(false));
        ways.extend(self.carrying(learnt));
        self.join(ways)
    }

    /// The place of a field whose index is not constant.
    fn indexed_field(&mut self, container: NodeId, kind: Types, index: NodeId) -> Place {
        let first = self.field_place(container, kind, 0);
        self.indexed(first, index)
    }

    fn field_by_cache(&mut self, container: NodeId, seen: Types, name: Str) -> NodeId {
        let (index, container) =
            (self.look_in_cache(container, seen, name, helper!(helpers::learn_field)), self.settled(container));
        let is_absent = if seen.meets(Types::MAP) { self.has_bits(index, ABSENT) } else { Condition::Known(false) };
        let absent = self.only_if(is_absent.is(false));
        let value = self.for_each_kind(container, seen, |this, kind| {
            let place = this.indexed_field(container, kind, index);
            this.load_afresh(place, Form::Value, Types::PLAIN)
        });
        let mut ways = Vec::from_iter(self.carrying(value));
        self.resume(absent);
        let null = self.constant(Value::NULL);
        ways.extend(self.carrying(null));
        self.join(ways)
    }

    pub fn set_field(&mut self, container: NodeId, id: StringId, value: NodeId) -> Option<()> {
        let (site, name) = (self.spot.site(), self.name(id)?);
        let (cases, seen): (Vec<Case>, _) = (site.cases().collect(), self.likely(container, site.types[0]));
        // Storing null in a map removes the key.
        let may_remove = seen.meets(Types::MAP) && self.likely(value, site.types[1]).meets(Types::NULL);
        if seen == Types::OBJECT && site.caution == 0 {
            return self.use_host_field(container, name, None, value);
        }
        (seen.is_within(CONTAINERS) && site.caution < 2).then_some(())?;
        let is_usual = !may_remove && !site.has(Site::UNUSUAL) && site.caution == 0;
        if is_usual && seen.meets(Types::MAP) {
            let is_null = self.has_type(value, Types::NULL);
            self.guard(is_null.is(false));
        }
        let index = self.case_of_virtual(container, name, false).and_then(|case| case.index).filter(|_| is_usual);
        if index.is_some_and(|index| self.change_object(container, index.into(), value)) {
            return Some(());
        }
        [container, value]
            .into_iter()
            .for_each(|node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        let (container, value) = (self.settled(container), self.settled(value));
        let name_node = self.constant(name.into());
        if is_usual && !site.has(Site::MANY) {
            self.for_each_case(
                container,
                &cases,
                &mut |this, case| match (case.index, case.value.downcast::<Shape>()) {
                    (Some(index), _) => {
                        let place = this.field_place(container, case.types, index.into());
                        this.store_value(place, value);
                    }
                    (None, Some(shape)) => this.add_field(container, shape, [name_node, value]),
                    (None, None) => this.exit(Cause::Guess),
                },
            );
        } else if is_usual && cases.iter().all(|case| case.index.is_some()) {
            let index = self.look_in_cache(container, seen, name, helper!(helpers::learn_changeable_field));
            let is_absent = self.has_bits(index, ABSENT);
            self.guard(is_absent.is(false));
            self.for_each_kind(container, seen, |this, kind| {
                let (place, value) = (this.indexed_field(container, kind, index), this.boxed(value));
                this.barrier(value);
                this.store_afresh(place, value);
                this.constant(Value::NULL)
            });
            self.overwrite((memory::MAPS | memory::RECORDS) & !memory::MAP_SHAPE);
        } else {
            self.set_by_helper(container, [name_node, value]);
        }
        Some(())
    }

    fn set_by_helper(&mut self, container: NodeId, [name, value]: [NodeId; 2]) {
        self.collect();
        self.help(helper!(helpers::set_named), &[container, name, value], Types::NULL);
        self.overwrite(memory::MAPS | memory::RECORDS);
    }

    /// Gives a map the key by which `shape` differs from its own.
    fn add_field(&mut self, map: NodeId, shape: Gc<Shape>, [name, value]: [NodeId; 2]) {
        let (object, count) = (self.object(map, Types::MAP), shape.keys().len());
        let half = |offset| Place::new(object, offset, Width::Half, memory::MAP_SHAPE);
        let (capacity, needed) = (self.load_count(half(at::MAP_CAPACITY)), self.whole(count as i64));
        let is_full = self.only_if(Condition::of(Test::LessEqual, needed, capacity));
        let (place, held) = (self.field_place(map, Types::MAP, count - 1), self.boxed_constant(shape.into()));
        self.store_value(place, value);
        self.barrier(held);
        let (address, layout) = (self.object(held, Types::OBJECT), self.word(shape.layout().into()));
        self.store_afresh(Place::word(object, at::MAP_SHAPE, memory::FIXED), address);
        self.store_afresh(half(at::MAP_LEN), needed);
        self.store_word(half(at::LAYOUT), layout);
        let mut ways = Vec::from_iter(self.take_edge());
        self.resume(is_full);
        self.set_by_helper(map, [name, value]);
        ways.extend(self.take_edge());
        self.merge(ways, None);
    }

    pub fn get_super(&mut self, base: NodeId, id: StringId) -> Option<NodeId> {
        let (site, name) = (self.spot.site(), self.name(id)?);
        let only_case = site.cases().next().filter(|_| site.cases().count() == 1 && site.caution == 0);
        let class = self.known_value(base).or(only_case.map(|case| case.value))?;
        let method = class.downcast::<Class>()?.version().method(name)?;
        self.expect_value(base, class);
        Some(self.constant(method))
    }
}
