//! The objects of the library as plain descriptions, for packed values and snapshots.

use std::sync::Arc;

pub use super::failure::Failure as LastError;
use super::json::{self, Parser};
use super::random::{Generator, Random, default_generator};
#[cfg(feature = "regex")]
use super::regex::stored as regex;
use super::{callbacks, state};
use crate::bytecode::Program;
use crate::heap::{Allocated, Gc, Heap, OutOfMemory, Str, Traced, Value};
use crate::vm::{Buffer, Environment, Fault, Native, Vm, content_of};

pub enum Object {
    /// The state and the seed.
    Random([u64; 2]),
    Regex {
        pattern: Str,
        is_compiled: bool,
    },
    Match {
        subject: Str,
        /// Where each group starts and ends, in bytes, if it took part. The first is the whole match.
        groups: Vec<Option<[u32; 2]>>,
        /// Where the whole match starts and ends, in characters.
        characters: [u32; 2],
        names: Vec<(Str, u32)>,
    },
    Parser {
        /// `keepNulls` and `bigIntsAsText`.
        options: [bool; 2],
        message: Str,
        line: u64,
        text: Str,
        data: Value,
    },
}

/// Why a description gave no object.
#[cfg_attr(feature = "regex", expect(dead_code, reason = "this build leaves no module out"))]
pub enum Unmade {
    Fault(Fault),
    #[cfg_attr(not(feature = "regex"), expect(dead_code))]
    Invalid(&'static str),
    LeftOut(&'static str),
}

impl From<OutOfMemory> for Unmade {
    fn from(refusal: OutOfMemory) -> Self {
        Self::Fault(refusal.into())
    }
}

/// From patterns to what they have been compiled to, since a file names one again in a few bytes.
pub type Patterns = hashbrown::HashMap<Value, Value>;

fn text(held: &Traced) -> Str {
    held.get().as_string().unwrap_or_else(Str::empty)
}

impl Object {
    pub fn of(value: Value) -> Allocated<Option<Self>> {
        #[cfg(feature = "regex")]
        if let Some(object) = regex::describe(value)? {
            return Ok(Some(object));
        }
        let parser = content_of::<Parser>(value).map(|parser| Self::Parser {
            options: [parser.options.keep_nulls, parser.options.big_ints_as_text],
            message: text(&parser.message),
            line: parser.line.get() as u64,
            text: text(&parser.text),
            data: parser.data.get(),
        });
        Ok(parser.or_else(|| Some(Self::Random(content_of::<Random>(value)?.0.get().words()))))
    }

    #[cfg_attr(not(feature = "regex"), expect(unused_variables))]
    pub fn make(self, vm: &mut Vm, patterns: &mut Patterns) -> Result<Value, Unmade> {
        match self {
            Self::Random(words) => {
                Ok(vm.new_object(&super::random::RANDOM, Random(super::random::Generator::of_words(words).into()))?)
            }
            Self::Parser { options: [keep_nulls, big_ints_as_text], message, line, text, data } => {
                let parser = Parser {
                    options: json::Options { keep_nulls, big_ints_as_text },
                    data: Traced::new(data),
                    message: Traced::new(message.into()),
                    line: (line as usize).into(),
                    text: Traced::new(text.into()),
                };
                Ok(vm.new_object(&json::PARSER, parser)?)
            }
            #[cfg(feature = "regex")]
            Self::Regex { pattern, is_compiled } => regex::make_regex(vm, pattern, is_compiled, patterns),
            #[cfg(feature = "regex")]
            Self::Match { subject, groups, characters, names } => {
                regex::make_match(vm, subject, &groups, characters, &names)
            }
            #[cfg(not(feature = "regex"))]
            Self::Regex { .. } | Self::Match { .. } => Err(Unmade::LeftOut("RegEx")),
        }
    }

    pub fn parser_data(parser: Value) -> Option<Value> {
        content_of::<Parser>(parser).map(|parser| parser.data.get())
    }

    pub fn set_parser_data(heap: &mut Heap, parser: Value, data: Value) {
        content_of::<Parser>(parser).into_iter().for_each(|parser| parser.data.set(heap, data));
    }
}

pub fn buffer(vm: &mut Vm, bytes: &[u8]) -> Allocated<Value> {
    let buffer = super::host_buffer(vm, bytes.len())?;
    Buffer::of(buffer).into_iter().for_each(|buffer| buffer.bytes_mut().copy_from_slice(bytes));
    Ok(buffer)
}

/// The unique value with this name, such as `JSON.null`.
pub fn constant(name: &[u8]) -> Option<Value> {
    let mut constants = super::LIBRARY.members.iter().map(|constant| constant.handle());
    constants.find(|constant| constant.name.as_bytes() == name).map(Value::from)
}

/// The part of the library that is written in Zym.
pub fn library_program() -> &'static Arc<Program> {
    &callbacks::PROGRAM
}

/// The natives that only that program is given, each with its name in a snapshot.
pub fn private_natives() -> impl Iterator<Item = (&'static str, Gc<Native>)> {
    callbacks::PRIVATE_NATIVES.iter().map(|&(name, native)| (name, native.handle()))
}

/// What the host has chosen for default generators to start from.
pub fn random_seed(vm: &mut Vm) -> &mut Option<u64> {
    &mut state::State::of(vm).random_seed
}

/// What the library remembers for an environment.
pub struct EnvironmentState {
    pub generator: [u64; 2],
    pub last_error: Option<LastError>,
}

impl EnvironmentState {
    /// A default generator that is unused gets its seed now, so that each copy of the state draws the same numbers.
    pub fn of(vm: &mut Vm, environment: Option<Gc<Environment>>) -> Self {
        let generator = default_generator(vm, environment).words();
        Self { generator, last_error: state::Environment::of(vm, environment).last_error.as_deref().cloned() }
    }

    pub fn install(self, vm: &mut Vm, environment: Option<Gc<Environment>>) {
        let own = state::Environment::of(vm, environment);
        (own.generator, own.last_error) = (Some(Generator::of_words(self.generator)), self.last_error.map(Box::new));
    }
}
