//! Turns a program into the bytes of a `.zbc` file.

use super::format::{Choice, HEADER_SIZE, callee_tag, canonical, capture_tag, constant_tag, place_tag, seal};
use super::opcodes::Field;
use super::*;

/// The file for `program`, which must pass [`verify`]. Equal programs give equal bytes on every platform.
/// Without positions, the names of variables are left out too.
pub fn write(program: &Program, with_positions: bool) -> Vec<u8> {
    let mut out = Writer { bytes: vec![0; HEADER_SIZE] };
    out.strings(&program.strings);
    out.list(&program.constants, |out, &constant| out.constant(constant));
    out.list(&program.types, Writer::ty);
    out.list(&program.classes, Writer::class);
    out.list(&program.functions, |out, function| out.function(function, with_positions));
    out.number(program.main);
    out.list(&program.declarations, |out, &id| out.number(id));
    out.list(&program.modules, Writer::module);
    out.list(&program.global_constants, Writer::initialiser);
    out.strings(if with_positions { &program.variable_names } else { const { &Strings::EMPTY } });
    seal(&mut out.bytes);
    out.bytes
}

struct Writer {
    bytes: Vec<u8>,
}

impl Writer {
    fn byte(&mut self, byte: impl Into<u8>) {
        self.bytes.push(byte.into());
    }

    fn choice(&mut self, choice: impl Choice) {
        self.byte(choice.code());
    }

    fn number(&mut self, number: impl Into<u64>) {
        let mut rest = number.into();
        while rest >= 0x80 {
            self.byte(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.byte(rest as u8);
    }

    fn optional(&mut self, number: Option<impl Into<u64>>) {
        self.number(number.map_or(0, |number| number.into() + 1));
    }

    fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    fn tagged(&mut self, tag: u8, number: impl Into<u64>) {
        self.byte(tag);
        self.number(number);
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.count(items.len());
        items.iter().for_each(|item| write(self, item));
    }

    fn strings(&mut self, strings: &Strings) {
        self.count(strings.count());
        for id in 0..strings.count() {
            let text = strings.get(id as StringId);
            self.count(text.len());
            self.bytes.extend_from_slice(text);
        }
    }

    fn constant(&mut self, constant: Constant) {
        match constant {
            Constant::Null => self.byte(constant_tag::NULL),
            Constant::Bool(false) => self.byte(constant_tag::FALSE),
            Constant::Bool(true) => self.byte(constant_tag::TRUE),
            // Comparing bits keeps the sign of -0.
            Constant::Number(number) if f64::from(number as u32).to_bits() == number.to_bits() => {
                self.tagged(constant_tag::WHOLE, number as u32)
            }
            Constant::Number(number) => {
                self.byte(constant_tag::DOUBLE);
                self.bytes.extend_from_slice(&canonical(number).to_le_bytes());
            }
            Constant::String(text) => self.tagged(constant_tag::STRING, text),
            Constant::Variant { ty, index } => {
                self.tagged(constant_tag::VARIANT, ty);
                self.number(index);
            }
        }
    }

    fn ty(&mut self, ty: &Type) {
        self.choice(ty.kind);
        self.choice(ty.scope);
        self.number(ty.name);
        self.optional(ty.module);
        self.list(&ty.members, |out, &member| out.number(member));
    }

    fn class(&mut self, class: &Class) {
        self.number(class.name);
        self.optional(class.module);
        self.byte(class.is_top_level);
        self.list(&class.members, |out, member| {
            out.number(member.name);
            out.choice(member.kind);
        });
    }

    fn fingerprint(&mut self, fingerprint: Fingerprint) {
        self.bytes.extend_from_slice(&fingerprint.0.to_le_bytes());
    }

    fn module(&mut self, module: &Module) {
        self.number(module.path);
        self.fingerprint(module.fingerprint);
        self.fingerprint(module.layout);
        self.list(&module.imports, |out, &import| out.number(import));
        self.list(&module.variables, Self::initialiser);
    }

    fn initialiser(&mut self, initialiser: &Initialiser) {
        self.number(initialiser.name);
        self.byte(initialiser.fingerprint.is_some());
        initialiser.fingerprint.into_iter().for_each(|fingerprint| self.fingerprint(fingerprint));
    }

    fn function(&mut self, function: &Function, with_positions: bool) {
        self.optional(function.name);
        self.optional(function.module);
        self.list(&function.parameters, |out, &passing| out.choice(passing));
        self.byte(function.required);
        self.byte(function.has_rest);
        self.byte(function.is_method);
        self.number(function.capture_count);
        self.number(function.register_count);
        self.list(&function.code, |out, instruction| {
            out.byte(instruction.opcode());
            instruction.for_each_field(|_, field| out.field(function, field));
        });
        self.list(&function.catches, |out, catch| {
            [catch.start, catch.end, catch.target].into_iter().for_each(|at| out.number(at));
            out.optional(catch.error);
            out.optional(catch.disable_depth);
            out.byte(catch.wants_trace);
        });
        self.list(&function.argument_reads, |out, read| {
            out.number(read.at);
            out.number(read.call);
            out.byte(read.position);
        });
        self.positions(if with_positions { &function.positions } else { &[] });
        let debug = function.debug.as_deref().filter(|_| with_positions);
        self.byte(debug.is_some());
        debug.into_iter().for_each(|debug| self.debug(debug));
    }

    fn debug(&mut self, debug: &DebugInfo) {
        self.optional(debug.file);
        self.number(debug.first_line);
        self.number(debug.last_line);
        self.list(&debug.variables, |out, local| {
            [local.name, local.register.into(), local.start, local.end].into_iter().for_each(|field| out.number(field));
            out.byte(local.is_reference);
            out.byte(local.is_constant);
        });
        self.list(&debug.captures, |out, captured| {
            out.optional(captured.name);
            out.byte(captured.is_reference);
            out.byte(captured.is_constant);
        });
    }

    fn positions(&mut self, positions: &[Position]) {
        let mut last = Position::default();
        self.list(positions, |out, &position| {
            let step = position.line.wrapping_sub(last.line) as i32;
            let zigzag = ((step << 1) ^ (step >> 31)) as u32;
            let new_file = position.file != last.file;
            out.number(u64::from(zigzag) << 1 | u64::from(new_file));
            if new_file {
                out.optional(position.file);
            }
            out.number(position.column);
            out.number(position.length);
            last = position;
        });
    }

    fn field(&mut self, function: &Function, field: Field) {
        match field {
            Field::Register(number) | Field::LoopState(number) | Field::CaptureIndex(number) => self.number(number),
            Field::Count(number) | Field::Class(number) => self.number(number),
            Field::OptionalRegister(register) => self.optional(register),
            Field::OptionalText(text) => self.optional(text),
            Field::Target(id) | Field::Name(id) | Field::Function(id) | Field::Type(id) => self.number(id),
            Field::Operand(operand) => self.operand(operand),
            Field::Flag(flag) => self.byte(flag),
            Field::UnaryOp(op) => self.choice(op),
            Field::BinaryOp(op) => self.choice(op),
            Field::Comparison(op) => self.choice(op),
            Field::Passed(passed) => self.choice(passed),
            Field::ArgumentIndex(index) => self.byte(index),
            Field::ArgumentCount(count) => self.optional(count),
            Field::Place(id) => self.place(function.places[id as usize]),
            Field::Call(id) => self.call(function, &function.calls[id as usize]),
            Field::Operands(run) => self.list(&function.operands[run.range()], |out, &operand| out.operand(operand)),
            Field::Captures(run) => self.list(&function.captures[run.range()], |out, &capture| out.capture(capture)),
        }
    }

    fn operand(&mut self, operand: Operand) {
        self.number(match operand.kind() {
            OperandKind::Register(register) => u64::from(register) << 1,
            OperandKind::Constant(constant) => u64::from(constant) << 1 | 1,
        });
    }

    fn capture(&mut self, capture: Capture) {
        match capture {
            Capture::Register(register) => self.tagged(capture_tag::REGISTER, register),
            Capture::Outer(index) => self.tagged(capture_tag::OUTER, index),
            Capture::Maker => self.byte(capture_tag::MAKER),
        }
    }

    fn place(&mut self, place: Place) {
        match place {
            Place::Local(register) => self.tagged(place_tag::LOCAL, register),
            Place::Reference(register) => self.tagged(place_tag::REFERENCE, register),
            Place::Capture(index) => self.tagged(place_tag::CAPTURE, index),
            Place::Global(name) => self.tagged(place_tag::GLOBAL, name),
            Place::Index { container, key } => {
                self.tagged(place_tag::INDEX, container);
                self.operand(key);
            }
            Place::Field { container, name } => {
                self.tagged(place_tag::FIELD, container);
                self.number(name);
            }
        }
    }

    fn call(&mut self, function: &Function, site: &CallSite) {
        match site.callee {
            Callee::Value(value) => self.tagged(callee_tag::VALUE, value),
            Callee::Variable { value, name } => {
                self.tagged(callee_tag::VARIABLE, value);
                self.number(name);
            }
            Callee::Method { value, receiver } => {
                self.tagged(callee_tag::METHOD, value);
                self.number(receiver);
            }
            Callee::Global { name, passed } => {
                self.tagged(callee_tag::GLOBAL, name);
                self.choice(passed);
            }
        }
        self.list(&function.arguments[site.arguments.range()], |out, argument| {
            out.operand(argument.value);
            out.byte(argument.place.is_some());
            if let Some(id) = argument.place {
                out.place(function.places[id as usize]);
            }
        });
        self.optional(site.spread);
        self.number(site.first_free);
        self.choice(site.mode);
        self.choice(site.result);
    }
}
