//! Which registers hold a value that may yet be read.
//!
//! A register is *live* at an instruction if some path from there reads it before writing it. A function reads no
//! unwritten register exactly if only its starting registers are live at its entry, and no call has a live register
//! at or above its first free one. So one pass serves the verifier and whoever needs to know what a frame holds.
//!
//! The code that can be reached is cut into blocks, and one scan of each finds what it reads from outside and what it
//! leaves written. Liveness then spreads backward over the edges, for 64 registers at a time and only through the
//! blocks where one of them is live. That needs memory in proportion to the function, however many registers it has.
//! Its time can still be the product of blocks and registers, so it stops after [`WORK_PER_ITEM`] steps for each
//! instruction and operand.

use std::collections::BinaryHeap;

use super::*;

const WORK_PER_ITEM: usize = 64;

/// The most memory that [`prove`] takes for each of a function's [`items`].
pub(super) const BYTES_PER_ITEM: usize = 256;

type BlockId = u32;

/// A group of 64 registers: number *n* has those from 64 × *n* on.
type Group = u16;

fn group_and_bit(register: Register) -> (Group, u64) {
    (register / 64, 1 << (register % 64))
}

/// The registers of `group` from `first` on.
fn registers_from(first: usize, group: Group) -> u64 {
    u64::MAX.checked_shl(first.saturating_sub(usize::from(group) * 64) as u32).unwrap_or(0)
}

/// Why [`prove`] failed.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Unproved {
    /// Some path reads this register when it holds nothing.
    Unwritten(Register),
    /// Finding out would take too long.
    TooComplex,
}

/// The size of a function: its instructions and all that they name.
pub(super) fn items(function: &Function) -> usize {
    let Function { code, operands, captures, places, arguments, catches, argument_reads, .. } = function;
    code.len() + operands.len() + captures.len() + places.len() + arguments.len() + catches.len() + argument_reads.len()
}

/// Proves that `function`, whose structure has been checked, reads no register before writing it.
pub(super) fn prove(function: &Function) -> Result<(), Unproved> {
    Graph::of(function)?.spread(function, |_, _, _| {})
}

/// Makes a function safe without a proof: every register that it reads starts as `null`, and keeps its value across
/// calls. Code that needed no such help gives the same results, for a little more fuel and stack.
pub(super) fn clear_registers_on_entry(function: &mut Function, null: Operand) {
    let mut read = RegisterSet::default();
    function.code.iter().for_each(|instruction| function.for_each_read(instruction, |register| read.insert(register)));
    function.catches.iter().filter_map(|catch| catch.disable_depth).for_each(|register| read.insert(register));
    let unwritten = read.iter().filter(|&register| usize::from(register) >= function.starting_registers());
    let clearing: Vec<_> = unwritten.map(|dst| Instruction::Move { dst, src: null }).collect();
    function.for_each_position_in_code(|at| *at += clearing.len() as Target);
    if let Some(&first) = function.positions.first() {
        function.positions.splice(..0, clearing.iter().map(|_| first));
    }
    function.code.splice(..0, clearing);
    function.calls.iter_mut().for_each(|site| site.first_free = function.register_count);
}

#[derive(Clone, Default, Debug)]
pub struct RegisterSet {
    groups: Vec<u64>,
}

impl RegisterSet {
    pub fn contains(&self, register: Register) -> bool {
        let (group, bit) = group_and_bit(register);
        self.groups.get(usize::from(group)).is_some_and(|registers| registers & bit != 0)
    }

    /// In rising order.
    pub fn iter(&self) -> impl Iterator<Item = Register> {
        (0..(self.groups.len() * 64) as Register).filter(|&register| self.contains(register))
    }

    fn insert(&mut self, register: Register) {
        let (group, bit) = group_and_bit(register);
        self.add(group, bit);
    }

    fn add(&mut self, group: Group, registers: u64) {
        self.groups.resize(self.groups.len().max(usize::from(group) + 1), 0);
        self.groups[usize::from(group)] |= registers;
    }

    fn remove(&mut self, register: Register) {
        let (group, bit) = group_and_bit(register);
        self.groups.get_mut(usize::from(group)).into_iter().for_each(|registers| *registers &= !bit);
    }
}

/// The live registers of one verified function.
#[cfg_attr(not(feature = "snapshots"), allow(dead_code, reason = "the verifier needs only the proof"))]
pub struct Liveness {
    /// For each block: where it starts, and what is live there. In order.
    live_at_starts: Vec<(Target, Group, u64)>,
    leaders: Vec<Option<BlockId>>,
}

#[cfg_attr(not(feature = "snapshots"), allow(dead_code, reason = "the verifier needs only the proof"))]
impl Liveness {
    /// `None` if the function has so many blocks and live registers that this would take too long.
    pub fn of(function: &Function) -> Option<Self> {
        let (mut graph, mut live_at_starts) = (Graph::of(function).ok()?, Vec::new());
        let leaders = std::mem::take(&mut graph.leaders);
        let record = |block: &Block, group, live| live_at_starts.extend(block.start.map(|start| (start, group, live)));
        graph.spread(function, record).ok()?;
        live_at_starts.sort_unstable();
        Some(Self { live_at_starts, leaders })
    }

    /// The registers that are live just before the instruction at `pc` runs. Each has been written, if that
    /// instruction can be reached. It takes time in proportion to the straight code that follows.
    pub fn before(&self, function: &Function, pc: Target) -> RegisterSet {
        let mut live = RegisterSet::default();
        if self.leaders[pc as usize].is_some() {
            self.add_block(&mut live, pc, &[]);
            return live;
        }
        let last = last_of_block(function, &self.leaders, pc);
        for (to, unset) in successors(function, last) {
            self.add_block(&mut live, to, &unset);
        }
        for at in (pc..=last).rev() {
            for_each_certain_write(&function.code[at as usize], |register| live.remove(register));
            for_each_read_at(function, at, |register| live.insert(register));
        }
        if let Some(catch) = function.catch_at(pc) {
            self.add_block(&mut live, catch.target, &[catch.error]);
            catch.disable_depth.into_iter().for_each(|register| live.insert(register));
        }
        live
    }

    /// Adds what is live at the block that starts at `start`, except what the way there writes.
    fn add_block(&self, live: &mut RegisterSet, start: Target, written: &[Option<Register>]) {
        let first = self.live_at_starts.partition_point(|&(at, ..)| at < start);
        for &(_, group, registers) in self.live_at_starts[first..].iter().take_while(|&&(at, ..)| at == start) {
            let written = written.iter().flatten().map(|&register| group_and_bit(register));
            live.add(group, written.filter(|&(of, _)| of == group).fold(registers, |rest, (_, bit)| rest & !bit));
        }
    }
}

/// Calls `read` with each register that the instruction at `at` may read, the callee of an argument among them.
fn for_each_read_at(function: &Function, at: Target, mut read: impl FnMut(Register)) {
    function.for_each_read(&function.code[at as usize], &mut read);
    if let Some((site, _)) = function.call_of_argument_read(at) {
        site.callee.registers().into_iter().flatten().for_each(read);
    }
}

/// `Next` writes its names only if it jumps, so those belong to that edge.
fn for_each_certain_write(instruction: &Instruction, write: impl FnMut(Register)) {
    if !matches!(instruction, Instruction::Next { .. }) {
        instruction.for_each_write(write);
    }
}

/// Where the instruction at `at` leads unless it fails, each with the registers that only that way writes.
fn successors(function: &Function, at: Target) -> impl Iterator<Item = (Target, [Option<Register>; 2])> {
    let instruction = &function.code[at as usize];
    let names = match *instruction {
        Instruction::Next { first, second, .. } => [Some(first), second],
        _ => [None, None],
    };
    let jump = instruction.target().map(|target| (target, names));
    jump.into_iter().chain(instruction.falls_through().then_some((at + 1, [None, None])))
}

fn last_of_block(function: &Function, leaders: &[Option<BlockId>], mut at: Target) -> Target {
    while function.code[at as usize].falls_through() && leaders[at as usize + 1].is_none() {
        at += 1;
    }
    at
}

/// Instructions that run in a row, or none at all on an edge that writes registers.
#[derive(Clone, Default)]
struct Block {
    start: Option<Target>,
    is_reached: bool,
    /// The lowest first free register of its calls, if it makes any.
    first_killed: Option<Register>,
    /// The head of its list in [`Graph::edges`].
    last_edge_in: Option<u32>,
    /// Of the group being spread: what it leaves written, and what is live at its start.
    written: u64,
    live: u64,
    is_pending: bool,
}

struct Edge {
    from: BlockId,
    /// It is taken on an error, perhaps before the block has written anything.
    catches: bool,
    /// The edge before this one that leads to the same block.
    previous: Option<u32>,
}

/// Registers of one group that a block reads before writing them, and that it leaves written.
struct Summary {
    group: Group,
    block: BlockId,
    read: u64,
    written: u64,
}

#[derive(Default)]
struct Graph {
    /// By instruction: the block that starts there.
    leaders: Vec<Option<BlockId>>,
    /// Those with instructions come first, in the order of the code.
    blocks: Vec<Block>,
    edges: Vec<Edge>,
    summaries: Vec<Summary>,
    /// Blocks that have been reached and not yet scanned.
    unscanned: Vec<BlockId>,
    /// What the block being scanned has written, as a set and with the highest on top, where a call finds it.
    written: RegisterSet,
    highest_written: BinaryHeap<Register>,
}

impl Graph {
    fn of(function: &Function) -> Result<Self, Unproved> {
        let mut graph = Self::default();
        graph.cut(function);
        graph.reach(0);
        while let Some(block) = graph.unscanned.pop() {
            graph.scan(function, block)?;
        }
        graph.summaries.sort_unstable_by_key(|summary| summary.group);
        Ok(graph)
    }

    fn cut(&mut self, function: &Function) {
        self.leaders = vec![None; function.code.len()];
        let jumps = (1..).zip(&function.code).filter_map(|(next, jump)| Some([jump.target()?, next]));
        let catches = function.catches.iter().flat_map(|catch| [catch.start, catch.end, catch.target]);
        for start in jumps.flatten().chain(catches).chain([0]) {
            self.leaders.get_mut(start as usize).into_iter().for_each(|leader| *leader = Some(0));
        }
        for (start, leader) in (0..).zip(&mut self.leaders).filter(|(_, leader)| leader.is_some()) {
            *leader = Some(self.blocks.len() as BlockId);
            self.blocks.push(Block { start: Some(start), ..Block::default() });
        }
    }

    fn reach(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.blocks[block as usize].is_reached, true) {
            self.unscanned.push(block);
        }
    }

    fn note(&mut self, block: BlockId, register: Register, is_read: bool) {
        let (group, bit) = group_and_bit(register);
        let (read, written) = if is_read { (bit, 0) } else { (0, bit) };
        match self.summaries.last_mut() {
            Some(last) if (last.group, last.block) == (group, block) => {
                (last.read, last.written) = (last.read | read, last.written | written);
            }
            _ => self.summaries.push(Summary { group, block, read, written }),
        }
    }

    fn scan(&mut self, function: &Function, block: BlockId) -> Result<(), Unproved> {
        let Some(start) = self.blocks[block as usize].start else { return Ok(()) };
        let (last, mut first_killed) = (last_of_block(function, &self.leaders, start), None);
        for at in start..=last {
            let mut killed_and_read = None;
            for_each_read_at(function, at, |register| match first_killed {
                _ if self.written.contains(register) => {}
                Some(first) if register >= first => killed_and_read = Some(register),
                _ => self.note(block, register, true),
            });
            killed_and_read.map_or(Ok(()), |register| Err(Unproved::Unwritten(register)))?;
            let instruction = &function.code[at as usize];
            if let Instruction::Call { call, .. } = *instruction {
                let first_free = function.calls[call as usize].first_free;
                first_killed = Some(first_free.min(first_killed.unwrap_or(first_free)));
                while let Some(&register) = self.highest_written.peek().filter(|&&highest| highest >= first_free) {
                    self.highest_written.pop();
                    self.written.remove(register);
                }
            }
            for_each_certain_write(instruction, |register| {
                if !self.written.contains(register) {
                    self.written.insert(register);
                    self.highest_written.push(register);
                }
            });
        }
        while let Some(register) = self.highest_written.pop() {
            self.written.remove(register);
            self.note(block, register, false);
        }
        self.blocks[block as usize].first_killed = first_killed;
        for (to, written) in successors(function, last) {
            self.lead(block, to, false, None, written);
        }
        if let Some(catch) = function.catch_at(start) {
            self.lead(block, catch.target, true, catch.disable_depth, [catch.error, None]);
        }
        Ok(())
    }

    /// Adds an edge to the instruction `to`. If it reads or writes registers, it passes through a block of its own.
    fn lead(
        &mut self,
        from: BlockId,
        to: Target,
        catches: bool,
        read: Option<Register>,
        written: [Option<Register>; 2],
    ) {
        let mut to = self.leaders[to as usize].expect("a block starts wherever one leads");
        self.reach(to);
        if read.is_some() || written != [None, None] {
            let between = self.blocks.len() as BlockId;
            self.blocks.push(Block::default());
            read.into_iter().for_each(|register| self.note(between, register, true));
            written.into_iter().flatten().for_each(|register| self.note(between, register, false));
            self.connect(between, to, false);
            to = between;
        }
        self.connect(from, to, catches);
    }

    fn connect(&mut self, from: BlockId, to: BlockId, catches: bool) {
        let previous = self.blocks[to as usize].last_edge_in.replace(self.edges.len() as u32);
        self.edges.push(Edge { from, catches, previous });
    }

    /// Calls `record` with each block and group that has live registers at the start of that block.
    fn spread(self, function: &Function, mut record: impl FnMut(&Block, Group, u64)) -> Result<(), Unproved> {
        let Self { mut blocks, edges, summaries, .. } = self;
        let mut work_left = items(function).saturating_mul(WORK_PER_ITEM);
        // The last block is taken first, so that code without loops is passed only once.
        let (mut pending, mut touched) = (BinaryHeap::new(), Vec::new());
        for summaries in summaries.chunk_by(|one, next| one.group == next.group) {
            let group = summaries[0].group;
            let refuse = |registers: u64| match registers {
                0 => Ok(()),
                _ => Err(Unproved::Unwritten(group * 64 + registers.trailing_zeros() as Register)),
            };
            let mut make_live = |block: &mut Block, id: BlockId, registers: u64, pending: &mut BinaryHeap<BlockId>| {
                if registers & !block.live != 0 {
                    touched.extend((block.live == 0).then_some(id));
                    block.live |= registers;
                    pending.extend((!std::mem::replace(&mut block.is_pending, true)).then_some(id));
                }
            };
            for summary in summaries {
                let block = &mut blocks[summary.block as usize];
                block.written |= summary.written;
                make_live(block, summary.block, summary.read, &mut pending);
            }
            while let Some(id) = pending.pop() {
                blocks[id as usize].is_pending = false;
                let (live, mut next) = (blocks[id as usize].live, blocks[id as usize].last_edge_in);
                while let Some(edge) = next.map(|index| &edges[index as usize]) {
                    work_left = work_left.checked_sub(1).ok_or(Unproved::TooComplex)?;
                    let from = &mut blocks[edge.from as usize];
                    let passing_through = if edge.catches { live } else { live & !from.written };
                    refuse(passing_through & from.first_killed.map_or(0, |first| registers_from(first.into(), group)))?;
                    make_live(from, edge.from, passing_through, &mut pending);
                    next = edge.previous;
                }
            }
            refuse(blocks[0].live & registers_from(function.starting_registers(), group))?;
            for id in touched.drain(..) {
                let live = std::mem::take(&mut blocks[id as usize].live);
                record(&blocks[id as usize], group, live);
            }
            summaries.iter().for_each(|summary| blocks[summary.block as usize].written = 0);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
