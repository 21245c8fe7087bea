//! Rust types as types of a script.

mod declaring;
mod held;
mod instance;

use std::any::TypeId;
use std::fmt;
use std::marker::PhantomData;

use hashbrown::HashTable;
pub use held::Held;
pub use instance::Instance;
pub(super) use instance::{Header, Tenure, new_instance};

use super::inspection::operate;
use super::natives::{Callable, Cursor, Definition, Run};
use super::{Context, FromValue, Map, NativeFunction, NativeResult, Result};
use crate::api::declarations::{self, Annotation, Note};
use crate::engine::{Host, Packer, add_packer};
use crate::heap::{self, Allocated, Gc, Str};
use crate::support::quick_spelling::quick_suggestion;
use crate::vm::{self, Arity, Hook, Outcome, OverloadSet, Vm};

/// A Rust type whose values scripts hold and use like built-in ones.
///
/// Passing a `T` to a script makes an instance, which is dropped once nobody holds it. Natives take one as `&T` or
/// `&mut T`, and the host keeps one as an [`Instance`]. Borrows are checked when the script runs: if a method that has
/// `&mut T` calls back into a script that uses the same instance, that use is an error.
///
/// An `Arc<T>` makes an instance too, and a native can take one. `&mut T` is an error while another `Arc` exists.
///
/// A [`Value`](super::Value) inside an instance that leads back to it keeps it until the VM is dropped; a [`Held`] does not.
///
/// ```
/// use zym::{HostType, Members, Operator};
///
/// struct Vector(f64, f64);
///
/// impl HostType for Vector {
///     const NAME: &str = "Vector";
///
///     fn define(members: &mut Members<Self>) {
///         members
///             .getter("x", |vector| vector.0)
///             .method("norm", |vector: &Self| vector.0.hypot(vector.1))
///             .operator(Operator::Add, |a: &Self, b: &Self| Self(a.0 + b.0, a.1 + b.1));
///     }
/// }
///
/// let mut vm = zym::Vm::new();
/// vm.register("vector", Vector)?;
/// assert_eq!(vm.eval::<f64>("(vector(1, 1) + vector(2, 3)).norm()")?, 5.0);
/// # Ok::<(), zym::Error>(())
/// ```
pub trait HostType: Send + Sync + Sized + 'static {
    /// What `typeof` gives.
    const NAME: &'static str;

    /// Says what scripts can do with an instance. A VM calls this for its first instance, and in
    /// [`Context::register_type`].
    fn define(members: &mut Members<Self>);
}

/// An operation that a [`HostType`] can give a meaning to, with the arguments that its function takes.
///
/// With two operands, the left one's function is used, or else the right one's: either may be the instance.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Operator {
    /// `left + right`.
    Add,
    /// `left - right`.
    Subtract,
    /// `left * right`.
    Multiply,
    /// `left / right`.
    Divide,
    /// `left % right`.
    Remainder,
    /// `-instance`.
    Negate,
    /// `left == right` and `!=`, for two instances of the type. Without it, they are equal if they are one Rust value.
    Equal,
    /// `left < right`, and `>` with the operands swapped.
    Less,
    /// `left <= right`, and `>=` with the operands swapped.
    LessEqual,
    /// `instance(...)`: the instance, and then the arguments.
    Call,
    /// `instance[key]`.
    GetIndex,
    /// `instance[key] = value`.
    SetIndex,
    /// `length(instance)`, which gives a number.
    Length,
    /// `str(instance)`, which gives a string.
    Display,
    /// `for (var x in instance)`, which gives the list, map, table, range or fiber to loop over.
    Iterate,
}

impl Operator {
    fn hook(self) -> Hook {
        match self {
            Self::Add => Hook::Add,
            Self::Subtract => Hook::Subtract,
            Self::Multiply => Hook::Multiply,
            Self::Divide => Hook::Divide,
            Self::Remainder => Hook::Remainder,
            Self::Negate => Hook::Negate,
            Self::Equal => Hook::Equal,
            Self::Less => Hook::Less,
            Self::LessEqual => Hook::LessEqual,
            Self::Call => Hook::Call,
            Self::GetIndex => Hook::GetIndex,
            Self::SetIndex => Hook::SetIndex,
            Self::Length => Hook::Length,
            Self::Display => Hook::Display,
            Self::Iterate => Hook::Iterate,
        }
    }
}

/// The getters or the setters of a type, by the names of their fields.
#[derive(Default)]
struct Accessors(HashTable<(Box<[u8]>, Box<Run>)>);

impl Accessors {
    fn insert<Shape, F: NativeFunction<Shape>>(&mut self, ty: &str, name: &str, parameters: usize, function: F) {
        let field = format!("{ty}.{name}");
        let Arity { fixed, variadic, .. } = F::ARITY;
        assert!(fixed == parameters && !variadic, "the accessor of {field} takes {}, not {parameters}", F::ARITY);
        let hash = |name: &[u8]| Self::spread(Str::hash_of(name));
        let run = Box::new(move |vm: &mut Vm| Callable::call(&function, vm, Cursor::of_accessor(&field)));
        let name = name.as_bytes();
        self.0.entry(hash(name), |entry| *entry.0 == *name, |entry| hash(&entry.0)).insert((name.into(), run));
    }

    /// A string's hash has 32 bits, and the table looks at both ends of 64.
    #[inline]
    fn spread(hash: u32) -> u64 {
        u64::from(hash) << 39 | u64::from(hash)
    }

    /// Runs the accessor that the hook's second argument names.
    #[inline]
    fn run(&self, vm: &mut Vm, hook: Hook) -> Outcome {
        let name = vm.arg(1).as_string().unwrap_or_else(Str::empty);
        // Names are short, so this is quicker than a call of `memcmp`.
        let is_named =
            |(own, _): &(Box<[u8]>, _)| own.len() == name.len() && own.iter().zip(name.bytes()).all(|(a, b)| a == b);
        match self.0.find(Self::spread(name.hash()), is_named) {
            Some((_, run)) => run(vm),
            None => Err(self.missing(vm, hook, name)),
        }
    }

    #[cold]
    fn missing(&self, vm: &mut Vm, hook: Hook, name: Str) -> vm::Fault {
        let mut known: Vec<_> = self.0.iter().map(|entry| &*entry.0).collect();
        known.sort_unstable();
        let (ty, hint, name) = (vm.callee_name(), quick_suggestion(name.bytes(), known.into_iter()), name.quoted());
        match hook {
            Hook::SetField => vm.error(format_args!("{ty} has no field '{name}' that can be assigned to{hint}")),
            _ => vm.error(format_args!("{ty} has no field or method '{name}'{hint}")),
        }
    }
}

fn form<Shape, F: NativeFunction<Shape>>(_: &F) -> declarations::Form {
    F::FORM
}

/// The methods, fields and operators of a [`HostType`].
pub struct Members<T> {
    methods: Vec<Definition>,
    functions: Vec<(String, Definition)>,
    hooks: Vec<(Hook, Definition)>,
    getters: Accessors,
    setters: Accessors,
    packing: Option<[Definition; 2]>,
    /// These two are only for the declarations file.
    fields: Vec<(String, Annotation)>,
    notes: Vec<Note>,
    of: PhantomData<fn(T)>,
}

impl<T: HostType> Members<T> {
    /// Adds a method, whose first argument is the instance. One name can have several, by number of arguments.
    ///
    /// # Panics
    /// If `function` takes no argument.
    pub fn method<Shape>(&mut self, name: &str, function: impl NativeFunction<Shape>) -> &mut Self {
        let method = Definition::typed(&format!("{}.{name}", T::NAME), function);
        assert!(method.arity.fixed > 0, "{} must take the instance", method.name);
        self.methods.push(Definition { is_method: true, ..method });
        self
    }

    /// Adds a function that needs no instance, such as `new`. Scripts see it after [`Context::register_type`]. One
    /// name can have several, by number of arguments.
    pub fn function<Shape>(&mut self, name: &str, function: impl NativeFunction<Shape>) -> &mut Self {
        self.functions.push((name.into(), Definition::typed(&format!("{}.{name}", T::NAME), function)));
        self
    }

    /// Lets scripts read a field.
    pub fn getter<R: NativeResult>(&mut self, name: &str, get: impl Fn(&T) -> R + Send + 'static) -> &mut Self {
        self.getter_method(name, move |instance: &T| get(instance))
    }

    /// Lets scripts assign to a field that is behind a `Mutex` or is atomic.
    pub fn setter<V: FromValue, R: NativeResult>(
        &mut self,
        name: &str,
        set: impl Fn(&T, V) -> R + Send + 'static,
    ) -> &mut Self {
        self.setter_method(name, move |instance: &T, value: V| set(instance, value))
    }

    /// Lets scripts read a field through any native that takes the instance.
    ///
    /// # Panics
    /// If `get` does not take one argument.
    pub fn getter_method<Shape>(&mut self, name: &str, get: impl NativeFunction<Shape>) -> &mut Self {
        self.fields.push((name.into(), form(&get)().1));
        self.getters.insert(T::NAME, name, 1, get);
        self
    }

    /// Lets scripts assign to a field through any native that takes the instance and the value, such as
    /// `|enemy: &mut Enemy, hp: u32| enemy.hp = hp`.
    ///
    /// # Panics
    /// If `set` does not take two arguments.
    pub fn setter_method<Shape>(&mut self, name: &str, set: impl NativeFunction<Shape>) -> &mut Self {
        self.fields.extend(form(&set)().0.get(1).map(|&value| (name.into(), value)));
        self.setters.insert(T::NAME, name, 2, set);
        self
    }

    /// Gives an operator its meaning.
    ///
    /// # Panics
    /// If `function` does not take as many arguments as the operator has.
    pub fn operator<Shape>(&mut self, operator: Operator, function: impl NativeFunction<Shape>) -> &mut Self {
        let hook = operator.hook();
        let Definition { name, arity, run, form, .. } =
            Definition::typed(&format!("{}.{operator:?}", T::NAME), function);
        let fits = arity.fixed == hook.arity() && !arity.variadic || hook == Hook::Call && arity.fixed > 0;
        assert!(fits, "the function for {name} takes {arity}, but the operator has {}", hook.arity());
        let definition = match hook {
            Hook::Call => {
                let call = move |vm: &mut Vm| match vm.arg_count() {
                    count if count == arity.fixed || arity.variadic && count > arity.fixed => run(vm),
                    count => {
                        let arity = Arity { fixed: arity.fixed - 1, ..arity };
                        Err(vm.error(format_args!("{} takes {arity}, not {}", T::NAME, count - 1)))
                    }
                };
                Definition { is_method: true, ..Definition::new(&name, 1, call).variadic() }
            }
            Hook::Equal => equality::<T>(move |vm, _| run(vm)),
            _ => Definition { name, arity, is_method: false, run, form },
        };
        self.hooks.push((hook, definition));
        self
    }

    /// Lets instances be in [packed values](Context::pack) and snapshots. `pack` takes an instance and gives its data,
    /// which must not lead back to it. `unpack` takes that data and gives an instance. Neither can run script code.
    ///
    /// A VM that is to unpack an instance before it has made one needs [`Context::register_type`].
    ///
    /// ```
    /// use zym::{HostType, Members};
    ///
    /// struct Vector(f64, f64);
    ///
    /// impl HostType for Vector {
    ///     const NAME: &str = "Vector";
    ///
    ///     fn define(members: &mut Members<Self>) {
    ///         members.packing(|vector: &Self| [vector.0, vector.1], |[x, y]: [f64; 2]| Self(x, y));
    ///     }
    /// }
    ///
    /// let bytes = zym::Vm::new().pack(Vector(3.0, 4.0))?;
    /// let mut vm = zym::Vm::new();
    /// vm.register_type::<Vector>()?;
    /// assert_eq!(vm.unpack::<std::sync::Arc<Vector>>(&bytes)?.1, 4.0);
    /// # Ok::<(), zym::Error>(())
    /// ```
    ///
    /// # Panics
    /// If either function does not take one argument.
    pub fn packing<P, U>(&mut self, pack: impl NativeFunction<P>, unpack: impl NativeFunction<U>) -> &mut Self {
        let name = |hook: &str| format!("{}.{hook}", T::NAME);
        let hooks = [Definition::typed(&name("pack"), pack), Definition::typed(&name("unpack"), unpack)];
        for Definition { name, arity, .. } in &hooks {
            assert!(*arity == Arity::exactly(1), "the function for {name} takes {arity}, not 1");
        }
        self.packing = Some(hooks);
        self
    }

    fn gather() -> Self {
        let hooks = vec![(Hook::Equal, equality::<T>(|_, are_same| Ok(are_same.into())))];
        let (methods, functions, getters, setters, fields, notes) = Default::default();
        let mut members =
            Self { methods, functions, hooks, getters, setters, packing: None, fields, notes, of: PhantomData };
        T::define(&mut members);
        members
    }

    #[cold]
    fn define(vm: &mut Vm) -> Allocated<Gc<vm::HostType>> {
        let Self { methods, mut hooks, getters, setters, packing, .. } = Self::gather();
        for (hook, accessors) in [(Hook::GetField, getters), (Hook::SetField, setters)] {
            if !accessors.0.is_empty() {
                hooks.push((hook, Definition::new(T::NAME, hook.arity(), move |vm| accessors.run(vm, hook))));
            }
        }
        let hooks = hooks.into_iter().map(|(hook, native)| Ok((hook, native.create(vm)?)));
        let hooks = hooks.collect::<Allocated<Vec<_>>>()?;
        let methods = methods.into_iter().map(|native| native.create(vm)).collect::<Allocated<Vec<_>>>()?;
        let packing =
            packing.map(|[pack, unpack]| Allocated::Ok((pack.create(vm)?, unpack.create(vm)?))).transpose()?;
        // Other definers use addresses as keys, so these small numbers stay this module's.
        let (key, finalizer) = (Host::of(vm).rust_types.len() + 1, instance::finalize::<T>);
        // SAFETY: only `new_instance` makes instances under this key.
        let ty = unsafe { vm.define_host_type(key, T::NAME.as_bytes(), Some(finalizer), &hooks, &methods) }?;
        Host::of_mut(vm).rust_types.push(TypeId::of::<T>());
        declarations::note_type(vm, Self::annotation());
        if let Some((pack, unpack)) = packing {
            add_packer(vm, Packer { key, name: ty.name, pack, unpack, carries_held_values: false });
        }
        Ok(ty)
    }
}

impl<T> fmt::Debug for Members<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Members").finish_non_exhaustive()
    }
}

/// An instance is never equal to one of another type. `equal` is told whether the two are one Rust value.
fn equality<T: HostType>(equal: impl Fn(&mut Vm, bool) -> Outcome + Send + 'static) -> Definition {
    Definition::new(&format!("{}.Equal", T::NAME), 2, move |vm| {
        match instance::are_same::<T>(vm, vm.arg(0), vm.arg(1)) {
            Some(are_same) => equal(vm, are_same),
            None => Ok(false.into()),
        }
    })
}

/// Host types.
impl Context {
    /// Defines a global with the type's name, which holds its [functions](Members::function): `Enemy.new("rat")`.
    /// Passing instances to scripts needs no registering.
    pub fn register_type<T: HostType>(&mut self) -> Result<()> {
        declarations::note_type(self.vm_mut(), Members::<T>::annotation());
        let namespace = Map::new(self)?;
        let map = namespace.0.own(self)?.as_map().expect("it is a map");
        let Members::<T> { functions, packing, .. } = Members::gather();
        operate(self.vm_mut(), |vm| {
            // Unpacking finds a type by its name, so it must exist before its first instance.
            if packing.is_some() && !Host::of(vm).rust_types.contains(&TypeId::of::<T>()) {
                Members::<T>::define(vm)?;
            }
            functions.into_iter().try_for_each(|(name, function)| {
                let (others, native) = (map.get_text(name.as_bytes()), function.create(vm)?);
                let overloads = OverloadSet::with(&mut vm.heap, others.unwrap_or(heap::Value::NULL), native.into())?;
                Ok(map.set_text(&mut vm.heap, name.as_bytes(), overloads)?)
            })
        })?;
        self.freeze(namespace.as_value())?;
        self.set_global(T::NAME, namespace)
    }
}
