//! C structs

use std::ffi::{c_char, c_void};
use std::mem::{MaybeUninit, offset_of};

use super::extensible::Extensible;
use super::guard::{Text, guard, with_vm};
use crate::engine::layout::{self, Address, Field, Form, Integer, Item, Layout, MAX_DEPTH, Struct};
use crate::heap::{OutOfMemory, Value};
use crate::vm::{Fault, Outcome, Vm};

/// The C type of a member.
#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
pub enum ZymFieldKind {
    Bool = 1,
    Int8,
    Int16,
    Int32,
    Int64,
    Uint8,
    Uint16,
    Uint32,
    Uint64,
    Float,
    Double,
    /// `char *`; with a `length`, `char[length]`.
    String,
    /// A struct that `layout` describes, held by value.
    Struct,
    /// A pointer to items of kind `element`, with a `size_t` count at `count_offset`; with a `length`, a C array of
    /// exactly that many.
    Array,
}

/// One member of a C struct. Leave what does not apply zero.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ZymField {
    /// `sizeof(ZymField)`, the same throughout a table. 0 stands for the members up to `fallback`.
    pub struct_size: usize,
    /// The map's key, or the script struct's field.
    pub name: *const c_char,
    pub kind: MaybeUninit<ZymFieldKind>,
    /// From `offsetof`.
    pub offset: usize,
    /// For a struct or an array of structs. An array's may be the layout that it is in.
    pub layout: *const ZymLayout,
    /// For an array. If it is `ZYM_FIELD_KIND_ARRAY`, each item is a struct whose `layout` has one field, an array.
    pub element: MaybeUninit<ZymFieldKind>,
    pub count_offset: usize,
    pub length: usize,
    /// The value may be absent or null. The member is then `fallback`, `NULL` or empty.
    pub optional: bool,
    /// For an optional number or boolean.
    pub fallback: f64,
}

/// Describes a C struct. Members that it does not name are left alone.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ZymLayout {
    /// `sizeof(ZymLayout)`. 0 stands for the members up to `field_count`.
    pub struct_size: usize,
    /// The size of the struct described.
    pub size: usize,
    pub fields: *const ZymField,
    pub field_count: usize,
}

// SAFETY: it starts with its size, its kinds are checked before use, and a C `bool` is 0 or 1.
unsafe impl Extensible for ZymField {
    const FIRST_SIZE: usize = offset_of!(Self, fallback) + size_of::<f64>();
}

// SAFETY: it starts with its size, and any bits are valid for its members.
unsafe impl Extensible for ZymLayout {
    const FIRST_SIZE: usize = offset_of!(Self, field_count) + size_of::<usize>();
}

impl ZymFieldKind {
    fn checked(kind: MaybeUninit<Self>) -> Option<Self> {
        use ZymFieldKind::*;
        // SAFETY: the host wrote an `int` there.
        let number = unsafe { kind.as_ptr().cast::<std::ffi::c_int>().read() };
        [Bool, Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64, Float, Double, String, Struct, Array]
            .into_iter()
            .find(|&known| known as std::ffi::c_int == number)
    }
}

/// Checks a host's layout, and those that it refers to. Only [`Checker::check`] makes one, under its contract.
struct Checker<'a> {
    sources: Vec<*const ZymLayout>,
    layout: Layout<'a>,
}

impl<'a> Checker<'a> {
    /// # Safety
    /// `outermost` must be null or point to a layout whose pointers are null or valid.
    unsafe fn check(outermost: *const ZymLayout) -> Result<Layout<'a>, String> {
        let mut checker = Self { sources: Vec::new(), layout: Layout(Vec::new()) };
        checker.index_of(outermost)?;
        let mut index = 0;
        while let Some(&source) = checker.sources.get(index) {
            checker.layout.0[index].fields = checker.fields(source)?;
            index += 1;
        }
        let layout = checker.layout;
        let mut heights = vec![None; layout.0.len()];
        (0..layout.0.len()).try_for_each(|index| height(&layout, index, 0, &mut heights).map(drop))?;
        Ok(layout)
    }

    fn index_of(&mut self, source: *const ZymLayout) -> Result<usize, &'static str> {
        if let Some(index) = self.sources.iter().position(|&known| known == source) {
            return Ok(index);
        }
        // SAFETY: promised to `check`.
        let size = unsafe { ZymLayout::read(source) }.size;
        if size == 0 {
            return Err("a layout is missing, or has no size");
        }
        self.sources.push(source);
        self.layout.0.push(Struct { size, fields: Vec::new() });
        Ok(self.sources.len() - 1)
    }

    fn fields(&mut self, source: *const ZymLayout) -> Result<Vec<Field<'a>>, String> {
        // SAFETY: promised to `check`.
        let ZymLayout { size, fields, field_count, .. } = unsafe { ZymLayout::read(source) };
        if fields.is_null() && field_count != 0 {
            return Err("a table of fields is missing".into());
        }
        let field = |index: usize| {
            // SAFETY: promised to `check`.
            let (field, name) = unsafe {
                let field = ZymField::read(fields.byte_add(index * ZymField::size(fields)));
                (field, Text::new(field.name).bytes().ok_or_else(|| format!("field {index} has no name"))?)
            };
            let form = self.form(&field, size).map_err(|why| format!("{}: {why}", String::from_utf8_lossy(name)))?;
            Ok(Field { name, offset: field.offset, form, fallback: field.optional.then_some(field.fallback) })
        };
        let fields: Vec<_> = (0..field_count).map(field).collect::<Result<_, String>>()?;
        self.check_places(&fields, size)?;
        Ok(fields)
    }

    fn form(&mut self, field: &ZymField, room: usize) -> Result<Form, &'static str> {
        let known = |kind| ZymFieldKind::checked(kind).ok_or("the kind is unknown");
        Ok(match (known(field.kind)?, field.length) {
            (_, length) if length > room => return Err("it does not fit in its struct"),
            (ZymFieldKind::Array, 0) => Form::Counted(self.item(known(field.element)?, field)?, field.count_offset),
            (ZymFieldKind::Array, length) => Form::Fixed(self.item(known(field.element)?, field)?, length),
            (kind, 0) => Form::Single(self.item(kind, field)?),
            (ZymFieldKind::String, length) => Form::Chars(length),
            _ => return Err("only a string or an array has a length"),
        })
    }

    fn item(&mut self, kind: ZymFieldKind, field: &ZymField) -> Result<Item, &'static str> {
        let integer = |bytes, signed| Item::Integer(Integer { bytes, signed });
        Ok(match kind {
            ZymFieldKind::Bool => Item::Bool,
            ZymFieldKind::Int8 => integer(1, true),
            ZymFieldKind::Int16 => integer(2, true),
            ZymFieldKind::Int32 => integer(4, true),
            ZymFieldKind::Int64 => integer(8, true),
            ZymFieldKind::Uint8 => integer(1, false),
            ZymFieldKind::Uint16 => integer(2, false),
            ZymFieldKind::Uint32 => integer(4, false),
            ZymFieldKind::Uint64 => integer(8, false),
            ZymFieldKind::Float => Item::Float,
            ZymFieldKind::Double => Item::Double,
            ZymFieldKind::String => Item::String,
            ZymFieldKind::Struct => Item::Struct(self.index_of(field.layout)?),
            ZymFieldKind::Array => {
                // SAFETY: promised to `check`.
                let (row, first) = unsafe { (ZymLayout::read(field.layout), |fields| ZymField::read(fields)) };
                if row.field_count != 1 || ZymFieldKind::checked(first(row.fields).kind) != Some(kind) {
                    return Err("the layout of an array's arrays must have one field, an array");
                }
                Item::Row(self.index_of(field.layout)?)
            }
        })
    }

    /// Members must lie within their struct, and apart: a number written over a pointer would later be freed.
    fn check_places(&self, fields: &[Field], size: usize) -> Result<(), String> {
        let mut places = Vec::with_capacity(fields.len());
        for field in fields {
            let bytes = match field.form {
                Form::Single(item) => self.layout.size_of(item),
                Form::Chars(bytes) => bytes,
                Form::Fixed(item, count) => self.layout.size_of(item).saturating_mul(count),
                Form::Counted(_, count_offset) => {
                    places.push((count_offset, size_of::<usize>(), field.name));
                    size_of::<*const c_void>()
                }
            };
            places.push((field.offset, bytes, field.name));
        }
        places.sort_unstable();
        places.into_iter().try_fold(0, |taken, (offset, bytes, name)| {
            let why = match offset.checked_add(bytes).filter(|&end| end <= size) {
                Some(end) if offset >= taken => return Ok(end),
                Some(_) => "it overlaps another member",
                None => "it does not fit in its struct",
            };
            Err(format!("{}: {why}", String::from_utf8_lossy(name)))
        })?;
        Ok(())
    }
}

/// How deeply a struct holds others by value. One that holds itself is too deep.
fn height(layout: &Layout, index: usize, depth: usize, known: &mut [Option<usize>]) -> Result<usize, &'static str> {
    if depth + known[index].unwrap_or(0) >= MAX_DEPTH {
        return Err("a struct holds itself, or structs are nested too deeply");
    }
    if let Some(height) = known[index] {
        return Ok(height);
    }
    let mut tallest = 0;
    for field in &layout.0[index].fields {
        if let Form::Single(Item::Struct(inner)) | Form::Fixed(Item::Struct(inner) | Item::Row(inner), _) = field.form {
            tallest = tallest.max(1 + height(layout, inner, depth + 1, known)?);
        }
    }
    Ok(*known[index].insert(tallest))
}

/// Runs `convert` with the checked layout, and reports what fails.
///
/// # Safety
/// As for [`Checker::check`].
unsafe fn converting<T>(
    vm: &mut Vm,
    layout: *const ZymLayout,
    convert: impl FnOnce(&mut Vm, &Layout) -> Outcome<T>,
) -> Option<T> {
    // SAFETY: as this function requires.
    let outcome = match unsafe { Checker::check(layout) } {
        Ok(layout) => convert(vm, &layout),
        Err(why) => Err(vm.error(format_args!("Bad layout: {why}"))),
    };
    outcome.map_err(|fault| vm.report(fault)).ok()
}

/// Copies a map or a struct into `*out`; other keys are ignored. Strings and arrays are from `malloc`, outlive the
/// VM, and are for `zym_freeStruct` to free. A mismatch or a bad layout is reported, with the path to the fault; the
/// result is then false and `*out` is untouched. It never collects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_readStruct(
    vm: Option<&mut Vm>,
    value: Value,
    layout: *const ZymLayout,
    out: *mut c_void,
) -> bool {
    // SAFETY: the host vouches for the layout, and that it describes `out`.
    with_vm(vm, false, |vm| unsafe {
        let out = Address::new(out).filter(|_| value.is_valid())?;
        converting(vm, layout, |vm, layout| layout::read(vm, layout, value, out)).map(|()| true)
    })
}

/// A new map with a copy of each member. `ZYM_ERROR`, reported, for a bad layout, an integer that a number cannot
/// hold exactly, or a `NULL` string that is not optional. Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_writeStruct(
    vm: Option<&mut Vm>,
    layout: *const ZymLayout,
    instance: *const c_void,
) -> Value {
    // SAFETY: the host vouches for the layout, and that it describes `instance`.
    with_vm(vm, Value::ERROR, |vm| unsafe {
        let instance = Address::new(instance)?;
        converting(vm, layout, |vm, layout| {
            vm.host_creates(Value::NULL, |vm| match layout::write(vm, layout, instance) {
                Err(Fault::OutOfMemory) => Err(OutOfMemory),
                outcome => Ok(outcome),
            })?
        })
    })
}

/// Frees the strings and arrays that `zym_readStruct` put in `*instance`, and leaves them `NULL` and empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_freeStruct(layout: *const ZymLayout, instance: *mut c_void) {
    guard((), || {
        // SAFETY: the host vouches for the layout, and that it describes `instance`.
        let (layout, instance) = unsafe { (Checker::check(layout).ok()?, Address::new(instance)?) };
        layout::free(&layout, instance);
        Some(())
    });
}
