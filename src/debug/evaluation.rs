//! Evaluating the client's text as if it stood in a frame.
//!
//! The text becomes the body of a function. Each of the frame's variables that it names is a parameter, and those
//! that it has changed are written back afterwards.

use std::sync::Arc;

use hashbrown::HashMap;

use super::frames::{FrameAddress, Place, Scope, Variable, variables_in};
use super::preview;
use crate::bytecode::Program;
use crate::compiler::{self, Options};
use crate::engine::{self, known_globals::Globals};
use crate::heap::{Key, Map, Value};
use crate::syntax::{Diagnostic, Source};
use crate::vm::{Outcome, Vm};

const LONGEST_TEXT: usize = 1 << 20;
const MOST_KEPT_PROGRAMS: usize = 64;

#[derive(Default)]
pub struct Evaluator {
    /// By their text. A breakpoint's condition may be evaluated millions of times.
    programs: HashMap<String, Arc<Program>>,
}

impl Evaluator {
    /// A hot reload may change the types and functions that they were compiled against.
    pub fn forget_programs(&mut self) {
        self.programs.clear();
    }

    /// The result is not rooted. Without a frame, only globals can be named.
    pub fn evaluate(&mut self, vm: &mut Vm, frame: Option<FrameAddress>, text: &str) -> Result<Value, String> {
        if text.len() > LONGEST_TEXT {
            return Err("The expression is too long".into());
        }
        let unit = frame.map(|frame| frame.find(vm).map(|call| call.function.unit).ok_or("The frame has ended"));
        let unit = unit.transpose()?;
        vm.evaluating(|vm| vm.among_globals_of(unit, |vm| self.run(vm, frame, text)))
    }

    /// For a log message: the display of an expression in the top frame, or what is wrong with it.
    pub fn text_of(&mut self, vm: &mut Vm, text: &str) -> String {
        let shown = self.evaluate(vm, Some(FrameAddress::TOP), text).map(|value| match value.as_string() {
            Some(string) => preview::shortened(string.bytes(), preview::LONGEST_TEXT),
            None => preview::preview(vm, value),
        });
        shown.unwrap_or_else(|message| format!("<{message}>"))
    }

    fn run(&mut self, vm: &mut Vm, frame: Option<FrameAddress>, text: &str) -> Outcome {
        let variables = match frame {
            Some(frame) => vm.serving_host(|vm| named_variables(vm, frame, text))?,
            None => Vec::new(),
        };
        // A host's reference runs code when it is read, so all are rooted before any is.
        for variable in &variables {
            vm.push_root(variable.value)?;
        }
        let mut arguments = Vec::new();
        for variable in &variables {
            let value = vm.load_or_null(variable.value)?;
            vm.push_root(value)?;
            arguments.push(value);
        }
        let program = self.compile(vm, &variables, text).map_err(|message| vm.error_bytes(message.as_bytes()))?;
        let function = vm.run_expression(&program)?;
        let results = vm.call_nested(function, &arguments)?;
        let Some(results) = results.as_list().filter(|list| list.len() == 1 + variables.len()) else {
            return Err(vm.error(format_args!("This is not an expression")));
        };
        vm.push_root(results.into())?;
        for ((variable, before), after) in variables.iter().zip(arguments).zip(results.iter().skip(1)) {
            if before != after {
                assign(vm, variable, after)?;
            }
        }
        vm.load(results.get(0).unwrap_or(Value::NULL))
    }

    fn compile(&mut self, vm: &Vm, variables: &[Variable], text: &str) -> Result<Arc<Program>, String> {
        let names = variables.iter().map(|variable| variable.name.as_str()).collect::<Vec<_>>().join(", ");
        let expression = format!("return func({names}) {{ return [({text}\n), {names}] }}");
        if let Some(known) = self.programs.get(&expression) {
            return Ok(known.clone());
        }
        let compile = |text: &str| {
            let (budget, options) = (&engine::budget(vm), Options { line_info: false, ..Options::default() });
            compiler::compile(Source::new(text.as_bytes(), None, None, budget)?, &Globals(vm), &options, budget)
        };
        let as_statements = |faults: Vec<Diagnostic>| {
            let statements = format!("return func({names}) {{ {{ {text}\n}} return [null, {names}] }}");
            compile(&statements).map_err(|_| faults.first().map(|fault| fault.message.to_string()).unwrap_or_default())
        };
        let program = Arc::new(compile(&expression).or_else(as_statements)?);
        if self.programs.len() == MOST_KEPT_PROGRAMS {
            self.programs.clear();
        }
        self.programs.insert(expression, program.clone());
        Ok(program)
    }
}

pub fn assign(vm: &mut Vm, variable: &Variable, value: Value) -> Outcome<()> {
    let value = vm.load(value)?;
    match variable.place {
        Place::Heap(place) => vm.store(place, value),
        Place::Register(frame, register) if vm.set_register(frame.strand, frame.index, register, value) => Ok(()),
        _ => Err(vm.error(format_args!("'{}' cannot be changed", variable.name))),
    }
}

/// The words of `text` that could be names, each once. Those in strings do no harm, and templates need them.
fn words(text: &str) -> Vec<&str> {
    let is_separator = |character: char| character.is_ascii() && !character.is_ascii_alphanumeric() && character != '_';
    let mut words: Vec<_> =
        text.split(is_separator).filter(|word| word.starts_with(|c: char| !c.is_ascii_digit())).collect();
    words.sort_unstable();
    words.dedup();
    words
}

/// What the words of `text` mean in a frame, where that is not a global. This does not collect.
fn named_variables(vm: &mut Vm, frame: FrameAddress, text: &str) -> Outcome<Vec<Variable>> {
    let Some((unit, file)) = frame.find(vm).map(|call| (call.function.unit, call.position().file)) else {
        return Ok(Vec::new());
    };
    let (mut wanted, mut found) = (words(text), Vec::new());
    for scope in [Scope::Locals, Scope::Captures, Scope::Module] {
        for variable in if wanted.is_empty() { Vec::new() } else { variables_in(vm, frame, scope) } {
            if let Ok(index) = wanted.binary_search(&variable.name.as_str()) {
                wanted.remove(index);
                found.push(variable);
            }
        }
    }
    for name in wanted {
        let function = file.map(|file| vm.module_function(unit, file, name.as_bytes())).transpose()?.flatten();
        let value = match (function, unit.local_enum(file, name.as_bytes())) {
            (None, Some(ty)) => {
                let variants = Map::new(&mut vm.heap)?;
                for variant in (0..ty.member_count()).filter_map(|index| ty.variant(index)) {
                    variants.set(&mut vm.heap, Key::of_string(variant.name), variant.into())?;
                }
                Some(variants.into())
            }
            _ => function.or_else(|| vm.entry_import(unit, name.as_bytes())),
        };
        found.extend(value.map(|value| Variable { name: name.into(), value, place: Place::ReadOnly }));
    }
    Ok(found)
}
