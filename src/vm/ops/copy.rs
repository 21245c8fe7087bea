//! `val` and `clone`.
//!
//! Both start from a shallow copy and then replace its members that are containers by shallow copies in turn. No
//! script or host can reach a copy before it is finished, so the copies are walked rather than the originals, which
//! a host's hook could change.

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::heap::{Allocated, AllocatorRef, Heap, HeapVec, Record, Value};
use crate::vm::{Outcome, Reference, Vm};

/// From each original to its copy. The first few are kept inline, as most values hold few containers.
struct Copies {
    few: [(Value, Value); Self::FEW],
    few_len: usize,
    more: HashMap<Value, Value, DefaultHashBuilder, AllocatorRef>,
}

impl Copies {
    const FEW: usize = 8;

    fn new(heap: &Heap, original: Value, copy: Value) -> Self {
        Self { few: [(original, copy); Self::FEW], few_len: 1, more: HashMap::new_in(heap.memory()) }
    }

    fn get(&self, original: Value) -> Option<Value> {
        let near = self.few[..self.few_len].iter().find(|pair| pair.0 == original);
        near.map(|pair| pair.1).or_else(|| self.more.get(&original).copied())
    }

    fn add(&mut self, original: Value, copy: Value) -> Allocated<()> {
        if self.few_len < Self::FEW {
            self.few[self.few_len] = (original, copy);
            self.few_len += 1;
        } else {
            self.more.try_reserve(1)?;
            self.more.insert(original, copy);
        }
        Ok(())
    }

    fn remove_newest(&mut self, original: Value) {
        if self.more.remove(&original).is_none() {
            self.few_len -= 1;
        }
    }
}

#[inline]
fn is_copied(value: Value) -> bool {
    value.is_container() || crate::vm::Buffer::of(value).is_some()
}

/// A walk over the members of a copy.
struct Members {
    copy: Value,
    position: usize,
}

impl Members {
    fn of(copy: Value) -> Self {
        Self { copy, position: 0 }
    }

    /// The next member that is a container or a reference, and its place. Overwriting that does not disturb the walk.
    fn next_nested(&mut self) -> Option<(Reference, Value)> {
        loop {
            let index = self.position;
            self.position += 1;
            let (place, member) = if let Some(list) = self.copy.as_list() {
                (Reference::Element(list, index), list.get(index)?)
            } else if let Some(record) = self.copy.as_record() {
                (Reference::Field(record, index), record.get(index)?)
            } else if let Some(table) = self.copy.as_table() {
                let (next, key, value) = table.entry_from(index)?;
                self.position = next;
                (Reference::TableEntry(table, key), value)
            } else {
                let map = self.copy.as_map()?;
                let (next, key, value) = map.entry_from(index)?;
                self.position = next;
                (Reference::Entry(map, key), value)
            };
            if is_copied(member) || member.is_reference() {
                return Some((place, member));
            }
        }
    }
}

/// A reference that `clone` met. What becomes of it is known only when all containers have been copied.
struct Deferred {
    place: Reference,
    target: Reference,
    cloned_value: Value,
}

impl Vm {
    /// `val`: a container that is met twice is copied twice, unless it is inside itself. References are kept.
    pub fn copy_val(&mut self, value: Value) -> Outcome {
        if !is_copied(value) {
            return Ok(value);
        }
        let root = self.copy_shallowly(value)?;
        let mut enclosing = Copies::new(&self.heap, value, root);
        let mut parents: HeapVec<(Value, Members)> = self.heap.vector();
        let (mut original, mut members) = (value, Members::of(root));
        loop {
            let Some((place, member)) = members.next_nested() else {
                let Some(parent) = parents.pop() else { return Ok(root) };
                enclosing.remove_newest(original);
                (original, members) = parent;
                continue;
            };
            if member.is_reference() {
                continue;
            }
            if let Some(copy) = enclosing.get(member) {
                self.replace(place, copy)?;
                continue;
            }
            let copy = self.copy_shallowly(member)?;
            self.replace(place, copy)?;
            if Members::of(copy).next_nested().is_some() {
                enclosing.add(member, copy)?;
                parents.push((original, members))?;
                (original, members) = (member, Members::of(copy));
            }
        }
    }

    /// `clone`: each container is copied once, and nothing in the result refers to a place outside it.
    pub fn copy_clone(&mut self, value: Value) -> Outcome {
        let value = self.load(value)?;
        if !is_copied(value) {
            return Ok(value);
        }
        let root = self.copy_shallowly(value)?;
        let mut copies = Copies::new(&self.heap, value, root);
        let (mut unfinished, mut deferred) = (self.heap.vector(), self.heap.vector());
        let mut next = Some(root);
        while let Some(copy) = next {
            let mut members = Members::of(copy);
            while let Some((place, member)) = members.next_nested() {
                let value = self.load_or_null(member)?;
                let cloned_value = self.copy_once(value, &mut copies, &mut unfinished)?;
                match Reference::of(member) {
                    Some(target) => deferred.push(Deferred { place, target, cloned_value })?,
                    None => self.replace(place, cloned_value)?,
                }
            }
            next = unfinished.pop();
        }
        for &Deferred { place, target, cloned_value } in deferred.iter() {
            self.charge(1)?;
            let content = match copies.get(target.holder()).and_then(|copy| same_place_in(copy, target)) {
                Some(twin) => self.reference_to(twin)?,
                None => cloned_value,
            };
            // The originals' chains have all been read, so their twins have no loops to check for.
            self.replace(place, content)?;
        }
        Ok(root)
    }

    fn copy_once(&mut self, value: Value, copies: &mut Copies, unfinished: &mut HeapVec<Value>) -> Outcome {
        if !is_copied(value) {
            return Ok(value);
        }
        if let Some(copy) = copies.get(value) {
            return Ok(copy);
        }
        let copy = self.copy_shallowly(value)?;
        copies.add(value, copy)?;
        if Members::of(copy).next_nested().is_some() {
            unfinished.push(copy)?;
        }
        Ok(copy)
    }

    fn copy_shallowly(&mut self, container: Value) -> Outcome {
        self.charge(1)?;
        if let Some(list) = container.as_list() {
            self.charge_items(list.len())?;
            Ok(list.slice(&mut self.heap, 0..list.len())?.into())
        } else if let Some(map) = container.as_map() {
            self.charge(map.len() as u64)?;
            Ok(map.duplicate(&mut self.heap)?.into())
        } else if let Some(table) = container.as_table() {
            self.charge(table.len() as u64)?;
            Ok(table.duplicate(&mut self.heap)?.into())
        } else if let Some(record) = container.as_record() {
            self.charge_items(record.ty().member_count())?;
            let copy = Record::new(&mut self.heap, record.ty())?;
            for (index, field) in record.iter().enumerate() {
                copy.set(&mut self.heap, index, field);
            }
            Ok(copy.into())
        } else {
            self.copy_buffer(container).unwrap_or(Ok(container))
        }
    }
}

/// `None` for an element that is gone.
fn same_place_in(copy: Value, place: Reference) -> Option<Reference> {
    match place {
        Reference::Element(_, index) => {
            copy.as_list().filter(|list| index < list.len()).map(|list| Reference::Element(list, index))
        }
        Reference::Entry(_, key) => copy.as_map().map(|map| Reference::Entry(map, key)),
        Reference::Field(_, index) => copy.as_record().map(|record| Reference::Field(record, index)),
        _ => None,
    }
}
