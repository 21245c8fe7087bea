//! Environments.

use std::hash::{Hash, Hasher};

use crate::api::conversion::read;
use crate::api::inspection::operate;
use crate::api::{Context, Result};
use crate::heap::{self, Gc};
use crate::vm;

handle! {
    /// A place for scripts with its own globals, types, instances of modules and permissions. It can read the names of
    /// the main environment, but not assign them. Where one is optional, `None` is the main one.
    ///
    /// ```
    /// use zym::Environment;
    ///
    /// let mut vm = zym::Vm::new();
    /// vm.eval::<()>("var gravity = 10")?;
    /// let moon = Environment::new(&mut vm)?;
    /// vm.with_environment(&moon, |vm| {
    ///     assert!(vm.eval::<()>("gravity = 0").is_err());
    ///     vm.eval::<()>("var gravity = gravity / 5")
    /// })?;
    /// assert_eq!(vm.global::<i32>("gravity")?, 10);
    /// assert_eq!(vm.with_environment(&moon, |vm| vm.global::<i32>("gravity"))?, 2);
    /// # Ok::<(), zym::Error>(())
    /// ```
    Environment, "an environment", |_, value| value.downcast::<vm::Environment>().is_some()
}

impl Environment {
    /// An empty one. It lives while it is selected, or while this handle or a function that was made in it does.
    pub fn new(context: &mut Context) -> Result<Self> {
        let vm = context.vm_mut();
        vm.collection_point();
        let environment = operate(vm, |vm| Ok(vm.new_environment()?))?;
        read(vm, environment.into())
    }
}

impl PartialEq for Environment {
    fn eq(&self, other: &Self) -> bool {
        self.0.identity() == other.0.identity()
    }
}

impl Eq for Environment {}

impl Hash for Environment {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.identity().hash(hasher);
    }
}

/// Puts the selection back, also when a panic passes.
struct Selection<'a> {
    context: &'a mut Context,
    before: Option<Environment>,
}

impl Drop for Selection<'_> {
    fn drop(&mut self) {
        _ = self.context.select_environment(self.before.as_ref());
    }
}

/// Environments.
impl Context {
    /// Runs `work` with an environment selected, and then selects again the one that was.
    pub fn with_environment<'a, T>(
        &mut self,
        environment: impl Into<Option<&'a Environment>>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let selection = Selection { before: self.selected_environment()?, context: self };
        selection.context.select_environment(environment)?;
        work(selection.context)
    }

    /// Selects an environment for [`Self::allow`], and for all that takes source text, a program, or the name of a global
    /// or a type. Natives and limits are the whole VM's, and a function runs where it was made, whoever calls it.
    pub fn select_environment<'a>(&mut self, environment: impl Into<Option<&'a Environment>>) -> Result<()> {
        let value = environment.into().map(|environment| environment.0.own(self)).transpose()?;
        self.vm_mut().select_environment(value.and_then(heap::Value::downcast));
        Ok(())
    }

    /// The one that is selected.
    pub fn selected_environment(&mut self) -> Result<Option<Environment>> {
        self.environment(self.vm().selected_environment())
    }

    /// In a native: the environment of the script function that called it, directly or through the library, as by `pcall`
    /// or `map`. If no script did, it is the selected one.
    ///
    /// ```
    /// use zym::{Context, Environment};
    ///
    /// let mut vm = zym::Vm::new();
    /// let guest = Environment::new(&mut vm)?;
    /// vm.register("isTrusted", |context: &mut Context| context.caller_environment().map(|caller| caller.is_none()))?;
    /// assert!(vm.eval::<bool>("isTrusted()")?);
    /// assert!(!vm.with_environment(&guest, |vm| vm.eval::<bool>("isTrusted()"))?);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn caller_environment(&mut self) -> Result<Option<Environment>> {
        self.environment(self.vm().caller_environment())
    }

    fn environment(&mut self, raw: Option<Gc<vm::Environment>>) -> Result<Option<Environment>> {
        raw.map(|raw| read(self.vm_mut(), raw.into())).transpose()
    }
}
