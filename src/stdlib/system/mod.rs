//! The modules that reach outside the VM, and so need a permission.
//!
//! Whatever may block does so for a [`NAP`] at a time, and looks for a request to stop in between. A native that is
//! `restartable` takes nothing from a stream until it has made its result; the others collect for themselves.

mod about;
mod channel;
mod child;
mod console;
mod csv;
mod dir;
mod file;
mod files;
mod input;
mod mishap;
mod os;
mod process;
mod surroundings;
mod time;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

pub use about::home_folder;
pub use console::{Output, restore_console};

use super::Access;
use super::state::{Environment, State};
use crate::heap::Allocated;
use crate::vm::{Library, Vm};

const NAP: Duration = Duration::from_millis(10);

static SYSTEM: Library = Library {
    modules: &[
        ("File", &files::MODULE),
        ("Dir", &dir::MODULE),
        ("Process", &process::MODULE),
        ("System", &about::MODULE),
    ],
    ..Library::EMPTY
};
static TIME: Library = Library { modules: &[("Time", &time::MODULE)], ..Library::EMPTY };
static CONSOLE: Library = Library { modules: &[("Console", &console::MODULE)], ..Library::EMPTY };

/// What these modules remember in a VM.
#[derive(Default)]
pub struct SystemState {
    surroundings: surroundings::Surroundings,
    /// Those that have been spawned. They are held here so that being collected does not end one.
    children: Vec<Rc<RefCell<child::Child>>>,
    console: console::Console,
}

fn state(vm: &mut Vm) -> &mut SystemState {
    &mut State::of(vm).system
}

pub fn allow(vm: &mut Vm, access: Access, output: &'static Output) -> Allocated<()> {
    let libraries: &[&Library] = match access {
        Access::System => &[&SYSTEM, &TIME, &CONSOLE],
        Access::Time => &[&TIME],
        Access::Console => &[&CONSOLE],
    };
    state(vm).console.output = Some(output);
    libraries.iter().try_for_each(|library| vm.grant(library))?;
    Environment::of(vm, vm.selected_environment()).has_system |= access == Access::System;
    Ok(())
}

/// Bits that nobody can foresee.
pub fn entropy() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    // The standard library's keys come from the system too, but a forked process shares them.
    getrandom::u64().unwrap_or_else(|_| RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())))
}
