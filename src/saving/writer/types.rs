//! Writing the types of packed values, as the names by which they are found again.

use super::Writer;
use crate::heap::{Gc, Type, Variant};
use crate::saving::format::{Format, home, tag};
use crate::saving::{Attempt, homes};
use crate::vm::Home;

impl Writer<'_> {
    pub(super) fn variant(&mut self, variant: Gc<Variant>) -> Attempt<()> {
        self.out.byte(tag::VARIANT);
        self.ty(variant.ty())?;
        self.out.count(variant.index());
        Ok(())
    }

    /// The type's number from 1, or 0 and its definition.
    #[inline(always)]
    pub(super) fn ty(&mut self, ty: Gc<Type>) -> Attempt<()> {
        let known = *self.numbers.slot(ty)?;
        self.out.number(known);
        if known == 0 { self.new_type(ty) } else { Ok(()) }
    }

    fn new_type(&mut self, ty: Gc<Type>) -> Attempt<()> {
        self.type_count += 1;
        *self.numbers.slot(ty)? = self.type_count;
        self.out.flag(ty.is_enum());
        self.string(ty.name)?;
        self.out.count(ty.member_count());
        ty.member_names().try_for_each(|name| self.string(name))?;
        if self.format == Format::Packed { self.home_of(ty) } else { self.rest_of_type(ty) }
    }

    fn home_of(&mut self, ty: Gc<Type>) -> Attempt<()> {
        match self.vm.home_of(ty)? {
            Home::TopLevel => self.out.byte(home::TOP_LEVEL),
            Home::Module(place) => {
                let (kind, name) = homes::names_of(self.vm, place).swap_remove(0);
                self.out.byte(kind);
                self.text(&name)?;
            }
            Home::Block => {
                return Err(
                    self.refuse(&format!("a value of {}, which is not declared at a top level", ty.name.quoted()))
                );
            }
        }
        Ok(())
    }
}
