//! The host types whose instances can be packed, and how.

use super::Host;
use crate::heap::{Gc, Marker, Str, Value};
use crate::vm::{Native, Userdata, Vm};

#[derive(Clone, Copy)]
pub struct Packer {
    /// Of the host type.
    pub key: usize,
    pub name: Str,
    /// From an instance to its data, and back.
    pub pack: Gc<Native>,
    pub unpack: Gc<Native>,
    /// Whether its held values are a host's to see. Those of a Rust type are the engine's own.
    pub carries_held_values: bool,
}

impl Packer {
    pub(super) fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&[self.pack.into(), self.unpack.into()]);
    }
}

fn packers(vm: &Vm) -> &[Packer] {
    Host::of(vm).saving.as_ref().map_or(&[], |saving| &saving.packers)
}

pub fn add_packer(vm: &mut Vm, packer: Packer) {
    Host::of_mut(vm).saving.get_or_insert_default().packers.push(packer);
}

pub fn has_packers(vm: &Vm) -> bool {
    !packers(vm).is_empty()
}

/// That of the type which `value` is an instance of.
#[inline]
pub fn packer_of(vm: &Vm, value: Value) -> Option<Packer> {
    let key = value.downcast::<Userdata>()?.ty.key;
    packers(vm).iter().find(|packer| packer.key == key).copied()
}

/// That of the newest type with this name.
pub fn packer_named(vm: &Vm, name: &[u8]) -> Option<Packer> {
    packers(vm).iter().rfind(|packer| packer.name.bytes() == name).copied()
}

/// What a VM holds for saving. It is made when first needed.
#[derive(Default)]
pub struct Saving {
    packers: Vec<Packer>,
    pub(super) given: super::given::Given,
    programs: Option<Box<dyn std::any::Any>>,
}

/// Where snapshots keep what they have worked out about programs.
pub fn saved_programs(vm: &mut Vm) -> &mut Option<Box<dyn std::any::Any>> {
    &mut Host::of_mut(vm).saving.get_or_insert_default().programs
}

impl Saving {
    pub(super) fn trace(&self, marker: &mut Marker) {
        self.packers.iter().for_each(|packer| packer.trace(marker));
    }
}
