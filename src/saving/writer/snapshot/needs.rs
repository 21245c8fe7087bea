//! What a snapshot needs of the host that restores it.

use hashbrown::HashMap;

use crate::engine::given::{Name, NativeModule};
use crate::heap::{Gc, Value};
use crate::saving::output::Output;
use crate::vm::Native;

#[derive(Default)]
pub struct Needs {
    natives: Vec<Gc<Native>>,
    names: Vec<Name>,
    /// Of a global native among `natives`, and of any other thing among `names`.
    indexes: HashMap<Value, usize>,
    modules: Vec<NativeModule>,
}

fn write_name(out: &mut Output, name: &Name) {
    out.number(name.scope);
    out.count(name.steps().count());
    for (step, text) in name.steps() {
        out.byte(step as u8);
        out.bytes(text);
    }
}

impl Needs {
    /// The index of a global native.
    pub fn native(&mut self, native: Gc<Native>) -> usize {
        let index = *self.indexes.entry(native.into()).or_insert(self.natives.len());
        self.natives.extend((index == self.natives.len()).then_some(native));
        index
    }

    /// The index of a thing's name.
    pub fn thing(&mut self, thing: Value, name: &Name) -> usize {
        let index = *self.indexes.entry(thing).or_insert(self.names.len());
        self.names.extend((index == self.names.len()).then(|| name.clone()));
        index
    }

    /// The index of a native module that has been imported.
    pub fn module(&mut self, module: NativeModule) -> usize {
        self.modules.iter().position(|known| *known == module).unwrap_or_else(|| {
            self.modules.push(module);
            self.modules.len() - 1
        })
    }

    pub fn written(&self, handles: &[u64]) -> Output {
        let mut out = Output::new();
        out.count(self.natives.len());
        for native in &self.natives {
            out.bytes(native.name());
            out.count(native.arity().fixed);
            out.flag(native.arity().variadic);
        }
        out.count(self.modules.len());
        self.modules.iter().for_each(|module| write_name(&mut out, &module.name_in(0)));
        out.count(self.names.len());
        self.names.iter().for_each(|name| write_name(&mut out, name));
        out.count(handles.len());
        for handle in handles {
            out.number(handle >> 32);
            out.number(*handle as u32);
        }
        out
    }
}
