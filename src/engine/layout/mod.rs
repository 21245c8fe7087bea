//! Converts between a script's maps or structs and a host's C structs.
//!
//! A [`Layout`] has been checked, so each member lies within its struct. It may refer to itself through an array,
//! and a script's data may be cyclic or heavily shared, so depth and size are limited while converting.

mod memory;
mod reader;
mod writer;

use std::fmt::{Display, Write};

pub use memory::{Address, free};
pub use reader::read;
pub use writer::write;

use crate::vm::{Fault, Vm};

/// Structs and arrays within one another. Each level takes native stack.
pub const MAX_DEPTH: usize = 200;

/// The first struct is the outermost.
pub struct Layout<'a>(pub Vec<Struct<'a>>);

#[derive(Default)]
pub struct Struct<'a> {
    pub size: usize,
    pub fields: Vec<Field<'a>>,
}

pub struct Field<'a> {
    pub name: &'a [u8],
    pub offset: usize,
    pub form: Form,
    /// What an absent number or boolean becomes, if the field may be absent.
    pub fallback: Option<f64>,
}

#[derive(Clone, Copy)]
pub enum Form {
    Single(Item),
    /// A `char` array of this size, which holds a string and its NUL.
    Chars(usize),
    /// A C array of exactly this many items.
    Fixed(Item, usize),
    /// A pointer to items from `malloc`, and the offset of their count.
    Counted(Item, usize),
}

#[derive(Clone, Copy)]
pub enum Item {
    Bool,
    Integer(Integer),
    Float,
    Double,
    /// A pointer to text from `malloc`.
    String,
    /// An index into the layout.
    Struct(usize),
    /// As `Struct`, for one whose only field is an array. The script sees just that array.
    Row(usize),
}

#[derive(Clone, Copy)]
pub struct Integer {
    pub bytes: u8,
    pub signed: bool,
}

impl Integer {
    fn range(self) -> std::ops::RangeInclusive<i128> {
        let count = 1i128 << (self.bytes * 8);
        if self.signed { -count / 2..=count / 2 - 1 } else { 0..=count - 1 }
    }
}

impl Layout<'_> {
    pub fn size_of(&self, item: Item) -> usize {
        match item {
            Item::Bool => size_of::<bool>(),
            Item::Integer(integer) => integer.bytes.into(),
            Item::Float => size_of::<f32>(),
            Item::Double => size_of::<f64>(),
            Item::String => size_of::<*const u8>(),
            Item::Struct(index) | Item::Row(index) => self.0[index].size,
        }
    }
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Field(&'a [u8]),
    Index(usize),
}

/// The way from the outermost struct to what is being converted.
#[derive(Clone, Copy, Default)]
struct Path<'a> {
    last: Option<(&'a Path<'a>, Step<'a>)>,
    depth: usize,
}

impl<'a> Path<'a> {
    fn then(&'a self, step: Step<'a>) -> Self {
        Self { last: Some((self, step)), depth: self.depth + 1 }
    }

    #[cold]
    fn error(&self, vm: &mut Vm, problem: impl Display) -> Fault {
        let steps = std::iter::successors(self.last, |(outer, _)| outer.last).map(|(_, step)| step);
        let mut path = String::new();
        for step in Vec::from_iter(steps).into_iter().rev() {
            let dot = if path.is_empty() { "" } else { "." };
            _ = match step {
                Step::Field(name) => write!(path, "{dot}{}", String::from_utf8_lossy(name)),
                Step::Index(index) => write!(path, "[{index}]"),
            };
        }
        vm.error(format_args!("{path}{}{problem}", if path.is_empty() { "" } else { ": " }))
    }

    fn check_depth(&self, vm: &mut Vm) -> Result<(), Fault> {
        if self.depth < MAX_DEPTH {
            return Ok(());
        }
        Err(self.error(vm, format_args!("nested more than {MAX_DEPTH} levels deep")))
    }
}
