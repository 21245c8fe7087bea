//! Checks that a program is well formed, so that the VM can index by what it says without checking again.
//!
//! The VM tests the type of every value as it runs, so nothing is proved about values, except that every register
//! holds one when it is read ([`liveness`]). The checks take linear time. Runs are counted against their pools, so that whatever walks every instruction's runs takes
//! linear time too.

use super::liveness::Unproved;
use super::opcodes::Field;
use super::*;
use hashbrown::HashMap;

/// The most fixed parameters of a function, and the most arguments written before a spread.
const MAX_ARGUMENTS: usize = 255;

type Check<T = ()> = Result<T, String>;

macro_rules! require {
    ($condition:expr, $($reason:tt)*) => {
        if !$condition {
            return Err(format!($($reason)*));
        }
    };
}

/// Gives the functions that are too complex to prove that they write each register before reading it. Unless they
/// come from the compiler, they must not run as they are.
pub fn verify(program: &Program) -> Result<Vec<usize>, Error> {
    check_program(program).map_err(Error::Invalid)?;
    let mut unproved = Vec::new();
    for (id, function) in program.functions.iter().enumerate() {
        match liveness::prove(function) {
            Ok(()) => {}
            Err(Unproved::TooComplex) => unproved.push(id),
            Err(Unproved::Unwritten(register)) => {
                return Err(Error::Invalid(format!(
                    "function {id}: register {register} may be read before it is written"
                )));
            }
        }
    }
    Ok(unproved)
}

fn check_index(what: &str, index: impl Into<u64>, count: usize) -> Check {
    let index = index.into();
    require!(index < count as u64, "{what} {index} is out of range (there are {count})");
    Ok(())
}

fn entry<'a, T>(what: &str, table: &'a [T], index: u32) -> Check<&'a T> {
    check_index(what, index, table.len())?;
    Ok(&table[index as usize])
}

fn check_strings(program: &Program, ids: impl IntoIterator<Item = StringId>) -> Check {
    ids.into_iter().try_for_each(|id| check_index("string", id, program.strings.count()))
}

/// Checks everything but the order of reads and writes.
pub(super) fn check_program(program: &Program) -> Check {
    let mut names = MemberNames::default();
    for (id, ty) in program.types.iter().enumerate() {
        check_type(program, id, ty, &mut names).map_err(|reason| format!("type {id}: {reason}"))?;
    }
    for (id, class) in program.classes.iter().enumerate() {
        check_class(program, class, &mut names).map_err(|reason| format!("class {id}: {reason}"))?;
    }
    for (id, &constant) in program.constants.iter().enumerate() {
        check_constant(program, constant).map_err(|reason| format!("constant {id}: {reason}"))?;
    }
    for (id, function) in program.functions.iter().enumerate() {
        check_function(program, function).map_err(|reason| format!("function {id}: {reason}"))?;
    }
    check_modules(program)?;
    let main = entry("top-level function", &program.functions, program.main)?;
    require!(main.parameters.is_empty() && !main.has_rest, "the top level has parameters");
    require!(main.capture_count == 0, "the top level has captures");
    for &id in &program.declarations {
        let function = entry("declared function", &program.functions, id)?;
        require!(function.name.is_some(), "declared function {id} has no name");
        require!(function.capture_count == 0, "declared function {id} has captures");
        require!(!function.is_method, "declared function {id} is a method");
    }
    Ok(())
}

fn check_modules(program: &Program) -> Check {
    // The VM copies each path, so one long text must not serve as many.
    let mut paths = hashbrown::HashSet::new();
    for (id, module) in program.modules.iter().enumerate() {
        check_strings(program, module.variables.iter().map(|variable| variable.name).chain([module.path]))?;
        require!(paths.insert(module.path), "module {id} has the path of another");
        module.imports.iter().try_for_each(|&import| check_index("imported module", import, id))?;
    }
    check_strings(program, program.global_constants.iter().map(|constant| constant.name))
}

/// Finds equal member names while hashing each string's text only once, however many types share it.
#[derive(Default)]
struct MemberNames<'a> {
    first_with_text: HashMap<&'a [u8], StringId>,
    first_equal: HashMap<StringId, StringId>,
    last_owner: HashMap<StringId, usize>,
}

impl<'a> MemberNames<'a> {
    /// The one string that stands for all those with the text of `name`.
    fn representative(&mut self, program: &'a Program, name: StringId) -> StringId {
        let first_with_text = || *self.first_with_text.entry(program.strings.get(name)).or_insert(name);
        *self.first_equal.entry(name).or_insert_with(first_with_text)
    }
}

fn check_class<'a>(program: &'a Program, class: &Class, names: &mut MemberNames<'a>) -> Check {
    check_strings(program, class.members.iter().map(|member| member.name).chain([class.name]).chain(class.module))?;
    let mut kinds = HashMap::new();
    for (index, member) in class.members.iter().enumerate() {
        if let Some(earlier) = kinds.insert(names.representative(program, member.name), member.kind) {
            let overloads = earlier == member.kind && matches!(earlier, MemberKind::Method | MemberKind::Static);
            require!(overloads, "member {index} has the name of an earlier one");
        }
    }
    Ok(())
}

fn check_type<'a>(program: &'a Program, id: usize, ty: &Type, names: &mut MemberNames<'a>) -> Check {
    check_strings(program, ty.members.iter().copied().chain([ty.name]).chain(ty.module))?;
    for (index, &member) in ty.members.iter().enumerate() {
        let name = names.representative(program, member);
        require!(names.last_owner.insert(name, id) != Some(id), "member {index} has the name of an earlier one");
    }
    Ok(())
}

fn check_constant(program: &Program, constant: Constant) -> Check {
    match constant {
        Constant::Null | Constant::Bool(_) | Constant::Number(_) => Ok(()),
        Constant::String(text) => check_strings(program, [text]),
        Constant::Variant { ty: id, index } => {
            let ty = entry("type", &program.types, id)?;
            require!(ty.kind == TypeKind::Enum, "type {id} is not an enum");
            check_index("variant", index, ty.members.len())
        }
    }
}

fn check_function(program: &Program, function: &Function) -> Check {
    let registers = usize::from(function.register_count);
    let parameters = function.parameters.len();
    check_strings(program, function.name.into_iter().chain(function.module))?;
    require!(registers <= MAX_REGISTERS, "it has more than {MAX_REGISTERS} registers");
    require!(parameters <= MAX_ARGUMENTS, "it has more than {MAX_ARGUMENTS} parameters");
    let optional = function.parameters.get(function.required.into()..).ok_or("it requires parameters that it lacks")?;
    require!(optional.iter().all(|&passing| passing == Passing::Value), "a ref or slot parameter is optional");
    require!(function.starting_registers() <= registers, "its parameters do not fit its registers");
    let has_receiver = function.required > 0 && function.parameters[0] == Passing::Value;
    require!(!function.is_method || has_receiver, "it is a method without a parameter for 'this'");
    require!(
        function.code.last().is_some_and(|last| !last.falls_through()),
        "its code does not end in a jump or return"
    );
    require!(
        function.positions.is_empty() || function.positions.len() == function.code.len(),
        "it has {} positions for {} instructions",
        function.positions.len(),
        function.code.len()
    );
    check_strings(program, function.positions.iter().filter_map(|position| position.file))?;

    let mut code = CodeChecker {
        program,
        function,
        registers,
        operands: Pool::new("operands", &function.operands),
        captures: Pool::new("captures", &function.captures),
        arguments: Pool::new("arguments", &function.arguments),
    };
    for (at, instruction) in function.code.iter().enumerate() {
        code.instruction(instruction)
            .map_err(|reason| format!("instruction {at} ({}): {reason}", instruction.name()))?;
    }
    check_catches(function)?;
    check_argument_reads(function)?;
    function.debug.as_deref().map_or(Ok(()), |debug| check_debug(program, function, debug))
}

fn check_catches(function: &Function) -> Check {
    let mut covered = 0;
    for (index, catch) in function.catches.iter().enumerate() {
        require!(covered <= catch.start && catch.start < catch.end, "catch {index} is empty or out of order");
        require!(catch.end <= catch.target, "catch {index} leads backward");
        check_index("catch target", catch.target, function.code.len())?;
        for register in catch.error.into_iter().chain(catch.disable_depth) {
            check_index("register", register, function.register_count.into())?;
        }
        for instruction in &function.code[catch.start as usize..catch.end as usize] {
            if let Instruction::Call { call, .. } = *instruction {
                require!(function.calls[call as usize].mode == CallMode::Plain, "catch {index} covers a tail call");
            }
        }
        covered = catch.end;
    }
    Ok(())
}

fn check_argument_reads(function: &Function) -> Check {
    use Instruction::*;
    require!(function.argument_reads.is_sorted_by(|one, next| one.at < next.at), "its argument reads are out of order");
    for (index, read) in function.argument_reads.iter().enumerate() {
        let is_read = matches!(
            entry("instruction", &function.code, read.at)?,
            GetGlobal { .. } | GetIndex { .. } | GetField { .. } | Unary { op: UnaryOp::Load, .. }
        );
        let is_call = matches!(entry("instruction", &function.code, read.call)?, Call { .. });
        require!(is_read && is_call, "argument read {index} does not name a read and a call");
    }
    Ok(())
}

fn check_debug(program: &Program, function: &Function, debug: &DebugInfo) -> Check {
    let check_name = |name: VariableNameId| check_index("variable name", name, program.variable_names.count());
    check_strings(program, debug.file)?;
    for local in &debug.variables {
        check_name(local.name)?;
        check_index("register", local.register, function.register_count.into())?;
        require!(local.start <= local.end && local.end as usize <= function.code.len(), "a variable is out of range");
    }
    require!(debug.captures.len() == usize::from(function.capture_count), "it does not name each of its captures");
    debug.captures.iter().filter_map(|captured| captured.name).try_for_each(check_name)
}

struct Pool<'a, T> {
    what: &'static str,
    entries: &'a [T],
    unclaimed: usize,
}

impl<'a, T> Pool<'a, T> {
    fn new(what: &'static str, entries: &'a [T]) -> Self {
        Self { what, entries, unclaimed: entries.len() }
    }

    fn claim(&mut self, run: Run) -> Check<&'a [T]> {
        let entries = self.entries.get(run.start as usize..).and_then(|rest| rest.get(..run.len as usize));
        let entries = entries.ok_or_else(|| format!("a run of {} is out of range", self.what))?;
        require!(entries.len() <= self.unclaimed, "the runs of {} add up to more than their pool", self.what);
        self.unclaimed -= entries.len();
        Ok(entries)
    }
}

struct CodeChecker<'a> {
    program: &'a Program,
    function: &'a Function,
    /// How many registers may be named: all of them, or inside a call site those below its `first_free`.
    registers: usize,
    operands: Pool<'a, Operand>,
    captures: Pool<'a, Capture>,
    arguments: Pool<'a, Argument>,
}

impl CodeChecker<'_> {
    fn instruction(&mut self, instruction: &Instruction) -> Check {
        let mut outcome = Ok(());
        instruction.for_each_field(|_, field| {
            if outcome.is_ok() {
                outcome = self.field(field);
            }
        });
        outcome?;
        match *instruction {
            Instruction::NewClosure { function, captures, .. } => {
                let wanted = self.program.functions[function as usize].capture_count;
                require!(captures.len == u32::from(wanted), "it gives {} captures for {wanted}", captures.len);
            }
            Instruction::NewStruct { ty: id, fields, .. } => {
                let ty = &self.program.types[id as usize];
                require!(ty.kind == TypeKind::Struct, "type {id} is not a struct");
                require!(fields.len as usize <= ty.members.len(), "it gives more fields than type {id} has");
            }
            Instruction::NewMap { entries, .. } | Instruction::Insert { entries, .. } => {
                require!(entries.len % 2 == 0, "a key has no value");
            }
            Instruction::IsStruct { ty: id, .. } => {
                require!(self.program.types[id as usize].kind == TypeKind::Struct, "type {id} is not a struct");
            }
            Instruction::NewClass { class, members, .. } => {
                let wanted = self.program.classes[class as usize].members.len();
                require!(members.len as usize == wanted, "it gives {} members for {wanted}", members.len);
            }
            Instruction::Next { state, first, second, .. } => {
                let is_state = |name: Register| (state..state + LOOP_STATE_REGISTERS).contains(&name);
                let overlap = is_state(first) || second.is_some_and(|second| second == first || is_state(second));
                require!(!overlap, "its registers overlap");
            }
            _ => {}
        }
        Ok(())
    }

    fn field(&mut self, field: Field) -> Check {
        match field {
            Field::Flag(_) | Field::UnaryOp(_) | Field::BinaryOp(_) | Field::Comparison(_) => Ok(()),
            Field::Passed(_) | Field::ArgumentCount(_) | Field::ArgumentIndex(_) | Field::Count(_) => Ok(()),
            Field::LoopState(first) => self.register(first.saturating_add(LOOP_STATE_REGISTERS - 1)),
            Field::OptionalRegister(register) => register.map_or(Ok(()), |register| self.register(register)),
            Field::OptionalText(text) => check_strings(self.program, text),
            Field::Class(id) => check_index("class", id, self.program.classes.len()),
            Field::Register(register) => self.register(register),
            Field::Operand(operand) => self.operand(operand),
            Field::Target(target) => check_index("jump target", target, self.function.code.len()),
            Field::Name(name) => self.name(name),
            Field::CaptureIndex(index) => self.capture_index(index),
            Field::Function(id) => check_index("function", id, self.program.functions.len()),
            Field::Type(id) => check_index("type", id, self.program.types.len()),
            Field::Place(id) => {
                require!(!matches!(self.place(id)?, Place::Local(_)), "only an argument can lend a register");
                Ok(())
            }
            Field::Call(id) => self.call(entry("call", &self.function.calls, id)?),
            Field::Operands(run) => self.operands.claim(run)?.iter().try_for_each(|&operand| self.operand(operand)),
            Field::Captures(run) => self.captures.claim(run)?.iter().try_for_each(|&capture| match capture {
                Capture::Register(register) => self.register(register),
                Capture::Outer(index) => self.capture_index(index),
                Capture::Maker => Ok(()),
            }),
        }
    }

    fn register(&self, register: Register) -> Check {
        check_index("register", register, self.registers)
    }

    fn name(&self, name: StringId) -> Check {
        check_strings(self.program, [name])
    }

    fn capture_index(&self, index: u16) -> Check {
        check_index("capture", index, self.function.capture_count.into())
    }

    fn operand(&self, operand: Operand) -> Check {
        match operand.kind() {
            OperandKind::Register(register) => self.register(register),
            OperandKind::Constant(id) => check_index("constant", id, self.program.constants.len()),
        }
    }

    fn place(&self, id: PlaceId) -> Check<Place> {
        let place = *entry("place", &self.function.places, id)?;
        match place {
            Place::Local(register) | Place::Reference(register) => self.register(register),
            Place::Capture(index) => self.capture_index(index),
            Place::Global(name) => self.name(name),
            Place::Index { container, key } => self.register(container).and(self.operand(key)),
            Place::Field { container, name } => self.register(container).and(self.name(name)),
        }?;
        Ok(place)
    }

    fn call(&mut self, site: &CallSite) -> Check {
        require!(site.first_free <= self.function.register_count, "its first free register is outside the frame");
        let all = std::mem::replace(&mut self.registers, site.first_free.into());
        match site.callee {
            Callee::Value(value) => self.register(value),
            Callee::Variable { value, name } => self.register(value).and(self.name(name)),
            Callee::Method { value, receiver } => self.register(value).and(self.register(receiver)),
            Callee::Global { name, .. } => self.name(name),
        }?;
        require!(site.arguments.len as usize <= MAX_ARGUMENTS, "it has more than {MAX_ARGUMENTS} arguments");
        for argument in self.arguments.claim(site.arguments)? {
            self.operand(argument.value)?;
            if let Some(place) = argument.place {
                self.place(place)?;
            }
        }
        if let Some(list) = site.spread {
            self.register(list)?;
        }
        self.registers = all;
        Ok(())
    }
}
