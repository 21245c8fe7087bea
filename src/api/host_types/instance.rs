//! Instances of host types, and who may use one when.
//!
//! An instance is a userdata whose bytes are a [`Content`]. Each Rust type has a key of its own in each VM, which is
//! how the bytes are known to be of that type. Borrows are counted as a `RefCell` counts them.

use std::any::TypeId;
use std::cell::{Cell, OnceCell, UnsafeCell};
use std::ffi::c_void;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::Arc;

use super::held::{Held, Holdings};
use super::{HostType, Members};
use crate::api::conversion::{self, Converted, FromValue, Input, IntoValue, Mismatch, Output, Written};
use crate::api::declarations::Annotation;
use crate::api::natives::{Loan, Quiet};
use crate::api::{Context, Error, Result, Value};
use crate::engine::Host;
use crate::heap;
use crate::vm::{Userdata, Vm};

/// Whose the Rust value is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    /// The instance has the only `Arc`, and has never given one out.
    Sole,
    /// The host may have an `Arc` too.
    Shared,
    /// It is a [`ReadOnly`](crate::ReadOnly) copy.
    Copy,
    /// A scope has lent a `&T`.
    Lent,
    /// A scope has lent a `&mut T`.
    LentMut,
    /// The scope that lent it has ended.
    Expired,
}

/// The part of an instance's bytes that is the same for every type.
pub struct Header {
    /// The Rust value, unless the tenure has expired.
    target: NonNull<()>,
    pub tenure: Cell<Tenure>,
    /// How many `&T` there are, or [`Self::BORROWED_MUTABLY`].
    borrows: Cell<isize>,
    pub holdings: OnceCell<Rc<Holdings>>,
}

#[repr(C)]
struct Content<T> {
    header: Header,
    /// `None` if it is lent.
    owner: UnsafeCell<Option<Arc<T>>>,
}

impl Header {
    const BORROWED_MUTABLY: isize = -1;

    /// Of an instance of any Rust type, with that type. It lives as long as the instance.
    #[inline]
    fn find(vm: &Vm, value: heap::Value) -> Option<(NonNull<c_void>, TypeId)> {
        let key = value.downcast::<Userdata>()?.ty.key;
        let &id = Host::of(vm).rust_types.get(key.wrapping_sub(1))?;
        Some((Userdata::bytes_of(value, key)?, id))
    }

    pub fn of<'a>(vm: &Vm, value: heap::Value) -> Option<&'a Self> {
        // SAFETY: the bytes of a Rust type's instance start with a header.
        Self::find(vm, value).map(|(bytes, _)| unsafe { bytes.cast().as_ref() })
    }
}

impl<T: HostType> Content<T> {
    /// It lives as long as the instance.
    #[inline]
    fn of<'a>(vm: &Vm, value: heap::Value) -> Option<&'a Self> {
        let (bytes, _) = Header::find(vm, value).filter(|&(_, id)| id == TypeId::of::<T>())?;
        // SAFETY: an instance with this type's key holds this.
        Some(unsafe { bytes.cast().as_ref() })
    }

    #[inline(always)]
    fn read<'a>(input: &Input) -> Converted<&'a Self> {
        Self::of(input.vm, input.value).ok_or_else(|| input.expected(format_args!("an instance of {}", T::NAME)))
    }

    /// The value, if a `&T` may be made now.
    #[inline]
    fn readable(&self) -> Converted<NonNull<T>> {
        let Header { target, tenure, borrows, .. } = &self.header;
        if borrows.get() >= 0 && tenure.get() != Tenure::Expired { Ok(target.cast()) } else { Err(self.refusal()) }
    }

    /// The value, if a `&mut T` may be made now.
    #[inline]
    fn writable(&self) -> Converted<NonNull<T>> {
        let Header { target, tenure, borrows, .. } = &self.header;
        let is_free =
            borrows.get() == 0 && (matches!(tenure.get(), Tenure::Sole | Tenure::LentMut) || self.is_unique());
        if is_free { Ok(target.cast()) } else { Err(self.refusal()) }
    }

    #[inline(never)]
    fn is_unique(&self) -> bool {
        // SAFETY: the owner is borrowed only for a moment, here and where it is cloned.
        self.header.tenure.get() == Tenure::Shared
            && unsafe { &mut *self.owner.get() }.as_mut().and_then(Arc::get_mut).is_some()
    }

    #[cold]
    fn refusal(&self) -> Mismatch {
        let why = match (self.header.tenure.get(), self.header.borrows.get()) {
            (Tenure::Expired, _) => "was only lent, and the host has taken it back",
            (_, Header::BORROWED_MUTABLY) => "is being changed by a call that has not returned",
            (Tenure::Copy, _) => "is a read-only copy; assign a whole new one to where it came from",
            (Tenure::Lent, _) => "is lent for reading only",
            (_, 1..) => "cannot be changed, as a call that has not returned is using it",
            _ => "cannot be changed, as the host shares it through an Arc",
        };
        Mismatch::new(format_args!("the {} {why}", T::NAME))
    }
}

/// Whether two values are instances of `T` that stand for one Rust value. `None` unless both are instances of it.
pub fn are_same<T: HostType>(vm: &Vm, left: heap::Value, right: heap::Value) -> Option<bool> {
    let [first, second] = [Content::<T>::of(vm, left)?, Content::<T>::of(vm, right)?].map(|content| &content.header);
    // Another value may since have taken the address of one that was lent.
    let are_live = first.tenure.get() != Tenure::Expired && second.tenure.get() != Tenure::Expired;
    Some(left == right || are_live && first.target == second.target)
}

/// # Safety
/// `target` must stay valid, for the uses that `tenure` allows, until the tenure expires or `owner` is dropped.
pub unsafe fn new_instance<T: HostType>(
    vm: &mut Vm,
    target: NonNull<T>,
    tenure: Tenure,
    owner: Option<Arc<T>>,
) -> Converted<heap::Value> {
    let index = Host::of(vm).rust_types.iter().position(|&id| id == TypeId::of::<T>());
    let ty = index.and_then(|index| vm.host_type(index + 1)).map_or_else(|| Members::<T>::define(vm), Ok)?;
    let value = vm.new_userdata(ty, size_of::<Content<T>>())?.into();
    let bytes = Userdata::bytes_of(value, ty.key).expect("it is of this type");
    let external_size = if owner.is_some() { size_of::<T>() } else { 0 };
    let header = Header { target: target.cast(), tenure: tenure.into(), borrows: 0.into(), holdings: OnceCell::new() };
    // SAFETY: the bytes are new, and of the right size and alignment.
    unsafe { bytes.cast().write(Content { header, owner: UnsafeCell::new(owner) }) };
    vm.set_external_size(value, external_size);
    Ok(value)
}

/// # Safety
/// `bytes` must be those of an instance of `T`, which are not used again.
pub unsafe extern "C" fn finalize<T>(_: *mut Vm, bytes: *mut c_void) {
    // SAFETY: as this function requires.
    let Content { header, owner } = unsafe { bytes.cast::<Content<T>>().read() };
    header.holdings.get().into_iter().for_each(|holdings| holdings.let_go());
    drop(Quiet(Some(owner)));
}

fn write_owned<T: HostType>(output: Output<'_>, owner: Arc<T>, tenure: Tenure) -> Converted<Written<'_>> {
    let target = NonNull::new(Arc::as_ptr(&owner).cast_mut()).expect("an Arc is not null");
    // SAFETY: the owner keeps the target alive, and the target is changed only while no other `Arc` exists.
    unsafe { new_instance(output.vm, target, tenure, Some(owner)) }.map(Written::new)
}

impl<T: HostType> IntoValue for T {
    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        let tenure = if output.is_read_only { Tenure::Copy } else { Tenure::Sole };
        write_owned(output, Arc::new(self), tenure)
    }
}

impl<T: HostType> IntoValue for Arc<T> {
    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        write_owned(output, self, Tenure::Shared)
    }
}

impl<T: HostType> FromValue for Arc<T> {
    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    #[inline]
    fn from_value(input: Input<'_>) -> Converted<Self> {
        let content = Content::<T>::read(&input)?;
        content.readable()?;
        // SAFETY: the owner is borrowed only for a moment, here and where its uniqueness is tested.
        let owner = unsafe { &*content.owner.get() }.clone();
        let owner =
            owner.ok_or_else(|| Mismatch::new(format_args!("the {} is only lent, and cannot be kept", T::NAME)))?;
        if content.header.tenure.get() == Tenure::Sole {
            // The Rust value may now outlive the instance.
            content.header.holdings.get().map_or(Ok(()), |holdings| holdings.root_all(input.vm))?;
            content.header.tenure.set(Tenure::Shared);
        }
        Ok(owner)
    }
}

impl Input<'_> {
    /// Looks inside an instance of a host type.
    pub fn instance<T: HostType>(&self) -> Result<&T, Mismatch> {
        // SAFETY: no code runs, and nothing is collected, while the input is borrowed.
        Ok(unsafe { Content::<T>::read(self)?.readable()?.as_ref() })
    }
}

/// A borrow that is counted in an instance's header until this is dropped. The instance must outlive it.
pub struct Borrow<T> {
    borrows: NonNull<Cell<isize>>,
    change: isize,
    target: NonNull<T>,
}

impl<T: HostType> Borrow<T> {
    #[inline]
    fn new(content: &Content<T>, target: NonNull<T>, change: isize) -> Self {
        let borrows = &content.header.borrows;
        borrows.set(borrows.get() + change);
        Self { borrows: borrows.into(), change, target }
    }
}

impl<T> Drop for Borrow<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the instance is alive.
        let borrows = unsafe { self.borrows.as_ref() };
        borrows.set(borrows.get() - self.change);
    }
}

impl<T: HostType> Loan for &T {
    type Guard = Borrow<T>;
    type Item<'call> = &'call T;

    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    #[inline]
    fn take(input: Input, _: bool) -> Converted<Borrow<T>> {
        let content = Content::read(&input)?;
        Ok(Borrow::new(content, content.readable()?, 1))
    }

    #[inline]
    unsafe fn lend<'call>(guard: &mut Borrow<T>) -> Self::Item<'call> {
        // SAFETY: the guard keeps out `&mut T`. A scope that began before this call cannot end before it returns.
        unsafe { guard.target.as_ref() }
    }
}

impl<T: HostType> Loan for &mut T {
    type Guard = Borrow<T>;
    type Item<'call> = &'call mut T;

    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    #[inline]
    fn take(input: Input, _: bool) -> Converted<Borrow<T>> {
        let content = Content::read(&input)?;
        Ok(Borrow::new(content, content.writable()?, Header::BORROWED_MUTABLY))
    }

    #[inline]
    unsafe fn lend<'call>(guard: &mut Borrow<T>) -> Self::Item<'call> {
        // SAFETY: the guard keeps out every other use. A scope that began before this call cannot end before it returns.
        unsafe { guard.target.as_mut() }
    }
}

/// An instance of a [`HostType`] that the host keeps alive, and can look into between calls.
///
/// ```
/// use zym::{HostType, Instance, Members};
///
/// struct Score(u32);
///
/// impl HostType for Score {
///     const NAME: &str = "Score";
///
///     fn define(members: &mut Members<Self>) {
///         members.method("add", |score: &mut Self, points: u32| score.0 += points);
///     }
/// }
///
/// let mut vm = zym::Vm::new();
/// let score = Instance::new(&mut vm, Score(0))?;
/// vm.set_global("score", &score)?;
/// vm.eval::<()>("score.add(5)")?;
/// assert_eq!(score.borrow(&vm)?.0, 5);
/// # Ok::<(), zym::Error>(())
/// ```
///
/// No script can run while it is borrowed:
///
/// ```compile_fail,E0502
/// # fn test<T: zym::HostType>(vm: &mut zym::Vm, score: zym::Instance<T>) -> zym::Result<()> {
/// let inside = score.borrow(vm)?;
/// vm.eval::<()>("score.add(5)")?;
/// drop(inside);
/// # Ok(()) }
/// ```
pub struct Instance<T>(Value, PhantomData<fn() -> T>);

impl<T: HostType> Instance<T> {
    /// Moves a Rust value into the VM.
    pub fn new(context: &mut Context, value: T) -> Result<Self> {
        context.convert(value)
    }

    /// Looks inside. It is an error while a method that takes `&mut T` is running.
    pub fn borrow<'a>(&'a self, context: &'a Context) -> Result<&'a T> {
        let target = self.content(context)?.readable().map_err(|mismatch| Error::new(mismatch.to_string()))?;
        // SAFETY: this handle keeps the instance alive. Changing it, and ending a scope, need the context mutably.
        Ok(unsafe { target.as_ref() })
    }

    /// Changes what is inside. It is an error while a method of it is running, or an `Arc` of it exists elsewhere.
    pub fn borrow_mut<'a>(&'a self, context: &'a mut Context) -> Result<&'a mut T> {
        let mut target = self.content(context)?.writable().map_err(|mismatch| Error::new(mismatch.to_string()))?;
        // SAFETY: this handle keeps the instance alive, and every other use of it needs the context.
        Ok(unsafe { target.as_mut() })
    }

    /// Has this instance keep a value alive, for storing in one of its fields.
    pub fn hold<V: FromValue>(&self, context: &mut Context, value: impl IntoValue) -> Result<Held<V>> {
        let vm = context.vm_mut();
        let (owner, value) = (conversion::write(vm, self)?, conversion::write(vm, value)?);
        conversion::read::<V>(vm, value)?;
        Held::kept_by(vm, owner, value).map_err(|refusal| Error::from_fault(vm, refusal.into()))
    }

    /// The same instance, without its type.
    pub fn as_value(&self) -> &Value {
        &self.0
    }

    fn content(&self, context: &Context) -> Result<&Content<T>> {
        let value = self.0.own(context)?;
        Ok(Content::of(context.vm(), value).expect("the type was checked"))
    }
}

impl<T: HostType> FromValue for Instance<T> {
    fn __annotation() -> Annotation {
        super::Members::<T>::annotation()
    }

    fn from_value(input: Input<'_>) -> Converted<Self> {
        Content::<T>::read(&input)?;
        Ok(Self(Value::from_value(input)?, PhantomData))
    }
}

impl<T> IntoValue for &Instance<T> {
    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        (&self.0).into_value(output)
    }
}

impl<T> IntoValue for Instance<T> {
    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        self.0.into_value(output)
    }
}

impl<T> From<Instance<T>> for Value {
    fn from(instance: Instance<T>) -> Self {
        instance.0
    }
}

impl<T> Clone for Instance<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: HostType> std::fmt::Debug for Instance<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "Instance({})", T::NAME)
    }
}
