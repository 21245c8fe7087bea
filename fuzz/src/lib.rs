//! What the targets share: a VM under limits that records what its scripts do.

pub mod shipped;

use std::hash::{DefaultHasher, Hasher};
use std::sync::{Arc, Mutex};

use zym::fuzzing::{self, Mode, Stress};
use zym::{Context, ErrorKind, Program, Step, Value, Vm};

const CALL_DEPTH: u32 = 200;

pub const USUAL: Mode = Mode { handlers: true, stress: Stress::Off, pooled: true, moving_stack: false };
pub const PLAIN: Mode = Mode { handlers: false, ..USUAL };

const MODES: [Mode; 8] = [
    USUAL,
    USUAL,
    Mode { stress: Stress::Steps, ..USUAL },
    Mode { stress: Stress::Cycles, ..USUAL },
    Mode { stress: Stress::Steps, pooled: false, ..USUAL },
    Mode { stress: Stress::Steps, pooled: false, moving_stack: true, ..USUAL },
    Mode { stress: Stress::Cycles, pooled: false, ..USUAL },
    Mode { moving_stack: true, ..USUAL },
];

/// A number that any change to the input changes. It picks settings, so that an input is just a script or a file.
pub fn digest(input: &[u8]) -> usize {
    let mut hasher = DefaultHasher::new();
    hasher.write(input);
    hasher.finish() as usize
}

pub fn mode(digest: usize) -> Mode {
    MODES[digest % MODES.len()]
}

/// Any error will do, except one that says the engine is at fault.
pub fn tolerate<T>(result: zym::Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Internal, "{error}")).ok()
}

pub struct Host {
    pub vm: Vm,
    lines: Arc<Mutex<Vec<String>>>,
    /// When memory runs out depends on the mode.
    pub lacked_memory: bool,
    pub lacked_fuel: bool,
}

impl Host {
    /// Scripts get `print`, `callBack(f)` and `pause()`, which yields.
    pub fn new(mode: Mode, fuel: u64, memory: usize) -> Self {
        let (mut vm, lines) = (Vm::with_call_depth(CALL_DEPTH), Arc::new(Mutex::new(Vec::new())));
        fuzzing::set_mode(&mut vm, mode);
        vm.set_fuel(Some(fuel));
        vm.set_memory_limit(Some(memory));
        let printed = lines.clone();
        let print = move |context: &mut Context| {
            let text = context.format_arguments()?;
            printed.lock().unwrap().push(String::from_utf8_lossy(&text).into_owned());
            Ok::<_, zym::Error>(())
        };
        vm.register_variadic("print", print).unwrap();
        vm.register("callBack", |context: &mut Context, f: Value| context.call_value::<Value>(&f, ())).unwrap();
        vm.register("pause", |value: Value| Step::<()>::Yielded(value)).unwrap();
        Self { vm, lines, lacked_memory: false, lacked_fuel: false }
    }

    /// Runs a program, and records its error.
    pub fn run(&mut self, program: &Program) {
        if let Err(error) = self.vm.run::<Value>(program) {
            assert_ne!(error.kind(), ErrorKind::Internal, "{error}");
            self.lacked_memory |= error.kind() == ErrorKind::Memory;
            self.lacked_fuel |= error.kind() == ErrorKind::Fuel;
            self.lines.lock().unwrap().push(error.to_string());
        }
    }

    /// Checks that the VM still works, and gives what was recorded.
    pub fn finish(&mut self) -> Vec<String> {
        let lines = std::mem::take(&mut *self.lines.lock().unwrap());
        self.vm.set_fuel(Some(1000));
        self.vm.set_memory_limit(None);
        self.vm.collect_garbage();
        match self.vm.eval::<Vec<u8>>("[6 * 7]") {
            Ok(answer) => assert_eq!(answer, [42]),
            // A script may leave a preemption callback behind, and that may fail.
            Err(error) => assert_ne!(error.kind(), ErrorKind::Internal, "{error}"),
        }
        lines
    }
}
