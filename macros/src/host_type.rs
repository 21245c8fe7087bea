//! `#[derive(HostType)]`.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Error, Fields, Ident, Result};

use crate::options::{Names, Options, comment, text};

/// Statements that add the marked fields to `members`.
fn accessors(fields: &Fields, outer: &Options, members: &Ident) -> Result<TokenStream> {
    let (mut statements, mut names) = (TokenStream::new(), Names::default());
    let (this, value) = (Ident::new("this", Span::mixed_site()), Ident::new("value", Span::mixed_site()));
    for (field, member) in fields.iter().zip(fields.members()) {
        let (options, ty) = (Options::of(&field.attrs, &["get", "set", "rename"])?, &field.ty);
        let name = match (&field.ident, &options.rename) {
            (_, None) if !options.get && !options.set => continue,
            _ if !options.get && !options.set => return Err(Error::new_spanned(field, "add `get`, `set` or both")),
            (None, None) => return Err(Error::new_spanned(field, "give this field a name with `rename`")),
            (identifier, _) => options.name(&identifier.as_ref().map(text).unwrap_or_default(), outer),
        };
        let name = names.take(name, field)?;
        let comment = comment(&field.attrs);
        statements.extend((!comment.is_empty()).then(|| quote!(#members.describe(#name, #comment, &[]);)));
        if options.get {
            statements.extend(quote_spanned! {ty.span()=>
                #members.getter(#name, |#this| ::zym::ReadOnly(::core::clone::Clone::clone(&#this.#member)));
            });
        }
        if options.set {
            statements.extend(quote_spanned! {ty.span()=>
                #members.setter_method(#name, |#this: &mut Self, #value: #ty| #this.#member = #value);
            });
        }
    }
    Ok(statements)
}

pub fn derive(item: &DeriveInput) -> Result<TokenStream> {
    let options = Options::of(&item.attrs, &["rename", "rename_all", "clone"])?;
    let (identifier, members) = (&item.ident, Ident::new("members", Span::mixed_site()));
    let name = options.name(&text(identifier), &Options::default());
    let accessors = match &item.data {
        Data::Struct(data) => accessors(&data.fields, &options, &members)?,
        Data::Enum(data) => {
            for variant in &data.variants {
                Options::of(&variant.attrs, &[])?;
                variant.fields.iter().try_for_each(|field| Options::of(&field.attrs, &[]).map(drop))?;
            }
            TokenStream::new()
        }
        Data::Union(_) => return Err(Error::new_spanned(identifier, "a union cannot be a host type")),
    };
    let (parameters, arguments, conditions) = item.generics.split_for_impl();
    let from_value = options.clone.then(|| {
        quote! {
            #[automatically_derived]
            impl #parameters ::zym::FromValue for #identifier #arguments #conditions {
                fn from_value(input: ::zym::Input<'_>) -> ::core::result::Result<Self, ::zym::Mismatch> {
                    input.instance::<Self>().cloned()
                }
            }
        }
    });
    let comment = comment(&item.attrs);
    // An inherent function wins over a trait's, so the trait here serves only if there is no `#[zym::methods]`.
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::zym::HostType for #identifier #arguments #conditions {
            const NAME: &'static str = #name;

            fn define(#members: &mut ::zym::Members<Self>) {
                #[allow(dead_code)]
                trait WithoutMethods: ::core::marker::Sized {
                    fn define_methods(_: &mut ::zym::Members<Self>) {}
                }
                impl<Any> WithoutMethods for Any {}
                #members.describe("", #comment, &[]);
                #accessors
                Self::define_methods(#members);
            }
        }

        #from_value
    })
}
