//! `JSON`. Reading and writing keep their own stacks, so a document may nest to any depth.

mod reader;
mod writer;

use std::cell::Cell;

pub(super) use reader::Options;

use super::failure::{Trouble, or_give, succeeds};
use super::members::members;
use crate::heap::{Managed, Marker, Static, StaticStr, Str, Traced, Value};
use crate::vm::{Constant, ObjectType, Outcome, Vm};

static NULL_TYPE: StaticStr = StaticStr::new(c"json_null");
pub static NULL: Static<Constant> = Static::new(Constant { name: "JSON.null", type_name: &NULL_TYPE });

/// What `JSON.create` gives.
pub(super) struct Parser {
    pub options: Options,
    pub data: Traced,
    /// These three are of the latest parse.
    pub message: Traced,
    pub line: Cell<usize>,
    pub text: Traced,
}

impl Managed for Parser {
    fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.data.get(), self.message.get(), self.text.get()]);
    }
}

pub(super) static PARSER: ObjectType = ObjectType { name: "json", hooks: &[], methods: &[&METHODS] };

members! {
    pub static MODULE = restartable "JSON." {
        "parse", 1..=2 => |vm| {
            let (text, options) = (vm.string_arg(0)?, options_arg(vm, 1)?);
            or_give(vm, Value::NULL, |vm| reader::read(vm, text.bytes(), options))
        };
        "stringify", 1..=4 => stringify;
        "create", 0..=1 => |vm| {
            let (options, empty) = (options_arg(vm, 0)?, || Traced::new(Str::empty().into()));
            let data = Traced::new(Value::NULL);
            Ok(vm.new_object(&PARSER, Parser { options, data, message: empty(), line: Cell::new(0), text: empty() })?)
        };
    }
}

members! {
    static METHODS = restartable "json." {
        "parse", 1..=2 => parse_and_store;
        "data", 0..=0 => |vm| Ok(vm.receiver::<Parser>()?.data.get());
        "setData", 1..=1 => |vm| {
            let (parser, data) = (vm.receiver::<Parser>()?, vm.arg(1));
            parser.data.set(&mut vm.heap, data);
            Ok(Value::NULL)
        };
        "errorMessage", 0..=0 => |vm| Ok(vm.receiver::<Parser>()?.message.get());
        "errorLine", 0..=0 => |vm| Ok(Value::count(vm.receiver::<Parser>()?.line.get()));
        "parsedText", 0..=0 => |vm| Ok(vm.receiver::<Parser>()?.text.get());
    }
}

fn options_arg(vm: &mut Vm, position: usize) -> Outcome<Options> {
    const NAMES: [&str; 2] = ["keepNulls", "bigIntsAsText"];
    let values = vm.options_arg(position, NAMES)?;
    let mut flag = |index: usize| match values[index] {
        Value::NULL => Ok(false),
        value => value.as_bool().ok_or_else(|| vm.wrong_option(NAMES[index], "a boolean", value)),
    };
    Ok(Options { keep_nulls: flag(0)?, big_ints_as_text: flag(1)? })
}

fn parse_and_store(vm: &mut Vm) -> Outcome {
    let (parser, text, keep) = (vm.receiver::<Parser>()?, vm.string_arg(1)?, vm.optional_flag_arg(2)?);
    succeeds(vm, |vm| {
        let read = reader::read(vm, text.bytes(), parser.options);
        let (message, line) = match &read {
            Ok(_) => (Str::empty().into(), 0),
            Err(Trouble::Failure(failure)) => (vm.string_of(&failure.message)?, failure.place.map_or(0, |at| at.0 - 1)),
            Err(Trouble::Fault(fault)) => return Err((*fault).into()),
        };
        parser.message.set(&mut vm.heap, message);
        parser.line.set(line);
        parser.text.set(&mut vm.heap, if keep { text } else { Str::empty() });
        read.map(|data| parser.data.set(&mut vm.heap, data))
    })
}

fn stringify(vm: &mut Vm) -> Outcome {
    const SPACES: &[u8] = b"          ";
    let indent = match (vm.arg(1).as_string(), vm.arg(1).as_number()) {
        (Some(text), _) => text.bytes(),
        (_, Some(count)) if (0.0..=SPACES.len() as f64).contains(&count) => &SPACES[..count as usize],
        _ if vm.arg(1).is_null() => b"",
        _ => return Err(vm.wrong_type(1, "a string or a number from 0 to 10")),
    };
    let sorted = vm.optional_arg(2, Vm::flag_arg)?.unwrap_or(true);
    vm.optional_flag_arg(3)?;
    let value = vm.arg(0);
    Ok(vm.write_string(|vm, out| writer::write(vm, value, indent, sorted, out))?.into())
}
