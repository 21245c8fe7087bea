//! Where types are declared, so that a packed value can find its types again by name.

use super::Unit;
use super::modules::Version;
use crate::bytecode::{self, TypeKind, TypeScope};
use crate::heap::{Allocated, Gc, Heap, List, OutOfMemory, Str, Type, Value};
use crate::vm::{Class, ClassVersion, Global, Vm};

#[derive(Clone, Copy)]
pub struct ModulePlace {
    /// As its program spells it.
    pub path: Str,
    /// That program's entry file, spelled likewise, unless it has no line information.
    pub entry: Option<Str>,
}

#[derive(Clone, Copy)]
pub enum Home {
    TopLevel,
    Module(ModulePlace),
    Block,
}

/// A module that has started to run.
#[derive(Clone, Copy)]
pub struct Module {
    pub place: ModulePlace,
    version: Version,
}

impl ModulePlace {
    fn of(heap: &mut Heap, unit: Gc<Unit>, path: Str) -> Allocated<Self> {
        // Whatever modules come first in a top level, it ends in its own file.
        let last = unit.program().functions[unit.program().main as usize].positions.last();
        Ok(Self { path, entry: last.and_then(|last| last.file).map(|file| unit.string(heap, file)).transpose()? })
    }
}

impl Home {
    fn of(heap: &mut Heap, unit: Gc<Unit>, module: Option<bytecode::StringId>, is_top_level: bool) -> Allocated<Self> {
        Ok(match module.map(|path| unit.string(heap, path)).transpose()? {
            Some(path) => Self::Module(ModulePlace::of(heap, unit, path)?),
            None if is_top_level => Self::TopLevel,
            None => Self::Block,
        })
    }

    /// That of a struct or an enum.
    pub fn noted_in(ty: Gc<Type>) -> Self {
        let note = ty.home.get();
        let part = |index| note.as_list()?.get(index)?.as_string();
        match part(0) {
            Some(path) => Self::Module(ModulePlace { path, entry: part(1) }),
            None if note == Value::TRUE => Self::TopLevel,
            None => Self::Block,
        }
    }

    pub fn note_in(self, heap: &mut Heap, ty: Gc<Type>) -> Allocated<()> {
        let note = match self {
            Self::TopLevel => Value::TRUE,
            Self::Module(ModulePlace { path, entry }) => {
                List::of(heap, &[path.into(), entry.map_or(Value::NULL, Value::from)])?.into()
            }
            Self::Block => Value::NULL,
        };
        ty.home.set(heap, note);
        Ok(())
    }
}

/// A type outlives its unit, so it is told its home as it is made.
pub(super) fn note(heap: &mut Heap, unit: Gc<Unit>, declaration: &bytecode::Type, ty: Gc<Type>) -> Allocated<()> {
    Home::of(heap, unit, declaration.module, declaration.scope == TypeScope::Global)?.note_in(heap, ty)
}

fn kind(is_enum: bool) -> TypeKind {
    if is_enum { TypeKind::Enum } else { TypeKind::Struct }
}

/// The type of the instances of `value`, if that is a class which was declared under this name.
fn class_type(value: Option<Value>, name: &[u8], is_enum: bool) -> Option<Gc<Type>> {
    let class = value?.downcast::<Class>().filter(|class| !is_enum && class.name.bytes() == name)?;
    Some(class.version().ty)
}

impl Module {
    /// The enum, or the struct or the class, that it declares under this name.
    pub fn ty(&self, name: &[u8], is_enum: bool) -> Option<Gc<Type>> {
        self.version.ty(name, kind(is_enum)).or_else(|| class_type(self.version.variable(name), name, is_enum))
    }
}

impl Vm {
    pub fn home_of(&mut self, ty: Gc<Type>) -> Allocated<Home> {
        let Some(version) = ty.class.get().downcast::<ClassVersion>() else { return Ok(Home::noted_in(ty)) };
        let source = version.declaration.source();
        Home::of(&mut self.heap, version.declaration.unit, source.module, source.is_top_level)
    }

    /// As [`Module::ty`], for the global scope.
    pub fn top_level_type(&self, name: &[u8], is_enum: bool) -> Option<Gc<Type>> {
        let global: Gc<Global> = self.known_global(name)?;
        class_type(global.variable(), name, is_enum).or_else(|| global.ty(kind(is_enum)))
    }

    /// The modules of the entry files that have run in the selected environment, the latest first.
    pub fn modules_in_use(&mut self) -> Allocated<Vec<Module>> {
        let mut modules = Vec::new();
        let selected = self.selected_environment();
        for binding in self.program.scope(selected).entries.bindings() {
            let Some(version) = binding.instance.version() else { continue };
            let path = version.unit.bindings()[version.index].file.path;
            modules.try_reserve(1).map_err(|_| OutOfMemory)?;
            modules.push(Module { place: ModulePlace::of(&mut self.heap, version.unit, path)?, version });
        }
        Ok(modules)
    }
}
