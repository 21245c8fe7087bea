//! Loads and stores of the heap, and calls of the helpers that keep to it.
//!
//! Memory is divided into *areas*, as bits of a word. A load is used again until its area is written.

use super::state::{Binding, MOST_GLOBALS};
use super::*;

/// Only a call can change it.
pub const FIXED: u64 = 0;
pub const LIST_LENGTH: u64 = 1;
/// Where a list's items are, and its capacity. The collector may change these.
pub const LIST_ROOM: u64 = 1 << 1;
pub const LIST_ITEM: u64 = 1 << 2;
pub const LISTS: u64 = LIST_LENGTH | LIST_ROOM | LIST_ITEM;
/// A map's layout, and where its values or a table's entries are.
pub const MAP_SHAPE: u64 = 1 << 3;
pub const CELL: u64 = 1 << 4;
const FIELD_AREAS: usize = 20;
const FIRST_MAP_FIELD: usize = 5;
const FIRST_RECORD_FIELD: usize = FIRST_MAP_FIELD + FIELD_AREAS;
const FIRST_GLOBAL: usize = FIRST_RECORD_FIELD + FIELD_AREAS;
pub const MAPS: u64 = MAP_SHAPE | ((1 << FIELD_AREAS) - 1) << FIRST_MAP_FIELD;
pub const RECORDS: u64 = ((1 << FIELD_AREAS) - 1) << FIRST_RECORD_FIELD;
/// What a reference leads to. Any store may change that.
pub const REFERRED: u64 = 1 << 63;
pub const EVERYTHING: u64 = u64::MAX;

pub fn field_area(container: Types, index: usize) -> u64 {
    1 << (if container == Types::MAP { FIRST_MAP_FIELD } else { FIRST_RECORD_FIELD } + index % FIELD_AREAS)
}

pub fn global_area(index: usize) -> u64 {
    1 << (FIRST_GLOBAL + index)
}

/// A place in memory.
#[derive(Clone, Copy)]
pub struct Place {
    base: NodeId,
    index: NodeId,
    width: Width,
    offset: i32,
    area: u64,
}

impl Place {
    pub fn new(base: NodeId, offset: usize, width: Width, area: u64) -> Self {
        Self { base, index: NONE, width, offset: offset as i32, area }
    }

    pub fn word(base: NodeId, offset: usize, area: u64) -> Self {
        Self::new(base, offset, Width::Full, area)
    }

    pub fn offset(self) -> i32 {
        self.offset
    }

    fn key(self) -> Key {
        Key(Op::Load(self.width, self.offset), Form::Nothing, [self.base, self.index])
    }
}

/// The address of a helper.
macro_rules! helper {
    ($($path:ident)::+) => { crate::vm::tier::$($path)::+ as *const () as usize };
}
pub(super) use helper;

impl Builder<'_> {
    /// The place so many of its widths further on.
    pub fn indexed(&self, place: Place, index: NodeId) -> Place {
        match self.node(index).constant().filter(|&index| index < 1 << 20) {
            Some(index) => Place { offset: place.offset + index as i32 * place.width as i32, ..place },
            None => Place { index, ..place },
        }
    }

    /// A load that is never used again.
    pub fn load_afresh(&mut self, place: Place, form: Form, types: Types) -> NodeId {
        let span =
            if place.width == Width::Full { Span::ANY } else { Span::new(0, (1 << (8 * place.width as u32)) - 1) };
        let span = if form == Form::Int { span.intersection(Span::NATURAL) } else { span };
        self.append(Node {
            types,
            span,
            ..Node::new(Op::Load(place.width, place.offset), form, &[place.base, place.index])
        })
    }

    /// A value that was just stored comes back in the form that it had.
    pub fn load_as(&mut self, place: Place, form: Form, types: Types) -> NodeId {
        self.recall(place.key()).unwrap_or_else(|| {
            let node = self.load_afresh(place, form, types);
            self.note_content(place, node);
            node
        })
    }

    pub fn load_word(&mut self, place: Place) -> NodeId {
        self.load_as(place, Form::Word, Types::ANY)
    }

    /// Of a length, or anything else below 2^31.
    pub fn load_count(&mut self, place: Place) -> NodeId {
        self.load_as(place, Form::Int, Types::NATURAL)
    }

    pub fn note_content(&mut self, place: Place, node: NodeId) {
        self.remember(place.key(), place.area, node);
    }

    /// Stores bits in a new object, or in anything else that no load has seen.
    pub fn store_afresh(&mut self, place: Place, bits: NodeId) {
        self.effect(Op::Store(place.width, place.offset), &[place.base, place.index, bits]);
    }

    pub fn store_word(&mut self, place: Place, bits: NodeId) {
        self.overwrite(place.area);
        self.store_afresh(place, bits);
        self.note_content(place, bits);
    }

    /// Stores into an object. If the value may be virtual, [`Self::boxed`] must have seen it before anything changed.
    pub fn store_value(&mut self, place: Place, node: NodeId) {
        let value = self.boxed(node);
        self.barrier(value);
        self.overwrite(place.area);
        self.store_afresh(place, value);
        self.note_content(place, self.settled(node));
    }

    pub fn barrier(&mut self, value: NodeId) {
        if !self.types(value).is_within(Types::IMMEDIATE) {
            self.effect(Op::Barrier, &[value]);
        }
    }

    /// Forgets what these areas hold.
    pub fn overwrite(&mut self, areas: u64) {
        let areas = if areas == LIST_ROOM { areas } else { areas | REFERRED };
        self.written |= areas;
        self.state.known.retain(|&(number, _)| self.key_areas[usize::from(number)] & areas == 0);
        for index in (0..MOST_GLOBALS.min(self.state.bindings.len())).filter(|&index| global_area(index) & areas != 0) {
            self.state.bindings[index] = Binding::UNKNOWN;
        }
    }

    /// Lets the collector work. It comes before a helper that allocates.
    pub fn collect(&mut self) {
        self.append_exiting(Node::new(Op::Collect, Form::Nothing, &[]), Cause::Passing);
        self.overwrite(LIST_ROOM);
    }

    /// Calls a helper with these nodes as values or words. The result may be any bits.
    pub fn call_helper(&mut self, address: usize, is_rare: bool, arguments: &[NodeId]) -> NodeId {
        let mut inputs = [NONE; 5];
        // Making an object may let the collector work, so that comes first.
        arguments
            .iter()
            .for_each(|&argument| _ = (self.node(argument).op == Op::Virtual).then(|| self.boxed(argument)));
        inputs.iter_mut().zip(arguments).for_each(|(input, &argument)| *input = self.boxed(argument));
        self.append(Node::new(Op::Helper { address, is_rare }, Form::Value, &inputs))
    }

    /// As [`Self::call_helper`], for one that gives a value of these types, or declines. Then the code exits.
    pub fn help(&mut self, address: usize, arguments: &[NodeId], types: Types) -> NodeId {
        let result = self.call_helper(address, false, arguments);
        self.accept(result, types)
    }

    /// As [`Self::help`], for one that only reads these areas, and takes one or two arguments.
    pub fn help_once(&mut self, address: usize, arguments: &[NodeId], areas: u64) -> NodeId {
        let key =
            Key(Op::Helper { address, is_rare: false }, Form::Value, [arguments[0], arguments[arguments.len() - 1]]);
        self.recall(key).unwrap_or_else(|| {
            let result = self.help(address, arguments, Types::PLAIN);
            self.remember(key, areas, result);
            result
        })
    }

    pub fn accept(&mut self, result: NodeId, types: Types) -> NodeId {
        self.expect(result, Types::PLAIN);
        self.learn(result, types, Span::ANY);
        result
    }
}
