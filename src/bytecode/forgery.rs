//! Changes programs by their structure, for tests and fuzzers.
//!
//! Indexes nearly always stay in range, so that the verifier accepts code which no compiler would emit.

use super::format::Choice;
use super::*;

/// Gives a number below its argument.
pub type Chooser<'a> = &'a mut dyn FnMut(usize) -> usize;

const AWKWARD_NUMBERS: [f64; 10] = [0.0, -0.0, 1.0, -1.0, 0.5, 255.0, 2147483648.0, 1e300, f64::INFINITY, f64::NAN];

/// The file of `program`, which must verify, after a few changes. The result may not verify.
pub fn forge(mut program: Program, choose: Chooser) -> Vec<u8> {
    for _ in 0..=choose(3) {
        let function = choose(program.functions.len());
        Forger { program: &mut program, function, choose }.change();
    }
    // The lines matter little, but code has a position for each instruction or none at all.
    for function in program.functions.iter_mut().filter(|function| !function.positions.is_empty()) {
        function.positions.resize(function.code.len(), Position::default());
    }
    // Most changes would otherwise be refused for reading a register that has not been written.
    if choose(8) > 0 && verifier::check_program(&program).is_ok() {
        program.constants.push(Constant::Null);
        let null = Operand::constant(program.constants.len() as ConstantId - 1);
        for function in program.functions.iter_mut().filter(|function| liveness::prove(function).is_err()) {
            liveness::clear_registers_on_entry(function, null);
        }
    }
    write(&program, true)
}

pub(super) struct Forger<'a> {
    program: &'a mut Program,
    function: usize,
    choose: Chooser<'a>,
}

impl Forger<'_> {
    pub(super) fn below(&mut self, limit: usize) -> usize {
        (self.choose)(limit.max(1))
    }

    fn function(&mut self) -> &mut Function {
        &mut self.program.functions[self.function]
    }

    fn change(&mut self) {
        let length = self.function().code.len();
        let (at, other) = (self.below(length), self.below(length));
        let old = self.function().code[at];
        match self.below(18) {
            0..5 => self.function().code[at] = old.with_forged_field(self),
            5 => self.function().code[at] = Instruction::forged(self),
            6..8 => {
                let new = Instruction::forged(self);
                self.insert(at, new);
            }
            8 => self.insert(other, old),
            9 => self.function().code.swap(at, other),
            10 => self.change_entry(|function| &mut function.operands, Self::Operand),
            11 => self.change_entry(|function| &mut function.arguments, Self::argument),
            12 => self.change_call(),
            13 => self.change_signature(),
            14 => self.change_catch(),
            15 => self.change_class(),
            _ => self.change_tables(),
        }
    }

    fn insert(&mut self, at: usize, instruction: Instruction) {
        let function = self.function();
        function.code.insert(at, instruction);
        function.for_each_position_in_code(|target| *target += u32::from(*target as usize > at));
    }

    fn change_catch(&mut self) {
        let mut bounds = [self.Target(), self.Target(), self.Target()];
        bounds.sort_unstable();
        let [start, end, target] = bounds;
        let new = Catch {
            start,
            end,
            target,
            error: self.OptionalRegister(),
            disable_depth: self.OptionalRegister(),
            wants_trace: self.Flag(),
        };
        let catches = &mut self.function().catches;
        catches.retain(|old| old.end <= start || end <= old.start);
        catches.insert(catches.partition_point(|old| old.start < start), new);
    }

    fn change_class(&mut self) {
        let (id, name, kind, part, at) =
            (self.Class() as usize, self.Name(), self.choice(), self.below(4), self.below(8));
        let Some(class) = self.program.classes.get_mut(id) else { return };
        match (part, class.members.get_mut(at)) {
            (0, _) => class.is_top_level ^= true,
            (1, Some(member)) => member.name = name,
            (2, Some(member)) => member.kind = kind,
            _ => class.name = name,
        }
    }

    fn change_entry<T>(&mut self, pool: fn(&mut Function) -> &mut Vec<T>, make: fn(&mut Self) -> T) {
        let (new, length) = (make(self), pool(self.function()).len());
        let at = self.below(length);
        if let Some(entry) = pool(self.function()).get_mut(at) {
            *entry = new;
        }
    }

    fn change_call(&mut self) {
        let (new, count) = (self.call_site(), self.function().calls.len());
        let (at, part, first_free) = (self.below(count), self.below(6), self.Register());
        let Some(site) = self.function().calls.get_mut(at) else { return };
        *site = match part {
            0 => CallSite { callee: new.callee, first_free: new.first_free, ..*site },
            1 => CallSite { arguments: new.arguments, first_free: new.first_free, ..*site },
            2 => CallSite { spread: new.spread, first_free: new.first_free, ..*site },
            3 => CallSite { first_free, ..*site },
            4 => CallSite { mode: new.mode, ..*site },
            _ => CallSite { result: new.result, ..*site },
        };
    }

    fn change_signature(&mut self) {
        match self.below(9) {
            0 => self.function().has_rest ^= true,
            1 => self.function().parameters.push(Passing::Value),
            2 => _ = self.function().parameters.pop(),
            3 => self.change_entry(|function| &mut function.parameters, Self::choice),
            4 => self.change_entry(|function| &mut function.captures, Self::capture),
            5 => self.function().name = Some(self.Name()),
            6 => self.function().is_method ^= true,
            7 => self.function().required = self.below(4) as u8,
            _ => {
                let more = [1, 1, 2, 250, MAX_REGISTERS][self.below(5)];
                let count = &mut self.function().register_count;
                *count = (usize::from(*count) + more).min(MAX_REGISTERS) as u16;
            }
        }
        let function = self.function();
        function.required = function.required.min(function.parameters.len() as u8);
    }

    fn change_tables(&mut self) {
        let (constant, at) = (self.constant(), self.below(self.program.constants.len() + 1));
        let (id, name, scope, function) = (self.Type() as usize, self.Name(), self.choice(), self.Function());
        match (self.below(10), self.program.types.get_mut(id)) {
            (0, Some(ty)) => ty.scope = scope,
            (1, Some(ty)) => ty.name = name,
            (2, Some(ty)) => ty.members.push(name),
            (3, Some(ty)) => _ = ty.members.pop(),
            (4, _) => self.program.declarations.push(function),
            (5, _) => self.program.main = function,
            _ if at == self.program.constants.len() => self.program.constants.push(constant),
            _ => self.program.constants[at] = constant,
        }
    }

    fn constant(&mut self) -> Constant {
        match self.below(6) {
            0 => Constant::Null,
            1 => Constant::Bool(self.Flag()),
            2 => Constant::String(self.Name()),
            3 => Constant::Variant { ty: self.Type(), index: self.below(3) as u32 },
            _ => Constant::Number(AWKWARD_NUMBERS[self.below(AWKWARD_NUMBERS.len())]),
        }
    }

    fn choice<T: Choice>(&mut self) -> T {
        let choices: Vec<T> = (0..).map_while(T::from_code).collect();
        choices[self.below(choices.len())]
    }

    /// Adds `count` entries to a pool.
    fn run<T>(&mut self, count: usize, pool: fn(&mut Function) -> &mut Vec<T>, make: fn(&mut Self) -> T) -> Run {
        let entries: Vec<T> = (0..count).map(|_| make(self)).collect();
        let pool = pool(self.function());
        pool.extend(entries);
        Run { start: (pool.len() - count) as u32, len: count as u32 }
    }

    fn capture(&mut self) -> Capture {
        match self.below(5) {
            0 => Capture::Maker,
            1 => Capture::Outer(self.CaptureIndex()),
            _ => Capture::Register(self.Register()),
        }
    }

    fn place(&mut self) -> Place {
        match self.below(6) {
            0 => Place::Local(self.Register()),
            1 => Place::Reference(self.Register()),
            2 => Place::Capture(self.CaptureIndex()),
            3 => Place::Global(self.Name()),
            4 => Place::Index { container: self.Register(), key: self.Operand() },
            _ => Place::Field { container: self.Register(), name: self.Name() },
        }
    }

    fn argument(&mut self) -> Argument {
        Argument { value: self.Operand(), place: self.Flag().then(|| self.Place()) }
    }

    fn call_site(&mut self) -> CallSite {
        let callee = match self.below(4) {
            0 => Callee::Value(self.Register()),
            1 => Callee::Variable { value: self.Register(), name: self.Name() },
            2 => Callee::Method { value: self.Register(), receiver: self.Register() },
            _ => Callee::Global { name: self.Name(), passed: self.choice() },
        };
        let count = self.below(4);
        CallSite {
            callee,
            arguments: self.run(count, |function| &mut function.arguments, Self::argument),
            spread: (self.below(4) == 0).then(|| self.Register()),
            first_free: self.function().register_count,
            mode: self.choice(),
            result: self.choice(),
        }
    }
}

/// A new value for each kind of [`Field`](super::opcodes::Field), under that kind's name.
#[allow(non_snake_case)]
impl Forger<'_> {
    pub(super) fn Register(&mut self) -> Register {
        // A huge frame's code uses its first few registers, which are the ones worth disturbing.
        let count = self.function().register_count;
        let limit = if self.below(8) == 0 { count } else { count.min(24) };
        self.below(limit.into()) as Register
    }

    pub(super) fn LoopState(&mut self) -> Register {
        self.Register().min(self.function().register_count.saturating_sub(LOOP_STATE_REGISTERS))
    }

    pub(super) fn OptionalRegister(&mut self) -> Option<Register> {
        self.Flag().then(|| self.Register())
    }

    pub(super) fn OptionalText(&mut self) -> Option<StringId> {
        self.Flag().then(|| self.Name())
    }

    pub(super) fn Count(&mut self) -> u32 {
        [0, 1, 2, 3, u32::MAX][self.below(5)]
    }

    pub(super) fn Class(&mut self) -> ClassId {
        self.below(self.program.classes.len()) as ClassId
    }

    pub(super) fn Operand(&mut self) -> Operand {
        match self.below(3) {
            0 => Operand::constant(self.below(self.program.constants.len()) as u32),
            _ => Operand::register(self.Register()),
        }
    }

    pub(super) fn Target(&mut self) -> Target {
        let length = self.function().code.len();
        self.below(length) as Target
    }

    pub(super) fn Name(&mut self) -> StringId {
        self.below(self.program.strings.count()) as StringId
    }

    pub(super) fn Flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub(super) fn UnaryOp(&mut self) -> UnaryOp {
        self.choice()
    }

    pub(super) fn BinaryOp(&mut self) -> BinaryOp {
        self.choice()
    }

    pub(super) fn Comparison(&mut self) -> Comparison {
        self.choice()
    }

    pub(super) fn Passed(&mut self) -> Passed {
        self.choice()
    }

    pub(super) fn ArgumentCount(&mut self) -> Option<u8> {
        self.Flag().then(|| self.below(4) as u8)
    }

    pub(super) fn ArgumentIndex(&mut self) -> u8 {
        self.below(4) as u8
    }

    pub(super) fn CaptureIndex(&mut self) -> u16 {
        let count = self.function().capture_count;
        self.below(count.into()) as u16
    }

    pub(super) fn Function(&mut self) -> FunctionId {
        self.below(self.program.functions.len()) as FunctionId
    }

    pub(super) fn Type(&mut self) -> TypeId {
        self.below(self.program.types.len()) as TypeId
    }

    pub(super) fn Place(&mut self) -> PlaceId {
        self.run(1, |function| &mut function.places, Self::place).start
    }

    pub(super) fn Call(&mut self) -> CallId {
        self.run(1, |function| &mut function.calls, Self::call_site).start
    }

    pub(super) fn Operands(&mut self) -> Run {
        let count = self.below(5);
        self.run(count, |function| &mut function.operands, Self::Operand)
    }

    pub(super) fn Captures(&mut self) -> Run {
        let count = self.below(3);
        self.run(count, |function| &mut function.captures, Self::capture)
    }
}
