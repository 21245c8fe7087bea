//! Finding what a snapshot needs of the host, before anything is changed.

use std::num::NonZeroU64;

use crate::engine::given::{self, Name, NativeModule, Step};
use crate::engine::{self, Handle};
use crate::heap::Value;
use crate::saving::reader::Reader;
use crate::saving::{Attempt, Grow};
use crate::support::quotation::quoted;
use crate::vm::{Arity, Native, OverloadSet};

#[derive(Default)]
pub struct Needs {
    pub natives: Vec<Value>,
    pub modules: Vec<NativeModule>,
    pub things: Vec<(Value, Name)>,
    pub handles: Vec<Handle>,
}

impl Reader<'_> {
    pub(super) fn needs(&mut self) -> Attempt<()> {
        let natives = self.several(|it| Ok((it.input.bytes()?, it.input.small::<u8>()?, it.input.flag()?)))?;
        for _ in 0..self.input.count()? {
            let module = self.given_name()?.module();
            self.snapshot.needs.modules.add(self.input.expect(module, "a module has a name that none can have")?)?;
        }
        let names = self.several(Self::given_name)?;
        let mut last = 0;
        for _ in 0..self.input.count()? {
            let number = u64::from(self.input.small::<u32>()?) << 32 | u64::from(self.input.small::<u32>()?);
            let handle = NonZeroU64::new(number).map(Handle).filter(|handle| handle.is_saved() && number > last);
            self.snapshot.needs.handles.add(self.input.expect(handle, "a handle has a number that none can have")?)?;
            last = number;
        }

        self.open_modules(&names)?;
        for &(name, fixed, variadic) in natives.iter() {
            let native = self.host_native(name, Arity { fixed: fixed.into(), optional: 0, variadic })?;
            self.snapshot.needs.natives.add(native)?;
        }
        for name in names.iter() {
            let Some(thing) = given::thing_named(self.vm, name) else {
                return Err(self.cannot(&format!("the host has given nothing of its own as {name}")));
            };
            self.snapshot.needs.things.add((thing, name.clone()))?;
        }
        Ok(())
    }

    fn given_name(&mut self) -> Attempt<Name> {
        let mut name = Name::new(self.input.small()?);
        for _ in 0..self.input.count()? {
            let (step, text) = (Step::ALL.get(usize::from(self.input.byte()?)), self.input.bytes()?);
            let step = step.filter(|_| u32::try_from(text.len()).is_ok());
            name.push(*self.input.expect(step, "a name has an unknown kind of step")?, text);
        }
        Ok(name)
    }

    /// Runs the entries of native modules, for the things and the types that they define.
    fn open_modules(&mut self, names: &[Name]) -> Attempt<()> {
        let mut tried = Vec::new();
        for name in names {
            let Some(module) = name.module().filter(|_| given::thing_named(self.vm, name).is_none()) else { continue };
            let root = module.name_in(name.scope);
            if tried.contains(&root) {
                break;
            }
            engine::open_module(self.vm, &module, root.clone())?;
            tried.add(root)?;
            // The restore will fail for the lack of it.
            if given::thing_named(self.vm, name).is_none() {
                break;
            }
        }
        for module in &self.snapshot.needs.modules {
            if !given::has_opened(self.vm, module) {
                self.vm.quietly(|vm| engine::open_module(vm, module, module.name_in(0)));
            }
        }
        Ok(())
    }

    fn host_native(&mut self, name: &[u8], arity: Arity) -> Attempt<Value> {
        let members = self.vm.own_global(None, name).into_iter().flat_map(|it| OverloadSet::members_of(it.natives()));
        let mut natives = members.filter_map(Value::downcast::<Native>).filter(|native| !native.is_core());
        let found =
            natives.find(|native| (native.arity().fixed, native.arity().variadic) == (arity.fixed, arity.variadic));
        drop(natives);
        found.map(Value::from).ok_or_else(|| {
            self.cannot(&format!("the host has defined no native '{}' that takes {arity}", quoted(name)))
        })
    }
}
