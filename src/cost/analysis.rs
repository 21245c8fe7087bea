//! What the analysis remembers from one function to the next, and its limits.

use super::amount::{Amount, Blame, CodeId, Construct, Cost};
use super::loops::Loops;
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::*;
use crate::bytecode::{Function, FunctionId, Instruction, Passing, Program, Target};
use hashbrown::HashMap;
use std::rc::Rc;

/// Work is counted in instructions followed. Up to here it is spent freely on precision.
const PRECISE_WORK: u64 = 200_000;
const MAX_WORK: u64 = 2_000_000;
/// How many registers are copied or joined for one unit of work.
const REGISTERS_PER_WORK: u64 = 8;
/// Once precision is no longer free, a function is analysed for this many more sets of arguments.
const MAX_CONTEXTS: u32 = 64;
/// A call inside more loops and calls than this is put off, and analysed from a shallow native stack.
const MAX_CALL_NESTING: u32 = 8;
const MAX_NESTING: u32 = 32;
/// What the host's code has put in a container, the script's next addition can grow by this factor.
const GROWTH_FACTOR: u64 = 3;

pub struct Code<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub loops: Loops,
    stack_values: u64,
}

/// A closure, and what is known of its fixed arguments.
type CallKey = (u32, Vec<Value>);

#[derive(Clone, Copy)]
pub struct Outcome {
    pub cost: Cost,
    pub value: Value,
}

pub enum Stop {
    TooComplex,
    /// This call must be analysed first.
    PutOff(CallKey),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Member {
    Closure(u32),
    Native(u32),
}

struct Known<'a> {
    code: Rc<Code<'a>>,
    active: bool,
    late_contexts: u32,
}

pub struct Analysis<'a> {
    pub facts: &'a dyn Facts,
    pub longest_string: Option<u64>,
    pub hooks: Hooks,
    functions: Vec<Known<'a>>,
    function_ids: HashMap<*const Function, CodeId>,
    closures: Vec<(CodeId, Rc<[Value]>)>,
    closure_ids: HashMap<(CodeId, Rc<[Value]>), u32>,
    pub natives: Vec<Rc<Native>>,
    overload_sets: Vec<Rc<[Member]>>,
    existing: HashMap<Handle, Rc<[Member]>>,
    outcomes: HashMap<CallKey, Outcome>,
    /// The functions being analysed, outermost first.
    active: Vec<CodeId>,
    grows_containers: bool,
    /// Bytes that an instruction takes only the first time.
    once: HashMap<(CodeId, Target), u64>,
    work: u64,
    nesting: u32,
}

impl<'a> Analysis<'a> {
    pub fn new(facts: &'a dyn Facts) -> Self {
        Self {
            facts,
            longest_string: facts.longest_string(),
            hooks: facts.hooks(),
            functions: Vec::new(),
            function_ids: HashMap::new(),
            closures: Vec::new(),
            closure_ids: HashMap::new(),
            natives: Vec::new(),
            overload_sets: Vec::new(),
            existing: HashMap::new(),
            outcomes: HashMap::new(),
            active: Vec::new(),
            grows_containers: false,
            once: HashMap::new(),
            work: 0,
            nesting: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn can_afford(&self, work: u64) -> bool {
        self.work.saturating_add(work) < PRECISE_WORK
    }

    pub fn spend(&mut self, work: u64) -> Result<(), Stop> {
        self.work += work;
        if self.work > MAX_WORK { Err(Stop::TooComplex) } else { Ok(()) }
    }

    pub fn spend_on(&mut self, registers: &[Value]) -> Result<(), Stop> {
        self.spend(registers.len() as u64 / REGISTERS_PER_WORK)
    }

    pub fn descend(&mut self) -> Result<(), Stop> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { Err(Stop::TooComplex) } else { Ok(()) }
    }

    pub fn ascend(&mut self) {
        self.nesting -= 1;
    }

    pub fn allocation(&self, allocation: Allocation) -> Cost {
        Cost::heap(Amount::Finite(self.facts.bytes(allocation)))
    }

    pub fn allocate_once(&mut self, instruction: (CodeId, Target), copies: u64, allocation: Allocation) {
        let bytes = self.once.entry(instruction).or_default();
        *bytes = self.facts.bytes(allocation).saturating_mul(copies).max(*bytes);
    }

    pub fn growth(&mut self, allocation: Allocation) -> Cost {
        self.grows_containers = true;
        self.allocation(allocation)
    }

    pub fn closure(&mut self, program: &'a Program, function: FunctionId, captures: Rc<[Value]>) -> u32 {
        let (index, function) = (function, &program.functions[function as usize]);
        let id = *self.function_ids.entry(std::ptr::from_ref(function)).or_insert_with(|| {
            self.facts.note(program, index);
            let most_arguments = function.calls.iter().map(|site| u64::from(site.arguments.len)).max().unwrap_or(0);
            let stack_values = u64::from(function.register_count) + most_arguments;
            let code = Rc::new(Code { program, function, loops: Loops::of(function), stack_values });
            self.functions.push(Known { code, active: false, late_contexts: 0 });
            self.functions.len() as CodeId - 1
        });
        *self.closure_ids.entry((id, captures)).or_insert_with_key(|closure| {
            self.closures.push(closure.clone());
            self.closures.len() as u32 - 1
        })
    }

    pub fn overloads(&mut self, members: &[Value]) -> Value {
        let members = members.iter().map(|&member| match member {
            Value::Function(Callable::Closure(closure)) => Some(Member::Closure(closure)),
            _ => None,
        });
        let Some(members) = members.collect() else { return Value::Any };
        self.overload_sets.push(members);
        Value::Function(Callable::OverloadSet(self.overload_sets.len() as u32 - 1))
    }

    pub fn members(&mut self, callable: Callable) -> Rc<[Member]> {
        let handle = match callable {
            Callable::Closure(closure) => return Rc::new([Member::Closure(closure)]),
            Callable::OverloadSet(id) => return Rc::clone(&self.overload_sets[id as usize]),
            Callable::Existing(handle) => handle,
        };
        if let Some(members) = self.existing.get(&handle) {
            return Rc::clone(members);
        }
        let overloads = self.facts.overloads(handle).into_iter();
        let members: Rc<[Member]> = overloads.map(|overload| self.member(overload)).collect();
        self.existing.insert(handle, Rc::clone(&members));
        members
    }

    fn member(&mut self, overload: Overload<'a>) -> Member {
        match overload {
            Overload::Native(native) => {
                self.natives.push(Rc::new(native));
                Member::Native(self.natives.len() as u32 - 1)
            }
            Overload::Script { program, function, captures } => {
                let captures = captures.into_iter().map(|captured| match captured {
                    Captured::Unknown => Value::Any,
                    Captured::Number(number) => Value::Number(Range::of(number)),
                    Captured::String { bytes } => Value::String { bytes: Some(bytes) },
                    Captured::Function(handle) => Value::Function(Callable::Existing(handle)),
                });
                Member::Closure(self.closure(program, function, captures.collect()))
            }
        }
    }

    fn code_of(&self, closure: u32) -> CodeId {
        self.closures[closure as usize].0
    }

    pub fn function_of(&self, closure: u32) -> &'a Function {
        self.functions[self.code_of(closure) as usize].code.function
    }

    /// The number of fixed parameters, and whether more arguments are taken.
    pub fn arity(&self, member: Member) -> (usize, bool) {
        match member {
            Member::Closure(closure) => {
                (self.function_of(closure).parameters.len(), self.function_of(closure).has_rest)
            }
            Member::Native(id) => (self.natives[id as usize].parameters, self.natives[id as usize].variadic),
        }
    }

    pub fn takes_reference(&self, member: Member, position: usize) -> bool {
        match member {
            Member::Closure(closure) => {
                self.function_of(closure).parameters.get(position).is_some_and(|&passing| passing != Passing::Value)
            }
            Member::Native(id) => self.natives[id as usize].by_reference.contains(&position),
        }
    }

    /// The cost of the worst call that the host can make of `function`.
    pub fn any_call_of(&mut self, function: Handle) -> Cost {
        let mut worst = Cost::ZERO;
        for &member in self.members(Callable::Existing(function)).iter() {
            let (parameters, has_rest) = self.arity(member);
            let instruction = match member {
                Member::Closure(closure) => Some((self.code_of(closure), 0)),
                Member::Native(_) => None,
            };
            let blame = |construct| Blame { construct, instruction };
            let arguments = vec![Value::Any; parameters];
            let mut cost = match member {
                Member::Closure(closure) => self.settle((closure, arguments)),
                Member::Native(id) => Some(self.native(id, &arguments, blame).cost),
            }
            .unwrap_or(Cost::unlimited(blame(Construct::Complexity)));
            for _ in (0..parameters).filter(|&position| self.takes_reference(member, position)) {
                cost = cost.then(self.allocation(Allocation::Cell));
            }
            if has_rest && instruction.is_some() {
                cost = cost.then(Cost::heap(Amount::Unlimited(blame(Construct::Rest))));
            }
            worst = worst.or(cost);
        }
        let once = Amount::Finite(self.once.values().fold(0, |sum, &bytes| sum.saturating_add(bytes)));
        let regrowth = worst.host_heap.times(Amount::Finite(if self.grows_containers { GROWTH_FACTOR } else { 0 }));
        let overflow = Blame { construct: Construct::Overflow, instruction: self.functions.first().map(|_| (0, 0)) };
        Cost {
            fuel: worst.fuel.unless_overflowed(overflow),
            heap: worst.heap.plus(once).plus(regrowth).unless_overflowed(overflow),
            ..worst
        }
    }

    /// Analyses a call, and first whatever it puts off.
    fn settle(&mut self, context: CallKey) -> Option<Cost> {
        // Each call waits with the number of its callers, which stay active so that recursion is still seen.
        let mut waiting = vec![(context, 0)];
        loop {
            let (context, callers) = waiting.last()?.clone();
            for id in self.active.drain(callers..) {
                self.functions[id as usize].active = false;
            }
            self.nesting = 0;
            match self.walk(context) {
                Ok(outcome) if waiting.len() == 1 => return Some(outcome.cost),
                Ok(_) => drop(waiting.pop()),
                Err(Stop::PutOff(context)) => waiting.push((context, self.active.len())),
                Err(Stop::TooComplex) => return None,
            }
        }
    }

    pub fn script(&mut self, closure: u32, mut arguments: Vec<Value>, recursion: Blame) -> Result<Outcome, Stop> {
        let (id, precise) = (self.code_of(closure) as usize, self.can_afford(0));
        if self.functions[id].active {
            return Ok(Outcome { cost: Cost::unlimited(recursion), value: Value::Any });
        }
        if self.functions[id].late_contexts >= MAX_CONTEXTS
            && !self.outcomes.contains_key(&(closure, arguments.clone()))
        {
            for argument in &mut arguments {
                *argument = argument.number().map_or(*argument, |_| Value::NUMBER);
            }
        }
        let context = (closure, arguments);
        if let Some(&outcome) = self.outcomes.get(&context) {
            return Ok(outcome);
        }
        if self.nesting >= MAX_CALL_NESTING {
            return Err(Stop::PutOff(context));
        }
        self.functions[id].late_contexts += u32::from(!precise);
        self.walk(context)
    }

    fn walk(&mut self, context: CallKey) -> Result<Outcome, Stop> {
        let (id, captures) = self.closures[context.0 as usize].clone();
        let code = Rc::clone(&self.functions[id as usize].code);
        let (function, stack_values) = (code.function, code.stack_values);
        let has_loop = function.code.iter().any(|instruction| matches!(instruction, Instruction::Next { .. }));
        if has_loop || function.is_method || function.given_count_register().is_some() || !function.catches.is_empty() {
            return Err(Stop::TooComplex);
        }
        let mut registers = context.1.clone();
        registers.resize(function.register_count.into(), Value::Any);
        self.spend(context.1.len() as u64)?;
        self.spend_on(&registers)?;
        let entry = Path { registers, guards: Vec::new(), cost: Cost::fuel(Amount::Finite(function.entry_fuel())) };

        self.descend()?;
        self.functions[id as usize].active = true;
        self.active.push(id);
        let closure = context.0;
        let walk = Walk {
            analysis: self,
            id,
            code,
            closure,
            captures,
            at: 0,
            probing: false,
            ended: Cost::ZERO,
            returned: None,
        };
        let mut outcome = walk.run(entry)?;
        self.active.pop();
        self.functions[id as usize].active = false;
        self.ascend();

        outcome.cost.depth = outcome.cost.depth.plus(Amount::Finite(1));
        outcome.cost.registers += stack_values;
        self.outcomes.insert(context, outcome);
        Ok(outcome)
    }

    /// One addition may double a container, so growth is bounded only where all of it is paid for in this call.
    pub fn growth_of_list(&mut self, list: Value, items: u64, blame: Blame) -> Cost {
        match list {
            Value::List { made_with } => self.growth(Allocation::Append { made_with, items }),
            _ => Cost::heap(Amount::Unlimited(blame)),
        }
    }

    /// The most bytes in `value` if it is a string, and 0 if it cannot be one.
    pub fn string_bytes(&self, value: Value) -> Option<u64> {
        match value {
            Value::String { bytes: Some(bytes) } => Some(bytes),
            Value::String { bytes: None } | Value::Any => self.longest_string,
            _ => Some(0),
        }
    }

    pub fn explain(&self, blame: Blame) -> Obstacle {
        let native = |id: u32| &self.natives[id as usize].name;
        let construct = match blame.construct {
            Construct::VaryingNative(id) => format!("a call of {}(), whose cost is not fixed", native(id)),
            Construct::UnstatedNative(id) => format!("a call of the native {}(), which has no stated cost", native(id)),
            Construct::ReadingNative(id) => format!("a call of {}() on a string of unknown length", native(id)),
            Construct::Loop => "a loop without a constant limit".into(),
            Construct::Recursion => "a recursive call".into(),
            Construct::UnknownCallee => "a call of a function that is not known in advance".into(),
            Construct::Hook => "an operation that may reach a host type with no stated cost".into(),
            Construct::Join => "a '+' that may join strings of unknown length".into(),
            Construct::Comparison => "a comparison of what may be strings of unknown length".into(),
            Construct::Key => "a key that may be a string of unknown length".into(),
            Construct::Store => "a store that may grow a map of unknown size".into(),
            Construct::Push => "an addition to a list of unknown size".into(),
            Construct::Spread => "a spread of unknown size".into(),
            Construct::Copy => "a copy of unknown size".into(),
            Construct::Rest => "a rest parameter".into(),
            Construct::TopLevel => "an import or a global declaration".into(),
            Construct::Overflow => "a cost too large for 64 bits".into(),
            Construct::Complexity => "code too complex to analyse".into(),
        };
        let (file, position) = blame
            .instruction
            .and_then(|(id, at)| {
                let code = &self.functions[id as usize].code;
                let position = *code.function.positions.get(at as usize)?;
                Some((position.file.map(|file| code.program.strings.get(file).to_vec()), position))
            })
            .unwrap_or_default();
        Obstacle { construct, file, line: position.line, column: position.column, length: position.length }
    }
}
