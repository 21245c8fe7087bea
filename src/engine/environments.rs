//! What the engine keeps for each environment.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Weak;

use super::modules::ModuleValues;
use super::{Handle, Host};
use crate::heap::{Gc, Marker};
use crate::native::extension::FunctionTable;
use crate::vm::{Attached, Attachment, Environment, Unit, Vm};

/// Either of these ends the sandbox.
#[derive(Clone, Copy, Default)]
pub struct Permissions {
    /// The table that extensions are given, once they are allowed.
    pub extensions: Option<FunctionTable>,
    pub ffi: bool,
}

/// Stands for what a chunk holds, until that is replaced or freed. Main's unit of it is in the cell.
pub(super) type ChunkContent = Weak<Cell<Option<Handle>>>;

/// It is made when first needed.
#[derive(Default)]
pub struct EnvironmentState {
    pub permissions: Permissions,
    pub(super) modules: ModuleValues,
    /// The units of the chunks that have run here, by the address of their content. Were they in the chunks, those would
    /// keep the environment alive.
    units: HashMap<usize, (ChunkContent, Gc<Unit>)>,
}

impl Attached for EnvironmentState {
    fn trace(&self, marker: &mut Marker) {
        self.modules.trace(marker);
        self.units.values().filter(|(chunk, _)| chunk.strong_count() > 0).for_each(|&(_, unit)| marker.mark(unit));
    }

    fn forget_unmarked(&mut self) {
        self.units.retain(|_, (chunk, _)| chunk.strong_count() > 0);
    }
}

impl EnvironmentState {
    pub fn of(vm: &Vm, environment: Option<Gc<Environment>>) -> Option<&Self> {
        match environment {
            None => Host::of(vm).main.as_deref(),
            Some(environment) => vm.attachment_of(environment).get(),
        }
    }

    pub fn of_mut(vm: &mut Vm, environment: Option<Gc<Environment>>) -> &mut Self {
        let Some(environment) = environment else { return Host::of_mut(vm).main.get_or_insert_default() };
        let attachment = vm.attachment_of_mut(environment);
        if attachment.get::<Self>().is_none() {
            *attachment = Attachment::new(Self::default());
        }
        attachment.get_mut().expect("it was just made")
    }

    pub(super) fn unit_of(&self, chunk: &ChunkContent) -> Option<Gc<Unit>> {
        self.units.get(&chunk.as_ptr().addr()).filter(|_| chunk.strong_count() > 0).map(|&(_, unit)| unit)
    }

    pub(super) fn keep_unit(&mut self, chunk: &ChunkContent, unit: Gc<Unit>) {
        self.units.insert(chunk.as_ptr().addr(), (chunk.clone(), unit));
    }
}

pub(super) fn permissions(vm: &Vm, environment: Option<Gc<Environment>>) -> Permissions {
    EnvironmentState::of(vm, environment).map(|state| state.permissions).unwrap_or_default()
}
