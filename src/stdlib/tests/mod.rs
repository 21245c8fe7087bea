//! The natives against simple models, and under a host's limits.

mod limits;
mod sorting;
mod strings;

use super::LIBRARY;
use crate::heap::{Backend, List, Str, Value};
use crate::vm::{ErrorKind, OwnedVm, Services, Status, Vm};

/// A VM in which every value that a test makes or gets stays alive.
struct Sandbox(OwnedVm);

thread_local! {
    static REPORTED: std::cell::Cell<Option<ErrorKind>> = const { std::cell::Cell::new(None) };
}

impl Sandbox {
    fn new() -> Self {
        let hooks = Services {
            library: &LIBRARY,
            report: |_, error| REPORTED.set(Some(error.kind)),
            import: |_, _| Ok(Value::NULL),
        };
        Self(OwnedVm::new(hooks, Backend::SYSTEM, Vm::DEFAULT_CALL_DEPTH))
    }

    fn keep(&mut self, value: Value) -> Value {
        let memory = self.0.heap.memory();
        let _unlimited = memory.unlimited();
        self.0.push_root(value).unwrap();
        value
    }

    fn string(&mut self, bytes: &[u8]) -> Value {
        let string = Str::new(&mut self.0.heap, bytes).unwrap();
        self.keep(string.into())
    }

    fn list(&mut self, items: &[Value]) -> Value {
        let list = List::of(&mut self.0.heap, items).unwrap();
        self.keep(list.into())
    }

    fn attempt(&mut self, name: &str, arguments: &[Value]) -> Result<Value, ErrorKind> {
        match self.0.call_global(name.as_bytes(), arguments) {
            Status::Returned => Ok(self.keep(self.0.result())),
            _ => Err(REPORTED.take().unwrap()),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Value]) -> Value {
        self.attempt(name, arguments).unwrap()
    }

    /// The bytes of a string result, whose length in characters is checked too.
    fn text(&mut self, name: &str, arguments: &[Value]) -> Vec<u8> {
        bytes_of(self.call(name, arguments))
    }
}

fn bytes_of(value: Value) -> Vec<u8> {
    let string = value.as_string().unwrap();
    assert_eq!(string.chars(), crate::heap::tests::characters(string.bytes()).len());
    string.bytes().to_vec()
}

fn items_of(value: Value) -> Vec<Value> {
    value.as_list().unwrap().iter().collect()
}
