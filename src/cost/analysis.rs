//! What the analysis remembers from one function to the next, and its limits.

use super::amount::{Amount, Blame, CodeId, Construct, Cost};
use super::assumptions::{Assumption, Assumptions};
use super::iteration::Shadows;
use super::known::Known;
use super::loops::Loops;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::*;
use crate::bytecode::{Function, FunctionId, Passing, Program, Register, StringId, Target, Traits};
use hashbrown::HashMap;
use std::mem::{Discriminant, discriminant};
use std::ops::RangeInclusive;
use std::rc::Rc;

/// Work is counted in instructions followed. Up to here it is spent freely on precision.
pub const PRECISE_WORK: u64 = 200_000;
const MAX_WORK: u64 = 2_000_000;
/// How many registers are copied or joined for one unit of work.
const REGISTERS_PER_WORK: u64 = 8;
/// Once precision is no longer free, a function is analysed for this many more sets of arguments.
const MAX_CONTEXTS: u32 = 64;
/// A call inside more loops and calls than this is put off, and analysed from a shallow native stack.
const MAX_CALL_NESTING: u32 = 8;
const MAX_NESTING: u32 = 32;
/// No message of the VM's own is longer, as it quotes only the start of a name.
const LONGEST_OWN_MESSAGE: u64 = 8192;

pub struct Code<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub loops: Loops,
    pub shadows: Shadows,
    stack_values: u64,
}

/// A kind of allocation, and the instruction that makes it unless any may.
type OnceKey = (Option<(CodeId, Target)>, Discriminant<Allocation>);

/// A closure, and what is known of its fixed arguments.
type CallKey = (u32, Vec<Value>);

#[derive(Clone, Copy)]
pub struct Outcome {
    pub cost: Cost,
    pub value: Value,
}

impl Outcome {
    pub fn after(self, cost: Cost) -> Self {
        Self { cost: cost.then(self.cost), ..self }
    }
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

struct Met<'a> {
    code: Rc<Code<'a>>,
    active: bool,
    late_contexts: u32,
}

pub struct Analysis<'a> {
    pub facts: &'a dyn Facts,
    pub longest_string: Option<u64>,
    pub longest_container: Option<u64>,
    pub hooks: Hooks,
    pub traits: Traits,
    pub known: Known,
    functions: Vec<Met<'a>>,
    function_ids: HashMap<*const Function, CodeId>,
    closures: Vec<(CodeId, Rc<[Value]>)>,
    closure_ids: HashMap<(CodeId, Rc<[Value]>), u32>,
    pub natives: Vec<Rc<Native>>,
    overload_sets: Vec<Rc<[Member]>>,
    pub unbound_methods: Vec<Rc<[Value]>>,
    unbound_ids: HashMap<Rc<[Value]>, u32>,
    existing: HashMap<Handle, Rc<[Member]>>,

    // The rest is about one call, under one set of assumptions.
    pub assumptions: Assumptions,
    outcomes: HashMap<CallKey, Outcome>,
    /// The functions being analysed, outermost first.
    active: Vec<CodeId>,
    pub first_walked: Option<CodeId>,
    pub grows_containers: bool,
    pub grows_maps: bool,
    pub walks_maps: bool,
    /// Of the errors that the code followed so far may raise.
    pub longest_message: u64,
    /// Bytes that are taken only the first time, by an instruction or by any.
    pub once: HashMap<OnceKey, u64>,
    work: u64,
    nesting: u32,
}

impl<'a> Analysis<'a> {
    pub fn new(facts: &'a dyn Facts) -> Self {
        let mut analysis = Self {
            facts,
            longest_container: facts.longest_container(),
            traits: facts.traits(),
            known: Known::default(),
            unbound_methods: Vec::new(),
            unbound_ids: HashMap::new(),
            assumptions: Assumptions::default(),
            first_walked: None,
            grows_maps: false,
            walks_maps: false,
            longest_message: 0,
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
        };
        analysis.learn_classes();
        analysis
    }

    /// Forgets all that was found about the last call.
    pub fn start_afresh(&mut self, assumptions: Assumptions) {
        self.functions.iter_mut().for_each(|met| (met.active, met.late_contexts) = (false, 0));
        self.outcomes.clear();
        self.active.clear();
        self.once.clear();
        (self.assumptions, self.first_walked, self.work) = (assumptions, None, 0);
        (self.grows_containers, self.grows_maps, self.walks_maps) = (false, false, false);
        self.longest_message = self.longest_string.unwrap_or(0).max(LONGEST_OWN_MESSAGE);
    }

    /// The most items in a container that the call has not made, if that is known.
    pub fn stated_size(&mut self) -> Option<u64> {
        self.longest_container.filter(|_| self.assumptions.rely_on(Assumption::StatedSize))
    }

    /// Notes that the call makes a container of this size, which it may lose sight of.
    pub fn note_size(&mut self, items: u64) {
        if self.longest_container.is_some_and(|stated| items > stated) {
            self.assumptions.endanger(Assumption::StatedSize);
        }
    }

    /// What a call of the global `name` reaches.
    pub fn global_callee(&mut self, program: &Program, name: StringId, count: usize) -> Value {
        match self.facts.callee(program, program.strings.get(name), count) {
            Some(handle) => Value::Function(Callable::Existing(handle)),
            None => self.constant(program, name).filter(|it| it.is_callable() == Some(true)).unwrap_or(Value::Any),
        }
    }

    pub fn unbound(&mut self, mut methods: Vec<Value>) -> Value {
        methods.dedup();
        let known = self.unbound_ids.entry(methods.into()).or_insert_with_key(|methods| {
            self.unbound_methods.push(Rc::clone(methods));
            self.unbound_methods.len() as u32 - 1
        });
        Value::Function(Callable::Unbound(*known))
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

    pub fn allocate_once(&mut self, instruction: Option<(CodeId, Target)>, copies: u64, allocation: Allocation) {
        let bytes = self.once.entry((instruction, discriminant(&allocation))).or_default();
        *bytes = self.facts.bytes(allocation).saturating_mul(copies).max(*bytes);
    }

    pub fn growth(&mut self, allocation: Allocation) -> Cost {
        self.grows_containers = true;
        self.grows_maps |= matches!(allocation, Allocation::Insert { .. });
        self.allocation(allocation)
    }

    pub fn closure(&mut self, program: &'a Program, function: FunctionId, captures: Rc<[Value]>) -> u32 {
        let (index, function) = (function, &program.functions[function as usize]);
        let id = *self.function_ids.entry(std::ptr::from_ref(function)).or_insert_with(|| {
            self.facts.note(program, index);
            let most_arguments = function.calls.iter().map(|site| u64::from(site.arguments.len)).max().unwrap_or(0);
            let stack_values = u64::from(function.register_count) + most_arguments;
            let code = Rc::new(Code {
                program,
                function,
                loops: Loops::of(function),
                shadows: Shadows::of(function),
                stack_values,
            });
            self.functions.push(Met { code, active: false, late_contexts: 0 });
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
            Callable::Class(_) | Callable::Unbound(_) => return Rc::new([]),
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
                let captures = captures.into_iter().map(|held| self.value_of(held)).collect();
                Member::Closure(self.closure(program, function, captures))
            }
        }
    }

    pub fn code_of(&self, closure: u32) -> CodeId {
        self.closures[closure as usize].0
    }

    pub fn is_library(&self, code: CodeId) -> bool {
        self.functions[code as usize].code.program.is_library
    }

    pub fn program_of(&self, closure: u32) -> &'a Program {
        self.functions[self.code_of(closure) as usize].code.program
    }

    pub fn function_of(&self, closure: u32) -> &'a Function {
        self.functions[self.code_of(closure) as usize].code.function
    }

    /// How many arguments the fixed parameters take, and whether more are taken.
    pub fn arity(&self, member: Member) -> (RangeInclusive<usize>, bool) {
        match member {
            Member::Closure(closure) => {
                let function = self.function_of(closure);
                (function.required.into()..=function.parameters.len(), function.has_rest)
            }
            Member::Native(id) => {
                let native = &self.natives[id as usize];
                (native.parameters..=native.parameters, native.variadic)
            }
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

    /// Analyses a call, and first whatever it puts off.
    pub fn settle(&mut self, context: CallKey) -> Option<Cost> {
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
        if code.shadows.end() > Register::MAX.into() {
            return Err(Stop::TooComplex);
        }
        if !function.catches.is_empty() {
            self.assumptions.endanger(Assumption::NothingIsCaught);
        }
        self.first_walked.get_or_insert(id);
        let mut registers = context.1.clone();
        registers.resize(code.shadows.end(), Value::Any);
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
            last_type_test: None,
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
        self.assumptions.note_longer_list();
        let made_with = if let Value::List { made_with } = list { Some(made_with) } else { self.stated_size() };
        made_with.map_or(Cost::heap(Amount::Unlimited(blame)), |made_with| {
            self.growth(Allocation::Append { made_with, items })
        })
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
            Construct::ScanningNative(id) => format!("a call of {}() on a list of unknown length", native(id)),
            Construct::Operator => "an operator whose left side may be an instance of a class that has it".into(),
            Construct::Subject => "a loop over something of unknown length".into(),
            Construct::Fiber => "a loop over what may be a fiber".into(),
            Construct::Iterator => "a loop over what may be an instance with iterate()".into(),
            Construct::Template => "a template with a value of unknown length".into(),
            Construct::Class => "a class declaration".into(),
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
