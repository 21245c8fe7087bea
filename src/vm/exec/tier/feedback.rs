//! What instructions have been seen to meet. It only guides guesses: compiled code checks all that it takes from here.

use std::ops::{BitAnd, BitOr, BitOrAssign, Not};

use crate::bytecode::{BinaryOp, CallMode, CallSite, Callee, Instruction, Operand, Target, UnaryOp};
use crate::heap::{Gc, Key, Str, Tag, Value};
use crate::vm::exec::code::ReturnSite;
use crate::vm::{Buffer, COSTLY_NAME, Class, ClassVersion, Function, Global, Method, Userdata, Vm};

/// A set of kinds of value.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Types(u32);

impl Types {
    pub const NONE: Self = Self(0);
    /// A whole number from 0 to 2^31 - 1, other than -0.
    pub const NATURAL: Self = Self(1);
    /// From -2^31 to -1.
    pub const NEGATIVE: Self = Self(1 << 1);
    /// The other whole numbers below 2^53 in size.
    pub const LARGE: Self = Self(1 << 2);
    pub const LARGE_NEGATIVE: Self = Self(1 << 3);
    /// A loop's position, whose bits are a small integer.
    pub const POSITION: Self = Self(1 << 4);
    /// Any other number but NaN.
    pub const FRACTION: Self = Self(1 << 5);
    pub const NAN: Self = Self(1 << 6);
    pub const NULL: Self = Self(1 << 7);
    pub const BOOL: Self = Self(1 << 8);
    pub const STRING: Self = Self(1 << 9);
    pub const LIST: Self = Self(1 << 10);
    pub const MAP: Self = Self(1 << 11);
    pub const RECORD: Self = Self(1 << 12);
    pub const CLOSURE: Self = Self(1 << 13);
    pub const NATIVE: Self = Self(1 << 14);
    pub const VARIANT: Self = Self(1 << 15);
    pub const CONTINUATION: Self = Self(1 << 16);
    pub const OBJECT: Self = Self(1 << 17);
    pub const TABLE: Self = Self(1 << 18);
    /// Any but a cell, or [`Value::UNDEFINED`].
    pub const REFERENCE: Self = Self(1 << 19);
    pub const CELL: Self = Self(1 << 20);

    pub const SMALL: Self = Self(0b11);
    pub const WHOLE: Self = Self(0b1111);
    pub const NUMBER: Self = Self((1 << 7) - 1);
    /// What the collector passes over.
    pub const IMMEDIATE: Self = Self((1 << 9) - 1);
    /// Any value that is no reference.
    pub const PLAIN: Self = Self((1 << 19) - 1);
    pub const ANY: Self = Self((1 << 21) - 1);

    const TAGS: [(Self, Tag); 12] = [
        (Self::STRING, Tag::String),
        (Self::LIST, Tag::List),
        (Self::MAP, Tag::Map),
        (Self::RECORD, Tag::Record),
        (Self::CLOSURE, Tag::Closure),
        (Self::NATIVE, Tag::Native),
        (Self::VARIANT, Tag::Variant),
        (Self::CONTINUATION, Tag::Continuation),
        (Self::OBJECT, Tag::Object),
        (Self::TABLE, Tag::Table),
        (Self::REFERENCE, Tag::Reference),
        (Self::CELL, Tag::Cell),
    ];

    pub fn of(value: Value) -> Self {
        if value.is_object() {
            return Self::TAGS.iter().find(|(_, tag)| value.has_tag(*tag)).map_or(Self::ANY, |(types, _)| *types);
        }
        let Some(number) = value.as_number() else { return if value.is_null() { Self::NULL } else { Self::BOOL } };
        match number as i64 {
            _ if number.is_nan() => Self::NAN,
            whole if (whole as f64).to_bits() != value.bits() => Self::FRACTION,
            0..0x8000_0000 => Self::NATURAL,
            -0x8000_0000..0 => Self::NEGATIVE,
            0x8000_0000..0x20_0000_0000_0000 => Self::LARGE,
            -0x1f_ffff_ffff_ffff..-0x8000_0000 => Self::LARGE_NEGATIVE,
            _ => Self::FRACTION,
        }
    }

    /// The tag of these values, if they are of one kind of object.
    pub fn tag(self) -> Option<Tag> {
        Self::TAGS.iter().find(|(types, _)| *types == self).map(|(_, tag)| *tag)
    }

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Each kind apart, but all the numbers as one.
    pub fn kinds(self) -> impl Iterator<Item = Self> {
        let others = (Self::NUMBER.0.count_ones()..Self::ANY.0.count_ones()).map(|bit| Self(1 << bit));
        [Self::NUMBER].into_iter().chain(others).filter(move |&kind| self.meets(kind))
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Types {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Types {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Types {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for Types {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0 & Self::ANY.0)
    }
}

/// One of the few things that a site has met: a layout with a field or a method, or a callee.
#[derive(Clone, Copy, PartialEq)]
pub struct Case {
    /// That of the container, or of the receiver.
    pub types: Types,
    /// 0 if it has none.
    pub layout: u32,
    /// Where the field is. `None` for a key that a map lacks, and for a method.
    pub index: Option<u16>,
    /// Weak. The method; the shape that a store leads to; or the callee, which for a closure is its function.
    pub value: Value,
    /// Weak. The class, the host type or the like in which the method was found.
    pub owner: Value,
}

impl Case {
    const fn of(value: Value) -> Self {
        Self { types: Types::NONE, layout: 0, index: None, value, owner: Value::NULL }
    }
}

/// What is known of one instruction.
#[derive(Clone, Copy, Default)]
pub struct Site {
    /// How often it has been watched.
    pub count: u16,
    /// Goes up when it meets something new.
    pub news: u16,
    /// Of its operands, or a call's first arguments. An operator's third is its result.
    pub types: [Types; 3],
    cases: [Option<Case>; Self::MOST_CASES],
    flags: u8,
    /// How often a guess about it has failed for no reason that shows here. Each time, less is guessed.
    pub caution: u8,
    /// Likewise for the loop that starts here.
    pub loop_caution: u8,
}

impl Site {
    const MOST_CASES: usize = 4;

    /// It has met a container that is frozen, holds references or has no layout, or a string that is not ASCII.
    pub const UNUSUAL: u8 = 1;
    /// It has met more cases than it lists.
    pub const MANY: u8 = 2;
    /// A trailing call has taken over its caller's frame, or has not.
    pub const REPLACES: u8 = 4;
    pub const KEEPS: u8 = 8;
    /// Its callee is often resumed from the interpreter, so the call must be a real one.
    pub const REAL_CALL: u8 = 16;
    /// As [`Self::UNUSUAL`], for a call's first argument.
    pub const ODD_ARGUMENT: u8 = 32;
    /// Some case names an object, which may die.
    pub(super) const HOLDS_OBJECTS: u8 = 64;

    #[inline(always)]
    pub fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    pub fn cases(&self) -> impl Iterator<Item = Case> + use<> {
        self.cases.into_iter().flatten()
    }

    pub(super) fn flag(&mut self, flag: u8) {
        self.news = self.news.wrapping_add((!self.has(flag)).into());
        self.flags |= flag;
    }

    fn flag_if(&mut self, condition: bool, flag: u8) {
        if condition {
            self.flag(flag);
        }
    }

    fn meet(&mut self, operand: usize, value: Value) {
        let types = Types::of(value);
        self.news = self.news.wrapping_add((!types.is_within(self.types[operand])).into());
        self.types[operand] |= types;
    }

    fn add(&mut self, case: Case) {
        if self.cases.contains(&Some(case)) {
            return;
        }
        self.flag_if(case.value.is_object() || case.owner.is_object(), Self::HOLDS_OBJECTS);
        match self.cases.iter_mut().find(|place| place.is_none()) {
            Some(place) => (*place, self.news) = (Some(case), self.news.wrapping_add(1)),
            None => self.flag(Self::MANY),
        }
    }

    pub(super) fn forget_unmarked(&mut self) {
        for case in &mut self.cases {
            *case = case.filter(|case| case.value.is_marked() && case.owner.is_marked());
        }
    }

    fn meet_container(&mut self, container: Value) {
        self.meet(0, container);
        let is_odd_list = container.as_list().is_some_and(|list| !list.is_plain());
        let is_odd_object = container.downcast::<Userdata>().is_some() && Buffer::of(container).is_none();
        self.flag_if(
            is_odd_list || is_odd_object || container.as_string().is_some_and(|text| !text.is_narrow()),
            Self::UNUSUAL,
        );
    }

    /// Notes where a struct or a map has this field. A store of `stored` may add it.
    fn meet_field(&mut self, vm: &mut Vm, container: Value, name: Str, stored: Option<Value>) {
        let (key, types) = (Key::of_string(name), Types::of(container));
        if let Some(instance) = container.downcast::<Userdata>() {
            return self.add(Case { types, owner: instance.ty.into(), ..Case::of(Value::NULL) });
        }
        if let Some(map) = container.as_map().filter(|map| map.holds_references() && stored.is_none())
            && let Some((shape, index)) = map.shape().zip(map.position_in_shape(key))
        {
            return self.add(Case { types, index: Some(index as u16), owner: shape.into(), ..Case::of(Value::NULL) });
        }
        let place = match (container.as_record(), container.as_map().and_then(|map| map.cacheable_shape())) {
            _ if stored.is_some() && container.is_frozen_container() => None,
            (Some(record), _) if !record.holds_references() => {
                record.ty().index_of_key(key).map(|index| (record.layout(), Some(index), Value::NULL))
            }
            (_, Some(shape)) => container.as_map().and_then(|map| match shape.index_of(key) {
                None if stored.is_some() => {
                    let longer = vm.heap.shape_with(shape, key.value().as_string()?).ok()??;
                    Some((map.layout(), None, longer.into()))
                }
                index => Some((map.layout(), index, Value::NULL)),
            }),
            _ => None,
        };
        match place.filter(|&(_, index, _)| index.is_none_or(|index| index < u16::MAX.into())) {
            Some((layout, index, value)) => {
                self.add(Case { types, layout, index: index.map(|index| index as u16), value, owner: Value::NULL })
            }
            None => self.flag(Self::UNUSUAL),
        }
    }

    fn meet_method(&mut self, vm: &mut Vm, container: Value, name: Str) {
        let (types, owner) = (Types::of(container), super::helpers::owner_of(container));
        let plain_record = container.as_record().filter(|record| !record.holds_references());
        if let Some(method) = ClassVersion::of(container).and_then(|version| version.method(name)) {
            match plain_record {
                Some(record) => self.add(Case { types, layout: record.layout(), ..Case::of(method) }),
                None => self.flag(Self::UNUSUAL),
            }
        } else if types.meets(Types::RECORD | Types::MAP) {
            self.meet_field(vm, container, name, None);
        } else {
            let method = match (container.downcast::<Class>(), container.downcast::<Userdata>()) {
                (Some(class), _) => class.version().static_function(name),
                (_, Some(instance)) => instance.ty.method(name).map(Value::from),
                _ if Vm::has_core_methods(container) => vm.prepare_core_method(name.bytes()),
                _ => Vm::fiber_method(name.bytes()).filter(|_| Vm::passes_itself(container)).map(Value::from),
            };
            match method {
                Some(method) => self.add(Case { types, owner, ..Case::of(method) }),
                None => self.flag(Self::UNUSUAL),
            }
        }
    }

    fn meet_reference(&mut self, reference: Value) {
        self.meet(0, reference);
        self.flag_if(reference.as_cell().is_some_and(|cell| cell.get().is_reference()), Self::UNUSUAL);
    }

    fn meet_callee(&mut self, callee: Value) {
        match callee.as_closure() {
            Some(closure) => self.add(Case::of(closure.function())),
            // A bound method is made anew for each use.
            None if callee.downcast::<Method>().is_some_and(|method| !method.receiver.is_null()) => {
                self.flag(Self::UNUSUAL)
            }
            None if crate::vm::is_callable(callee) => self.add(Case::of(callee)),
            // A variable that cannot be called hides nothing. Its type must show that.
            None if let Some(types) =
                Types::of(callee).kinds().find(|&kind| kind.is_within(Types::PLAIN & !Types::OBJECT)) =>
            {
                self.add(Case { types, ..Case::of(Value::NULL) })
            }
            None => self.flag(Self::UNUSUAL),
        }
    }
}

impl Vm {
    /// Notes what the instruction at `pc` of the top frame is about to meet.
    pub(super) fn take_feedback(&mut self, function: Gc<Function>, pc: Target, site: &mut Site) -> Option<()> {
        use Instruction::*;
        site.count = site.count.saturating_add(1);
        let (frame, source, unit) = (self.stack.frame(), function.get().source(), function.unit);
        let value = |vm: &mut Self, operand: Operand| vm.operand(function, frame, operand).ok();
        let name = |vm: &mut Self, id| unit.string(&mut vm.heap, id).ok().filter(|name| name.len() < COSTLY_NAME);
        match source.code[pc as usize] {
            Binary { op, left, right, .. } => {
                let (left, right) = (value(self, left)?, value(self, right)?);
                site.meet(0, left);
                site.meet(1, right);
                if left.is_number() && right.is_number() && (op != BinaryOp::Remainder || right.double() != 0.0) {
                    site.meet(2, self.binary(op, left, right).ok()?);
                } else if let Some(record) = left.as_record() {
                    match ClassVersion::of(left)
                        .and_then(|it| it.operator(op, 2))
                        .filter(|_| !record.holds_references())
                    {
                        Some(method) => {
                            site.add(Case { types: Types::RECORD, layout: record.layout(), ..Case::of(method) })
                        }
                        None => site.flag(Site::UNUSUAL),
                    }
                }
            }
            Compare { left, right, .. } | JumpIfCompare { left, right, .. } => {
                site.meet(0, value(self, left)?);
                site.meet(1, value(self, right)?);
            }
            Unary { op: UnaryOp::Load, src, .. } => site.meet_reference(value(self, src)?),
            Store { reference, .. } => site.meet_reference(frame.get(reference)),
            Unary { src, .. } | Format { src, .. } | Spread { src, .. } | ReturnReference { src } => {
                site.meet(0, value(self, src)?)
            }
            Iterate { src, .. } => site.meet_container(value(self, src)?),
            JumpIf { condition: held, .. } | JumpIfFunction { value: held, .. } => site.meet(0, frame.get(held)),
            Next { state, .. } => {
                site.meet_container(frame.get(state));
                site.meet(1, frame.get(state + 2));
                site.add(Case::of(Value::count(super::helpers::LoopKind::of(frame.get(state)) as usize)));
            }
            GetIndex { container, key, .. } | GetArgument { container, key, .. } => {
                site.meet_container(frame.get(container));
                site.meet(1, value(self, key)?);
            }
            SetIndex { container, key, src } => {
                site.meet_container(frame.get(container));
                site.meet(1, value(self, key)?);
                site.meet(2, value(self, src)?);
            }
            GetField { container, name: id, .. } => {
                site.meet(0, frame.get(container));
                name(self, id).map(|name| site.meet_field(self, frame.get(container), name, None))?;
            }
            SetField { container, name: id, src } => {
                let stored = value(self, src)?;
                site.meet(0, frame.get(container));
                site.meet(1, stored);
                name(self, id).map(|name| site.meet_field(self, frame.get(container), name, Some(stored)))?;
            }
            GetMethod { container, name: id, .. } => {
                site.meet(0, frame.get(container));
                name(self, id).map(|name| site.meet_method(self, frame.get(container), name))?;
            }
            GetSuper { base, .. } | Is { class: base, .. } => site.meet_callee(frame.get(base)),
            NewMap { entries, .. } => {
                for &[_, item] in source.operands[entries.range()].as_chunks().0 {
                    site.flag_if(item.as_register().is_some_and(|held| frame.get(held).is_null()), Site::UNUSUAL);
                }
            }
            Call { call, .. } => self.take_call_feedback(function, &source.calls[call as usize], site)?,
            _ => {}
        }
        Some(())
    }

    fn take_call_feedback(&mut self, function: Gc<Function>, call: &CallSite, site: &mut Site) -> Option<()> {
        let frame = self.stack.frame();
        if call.mode == CallMode::Trailing {
            let replaces = frame.link().return_site().has(ReturnSite::IGNORES_RESULT);
            site.flag(if replaces { Site::REPLACES } else { Site::KEEPS });
        }
        let (callee, receiver) = match call.callee {
            Callee::Value(value) | Callee::Variable { value, .. } => (Some(frame.get(value)), None),
            Callee::Method { value, receiver } => (Some(frame.get(value)), Some(frame.get(receiver))),
            Callee::Global { name, .. } => {
                let global = self.unit_global(function.unit, name).ok()?;
                (Global::source(global).variable().filter(|&held| self.is_callable(held)), None)
            }
        };
        callee.into_iter().for_each(|callee| site.meet_callee(callee));
        // The receiver counts as an argument where a core function gets it as one.
        let receiver = receiver.filter(|&receiver| Self::passes_itself(receiver));
        let written = &function.get().source().arguments[call.arguments.range()];
        for index in 0..(written.len() + usize::from(receiver.is_some())).min(site.types.len()) {
            let argument = match index.checked_sub(receiver.is_some().into()) {
                Some(index) => self.operand(function, frame, written[index].value).ok()?,
                None => receiver?,
            };
            site.meet(index, argument);
            let is_odd_text = index == 0 && argument.as_string().is_some_and(|text| !text.is_narrow());
            let is_odd_list = index == 0 && argument.as_list().is_some_and(|list| !list.is_plain());
            site.flag_if(is_odd_text || is_odd_list, Site::ODD_ARGUMENT);
        }
        Some(())
    }
}
