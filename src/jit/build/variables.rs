//! Globals, cells and other references.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::state::{Binding, MOST_GLOBALS};
use super::*;
use crate::bytecode::StringId;
use crate::heap::offsets as at;
use crate::vm::tier::offsets;
use crate::vm::{OverloadSet, is_callable};

impl Builder<'_> {
    /// The index at which the state follows a global, if it does.
    fn followed(&mut self, global: Gc<Global>) -> Option<usize> {
        if !self.globals.contains(&global) && self.globals.len() < MOST_GLOBALS {
            self.globals.push(global);
        }
        self.globals.iter().position(|&known| known == global)
    }

    fn variable_place(&mut self, global: Gc<Global>) -> Place {
        self.hold(global.into());
        Place::word(self.word(offsets::address_of_variable(global) as u64), 0, memory::FIXED)
    }

    fn note_global(&mut self, global: Gc<Global>, node: NodeId) {
        self.followed(global)
            .into_iter()
            .for_each(|index| self.state.bind(index, Binding { node, ..Binding::UNKNOWN }));
    }

    /// What a variable holds. It exits unless that exists and is no reference.
    fn variable(&mut self, global: Gc<Global>) -> NodeId {
        let known = self.followed(global).map_or(NONE, |index| self.state.binding(index).node);
        if known != NONE {
            return known;
        }
        let place = self.variable_place(global);
        let value = self.load_afresh(place, Form::Value, Types::ANY);
        self.expect(value, Types::PLAIN);
        self.note_global(global, value);
        value
    }

    pub fn get_global(&mut self, name: StringId) -> Option<NodeId> {
        let meaning = self.vm.meaning_for_compiler(self.spot.function, name)?;
        match meaning.variable {
            Some(value) if meaning.is_fixed => Some(self.constant(value)),
            _ if self.spot.site().caution > 1 => None,
            Some(held) if held.is_reference() || self.spot.site().caution > 0 => {
                let place = self.variable_place(meaning.global);
                let held = self.load_afresh(place, Form::Value, Types::ANY);
                Some(self.help(helper!(helpers::read_through), &[held], Types::PLAIN))
            }
            Some(_) => Some(self.variable(meaning.global)),
            None => [meaning.functions, meaning.natives]
                .into_iter()
                .find(|set| !set.is_null())
                .map(|set| self.constant(set)),
        }
    }

    pub fn set_global(&mut self, name: StringId, node: NodeId) -> Option<()> {
        let global = self.vm.global_for_compiler(self.spot.function, name)?;
        (global.variable().is_some_and(|old| !old.is_reference()) && self.spot.site().caution == 0).then_some(())?;
        let (value, place) = (self.boxed(node), self.variable_place(global));
        self.variable(global);
        let address = self.word(offsets::address_of_variable(global) as u64);
        let kind = self.load_word(Place::new(address, offsets::GLOBAL_KIND, Width::Byte, memory::FIXED));
        let least_constant = self.word(offsets::LEAST_CONSTANT_KIND.into());
        self.guard(Condition::of(Test::Below, kind, least_constant));
        // Globals are roots, so this needs no barrier.
        self.store_afresh(place, value);
        self.overwrite(memory::REFERRED);
        self.written |= self.followed(global).map_or(0, memory::global_area);
        self.note_global(global, self.settled(node));
        Some(())
    }

    /// What a call of a global with `count` arguments calls.
    pub fn global_callee(&mut self, name: StringId, count: usize) -> Option<NodeId> {
        let meaning = self.vm.meaning_for_compiler(self.spot.function, name).filter(|it| !it.has_superseded)?;
        if let Some(function) = OverloadSet::select(meaning.functions, count) {
            return Some(self.constant(function));
        }
        match meaning.variable {
            Some(held) if meaning.is_fixed && is_callable(held) => return Some(self.constant(held)),
            Some(held) if !meaning.is_fixed => {
                // Whether the variable can be called decides what is, so it must stay of the same type.
                let types = Some(Types::of(held))
                    .filter(|types| types.is_within(Types::PLAIN) && self.spot.site().caution == 0)?;
                let value = self.variable(meaning.global);
                if types == Types::OBJECT {
                    return is_callable(held).then(|| self.expect_value(value, held));
                }
                self.expect(value, types);
                if is_callable(held) {
                    return Some(value);
                }
            }
            _ => {}
        }
        OverloadSet::select(meaning.natives, count).map(|native| self.constant(native))
    }

    /// Exits unless a node is this very object, and gives that as a constant.
    pub fn expect_value(&mut self, node: NodeId, wanted: Value) -> NodeId {
        let (value, wanted) = (self.boxed(node), self.boxed_constant(wanted));
        self.guard(Condition::of(Test::Equal, value, wanted));
        wanted
    }

    /// What a cell holds, with its place if it is not virtual. It exits for any other reference, or for a chain.
    pub fn cell_content(&mut self, cell: NodeId) -> (NodeId, Option<Place>) {
        let (content, place) = match self.state.object(cell).filter(|_| self.types(cell) == Types::CELL) {
            Some(object) => (object.fields[0], None),
            None => {
                let place = Place::word(self.object(cell, Types::CELL), at::CELL_VALUE, memory::CELL);
                (self.load_as(place, Form::Value, Types::ANY), Some(place))
            }
        };
        self.expect(content, Types::PLAIN);
        (content, place)
    }

    fn meets_only_cells(&self, reference: NodeId) -> bool {
        let site = self.spot.site();
        (site.types[0] == Types::CELL || self.types(reference) == Types::CELL)
            && !site.has(Site::UNUSUAL)
            && site.caution == 0
    }

    pub fn read_through(&mut self, reference: NodeId) -> Option<NodeId> {
        match self.types(reference) {
            types if types.is_within(Types::PLAIN) => Some(reference),
            _ if self.meets_only_cells(reference) => Some(self.cell_content(reference).0),
            _ => (self.spot.site().caution < 2)
                .then(|| self.help_once(helper!(helpers::read_through), &[reference], memory::REFERRED)),
        }
    }

    pub fn write_through(&mut self, reference: NodeId, value: NodeId) -> Option<()> {
        if !self.meets_only_cells(reference) {
            let site = self.spot.site();
            (site.types[0].meets(Types::REFERENCE) && site.caution == 0).then_some(())?;
            self.help(helper!(helpers::write_through), &[reference, value], Types::NULL);
            self.overwrite(memory::EVERYTHING);
            return Some(());
        }
        if self.cell_content(reference).1.is_none() && self.change_object(reference, 0, value) {
            return Some(());
        }
        self.boxed(value);
        let cell = self.boxed(reference);
        self.cell_content(cell).1.into_iter().for_each(|place| self.store_value(place, value));
        Some(())
    }
}
