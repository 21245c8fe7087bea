//! Calls, and what the analysis remembers from one to the next.

use super::cost::{Amount, Blame, CodeId, Construct, Cost};
use super::loops::Loops;
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::*;
use crate::bytecode::{CallSite, Callee, Function, FunctionId, Passing, Place, Program};
use hashbrown::HashMap;
use std::rc::Rc;

/// Work is counted in instructions followed. Up to here it is spent freely on precision.
const PRECISE_WORK: u64 = 200_000;
const MAX_WORK: u64 = 4_000_000;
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
}

/// A closure, and what is known of its fixed arguments.
type Context = (u32, Vec<Value>);

#[derive(Clone, Copy)]
pub struct Outcome {
    pub cost: Cost,
    pub value: Value,
}

pub enum Stop {
    TooComplex,
    /// This call must be analysed first.
    PutOff(Context),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Member {
    Closure(u32),
    Native(u32),
}

struct Known<'a> {
    code: Rc<Code<'a>>,
    active: bool,
    late_contexts: u32,
}

pub struct Analysis<'a> {
    pub environment: &'a dyn Environment,
    pub longest_string: Option<u64>,
    pub hooks: Hooks,
    functions: Vec<Known<'a>>,
    function_ids: HashMap<*const Function, CodeId>,
    closures: Vec<(CodeId, Rc<[Value]>)>,
    closure_ids: HashMap<(CodeId, Rc<[Value]>), u32>,
    natives: Vec<Rc<Native>>,
    dispatchers: Vec<Rc<[Member]>>,
    existing: HashMap<Handle, Rc<[Member]>>,
    outcomes: HashMap<Context, Outcome>,
    /// The functions being analysed, outermost first.
    active: Vec<CodeId>,
    grows_containers: bool,
    work: u64,
    nesting: u32,
}

impl<'a> Analysis<'a> {
    pub fn new(environment: &'a dyn Environment) -> Self {
        Self {
            environment,
            longest_string: environment.longest_string(),
            hooks: environment.hooks(),
            functions: Vec::new(),
            function_ids: HashMap::new(),
            closures: Vec::new(),
            closure_ids: HashMap::new(),
            natives: Vec::new(),
            dispatchers: Vec::new(),
            existing: HashMap::new(),
            outcomes: HashMap::new(),
            active: Vec::new(),
            grows_containers: false,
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
        Cost::heap(Amount::Finite(self.environment.bytes(allocation)))
    }

    pub fn growth(&mut self, allocation: Allocation) -> Cost {
        self.grows_containers = true;
        self.allocation(allocation)
    }

    pub fn closure(&mut self, program: &'a Program, function: FunctionId, captures: Rc<[Value]>) -> u32 {
        let function = &program.functions[function as usize];
        let id = *self.function_ids.entry(std::ptr::from_ref(function)).or_insert_with(|| {
            let code = Rc::new(Code { program, function, loops: Loops::of(function) });
            self.functions.push(Known { code, active: false, late_contexts: 0 });
            self.functions.len() as CodeId - 1
        });
        *self.closure_ids.entry((id, captures)).or_insert_with_key(|closure| {
            self.closures.push(closure.clone());
            self.closures.len() as u32 - 1
        })
    }

    pub fn dispatcher(&mut self, members: &[Value]) -> Value {
        let members = members.iter().map(|&member| match member {
            Value::Function(Callable::Closure(closure)) => Some(Member::Closure(closure)),
            _ => None,
        });
        let Some(members) = members.collect() else { return Value::Any };
        self.dispatchers.push(members);
        Value::Function(Callable::Dispatcher(self.dispatchers.len() as u32 - 1))
    }

    fn members(&mut self, callable: Callable) -> Rc<[Member]> {
        let handle = match callable {
            Callable::Closure(closure) => return Rc::new([Member::Closure(closure)]),
            Callable::Dispatcher(id) => return Rc::clone(&self.dispatchers[id as usize]),
            Callable::Existing(handle) => handle,
        };
        if let Some(members) = self.existing.get(&handle) {
            return Rc::clone(members);
        }
        let overloads = self.environment.overloads(handle).into_iter();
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

    fn function_of(&self, closure: u32) -> &'a Function {
        self.functions[self.code_of(closure) as usize].code.function
    }

    /// The number of fixed parameters, and whether more arguments are taken.
    fn arity(&self, member: Member) -> (usize, bool) {
        match member {
            Member::Closure(closure) => {
                (self.function_of(closure).parameters.len(), self.function_of(closure).has_rest)
            }
            Member::Native(id) => (self.natives[id as usize].parameters, self.natives[id as usize].variadic),
        }
    }

    fn takes_reference(&self, member: Member, position: usize) -> bool {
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
        let stack =
            worst.depth.map(|frames| self.environment.bytes(Allocation::Stack { frames, registers: worst.registers }));
        let regrowth = worst.host_heap.times(Amount::Finite(if self.grows_containers { GROWTH_FACTOR } else { 0 }));
        Cost { heap: worst.heap.plus(stack).plus(regrowth), ..worst }
    }

    /// Analyses a call, and first whatever it puts off.
    fn settle(&mut self, context: Context) -> Option<Cost> {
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

    fn script(&mut self, closure: u32, mut arguments: Vec<Value>, recursion: Blame) -> Result<Outcome, Stop> {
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

    fn walk(&mut self, context: Context) -> Result<Outcome, Stop> {
        let (id, captures) = self.closures[context.0 as usize].clone();
        let code = Rc::clone(&self.functions[id as usize].code);
        let function = code.function;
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
        outcome.cost.registers += u64::from(function.register_count);
        self.outcomes.insert(context, outcome);
        Ok(outcome)
    }

    fn native(&mut self, id: u32, arguments: &[Value], blame: impl Fn(Construct) -> Blame) -> Outcome {
        let native = Rc::clone(&self.natives[id as usize]);
        let argument = |position: usize| arguments.get(position).copied().unwrap_or(Value::Any);
        let range = |position| argument(position).number().unwrap_or(Range::ANY);
        let (mut cost, value) = match native.model {
            Model::Varying => (Cost::unlimited(blame(Construct::VaryingNative(id))), Value::Any),
            Model::Unstated => (Cost::unlimited(blame(Construct::UnstatedNative(id))), Value::Any),
            Model::Stated(price) => (Cost::of_host(price), Value::Any),
            Model::Push => (self.growth_of_list(argument(0), 1, blame(Construct::Push)), Value::Simple { truth: None }),
            Model::Fixed(price, gives) => {
                let value = match gives {
                    Gives::Anything => Value::Any,
                    Gives::Number => Value::NUMBER,
                    Gives::String { bytes } => Value::String { bytes: Some(bytes) },
                    Gives::Simple => Value::Simple { truth: None },
                    Gives::Minimum => Value::Number(range(0).minimum(range(1))),
                    Gives::Maximum => Value::Number(range(0).maximum(range(1))),
                };
                (Cost { host_heap: Amount::ZERO, ..Cost::of_host(price) }, value)
            }
        };
        if native.by_copy.iter().any(|&position| argument(position).may_be_container()) {
            cost = cost.then(Cost::unsized_work(blame(Construct::Copy)));
        }
        Outcome { cost, value }
    }

    /// One addition may double a container, so growth is bounded only where all of it is paid for in this call.
    pub fn growth_of_list(&mut self, list: Value, items: u64, blame: Blame) -> Cost {
        match list {
            Value::List { made_with } => self.growth(Allocation::Append { made_with, items }),
            _ => Cost::heap(Amount::Unlimited(blame)),
        }
    }

    pub fn explain(&self, blame: Blame) -> Obstacle {
        let native = |id: u32| &self.natives[id as usize].name;
        let construct = match blame.construct {
            Construct::VaryingNative(id) => format!("a call of {}(), whose cost is not fixed", native(id)),
            Construct::UnstatedNative(id) => format!("a call of the native {}(), which has no stated cost", native(id)),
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
        let located = blame.instruction.and_then(|(id, at)| {
            let code = &self.functions[id as usize].code;
            let position = code.function.positions.get(at as usize)?;
            Some((position.file.map(|file| code.program.strings.get(file).to_vec()), position.line, position.column))
        });
        let (file, line, column) = located.unwrap_or_default();
        Obstacle { construct, file, line, column }
    }
}

impl Walk<'_, '_> {
    /// Charges for a call and gives its result.
    pub fn call(&mut self, site: &CallSite, path: &mut Path) -> Result<Value, Stop> {
        let function = self.code.function;
        let written = &function.arguments[site.arguments.range()];
        self.analysis.spend(written.len() as u64)?;
        self.analysis.spend_on(&path.registers)?;
        let arguments: Vec<Value> =
            written.iter().map(|argument| self.value(path, argument.value).exported()).collect();
        let members = self.callee(site, path).map(|callable| self.analysis.members(callable));
        self.analysis.spend(members.as_ref().map_or(0, |members| members.len() as u64))?;
        let chosen = members.and_then(|members| self.choose(&members, arguments.len()));

        for (position, argument) in written.iter().enumerate() {
            if chosen.is_none_or(|member| self.analysis.takes_reference(member, position)) {
                match argument.place.map(|id| (id, function.places[id as usize])) {
                    Some((_, Place::Local(register))) => {
                        self.allocate(path, Allocation::Cell);
                        path.registers[usize::from(register)] = Value::Any;
                    }
                    Some((id, _)) => self.charge_reference(path, id),
                    None => self.allocate(path, Allocation::Cell),
                }
            }
        }
        path.registers[usize::from(site.first_free)..].fill(Value::Any);

        let (id, at) = (self.id, self.at);
        let blame = |construct| Blame { construct, instruction: Some((id, at)) };
        let outcome = match chosen {
            None if site.spread.is_some() => {
                Outcome { cost: Cost::unlimited(blame(Construct::Spread)), value: Value::Any }
            }
            None => Outcome { cost: Cost::unlimited(blame(Construct::UnknownCallee)), value: Value::Any },
            Some(Member::Native(native)) => {
                let mut outcome = self.analysis.native(native, &arguments, blame);
                let is_core = matches!(self.analysis.natives[native as usize].model, Model::Fixed(..));
                if is_core && self.charge_hook(path, &arguments) {
                    outcome.value = Value::Any;
                }
                outcome
            }
            Some(Member::Closure(closure)) => {
                let callee = self.analysis.function_of(closure);
                let fixed = arguments.iter().zip(&callee.parameters);
                let mut values: Vec<Value> = fixed
                    .map(|(&value, &passing)| if passing == Passing::Value { value } else { Value::Any })
                    .collect();
                if callee.has_rest {
                    let items = (arguments.len() - values.len()) as u64;
                    self.allocate(path, Allocation::List { items });
                    values.push(Value::List { made_with: items });
                }
                self.analysis.script(closure, values, blame(Construct::Recursion))?
            }
        };
        path.charge(outcome.cost);
        Ok(outcome.value)
    }

    fn callee(&self, site: &CallSite, path: &Path) -> Option<Callable> {
        let global = |name| {
            let handle =
                self.analysis.environment.callee(self.code.program.strings.get(name), site.arguments.len as usize);
            handle.map(Callable::Existing)
        };
        match site.callee {
            _ if site.spread.is_some() => None,
            Callee::Global { name, .. } => global(name),
            Callee::Variable { value, name } => match path.registers[usize::from(value)] {
                Value::Function(callable) => Some(callable),
                Value::Any => None,
                _ => global(name),
            },
            Callee::Value(value) | Callee::Method { value, .. } => match path.registers[usize::from(value)] {
                Value::Function(callable) => Some(callable),
                _ => None,
            },
        }
    }

    /// The member that takes `count` arguments, if there is just one best.
    fn choose(&self, members: &[Member], count: usize) -> Option<Member> {
        let fitting = |exactly: bool| {
            members.iter().copied().filter(move |&member| match self.analysis.arity(member) {
                (fixed, false) => exactly && fixed == count,
                (fixed, true) => !exactly && fixed <= count,
            })
        };
        let mut best = fitting(fitting(true).next().is_some());
        best.next().filter(|_| best.next().is_none())
    }
}
