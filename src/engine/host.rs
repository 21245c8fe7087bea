//! What a VM holds on its host's behalf.

use std::any::{Any, TypeId};
use std::cell::LazyCell;
use std::env;
use std::ffi::{CString, c_void};
use std::ptr;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use super::environments::EnvironmentState;
use super::handles::{Dropped, Handles};
use super::map_keys::KeyTexts;
use super::omissions::Omissions;
use super::{Report, Sink, modules, reports};
use crate::heap::{Backend, Marker, Stress};
use crate::stdlib;
use crate::vm::{Attached, Attachment, OwnedVm, Services, Vm};

/// As [`crate::syntax::ModuleHost::key_for`].
pub type Resolver = fn(&mut Vm, &[u8], &[u8], usize) -> Option<Vec<u8>>;

/// State that most VMs never have. It is made when it is first used.
pub type Rare<T> = LazyCell<Box<T>>;

pub struct Host {
    /// Of the last compile, run or call.
    pub reports: Vec<Rc<Report>>,
    /// Those that have lost their place in `reports`, but to which C may hold a pointer.
    pub(super) lent_reports: Vec<Rc<Report>>,
    /// The error in flight, as C was last shown it.
    pub pending_report: Option<Box<Report>>,
    pub sink: Sink,
    /// The sink is being told of a report.
    pub(super) reporting: bool,
    /// How many callbacks of C's are running that the VM does not know of, as they are free to use all of it.
    pub callbacks: u32,
    pub user_data: *mut c_void,
    pub binding_data: *mut c_void,
    /// The state of an adapter for another C API.
    pub adapter: Option<Box<dyn std::any::Any>>,
    /// For the next load of modules that the host reads.
    pub next_resolver: Option<Resolver>,
    pub declarations: Rare<super::declarations::Declarations>,
    pub search_path: Vec<Vec<u8>>,
    pub(super) main: Option<Box<EnvironmentState>>,
    /// The construct and the file that C was last told to blame for a missing cost bound.
    pub obstacle: Rare<[Option<CString>; 2]>,
    pub modules: Rare<modules::NativeModules>,
    pub(super) handles: Handles,
    pub(super) key_texts: KeyTexts,
    /// Made when first needed.
    pub(super) omissions: Option<Box<Omissions>>,
    pub(super) saving: Option<Box<super::packers::Saving>>,
    /// The Rust types that are host types. The key of each is its index plus one.
    pub rust_types: Vec<TypeId>,
    /// The Rust errors behind the latest errors that natives raised.
    pub causes: Vec<Box<dyn Any + Send>>,
    /// The innermost task that Rust is running is an async call.
    pub is_in_async_call: bool,
    /// The future that an async native has just returned, until that call takes it.
    pub awaited: Option<Box<dyn Any + Send>>,
    /// Made when first needed.
    pub dropped: Option<Arc<Dropped>>,
}

impl Attached for Host {
    fn trace(&self, marker: &mut Marker) {
        self.handles.trace(marker);
        Rare::get(&self.modules).into_iter().for_each(|modules| modules.trace(marker));
        self.main.iter().for_each(|main| main.trace(marker));
        self.key_texts.trace(marker);
        self.saving.iter().for_each(|saving| saving.trace(marker));
    }

    fn forget_unmarked(&mut self) {
        self.omissions.iter_mut().for_each(|omissions| omissions.forget_unmarked());
        self.key_texts.forget_unmarked(self.handles.memory());
        self.handles.release_spare_slots();
        self.saving.iter_mut().for_each(|saving| saving.given.forget_unmarked());
    }
}

impl Host {
    #[inline(always)]
    pub fn of(vm: &Vm) -> &Self {
        // SAFETY: each VM that the engine sees comes from `new_vm`, and nothing replaces its attachment.
        unsafe { vm.attachment.get_unchecked() }
    }

    #[inline(always)]
    pub fn of_mut(vm: &mut Vm) -> &mut Self {
        vm.attachment.get_mut().expect("the engine made this VM")
    }
}

/// Settings that change no result, so that one test can be run in several ways.
pub(super) struct Switches {
    stress: Stress,
    /// Each object is a request to the allocator, which a test can then refuse.
    unpooled: bool,
    moving_stack: bool,
    pub optimise_compiling: bool,
    optimise_running: bool,
}

pub(super) static SWITCHES: LazyLock<Switches> = LazyLock::new(|| Switches {
    stress: match env::var("ZYM_GC_STRESS").as_deref() {
        Ok("cycles") => Stress::Cycles,
        Ok("steps") => Stress::Steps,
        Ok("barriers") => Stress::Barriers,
        _ => Stress::default(),
    },
    unpooled: env::var("ZYM_GC_STRESS").as_deref() == Ok("unpooled"),
    moving_stack: env::var("ZYM_STACK_STRESS").as_deref() == Ok("moves"),
    optimise_compiling: env::var("ZYM_OPTIMISE").as_deref() != Ok("off"),
    optimise_running: !matches!(env::var("ZYM_OPTIMISE").as_deref(), Ok("off" | "compiler")),
});

/// A VM with the core library, which reports to `stderr`.
pub fn new_vm(backend: Backend, call_depth: u32) -> OwnedVm {
    let services =
        Services { library: &stdlib::LIBRARY, report: reports::report_script_error, import: modules::import };
    let mut vm = OwnedVm::new(services, backend, call_depth);
    vm.attachment = Attachment::new(Host {
        reports: Vec::new(),
        lent_reports: Vec::new(),
        pending_report: None,
        sink: Sink::Stderr,
        reporting: false,
        callbacks: 0,
        user_data: ptr::null_mut(),
        binding_data: ptr::null_mut(),
        adapter: None,
        next_resolver: None,
        declarations: Default::default(),
        search_path: Vec::new(),
        rust_types: Vec::new(),
        causes: Vec::new(),
        is_in_async_call: false,
        awaited: None,
        dropped: None,
        main: None,
        obstacle: Rare::default(),
        modules: Rare::default(),
        handles: Handles::new(&vm.heap),
        key_texts: KeyTexts::default(),
        omissions: None,
        saving: None,
    });
    vm.heap.set_stress(SWITCHES.stress);
    if SWITCHES.unpooled {
        vm.heap.set_pooled(false);
    }
    if SWITCHES.moving_stack {
        vm.keep_stack_moving();
    }
    vm.set_optimising(SWITCHES.optimise_running);
    vm
}
