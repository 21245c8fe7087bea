//! `for`-`in`: the full meaning of `Iterate` and `Next`.
//!
//! A loop keeps its state in three registers. Positions are plain integers, which look like tiny numbers.
//!
//! | Over | First | Second | Third |
//! |---|---|---|---|
//! | a list | the list | the index | |
//! | a list, if the host has stated a longest container | null | the index | the list |
//! | a string | the string | the offset | the index |
//! | a range of integers, with one name | the next number | the rounds left | the step |
//! | any other range | the range | the index | |
//! | a fiber | the fiber | the index | what it has just yielded |
//! | a map or a table | see [`Walk`] | | |
//!
//! Forged code can put any values there, so all are checked as they are used.

use super::stack::{Frame, HEADER, Special, Strand, StrandKind, StrandState};
use crate::bytecode::{self, Instruction, Register, Target};
use crate::heap::{Gc, Map, Range, Table, Value, Walk};
use crate::vm::{ClassVersion, Outcome, Vm};

pub(super) type LoopState = [Value; 3];

/// How a loop starts.
pub(super) enum Start {
    With(LoopState),
    /// This method of the subject gives what to loop over.
    Asking(Value),
}

pub(super) enum Round {
    /// With the value of the only name, or of the first and the second.
    Next(Value, Value),
    /// The fiber has to be asked.
    Fiber(Gc<Strand>),
    End,
}

/// Whether the loop that the `Iterate` at `pc` starts has one name, as far as the usual shape of a loop shows.
pub fn has_one_name(source: &bytecode::Function, pc: Target) -> bool {
    let Some(&Instruction::Jump { target }) = source.code.get(pc as usize + 1) else { return false };
    matches!(source.code[target as usize], Instruction::Next { second: None, .. })
}

/// The state for counting through a range by adding the step, if that is exact.
#[inline(always)]
pub(super) fn counting_state(start: f64, end: f64, step: f64) -> Option<LoopState> {
    const LARGEST: f64 = (1u64 << 51) as f64;
    let whole = |number: f64| (number.abs() <= LARGEST).then_some(number as i64).filter(|&it| it as f64 == number);
    let (first, stride) = (whole(start).filter(|_| start.to_bits() != (-0f64).to_bits())?, whole(step)?);
    let cut = (end.abs() <= LARGEST && stride != 0).then_some(end as i64)?;
    let distance = match stride > 0 {
        true => cut + i64::from((cut as f64) < end) - first,
        false => first - cut + i64::from(cut as f64 > end),
    };
    let rounds =
        if stride == 1 { distance.max(0) as u64 } else { (distance.max(0) as u64).div_ceil(stride.unsigned_abs()) };
    Some([start.into(), Value::raw_bits(rounds), step.into()])
}

#[inline(always)]
pub(super) fn set_state(frame: Frame, state: Register, values: LoopState) {
    (0..3).for_each(|index| frame.set(usize::from(state) + index, values[index]));
}

/// A position that forged code may have replaced by any value.
#[inline(always)]
pub(super) fn position(value: Value) -> u64 {
    value.bits() & ((1 << 53) - 1)
}

#[inline(always)]
pub(super) fn after(position: u64) -> Value {
    Value::raw_bits(position + 1)
}

#[inline(always)]
pub(super) fn index_value(position: u64) -> Value {
    (position as i64 as f64).into()
}

impl Vm {
    /// Cost bounds rely on no loop going over more items than this.
    pub fn set_longest_container(&mut self, items: Option<usize>) {
        self.longest_container = items;
        self.unlink_calls();
    }

    pub fn longest_container(&self) -> Option<usize> {
        self.longest_container
    }

    fn check_longest_container(&mut self, items: Option<usize>) -> Outcome<()> {
        match items.zip(self.longest_container).filter(|(items, longest)| items > longest) {
            Some((items, longest)) => Err(self.error(format_args!(
                "The loop would go over {items} items, and the longest container allowed has {longest}"
            ))),
            None => Ok(()),
        }
    }

    /// If `was_asked`, the subject is what an `iterate` method gave.
    pub(super) fn start_loop(&mut self, subject: Value, has_one_name: bool, was_asked: bool) -> Outcome<Start> {
        if self.longest_container.is_some() {
            self.check_longest_container(subject.as_map().map(Map::len).or(subject.as_table().map(Table::len)))?;
            if subject.as_list().is_some() {
                return Ok(Start::With([Value::NULL, Value::raw(0), subject]));
            }
        }
        let is_indexed = subject.as_list().is_some() || subject.as_string().is_some();
        if let Some(range) = subject.downcast::<Range>().filter(|_| has_one_name)
            && let Some(state) = counting_state(range.start(), range.end(), range.step())
        {
            return Ok(Start::With(state));
        }
        if is_indexed || subject.downcast::<Range>().is_some() || Strand::of(subject, StrandKind::Fiber).is_some() {
            return Ok(Start::With([subject, Value::raw(0), Value::raw(0)]));
        }
        if let Some(walk) = self.start_walk(subject)? {
            return Ok(Start::With(walk.0));
        }
        if was_asked {
            let found = self.type_phrase(subject);
            return Err(self.error(format_args!(
                "iterate() must give a list, a string, a map, a table, a range or a fiber, not {found}"
            )));
        }
        if let Some(method) = ClassVersion::of(subject).and_then(|version| version.method_named(b"iterate")) {
            return Ok(Start::Asking(method));
        }
        match self.hooked_iteration(subject) {
            // The hook must not run again if starting lacks memory.
            Some(given) => {
                let given = given?;
                self.rooting(&[given], |vm| vm.retrying(|vm| vm.start_loop(given, has_one_name, true)))?.map_err(
                    |fault| {
                        self.materialise(fault);
                        crate::vm::Fault::Raised
                    },
                )
            }
            None => Err(self.error(format_args!("Cannot iterate over {}", self.type_phrase(subject)))),
        }
    }

    /// Moves the loop whose state is in the top frame on. On failure the state is as it was.
    pub(super) fn next_round(&mut self, state: Register, has_two_names: bool) -> Outcome<Round> {
        let frame = self.stack.frame();
        let [subject, second, third] = std::array::from_fn(|index| frame.get(usize::from(state) + index));
        let at = position(second);
        let numbered = |index, item| if has_two_names { (index_value(index), item) } else { (item, Value::NULL) };
        let round = if let Some(list) = if subject.is_null() { third } else { subject }.as_list() {
            self.check_longest_container(subject.is_null().then(|| list.len()))?;
            let item = usize::try_from(at).ok().and_then(|at| list.get(at)).map(|item| self.load(item)).transpose()?;
            item.map(|item| ([subject, after(at), third], numbered(at, item)))
        } else if let Some(number) = subject.as_number() {
            let next = (number + third.double()).into();
            (at != 0).then(|| ([next, Value::raw_bits(at - 1), third], (subject, subject)))
        } else if let Some(string) = subject.as_string() {
            self.next_character(string, usize::try_from(at).unwrap_or(usize::MAX))?.map(|(character, offset)| {
                ([subject, Value::raw(offset), after(position(third))], numbered(position(third), character.into()))
            })
        } else if let Some(range) = subject.downcast::<Range>() {
            (*range).get(at as f64).map(|number| ([subject, after(at), third], numbered(at, number.into())))
        } else if let Some(fiber) = Strand::of(subject, StrandKind::Fiber) {
            return Ok(if fiber.state() == StrandState::Dead { Round::End } else { Round::Fiber(fiber) });
        } else if Walk::starts_with(subject) {
            let mut walk = Walk([subject, second, third]);
            self.next_entry(&mut walk, has_two_names)?.map(|entry| (walk.0, entry))
        } else {
            return Err(self.malformed("the state of a loop"));
        };
        // A loop that has ended keeps nothing alive.
        set_state(self.stack.frame(), state, round.map_or([Value::raw(0); 3], |(state, _)| state));
        Ok(round.map_or(Round::End, |(_, (first, second))| Round::Next(first, second)))
    }

    /// Has the VM go on in the fiber of a loop. The top frame is the loop's, and `link` is where its round ends.
    #[inline(always)]
    pub(super) fn ask_fiber(&mut self, fiber: Gc<Strand>, link: super::code::Ip) -> Outcome<()> {
        self.stack.set_top(wait_for_fiber(self.stack.frame(), link), 2);
        self.run_fiber(fiber, Value::NULL, false)
    }
}

/// Makes the frame in which a loop of `frame` waits for a fiber's next value.
#[inline(always)]
pub(super) fn wait_for_fiber(frame: Frame, link: super::code::Ip) -> Frame {
    // It lies in the scratch registers, which hold nothing between instructions.
    const { assert!(super::lower::SCRATCH >= HEADER + 2) };
    let waiting = frame.above_bytes(link.return_site().distance);
    waiting.set_link(link);
    waiting.set_callee(Special::Waiting);
    waiting
}
