//! Shows verified programs as text, for people. The layout is not a stable format.

use super::format::Choice;
use super::opcodes::Field;
use super::*;

/// Longer strings are cut, which also keeps the text in proportion to the program.
const LONGEST_TEXT: usize = 60;

/// The types, classes and functions of `program`, the top level first, one line for each instruction.
pub fn disassemble(program: &Program) -> String {
    let mut text = String::new();
    for (id, ty) in program.types.iter().enumerate() {
        let members = joined(ty.members.iter().map(|&member| plain(program, member)));
        let (scope, kind, name) = (ty.scope.name(), ty.kind.name(), plain(program, ty.name));
        text += &format!("type {id}: {scope} {kind} {name} {{{members}}}\n");
    }
    for (id, class) in program.classes.iter().enumerate() {
        let members =
            class.members.iter().map(|member| format!("{} {}", member.kind.name(), plain(program, member.name)));
        text += &format!("class {id}: {} {{{}}}\n", plain(program, class.name), joined(members));
    }
    let main = program.main as usize;
    let declared: hashbrown::HashSet<usize> = program.declarations.iter().map(|&id| id as usize).collect();
    for id in [main].into_iter().chain((0..program.functions.len()).filter(|&id| id != main)) {
        let listing = Listing { program, function: &program.functions[id] };
        if !text.is_empty() {
            text.push('\n');
        }
        text += &listing.heading(id as FunctionId, declared.contains(&id));
        text.extend((0..listing.function.code.len()).map(|at| listing.line(at)));
        text.extend(listing.function.catches.iter().map(catch_line));
    }
    text
}

/// The line for instruction number `offset` of the top level, if there is one. The next offset is one more.
pub fn disassemble_instruction(program: &Program, offset: usize) -> Option<String> {
    let function = program.functions.get(program.main as usize)?;
    (offset < function.code.len()).then(|| Listing { program, function }.line(offset))
}

fn catch_line(catch: &Catch) -> String {
    let error = catch.error.map_or(String::new(), |error| format!(" r{error}"));
    let trace = if catch.wants_trace { " trace" } else { "" };
    format!("catch {:04}..{:04} -> {:04}{error}{trace}\n", catch.start, catch.end, catch.target)
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// A string with its control characters escaped, so that a file cannot send commands to a terminal.
fn plain(program: &Program, id: StringId) -> String {
    let bytes = program.strings.get(id);
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_TEXT)]);
    format!("{}{}", shown.escape_debug(), if bytes.len() > LONGEST_TEXT { "..." } else { "" })
}

fn function_name(program: &Program, id: FunctionId) -> String {
    match program.functions[id as usize].name {
        Some(name) => plain(program, name),
        None if id == program.main => "<script>".into(),
        None => "<anonymous>".into(),
    }
}

struct Listing<'a> {
    program: &'a Program,
    function: &'a Function,
}

impl Listing<'_> {
    fn heading(&self, id: FunctionId, declared: bool) -> String {
        let function = self.function;
        let fixed = function.parameters.iter().enumerate().map(|(register, &passing)| match passing {
            Passing::Value if register == 0 && function.is_method => "this r0".into(),
            Passing::Value if register >= function.required.into() => format!("r{register}?"),
            Passing::Value => format!("r{register}"),
            _ => format!("{} r{register}", passing.name()),
        });
        let rest = function.has_rest.then(|| format!("...r{}", function.parameters.len()));
        format!(
            "function {id}: {}{}({}) registers={} captures={}\n",
            if declared { "global " } else { "" },
            function_name(self.program, id),
            joined(fixed.chain(rest)),
            function.register_count,
            function.capture_count
        )
    }

    fn line(&self, at: usize) -> String {
        let instruction = &self.function.code[at];
        let line = self.function.positions.get(at).map_or("-".into(), |position| position.line.to_string());
        let mut text = format!("{at:04} {line:>5}  {:<15}", instruction.name());
        instruction.for_each_field(|label, field| {
            if !matches!(field, Field::OptionalRegister(None) | Field::OptionalText(None)) {
                text.push(' ');
                text += &self.field(label, field);
            }
        });
        text + "\n"
    }

    fn field(&self, label: &str, field: Field) -> String {
        let (program, function) = (self.program, self.function);
        match field {
            Field::Register(register) if label == "dst" => format!("r{register} ="),
            Field::Register(register) | Field::OptionalRegister(Some(register)) => format!("r{register}"),
            Field::LoopState(first) => format!("r{first}..r{}", first + LOOP_STATE_REGISTERS - 1),
            Field::OptionalText(Some(text)) => format!("\"{}\"", plain(program, text)),
            Field::OptionalRegister(None) | Field::OptionalText(None) => String::new(),
            Field::Count(count) => format!("{label}={count}"),
            Field::Class(id) => format!("{}#{id}", plain(program, program.classes[id as usize].name)),
            Field::Operand(operand) => self.operand(operand),
            Field::Target(target) => format!("-> {target:04}"),
            Field::Name(name) => plain(program, name),
            Field::Flag(flag) => format!("{label}={flag}"),
            Field::UnaryOp(op) => op.name().into(),
            Field::BinaryOp(op) => op.name().into(),
            Field::Comparison(op) => op.name().into(),
            Field::Passed(passed) => format!("passed={}", passed.name()),
            Field::ArgumentCount(Some(count)) => format!("arguments={count}"),
            Field::ArgumentCount(None) => "arguments=any".into(),
            Field::ArgumentIndex(index) => format!("{label}={index}"),
            Field::CaptureIndex(index) => format!("c{index}"),
            Field::Function(id) => format!("{}#{id}", function_name(program, id)),
            Field::Type(id) => format!("{}#{id}", plain(program, program.types[id as usize].name)),
            Field::Place(id) => self.place(id),
            Field::Call(id) => self.call(&function.calls[id as usize]),
            Field::Operands(run) => {
                format!("[{}]", joined(function.operands[run.range()].iter().map(|&operand| self.operand(operand))))
            }
            Field::Captures(run) => {
                let captures = function.captures[run.range()].iter().map(|capture| match capture {
                    Capture::Register(register) => format!("r{register}"),
                    Capture::Outer(index) => format!("c{index}"),
                    Capture::Maker => "self".into(),
                });
                format!("[{}]", joined(captures))
            }
        }
    }

    fn operand(&self, operand: Operand) -> String {
        let program = self.program;
        match operand.kind() {
            OperandKind::Register(register) => format!("r{register}"),
            OperandKind::Constant(id) => match program.constants[id as usize] {
                Constant::Null => "null".into(),
                Constant::Bool(value) => value.to_string(),
                Constant::Number(number) => format!("{number:?}").trim_end_matches(".0").into(),
                Constant::String(text) => format!("\"{}\"", plain(program, text)),
                Constant::Variant { ty, index } => {
                    let ty = &program.types[ty as usize];
                    format!("{}.{}", plain(program, ty.name), plain(program, ty.members[index as usize]))
                }
            },
        }
    }

    fn place(&self, id: PlaceId) -> String {
        match self.function.places[id as usize] {
            Place::Local(register) => format!("r{register}"),
            Place::Reference(register) => format!("*r{register}"),
            Place::Capture(index) => format!("*c{index}"),
            Place::Global(name) => plain(self.program, name),
            Place::Index { container, key } => format!("r{container}[{}]", self.operand(key)),
            Place::Field { container, name } => format!("r{container}.{}", plain(self.program, name)),
        }
    }

    fn call(&self, site: &CallSite) -> String {
        let callee = match site.callee {
            Callee::Value(value) => format!("r{value}"),
            Callee::Variable { value, name } => format!("r{value}|{}", plain(self.program, name)),
            Callee::Method { value, receiver } => format!("r{receiver}:r{value}"),
            Callee::Global { name, .. } => plain(self.program, name),
        };
        let fixed = self.function.arguments[site.arguments.range()].iter().map(|argument| match argument.place {
            Some(place) => format!("{} @{}", self.operand(argument.value), self.place(place)),
            None => self.operand(argument.value),
        });
        let arguments = joined(fixed.chain(site.spread.map(|list| format!("...r{list}"))));
        let mut text = format!("{callee}({arguments}) free=r{}", site.first_free);
        if site.mode != CallMode::Plain {
            text += &format!(" {}", site.mode.name());
        }
        if site.result != ResultUse::Value {
            text += &format!(" {}", site.result.name());
        }
        text
    }
}
