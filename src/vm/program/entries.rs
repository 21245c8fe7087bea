//! The entry files that have run in an environment, and the choice of instances for the modules of the next program.
//!
//! | The program | An instance of the same file | Otherwise |
//! |---|---|---|
//! | an entry file, for the first time | is shared if its text and imports are the same | a new one |
//! | an entry file again | starts afresh in place, if no other entry has used it | a new one |
//! | a reload | is edited in place, or kept if it has not changed and the host asks for that | a new one |
//!
//! All programs without an entry file count as one entry, which never shares.

use std::collections::HashMap;

use super::modules::{Binding, File, Modules, TextIndex, private_globals};
use crate::bytecode::Program;
use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Managed, Marker, Str, Value};
use crate::support::private_names::Private;
use crate::vm::{Environment, Vm};

/// Where a program's text came from. Bytecode does not store this, as it says nothing about another machine.
#[derive(Default)]
pub struct Origin {
    /// The entry's real path, or else its name. `None` if the host joined the text, or loaded it as bytes.
    pub entry: Option<Vec<u8>>,
    /// It is a further input to a prompt, and not a new start of its entry.
    pub is_continuation: bool,
    /// By the path that the program has for each module.
    pub real_paths: HashMap<Vec<u8>, Vec<u8>>,
}

/// What a unit is loaded for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Purpose {
    Run,
    /// A hot reload in which every module runs again, with new variables.
    Reload,
    /// A hot reload in which only new and changed modules run, and keep their variables.
    ReloadKeepingModules,
}

/// The modules that an entry file used last.
pub(super) struct Entry {
    pub path: Option<Str>,
    pub bindings: HeapVec<Binding>,
}

impl Managed for Entry {
    fn trace(&self, marker: &mut Marker) {
        self.path.into_iter().for_each(|path| marker.mark(path));
        self.bindings.iter().for_each(|binding| binding.trace(marker));
    }
}

/// The one that ran last is last. An entry without modules is not listed.
pub(super) struct Entries(pub HeapVec<Gc<Entry>>);

impl Entries {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(HeapVec::new(memory))
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.0.iter().for_each(|&entry| marker.mark(entry));
    }

    pub fn copy(&self, memory: AllocatorRef) -> Allocated<Self> {
        let mut copy = Self::new(memory);
        copy.0.extend_from_slice(&self.0).map(|()| copy)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn give_back_room(&mut self) {
        self.0.shrink_if_sparse();
    }

    /// Those of the entry that ran last come first.
    #[cfg(feature = "snapshots")]
    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        self.0.iter().rev().flat_map(|entry| entry.bindings.iter().copied())
    }

    fn position(&self, path: Option<&[u8]>) -> Option<usize> {
        self.0.iter().rposition(|entry| entry.path.map(Str::bytes) == path)
    }
}

/// A module of the program that is being loaded.
struct Wanted {
    file: File,
    /// It is imported, and not only loaded.
    has_value: bool,
    /// What the program's own entry had for it.
    own: Option<Binding>,
    /// An instance that has the same text.
    unchanged: Option<Binding>,
}

/// Finds the module of a program that an earlier binding is for.
struct Finder {
    by_path: TextIndex,
    by_real_path: TextIndex,
}

impl Finder {
    /// Real paths decide where both are known.
    fn find(&self, wanted: &[Wanted], file: File) -> Option<usize> {
        file.real_path.and_then(|real_path| self.by_real_path.get(real_path.bytes())).or_else(|| {
            let index = self.by_path.get(file.path.bytes());
            index.filter(|&index| file.real_path.is_none() || wanted[index].file.real_path.is_none())
        })
    }
}

fn has_same_text(binding: &Binding, program: &Program, index: usize, wanted: &Wanted) -> bool {
    let version = binding.instance.version().filter(|version| version.has_run || !wanted.has_value);
    let texts = version.and_then(|version| version.source()).zip(program.modules.get(index));
    texts.is_some_and(|(old, new)| old.fingerprint == new.fingerprint)
}

impl Vm {
    /// Chooses an instance for each module of a program. It changes nothing that running code can see.
    pub(super) fn choose_instances(
        &mut self,
        environment: Option<Gc<Environment>>,
        program: &Program,
        origin: &Origin,
        purpose: Purpose,
    ) -> Allocated<Option<Gc<Modules>>> {
        let (mut wanted, finder) = self.wanted_modules(program, origin)?;
        // Bytecode of version 2 has no fingerprints, and its modules run as they always did.
        let entry = origin.entry.as_deref().filter(|_| wanted.len() == program.modules.len());
        let entries = &self.program.scope(environment).entries;
        if wanted.is_empty() && (entry.is_none() || entries.position(entry).is_none()) {
            return Ok(None);
        }
        Self::find_instances(entries, program, entry, origin.is_continuation, purpose, &mut wanted, &finder);
        let mut bindings: HeapVec<Binding> = self.heap.vector();
        for (index, &Wanted { file, own, unchanged, .. }) in wanted.iter().enumerate() {
            let imports = program.modules.get(index).into_iter().flat_map(|module| &module.imports);
            let imports = imports.map(|&import| bindings[import as usize].instance);
            let unchanged = unchanged.filter(|other| {
                other.instance.version().is_some_and(|old| old.imports().map(|import| import.instance).eq(imports))
            });
            let own = own.filter(|own| purpose != Purpose::Run || !own.instance.is_shared.get());
            let instance = match unchanged.or(own) {
                Some(earlier) => earlier.instance,
                None => self.new_instance(environment, file.path.bytes())?,
            };
            let body = match own.filter(|own| own.instance == instance) {
                Some(own) => own.body,
                None => self.private_global(environment, Private::BODY.as_bytes())?,
            };
            bindings.push(Binding { file, instance, body, is_kept: unchanged.is_some() })?;
        }
        let entry = entry.map(|entry| Str::new(&mut self.heap, entry)).transpose()?;
        let (is_continuation, by_path) = (origin.is_continuation, finder.by_path);
        self.heap.boxed(Modules { entry, is_continuation, bindings, by_path }).map(Some)
    }

    fn wanted_modules(&mut self, program: &Program, origin: &Origin) -> Allocated<(HeapVec<Wanted>, Finder)> {
        let (mut wanted, memory) = (self.heap.vector(), self.heap.memory());
        let mut finder = Finder { by_path: TextIndex::new(memory), by_real_path: TextIndex::new(memory) };
        let mut add = |path: &[u8], wanted: &mut HeapVec<Wanted>, finder: &mut Finder| {
            let real_path = origin.real_paths.get(path).map(|real| Str::new(&mut self.heap, real)).transpose()?;
            let file = File { path: Str::new(&mut self.heap, path)?, real_path };
            finder.by_path.add(file.path, wanted.len())?;
            real_path.into_iter().try_for_each(|real_path| finder.by_real_path.add(real_path, wanted.len()))?;
            wanted.push(Wanted { file, has_value: false, own: None, unchanged: None })
        };
        for module in &program.modules {
            add(program.strings.get(module.path), &mut wanted, &mut finder)?;
        }
        for (_, private) in private_globals(program) {
            match private {
                Some(Private::Body(path)) if finder.by_path.get(&path).is_none() => {
                    add(&path, &mut wanted, &mut finder)?
                }
                Some(Private::Value(path)) => {
                    finder.by_path.get(&path).into_iter().for_each(|index| wanted[index].has_value = true);
                }
                _ => {}
            }
        }
        Ok((wanted, finder))
    }

    /// Fills in `own` and `unchanged`.
    fn find_instances(
        entries: &Entries,
        program: &Program,
        entry: Option<&[u8]>,
        is_continuation: bool,
        purpose: Purpose,
        wanted: &mut [Wanted],
        finder: &Finder,
    ) {
        let own_entry = entries.position(entry).map(|position| entries.0[position]);
        // A host may reload by another way than it ran the program, and then means whatever ran last.
        let owns_all = purpose != Purpose::Run && (entry.is_none() || own_entry.is_none());
        let may_share = entry.is_some() && (purpose != Purpose::Run || own_entry.is_none() || is_continuation);
        let may_keep_own = purpose == Purpose::ReloadKeepingModules || purpose == Purpose::Run && is_continuation;
        let others = entries.0.iter().rev().filter(|_| owns_all || may_share);
        for &other in own_entry.iter().filter(|_| !owns_all).chain(others) {
            let is_own = owns_all || Some(other) == own_entry;
            for binding in other.bindings.iter() {
                let Some(index) = finder.find(wanted, binding.file).filter(|&index| wanted[index].own.is_none()) else {
                    continue;
                };
                let module = &mut wanted[index];
                let may_keep = if is_own { may_keep_own } else { other.path.is_some() };
                if may_keep && module.unchanged.is_none() && has_same_text(binding, program, index, module) {
                    module.unchanged = Some(*binding);
                }
                module.own = is_own.then_some(*binding);
            }
        }
        // Of several instances of one text, take those that a shared importer already has.
        for index in (0..wanted.len()).rev().filter(|_| purpose == Purpose::Run) {
            let version = wanted[index].unchanged.and_then(|binding| binding.instance.version());
            for import in version.into_iter().flat_map(|version| version.imports()) {
                if let Some(index) = finder.find(wanted, import.file)
                    && wanted[index].own.is_none()
                    && has_same_text(import, program, index, &wanted[index])
                {
                    wanted[index].unchanged = Some(*import);
                }
            }
        }
    }

    /// Notes the instances that an entry now uses. It changes nothing if it fails.
    pub(super) fn record_entry(&mut self, environment: Option<Gc<Environment>>, modules: &Modules) -> Allocated<()> {
        let entries = &self.program.scope(environment).entries;
        let position = entries.position(modules.entry.map(Str::bytes));
        let earlier = position.map_or(&[][..], |position| &entries.0[position].get().bindings);
        let mut bindings = self.heap.vector();
        bindings.extend_from_slice(&modules.bindings)?;
        let mut is_new = self.heap.vector();
        is_new.resize(bindings.len(), true)?;
        let mut numbers = hashbrown::HashMap::new_in(self.heap.memory());
        numbers.try_reserve(bindings.len())?;
        let key = |binding: &Binding| Value::from(binding.instance).bits();
        numbers.extend(bindings.iter().map(key).zip(0..));
        for binding in earlier {
            if let Some(&index) = numbers.get(&key(binding)) {
                is_new[index] = false;
            } else if (modules.entry.is_none() || modules.is_continuation)
                && modules.by_path.get(binding.file.path.bytes()).is_none()
            {
                // Such a program is only a part of its entry, whose other modules stay.
                bindings.push(*binding)?;
            }
        }
        let entry = self.heap.boxed(Entry { path: modules.entry, bindings })?;
        let entries = &mut self.program.scope_mut(environment).entries.0;
        entries.reserve(1)?;
        position.into_iter().for_each(|position| _ = entries.remove(position));
        if !entry.bindings.is_empty() {
            entries.push(entry)?;
        }
        for (binding, _) in modules.bindings.iter().zip(is_new.iter()).filter(|(_, is_new)| **is_new) {
            binding.instance.is_shared.set(binding.instance.version().is_some());
        }
        Ok(())
    }
}
