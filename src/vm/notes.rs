//! The notes at the end of a run-time error's report: what held the wrong value, and what to write in place of another
//! language's habit.
//!
//! They are read off the failing instruction and the message, and never off the stack, whose registers a failed call
//! may have overwritten. An error that a script catches has none, and pays for none.

use crate::bytecode::{self, BinaryOp, Callee, Class, Constant, Holder, Instruction, MemberKind, Operand, OperandKind};
use crate::bytecode::{Program, Register, Target, TypeKind};
use crate::support::habits;
use crate::support::quotation::quoted;
use crate::vm::Vm;

/// A longer message is a script's own, and is not read.
const LONGEST_MESSAGE: usize = 4096;

/// The notes for an error with this message, raised at `pc` of `function`.
#[cold]
pub(super) fn explain(program: &Program, function: &bytecode::Function, pc: Target, message: &[u8]) -> Vec<String> {
    let message = (message.len() <= LONGEST_MESSAGE).then(|| str::from_utf8(message).ok()).flatten();
    let (Some(&instruction), Some(message)) = (function.code.get(pc as usize), message) else { return Vec::new() };
    let mut site = Site { program, function, pc, message, notes: Vec::new() };
    site.explain(instruction);
    site.notes
}

impl Vm {
    /// Gives the error in flight the notes that it had before a host took it.
    pub fn restore_notes(&mut self, notes: Vec<String>) {
        if let Some(error) = &mut self.error {
            error.notes = notes;
        }
    }
}

struct Site<'a> {
    program: &'a Program,
    function: &'a bytecode::Function,
    pc: Target,
    message: &'a str,
    notes: Vec<String>,
}

/// The type in a phrase of a message, such as `a list`.
fn type_in(phrase: &str) -> &str {
    phrase.strip_prefix("a ").or(phrase.strip_prefix("an ")).unwrap_or(phrase)
}

impl<'a> Site<'a> {
    fn explain(&mut self, instruction: Instruction) {
        use Instruction::*;
        if let Some(rest) =
            ["Undefined name '", "Undefined function '"].iter().find_map(|start| self.message.strip_prefix(start))
        {
            return self.undefined(rest.trim_end_matches('\''), matches!(instruction, SetGlobal { .. }));
        }
        match instruction {
            Unary { src, .. } if self.message.starts_with("Operand of") => self.blame(src, self.found()),
            Binary { op, left, right, .. } => self.operands(left, right, Some(op)),
            Compare { left, right, .. } | JumpIfCompare { left, right, .. } => self.operands(left, right, None),
            GetField { container, name, .. } | GetMethod { container, name, .. } | SetField { container, name, .. } => {
                self.member(container, &quoted(self.program.strings.get(name)));
            }
            GetIndex { container, key, .. } | GetArgument { container, key, .. } | SetIndex { container, key, .. } => {
                self.element(container, key);
            }
            Iterate { src, .. } => {
                self.blame(src, self.found());
                self.advise((self.found() == Some("a number")).then_some("'for (var i in range(n))' counts from 0"));
            }
            CheckList { list, .. } => self.blame(Operand::register(list), self.found()),
            Spread { src, .. } => {
                let found = self.message.strip_prefix("Cannot spread ").and_then(|rest| rest.split_once(" where "));
                self.blame(src, found.map(|(found, _)| found));
            }
            NewClass { base: Some(base), .. } => self.blame(Operand::register(base), self.found()),
            Call { call, .. } => self.call(&self.function.calls[call as usize]),
            _ => {}
        }
    }

    fn undefined(&mut self, name: &str, is_assigned: bool) {
        if let Some(note) = self.bare_member(name) {
            return self.notes.push(note);
        }
        if self.class_named(name.as_bytes()).is_some_and(|class| class.is_top_level && class.module.is_none()) {
            return self.class_used_early(name);
        }
        let declared = self.program.types.iter().find(|ty| self.program.strings.get(ty.name) == name.as_bytes());
        self.advise(match declared.map(|ty| ty.kind) {
            _ if is_assigned => Some("assigning makes no variable: declare it first, with 'var'"),
            Some(TypeKind::Struct) => Some(habits::STRUCT),
            Some(TypeKind::Enum) => Some("an enum's name alone is no value: write it with a variant, as in Colour.RED"),
            None => habits::for_name(name),
        });
    }

    fn class_named(&self, name: &[u8]) -> Option<&'a Class> {
        self.program.classes.iter().find(|class| self.program.strings.get(class.name) == name)
    }

    fn class_used_early(&mut self, name: &str) {
        self.notes
            .push(format!("a class exists only once its declaration has run: move 'class {name}' above this use"));
    }

    /// The note for a name that nothing defines, if it is that of a member and the function may be inside a class.
    fn bare_member(&self, name: &str) -> Option<String> {
        let strings = &self.program.strings;
        // A function of a class is named `Class.member`, and one that is written inside that may have no name.
        let own = match self.function.name.map(|own| strings.get(own)) {
            Some(own) => self.class_named(&own[..own.iter().position(|&byte| byte == b'.')?]),
            None if std::ptr::eq(self.function, &self.program.functions[self.program.main as usize]) => return None,
            None => None,
        };
        // Which class is another's base is known only at run time, so any other may be.
        let (class, member) = own.into_iter().chain(&self.program.classes).find_map(|class| {
            Some((class, class.members.iter().find(|member| strings.get(member.name) == name.as_bytes())?))
        })?;
        let class = quoted(strings.get(class.name));
        let owner = if member.kind == MemberKind::Static { &class } else { "this" };
        Some(format!("'{name}' is a member of {class}, and a bare name never means a member: write {owner}.{name}"))
    }

    /// The type that the message ends with, as in `must be a number, not null`.
    fn found(&self) -> Option<&'a str> {
        let (_, found) = self.message.rsplit_once(", not ").or_else(|| self.message.rsplit_once(" over "))?;
        (found == "null" || type_in(found) != found).then_some(found)
    }

    fn advise(&mut self, advice: Option<&str>) {
        self.notes.extend(advice.map(str::to_owned));
    }

    fn holder(&self, register: Register) -> Option<Holder<'a>> {
        bytecode::holder_of(self.program, self.function, self.pc, register)
    }

    /// Says what held `operand`, which was `found`.
    fn blame(&mut self, operand: Operand, found: Option<&str>) {
        let (Some(holder), Some(found)) = (operand.as_register().and_then(|register| self.holder(register)), found)
        else {
            return;
        };
        let (kind, name) = match holder {
            Holder::Variable(name) | Holder::Global(name) => ("variable", name),
            Holder::Field(name) => ("field", name),
        };
        // The loader's names for modules are nothing that the script wrote.
        if kind == "field" || !name.starts_with(b"@") {
            self.notes.push(format!("the {kind} '{}' is {found}", quoted(name)));
        }
        if matches!(holder, Holder::Variable(_)) && found == "null" && self.class_named(name).is_some() {
            self.class_used_early(&quoted(name));
        }
    }

    fn operands(&mut self, left: Operand, right: Operand, operation: Option<BinaryOp>) {
        let found = self.message.strip_prefix("Operands of ").and_then(|rest| rest.rsplit_once(", not "));
        let Some((left_type, right_type)) = found.and_then(|(_, types)| types.split_once(" and ")) else { return };
        let types = [type_in(left_type), type_in(right_type)];
        let takes_strings = matches!(operation, None | Some(BinaryOp::Add));
        let fits = |name: &str| name == "number" || name == "string" && takes_strings;
        // Of a string and a number, either may be the wrong one.
        let is_either = types.into_iter().all(fits);
        for (operand, found) in [(left, left_type), (right, right_type)] {
            if is_either || !fits(type_in(found)) {
                self.blame(operand, Some(found));
            }
        }
        self.notes.dedup();
        self.advise(match (operation, types) {
            (_, ["null", _] | [_, "null"]) => None,
            (Some(BinaryOp::Add), ["string", _] | [_, "string"]) => Some(habits::JOIN_TEXT),
            (Some(BinaryOp::Add), ["list", "list"]) => Some("concat(a, b) or [...a, ...b] joins two lists"),
            (Some(BinaryOp::Add), ["list", _]) => habits::for_member("list", "append"),
            (Some(BinaryOp::Multiply), ["string", "number"]) => Some("s.repeat(n) repeats a string"),
            (Some(BinaryOp::Multiply), ["list", "number"]) => Some("range(n).map((i) => 0) makes a list of n items"),
            (Some(BinaryOp::Remainder), ["string", other]) if other != "number" || self.is_format(left) => {
                habits::for_name("sprintf")
            }
            (None, ["boolean", "number"]) => Some("comparisons do not chain: write 'a < b and b < c'"),
            (_, ["string", "number"] | ["number", "string"]) => {
                Some("nothing is converted by itself: num(text) reads a number")
            }
            _ => None,
        });
    }

    /// Whether `operand` is a literal with a `%` in it.
    fn is_format(&self, operand: Operand) -> bool {
        let OperandKind::Constant(index) = operand.kind() else { return false };
        matches!(self.program.constants[index as usize], Constant::String(text) if self.program.strings.get(text).contains(&b'%'))
    }

    fn member(&mut self, container: Register, name: &str) {
        // The rest of a message such as `There is no method 'append' for a list; did you mean ...`.
        let type_after =
            |start: &str, link: &str| self.message.strip_prefix(start)?.rsplit_once(link)?.1.split(';').next();
        let without_fields = type_after("Only maps and structs have fields", "' on ");
        let found = without_fields.or(type_after("There is no method", "' for "));
        self.blame(Operand::register(container), without_fields);
        self.advise(habits::for_member(found.map_or("", type_in), name));
        if let Some((class, _)) = self.message.split_once(" has no field or method ")
            && self.class_named(class.as_bytes()).is_some()
            && matches!(self.function.code[self.pc as usize], Instruction::SetField { .. })
        {
            self.notes.push(format!("assigning makes no field: declare it in the class {class}, with 'var {name}'"));
        }
    }

    fn element(&mut self, container: Register, key: Operand) {
        if self.message.contains("can be indexed") {
            self.blame(Operand::register(container), self.found());
        } else if self.message.contains(" must be ") {
            self.blame(key, self.found());
            let is_key = self.message.starts_with("A map key") && self.found() != Some("null");
            self.advise(is_key.then_some("Table() takes keys of any type"));
            self.advise((self.message.contains("an integer")).then_some("'/' keeps the fraction: floor(x) drops it"));
        } else if let Some((index, rest)) = self.message.strip_prefix("Index ").and_then(|rest| rest.split_once(' ')) {
            let is_stored = matches!(self.function.code[self.pc as usize], Instruction::SetIndex { .. });
            self.advise(match rest.rsplit(' ').next() == Some(index) {
                _ if index.starts_with('-') => Some("an index is never negative: the last item is x[x.length() - 1]"),
                true if is_stored => Some("assigning never makes a list longer: list.push(item) does"),
                true => Some("indexes start at 0, so the last is one less than the length"),
                false => None,
            });
        }
    }

    fn call(&mut self, call: &bytecode::CallSite) {
        let is_not_callable = self.message.starts_with("Only a function can be called");
        match call.callee {
            Callee::Value(value) if is_not_callable => self.blame(Operand::register(value), self.found()),
            Callee::Method { value, .. } if is_not_callable => {
                self.blame(Operand::register(value), self.found());
                if let Some(Holder::Field(name)) = self.holder(value) {
                    self.advise(habits::for_member("map", &quoted(name)));
                }
            }
            Callee::Variable { name, .. } if self.message.ends_with("' is not a function") => {
                let name = self.program.strings.get(name);
                if self.class_named(name).is_some() {
                    self.class_used_early(&quoted(name));
                }
            }
            _ => self.arguments(call),
        }
    }

    /// Reads a message such as `push() requires a list as first argument, not null`.
    fn arguments(&mut self, call: &bytecode::CallSite) {
        const ORDINALS: [&str; 4] = [" first argument", " second argument", " third argument", " fourth argument"];
        let Some((native, complaint)) = self.message.split_once("() ") else { return };
        // A failure further in, such as that of a callback, is not about the arguments written here.
        let written = match call.callee {
            Callee::Global { name, .. } | Callee::Variable { name, .. } => {
                Some(Holder::Global(self.program.strings.get(name)))
            }
            Callee::Value(value) | Callee::Method { value, .. } => self.holder(value),
        };
        let Some(Holder::Global(name) | Holder::Field(name) | Holder::Variable(name)) = written else { return };
        if native.rsplit('.').next().map(str::as_bytes) != Some(name) {
            return;
        }
        // A method's receiver may or may not count as the first argument.
        let position = ORDINALS.iter().position(|ordinal| complaint.contains(ordinal));
        if let Some(position) = position.filter(|_| !matches!(call.callee, Callee::Method { .. }))
            && let Some(argument) = self.function.arguments[call.arguments.range()].get(position)
        {
            self.blame(argument.value, self.found());
        }
        self.advise(match (native, self.found().map(type_in)) {
            ("length", Some("map" | "table")) | ("size", Some("list" | "string")) => habits::for_name("len"),
            ("print", _)
                if call.arguments.range().len() > 1 && (position == Some(0) || complaint.contains("only uses 0")) =>
            {
                habits::for_name("println")
            }
            ("contains", Some("map" | "table")) => habits::for_member("map", "has"),
            _ => None,
        });
    }
}
