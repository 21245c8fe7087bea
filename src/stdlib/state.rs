//! What the library remembers in a VM. It is made when first needed, and holds no values.

use super::failure::Failure;
use super::random::Generator;
use crate::heap::Marker;
use crate::vm::{Attached, Attachment, Vm};

/// What each environment has of its own.
#[derive(Default)]
pub struct Environment {
    pub last_error: Option<Box<Failure>>,
    /// The default generator, once it has been used.
    pub generator: Option<Generator>,
}

#[derive(Default)]
pub struct State {
    pub environment: Environment,
    /// What the host has chosen for default generators to start from.
    pub random_seed: Option<u64>,
    #[cfg(feature = "system")]
    pub system: super::system::SystemState,
}

impl Attached for State {
    fn trace(&self, _: &mut Marker) {}
}

impl State {
    #[inline]
    pub fn of(vm: &mut Vm) -> &mut Self {
        #[cold]
        fn start(vm: &mut Vm) {
            vm.library.state = Attachment::new(State::default());
        }
        if vm.library.state.get::<Self>().is_none() {
            start(vm);
        }
        vm.library.state.get_mut().expect("it was just made")
    }
}
