//! Threads and frames, as the client sees them, and the variables that a frame has.
//!
//! The first thread is the running code, through all the fibers that it is in. Each suspended fiber or task is another.

use hashbrown::HashMap;
use serde_json::{Value as Json, json};

use super::lossy;
use super::sources::Sources;
use crate::bytecode::{Register, lines};
use crate::heap::{Gc, Value};
use crate::vm::{Reference, ScriptCall, Strand, StrandKind, Vm};

pub const MAIN_THREAD: u64 = 1;
const MOST_THREADS: usize = 1000;
/// For a client that does not ask for a deep stack in pages.
const MOST_FRAMES: usize = 1000;

/// An evaluation can move the stack or resume a fiber, so a frame is found again for each use.
#[derive(Clone, Copy, PartialEq)]
pub struct FrameAddress {
    pub strand: Option<Gc<Strand>>,
    /// From the innermost.
    pub index: usize,
}

impl FrameAddress {
    pub const TOP: Self = Self { strand: None, index: 0 };

    pub fn find(self, vm: &Vm) -> Option<ScriptCall<'_>> {
        vm.shown_calls(self.strand).nth(self.index)
    }
}

/// Where a value is kept.
#[derive(Clone, Copy)]
pub enum Place {
    Register(FrameAddress, Register),
    Heap(Reference),
    ReadOnly,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Locals,
    Captures,
    Module,
    Globals,
}

pub struct Variable {
    pub name: String,
    /// It may be a reference.
    pub value: Value,
    pub place: Place,
}

impl Variable {
    pub fn new(name: &[u8], value: Value, is_constant: bool, place: Place) -> Self {
        let place = if is_constant { Place::ReadOnly } else { Reference::of(value).map_or(place, Place::Heap) };
        Self { name: lossy(name), value, place }
    }
}

/// The variables of one scope of a frame. Each name comes once.
pub fn variables_in(vm: &Vm, address: FrameAddress, scope: Scope) -> Vec<Variable> {
    let Some(call) = address.find(vm) else { return Vec::new() };
    let (unit, debug) = (call.function.get().unit.get(), call.function.get().source().debug.as_deref());
    let names = &unit.program().variable_names;
    let module = || call.position().file.map(|file| unit.module_variables(file)).unwrap_or_default();
    let is_of_module = |value: Value| value.as_cell().is_some() && module().iter().any(|it| value == it.1.into());
    match scope {
        Scope::Locals => {
            let mut seen = hashbrown::HashSet::new();
            let locals = debug.into_iter().flat_map(|debug| debug.variables_at(call.pc()).rev());
            let locals = locals.filter(|local| seen.insert(names.get(local.name))).filter_map(|local| {
                let (value, place) = (call.register(local.register)?, Place::Register(address, local.register));
                Some(Variable::new(names.get(local.name), value, local.is_constant, place))
            });
            let mut locals: Vec<_> = locals.collect();
            locals.reverse();
            locals
        }
        Scope::Captures => {
            let captures = debug.into_iter().flat_map(|debug| &debug.captures).zip(call.captures());
            let own = captures.filter(|&(_, &value)| !is_of_module(value));
            own.filter_map(|(it, &value)| {
                Some(Variable::new(names.get(it.name?), value, it.is_constant, Place::ReadOnly))
            })
            .collect()
        }
        Scope::Module => {
            let constants = call.position().file.map(|file| unit.fixed_module_variables(file)).unwrap_or_default();
            let variable = |(name, cell): (&[u8], crate::heap::Cell)| {
                Variable::new(name, cell.into(), constants.contains(&name), Place::ReadOnly)
            };
            module().into_iter().map(variable).collect()
        }
        Scope::Globals => {
            let variable = |global: Gc<crate::vm::Global>| {
                let place = if global.is_constant() { Place::ReadOnly } else { Place::Heap(Reference::Global(global)) };
                Some(Variable { name: lossy(global.name.bytes()), value: global.variable()?, place })
            };
            let mut globals: Vec<_> = vm.own_globals(call.function.unit).filter_map(variable).collect();
            globals.sort_by(|one, other| one.name.cmp(&other.name));
            globals
        }
    }
}

/// The ids that the client has been given.
#[derive(Default)]
pub struct Frames {
    /// By the strand's bits. A strand keeps its id from one pause to the next.
    thread_ids: HashMap<u64, u64>,
    thread_count: u64,
    /// Those of this pause, which the VM holds.
    threads: Option<Vec<(u64, Gc<Strand>)>>,
    frames: Vec<FrameAddress>,
    /// So that an id from an earlier pause is refused, and not taken for another frame.
    ids_used: usize,
}

impl Frames {
    pub fn forget(&mut self) {
        self.ids_used = (self.ids_used + self.frames.len()) % (1 << 30);
        (self.threads, self.frames) = (None, Vec::new());
    }

    fn threads(&mut self, vm: &mut Vm) -> &[(u64, Gc<Strand>)] {
        let Self { threads, thread_ids, thread_count, .. } = self;
        threads.get_or_insert_with(|| {
            let mut strands = vm.suspended_strands();
            if !strands.is_empty() && !vm.heap.is_paused() {
                // Fibers that the script has dropped would only confuse.
                vm.collect_garbage();
                strands = vm.suspended_strands();
            }
            let earlier = std::mem::take(thread_ids);
            let mut threads: Vec<_> = strands
                .into_iter()
                .take(MOST_THREADS)
                .map(|strand| {
                    let bits = Value::from(strand).bits();
                    let id = earlier.get(&bits).copied().unwrap_or_else(|| {
                        *thread_count += 1;
                        MAIN_THREAD + *thread_count
                    });
                    thread_ids.insert(bits, id);
                    vm.hold(strand);
                    (id, strand)
                })
                .collect();
            threads.sort_by_key(|&(id, _)| id);
            threads
        })
    }

    pub fn describe_threads(&mut self, vm: &mut Vm, is_paused: bool) -> Vec<Json> {
        let mut threads = vec![json!({"id": MAIN_THREAD, "name": "main"})];
        for &(id, strand) in if is_paused { self.threads(vm) } else { &[] } {
            let kind = if strand.kind == StrandKind::Task { "task" } else { "fiber" };
            let first = vm.shown_calls(Some(strand)).last().map(|call| name_of(&call)).unwrap_or_default();
            threads.push(json!({"id": id, "name": format!("{kind} {first}")}));
        }
        threads
    }

    pub fn stack_trace(&mut self, vm: &mut Vm, arguments: &Json, sources: &mut Sources) -> Result<Json, String> {
        let strand = match arguments["threadId"].as_u64() {
            Some(MAIN_THREAD) => None,
            id => Some(self.threads(vm).iter().find(|it| Some(it.0) == id).ok_or("There is no such thread")?.1),
        };
        let number = |key: &str| arguments[key].as_u64().filter(|&it| it != 0).and_then(|it| usize::try_from(it).ok());
        let wanted = number("levels").map_or(MOST_FRAMES, |levels| levels.min(MOST_FRAMES));
        let calls = vm.shown_calls(strand).enumerate().skip(number("startFrame").unwrap_or(0)).take(wanted);
        let describe = |(index, call): (usize, ScriptCall)| {
            self.frames.push(FrameAddress { strand, index });
            let (id, position) = (self.ids_used + self.frames.len(), call.position());
            let mut frame = json!({"id": id, "name": name_of(&call), "line": 0, "column": 0});
            if let Some(file) = position.file {
                frame["source"] = sources.describe(call.function.unit.text(file));
            }
            if position.line != 0 {
                (frame["line"], frame["column"]) =
                    (sources.line_to_client(position.line).into(), sources.first_column.into());
            }
            frame
        };
        let frames: Vec<_> = calls.map(describe).collect();
        Ok(json!({"stackFrames": frames, "totalFrames": vm.shown_calls(strand).count()}))
    }

    pub fn address(&self, id: &Json) -> Result<FrameAddress, String> {
        let index = id.as_u64().and_then(|id| usize::try_from(id).ok()?.checked_sub(self.ids_used + 1));
        index.and_then(|index| self.frames.get(index)).copied().ok_or_else(|| "There is no such frame".into())
    }
}

fn name_of(call: &ScriptCall) -> String {
    lossy(lines::function_name(call.function.unit.program(), call.function.id))
}
