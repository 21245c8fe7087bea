//! What snapshots need to know of programs. A VM remembers it, so that saving in every frame translates nothing twice.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::{Arc, Weak};

use hashbrown::HashMap;

use crate::bytecode::liveness::Liveness;
use crate::bytecode::{self, Callee, Instruction, Place, Program, Register, StringId, Target};
use crate::engine;
use crate::heap::Gc;
use crate::vm::stored::{LiveRegister, Wait};
use crate::vm::{Function, Vm};

pub struct Known {
    program: Weak<Program>,
    /// As a bytecode file.
    pub bytes: Vec<u8>,
    pub is_library: bool,
    /// The globals that its code reads, each once.
    pub mentions: Vec<StringId>,
    /// By function.
    liveness: Vec<OnceCell<Option<Liveness>>>,
    /// From each place where a frame has been seen to wait, to an index of `live`.
    sites: HashMap<u64, usize>,
    live: Vec<Option<Rc<[LiveRegister]>>>,
}

#[derive(Default)]
pub struct Programs {
    pub all: Vec<Known>,
    by_address: HashMap<u64, usize>,
    by_digest: HashMap<u64, usize>,
}

/// The end of the header of a bytecode file, which has its checksum.
pub fn digest(bytes: &[u8]) -> u64 {
    bytes.iter().take(super::format::HEADER_SIZE).fold(0, |digest, &byte| digest << 8 | u64::from(byte))
}

fn mentions(program: &Program) -> Vec<StringId> {
    let (mut names, mut is_met) = (Vec::new(), vec![false; program.strings.count()]);
    let mut mention = |name: StringId| {
        if !std::mem::replace(&mut is_met[name as usize], true) {
            names.push(name);
        }
    };
    for function in &program.functions {
        for instruction in &function.code {
            if let Instruction::GetGlobal { name, .. } | Instruction::GetCallee { name, .. } = *instruction {
                mention(name);
            }
        }
        for site in &function.calls {
            if let Callee::Global { name, .. } = site.callee {
                mention(name);
            }
        }
        for place in &function.places {
            if let Place::Global(name) = *place {
                mention(name);
            }
        }
    }
    names
}

impl Programs {
    /// Runs `work` with what the VM knows of the programs that are still alive.
    pub fn with<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Self) -> T) -> T {
        let kept = engine::saved_programs(vm).take().and_then(|kept| kept.downcast::<Vec<Known>>().ok());
        let mut programs = Self::default();
        kept.into_iter()
            .flat_map(|all| *all)
            .filter(|it| it.program.strong_count() > 0)
            .for_each(|it| programs.add(it));
        let result = work(vm, &mut programs);
        *engine::saved_programs(vm) = Some(Box::new(programs.all));
        result
    }

    fn add(&mut self, known: Known) {
        self.by_address.insert(known.program.as_ptr().addr() as u64, self.all.len());
        self.by_digest.insert(digest(&known.bytes), self.all.len());
        self.all.push(known);
    }

    /// Takes note of a new program, and of the file that it has been read from or written to.
    pub fn learn(&mut self, program: &Arc<Program>, bytes: Vec<u8>) -> usize {
        self.add(Known {
            program: Arc::downgrade(program),
            bytes,
            is_library: program.is_library,
            mentions: mentions(program),
            liveness: program.functions.iter().map(|_| OnceCell::new()).collect(),
            sites: HashMap::new(),
            live: Vec::new(),
        });
        self.all.len() - 1
    }

    pub fn index_of(&mut self, program: &Arc<Program>) -> usize {
        let known = self.by_address.get(&(Arc::as_ptr(program).addr() as u64)).copied();
        known.unwrap_or_else(|| self.learn(program, bytecode::write(program, true)))
    }

    /// A program that has been verified already, and whose file this is.
    pub fn with_bytes(&self, bytes: &[u8], is_library: bool) -> Option<Arc<Program>> {
        let known = &self.all[*self.by_digest.get(&digest(bytes))?];
        known.program.upgrade().filter(|_| known.bytes == bytes && known.is_library == is_library)
    }

    /// See [`crate::vm::stored::LiveRegisters`].
    pub fn live_registers(&mut self, function: Gc<Function>, pc: Target, wait: Wait) -> Option<Rc<[LiveRegister]>> {
        let index = self.index_of(function.unit.shared_program());
        let Known { liveness, sites, live, .. } = &mut self.all[index];
        let site = u64::from(function.id) << 34 | u64::from(pc) << 2 | wait as u64;
        let index = *sites.entry(site).or_insert(live.len());
        if index == live.len() {
            let liveness = liveness[function.id as usize].get_or_init(|| Liveness::of(function.source())).as_ref();
            live.push(liveness.and_then(|liveness| live_registers(function.source(), liveness, pc, wait)));
        }
        live[index].clone()
    }
}

fn writes(instruction: &Instruction, register: Register) -> bool {
    let mut is_written = false;
    instruction.for_each_write(|written| is_written |= written == register);
    is_written
}

/// Whether a `Next` can come to read this register as its state, going on from any of `starts`.
fn is_loop_state(function: &bytecode::Function, mut starts: Vec<Target>, register: Register) -> bool {
    let is_its_next = |it: &Instruction| matches!(*it, Instruction::Next { state, .. } if state == register);
    let mut is_seen = vec![false; function.code.len()];
    while let Some(at) = starts.pop() {
        let instruction = &function.code[at as usize];
        if is_its_next(instruction) {
            return true;
        }
        if !std::mem::replace(&mut is_seen[at as usize], true) {
            starts.extend(function.catch_at(at).filter(|it| it.error != Some(register)).map(|it| it.target));
            // `Next` writes its names only if it jumps.
            let is_kept = !writes(instruction, register);
            let is_kept_below = is_kept || matches!(instruction, Instruction::Next { .. });
            starts.extend(instruction.target().filter(|_| is_kept));
            starts.extend((is_kept_below && instruction.falls_through()).then_some(at + 1));
        }
    }
    false
}

fn live_registers(
    function: &bytecode::Function,
    liveness: &Liveness,
    pc: Target,
    wait: Wait,
) -> Option<Rc<[LiveRegister]>> {
    let instruction = function.code.get(pc as usize)?;
    // A call and an operator have read their operands, and will either write their result or fail.
    let is_under_way = matches!(wait, Wait::Call | Wait::Method);
    let next = if is_under_way { instruction.falls_through().then_some(pc + 1)? } else { pc };
    let catch = function.catch_at(pc).filter(|_| is_under_way);
    let (at_next, at_catch) = (liveness.before(function, next), catch.map(|it| liveness.before(function, it.target)));
    let limit = match (wait, instruction) {
        (Wait::Call, &Instruction::Call { call, .. }) => function.calls[call as usize].first_free,
        _ => function.register_count,
    };
    let mut is_some_state = vec![false; function.register_count.into()];
    for instruction in &function.code {
        if let Instruction::Next { state, .. } = *instruction {
            is_some_state[usize::from(state)] = true;
        }
    }
    let (mut live, mut register) = (Vec::new(), 0);
    while register < limit {
        let goes_on = at_next.contains(register) && !(is_under_way && writes(instruction, register));
        let is_caught = |it: &&bytecode::Catch| {
            it.error != Some(register) && at_catch.as_ref().is_some_and(|live| live.contains(register))
        };
        let starts = goes_on.then_some(next).into_iter().chain(catch.filter(is_caught).map(|it| it.target));
        let is_live = starts.clone().next().is_some() || catch.is_some_and(|it| it.disable_depth == Some(register));
        let is_loop = is_live
            && is_some_state[usize::from(register)]
            && register + bytecode::LOOP_STATE_REGISTERS <= limit
            && is_loop_state(function, starts.collect(), register);
        live.extend(is_live.then_some(LiveRegister { register, is_loop }));
        register += if is_loop { bytecode::LOOP_STATE_REGISTERS } else { 1 };
    }
    Some(live.into())
}
