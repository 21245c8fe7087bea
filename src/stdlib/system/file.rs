//! An open file. It holds either bytes that were read ahead or bytes that wait to be written, never both.

use std::cell::{Cell, RefCell};
use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::PathBuf;

use super::channel::Channel;
use super::csv;
use super::input::{Input, Source};
use super::mishap::{About, Io};
use super::surroundings::{normalized, path_value, resolve};
use crate::heap::{HeapVec, Managed, Marker, Str, Value};
use crate::stdlib::buffer::buffer_of;
use crate::stdlib::buffer::scalar::{Scalar, order_arg, scalar_members};
use crate::stdlib::failure::{Attempt, or_give, or_raise, succeeds};
use crate::stdlib::members::members;
use crate::vm::{ObjectType, Outcome, Vm, content_of};

/// The most bytes that wait to be written.
const LONGEST_WAITING: usize = 1 << 14;

struct File {
    /// As it was given.
    path: Str,
    absolute: RefCell<PathBuf>,
    is_big_endian: Cell<bool>,
    open: RefCell<Option<Open>>,
}

impl Managed for File {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.path);
    }
}

struct Open {
    channel: Channel,
    reads: bool,
    writes: bool,
    appends: bool,
    /// Its position is the script's.
    input: Input,
    /// Only a regular file has any, so writing them never blocks.
    waiting: HeapVec<u8>,
}

impl Drop for Open {
    fn drop(&mut self) {
        // There is nobody to tell of a failure. A script that cares closes the file.
        let _ = self.channel.file.write_all(&self.waiting);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Read,
    Write,
    Other(&'static str),
}

static FILE: ObjectType =
    ObjectType { name: "file", hooks: &[], methods: &[METHODS.as_slice(), SCALAR_METHODS.as_slice()] };

members! {
    static METHODS = restartable "file." {
        "close", 0..=0 => |vm| succeeds(vm, |vm| {
            let file = vm.receiver::<File>()?;
            let Some(mut open) = file.open.take() else { return Ok(()) };
            open.flush(vm).about("write", &[file.path.bytes()]).inspect_err(|_| open.waiting.clear())
        });
        "flush", 0..=0 => |vm| succeeds(vm, |vm| using(vm, Use::Other("write"), |vm, open| open.flush(vm)));
        "isOpen", 0..=0 => |vm| Ok(vm.receiver::<File>()?.open.borrow().is_some().into());
        "path", 0..=0 => |vm| Ok(vm.receiver::<File>()?.path.into());
        "pathAbsolute", 0..=0 => |vm| {
            let path = normalized(&vm.receiver::<File>()?.absolute.borrow());
            path_value(vm, &path)
        };
        "length", 0..=0 => |vm| raising(vm, "measure", |vm, open| Ok((open.length(vm)? as f64).into()));
        "position", 0..=0 => |vm| raising(vm, "measure", |_, open| Ok((open.input.position as f64).into()));
        "seek", 1..=1 => |vm| raising(vm, "seek in", |vm, open| {
            let position = vm.size_arg(1, "position")?;
            open.seek(vm, position)
        });
        "seekEnd", 0..=1 => |vm| raising(vm, "seek in", |vm, open| {
            let offset = vm.optional_arg(1, Vm::integer_arg)?.unwrap_or(0);
            let position = open.length(vm)?.checked_add_signed(offset);
            let position = position.ok_or_else(|| vm.reject(format_args!("cannot go to a negative position")))?;
            open.seek(vm, position)
        });
        "eof", 0..=0 => |vm| raising(vm, "read", |vm, open| match open.reads {
            true => open.reading(vm, |vm, input, source| Ok((!input.fill_to(vm, source, 1)?).into())),
            false => Ok((open.input.position >= open.length(vm)?).into()),
        });
        "resize", 1..=1 => |vm| or_raise(vm, |vm| using(vm, Use::Write, resize));
        "readBytes", 1..=1 => |vm| or_raise(vm, |vm| reading(vm, |vm, input, source| {
            let wanted = usize::try_from(vm.size_arg(1, "count")?).unwrap_or(usize::MAX);
            input.fill_to(vm, source, wanted)?;
            let count = wanted.min(input.unused().len());
            let buffer = buffer_of(vm, &[&input.unused()[..count]])?;
            input.take(count);
            Ok(buffer)
        }));
        "readText", 0..=0 => |vm| or_raise(vm, |vm| reading(vm, |vm, input, source| input.rest(vm, source)));
        "readLine", 0..=0 => |vm| or_raise(vm, |vm| reading(vm, |vm, input, source| input.line(vm, source)));
        "readCSVLine", 0..=1 => |vm| {
            let delimiter = csv::delimiter_arg(vm, 1)?;
            or_raise(vm, |vm| reading(vm, |vm, input, source| csv::read(vm, input, source, delimiter)))
        };
        "writeBytes", 1..=1 => |vm| {
            let buffer = vm.buffer_arg(1)?;
            write(vm, &[&buffer.bytes()])
        };
        "writeString", 1..=1 => |vm| {
            let text = vm.string_arg(1)?;
            write(vm, &[text.bytes()])
        };
        "writeLine", 1..=1 => |vm| {
            let text = vm.string_arg(1)?;
            write(vm, &[text.bytes(), b"\n"])
        };
        "writeCSVLine", 1..=2 => |vm| {
            let (record, delimiter) = (vm.list_arg(1)?, csv::delimiter_arg(vm, 2)?);
            let line = csv::line(vm, record, delimiter)?;
            write(vm, &[&line])
        };
        "setBigEndian", 1..=1 => |vm| {
            let is_big_endian = vm.flag_arg(1)?;
            byte_order(vm)?;
            vm.receiver::<File>()?.is_big_endian.set(is_big_endian);
            Ok(Value::NULL)
        };
        "isBigEndian", 0..=0 => |vm| byte_order(vm).map(Value::from);
    }
}

scalar_members!(static SCALAR_METHODS = restartable "file." ("read", 0..=1 => read_scalar) ("write", 1..=2 => write_scalar));

/// `File.open`.
pub fn open(vm: &mut Vm) -> Attempt {
    let (path, mode) = (vm.string_arg(0)?, vm.string_arg(1)?);
    let (reads, writes, empties, appends) = match mode.bytes() {
        b"r" => (true, false, false, false),
        b"rw" => (true, true, false, false),
        b"w" => (false, true, true, false),
        b"wr" => (true, true, true, false),
        b"a" => (false, true, false, true),
        _ => return Err(vm.reject(format_args!("has no mode '{}': use r, rw, w, wr or a", mode.quoted())).into()),
    };
    // The object comes first, so that no file is emptied by a call that then lacks memory.
    let object = vm.retrying(|vm| {
        let file =
            File { path, absolute: RefCell::default(), is_big_endian: Cell::new(false), open: RefCell::new(None) };
        Ok(vm.new_object(&FILE, file)?)
    })?;
    vm.push_root(object)?;
    let (file, mut options) = (content_of::<File>(object).expect("it was just made"), OpenOptions::new());
    options.read(reads).write(writes).create(empties || appends).truncate(empties).append(appends);
    let mut open = || -> Io {
        let absolute = resolve(vm, None, path.bytes())?;
        let (channel, mut input) = (Channel::open(vm, &options, &absolute)?, Input::new(vm));
        input.position = if appends { channel.size } else { 0 };
        file.absolute.replace(absolute);
        file.open.replace(Some(Open { channel, reads, writes, appends, input, waiting: vm.heap.vector() }));
        Ok(())
    };
    open().about("open", &[path.bytes()]).map(|()| object)
}

#[inline]
fn using<T>(vm: &mut Vm, purpose: Use, work: impl FnOnce(&mut Vm, &mut Open) -> Io<T>) -> Attempt<T> {
    let file = vm.receiver::<File>()?;
    let (verb, mut open) = (purpose.verb(), file.open.borrow_mut());
    match &mut *open {
        None => Err(vm.reject(format_args!("cannot use \"{}\": it is closed", file.path.quoted())).into()),
        Some(open) if purpose == Use::Read && !open.reads || purpose == Use::Write && !open.writes => {
            Err(vm.reject(format_args!("cannot {verb} \"{}\": its mode forbids that", file.path.quoted())).into())
        }
        Some(open) => work(vm, open).about(verb, &[file.path.bytes()]),
    }
}

fn raising(vm: &mut Vm, verb: &'static str, work: impl FnOnce(&mut Vm, &mut Open) -> Io<Value>) -> Outcome {
    or_raise(vm, |vm| using(vm, Use::Other(verb), work))
}

#[inline]
fn reading(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Input, Source) -> Io<Value>) -> Attempt {
    using(vm, Use::Read, |vm, open| open.reading(vm, work))
}

fn write(vm: &mut Vm, parts: &[&[u8]]) -> Outcome {
    succeeds(vm, |vm| using(vm, Use::Write, |vm, open| open.write(vm, parts)))
}

/// Whether the file's own order is big-endian.
fn byte_order(vm: &mut Vm) -> Outcome<bool> {
    let file = vm.receiver::<File>()?;
    match file.open.borrow().is_some() {
        true => Ok(file.is_big_endian.get()),
        false => Err(vm.reject(format_args!("cannot use \"{}\": it is closed", file.path.quoted()))),
    }
}

fn read_scalar(vm: &mut Vm, scalar: Scalar) -> Outcome {
    let is_big_endian = order_arg(vm, 1)?.unwrap_or(byte_order(vm)?);
    or_give(vm, Value::ZERO, |vm| {
        reading(vm, |vm, input, source| {
            if !input.fill_to(vm, source, scalar.size())? {
                input.take(input.unused().len());
                return Err(io::Error::new(ErrorKind::UnexpectedEof, "too few bytes are left").into());
            }
            let number = scalar.decode(&input.unused()[..scalar.size()], is_big_endian);
            input.take(scalar.size());
            Ok(number)
        })
    })
}

fn write_scalar(vm: &mut Vm, scalar: Scalar) -> Outcome {
    let (number, is_big_endian) = (vm.number_arg(1)?, order_arg(vm, 2)?.unwrap_or(byte_order(vm)?));
    let bytes = &mut [0; 8][..scalar.size()];
    scalar.encode(number, is_big_endian, bytes);
    write(vm, &[bytes])
}

fn resize(vm: &mut Vm, open: &mut Open) -> Io<Value> {
    let size = vm.size_arg(1, "size")?;
    open.seek(vm, open.input.position)?;
    open.channel.file.set_len(size)?;
    Ok(Value::ZERO)
}

impl Use {
    fn verb(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Other(verb) => verb,
        }
    }
}

impl Open {
    /// What cannot be written goes on waiting, so that every later flush fails too until it has been.
    fn flush(&mut self, vm: &mut Vm) -> Io {
        while !self.waiting.is_empty() {
            let count = self.channel.write(vm, &self.waiting)?;
            self.waiting.copy_within(count.., 0);
            self.waiting.truncate(self.waiting.len() - count);
            self.follow_appending()?;
        }
        Ok(())
    }

    /// An append lands at the end, wherever that has got to.
    fn follow_appending(&mut self) -> Io {
        if self.appends && self.channel.is_regular {
            self.input.position = self.channel.file.stream_position()? + self.waiting.len() as u64;
        }
        Ok(())
    }

    #[inline]
    fn reading(&mut self, vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Input, Source) -> Io<Value>) -> Io<Value> {
        if !self.waiting.is_empty() {
            self.flush(vm)?;
        }
        work(vm, &mut self.input, &mut |vm, into| self.channel.read(vm, into))
    }

    fn length(&mut self, vm: &mut Vm) -> Io<u64> {
        self.flush(vm)?;
        Ok(self.channel.file.metadata()?.len())
    }

    fn seek(&mut self, vm: &mut Vm, position: u64) -> Io<Value> {
        self.flush(vm)?;
        self.channel.file.seek(SeekFrom::Start(position))?;
        self.input.restart_at(position);
        Ok(Value::NULL)
    }

    fn write(&mut self, vm: &mut Vm, parts: &[&[u8]]) -> Io {
        let count: usize = parts.iter().map(|part| part.len()).sum();
        vm.charge_bytes(count)?;
        if !self.channel.is_regular {
            return parts.iter().try_for_each(|part| self.channel.write_all(vm, part));
        }
        if !self.input.unused().is_empty() {
            self.seek(vm, self.input.position)?;
        }
        if self.waiting.len() + count > LONGEST_WAITING {
            self.flush(vm)?;
        }
        if self.appends && self.waiting.is_empty() {
            self.input.position = self.channel.file.seek(SeekFrom::End(0))?;
        }
        if count > LONGEST_WAITING {
            let written = parts.iter().try_for_each(|part| self.channel.write_all(vm, part));
            self.input.position = self.channel.file.stream_position()?;
            return written;
        }
        self.waiting.reserve(count)?;
        parts.iter().try_for_each(|part| self.waiting.extend_from_slice(part))?;
        self.input.position += count as u64;
        Ok(())
    }
}
