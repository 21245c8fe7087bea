//! A compiled pattern, and the search that steps through it.
//!
//! `regex-automata` builds the automaton. It is then copied into the VM's own memory as plain data, where it counts
//! towards the limit. The search follows every possible path at once, in the order in which backtracking would try
//! them, so it reads the text once.

use std::cell::RefCell;

use regex_automata::nfa::thompson::{self, NFA, State, Transition};
use regex_automata::util::look::{Look, LookMatcher};
use regex_automata::util::primitives::StateID;

use super::syntax::{self, Refusal};
use crate::heap::{Allocated, Gc, HeapVec, Managed, Map, Marker, OutOfMemory, Str, Value, utf8};
use crate::stdlib::failure::{Attempt, Trouble};
use crate::stdlib::members::PIECE;
use crate::support::budget::is_available;
use crate::vm::{Outcome, Vm};

const LONGEST_PATTERN: usize = 1 << 18;
const LARGEST_AUTOMATON: usize = 32 << 20;
/// Generous sizes of what the crates hold while they work, for a byte of the pattern and for a state.
const PARSING_BYTES: usize = 512;
const COMPILING_BYTES: usize = 128;

/// In a slot: its group has taken no part.
pub const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy)]
enum Step {
    /// Takes a byte by one of a run of edges, which are sorted.
    Byte {
        first: u32,
        end: u32,
    },
    /// Goes on by each of a run of edges, in order of preference, without taking a byte.
    Fork {
        first: u32,
        end: u32,
    },
    Look {
        look: Look,
        next: u32,
    },
    /// Notes the position in a slot. A group has two, for its start and its end.
    Save {
        slot: u32,
        next: u32,
    },
    Match,
}

#[derive(Clone, Copy)]
struct Edge {
    low: u8,
    high: u8,
    next: u32,
}

pub struct Automaton {
    steps: HeapVec<Step>,
    edges: HeapVec<Edge>,
    start: u32,
    /// Whether a match can start with each byte. All are set if it can be empty.
    starters: [bool; 256],
    is_anchored: bool,
    /// Without group 0.
    pub group_count: usize,
    /// From each name to its group's number. No script ever holds it.
    pub names: Map,
    scratch: RefCell<Scratch>,
}

impl Managed for Automaton {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.names);
    }
}

/// What a search needs, kept for the next.
struct Scratch {
    /// The round in which each step was last reached.
    reached: HeapVec<u32>,
    round: u32,
    pending: HeapVec<Pending>,
    slots: HeapVec<u32>,
    /// Paths in order of preference, each as its step and then its slots.
    paths: [HeapVec<u32>; 2],
}

#[derive(Clone, Copy)]
enum Pending {
    Reach(u32),
    Restore { slot: u32, position: u32 },
}

pub fn compile(vm: &mut Vm, pattern: Str) -> Attempt<Gc<Automaton>> {
    let malformed =
        |reason: &str| Trouble::failure("syntax", format!("Faulty pattern \"{}\": {reason}", pattern.quoted()));
    if pattern.len() > LONGEST_PATTERN {
        return Err(malformed(&format!("it is longer than {LONGEST_PATTERN} bytes")));
    }
    // The crates can be neither stopped nor refused memory, so each of their two steps is paid for first.
    let pay = |vm: &mut Vm, units: usize, bytes: usize| -> Outcome<()> {
        vm.heap.memory().admit(units * bytes)?;
        is_available(units * bytes).then_some(()).ok_or(OutOfMemory)?;
        vm.charge(500 + 50 * units as u64)
    };
    pay(vm, pattern.len(), PARSING_BYTES)?;
    let text = with_strays_replaced(pattern.bytes());
    let parsed = syntax::parse(&text).map_err(|refusal| match refusal {
        Refusal::Malformed(reason, at) => malformed(&format!("{reason}, at index {}", text[..at].chars().count())),
        Refusal::Unsupported(what) => {
            vm.reject(format_args!("was given \"{}\": the use of {what} is not supported", pattern.quoted())).into()
        }
    })?;
    pay(vm, (parsed.weight as usize).min(LARGEST_AUTOMATON / 32), COMPILING_BYTES)?;
    let config = thompson::Config::new().nfa_size_limit(Some(LARGEST_AUTOMATON));
    let nfa =
        NFA::compiler().configure(config).build_from_hir(&parsed.tree).map_err(|_| malformed("it is too large"))?;
    let names = Map::new(&mut vm.heap)?;
    for (name, number) in &parsed.names {
        names.set_text(&mut vm.heap, name.as_bytes(), Value::count(*number))?;
    }
    let automaton = Automaton::copy_of(vm, &nfa, parsed.group_count, names)?;
    Ok(vm.heap.boxed(automaton)?)
}

/// A stray byte in a pattern stands for what one in the text matches as.
fn with_strays_replaced(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| char::REPLACEMENT_CHARACTER));
    }
    text
}

impl Automaton {
    fn copy_of(vm: &Vm, nfa: &NFA, group_count: usize, names: Map) -> Allocated<Self> {
        let (mut steps, mut edges) = (vm.heap.vector(), vm.heap.vector());
        let mut run = |new: &mut dyn Iterator<Item = Edge>| -> Allocated<(u32, u32)> {
            let first = edges.len() as u32;
            for edge in new {
                edges.push(edge)?;
            }
            Ok((first, edges.len() as u32))
        };
        let edge = |range: &Transition| Edge { low: range.start, high: range.end, next: range.next.as_u32() };
        let branch = |next: &StateID| Edge { low: 0, high: 0, next: next.as_u32() };
        let (byte, fork) = (|(first, end)| Step::Byte { first, end }, |(first, end)| Step::Fork { first, end });
        steps.reserve(nfa.states().len())?;
        for state in nfa.states() {
            steps.push(match state {
                State::ByteRange { trans } => byte(run(&mut [edge(trans)].into_iter())?),
                State::Sparse(sparse) => byte(run(&mut sparse.transitions.iter().map(edge))?),
                State::Dense(dense) => {
                    let single = |low| Some(Edge { low, high: low, next: dense.matches_byte(low)?.as_u32() });
                    byte(run(&mut (0..=u8::MAX).filter_map(single))?)
                }
                State::Union { alternates } => fork(run(&mut alternates.iter().map(branch))?),
                State::BinaryUnion { alt1, alt2 } => fork(run(&mut [alt1, alt2].into_iter().map(branch))?),
                State::Fail => fork((0, 0)),
                State::Look { look, next } => Step::Look { look: *look, next: next.as_u32() },
                State::Capture { slot, next, .. } => Step::Save { slot: slot.as_u32(), next: next.as_u32() },
                State::Match { .. } => Step::Match,
            })?;
        }
        let (mut reached, mut slots) = (vm.heap.vector(), vm.heap.vector());
        reached.resize(steps.len(), 0)?;
        slots.resize(2 * (group_count + 1), UNSET)?;
        let paths = [vm.heap.vector(), vm.heap.vector()];
        let scratch = RefCell::new(Scratch { reached, round: 0, pending: vm.heap.vector(), slots, paths });
        let (start, is_anchored) = (nfa.start_anchored().as_u32(), nfa.is_always_start_anchored());
        let mut automaton =
            Self { steps, edges, start, starters: [false; 256], is_anchored, group_count, names, scratch };
        automaton.find_starters(vm)?;
        Ok(automaton)
    }

    /// One that only tells a match of its groups. It must never search.
    #[cfg(feature = "snapshots")]
    pub fn with_only_groups(vm: &Vm, group_count: usize, names: Map) -> Self {
        let (heap, starters) = (&vm.heap, [false; 256]);
        let (reached, slots, paths) = (heap.vector(), heap.vector(), [heap.vector(), heap.vector()]);
        let scratch = RefCell::new(Scratch { reached, round: 0, pending: heap.vector(), slots, paths });
        Self {
            steps: heap.vector(),
            edges: heap.vector(),
            start: 0,
            starters,
            is_anchored: true,
            group_count,
            names,
            scratch,
        }
    }

    fn find_starters(&mut self, vm: &Vm) -> Allocated<()> {
        let (mut seen, mut pending) = (vm.heap.vector(), vm.heap.vector());
        seen.resize(self.steps.len(), false)?;
        pending.push(self.start)?;
        while let Some(step) = pending.pop() {
            if std::mem::replace(&mut seen[step as usize], true) {
                continue;
            }
            match self.steps[step as usize] {
                Step::Match => self.starters.fill(true),
                Step::Look { next, .. } | Step::Save { next, .. } => pending.push(next)?,
                Step::Fork { first, end } => {
                    self.run(first, end).iter().try_for_each(|edge| pending.push(edge.next))?
                }
                Step::Byte { first, end } => {
                    for edge in &self.edges[first as usize..end as usize] {
                        self.starters[edge.low.into()..=edge.high.into()].fill(true);
                    }
                }
            }
        }
        // Skipping must stop at the start of a character, and any byte beyond ASCII may be a stray one.
        if self.starters[0x80..].contains(&true) {
            self.starters[0x80..].fill(true);
        }
        Ok(())
    }

    #[inline(always)]
    fn run(&self, first: u32, end: u32) -> &[Edge] {
        &self.edges[first as usize..end as usize]
    }

    /// Finds the first match in `text` that starts at or after the byte `from`, and puts its slots in `found`.
    pub fn search(&self, vm: &mut Vm, text: &[u8], from: usize, found: &mut HeapVec<u32>) -> Outcome<bool> {
        let mut scratch = self.scratch.borrow_mut();
        let mut search = Search { automaton: self, scratch: &mut scratch, text, work: 0, looks: LookMatcher::new() };
        found.clear();
        let outcome = search.run(vm, from, found);
        for paths in &mut scratch.paths {
            paths.clear();
        }
        scratch.pending.clear();
        outcome.map(|()| !found.is_empty())
    }
}

struct Search<'a> {
    automaton: &'a Automaton,
    scratch: &'a mut Scratch,
    text: &'a [u8],
    /// Steps taken and not yet charged.
    work: usize,
    looks: LookMatcher,
}

impl Search<'_> {
    fn run(&mut self, vm: &mut Vm, mut at: usize, found: &mut HeapVec<u32>) -> Outcome<()> {
        let (automaton, text, width) = (self.automaton, self.text, 1 + self.scratch.slots.len());
        let mut is_fresh = true;
        loop {
            if self.scratch.paths[0].is_empty() {
                if !found.is_empty() || automaton.is_anchored && at > 0 {
                    return Ok(());
                }
                let skipped = self.skip_to_starter(vm, at)?;
                if is_fresh || skipped != at {
                    self.next_round();
                }
                (at, is_fresh) = (skipped, false);
            }
            // A match that starts here is the last choice, and none at all once an earlier one is known.
            if found.is_empty() && text.get(at).is_none_or(|&byte| automaton.starters[usize::from(byte)]) {
                self.scratch.slots.fill(UNSET);
                self.work += width / 8;
                self.reach(automaton.start, at, 0)?;
            }
            let length = if at < text.len() { utf8::char_length(&text[at..]) } else { 0 };
            let bytes = match &text[at..at + length] {
                [] => &[0],
                [0x80..=0xff] => "\u{fffd}".as_bytes(),
                bytes => bytes,
            };
            for &byte in bytes {
                self.next_round();
                for path in (0..self.scratch.paths[0].len()).step_by(width) {
                    let Scratch { paths, slots, .. } = &mut *self.scratch;
                    let held = &paths[0][path + 1..path + width];
                    let Step::Byte { first, end } = automaton.steps[paths[0][path] as usize] else {
                        // The paths after this one are worse than its match.
                        found.clear();
                        found.extend_from_slice(held)?;
                        break;
                    };
                    let edge = automaton.run(first, end).iter().find(|edge| byte <= edge.high);
                    if let Some(edge) = edge.filter(|edge| edge.low <= byte && length > 0) {
                        slots.copy_from_slice(held);
                        self.reach(edge.next, at + length, 1)?;
                    }
                }
                self.scratch.paths.swap(0, 1);
                self.scratch.paths[1].clear();
                vm.charge(1 + std::mem::take(&mut self.work) as u64)?;
            }
            if length == 0 {
                return Ok(());
            }
            at += length;
        }
    }

    fn skip_to_starter(&self, vm: &mut Vm, mut at: usize) -> Outcome<usize> {
        loop {
            let piece = self.text[at..].iter().take(PIECE);
            let count = piece.take_while(|&&byte| !self.automaton.starters[usize::from(byte)]).count();
            vm.charge_items(count)?;
            at += count;
            if count < PIECE {
                return Ok(at);
            }
        }
    }

    #[inline]
    fn next_round(&mut self) {
        if self.scratch.round == u32::MAX {
            self.scratch.reached.fill(0);
            self.scratch.round = 0;
        }
        self.scratch.round += 1;
    }

    /// Adds to a list a path for each step that takes a byte or matches, and is reached from `step` without a byte.
    fn reach(&mut self, mut step: u32, at: usize, list: usize) -> Allocated<()> {
        let Scratch { reached, round, pending, slots, paths } = &mut *self.scratch;
        loop {
            self.work += 1;
            // A step that has been reached in this round was reached by a better path.
            let is_new = std::mem::replace(&mut reached[step as usize], *round) != *round;
            let next = match self.automaton.steps[step as usize] {
                _ if !is_new => None,
                Step::Byte { .. } | Step::Match => {
                    self.work += slots.len() / 8;
                    paths[list].push(step)?;
                    paths[list].extend_from_slice(slots)?;
                    None
                }
                Step::Look { look, next } => self.looks.matches(look, self.text, at).then_some(next),
                Step::Save { slot, next } => {
                    pending.push(Pending::Restore { slot, position: slots[slot as usize] })?;
                    slots[slot as usize] = at as u32;
                    Some(next)
                }
                Step::Fork { first, end } => {
                    let edges = self.automaton.run(first, end);
                    edges.iter().skip(1).rev().try_for_each(|edge| pending.push(Pending::Reach(edge.next)))?;
                    edges.first().map(|edge| edge.next)
                }
            };
            step = match next {
                Some(next) => next,
                None => loop {
                    match pending.pop() {
                        Some(Pending::Reach(step)) => break step,
                        Some(Pending::Restore { slot, position }) => slots[slot as usize] = position,
                        None => return Ok(()),
                    }
                },
            };
        }
    }
}
