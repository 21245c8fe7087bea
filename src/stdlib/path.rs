//! `Path`: work on the text of paths, the same on every platform.

use super::members::members;
use crate::heap::{HeapVec, Str, Value};
use crate::vm::{Outcome, Vm};

members! {
    pub static MODULE = restartable "Path." {
        "separator", 0..=0 => |_| Ok(Str::of_byte(b'/').into());
        "isAbsolute", 1..=1 => |vm| Ok((root_len(vm.string_arg(0)?.bytes()) > 0).into());
        "isRelative", 1..=1 => |vm| Ok((root_len(vm.string_arg(0)?.bytes()) == 0).into());
        "isNetworkShare", 1..=1 => |vm| Ok(is_share(vm.string_arg(0)?.bytes()).into());
        "filename", 1..=1 => |vm| part(vm, |path| &path[name_start(path)..]);
        "dirname", 1..=1 => |vm| part(vm, folder);
        "extension", 1..=1 => |vm| part(vm, |path| path.get(stem_end(path) + 1..).unwrap_or_default());
        "stem", 1..=1 => |vm| part(vm, |path| &path[name_start(path)..stem_end(path)]);
        "basename", 1..=1 => |vm| part(vm, |path| &path[..stem_end(path)]);
        "withExtension", 2..=2 => with_extension;
        "join", 0..=255 => join;
        "normalize", 1..=1 => |vm| {
            let path = vm.string_arg(0)?;
            let normal = normalize(vm, path.bytes())?;
            vm.string_of(&normal)
        };
        "relative", 2..=2 => relative;
        "expandUser", 1..=1 => expand_user;
    }
}

pub fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

fn is_share(path: &[u8]) -> bool {
    matches!(path, [b'/' | b'\\', b'/' | b'\\', ..])
}

fn root_len(path: &[u8]) -> usize {
    match path {
        [b'/' | b'\\', ..] => 1,
        [drive, b':', b'/' | b'\\', ..] if drive.is_ascii_alphabetic() => 3,
        _ => 0,
    }
}

/// How long the root is in the normal form, where a share keeps both of its separators.
fn normal_root_len(path: &[u8]) -> usize {
    root_len(path) + usize::from(is_share(path))
}

fn name_start(path: &[u8]) -> usize {
    memchr::memrchr2(b'/', b'\\', path).map_or(0, |last| last + 1)
}

fn folder(path: &[u8]) -> &[u8] {
    let end = path[..name_start(path)].iter().rposition(|byte| !is_separator(byte)).map_or(0, |last| last + 1);
    &path[..end.max(root_len(path))]
}

/// Where the extension's dot is, or else the end.
fn stem_end(path: &[u8]) -> usize {
    let start = name_start(path);
    let dot = memchr::memrchr(b'.', &path[start..]).map(|dot| start + dot);
    dot.filter(|&dot| path[start..dot].iter().any(|&byte| byte != b'.')).unwrap_or(path.len())
}

fn part(vm: &mut Vm, choose: fn(&[u8]) -> &[u8]) -> Outcome {
    let path = vm.string_arg(0)?;
    vm.charge_bytes(path.len())?;
    vm.string_of(choose(path.bytes()))
}

fn joined(vm: &mut Vm, parts: &[&[u8]]) -> Outcome {
    Ok(vm.write_string(|vm, out| parts.iter().try_for_each(|part| vm.append_bytes(out, part)))?.into())
}

fn with_extension(vm: &mut Vm) -> Outcome {
    let (path, extension) = (vm.string_arg(0)?.bytes(), vm.string_arg(1)?.bytes());
    vm.charge_bytes(path.len())?;
    let dot: &[u8] = if matches!(extension, [] | [b'.', ..]) { b"" } else { b"." };
    joined(vm, &[&path[..stem_end(path)], dot, extension])
}

fn join(vm: &mut Vm) -> Outcome {
    let path = vm.write_string(|vm, out| {
        for position in 0..vm.arg_count() {
            vm.charge(1)?;
            let part = vm.string_arg(position)?.bytes();
            if root_len(part) > 0 {
                out.clear();
            } else if !part.is_empty() && out.last().is_some_and(|last| !is_separator(last)) {
                out.push(b'/')?;
            }
            vm.append_bytes(out, part)?;
        }
        Ok(())
    });
    Ok(path?.into())
}

fn normalize(vm: &mut Vm, path: &[u8]) -> Outcome<HeapVec<u8>> {
    let (mut out, root) = (vm.heap.vector(), normal_root_len(path));
    path[..root].iter().try_for_each(|byte| out.push(if is_separator(byte) { b'/' } else { *byte }))?;
    // What is before this cannot be cancelled: the root, or `..` parts.
    let mut fixed = root;
    for part in path[root..].split(is_separator) {
        vm.charge(1)?;
        match part {
            b"" | b"." => {}
            b".." if out.len() > fixed => out.truncate(fixed + memchr::memrchr(b'/', &out[fixed..]).unwrap_or(0)),
            b".." if root > 0 => {}
            _ => {
                if out.len() > root {
                    out.push(b'/')?;
                }
                vm.append_bytes(&mut out, part)?;
                fixed = if part == b".." { out.len() } else { fixed };
            }
        }
    }
    if out.is_empty() {
        out.push(b'.')?;
    }
    Ok(out)
}

fn relative(vm: &mut Vm) -> Outcome {
    fn parts(normal: &[u8], root: usize) -> impl Iterator<Item = &[u8]> + Clone {
        normal[root..].split(is_separator).filter(|part| !matches!(*part, b"" | b"."))
    }
    let (from, to) = (vm.string_arg(0)?.bytes(), vm.string_arg(1)?.bytes());
    let (from_root, to_root) = (normal_root_len(from), normal_root_len(to));
    let (from, to) = (normalize(vm, from)?, normalize(vm, to)?);
    let shared = parts(&from, from_root).zip(parts(&to, to_root)).take_while(|(one, other)| one == other).count();
    let mut ups = parts(&from, from_root).skip(shared).peekable();
    if from[..from_root] != to[..to_root] || ups.peek().is_some_and(|part| part == b"..") {
        return vm.string_of(&to);
    }
    let mut way = vm.heap.vector();
    for part in ups.map(|_| &b".."[..]).chain(parts(&to, to_root).skip(shared)) {
        vm.charge(1)?;
        vm.append_bytes(&mut way, part)?;
        way.push(b'/')?;
    }
    vm.string_of(way.strip_suffix(b"/").unwrap_or(b"."))
}

fn expand_user(vm: &mut Vm) -> Outcome {
    let path = vm.string_arg(0)?;
    #[cfg(feature = "system")]
    if let [b'~', rest @ ..] = path.bytes()
        && rest.first().is_none_or(is_separator)
        && super::state::Environment::of_caller(vm).has_system
        && let Some(home) = super::system::home_folder(vm)?.as_string().filter(|home| home.len() > 0)
    {
        return joined(vm, &[home.bytes(), rest]);
    }
    Ok(Value::from(path))
}
