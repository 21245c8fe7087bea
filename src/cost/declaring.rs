//! Following a top level that has not run, to find the constants and classes that it would declare.

use super::analysis::Stop;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use crate::bytecode::{FunctionId, Instruction, Operand, Place, Register, UnaryOp};
use crate::support::private_names::Private;

impl Walk<'_, '_> {
    /// Follows an instruction that matters to declaring, and gives its result. `None` for any other.
    pub fn declaration(&mut self, instruction: Instruction, path: &Path) -> Result<Option<Value>, Stop> {
        use Instruction::*;
        let (program, function) = (self.code.program, self.code.function);
        let cell_in = |register: Register| match path.registers[usize::from(register)] {
            Value::Cell(cell) => Some(cell),
            _ => None,
        };
        match instruction {
            DefineConstant { name, src } => {
                self.analysis.declare_constant(program.strings.get(name), self.value(path, src))
            }
            DefineGlobal { name, src } if Private::is_private(program.strings.get(name)) => {
                let of_module = self.value(path, src);
                self.analysis.settle_namespace(of_module, false);
                self.analysis.declare_constant(program.strings.get(name), of_module);
            }
            DefineGlobal { name, .. } => self.analysis.declare_constant(program.strings.get(name), Value::Any),
            NewClass { class, base, members, .. } => {
                let base = match base.map(|base| path.registers[usize::from(base)]) {
                    Some(Value::Function(Callable::Class(base))) => Some(base),
                    Some(_) => return Ok(Some(self.analysis.declare_unknown_subclass())),
                    None => None,
                };
                let values: Vec<_> =
                    function.operands[members.range()].iter().map(|&it| self.value(path, it)).collect();
                let inherited = base.map_or(0, |base| self.analysis.known.classes[base as usize].size());
                self.analysis.spend((values.len() + inherited) as u64)?;
                return Ok(Some(self.analysis.declare_class(
                    program,
                    &program.classes[class as usize].members,
                    base,
                    &values,
                )));
            }
            NewCell { .. } | GetModuleCell { .. } => {
                let cell = self.analysis.declare_cell();
                // The cell of a constant that is used before its declaration starts with null.
                if let NewCell { src, .. } = instruction
                    && self.constant(src) != (Value::Simple { truth: Some(false) })
                {
                    self.analysis.declare_content(cell, self.value(path, src));
                }
                return Ok(Some(Value::Cell(cell)));
            }
            Store { reference, src } if let Some(cell) = cell_in(reference) => {
                self.analysis.declare_content(cell, self.value(path, src))
            }
            Bind { place, src }
                if let Place::Reference(reference) = function.places[place as usize]
                    && let Some(cell) = cell_in(reference) =>
            {
                self.analysis.declare_content(cell, self.value(path, src))
            }
            // A module's variable that never changes takes the place of its cell.
            Unary { op: UnaryOp::Load, dst, src }
                if src == Operand::register(dst)
                    && let Some(cell) = cell_in(dst) =>
            {
                // Reading a captured variable looks the same, but there the cell is among the captures.
                if !self.captures.contains(&Value::Cell(cell)) {
                    self.analysis.declare_cell_constant(cell);
                }
                return Ok(Some(self.analysis.content_of(cell)));
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::Any))
    }

    /// Only the function that captures a cell says whether its variable is a constant.
    pub fn declare_constant_cells(&mut self, made: FunctionId, captures: &[Value]) {
        let debug = self.code.program.functions[made as usize].debug.as_deref();
        let described =
            debug.filter(|_| self.analysis.known.is_declaring).into_iter().flat_map(|debug| &debug.captures);
        for (&value, captured) in captures.iter().zip(described) {
            if let (Value::Cell(cell), true) = (value, captured.is_constant) {
                self.analysis.declare_cell_constant(cell);
            }
        }
    }
}
