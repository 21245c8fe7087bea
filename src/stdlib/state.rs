//! What the library remembers in a VM. It is made when first needed, and holds no values.

use super::failure::Failure;
use super::random::Generator;
use crate::heap::{Gc, Marker};
use crate::vm::{self, Attached, Attachment, Vm};

/// What each environment has of its own.
#[derive(Default)]
pub struct Environment {
    pub last_error: Option<Box<Failure>>,
    /// The default generator, once it has been used.
    pub generator: Option<Generator>,
    /// It has `ZYM_ALLOW_SYSTEM`.
    #[cfg(feature = "system")]
    pub has_system: bool,
}

impl Attached for Environment {
    fn trace(&self, _: &mut Marker) {}
}

impl Environment {
    #[inline]
    pub fn of(vm: &mut Vm, environment: Option<Gc<vm::Environment>>) -> &mut Self {
        #[inline(never)]
        fn attached(state: &mut Attachment) -> &mut Environment {
            if state.get::<Environment>().is_none() {
                *state = Attachment::new(Environment::default());
            }
            state.get_mut().expect("it was just made")
        }
        match environment {
            None => &mut State::of(vm).environment,
            Some(_) => attached(&mut vm.library_of_mut(environment).state),
        }
    }

    /// That of the script which called the running native.
    #[inline]
    pub fn of_caller(vm: &mut Vm) -> &mut Self {
        Self::of(vm, vm.caller_environment())
    }
}

#[derive(Default)]
pub struct State {
    /// Main's.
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
