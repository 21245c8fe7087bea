//! The VM's own working folder and environment variables. Each is copied from the process at its first use.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use super::mishap::{About, Io, LONGEST_PATH, Mishap};
use super::{os, state};
use crate::heap::{Allocated, AllocatorRef, HeapVec, Key, Map, Str, Value};
use crate::stdlib::failure::Attempt;
use crate::vm::{Outcome, Vm};

#[derive(Default)]
pub struct Surroundings {
    folder: Option<PathBuf>,
    variables: Option<Variables>,
}

/// By [`key`].
type Variables = BTreeMap<Vec<u8>, Variable>;

pub struct Variable {
    /// The name and then the value, in memory that counts towards the limit.
    text: HeapVec<u8>,
    name_len: usize,
}

impl Variable {
    fn new(memory: AllocatorRef, name: &[u8], value: &[u8]) -> Allocated<Self> {
        let mut text = HeapVec::new(memory);
        text.reserve(name.len() + value.len())?;
        text.extend_from_slice(name)?;
        text.extend_from_slice(value)?;
        Ok(Self { text, name_len: name.len() })
    }

    pub fn parts(&self) -> (&[u8], &[u8]) {
        self.text.split_at(self.name_len)
    }
}

fn key(name: &[u8]) -> Vec<u8> {
    if cfg!(windows) { name.to_ascii_uppercase() } else { name.to_vec() }
}

pub fn variables(vm: &mut Vm) -> Outcome<&mut Variables> {
    let memory = vm.heap.memory();
    let variables = &mut state(vm).surroundings.variables;
    if variables.is_none() {
        let (mut copied, _unlimited) = (Variables::new(), memory.unlimited());
        for (name, value) in env::vars_os() {
            let (name, value) = (os::bytes_of(&name), os::bytes_of(&value));
            copied.entry(key(&name)).or_insert(Variable::new(memory, &name, &value)?);
        }
        *variables = Some(copied);
    }
    Ok(variables.get_or_insert_default())
}

fn find<'a>(vm: &'a mut Vm, name: &[u8]) -> Outcome<Option<&'a Variable>> {
    let variables = variables(vm)?;
    Ok((name.len() <= LONGEST_PATH).then(|| variables.get(&key(name))).flatten())
}

/// A variable's value, unless that is empty.
pub fn variable(vm: &mut Vm, name: &str) -> Outcome<Option<OsString>> {
    let value = find(vm, name.as_bytes())?.map(|variable| variable.parts().1);
    Ok(value.filter(|value| !value.is_empty()).map(os::os_string))
}

pub fn has_variable(vm: &mut Vm) -> Outcome {
    let name = vm.string_arg(0)?;
    Ok(find(vm, name.bytes())?.is_some().into())
}

pub fn get_variable(vm: &mut Vm) -> Outcome {
    let name = vm.string_arg(0)?;
    let Some(value) = find(vm, name.bytes())?.map(|variable| variable.parts().1.to_vec()) else {
        return Ok(Value::NULL);
    };
    vm.retrying(|vm| vm.string_of(&value))
}

pub fn all_variables(vm: &mut Vm) -> Outcome {
    let copy = |variable: &Variable| (variable.parts().0.to_vec(), variable.parts().1.to_vec());
    let mut all: Vec<_> = variables(vm)?.values().map(copy).collect();
    all.sort();
    vm.retrying(|vm| {
        let map = Map::new(&mut vm.heap)?;
        for (name, value) in &all {
            vm.charge(4)?;
            let (name, value) = (Str::new(&mut vm.heap, name)?, vm.string_of(value)?);
            map.set(&mut vm.heap, Key::of_string(name), value)?;
        }
        Ok(map.into())
    })
}

pub fn check_variable(name: &[u8], value: &[u8]) -> Io {
    if name.is_empty() || name.len() > LONGEST_PATH || name.contains(&b'=') {
        return Err(Mishap::invalid("a variable's name must not be empty, very long, or hold '='"));
    }
    if name.contains(&0) || value.contains(&0) {
        Err(Mishap::invalid("a variable must not hold a NUL"))
    } else {
        Ok(())
    }
}

pub fn set_variable(vm: &mut Vm) -> Attempt<()> {
    let (name, value) = (vm.string_arg(0)?.bytes(), vm.string_arg(1)?.bytes());
    vm.charge_bytes(name.len() + value.len())?;
    check_variable(name, value).about("set the variable", &[name])?;
    let variable = vm.retrying(|vm| Ok(Variable::new(vm.heap.memory(), name, value)?))?;
    variables(vm)?.insert(key(name), variable);
    Ok(())
}

pub fn unset_variable(vm: &mut Vm) -> Outcome<()> {
    let name = vm.string_arg(0)?.bytes();
    if name.len() <= LONGEST_PATH {
        variables(vm)?.remove(&key(name));
    }
    Ok(())
}

pub fn working_folder(vm: &mut Vm) -> Io<PathBuf> {
    let folder = &mut state(vm).surroundings.folder;
    Ok(folder.insert(folder.clone().map_or_else(env::current_dir, Ok)?).clone())
}

pub fn set_working_folder(vm: &mut Vm, path: &[u8]) -> Io {
    let folder = resolve(vm, None, path)?.canonicalize()?;
    require_folder(&folder)?;
    // Windows gives a verbatim path, in which `/` and `..` would no longer work.
    let plain = folder.to_str().and_then(|text| text.strip_prefix(r"\\?\")).filter(|text| text.get(1..2) == Some(":"));
    state(vm).surroundings.folder = Some(plain.filter(|_| cfg!(windows)).map(PathBuf::from).unwrap_or(folder));
    Ok(())
}

pub fn require_folder(path: &Path) -> Io {
    if path.metadata()?.is_dir() { Ok(()) } else { Err(ErrorKind::NotADirectory.into()) }
}

/// A script's path as the system's, if the system could take it.
pub fn to_path(path: &[u8]) -> Io<PathBuf> {
    match path {
        [] => Err(std::io::Error::new(ErrorKind::NotFound, "the path is empty").into()),
        _ if path.len() > LONGEST_PATH => Err(Mishap::invalid("the path is too long")),
        _ if path.contains(&0) => Err(Mishap::invalid("the path holds a NUL")),
        _ => Ok(os::os_string(path).into()),
    }
}

/// Where a script's path leads from `base`, or else from the working folder.
pub fn resolve(vm: &mut Vm, base: Option<&Path>, path: &[u8]) -> Io<PathBuf> {
    let path = to_path(path)?;
    vm.charge(100 + path.as_os_str().len() as u64 / 8)?;
    match base {
        _ if path.is_absolute() => Ok(path),
        Some(base) => Ok(base.join(path)),
        None => Ok(working_folder(vm)?.join(path)),
    }
}

/// An absolute path without `.` and `..`. Unlike `Path.normalize`, this leaves a backslash in a Unix name alone.
pub fn normalized(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir { _ = normal.pop() } else { normal.push(part) }
    }
    normal
}

/// A path of the system's as a script's, which has `/` on every platform.
pub fn path_value(vm: &mut Vm, path: &Path) -> Outcome {
    let mut bytes = os::bytes_of(path.as_os_str()).into_owned();
    if cfg!(windows) {
        bytes.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    }
    vm.retrying(|vm| vm.string_of(&bytes))
}
