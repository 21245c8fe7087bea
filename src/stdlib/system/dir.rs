//! `Dir`: folders. The module's functions start from the working folder, and an object's methods from its own.

use std::cell::{Cell, OnceCell, RefCell};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::files::{at_path, between_paths, copy, holds, is_file, rename};
use super::mishap::{About, Io, Mishap, opening, retrying};
use super::surroundings::{normalized, path_value, require_folder, to_path};
use super::{about, entropy, os};
use crate::heap::{HeapVec, List, Managed, Marker, Str, Traced, Value};
use crate::stdlib::failure::{Attempt, noting, or_give, succeeds};
use crate::stdlib::members::{members, sort_by_name};
use crate::vm::{ObjectType, Outcome, Vm, content_of};

struct Dir {
    place: RefCell<PathBuf>,
    has_hidden: Cell<bool>,
    has_navigational: Cell<bool>,
    /// Null, or a list of what `listNext` has yet to give: each name, and then whether it is a folder.
    listing: Traced,
    /// Whether the latest name is a folder, and whether it is hidden.
    latest: Cell<(bool, bool)>,
    temporary: OnceCell<Temporary>,
}

impl Managed for Dir {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.listing.get());
    }
}

struct Temporary(PathBuf);

impl Drop for Temporary {
    fn drop(&mut self) {
        // The script may have removed it already. This follows no link.
        let _ = fs::remove_dir_all(&self.0);
    }
}

static DIR: ObjectType = ObjectType { name: "dir", hooks: &[], methods: &[&METHODS] };

members! {
    pub static MODULE = effectful "Dir." {
        "exists", 1..=1 => |vm| holds(vm, None, 0, Path::is_dir);
        "makeDir", 1..=1 => |vm| make(vm, None, 0);
        "makeDirRecursive", 1..=1 => |vm| make_all(vm, None, 0);
        "remove", 1..=1 => |vm| remove(vm, None, 0);
        "copy", 2..=2 => |vm| between_paths(vm, None, 0, "copy", copy);
        "rename", 2..=2 => |vm| between_paths(vm, None, 0, "rename", rename);
        "files", 1..=2 => |vm| list_path(vm, false);
        "directories", 1..=2 => |vm| list_path(vm, true);
        "open", 1..=1 => |vm| or_give(vm, Value::NULL, |vm| at_path(vm, None, 0, "open the folder", |vm, path| {
            require_folder(path)?;
            Ok(new_dir(vm, &plain_path(path)?)?)
        }));
        "openTemp", 1..=2 => |vm| or_give(vm, Value::NULL, open_temporary);
        "driveCount", 0..=0 => |_| Ok(Value::count(os::drives().len()));
        "driveName", 1..=1 => |vm| drive_name(vm, 0);
    }
}

members! {
    static METHODS = effectful "dir." {
        "path", 0..=0 => |vm| here(vm, path_value);
        "changeDir", 1..=1 => |vm| here(vm, |vm, base| succeeds(vm, |vm| at_path(vm, Some(base), 1, "go to", |vm, path| {
            require_folder(path)?;
            vm.receiver::<Dir>()?.place.replace(plain_path(path)?);
            Ok(())
        })));
        "makeDir", 1..=1 => |vm| here(vm, |vm, base| make(vm, Some(base), 1));
        "makeDirRecursive", 1..=1 => |vm| here(vm, |vm, base| make_all(vm, Some(base), 1));
        "remove", 1..=1 => |vm| here(vm, |vm, base| remove(vm, Some(base), 1));
        "copy", 2..=2 => |vm| here(vm, |vm, base| between_paths(vm, Some(base), 1, "copy", copy));
        "rename", 2..=2 => |vm| here(vm, |vm, base| between_paths(vm, Some(base), 1, "rename", rename));
        "files", 0..=0 => |vm| or_empty(vm, |vm| list_own(vm, Some(false)));
        "directories", 0..=0 => |vm| or_empty(vm, |vm| list_own(vm, Some(true)));
        "fileExists", 1..=1 => |vm| here(vm, |vm, base| holds(vm, Some(base), 1, is_file));
        "dirExists", 1..=1 => |vm| here(vm, |vm, base| holds(vm, Some(base), 1, Path::is_dir));
        "isReadable", 1..=1 => |vm| here(vm, |vm, base| holds(vm, Some(base), 1, os::is_readable));
        "isWritable", 1..=1 => |vm| here(vm, |vm, base| holds(vm, Some(base), 1, os::is_writable));
        "isLink", 1..=1 => |vm| here(vm, |vm, base| holds(vm, Some(base), 1, Path::is_symlink));
        "createLink", 2..=2 => |vm| here(vm, |vm, base| {
            let target = vm.string_arg(1)?;
            succeeds(vm, |vm| at_path(vm, Some(base), 2, "make the link", |_, path| {
                Ok(os::make_link(to_path(target.bytes())?.as_path(), path)?)
            }))
        });
        "readLink", 1..=1 => |vm| here(vm, |vm, base| or_give(vm, Str::empty().into(), |vm| {
            at_path(vm, Some(base), 1, "read the link", |vm, path| Ok(path_value(vm, &fs::read_link(path)?)?))
        }));
        "eraseContentsRecursive", 0..=0 => |vm| here(vm, |vm, folder| succeeds(vm, |vm| erase_contents(vm, folder)));
        "setIncludeHidden", 1..=1 => |vm| {
            vm.receiver::<Dir>()?.has_hidden.set(vm.flag_arg(1)?);
            Ok(Value::NULL)
        };
        "setIncludeNavigational", 1..=1 => |vm| {
            vm.receiver::<Dir>()?.has_navigational.set(vm.flag_arg(1)?);
            Ok(Value::NULL)
        };
        "includeHidden", 0..=0 => |vm| Ok(vm.receiver::<Dir>()?.has_hidden.get().into());
        "includeNavigational", 0..=0 => |vm| Ok(vm.receiver::<Dir>()?.has_navigational.get().into());
        "listBegin", 0..=0 => |vm| succeeds(vm, |vm| {
            set_listing(vm, Value::NULL)?;
            let listing = list_own(vm, None)?;
            Ok(set_listing(vm, listing)?)
        });
        "listNext", 0..=0 => list_next;
        "listEnd", 0..=0 => |vm| set_listing(vm, Value::NULL).map(|()| Value::NULL);
        "listCurrentIsDir", 0..=0 => |vm| Ok(vm.receiver::<Dir>()?.latest.get().0.into());
        "listCurrentIsHidden", 0..=0 => |vm| Ok(vm.receiver::<Dir>()?.latest.get().1.into());
        "spaceLeft", 0..=0 => |vm| here(vm, |_, folder| Ok(os::space_left(folder).unwrap_or(0.0).into()));
        "filesystemType", 0..=0 => |vm| here(vm, |vm, folder| about::text(vm, filesystem_type(folder)));
        "isCaseSensitive", 1..=1 => |vm| vm.string_arg(1).map(|_| (!cfg!(any(windows, target_vendor = "apple"))).into());
        "driveCount", 0..=0 => |_| Ok(Value::count(os::drives().len()));
        "drive", 1..=1 => |vm| drive_name(vm, 1);
        "currentDrive", 0..=0 => |vm| here(vm, |_, folder| {
            let path = folder.to_string_lossy().to_ascii_uppercase();
            Ok(Value::count(os::drives().iter().position(|drive| path.starts_with(drive)).unwrap_or(0)))
        });
    }
}

fn here(vm: &mut Vm, work: impl FnOnce(&mut Vm, &Path) -> Outcome) -> Outcome {
    let folder = vm.receiver::<Dir>()?.place.borrow().clone();
    work(vm, &folder)
}

/// A folder's path without `.` and `..`. It keeps its links, unless `..` after one would then lead elsewhere.
fn plain_path(folder: &Path) -> Io<PathBuf> {
    let (normal, real) = (normalized(folder), folder.canonicalize()?);
    Ok(if normal.canonicalize().is_ok_and(|same| same == real) { normal } else { real })
}

fn new_dir(vm: &mut Vm, place: &Path) -> Outcome {
    vm.retrying(|vm| {
        let dir = Dir {
            place: RefCell::new(place.into()),
            has_hidden: Cell::new(false),
            has_navigational: Cell::new(false),
            listing: Traced::new(Value::NULL),
            latest: Cell::default(),
            temporary: OnceCell::new(),
        };
        Ok(vm.new_object(&DIR, dir)?)
    })
}

fn open_temporary(vm: &mut Vm) -> Attempt {
    let (prefix, keep) = (vm.string_arg(0)?.bytes(), vm.optional_flag_arg(1)?);
    let mut open = || {
        let mut name = if prefix.is_empty() { Default::default() } else { to_path(prefix)?.into_os_string() };
        if prefix.iter().any(crate::stdlib::path::is_separator) || cfg!(windows) && prefix.contains(&b':') {
            return Err(Mishap::invalid("the prefix holds a separator"));
        }
        name.push(format!("{:016x}", entropy()));
        let folder = plain_path(&about::temporary_folder(vm)?)?.join(name);
        let object = new_dir(vm, &folder)?;
        os::make_private_folder(&folder)?;
        if !keep {
            content_of::<Dir>(object).expect("it was just made").temporary.get_or_init(|| Temporary(folder));
        }
        Ok(object)
    };
    open().about("make a temporary folder with the prefix", &[prefix])
}

fn make(vm: &mut Vm, base: Option<&Path>, position: usize) -> Outcome {
    succeeds(vm, |vm| at_path(vm, base, position, "make the folder", |_, path| Ok(fs::create_dir(path)?)))
}

fn make_all(vm: &mut Vm, base: Option<&Path>, position: usize) -> Outcome {
    let make = |vm: &mut Vm, path: &Path| {
        let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.is_dir()).collect();
        for folder in missing.into_iter().rev() {
            vm.charge(100)?;
            match fs::create_dir(folder) {
                Err(_) if folder.is_dir() => {}
                Err(error) if error.kind() == ErrorKind::AlreadyExists && folder != path => {
                    return Err(ErrorKind::NotADirectory.into());
                }
                made => made?,
            }
        }
        Ok(())
    };
    succeeds(vm, |vm| at_path(vm, base, position, "make the folder", make))
}

fn remove(vm: &mut Vm, base: Option<&Path>, position: usize) -> Outcome {
    let remove =
        |path: &Path| if path.symlink_metadata()?.is_dir() { fs::remove_dir(path) } else { os::remove_file(path) };
    succeeds(vm, |vm| at_path(vm, base, position, "remove", |_, path| Ok(remove(path)?)))
}

fn erase_contents(vm: &mut Vm, root: &Path) -> Attempt<()> {
    // Each folder is met twice: to be emptied of its files, and after its own folders, to be removed.
    let mut folders = vec![(root.to_owned(), false)];
    while let Some((mut path, is_emptied)) = folders.pop() {
        let mut step = |path: &mut PathBuf| -> Io {
            if is_emptied {
                return Ok(if path == root { Ok(()) } else { fs::remove_dir(path) }?);
            }
            folders.push((path.clone(), true));
            for entry in opening(vm, |_| Ok(fs::read_dir(&*path)?))? {
                vm.charge(500)?;
                let entry = entry?;
                *path = entry.path();
                // This is the type of the entry itself, so a link to a folder is none.
                if entry.file_type()?.is_dir() { folders.push((entry.path(), false)) } else { os::remove_file(path)? }
            }
            Ok(())
        };
        step(&mut path).about("remove", &[&os::bytes_of(path.as_os_str())])?;
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Wanted {
    /// Only folders, only other things, or both with a flag after each name.
    folders: Option<bool>,
    hidden: bool,
    navigational: bool,
}

fn list(vm: &mut Vm, folder: &Path, wanted: Wanted) -> Io<Value> {
    retrying(vm, |vm| {
        let entries = opening(vm, |_| Ok(fs::read_dir(folder)?))?;
        let mut found: HeapVec<(Str, bool)> = vm.heap.vector();
        for name in [".", ".."].into_iter().filter(|_| wanted.navigational) {
            found.push((Str::new(&mut vm.heap, name.as_bytes())?, true))?;
        }
        for entry in entries {
            vm.charge(50)?;
            let entry = entry?;
            let (name, kind) = (entry.file_name(), entry.file_type()?);
            if wanted.hidden || !name.as_encoded_bytes().starts_with(b".") {
                let is_folder = kind.is_dir() || kind.is_symlink() && entry.path().is_dir();
                found.push((Str::new(&mut vm.heap, &os::bytes_of(&name))?, is_folder))?;
            }
        }
        found.retain(|&(_, is_folder)| wanted.folders.is_none_or(|folders| folders == is_folder));
        sort_by_name(vm, &mut found, |entry| entry.0)?;
        let list = List::new(&mut vm.heap)?;
        for &(name, is_folder) in found.iter() {
            list.push_to_new(&mut vm.heap, name.into())?;
            if wanted.folders.is_none() {
                list.push_to_new(&mut vm.heap, is_folder.into())?;
            }
        }
        Ok(list.into())
    })
}

fn or_empty(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Attempt) -> Outcome {
    noting(vm, work)?.map_or_else(|| vm.retrying(|vm| Ok(List::new(&mut vm.heap)?.into())), Ok)
}

fn list_path(vm: &mut Vm, folders: bool) -> Outcome {
    let wanted = Wanted { folders: Some(folders), hidden: vm.optional_flag_arg(1)?, navigational: false };
    or_empty(vm, |vm| at_path(vm, None, 0, "list", |vm, path| list(vm, path, wanted)))
}

fn list_own(vm: &mut Vm, folders: Option<bool>) -> Attempt {
    let dir = vm.receiver::<Dir>()?;
    let wanted = Wanted { folders, hidden: dir.has_hidden.get(), navigational: dir.has_navigational.get() };
    let folder = dir.place.borrow();
    list(vm, &folder, wanted).about("list", &[&os::bytes_of(folder.as_os_str())])
}

fn set_listing(vm: &mut Vm, listing: Value) -> Outcome<()> {
    let dir = vm.receiver::<Dir>()?;
    dir.listing.set(&mut vm.heap, listing);
    dir.latest.take();
    Ok(())
}

fn list_next(vm: &mut Vm) -> Outcome {
    let dir = vm.receiver::<Dir>()?;
    let next = || dir.listing.get().as_list().and_then(List::shift).unwrap_or(Value::NULL);
    let (name, is_folder) = (next(), next());
    let is_hidden =
        name.as_string().is_some_and(|name| matches!(name.bytes(), [b'.', rest @ ..] if !matches!(rest, b"" | b".")));
    dir.latest.set((is_folder == Value::TRUE, is_hidden));
    Ok(name)
}

fn drive_name(vm: &mut Vm, position: usize) -> Outcome {
    let index = usize::try_from(vm.integer_arg(position)?).ok();
    about::text(vm, index.and_then(|index| os::drives().into_iter().nth(index)))
}

/// The type of the innermost mount that holds the folder. Only Linux tells.
fn filesystem_type(folder: &Path) -> Option<String> {
    let (folder, mounts) = (folder.canonicalize().ok()?, about::linux_file("/proc/self/mounts")?);
    let holders = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        let (place, kind) = (fields.next()?.replace("\\040", " "), fields.next()?);
        folder.starts_with(&place).then_some((place.len(), kind))
    });
    holders.max_by_key(|holder| holder.0).map(|holder| holder.1.into())
}
