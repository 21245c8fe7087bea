//! Rust types as types of a script.
//!
//! An instance is a userdata whose bytes are an `Arc`. Each Rust type has a key of its own in each VM, which is how
//! the bytes are known to be of that type.

use std::any::TypeId;
use std::collections::HashMap;
use std::ffi::c_void;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::conversion::{Converted, Read, Reader, Write};
use super::natives::{Definition, Quiet, Run, next_argument};
use super::{FromValue, NativeFunction, NativeResult};
use crate::engine::Host;
use crate::heap::{self, Allocated, Gc};
use crate::support::spelling::suggestion;
use crate::vm::{self, Arity, Hook, Outcome, Userdata, Vm};

/// A Rust type whose values scripts hold and use like built-in ones.
///
/// Passing a `T` or an `Arc<T>` to a script makes an instance, and a native takes one as `Arc<T>`. An instance is
/// shared, so whatever changes in it needs a `Mutex` or an atomic. It is dropped once nobody holds it; a
/// [`Value`](super::Value) inside it that leads back to it keeps it until the VM is dropped.
///
/// ```
/// use std::sync::Arc;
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
///             .method("norm", |vector: Arc<Self>| vector.0.hypot(vector.1))
///             .operator(Operator::Add, |a: Arc<Self>, b: Arc<Self>| Self(a.0 + b.0, a.1 + b.1));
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

    /// Says what scripts can do with an instance. Each VM calls this once, for its first instance.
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
    /// `left == right` and `!=`, for two instances of the type. Without it, they are equal if they share one `Arc`.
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
        }
    }
}

type Accessors = HashMap<Vec<u8>, Box<Run>>;

/// The methods, fields and operators of a [`HostType`].
pub struct Members<T> {
    methods: Vec<Definition>,
    hooks: Vec<(Hook, Definition)>,
    getters: Accessors,
    setters: Accessors,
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

    /// Lets scripts read a field.
    pub fn getter<R: NativeResult>(&mut self, name: &str, get: impl Fn(&T) -> R + Send + 'static) -> &mut Self {
        self.getters.insert(name.into(), Box::new(move |vm| get(&*next_argument::<Arc<T>>(vm, &mut 0)?).answer(vm)));
        self
    }

    /// Lets scripts assign to a field.
    pub fn setter<V: FromValue, R: NativeResult>(
        &mut self,
        name: &str,
        set: impl Fn(&T, V) -> R + Send + 'static,
    ) -> &mut Self {
        let field = format!("{}.{name}: ", T::NAME);
        let run = move |vm: &mut Vm| {
            let (instance, value) = (next_argument::<Arc<T>>(vm, &mut 0)?, vm.arg(2));
            let value = Reader::new(vm).read(value).map_err(|failure| failure.into_error(vm, &field).raise(vm))?;
            set(&instance, value).answer(vm)
        };
        self.setters.insert(name.into(), Box::new(run));
        self
    }

    /// Gives an operator its meaning.
    ///
    /// # Panics
    /// If `function` does not take as many arguments as the operator has.
    pub fn operator<Shape>(&mut self, operator: Operator, function: impl NativeFunction<Shape>) -> &mut Self {
        let hook = operator.hook();
        let Definition { name, arity, run, .. } = Definition::typed(&format!("{}.{operator:?}", T::NAME), function);
        let fits = arity.fixed == hook.arity() || hook == Hook::Call && arity.fixed > 0;
        assert!(fits, "the function for {name} takes {arity}, but the operator has {}", hook.arity());
        let definition = match hook {
            Hook::Call => {
                let call = move |vm: &mut Vm| match vm.arg_count() - 1 {
                    count if count + 1 == arity.fixed => run(vm),
                    count => {
                        let arity = Arity { fixed: arity.fixed - 1, ..arity };
                        Err(vm.error(format_args!("{} takes {arity}, not {count}", T::NAME)))
                    }
                };
                Definition { is_method: true, ..Definition::new(&name, 1, call).variadic() }
            }
            Hook::Equal => equality::<T>(move |vm, _, _| run(vm)),
            _ => Definition { name, arity, is_method: false, run },
        };
        self.hooks.push((hook, definition));
        self
    }

    #[cold]
    fn define(vm: &mut Vm) -> Allocated<Gc<vm::HostType>> {
        let identity = equality::<T>(|_, left, right| Ok(Arc::ptr_eq(left, right).into()));
        let (methods, hooks, (getters, setters)) = (Vec::new(), vec![(Hook::Equal, identity)], Default::default());
        let mut members = Self { methods, hooks, getters, setters, of: PhantomData };
        T::define(&mut members);
        let Self { methods, mut hooks, getters, setters, .. } = members;
        for (hook, accessors) in [(Hook::GetField, getters), (Hook::SetField, setters)] {
            if !accessors.is_empty() {
                hooks.push((hook, Definition::new(T::NAME, hook.arity(), move |vm| access(vm, hook, &accessors))));
            }
        }
        let hooks = hooks.into_iter().map(|(hook, native)| Ok((hook, native.create(vm)?)));
        let hooks = hooks.collect::<Allocated<Vec<_>>>()?;
        let methods = methods.into_iter().map(|native| native.create(vm)).collect::<Allocated<Vec<_>>>()?;
        // Other definers use addresses as keys, so these small numbers stay this module's.
        let key = Host::of(vm).rust_types.len() + 1;
        // SAFETY: every instance holds an `Arc<T>`.
        let ty = unsafe { vm.define_host_type(key, T::NAME.as_bytes(), Some(finalize::<T>), &hooks, &methods) }?;
        Host::of_mut(vm).rust_types.push((TypeId::of::<T>(), key));
        Ok(ty)
    }
}

impl<T> fmt::Debug for Members<T> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Members").finish_non_exhaustive()
    }
}

/// An instance is never equal to one of another type.
fn equality<T: HostType>(equal: impl Fn(&mut Vm, &Arc<T>, &Arc<T>) -> Outcome + Send + 'static) -> Definition {
    Definition::new(&format!("{}.Equal", T::NAME), 2, move |vm| match [0, 1].map(|index| instance(vm, vm.arg(index))) {
        [Some(left), Some(right)] => equal(vm, &left, &right),
        _ => Ok(false.into()),
    })
}

/// Runs the accessor that the hook's second argument names.
fn access(vm: &mut Vm, hook: Hook, accessors: &Accessors) -> Outcome {
    let name = vm.arg(1).as_string().unwrap_or_else(heap::Str::empty);
    if let Some(run) = accessors.get(name.bytes()) {
        return run(vm);
    }
    let mut known: Vec<_> = accessors.keys().map(Vec::as_slice).collect();
    known.sort_unstable();
    let (ty, hint, name) = (vm.callee_name(), suggestion(name.bytes(), known.into_iter()), name.quoted());
    Err(match hook {
        Hook::SetField => vm.error(format_args!("{ty} has no field '{name}' that can be assigned to{hint}")),
        _ => vm.error(format_args!("{ty} has no field or method '{name}'{hint}")),
    })
}

unsafe extern "C" fn finalize<T>(_: *mut Vm, bytes: *mut c_void) {
    // SAFETY: the bytes hold an `Arc<T>`, and this is their last use.
    drop(Quiet(Some(unsafe { bytes.cast::<Arc<T>>().read() })));
}

#[inline]
fn key_of<T: HostType>(vm: &Vm) -> Option<usize> {
    Host::of(vm).rust_types.iter().find(|&&(id, _)| id == TypeId::of::<T>()).map(|&(_, key)| key)
}

#[inline]
fn instance<T: HostType>(vm: &Vm, value: heap::Value) -> Option<Arc<T>> {
    let bytes = Userdata::bytes_of(value, key_of::<T>(vm)?)?;
    // SAFETY: an instance with this key holds an `Arc<T>` for as long as it can be reached.
    Some(unsafe { bytes.cast::<Arc<T>>().as_ref() }.clone())
}

impl<T: HostType> Read for Arc<T> {
    #[inline]
    fn read(reader: &mut Reader, value: heap::Value) -> Converted<Self> {
        instance(reader.vm, value).ok_or_else(|| reader.expected(format_args!("an instance of {}", T::NAME), value))
    }
}

impl<T: HostType> Write for Arc<T> {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        let ty = key_of::<T>(vm).and_then(|key| vm.host_type(key)).map_or_else(|| Members::<T>::define(vm), Ok)?;
        let value = vm.new_userdata(ty, size_of::<Self>())?.into();
        let bytes = Userdata::bytes_of(value, ty.key).expect("it is of this type");
        // SAFETY: the bytes are new, and of the right size and alignment.
        unsafe { bytes.cast::<Self>().write(self) };
        vm.set_external_size(value, size_of::<T>());
        Ok(value)
    }
}

impl<T: HostType> Write for T {
    fn write(self, vm: &mut Vm) -> Converted<heap::Value> {
        Arc::new(self).write(vm)
    }
}
