//! The macros, which `zym-macros` implements.

///
/// Data has the forms that `Serde` gives it, but a field may be any [`FromValue`](trait@crate::FromValue), such as a
/// [`Function`](crate::Function) or an [`Instance`](crate::Instance).
///
/// ```
/// #[derive(zym::FromValue)]
/// #[zym(rename_all = "camelCase")]
/// struct Spell {
///     mana_cost: u32,
///     #[zym(default)]
///     tags: Vec<String>,
///     on_cast: zym::Function,
/// }
///
/// let mut vm = zym::Vm::new();
/// let spell: Spell = vm.eval("return {manaCost: 3, onCast: (power) => power * 2}")?;
/// assert_eq!(spell.on_cast.call::<u32>(&mut vm, (spell.mana_cost,))?, 6);
/// # Ok::<(), zym::Error>(())
/// ```
///
/// | In `#[zym(...)]` | On | Effect |
/// |---|---|---|
/// | `rename = "name"` | the type, a variant, a field | What scripts call it |
/// | `rename_all = "camelCase"` | the type, a variant | Renames its fields or variants; also `PascalCase`, `snake_case`, `SCREAMING_SNAKE_CASE`, `kebab-case` |
/// | `default` | a field | It is `Default::default()` if a map lacks it |
/// | `skip` | a field | Scripts never see it, and it is read as `Default::default()` |
///
/// A misspelt option does not compile, nor do two fields of one name:
///
/// ```compile_fail
/// #[derive(zym::FromValue)]
/// struct Spell { #[zym(defualt)] cost: u32 }
/// ```
///
/// ```compile_fail
/// #[derive(zym::FromValue)]
/// struct Spell { #[zym(rename = "cost")] price: u32, cost: u32 }
/// ```
pub use zym_macros::FromValue;
///
/// ```
/// #[derive(zym::HostType)]
/// struct Enemy {
///     #[zym(get)]
///     name: String,
///     #[zym(get, set)]
///     hp: u32,
/// }
///
/// let mut vm = zym::Vm::new();
/// vm.set_global("rat", Enemy { name: "rat".into(), hp: 3 })?;
/// assert_eq!(vm.eval::<String>("rat.hp += 1\nrat.name + str(rat.hp)")?, "rat4");
/// # Ok::<(), zym::Error>(())
/// ```
///
/// | In `#[zym(...)]` | On | Effect |
/// |---|---|---|
/// | `get` | a field | Scripts can read it. They get a [`ReadOnly`](crate::ReadOnly) clone |
/// | `set` | a field | Scripts can assign to it |
/// | `rename = "name"` | the type, a field | What scripts call it |
/// | `rename_all = "camelCase"` | the type | Renames its fields, as for [`FromValue`](macro@crate::FromValue) |
/// | `clone` | the type | Natives can also take it by value, as a clone |
///
/// Its methods are those of its [`methods`](macro@crate::methods) block, if it has one.
pub use zym_macros::HostType;
///
/// It has the forms and options of [`FromValue`](macro@crate::FromValue), and serves for a `Box` of the type too.
pub use zym_macros::IntoValue;
///
/// Each takes and returns what a [`NativeFunction`](crate::NativeFunction) can. One with `self` is a method; the others
/// are reached through the type's name, after [`Context::register_type`](crate::Context::register_type).
///
/// ```
/// #[derive(zym::HostType)]
/// struct Purse(u32);
///
/// #[zym::methods(rename_all = "camelCase")]
/// impl Purse {
///     fn new() -> Self {
///         Self(0)
///     }
///
///     fn add_coins(&mut self, count: u32) {
///         self.0 += count;
///     }
///
///     #[zym(operator = Display)]
///     fn show(&self) -> String {
///         format!("{} coins", self.0)
///     }
/// }
///
/// let mut vm = zym::Vm::new();
/// vm.register_type::<Purse>()?;
/// assert_eq!(vm.eval::<String>("var purse = Purse.new()\npurse.addCoins(7)\nstr(purse)")?, "7 coins");
/// # Ok::<(), zym::Error>(())
/// ```
///
/// | In `#[zym(...)]` on a function | Effect |
/// |---|---|
/// | `rename = "name"` | What scripts call it. Functions with different numbers of arguments can share a name |
/// | `get` | Scripts read it as a field |
/// | `set` | It is called when scripts assign to the field of its name, less any `set_` |
/// | `pack`, `unpack` | It is one of the two functions for [packing](crate::Members::packing) |
/// | `operator = Add` | It is that [`Operator`](crate::Operator) |
/// | `skip` | Scripts do not see it |
///
/// A type can have one such block. It adds `Self::define_methods(members)`, which a `HostType` that is not derived
/// must call.
pub use zym_macros::methods;
