//! `File`: whole files, by their paths.

use std::fs::{self, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::path::Path;
use std::time::SystemTime;

use super::channel::Channel;
use super::input::{Input, whole_text};
use super::mishap::{About, Io, Mishap, retrying};
use super::surroundings::resolve;
use super::{entropy, file, os};
use crate::heap::{HeapVec, Value};
use crate::stdlib::buffer::new_buffer;
use crate::stdlib::failure::{Attempt, or_give, or_raise, succeeds};
use crate::stdlib::members::{DataValue, PIECE, members};
use crate::vm::{Buffer, Outcome, Vm};

members! {
    pub static MODULE = effectful "File." {
        "readText", 1..=1 => |vm| or_raise(vm, |vm| at_path(vm, None, 0, "read", |vm, path| {
            let bytes = read_all(vm, path)?;
            Ok(vm.retrying(|vm| whole_text(vm, &bytes))?)
        }));
        "readBytes", 1..=1 => |vm| or_raise(vm, |vm| at_path(vm, None, 0, "read", |vm, path| {
            let mut bytes = read_all(vm, path)?;
            Ok(move_into_buffer(vm, &mut bytes)?)
        }));
        "writeText", 2..=2 => |vm| {
            let text = vm.string_arg(1)?;
            succeeds(vm, |vm| at_path(vm, None, 0, "write", |vm, path| replace(vm, path, text.bytes())))
        };
        "writeBytes", 2..=2 => |vm| {
            let buffer = vm.buffer_arg(1)?;
            succeeds(vm, |vm| at_path(vm, None, 0, "write", |vm, path| replace(vm, path, &buffer.bytes())))
        };
        "append", 2..=2 => |vm| {
            let data = DataValue::of(vm.arg(1)).ok_or_else(|| vm.wrong_type(1, "a string or a buffer"))?;
            succeeds(vm, |vm| at_path(vm, None, 0, "append to", |vm, path| {
                vm.charge_bytes(data.bytes().len())?;
                Channel::open(vm, OpenOptions::new().append(true).create(true), path)?.write_all(vm, &data.bytes())
            }))
        };
        "exists", 1..=1 => |vm| holds(vm, None, 0, is_file);
        "size", 1..=1 => |vm| fact(vm, |metadata| Ok(metadata.len() as f64));
        "modifiedTime", 1..=1 => |vm| fact(vm, |metadata| metadata.modified().map(whole_seconds));
        "accessTime", 1..=1 => |vm| fact(vm, |metadata| metadata.accessed().map(whole_seconds));
        "copy", 2..=2 => |vm| between_paths(vm, None, 0, "copy", copy);
        "rename", 2..=2 => |vm| between_paths(vm, None, 0, "rename", rename);
        "remove", 1..=1 => |vm| succeeds(vm, |vm| at_path(vm, None, 0, "remove", |_, path| {
            if fs::symlink_metadata(path)?.is_dir() { Err(ErrorKind::IsADirectory.into()) } else { Ok(os::remove_file(path)?) }
        }));
        "open", 2..=2 => |vm| or_give(vm, Value::NULL, file::open);
    }
}

/// Does `work` where the argument at `position` leads from `base`, or else from the working folder.
pub fn at_path<T>(
    vm: &mut Vm,
    base: Option<&Path>,
    position: usize,
    verb: &str,
    work: impl FnOnce(&mut Vm, &Path) -> Io<T>,
) -> Attempt<T> {
    let given = vm.string_arg(position)?.bytes();
    resolve(vm, base, given).and_then(|path| work(vm, &path)).about(verb, &[given])
}

pub fn between_paths(
    vm: &mut Vm,
    base: Option<&Path>,
    position: usize,
    verb: &str,
    work: fn(&mut Vm, &Path, &Path) -> Io,
) -> Outcome {
    let given = [vm.string_arg(position)?.bytes(), vm.string_arg(position + 1)?.bytes()];
    let attempt = |vm: &mut Vm| {
        let (from, to) = (resolve(vm, base, given[0])?, resolve(vm, base, given[1])?);
        work(vm, &from, &to)
    };
    succeeds(vm, |vm| attempt(vm).about(verb, &given))
}

/// Whether `test` holds of a path. It is false of one that leads nowhere.
pub fn holds(vm: &mut Vm, base: Option<&Path>, position: usize, test: fn(&Path) -> bool) -> Outcome {
    let given = vm.string_arg(position)?;
    match resolve(vm, base, given.bytes()) {
        Err(Mishap::Fault(fault)) => Err(fault),
        path => Ok(path.is_ok_and(|path| test(&path)).into()),
    }
}

pub fn is_file(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_dir())
}

fn fact(vm: &mut Vm, read: fn(&Metadata) -> io::Result<f64>) -> Outcome {
    or_give(vm, Value::ZERO, |vm| at_path(vm, None, 0, "look at", |_, path| Ok(read(&path.metadata()?)?.into())))
}

fn whole_seconds(time: SystemTime) -> f64 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_secs() as f64,
        Err(before) => -before.duration().as_secs_f64().ceil(),
    }
}

/// A buffer that takes the bytes over. They stay where they are if that fails. This may collect.
pub fn move_into_buffer(vm: &mut Vm, bytes: &mut HeapVec<u8>) -> Outcome {
    let buffer = vm.retrying(|vm| new_buffer(vm, vm.heap.vector()))?;
    bytes.shrink_if_sparse();
    std::mem::swap(&mut *Buffer::of(buffer).expect("it was just made").bytes_mut(), bytes);
    Ok(buffer)
}

fn read_all(vm: &mut Vm, path: &Path) -> Io<HeapVec<u8>> {
    let (channel, mut input) = (Channel::open(vm, OpenOptions::new().read(true), path)?, Input::new(vm));
    vm.retrying(|vm| input.expect(vm, channel.size))?;
    while retrying(vm, |vm| input.fill(vm, &mut |vm, into| channel.read(vm, into)))? {}
    Ok(input.into_bytes())
}

/// Writes in place, so that the file keeps its owner and its links. The part that needs new room goes first: a full
/// disk then leaves the old content as it was.
fn replace(vm: &mut Vm, path: &Path, bytes: &[u8]) -> Io {
    vm.charge_bytes(bytes.len())?;
    let channel = Channel::open(vm, OpenOptions::new().write(true).create(true).truncate(false), path)?;
    let (mut file, old_size) = (&channel.file, channel.size);
    let (head, tail) = bytes.split_at(usize::try_from(old_size).unwrap_or(usize::MAX).min(bytes.len()));
    if old_size == 0 {
        return channel.write_all(vm, bytes);
    }
    file.seek(SeekFrom::Start(old_size))?;
    channel.write_all(vm, tail).inspect_err(|_| _ = file.set_len(old_size))?;
    file.rewind()?;
    // Whatever happens, nothing old is left after what is new.
    channel.write_all(vm, head).inspect_err(|_| _ = file.stream_position().and_then(|end| file.set_len(end)))?;
    Ok(if tail.is_empty() { file.set_len(bytes.len() as u64) } else { Ok(()) }?)
}

/// The copy is made beside `to` and then takes its place, so that a failure leaves an old file whole.
pub fn copy(vm: &mut Vm, from: &Path, to: &Path) -> Io {
    let source = Channel::open(vm, OpenOptions::new().read(true), from)?;
    if os::is_same_file(from, to) {
        return Err(Mishap::invalid("they are the same file"));
    }
    let mut piece = vm.heap.vector();
    vm.retrying(|_| Ok(piece.resize(PIECE.min(source.size as usize + 512), 0)?))?;
    let mut pour = |vm: &mut Vm, sink: &Channel| -> Io {
        while let count @ 1.. = source.read(vm, &mut piece)? {
            vm.charge(1 + count as u64 / 64)?;
            sink.write_all(vm, &piece[..count])?;
        }
        Ok(())
    };
    // A link stays a link, a device is written to, and a file that may not be written is not replaced either.
    let to = to.canonicalize().unwrap_or_else(|_| to.into());
    let is_replaceable = to.symlink_metadata().map_or(true, |metadata| metadata.is_file() && os::is_writable(&to));
    let draft = to.with_file_name(format!(".zym-{:016x}.tmp", entropy()));
    let sink = match is_replaceable.then(|| Channel::open(vm, OpenOptions::new().write(true).create_new(true), &draft))
    {
        Some(Ok(sink)) => sink,
        Some(Err(Mishap::Fault(fault))) => return Err(fault.into()),
        Some(Err(Mishap::System(error))) if error.kind() != ErrorKind::PermissionDenied => return Err(error.into()),
        _ => {
            let sink = Channel::open(vm, OpenOptions::new().write(true).create(true).truncate(true), &to)?;
            return pour(vm, &sink);
        }
    };
    if source.is_regular {
        // Not every file system has permissions.
        let _ = source.file.metadata().and_then(|metadata| sink.file.set_permissions(metadata.permissions()));
    }
    let poured = pour(vm, &sink);
    drop(sink);
    poured.and_then(|()| Ok(fs::rename(&draft, &to)?)).inspect_err(|_| _ = fs::remove_file(&draft))
}

pub fn rename(vm: &mut Vm, from: &Path, to: &Path) -> Io {
    match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            let metadata = from.symlink_metadata()?;
            if metadata.is_symlink() {
                let draft = to.with_file_name(format!(".zym-{:016x}.tmp", entropy()));
                os::make_link(fs::read_link(from)?.as_path(), draft.as_path())?;
                fs::rename(&draft, to).inspect_err(|_| _ = os::remove_file(&draft))?;
            } else if metadata.is_file() {
                copy(vm, from, to)?;
            } else {
                return Err(error.into());
            }
            Ok(os::remove_file(from)?)
        }
        renamed => Ok(renamed?),
    }
}
