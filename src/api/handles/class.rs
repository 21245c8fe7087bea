//! A script's class.

use crate::api::{Arguments, Context, FromValue, Result, Value};
use crate::heap::Gc;
use crate::vm::{self, ClassVersion};

handle! {
    /// A script's class. Its instances are [`Value`]s: [`Context::get`] reads their fields, and
    /// [`Context::call_method`] calls their methods and the class's static functions.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let class: zym::Class = vm.eval("class Door { var key; func init(key) { this.key = key } }\nDoor")?;
    /// let door: zym::Value = class.instantiate(&mut vm, ("brass",))?;
    /// assert!(class.has_instance(&vm, &door)?);
    /// assert_eq!(vm.get::<String>(&door, "key")?, "brass");
    /// # Ok::<(), zym::Error>(())
    /// ```
    Class, "a class", |_, value| value.downcast::<vm::Class>().is_some()
}

impl Class {
    /// The class that `value` is an instance of, if any.
    pub fn of(context: &mut Context, value: &Value) -> Result<Option<Self>> {
        let class = ClassVersion::of(value.own(context)?).map(|version| version.class);
        class.map(|class| crate::api::conversion::read(context.vm_mut(), class.into())).transpose()
    }

    /// The name that it was declared with.
    pub fn name(&self, context: &Context) -> Result<String> {
        Ok(self.raw(context)?.name.lossy().into_owned())
    }

    /// Makes an instance, and calls its `init` with the arguments.
    pub fn instantiate<T: FromValue>(&self, context: &mut Context, arguments: impl Arguments) -> Result<T> {
        context.call_value(&self.0, arguments)
    }

    /// Whether `value` is an instance of it or of a class that extends it, as a script's `is` tells.
    pub fn has_instance(&self, context: &Context, value: &Value) -> Result<bool> {
        let class = self.raw(context)?;
        Ok(ClassVersion::of(value.own(context)?).is_some_and(|version| version.extends(class)))
    }

    fn raw(&self, context: &Context) -> Result<Gc<vm::Class>> {
        Ok(self.0.own(context)?.downcast().expect("the kind was checked"))
    }
}
